//! From a staged slab to its mesh on the device.

use super::{
    DeviceBuffers, DeviceMesh,
    input::Input,
    parameters::{Job, Output, Totals},
    pool::Shelf,
    ptx::{self, THREADS},
    queue::{Pass, Queue},
    slab::{SEGMENT, Slab},
    stage::Staged,
};
use crate::{Error, Normals, Result, Size};

/// The first try at an atomic mesh has room for a triangle in this many cells.
const CELLS_FOR_A_TRIANGLE: u64 = 32;

/// What is to be made of a slab.
pub(super) struct Order<'a> {
    pub input: &'a Input<'a>,
    pub slab: &'a Slab,
    pub normals: Normals,
    /// The vertices of earlier slabs.
    pub first_vertex: u64,
    pub buffers: Option<DeviceBuffers>,
}

/// The mesh, or its size if there is no room for it.
pub(super) type Made = std::result::Result<DeviceMesh, Size>;

impl Order<'_> {
    /// Count, scan, and write. The host waits once, for the totals.
    pub fn indexed(&self, queue: &Queue<'_>, staged: &Staged) -> Result<Made> {
        let mut job = staged.job;
        // SAFETY: the slab is staged.
        let totals: Totals = unsafe {
            queue.fill(job.slab.totals, 0, size_of::<Totals>() as u64)?;
            queue.launch(Pass::of(&ptx::COUNT), self.slab.tiles, &job)?;
            queue.launch(
                self.input.patches(),
                self.slab.tiles * u64::from(job.has_patches),
                &job,
            )?;
            queue.launch(Pass { name: "sum", ..Pass::of(&ptx::SCAN) }, self.slab.shares(), &job)?;
            queue.launch(Pass::of(&ptx::SCAN), self.slab.shares(), &job)?;
            queue.read(job.slab.totals)?
        };
        Size::new(self.first_vertex + totals.numbered, totals.triangles)?;
        let size = Size::new(totals.vertices.into(), totals.triangles)?;
        if self.buffers.is_some_and(|buffers| !buffers.hold(size, false)) {
            return Err(Error::TooSmall { needed: size });
        }
        let corners = 3 * totals.triangles;
        let has_faces = self.normals == Normals::Face;
        let lists =
            Shelf([corners, totals.vertices.into()].map(|items| 4 * items * u64::from(has_faces)));
        // All ones ends a list of triangles.
        if totals.triangles >= u32::MAX.into() || self.bytes(size) + lists.bytes() > staged.room {
            return Ok(Err(size));
        }

        let mesh = self.reserve(queue, size)?;
        let (_lists, [links, heads]) = queue.lease(lists, "finding face normals")?;
        job.output = Output { links, heads, ..self.output(&job, &mesh) };
        job.slab.touched_count = totals.tiles;
        let tiles = u64::from(totals.tiles);
        // SAFETY: the mesh and the lists have the sizes that were counted.
        unsafe {
            queue.launch(Pass::of(&ptx::TRIANGLES), tiles, &job)?;
            queue.launch(self.input.pass(&ptx::VERTICES), tiles * self.input.tile_parts(), &job)?;
            queue.launch(self.input.patches(), tiles * u64::from(job.has_patches), &job)?;
            if has_faces {
                queue.fill(heads, u8::MAX, lists.0[1])?;
                queue.launch(
                    Pass { name: "link", ..Pass::of(&ptx::NORMALS) },
                    corners.div_ceil(THREADS),
                    &job,
                )?;
                queue.launch(
                    Pass::of(&ptx::NORMALS),
                    u64::from(totals.vertices).div_ceil(THREADS),
                    &job,
                )?;
            }
        }
        Ok(Ok(mesh))
    }

    /// One pass into a guessed room, and a second if that was too small.
    pub fn atomic(&self, queue: &Queue<'_>, staged: &Staged) -> Result<Made> {
        let unindexed = |triangles: u64| {
            Size::new(self.first_vertex.saturating_add(triangles.saturating_mul(3)), 0)?;
            Size::new(3 * triangles, triangles)
        };
        let guess = match self.buffers {
            Some(DeviceBuffers { room, triangles, .. }) => {
                (room.vertices / 3).min(triangles.map_or(usize::MAX, |_| room.triangles)) as u64
            }
            None => (self.slab.segments * SEGMENT / CELLS_FOR_A_TRIANGLE).min(staged.room / 2 / 84),
        };
        let mut room = unindexed(guess.min((u64::from(u32::MAX) - self.first_vertex) / 3))?;
        loop {
            if self.bytes(room) > staged.room {
                return Ok(Err(room));
            }
            let mut mesh = self.reserve(queue, room)?;
            let job = Job { output: self.output(&staged.job, &mesh), ..staged.job };
            // SAFETY: the slab is staged, and the kernel keeps within the room.
            let totals: Totals = unsafe {
                queue.fill(job.slab.totals, 0, size_of::<Totals>() as u64)?;
                let blocks = self.slab.tiles * self.input.tile_parts();
                queue.launch(self.input.pass(&ptx::ATOMIC), blocks, &job)?;
                queue.read(job.slab.totals)?
            };
            mesh.size = unindexed(totals.triangles)?;
            if mesh.size.triangles <= room.triangles {
                return Ok(Ok(mesh));
            } else if self.buffers.is_some() {
                return Err(Error::TooSmall { needed: mesh.size });
            }
            room = mesh.size;
        }
    }

    /// What a mesh takes of our own memory.
    fn bytes(&self, size: Size) -> u64 {
        let own = DeviceMesh::shelf(size, self.normals != Normals::None).bytes();
        if self.buffers.is_some() { 0 } else { own }
    }

    fn reserve(&self, queue: &Queue<'_>, size: Size) -> Result<DeviceMesh> {
        DeviceMesh::reserve(queue, size, self.normals != Normals::None, self.buffers)
    }

    fn output(&self, job: &Job, mesh: &DeviceMesh) -> Output {
        Output {
            positions: mesh.vertices(),
            normals: mesh.normals().unwrap_or(0),
            triangles: mesh.triangles(),
            first_vertex: self.first_vertex as u32,
            vertex_count: mesh.size.vertices as u32,
            triangle_count: mesh.size.triangles as u32,
            kind: match self.normals {
                Normals::None => 0,
                Normals::Gradient => 1,
                Normals::Face => 2,
            },
            ..job.output
        }
    }
}
