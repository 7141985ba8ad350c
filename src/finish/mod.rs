//! Work on a finished mesh.

mod components;
mod edges;
mod measure;
mod normals;

pub use measure::Measures;
pub(crate) use normals::{face_normal, face_normals};
