//! What the back ends for GPUs have in common on the host.

#[cfg(feature = "cuda")]
pub(crate) mod cuda;
#[cfg(feature = "gl")]
pub(crate) mod gl;
pub(super) mod packing;
mod stack;

pub(super) use stack::{Part, Stack, blocks_below};

use super::{request::Request, traversal::Traversal};
use crate::{Mesh, Result, Size};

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

impl Traversal {
    /// The number of its table of triangles; see `build/cases.rs`.
    pub(super) fn table(&self) -> u32 {
        // The walks are in the order of a dictionary.
        let [first, second, third] = self.walk;
        4 * first as u32 + 2 * u32::from(second > third) + u32::from(self.mirrored)
    }
}

/// The meshes of slabs, which have the indices of the whole. Each is freed once it is copied, so
/// the mesh is never in memory twice.
pub(super) fn joined(parts: Vec<Mesh>, normals: bool) -> Result<Mesh> {
    let total = |count: fn(&Mesh) -> usize| parts.iter().map(|part| count(part) as u64).sum();
    let size = Size::new(total(|part| part.vertices.len()), total(|part| part.triangles.len()))?;
    let mut mesh = size.reserve(normals)?;
    for part in parts {
        mesh.vertices.append(&part.vertices);
        mesh.triangles.append(&part.triangles);
        if let Some((all, normals)) = mesh.normals.as_mut().zip(part.normals()) {
            all.append(normals);
        }
    }
    Ok(mesh)
}
