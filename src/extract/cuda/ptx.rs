//! The compiled kernels: `build.rs` declares a static `NAME` for each `kernels/NAME.cu`.

/// The text of one module.
pub(super) struct Ptx {
    /// The stem of its source file.
    pub name: &'static str,
    /// From the `nvcc` that the build found, if any. A driver older than that compiler refuses it.
    pub fresh: Option<&'static str>,
    /// From `scripts/ptx`. Every driver and device that we support accepts it.
    pub checked_in: &'static str,
}

include!(concat!(env!("OUT_DIR"), "/ptx.rs"));
