//! What the back ends for GPUs have in common on the host.

#[cfg(feature = "cuda")]
pub(crate) mod cuda;
#[cfg(feature = "gl")]
pub(crate) mod gl;
pub(super) mod packing;
mod stack;

pub(super) use stack::{Part, Stack, blocks_below};

use super::job::Frame;
use crate::{Mesh, Result, Size};

impl Frame {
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
