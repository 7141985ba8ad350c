//! Meshing a whole source: at once if the driver's limits allow, and otherwise slab by slab.

use std::ops::Range;

use super::{
    GlBuffers,
    emit::{Counted, Target},
    input::Input,
    queue::Queue,
    slab::Slab,
    stage::Resident,
};
use crate::{Error, Mesh, Normals, Result, Size, extract::gpu::joined};

/// Where a mesh has ended up.
pub(super) enum Meshed {
    InBuffers(Size),
    /// If it was made in slabs, face normals are yet to be added.
    OnHost(Mesh),
}

/// The caller's buffers are used only if it can be meshed at once.
pub(super) fn mesh(
    queue: &mut Queue<'_>,
    input: &Input<'_>,
    buffers: Option<GlBuffers>,
) -> Result<Meshed> {
    let (slices, normals) = (input.stack.slices(), input.normals);
    let target = buffers.map(|buffers| Target::of_caller(queue, buffers, normals)).transpose()?;
    if slices == 0 {
        return Size::default().reserve(normals != Normals::None).map(Meshed::OnHost);
    }
    let mut sweep = Sweep { source: Resident::new(queue, input)?, queue };
    let mut most = slices;
    if let Some(counted) = if_room(sweep.count(0..slices, 0))? {
        let size = counted.size;
        let meshed = match target {
            Some(target) => {
                target.check_room(size)?;
                counted.emit(sweep.queue, target, normals).map(|()| Meshed::InBuffers(size))
            }
            // Slabs are of no use if the host has no room.
            None => {
                let mesh = size.reserve(normals != Normals::None)?;
                counted.download(sweep.queue, mesh, normals).map(Meshed::OnHost)
            }
        };
        if let Some(meshed) = if_room(meshed)? {
            return Ok(meshed);
        }
        most = slices.div_ceil(2);
    }
    // A face normal needs triangles from both sides of a cut.
    let normals = if normals == Normals::Face { Normals::None } else { normals };
    joined(sweep.in_slabs(most, normals)?, normals != Normals::None).map(Meshed::OnHost)
}

fn if_room<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::OutOfMemory { .. }) => Ok(None),
        outcome => outcome.map(Some),
    }
}

struct Sweep<'a, 'q> {
    queue: &'a mut Queue<'q>,
    source: Resident<'a>,
}

impl<'a> Sweep<'a, '_> {
    fn count(&mut self, slices: Range<u64>, first_vertex: u64) -> Result<Counted<'a>> {
        let input = self.source.input;
        let job = self.source.stage(self.queue, &Slab::new(&input.stack, slices))?;
        // SAFETY: it has just been staged.
        unsafe { Counted::new(self.queue, input, job, first_vertex) }
    }

    /// Each slab's share of the mesh, with the indices of the whole. None has over `most` slices.
    fn in_slabs(&mut self, mut most: u64, normals: Normals) -> Result<Vec<Mesh>> {
        let (all, has_normals) = (self.source.input.stack.slices(), normals != Normals::None);
        let (mut parts, mut done, mut so_far) = (Vec::new(), 0, Size::default());
        while done < all {
            let slices = self.thickest(done..all.min(done + most));
            let (end, thickness) = (slices.end, slices.end - done);
            let part = self.count(slices, so_far.vertices as u64).and_then(|counted| {
                let mesh = counted.size.reserve(has_normals)?;
                counted.download(self.queue, mesh, normals)
            });
            match part {
                Err(Error::OutOfMemory { .. }) if thickness > 1 => most = thickness.div_ceil(2),
                part => {
                    let part = part?;
                    so_far.vertices += part.vertices.len();
                    so_far.triangles += part.triangles.len();
                    // Joining them will need as much again, if only for a moment.
                    drop(so_far.reserve(has_normals)?);
                    parts.push(part);
                    done = end;
                }
            }
        }
        Ok(parts)
    }

    /// The first of these slices, and as many more as the limits allow.
    fn thickest(&self, slices: Range<u64>) -> Range<u64> {
        let (mut fitting, mut too_far) = (slices.start + 1, slices.end + 1);
        while too_far - fitting > 1 {
            let end = fitting.midpoint(too_far);
            let slab = Slab::new(&self.source.input.stack, slices.start..end);
            if self.source.check(self.queue, &slab).is_ok() { fitting = end } else { too_far = end }
        }
        slices.start..fitting
    }
}
