//! Reading volumes, and reading and writing meshes.

mod mesh;
mod replace;
mod text;
mod volume;

pub use mesh::*;
pub use volume::*;
