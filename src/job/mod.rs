//! From a description of the work to finished meshes.
//!
//! A [`Job`] is plain data. A [`Plan`] is a job that has been checked against its source and the
//! table of what each engine can do: [`choice`] is the only place that refuses or decides `auto`.
//! The plan asks its engine to count a [`Surface`], and [`completion`] does what is left after any
//! engine. [`Extractor`] is a builder for a job of one level.

mod band;
mod choice;
mod completion;
#[cfg(feature = "cuda")]
mod cuda;
mod description;
mod devices;
mod extractor;
#[cfg(feature = "gl")]
mod gl;
mod index;
mod inside_out;
mod labels;
mod layers;
mod mask;
mod meshes;
mod plan;
mod refusal;
mod roots;
mod run;
#[cfg(feature = "io")]
mod selection;
mod sharp;
#[cfg(feature = "io")]
mod streaming;
mod surface;
#[cfg(feature = "cuda")]
mod uploads;
mod walls;
mod workspace;

pub use choice::Choice;
pub use description::{Job, Labels, SurfaceOf};
pub use extractor::Extractor;
pub use plan::Plan;
pub use refusal::Refusal;
pub use surface::Surface;
pub use workspace::Workspace;
