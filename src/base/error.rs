//! The library's errors, and their typed causes.
//!
//! No code may branch on the text of a message. It matches a variant of [`Error`], or one of these:
//!
//! - A variant with named fields can gain a field. [`Error::Format`] has its [`FileProblem`].
//! - `Invalid` and `Unavailable` can hold only text, and callers match on them. So a layer whose
//!   callers must tell such errors apart defines a type of its own, returns that from the call that
//!   checks, and implements `From` to turn it into the variant.
//!
//! No message names an option of a front end; see `io::Setting`.

use std::{ops::Range, path::PathBuf};

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. The message is complete: it names the file, if any, and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument is wrong, whatever the data holds.
    #[error("{0}")]
    Invalid(String),

    /// A formula has a mistake, or is past a limit. It displays with a caret under the place.
    #[error("{shown}")]
    #[non_exhaustive]
    Formula {
        /// What is wrong, in one line.
        message: String,
        /// The bytes of the text that are at fault; empty where something is missing.
        span: Range<usize>,
        #[doc(hidden)]
        shown: String,
    },

    /// The system refused to read or write a file.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: std::io::Error,
    },

    /// A file is damaged or unsupported, or its format cannot hold what is written to it.
    #[error("{}: {reason}", path.display())]
    #[non_exhaustive]
    Format {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
        /// The kind of problem, for a program to act on.
        problem: FileProblem,
    },

    /// Two labels were to share a wall, but a sample has both.
    #[error("labels {} and {} overlap, so they cannot share a wall; choose labels that do not", labels[0], labels[1])]
    #[non_exhaustive]
    LabelsOverlap {
        /// Of all such pairs, the lowest.
        labels: Box<[i128; 2]>,
    },

    /// There is not enough memory, on the host or on a GPU.
    #[error("{what} needs {} of memory, which is not available", ByteSize(*bytes))]
    #[non_exhaustive]
    OutOfMemory {
        /// What the memory was for.
        what: String,
        /// How much was needed.
        bytes: u64,
    },

    /// The mesh has more vertices than 32-bit indices can number.
    #[error(
        "the mesh has at least {vertices} vertices, more than 32-bit indices can number; \
         mesh a smaller part, or on a coarser grid"
    )]
    #[non_exhaustive]
    TooManyVertices {
        /// The count at which the work stopped.
        vertices: u64,
    },

    /// The caller's buffers cannot hold the mesh.
    #[error("the buffers are too small for {} vertices and {} triangles", needed.vertices, needed.triangles)]
    #[non_exhaustive]
    TooSmall {
        /// The size of the whole mesh.
        needed: crate::Size,
    },

    /// Another thread or process wrote to the samples, and the parts of the mesh do not join.
    #[error("the samples changed while they were being meshed; mesh a copy of them")]
    SamplesChanged,

    /// A back end or an instruction set was asked for, and this machine or build lacks it.
    #[error("{0}")]
    Unavailable(String),

    /// The work was stopped by [`Progress::cancel`](crate::Progress::cancel).
    #[error("the work was cancelled")]
    Cancelled,

    /// A call to the GPU's driver failed.
    #[error("{message}")]
    #[non_exhaustive]
    Device {
        /// What was being done, the driver's name for the error, and any advice.
        message: String,
        /// The driver's number for the error: a `CUresult`, or a code of OpenGL, EGL or WGL.
        code: u32,
    },
}

/// The kinds of [`Error::Format`] that a caller may want to handle in their own ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileProblem {
    /// The file is damaged or unsupported, or its format cannot hold what is written to it.
    Content,
    /// A raw file is not as long as its size, type and offset require.
    RawSizeMismatch,
    /// A header names a file outside its own folder, and that was not allowed.
    OutsideFolder,
    /// The data comes from a reader or goes to a writer, but needs other files beside it.
    NeedsOtherFiles,
    /// Another program shortened or replaced the file while it was in use.
    Changed,
}

impl Error {
    /// An [`Error::Format`].
    pub(crate) fn in_file(
        path: &std::path::Path,
        problem: FileProblem,
        reason: impl Into<String>,
    ) -> Self {
        Self::Format { path: path.into(), reason: reason.into(), problem }
    }
}

/// A number of bytes, as a person reads it.
pub(crate) struct ByteSize(pub u64);

impl std::fmt::Display for ByteSize {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const UNITS: [&str; 6] = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
        match self.0.max(1).ilog2() / 10 {
            0 => write!(f, "{} bytes", self.0),
            power => {
                let size = self.0 as f64 / (1u64 << (10 * power)) as f64;
                write!(f, "{size:.1} {}", UNITS[power as usize - 1])
            }
        }
    }
}
