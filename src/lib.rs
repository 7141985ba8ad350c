//! A fast isosurface mesher: scans, formulas and particles in, watertight triangle meshes out.
//!
//! ```no_run
//! let volume = quickmarch::io::read_volume("skull.nrrd")?;
//! let mesh = quickmarch::Extractor::new(300.0).closed(true).extract(&volume)?;
//! quickmarch::io::write_mesh("skull.glb", &mesh)?;
//! # Ok::<(), quickmarch::Error>(())
//! ```
//!
//! The source is a [`Volume`], a [`Field`] or [`Particles`]. An [`Extractor`] holds the options, and
//! gives a [`Mesh`], or fills the caller's [`Buffers`]. A [`Job`] describes several levels or
//! labels and their finishing [`Steps`] as plain data.

#[cfg(feature = "cli")]
extern crate self as quickmarch;

mod base;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod command;
mod engine;
mod field;
mod geometry;
#[cfg(feature = "io")]
pub mod io;
mod job;

pub use base::{
    error::{Error, FileProblem, Result},
    grid::Grid,
    level::{Inside, Level},
    level_spec::LevelSpec,
    mesh::Mesh,
    progress::{Activity, Progress, Status},
    sample::{Endian, Sample, SampleType},
    simd::InstructionSet,
    size::Size,
    transform::{Anatomy, Space, Transform},
    volume::{DefaultLevel, Filters, Histogram, Layout, Statistics, Volume},
};
#[doc(hidden)]
pub use base::{interrupt, memory, simd::transpose, volume::LevelIndex, workers::most_threads};
pub use engine::{Backend, Buffers, Contour, Contours, Emit, Method, Normals, Slice, Source};
pub use field::{Field, Formula, Kernel, NonRoots, Particles, Scene, SceneContent};
#[doc(hidden)]
pub use geometry::Step;
pub use geometry::{
    Check, Contact, Distance, DistanceOneWay, Fault, FaultKind, Measures, PreciseMesh, Shape,
    Steps, Walls,
};
pub use half::{bf16, f16};
pub use job::{Choice, Extractor, Job, Labels, Plan, Refusal, Surface, SurfaceOf, Workspace};

/// Samples and meshes that stay on an NVIDIA GPU. To mesh there and get a [`Mesh`], it is enough
/// to pick [`Backend::Cuda`].
#[cfg(feature = "cuda")]
pub mod cuda {
    /// For `quickmarch doctor`; not part of the stable interface.
    #[doc(hidden)]
    pub use crate::engine::gpu::cuda::{Compiling, CopySeconds, DeviceBytes};
    pub use crate::engine::gpu::cuda::{
        DeviceBuffers, DeviceMesh, DeviceVolume, Gpu, SharedBuffers, Stage,
    };
}

/// Meshing in an OpenGL context, and into its buffer objects. To mesh with OpenGL and get a
/// [`Mesh`], it is enough to pick [`Backend::Gl`].
#[cfg(feature = "gl")]
pub mod gl {
    /// For `quickmarch doctor` and `quickmarch view`; not part of the stable interface.
    #[doc(hidden)]
    pub use crate::engine::gpu::gl::{
        CacheMisses, Functions, Headless, Renderer, Tessellation, Viewpoint, renderer,
    };
    pub use crate::engine::gpu::gl::{Context, GlBuffers, GlVolume};
}

/// The examples of the manual are tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/manual.md")]
struct Manual;

#[cfg(doctest)]
#[doc = include_str!("../docs/finishing.md")]
struct FinishingPage;

#[cfg(all(doctest, feature = "io"))]
#[doc = include_str!("../docs/measuring.md")]
struct MeasuringPage;

#[cfg(all(doctest, feature = "io"))]
#[doc = include_str!("../docs/segmentations.md")]
struct SegmentationsPage;

#[cfg(all(doctest, feature = "cuda"))]
#[doc = include_str!("../docs/cuda.md")]
struct CudaPage;

#[cfg(all(doctest, feature = "io"))]
#[doc = include_str!("../docs/walls.md")]
struct WallsPage;
