//! Meshing a whole source: at once if the driver's limits allow, and otherwise slab by slab.

use super::{
    emit::{CountedSlab, GlBuffers, Target},
    layout::SlabLayout,
    passes::Input,
    queue::Queue,
    stage::Stager,
};
use crate::{
    Error, Mesh, Normals, Result, Size,
    engine::gpu::{
        interface::Meshed,
        slab::Slab,
        sweep::{Attempt, SlabMesher, mesh_in_slabs},
    },
};

/// The caller's buffers are used only if it can be meshed at once.
pub(super) fn mesh(
    queue: &mut Queue<'_>,
    input: &Input<'_>,
    buffers: Option<GlBuffers>,
) -> Result<Meshed<Size>> {
    let Input { ref stack, normals, .. } = *input;
    let on_host = |mesh| Meshed::OnHost { mesh, cell: input.traversal.cell };
    let target = buffers.map(|buffers| Target::of_caller(queue, buffers, normals)).transpose()?;
    if stack.slices() == 0 {
        return Size::default().reserve(normals != Normals::None).map(on_host);
    }
    let mut mesher = Mesher { stager: Stager::new(queue, input)?, queue };
    let mut whole = None;
    if let Attempt::Done(counted) = attempt(mesher.stage(&stack.slab(0..stack.slices()), 0))? {
        let size = counted.size;
        let meshed = match target {
            Some(target) => {
                target.check_room(size)?;
                counted.emit(mesher.queue, target, normals).map(|()| Meshed::OnGpu(size))
            }
            // Slabs are of no use if the host has no room.
            None => {
                let mesh = size.reserve(normals != Normals::None)?;
                counted.download(mesher.queue, mesh, normals).map(on_host)
            }
        };
        if let Attempt::Done(meshed) = attempt(meshed)? {
            return Ok(meshed);
        }
        whole = Some(size);
    }
    // A face normal needs triangles from both sides of a cut.
    let normals = if normals == Normals::Face { Normals::None } else { normals };
    mesh_in_slabs(&mut mesher, stack, whole, normals).map(on_host)
}

/// OpenGL does not tell how much memory is free, so any lack of it is a reason for a thinner slab.
fn attempt<T>(outcome: Result<T>) -> Result<Attempt<T>> {
    match outcome {
        Err(error @ Error::OutOfMemory { .. }) => Ok(Attempt::TooLarge(error)),
        outcome => outcome.map(Attempt::Done),
    }
}

struct Mesher<'a, 'q> {
    queue: &'a mut Queue<'q>,
    stager: Stager<'a>,
}

impl<'a> Mesher<'a, '_> {
    /// Stages a slab, and counts it.
    fn stage(&mut self, slab: &Slab, first_vertex: u64) -> Result<CountedSlab<'a>> {
        let input = self.stager.input;
        let params = self.stager.stage(self.queue, &SlabLayout::new(&input.stack, slab))?;
        // SAFETY: it has just been staged.
        unsafe { CountedSlab::new(self.queue, input, params, first_vertex) }
    }
}

impl SlabMesher for Mesher<'_, '_> {
    fn fits(&self, slab: &Slab) -> bool {
        self.stager.check(self.queue, &SlabLayout::new(&self.stager.input.stack, slab)).is_ok()
    }

    fn count(&mut self, slab: &Slab, first_vertex: u64) -> Result<Attempt<Size>> {
        attempt(self.stage(slab, first_vertex).map(|counted| counted.size))
    }

    fn mesh(&mut self, slab: &Slab, first_vertex: u64, normals: Normals) -> Result<Attempt<Mesh>> {
        attempt(self.stage(slab, first_vertex).and_then(|counted| {
            let mesh = counted.size.reserve(normals != Normals::None)?;
            counted.download(self.queue, mesh, normals)
        }))
    }
}
