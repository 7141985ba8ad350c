//! Reading volumes and particles, and reading and writing meshes.

mod fault;
mod mesh;
mod npy;
mod particles;
mod replace;
mod scalar;
mod text;
mod volume;

pub use mesh::*;
pub use particles::*;
pub use volume::*;
