//! Why a job cannot be done.

use crate::{
    Error, Level,
    engine::{
        Backend, Method,
        abilities::{METHODS, MethodRow, UNEVEN_SLICES},
    },
};

/// Why a job cannot be planned. It is known before any work starts.
///
/// As an [`Error`] it is `Unavailable` where a back end or the build lacks something, and otherwise
/// `Invalid`.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The back end's feature is not in this build.
    #[error("this build of quickmarch lacks the feature `{0}`")]
    NotBuilt(Backend),

    /// The back end lacks the method.
    #[error("{0} lacks the method {1}; {others} it", others = engines_with(*.1))]
    Method(Backend, Method),

    /// The back end makes no contour lines.
    #[error("{0} makes no contour lines; cpu does")]
    Contours(Backend),

    /// The viewer's geometry shader lacks the method.
    #[error("the geometry shader has {}, not {method}", methods_with(|row| row.has_geometry_shader), method = .0)]
    GeometryShader(Method),

    /// A GPU was asked to run a closure.
    #[error("a closure runs only on the CPU; {0} needs a formula")]
    Closure(Backend),

    /// The first back end was asked to read samples that the second holds on a GPU.
    #[error("{0} cannot read samples that are on a GPU; {1} can")]
    OutOfReach(Backend, Backend),

    /// The first back end was named for a call that only the second has.
    #[error("{0} cannot {what}; {1} can", what = own_call(*.1))]
    OtherBackend(Backend, Backend),

    /// The mesh of a volume with uneven slices was to stay on a GPU.
    #[error("{UNEVEN_SLICES}")]
    UnevenSlices,

    /// The method has no atomic emit.
    #[error("atomic emit is only for the method {}, not {method}", methods_with(|row| row.has_atomic), method = .0)]
    AtomicMethod(Method),

    /// There are finishing steps for a mesh of atomic emit.
    #[error("atomic emit shares no vertices, so its mesh cannot be finished")]
    AtomicSteps,

    /// A mesh of atomic emit was to be counted before it is written.
    #[error("atomic emit counts as it writes; use extract_into")]
    AtomicCount,

    /// The method cannot be streamed.
    #[error("the method {0} needs the whole mesh; {others} can be streamed", others = methods_with(|row| row.is_streamable))]
    StreamedMethod(Method),

    /// Atomic emit was to be streamed.
    #[error("atomic emit needs the whole mesh, so it cannot be streamed")]
    StreamedAtomic,

    /// A mask on a GPU was to be streamed.
    #[error("a mask on a GPU cannot be streamed")]
    StreamedGpuMask,

    /// A level is infinite or NaN.
    #[error("the level {0} is not a finite number")]
    Level(Level),

    /// The lower level of a band is not below the upper one.
    #[error("no value lies between {0} and {1}; the lower level comes first")]
    EmptyBand(Level, Level),

    /// A band was asked of something that makes a single level.
    #[error("{0} cannot make a band; give its ends as two levels")]
    Band(&'static str),

    /// Shared walls were asked for with something that they cannot have.
    #[error("shared walls cannot go with {0}")]
    Walls(&'static str),

    /// A GPU was asked for shared walls.
    #[error("{0} makes no shared walls; cpu does")]
    WallsOnGpu(Backend),

    /// Shared walls were to be streamed.
    #[error("shared walls need the whole mesh, so they cannot be streamed")]
    StreamedWalls,

    /// Labels were asked of a source that is no volume on the host.
    #[error("only a volume on the host has labels")]
    LabelsWithoutVolume,

    /// There is a mask, and the source is no volume.
    #[error("only a volume can be masked")]
    MaskWithoutVolume,

    /// The mask's dimensions are not the volume's.
    #[error("the mask has {} samples, but the volume has {}", sides(*mask), sides(*volume))]
    #[non_exhaustive]
    MaskSize {
        /// The mask's dimensions.
        mask: [usize; 3],
        /// The volume's.
        volume: [usize; 3],
    },

    #[doc(hidden)]
    #[error("the block size {0} is not a power of two from 32 to 1024")]
    BlockSize(u32),
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::NotBuilt(_)
            | Refusal::Method(..)
            | Refusal::Contours(_)
            | Refusal::WallsOnGpu(_)
            | Refusal::UnevenSlices => Self::Unavailable(refusal.to_string()),
            _ => Self::Invalid(refusal.to_string()),
        }
    }
}

/// As in "cpu and cuda have". `reference` has every method, and is not what a user looks for.
fn engines_with(method: Method) -> String {
    let engines = method.row().engines.iter().filter(|&&engine| engine != Backend::Reference);
    let names = Vec::from_iter(engines.map(|engine| engine.name()));
    format!("{} {}", listed(&names), if names.len() == 1 { "has" } else { "have" })
}

fn methods_with(has: fn(&MethodRow) -> bool) -> String {
    listed(&Vec::from_iter(METHODS.iter().filter(|row| has(row)).map(|row| row.method.name())))
}

fn listed(names: &[&str]) -> String {
    match names {
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => names.concat(),
    }
}

fn own_call(backend: Backend) -> &'static str {
    if backend == Backend::Gl { "mesh in an OpenGL context" } else { "leave a mesh on a GPU" }
}

fn sides([x, y, z]: [usize; 3]) -> String {
    format!("{x} x {y} x {z}")
}
