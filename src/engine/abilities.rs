//! The table of what each engine and each method can do.
//!
//! A plan's refusals, the choices of `auto` and the table in `docs/methods.md` all come from here.

use super::{
    Backend::{self, Cpu, Cuda, Gl, Reference},
    Method::{self, Ccl, Cubes, Mc33, Mt5, Mt6, Rmt, Sharp, Simplex},
};

/// Why no engine keeps such a volume, or its mesh, on a GPU.
pub(crate) const UNEVEN_SLICES: &str =
    "uneven slices, rows and columns are put in place on the host, so they cannot stay on a GPU";

pub(crate) struct EngineRow {
    pub backend: Backend,
    /// Whether this build has its feature.
    pub is_built: bool,
    /// Whether it runs on a GPU, which a closure cannot.
    pub is_gpu: bool,
    /// Whether it keeps to one thread and to scalar code.
    pub is_scalar: bool,
    pub has_contours: bool,
    /// Whether it has the single pass for all labels. The others mesh each label's box in turn.
    pub has_label_pass: bool,
}

pub(crate) struct MethodRow {
    pub method: Method,
    pub engines: &'static [Backend],
    /// Whether those engines have [`Emit::Atomic`](super::Emit::Atomic) for it.
    pub has_atomic: bool,
    /// Whether its mesh is ordered by slice, so that it can be made slab by slab.
    pub is_streamable: bool,
    /// Whether the single pass for all labels makes its triangles.
    pub has_label_pass: bool,
    /// Whether the viewer's geometry shader has it.
    pub has_geometry_shader: bool,
}

#[rustfmt::skip]
pub(crate) const ENGINES: [EngineRow; 4] = [
    EngineRow { backend: Cpu,       is_built: true,                   is_gpu: false, is_scalar: false, has_contours: true,  has_label_pass: true },
    EngineRow { backend: Reference, is_built: true,                   is_gpu: false, is_scalar: true,  has_contours: true,  has_label_pass: false },
    EngineRow { backend: Cuda,      is_built: cfg!(feature = "cuda"), is_gpu: true,  is_scalar: false, has_contours: false, has_label_pass: false },
    EngineRow { backend: Gl,        is_built: cfg!(feature = "gl"),   is_gpu: true,  is_scalar: false, has_contours: false, has_label_pass: false },
];

#[rustfmt::skip]
pub(crate) const METHODS: [MethodRow; 8] = [
    MethodRow { method: Cubes,   engines: &[Cpu, Reference, Cuda, Gl], has_atomic: true,  is_streamable: true,  has_label_pass: true,  has_geometry_shader: false },
    MethodRow { method: Mc33,    engines: &[Cpu, Reference, Cuda, Gl], has_atomic: false, is_streamable: true,  has_label_pass: false, has_geometry_shader: false },
    MethodRow { method: Mt5,     engines: &[Cpu, Reference],           has_atomic: false, is_streamable: false, has_label_pass: false, has_geometry_shader: true },
    MethodRow { method: Mt6,     engines: &[Cpu, Reference],           has_atomic: false, is_streamable: false, has_label_pass: false, has_geometry_shader: true },
    MethodRow { method: Ccl,     engines: &[Cpu, Reference],           has_atomic: false, is_streamable: false, has_label_pass: false, has_geometry_shader: true },
    MethodRow { method: Simplex, engines: &[Cpu, Reference],           has_atomic: false, is_streamable: false, has_label_pass: false, has_geometry_shader: true },
    MethodRow { method: Rmt,     engines: &[Cpu, Reference],           has_atomic: false, is_streamable: false, has_label_pass: false, has_geometry_shader: false },
    MethodRow { method: Sharp,   engines: &[Cpu, Reference, Cuda],     has_atomic: false, is_streamable: false, has_label_pass: false, has_geometry_shader: false },
];

impl Backend {
    /// Panics for `Auto`, which is no engine.
    pub(crate) fn row(self) -> &'static EngineRow {
        ENGINES.iter().find(|row| row.backend == self).expect("each engine has a row")
    }
}

impl Method {
    pub(crate) fn row(self) -> &'static MethodRow {
        METHODS.iter().find(|row| row.method == self).expect("each method has a row")
    }

    /// Whether a back end has it. [`Backend::Auto`] picks one that does.
    pub fn runs_on(self, backend: Backend) -> bool {
        backend == Backend::Auto || self.row().engines.contains(&backend)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One line of a table in Markdown.
    fn line(name: &str, cells: impl IntoIterator<Item = bool>) -> String {
        let cells = cells.into_iter().map(|has| if has { " yes |" } else { " no |" });
        format!("| `{name}` |{}\n", String::from_iter(cells))
    }

    #[test]
    fn the_manual_shows_these_tables() {
        let methods = METHODS.iter().map(|row| {
            let engines = ENGINES.iter().map(|engine| row.engines.contains(&engine.backend));
            let rest = [row.has_atomic, row.is_streamable, row.has_geometry_shader];
            line(row.method.name(), engines.chain(rest))
        });
        let engines = ENGINES.iter().map(|row| {
            line(row.backend.name(), [!row.is_gpu, row.has_contours, row.has_label_pass])
        });
        for table in [String::from_iter(methods), String::from_iter(engines)] {
            let page = include_str!("../../docs/methods.md");
            assert!(page.contains(&table), "docs/methods.md must have these lines:\n{table}");
        }
    }

    #[test]
    fn each_method_and_each_engine_has_one_row() {
        assert_eq!(METHODS.map(|row| row.method), Method::ALL);
        assert_eq!(ENGINES.map(|row| row.backend), Backend::ALL[1..]);
    }
}
