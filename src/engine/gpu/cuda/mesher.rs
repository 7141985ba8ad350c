//! Meshing a whole source: at once if the device has the memory, and otherwise slab by slab.

use super::{
    emit::{Emitted, SlabEmitter},
    layout::SlabLayout,
    mesh::{DeviceBuffers, DeviceMesh},
    passes::Input,
    queue::Queue,
    stage::Stager,
};
use crate::{
    Emit, Mesh, Normals, Result, Size,
    engine::gpu::{
        interface::Meshed,
        slab::Slab,
        sweep::{Attempt, SlabMesher, mesh_in_slabs},
    },
};

/// The caller's buffers are used only if it can be meshed at once.
pub(super) fn mesh(
    queue: &Queue<'_>,
    input: &Input<'_>,
    buffers: Option<DeviceBuffers>,
) -> Result<Meshed<DeviceMesh>> {
    let Input { stack, normals, .. } = input;
    if stack.slices() == 0 {
        let empty = DeviceMesh::reserve(queue, Size::default(), *normals != Normals::None, buffers);
        return empty.map(Meshed::OnGpu);
    }
    let mut mesher = Mesher { queue, stager: Stager::new(queue, input)? };
    let whole = stack.slab(0..stack.slices());
    let whole = mesher.layout(&whole);
    let mut counted = None;
    if mesher.holds(&whole) {
        match mesher.emit(&whole, 0, *normals, buffers)? {
            Emitted::Mesh(mesh) => return Ok(Meshed::OnGpu(mesh)),
            Emitted::NoRoom(size) => counted = Some(size),
        }
    }
    // A face normal needs triangles from both sides of a cut, unless it is a triangle's own.
    let normals = match (*normals, input.emit) {
        (Normals::Face, Emit::Indexed) => Normals::None,
        (normals, _) => normals,
    };
    let mesh = mesh_in_slabs(&mut mesher, stack, counted, normals)?;
    Ok(Meshed::OnHost { mesh, cell: input.traversal.cell })
}

struct Mesher<'a> {
    queue: &'a Queue<'a>,
    stager: Stager<'a>,
}

impl Mesher<'_> {
    fn layout<'s>(&self, slab: &'s Slab) -> SlabLayout<'s> {
        SlabLayout::new(self.stager.input, slab, self.queue.gpu.device())
    }

    /// Whether a slab can be staged.
    fn holds(&self, layout: &SlabLayout<'_>) -> bool {
        layout.is_addressable() && self.queue.holds(self.stager.held + self.stager.bytes(layout))
    }

    fn emit(
        &self,
        layout: &SlabLayout<'_>,
        first_vertex: u64,
        normals: Normals,
        buffers: Option<DeviceBuffers>,
    ) -> Result<Emitted> {
        let input = self.stager.input;
        let kernels = &self.stager.kernels;
        let staged = self.stager.stage(self.queue, layout)?;
        let emitter = SlabEmitter { input, kernels, layout, normals, first_vertex, buffers };
        match input.emit {
            Emit::Indexed => emitter.indexed(self.queue, &staged),
            Emit::Atomic => emitter.atomic(self.queue, &staged),
        }
    }

    /// Meshes a slab into memory of our own.
    fn attempt(
        &self,
        slab: &Slab,
        first_vertex: u64,
        normals: Normals,
    ) -> Result<Attempt<DeviceMesh>> {
        let layout = self.layout(slab);
        let mut mesh_bytes = 0;
        if self.holds(&layout) {
            match self.emit(&layout, first_vertex, normals, None)? {
                Emitted::Mesh(mesh) => return Ok(Attempt::Done(mesh)),
                Emitted::NoRoom(size) => mesh_bytes = size.bytes(normals != Normals::None),
            }
        }
        let bytes = self.stager.bytes(&layout) + mesh_bytes;
        Ok(Attempt::TooLarge(self.queue.too_large("one slice", bytes)))
    }
}

impl SlabMesher for Mesher<'_> {
    /// A third of the room is left for the slab's mesh.
    fn fits(&self, slab: &Slab) -> bool {
        let layout = self.layout(slab);
        let room = self.queue.room().saturating_sub(self.stager.held);
        layout.is_addressable() && self.stager.bytes(&layout) <= room / 3 * 2
    }

    /// Atomic emit counts only by writing, so the mesh is made on the device and left there.
    fn count(&mut self, slab: &Slab, first_vertex: u64) -> Result<Attempt<Size>> {
        self.attempt(slab, first_vertex, Normals::None)?.try_map(|mesh| Ok(mesh.size))
    }

    fn mesh(&mut self, slab: &Slab, first_vertex: u64, normals: Normals) -> Result<Attempt<Mesh>> {
        self.attempt(slab, first_vertex, normals)?.try_map(|mesh| mesh.download_in(self.queue))
    }
}
