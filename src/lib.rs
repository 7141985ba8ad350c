//! A fast isosurface mesher: volumes in, watertight triangle meshes out.

mod arena;
mod buffer;
mod cases;
mod error;
mod extract;
mod field;
mod finish;
mod grid;
#[cfg(feature = "io")]
pub mod io;
mod level;
mod memory;
mod mesh;
mod sample;
mod simd;
mod volume;
mod workers;

pub use error::{Error, Result};
pub use extract::{Backend, Extractor, Normals};
pub use field::{Formula, Grid};
pub use finish::Measures;
pub use grid::{Anatomy, Space, Transform};
pub use half::f16;
pub use level::{Inside, Level};
pub use mesh::Mesh;
pub use sample::{Endian, Sample, SampleType};
pub use simd::InstructionSet;
pub use volume::{Layout, Statistics, Volume};
