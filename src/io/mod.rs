//! Reading volumes, particles and formulas, and reading and writing meshes.

mod fault;
mod formula;
mod mesh;
mod npy;
mod particles;
// For the command's pictures and tables; not part of the stable interface.
#[doc(hidden)]
pub mod replace;
mod scalar;
mod text;
mod volume;

pub use formula::read_formula;
pub use mesh::*;
pub use particles::*;
pub use volume::*;
