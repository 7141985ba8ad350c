//! A mesh on the device, and the caller's memory for one.

use super::{
    gpu::Gpu,
    pool::{Lease, PackedArrays},
    queue::Queue,
};
use crate::{
    Error, Mesh, Result, Size,
    engine::{Buffers, output::check_normals},
};

/// Device memory of the caller's for a mesh. Positions, normals and triangles are arrays
/// of their own, with 12 bytes for each item.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct DeviceBuffers {
    pub(super) positions: u64,
    pub(super) normals: Option<u64>,
    pub(super) triangles: Option<u64>,
    pub(super) room: Size,
}

impl DeviceBuffers {
    /// Room for that many vertices. There must be normals exactly if the extractor makes them.
    ///
    /// # Safety
    /// The arrays do not overlap. When an extraction is given them, its GPU's stream may write and
    /// read them, and they stay allocated until that work is done.
    pub unsafe fn new(positions: u64, normals: Option<u64>, vertices: usize) -> Self {
        Self { positions, normals, triangles: None, room: Size { vertices, triangles: 0 } }
    }

    /// Adds room for that many triangles. Only [`Emit::Atomic`](crate::Emit::Atomic) can do without.
    ///
    /// # Safety
    /// As for [`new`](Self::new).
    pub unsafe fn triangles(self, address: u64, triangles: usize) -> Self {
        Self { triangles: Some(address), room: Size { triangles, ..self.room }, ..self }
    }

    /// For the Python package; not part of the stable interface.
    ///
    /// # Safety
    /// A mesh of this size has been extracted into them on this GPU, and they outlive the result.
    #[doc(hidden)]
    pub unsafe fn into_mesh(self, gpu: &Gpu, size: Size) -> DeviceMesh {
        DeviceMesh { gpu: gpu.clone(), buffers: self, size, _memory: None }
    }

    /// A wrong address in a kernel would end all use of the device, for the whole process.
    pub(crate) fn check(&self, gpu: &Gpu, normals: bool) -> Result<()> {
        check_normals(normals, self.normals.is_some())?;
        for (what, address, items) in [
            ("positions", Some(self.positions), self.room.vertices),
            ("normals", self.normals, self.room.vertices),
            ("triangles", self.triangles, self.room.triangles),
        ] {
            let Some(address) = address.filter(|_| items > 0) else { continue };
            let fit = (gpu.device().allocation_around(address)?.end - address) / 12;
            let fault = match address % 4 {
                0 if items as u64 <= fit => continue,
                0 => format!("has room for {fit}, not {items}"),
                _ => "is not aligned to 4 bytes".into(),
            };
            return Err(Error::Invalid(format!("the array of {what} at {address:#x} {fault}")));
        }
        Ok(())
    }

    /// Triangles that have no array fit only if they are `optional`.
    pub(super) fn hold(&self, size: Size, optional: bool) -> bool {
        size.vertices <= self.room.vertices
            && (size.triangles <= self.room.triangles || optional && self.triangles.is_none())
    }
}

/// A mesh that stays on its GPU. It is complete for work that comes later in the GPU's stream,
/// and for anyone after [`Gpu::synchronize`]. Once it is dropped, the stream reuses its memory.
///
/// An array without items may have the address 0.
pub struct DeviceMesh {
    gpu: Gpu,
    pub(super) buffers: DeviceBuffers,
    pub(super) size: Size,
    _memory: Option<Lease>,
}

impl DeviceMesh {
    /// How many vertices and triangles it has.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The address of three `f32` for each vertex.
    pub fn vertices(&self) -> u64 {
        self.buffers.positions
    }

    /// The address of three `f32` for each vertex, if it has normals.
    pub fn normals(&self) -> Option<u64> {
        self.buffers.normals
    }

    /// The address of three `u32` for each triangle.
    pub fn triangles(&self) -> u64 {
        self.buffers.triangles.unwrap_or(0)
    }

    /// Copies it to the host.
    pub fn download(&self) -> Result<Mesh> {
        self.download_in(&Queue::new(&self.gpu)?)
    }

    pub(super) fn download_in(&self, queue: &Queue<'_>) -> Result<Mesh> {
        let mut mesh = self.size.reserve(self.normals().is_some())?;
        self.copy_to(queue, &Buffers::of(&mut mesh))?;
        // SAFETY: that has filled it.
        unsafe { mesh.assume_written(self.size) };
        Ok(mesh)
    }

    /// The buffers hold it, and have normals if it has.
    pub(super) fn write(&self, buffers: Buffers<'_>) -> Result<()> {
        let vertices = [Some(&buffers.positions), buffers.normals.as_ref()];
        if vertices.into_iter().flatten().all(|slots| slots.are_packed()) {
            return self.copy_to(&Queue::new(&self.gpu)?, &buffers);
        }
        buffers.fill_from(&self.download()?);
        Ok(())
    }

    fn copy_to(&self, queue: &Queue<'_>, buffers: &Buffers<'_>) -> Result<()> {
        let Size { vertices, triangles } = self.size;
        // SAFETY: the mesh has been written, and nobody else has the buffers.
        unsafe {
            queue.download(buffers.positions.part(0, vertices), self.vertices())?;
            if let Some((slots, from)) = buffers.normals.as_ref().zip(self.normals()) {
                queue.download(slots.part(0, vertices), from)?;
            }
            let slots = buffers.triangles.as_ref();
            slots.map_or(Ok(()), |slots| queue.download(slots.part(0, triangles), self.triangles()))
        }
    }

    pub(super) fn arrays(size: Size, normals: bool) -> PackedArrays<3> {
        let items = [size.vertices, if normals { size.vertices } else { 0 }, size.triangles];
        PackedArrays { sizes: items.map(|items| (items as u64).saturating_mul(12)) }
    }

    /// One of that size, not yet written: in the caller's buffers, which hold it, or in its own.
    pub(super) fn reserve(
        queue: &Queue<'_>,
        size: Size,
        normals: bool,
        callers: Option<DeviceBuffers>,
    ) -> Result<Self> {
        let gpu = queue.gpu.clone();
        if let Some(buffers) = callers {
            return Ok(Self { gpu, buffers, size, _memory: None });
        }
        let (lease, [positions, normal, triangles]) =
            queue.lease(Self::arrays(size, normals), "the mesh")?;
        let normals = normals.then_some(normal);
        let triangles = Some(triangles);
        let buffers = DeviceBuffers { positions, normals, triangles, room: size };
        Ok(Self { gpu, buffers, size, _memory: Some(lease) })
    }

    /// Fills one that was reserved for this mesh.
    pub(super) fn upload(&self, queue: &Queue<'_>, mesh: &Mesh) -> Result<()> {
        assert_eq!(self.size, Size::of(mesh));
        // SAFETY: the buffers hold that size.
        unsafe {
            queue.upload(self.vertices(), mesh.vertices())?;
            if let Some((to, normals)) = self.normals().zip(mesh.normals()) {
                queue.upload(to, normals)?;
            }
            self.buffers.triangles.map_or(Ok(()), |to| queue.upload(to, mesh.triangles()))
        }
    }
}

impl std::fmt::Debug for DeviceMesh {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("DeviceMesh").field(&self.size).finish()
    }
}
