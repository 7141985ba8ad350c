//! The share of a mesh that a few slices own, with the very bytes that it has in the whole.
//!
//! A slice owns the vertices on its edges and on those to the next slice, and the triangles between
//! the two. Both are ordered by slice, so a slab's share is one run of each. It is cut from the mesh
//! of a window that also holds what normals and masks reach: [`BEFORE`] and [`AFTER`].

use std::ops::Range;

use super::{choice::Choice, plan::Plan, workspace::Workspace};
use crate::{
    Error, Result, Size,
    base::memory,
    engine::{
        Backend, Buffers, Normals,
        request::{MeshLimit, Request},
    },
};

pub(super) const BEFORE: usize = 1;
pub(super) const AFTER: usize = 2;

/// Room that is used again for each slab.
#[derive(Default)]
pub(super) struct SlabRoom {
    workspace: Workspace,
    arrays: Vec<[u32; 3]>,
}

pub(super) struct Share<'a> {
    pub vertices: &'a [[f32; 3]],
    /// Empty if there are none.
    pub normals: &'a [[f32; 3]],
    /// The first of `vertices` has the number `first` here. Those after the last are the next
    /// slab's first.
    pub triangles: &'a mut [[u32; 3]],
    pub first: u32,
    /// The memory that the window's mesh took.
    pub bytes: u64,
}

impl Plan<'_> {
    /// The share of the slices `own` of the plan's source, which is a window on a volume. If they
    /// reach an end of the window, that is the volume's end. If the mesh takes more than `limit`
    /// bytes, the error is `OutOfMemory`, with its size.
    pub(super) fn extract_slab<'s>(
        &self,
        own: Range<usize>,
        limit: u64,
        room: &'s mut SlabRoom,
    ) -> Result<Share<'s>> {
        let SlabRoom { workspace, arrays } = room;
        let request = self.only_request();
        let has_normals = request.has_normals();
        let is_direct = !self.source.is_uneven() && self.backend() == Backend::Cpu;
        // Face normals, and other back ends, make a mesh of their own first.
        let copies = if is_direct && request.normals != Normals::Face { 1 } else { 2 };

        // Only the CPU's count tells where each slice's share starts.
        let counter = Plan { choice: Choice::of(Backend::Cpu), ..self.clone() };
        let limited = Request { limit: MeshLimit::Bytes(limit / copies), ..counter.only_request() };
        let surface = counter.count(&limited, workspace).map_err(|error| match error {
            Error::OutOfMemory { what, bytes } => {
                Error::OutOfMemory { what, bytes: bytes * copies }
            }
            other => other,
        })?;
        let size = surface.size();
        let has_cells = self.source.stored_dims().is_some_and(|dims| request.rules.has_cells(dims));
        let [start, end] = match surface.counted.emitter().and_then(|count| count.share(own)) {
            Some(share) => share,
            None if !has_cells => [Size::default(); 2],
            None => return Err(Error::Invalid("rows this far apart cannot be streamed".into())),
        };

        let len = (size.bytes(has_normals) / 12) as usize;
        if arrays.len() < len {
            drop(std::mem::take(arrays));
            *arrays = memory::zeroed(len + len / 4, "the mesh of a slab")?;
        }
        let (triangles, rest) = arrays[..len].split_at_mut(size.triangles);
        let (vertices, normals) = bytemuck::cast_slice_mut(rest).split_at_mut(size.vertices);
        let buffers = Buffers::separate(vertices, has_normals.then_some(normals));
        let buffers = buffers.triangles(triangles);
        if is_direct {
            surface.write(buffers)?;
        } else {
            drop(surface);
            self.write(&request, workspace, buffers)?;
        }
        Ok(Share {
            vertices: &vertices[start.vertices..end.vertices],
            normals: normals.get(start.vertices..end.vertices).unwrap_or_default(),
            triangles: &mut triangles[start.triangles..end.triangles],
            first: start.vertices as u32,
            bytes: size.bytes(has_normals) * copies,
        })
    }
}
