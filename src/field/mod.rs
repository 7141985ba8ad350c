//! Sources that are computed rather than stored: formulas, closures and particles.

pub(crate) mod formula;
mod function;
mod gradient;
pub(crate) mod particles;
mod roots;
pub(crate) mod sampler;
mod scene;

pub use formula::Formula;
pub use function::Field;
pub(crate) use function::{Closure, Function};
pub use particles::{Kernel, Particles};
pub use roots::NonRoots;
pub(crate) use roots::Verdict;
pub use scene::{Scene, SceneContent};
