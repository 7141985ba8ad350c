//! The `cuda` engine. `docs/cuda.md` explains its passes, which are in `kernels/`.
//!
//! [`mesher`] meshes a source at once or in slabs. For each slab, [`layout`] divides it into tiles,
//! [`stage`] makes its bits with [`classify`] or [`density`], and [`emit`] writes its mesh. They reach
//! the device through a [`queue`], which can [`launch`] kernels and calls the [`driver`].

mod array;
mod classify;
mod density;
mod diagnosis;
mod driver;
mod emit;
mod engine;
mod formula;
mod gpu;
mod launch;
mod layout;
mod level;
mod mesh;
mod mesher;
mod params;
mod passes;
mod pool;
mod ptx;
mod queue;
mod shared;
mod stage;
mod uploader;
mod volume;
mod worth;

pub use diagnosis::DeviceBytes;
pub use driver::CopySeconds;
pub use formula::Compiling;
pub use gpu::{Gpu, Stage};
pub use mesh::{DeviceBuffers, DeviceMesh};
pub use shared::SharedBuffers;
pub use volume::DeviceVolume;
pub(crate) use worth::is_worth_it;
