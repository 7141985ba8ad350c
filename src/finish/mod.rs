//! Work on a finished mesh.

mod components;
mod edges;
mod measure;

pub use measure::Measures;
