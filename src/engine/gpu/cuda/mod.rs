//! The `cuda` back end. `docs/architecture.md` explains its passes.
//!
//! [`input`] describes a source, [`sweep`] cuts it into [slabs](slab) if it must, [`stage`] brings
//! each to the device and classifies it, and [`emit`] makes its mesh. They reach the device through
//! a [`queue`], which rests on [`driver`].

mod array;
mod driver;
mod emit;
mod engine;
mod formula;
mod gpu;
mod input;
mod level;
mod mesh;
mod parameters;
mod pool;
mod ptx;
mod queue;
mod shared;
mod slab;
mod stage;
mod sweep;
mod volume;
mod worth;

pub use gpu::{Gpu, Stage};
pub use mesh::{DeviceBuffers, DeviceMesh};
pub use shared::SharedBuffers;
pub use volume::DeviceVolume;
pub(crate) use worth::is_worth_it;
