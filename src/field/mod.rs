//! Sources that are computed rather than stored: formulas, closures and particles.

pub(crate) mod formula;
mod grid;
pub(crate) mod particles;
pub(crate) mod sampler;

pub use formula::Formula;
pub use grid::Grid;
