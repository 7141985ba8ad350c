//! The engines, which turn a source into triangles.
//!
//! Each takes a checked [`request`] through one [`interface`], and [`abilities`] lists what it can
//! do. [`host`] has `cpu` and `reference`, and `gpu` has `cuda` and `gl`. [`labels`] and [`contour`]
//! are passes of their own on the CPU, and [`band`] joins the meshes of two levels there.

pub mod abilities;
pub mod band;
pub mod contour;
mod cpu;
#[cfg(any(feature = "cuda", feature = "gl"))]
pub mod gpu;
pub mod host;
pub mod interface;
pub mod labels;
mod options;
pub mod output;
mod reference;
pub mod request;
mod run;
pub mod share;
pub mod sharp;
pub mod source;
mod tetrahedra;
pub mod traversal;
mod trilinear;
mod vertex;

pub use contour::{Contour, Contours, Slice};
pub use options::{Backend, Emit, Method, Normals};
pub use output::Buffers;
pub use source::Source;
