//! What a GPU engine can do beyond the other engines.

use crate::{Mesh, Result, engine::request::Request};

/// An engine that can also leave a mesh in its GPU's memory.
pub(crate) trait GpuEngine {
    /// Where on the GPU the mesh goes.
    type Sink: Copy;
    /// What the caller gets for a mesh that is there.
    type Output;

    /// The sink is used only if the mesh can be made at once.
    fn mesh_into(&self, request: &Request<'_>, sink: Self::Sink) -> Result<Meshed<Self::Output>>;

    /// Sends a mesh that was made in slabs back to the GPU.
    fn copy_into(
        &self,
        request: &Request<'_>,
        mesh: &Mesh,
        sink: Self::Sink,
    ) -> Result<Self::Output>;
}

/// Where a mesh has ended up.
pub(crate) enum Meshed<T> {
    OnGpu(T),
    /// If it was made in slabs, it has no face normals yet. `cell` is about the length of an edge.
    OnHost {
        mesh: Mesh,
        cell: f64,
    },
}
