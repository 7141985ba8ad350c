//! The `gl` back end. `docs/gl.md` explains its passes.
#![allow(dead_code, unused_imports)]

mod context;
mod driver;

pub use context::{Context, GlBuffers, GlVolume};
pub use driver::{Renderer, renderer};
