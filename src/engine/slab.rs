//! The share of a mesh that a few slices own, with the very bytes that it has in the whole.
//!
//! A slice owns the vertices on its edges and on those to the next slice, and the triangles between
//! the two. Both are ordered by slice, so a slab's share is one run of each. It is cut from the mesh
//! of a window that also holds what normals and masks reach: [`BEFORE`] and [`AFTER`].

use std::ops::Range;

use super::{
    Backend, Buffers, Emit, Extractor, Method, Normals, Workspace, job::walk_of, surface::Found,
};
use crate::{Error, Layout, Result, Size, Volume, base::memory};

pub(crate) const BEFORE: usize = 1;
pub(crate) const AFTER: usize = 2;

/// Room that is used again for each slab.
#[derive(Default)]
pub(crate) struct Slab {
    workspace: Workspace,
    arrays: Vec<[u32; 3]>,
}

pub(crate) struct Share<'a> {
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

impl Extractor<'_> {
    /// The axis across which a volume is cut into slabs. Fails if these options need the whole.
    pub(crate) fn slab_axis(&self, layout: &Layout) -> Result<usize> {
        let (method, axis) = (self.method, walk_of(layout)[2]);
        let why = if !matches!(method, Method::Cubes | Method::Mc33) {
            format!("the method {method} needs the whole mesh; cubes and mc33 can be streamed")
        } else if self.emit == Emit::Atomic {
            "atomic emit needs the whole mesh, so it cannot be streamed".into()
        } else if self.mask.is_none() && self.mask_dims().is_some() {
            "a mask on a GPU cannot be streamed".into()
        } else if axis != layout.axes_by_stride()[2] {
            "slices with over 32,000 samples along both sides cannot be streamed; crop them".into()
        } else {
            return Ok(axis);
        };
        Err(Error::Invalid(why))
    }

    pub(crate) fn has_normals(&self) -> bool {
        self.normals != Normals::None
    }

    pub(crate) fn host_mask(&self) -> Option<&Volume<'_>> {
        self.mask.as_ref()
    }

    /// The share of the window's slices `own`. If they reach an end of the window, that is the
    /// volume's. The error is `OutOfMemory`, with the size, if the mesh takes more than `limit`.
    pub(crate) fn extract_slab<'s>(
        &self,
        window: &Volume<'_>,
        own: Range<usize>,
        limit: u64,
        slab: &'s mut Slab,
    ) -> Result<Share<'s>> {
        let Slab { workspace, arrays } = slab;
        let even = window.evened().map(|(even, _)| even);
        let is_direct = even.is_none() && matches!(self.backend, Backend::Auto | Backend::Cpu);
        // Face normals, and other back ends, make a mesh of their own first.
        let copies = if is_direct && self.normals != Normals::Face { 1 } else { 2 };
        let counter = self.clone().backend(Backend::Cpu);
        let (mut run, scratch) = counter.start(even.as_ref().unwrap_or(window), workspace)?;
        run.limit = Some(limit / copies);
        let surface = run.count(scratch, false).map_err(|error| match error {
            Error::OutOfMemory { what, bytes } => {
                Error::OutOfMemory { what, bytes: bytes * copies }
            }
            other => other,
        })?;
        let (size, [start, end]) = match &surface.found {
            Found::Cells(survey) => (survey.size, survey.share(own)),
            Found::Nothing => (Size::default(), [Size::default(); 2]),
            _ => return Err(Error::Invalid("rows this far apart cannot be streamed".into())),
        };

        let len = (size.bytes(self.has_normals()) / 12) as usize;
        if arrays.len() < len {
            drop(std::mem::take(arrays));
            *arrays = memory::zeroed(len + len / 4, "the mesh of a slab")?;
        }
        let (triangles, rest) = arrays[..len].split_at_mut(size.triangles);
        let (vertices, normals) = bytemuck::cast_slice_mut(rest).split_at_mut(size.vertices);
        let buffers = Buffers::separate(vertices, self.has_normals().then_some(normals));
        match is_direct {
            true => surface.write(buffers.triangles(triangles))?,
            false => self.extract_into(window, workspace, buffers.triangles(triangles))?,
        };
        Ok(Share {
            vertices: &vertices[start.vertices..end.vertices],
            normals: normals.get(start.vertices..end.vertices).unwrap_or_default(),
            triangles: &mut triangles[start.triangles..end.triangles],
            first: start.vertices as u32,
            bytes: size.bytes(self.has_normals()) * copies,
        })
    }
}
