//! Launches the kernels that count a staged slab and write its mesh.

use super::{
    layout::{SEGMENT, SlabLayout},
    mesh::{DeviceBuffers, DeviceMesh},
    params::{Output, Params, Totals},
    passes::Input,
    pool::PackedArrays,
    ptx::{self, THREADS},
    queue::{Pass, Queue},
    stage::StagedSlab,
};
use crate::{Error, Normals, Result, Size};

/// The first try at an atomic mesh has room for a triangle in this many cells.
const CELLS_FOR_A_TRIANGLE: u64 = 32;

/// Three positions, three normals and three indices.
const TRIANGLE_BYTES: u64 = 84;

/// A slab, and the options and the destination of its mesh.
pub(super) struct SlabEmitter<'a> {
    pub input: &'a Input<'a>,
    pub layout: &'a SlabLayout<'a>,
    pub normals: Normals,
    /// The vertices of earlier slabs.
    pub first_vertex: u64,
    pub buffers: Option<DeviceBuffers>,
}

pub(super) enum Emitted {
    Mesh(DeviceMesh),
    /// The device has no room for a mesh of this size.
    NoRoom(Size),
}

impl SlabEmitter<'_> {
    /// Count, scan, and write. The host waits once, for the totals.
    pub fn indexed(&self, queue: &Queue<'_>, staged: &StagedSlab) -> Result<Emitted> {
        let mut params = staged.params;
        // SAFETY: the slab is staged.
        let totals: Totals = unsafe {
            queue.fill(params.slab.totals, 0, size_of::<Totals>() as u64)?;
            queue.launch(Pass::of(&ptx::COUNT), self.layout.tiles, &params)?;
            queue.launch(
                self.input.patches(),
                self.layout.tiles * u64::from(params.has_patches),
                &params,
            )?;
            queue.launch(
                Pass { name: "sum", ..Pass::of(&ptx::SCAN) },
                self.layout.shares(),
                &params,
            )?;
            queue.launch(Pass::of(&ptx::SCAN), self.layout.shares(), &params)?;
            queue.read(params.slab.totals)?
        };
        Size::new(self.first_vertex + totals.numbered, totals.triangles)?;
        let size = Size::new(totals.vertices.into(), totals.triangles)?;
        if self.buffers.is_some_and(|buffers| !buffers.hold(size, false)) {
            return Err(Error::TooSmall { needed: size });
        }
        let corners = 3 * totals.triangles;
        let has_faces = self.normals == Normals::Face;
        let lists = PackedArrays {
            sizes: [corners, totals.vertices.into()].map(|items| 4 * items * u64::from(has_faces)),
        };
        // `u32::MAX` marks the end of a vertex's list of triangles, so no triangle can have that index.
        if totals.triangles >= u32::MAX.into() || self.bytes(size) + lists.bytes() > staged.room {
            return Ok(Emitted::NoRoom(size));
        }

        let mesh = self.reserve(queue, size)?;
        let (_lists, [links, heads]) = queue.lease(lists, "finding face normals")?;
        params.output = Output { links, heads, ..self.output(&params, &mesh) };
        params.slab.touched_count = totals.tiles;
        let tiles = u64::from(totals.tiles);
        // SAFETY: the mesh and the lists have the sizes that were counted.
        unsafe {
            queue.launch(Pass::of(&ptx::TRIANGLES), tiles, &params)?;
            queue.launch(
                self.input.kernel(&ptx::VERTICES),
                tiles * self.input.tile_parts(),
                &params,
            )?;
            queue.launch(self.input.patches(), tiles * u64::from(params.has_patches), &params)?;
            if has_faces {
                queue.fill(heads, u8::MAX, 4 * u64::from(totals.vertices))?;
                queue.launch(
                    Pass { name: "link", ..Pass::of(&ptx::NORMALS) },
                    corners.div_ceil(THREADS),
                    &params,
                )?;
                queue.launch(
                    Pass::of(&ptx::NORMALS),
                    u64::from(totals.vertices).div_ceil(THREADS),
                    &params,
                )?;
            }
        }
        Ok(Emitted::Mesh(mesh))
    }

    /// One pass into buffers of a guessed size, and a second if they were too small.
    pub fn atomic(&self, queue: &Queue<'_>, staged: &StagedSlab) -> Result<Emitted> {
        let unindexed = |triangles: u64| {
            Size::new(self.first_vertex.saturating_add(triangles.saturating_mul(3)), 0)?;
            Size::new(3 * triangles, triangles)
        };
        let guess = match self.buffers {
            Some(DeviceBuffers { room, triangles, .. }) => {
                (room.vertices / 3).min(triangles.map_or(usize::MAX, |_| room.triangles)) as u64
            }
            None => (self.layout.segments * SEGMENT / CELLS_FOR_A_TRIANGLE)
                .min(staged.room / 2 / TRIANGLE_BYTES),
        };
        let mut room = unindexed(guess.min((u64::from(u32::MAX) - self.first_vertex) / 3))?;
        loop {
            if self.bytes(room) > staged.room {
                return Ok(Emitted::NoRoom(room));
            }
            let mut mesh = self.reserve(queue, room)?;
            let params = Params { output: self.output(&staged.params, &mesh), ..staged.params };
            // SAFETY: the slab is staged, and the kernel keeps within the room.
            let totals: Totals = unsafe {
                queue.fill(params.slab.totals, 0, size_of::<Totals>() as u64)?;
                let blocks = self.layout.tiles * self.input.tile_parts();
                queue.launch(self.input.kernel(&ptx::ATOMIC), blocks, &params)?;
                queue.read(params.slab.totals)?
            };
            mesh.size = unindexed(totals.triangles)?;
            if mesh.size.triangles <= room.triangles {
                return Ok(Emitted::Mesh(mesh));
            }
            if self.buffers.is_some() {
                return Err(Error::TooSmall { needed: mesh.size });
            }
            room = mesh.size;
        }
    }

    /// What a mesh takes of our own memory.
    fn bytes(&self, size: Size) -> u64 {
        let own = DeviceMesh::arrays(size, self.normals != Normals::None).bytes();
        if self.buffers.is_some() { 0 } else { own }
    }

    fn reserve(&self, queue: &Queue<'_>, size: Size) -> Result<DeviceMesh> {
        DeviceMesh::reserve(queue, size, self.normals != Normals::None, self.buffers)
    }

    fn output(&self, params: &Params, mesh: &DeviceMesh) -> Output {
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
            ..params.output
        }
    }
}
