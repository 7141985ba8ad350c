//! The types that every other layer uses: grids, volumes, levels, meshes and errors, with the case
//! tables, threads, memory and vector instructions.

pub mod arena;
pub mod buffer;
pub mod cases;
pub mod error;
pub mod grid;
mod interop;
pub mod interrupt;
pub mod level;
pub(crate) mod level_spec;
pub mod mapped;
pub mod memory;
pub mod mesh;
pub mod names;
pub mod once;
pub mod parallel;
pub mod progress;
pub mod reach;
pub mod sample;
pub mod simd;
pub mod size;
pub mod threshold;
pub mod transform;
pub mod volume;
pub mod workers;
