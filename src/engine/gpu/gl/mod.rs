//! The `gl` engine. `docs/gl.md` explains its passes, which are in `kernels/glsl/`.
//!
//! [`mesher`] meshes a source at once or in slabs. For each slab, [`layout`] divides it into words,
//! [`stage`] uploads and classifies it, and [`emit`] writes its mesh. They reach the GPU through a
//! [`queue`], which calls the [`driver`]. [`tessellate`] is a separate pipeline, for the viewer.

mod array;
mod context;
mod cost;
mod driver;
mod emit;
mod engine;
mod formula;
mod layout;
mod level;
mod mesher;
mod params;
mod passes;
mod queue;
mod shaders;
mod stage;
mod tessellate;
mod volume;

pub use context::Context;
pub use driver::{Functions, Headless, Renderer, renderer};
pub use emit::GlBuffers;
pub use tessellate::{CacheMisses, Tessellation, Viewpoint};
pub use volume::GlVolume;
