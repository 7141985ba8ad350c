//! The ways to cut the surface into triangles, and who has them.

use super::{Backend, Emit, Extractor};
use crate::{Error, Result};

/// How the surface is cut into triangles. `docs/methods.md` compares them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Marching cubes. It keeps the diagonal inside corners of a face apart.
    #[default]
    Cubes,
    /// Marching cubes with the topology of the trilinear interpolant. A few cells get vertices
    /// within them. [`Backend::Gl`] lacks it.
    Mc33,
    /// Marching tetrahedra, five in each cell. Like those that follow, it runs only on the CPU.
    Mt5,
    /// Marching tetrahedra, six around each cell's long diagonal.
    Mt6,
    /// Marching tetrahedra on the grid's points and its cells' centres.
    Ccl,
    /// Marching tetrahedra on the grid's points, moved so that the tetrahedra are nearly regular.
    Simplex,
    /// [`Ccl`](Self::Ccl), with the vertices around each point merged where that keeps the
    /// topology. It gives few and well-shaped triangles.
    Rmt,
}

impl Method {
    /// Whether a back end has it. [`Backend::Auto`] picks one that does.
    pub fn runs_on(self, backend: Backend) -> bool {
        match backend {
            Backend::Auto | Backend::Cpu | Backend::Reference => true,
            Backend::Cuda => matches!(self, Self::Cubes | Self::Mc33),
            Backend::Gl => self == Self::Cubes,
        }
    }
}

impl std::fmt::Display for Method {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Cubes => "cubes",
            Self::Mc33 => "mc33",
            Self::Mt5 => "mt5",
            Self::Mt6 => "mt6",
            Self::Ccl => "ccl",
            Self::Simplex => "simplex",
            Self::Rmt => "rmt",
        })
    }
}

impl Extractor<'_> {
    /// Fails if the back end lacks the method, or the method lacks the way to emit.
    pub(super) fn check_method(&self, backend: Backend) -> Result<()> {
        let method = self.method;
        if !method.runs_on(backend) {
            let others =
                if method.runs_on(Backend::Cuda) { "cpu and cuda have" } else { "cpu has" };
            Err(Error::Unavailable(format!("{backend} lacks the method {method}; {others} it")))
        } else if self.emit == Emit::Atomic && method != Method::Cubes {
            Err(Error::Invalid(format!("atomic emit is only for the method cubes, not {method}")))
        } else {
            Ok(())
        }
    }
}
