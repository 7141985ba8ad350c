//! Work on a finished mesh.

mod components;
mod edges;
mod measure;
mod normals;

pub use measure::Measures;
#[cfg(any(feature = "cuda", feature = "gl"))]
pub(crate) use normals::area_scale;
pub(crate) use normals::{add_face_normals, face_normal, face_normals};
