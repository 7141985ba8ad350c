//! A fast isosurface mesher: volumes in, watertight triangle meshes out.

mod error;
mod finish;
mod grid;
#[cfg(feature = "io")]
pub mod io;
mod memory;
mod mesh;
mod sample;
mod volume;

pub use error::{Error, Result};
pub use finish::Measures;
pub use grid::{Anatomy, Space, Transform};
pub use half::f16;
pub use mesh::{Mesh, MeshParts};
pub use sample::{Endian, Sample, SampleType};
pub use volume::{Layout, Volume};
