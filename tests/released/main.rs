//! Every mesh keeps the bytes that the release gave it.
//!
//! `scripts/record-digests COMMIT` records the tables in `digests/`. It copies this folder into a
//! checkout of that commit and runs it with `QUICKMARCH_RECORD` set, so this test may use only the
//! released API, and shares no code with the other tests. To add a case, write it here and record
//! again; never edit a table. `tests/command/test_released.py` pins the command and Python likewise.

mod fields;
#[cfg(feature = "io")]
mod files;
mod finishing;
mod inputs;
mod particles;
mod table;
mod volumes;

use quickmarch::{Backend, Emit, Extractor, Inside, InstructionSet, Method, Normals, Source};
use table::{Table, describe, describe_in_any_order};

const METHODS: [Method; 7] = {
    use Method::*;
    [Cubes, Mc33, Mt5, Mt6, Ccl, Simplex, Rmt]
};

/// Runs cases on one back end, and collects a line of the table for each.
struct Runner {
    backend: Backend,
    set: Option<InstructionSet>,
    table: Table,
}

impl Runner {
    fn new(backend: Backend, set: Option<InstructionSet>) -> Self {
        Self { backend, set, table: Table::default() }
    }

    /// The methods that the back end had in the release. It must not refuse any of them.
    fn methods(&self) -> &'static [Method] {
        if self.backend == Backend::Cuda { &METHODS[..2] } else { &METHODS }
    }

    fn on_backend<'a>(&self, extractor: Extractor<'a>) -> Extractor<'a> {
        let extractor = extractor.backend(self.backend);
        match self.set {
            Some(set) => extractor.instruction_set(set),
            None => extractor,
        }
    }

    fn mesh(&mut self, name: &str, extractor: Extractor, source: &dyn Source) {
        let mesh = self.on_backend(extractor).extract(source);
        self.table.add(name, describe(&mesh.unwrap_or_else(|error| panic!("{name}: {error}"))));
    }

    fn atomic_mesh(&mut self, name: &str, extractor: Extractor, source: &dyn Source) {
        let mesh = self.on_backend(extractor).emit(Emit::Atomic).extract(source);
        let mesh = mesh.unwrap_or_else(|error| panic!("{name}: {error}"));
        self.table.add(name, describe_in_any_order(&mesh));
    }

    fn each_method(&mut self, name: &str, extractor: Extractor, source: &dyn Source) {
        for &method in self.methods() {
            self.mesh(&format!("{name}/{method}"), extractor.clone().method(method), source);
        }
    }

    /// Each method, and atomic emit, with each kind of normals.
    fn each_kind_of_mesh(&mut self, name: &str, extractor: Extractor, source: &dyn Source) {
        let kinds =
            [("gradient", Normals::Gradient), ("face", Normals::Face), ("none", Normals::None)];
        for (kind, normals) in kinds {
            let name = format!("{name}/normals-{kind}");
            let extractor = extractor.clone().normals(normals);
            self.each_method(&name, extractor.clone(), source);
            self.atomic_mesh(&format!("{name}/atomic"), extractor, source);
        }
    }

    /// Each method, open and closed, with each side as the inside.
    fn each_side(&mut self, name: &str, extractor: Extractor, source: &dyn Source) {
        for (side, inside) in [("above", Inside::Above), ("below", Inside::Below)] {
            for (border, closed) in [("open", false), ("closed", true)] {
                let extractor = extractor.clone().inside(inside).closed(closed);
                self.each_method(&format!("{name}/{side}/{border}"), extractor, source);
            }
        }
    }
}

fn check_on_host(table: &str, cases: fn(&mut Runner)) {
    let mut reference = Runner::new(Backend::Reference, None);
    cases(&mut reference);
    reference.table.record_if_asked(table);
    reference.table.assert_is(table, "reference");
    for set in InstructionSet::available() {
        let mut cpu = Runner::new(Backend::Cpu, Some(set));
        cases(&mut cpu);
        cpu.table.assert_is(table, &format!("cpu with {set:?}"));
    }
}

#[cfg(feature = "cuda")]
fn check_on_cuda(table: &str, cases: fn(&mut Runner)) {
    let mut cuda = Runner::new(Backend::Cuda, None);
    cases(&mut cuda);
    cuda.table.assert_is_part_of(table, "cuda");
}

/// Tests the cases of a function against the table `extracted-NAME`.
macro_rules! extracted {
    ($name:ident, $cases:path $(, $on_cuda:ident)?) => {
        mod $name {
            use super::*;

            const TABLE: &str = concat!("extracted-", stringify!($name));

            #[test]
            fn keep_their_bytes_on_the_host() {
                check_on_host(TABLE, $cases);
            }

            $(
                #[test]
                #[cfg(feature = "cuda")]
                #[ignore = "needs a CUDA driver"]
                fn $on_cuda() {
                    check_on_cuda(TABLE, $cases);
                }
            )?
        }
    };
}

extracted!(layouts, volumes::layouts, keep_their_bytes_on_cuda);
extracted!(options, volumes::options, keep_their_bytes_on_cuda);
extracted!(views, volumes::views, keep_their_bytes_on_cuda);
extracted!(labels, volumes::labels, keep_their_bytes_on_cuda);
extracted!(formulas, fields::formulas, keep_their_bytes_on_cuda);
extracted!(kernels, particles::kernels, keep_their_bytes_on_cuda);
extracted!(closures, fields::closures);
extracted!(contours, fields::contours);
extracted!(tiles, volumes::tiles);
#[cfg(feature = "io")]
extracted!(streams, files::streams, keep_their_bytes_on_cuda);
#[cfg(feature = "io")]
extracted!(samples, files::samples, keep_their_bytes_on_cuda);
