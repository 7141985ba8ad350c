//! Reading volumes, and reading and writing meshes.

mod formula;
mod mesh;
mod replace;
mod text;
mod volume;

pub use formula::read_formula;
pub use mesh::*;
pub use volume::*;
