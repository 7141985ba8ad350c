//! The engines for GPUs, and the planning that they share on the host.
//!
//! [`input`] turns a request into a [`stack`] of slices, with [arrays](mod@array) of samples to
//! upload. If the GPU cannot mesh the whole stack at once, [`sweep`] cuts it into [slabs](slab) and
//! joins their meshes. `cuda` and `gl` each lay a slab out in their own memory, and run their own
//! passes on it.

mod array;
#[cfg(feature = "cuda")]
pub(crate) mod cuda;
mod formula;
#[cfg(feature = "gl")]
pub(crate) mod gl;
mod input;
mod interface;
mod level;
mod slab;
mod stack;
mod sweep;
mod volume;

pub(crate) use interface::{GpuEngine, Meshed};
