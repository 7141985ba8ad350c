//! The memory and the threads that extractions can share.

use super::devices::Devices;
use crate::base::{arena::Arena, workers::Crew};

/// Scratch memory and threads, kept from one extraction to the next.
///
/// With a workspace and [`Buffers`](crate::Buffers), the `cpu` back end allocates nothing from the
/// second frame on, unless a frame needs more than twice the memory of any before it, or the
/// method is one of tetrahedra. The threads are the workspace's own, because handing work to rayon
/// allocates. They start when they are first needed, and end when it is dropped. For `cuda` and
/// `gl` it keeps the device's memory.
#[derive(Default)]
pub struct Workspace {
    /// What `count` leaves for `emit`, and what lasts as long.
    pub(super) kept: Arena,
    /// What one pass needs.
    pub(super) scratch: Arena,
    pub(super) crew: Crew,
    pub(super) devices: Devices,
}

impl Workspace {
    /// An empty workspace.
    pub fn new() -> Self {
        Self::default()
    }

    /// Forgets what the last extraction left, and keeps the memory.
    pub(super) fn emptied(&mut self) -> &mut Self {
        self.kept.reset();
        self.scratch.reset();
        self
    }
}

impl std::fmt::Debug for Workspace {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Workspace").finish_non_exhaustive()
    }
}
