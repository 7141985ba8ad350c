//! Reading volumes, and reading and writing meshes.

mod mesh;
mod volume;

pub use mesh::*;
pub use volume::*;
