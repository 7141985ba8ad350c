//! The `gl` back end. `docs/gl.md` explains its passes, which are in `kernels/glsl/`.
//!
//! [`input`] describes a source, [`sweep`] cuts it into [slabs](slab) if it must, [`stage`] brings
//! each to the GPU and classifies it, and [`emit`] makes its mesh. They reach the GPU through a
//! [`queue`], which rests on [`driver`]. [`tessellate`] is a pipeline of its own, for the viewer.

mod context;
mod driver;
mod emit;
mod engine;
mod formula;
mod input;
mod level;
mod parameters;
mod queue;
mod shaders;
mod slab;
mod stage;
mod sweep;
mod tessellate;
mod volume;

pub use context::{Context, GlBuffers};
pub use driver::{Functions, Headless, Renderer, renderer};
pub use tessellate::{CacheMisses, Tessellation, Viewpoint};
pub use volume::GlVolume;
