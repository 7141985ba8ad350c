//! Meshing a whole source: at once if the device has the memory, and otherwise slab by slab.

use std::ops::Range;

use super::{
    DeviceBuffers, DeviceMesh,
    emit::{Made, Order},
    input::Input,
    queue::Queue,
    slab::Slab,
    stage::Resident,
};
use crate::{
    Emit, Mesh, Normals, Result, Size,
    engine::{
        gpu::{Meshed, joined},
        request::Request,
    },
};

/// The caller's buffers are used only if it can be meshed at once.
pub(super) fn mesh(
    queue: &Queue<'_>,
    input: &Input<'_>,
    request: &Request<'_>,
    buffers: Option<DeviceBuffers>,
) -> Result<Meshed<DeviceMesh>> {
    let (slices, normals) = (input.stack.slices(), request.normals);
    if slices == 0 {
        let empty = DeviceMesh::reserve(queue, Size::default(), normals != Normals::None, buffers);
        return empty.map(Meshed::OnGpu);
    }
    let sweep = Sweep { queue, source: Resident::new(queue, input, request.emit)? };
    let whole = input.slab(0..slices);
    let mut most = slices;
    if sweep.fits(&whole, sweep.source.room) {
        match sweep.make(&Order { input, slab: &whole, normals, first_vertex: 0, buffers })? {
            Ok(mesh) => return Ok(Meshed::OnGpu(mesh)),
            // Slabs are of no use if the host has no room either.
            Err(size) => drop(size.reserve(normals != Normals::None)?),
        }
        most = slices.div_ceil(2);
    }

    // A face normal needs triangles from both sides of a cut, unless it is a triangle's own.
    let has_faces = normals == Normals::Face && request.emit == Emit::Indexed;
    let parts = sweep.in_slabs(most, if has_faces { Normals::None } else { normals })?;
    let mesh = joined(parts, normals != Normals::None && !has_faces)?;
    Ok(Meshed::OnHost { mesh, cell: input.cell })
}

struct Sweep<'a> {
    queue: &'a Queue<'a>,
    source: Resident<'a>,
}

impl Sweep<'_> {
    fn fits(&self, slab: &Slab, room: u64) -> bool {
        slab.is_addressable() && self.source.bytes(slab) <= room
    }

    fn make(&self, order: &Order<'_>) -> Result<Made> {
        let staged = self.source.stage(self.queue, order.slab)?;
        match self.source.emit {
            Emit::Indexed => order.indexed(self.queue, &staged),
            Emit::Atomic => order.atomic(self.queue, &staged),
        }
    }

    /// Each slab's share of the mesh, with the indices of the whole. None has over `most` slices.
    fn in_slabs(&self, mut most: u64, normals: Normals) -> Result<Vec<Mesh>> {
        let input = self.source.input;
        let (mut parts, mut done, mut first_vertex) = (Vec::new(), 0, 0);
        while done < input.stack.slices() {
            crate::base::interrupt::checkpoint();
            let slices = self.thickest(done..input.stack.slices().min(done + most));
            let (slab, thickness) = (input.slab(slices.clone()), slices.end - done);
            let too_large =
                |mesh: u64| self.queue.too_large("one slice", self.source.bytes(&slab) + mesh);
            if !self.fits(&slab, self.source.room) {
                return Err(too_large(0));
            }
            match self.make(&Order { input, slab: &slab, normals, first_vertex, buffers: None })? {
                Ok(mesh) => {
                    parts.push(mesh.download_in(self.queue)?);
                    (done, first_vertex) = (slices.end, first_vertex + mesh.size.vertices as u64);
                }
                Err(size) if thickness == 1 => {
                    return Err(too_large(size.bytes(normals != Normals::None)));
                }
                Err(_) => most = thickness.div_ceil(2),
            }
        }
        Ok(parts)
    }

    /// The first of these slices, and as many more as leave a third of the room for their mesh.
    fn thickest(&self, slices: Range<u64>) -> Range<u64> {
        let (mut fitting, mut too_far) = (slices.start + 1, slices.end + 1);
        while too_far - fitting > 1 {
            let end = fitting.midpoint(too_far);
            let slab = self.source.input.slab(slices.start..end);
            if self.fits(&slab, self.source.room / 3 * 2) { fitting = end } else { too_far = end }
        }
        slices.start..fitting
    }
}
