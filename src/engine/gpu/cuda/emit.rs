//! Launches the kernels that count a staged slab and write its mesh.

use super::{
    launch::{Pass, Work},
    layout::{SEGMENT, SlabLayout, TILE_SAMPLES},
    mesh::{DeviceBuffers, DeviceMesh},
    params::{Output, Params, Totals},
    passes::{Input, Kernels},
    pool::PackedArrays,
    ptx::{self, THREADS},
    queue::Queue,
    stage::StagedSlab,
};
use crate::{Error, Normals, Result, Size};

/// The first try at an atomic mesh has room for a triangle in this many cells.
const CELLS_FOR_A_TRIANGLE: u64 = 32;

/// Three positions, three normals and three indices.
const TRIANGLE_BYTES: u64 = 84;

/// About the instructions of single threads, as the simulator counts them: for a tile, a triangle, a
/// vertex apart from its field, and an ambiguous cell.
const TILE_WORK: f64 = 400_000.0;
const TRIANGLE_WORK: f64 = 400.0;
const VERTEX_WORK: f64 = 1_300.0;
const PATCH_WORK: f64 = 20_000.0;

/// A slab, and the options and the destination of its mesh.
pub(super) struct SlabEmitter<'a> {
    pub input: &'a Input<'a>,
    pub kernels: &'a Kernels<'a>,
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
            queue.launch(Pass::of(&ptx::COUNT), self.layout.columns, &params)?;
            queue.launch_in_parts(
                self.kernels.patches(),
                self.patches(self.layout.tiles),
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
        if totals.triangles >= u32::MAX.into()
            || !queue.holds(staged.held + self.bytes(size) + lists.bytes())
        {
            return Ok(Emitted::NoRoom(size));
        }

        let mesh = self.reserve(queue, size)?;
        let (_lists, [links, heads]) = queue.lease(lists, "finding face normals")?;
        params.output = Output { links, heads, ..self.output(&params, &mesh) };
        let tiles = u64::from(totals.tiles);
        let instructions = tiles as f64 * TILE_WORK + totals.triangles as f64 * TRIANGLE_WORK;
        let triangles = Work { items: tiles, in_block: 1, instructions, ..Work::default() };
        // See `kernels/stored_vertices.cu`.
        let items = match self.input.stored_size() {
            Some(8) => 2 * u64::from(totals.columns),
            Some(_) => totals.columns.into(),
            None => tiles,
        };
        let vertices = self.vertices(items, tiles, totals.vertices.into());
        // SAFETY: the mesh and the lists have the sizes that were counted.
        unsafe {
            queue.launch_in_parts(Pass::of(&ptx::TRIANGLES), triangles, &params)?;
            queue.launch_in_parts(self.kernels.vertices(), vertices, &params)?;
            queue.launch_in_parts(self.kernels.patches(), self.patches(tiles), &params)?;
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
            None => {
                let usual = self.layout.segments * SEGMENT / CELLS_FOR_A_TRIANGLE;
                let size = Size { vertices: 3 * usual as usize, triangles: usual as usize };
                match queue.holds(staged.held + self.bytes(size)) {
                    true => usual,
                    false => queue.room().saturating_sub(staged.held) / 2 / TRIANGLE_BYTES,
                }
            }
        };
        // See `kernels/stored_atomic.cu`. The number of corners is a guess.
        let parts = self.input.stored_size().map_or(1, |size| [1, 2, 2, 8][size.ilog2() as usize]);
        let corners = self.layout.segments * SEGMENT / 4;
        let items = self.layout.columns * self.layout.column_tiles * parts;
        let work = self.vertices(items, self.layout.tiles, corners);
        let mut room = unindexed(guess.min((u64::from(u32::MAX) - self.first_vertex) / 3))?;
        loop {
            if !queue.holds(staged.held + self.bytes(room)) {
                return Ok(Emitted::NoRoom(room));
            }
            let mut mesh = self.reserve(queue, room)?;
            let params = Params { output: self.output(&staged.params, &mesh), ..staged.params };
            // SAFETY: the slab is staged, and the kernel keeps within the room.
            let totals: Totals = unsafe {
                queue.fill(params.slab.totals, 0, size_of::<Totals>() as u64)?;
                queue.launch_in_parts(self.kernels.atomic(), work, &params)?;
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

    fn vertices(&self, items: u64, tiles: u64, vertices: u64) -> Work {
        let vertices = vertices as f64;
        Work {
            items,
            in_block: 1,
            values: 2.0 * vertices,
            gradients: if self.normals == Normals::Gradient { vertices } else { 0.0 },
            instructions: tiles as f64 * TILE_WORK + vertices * VERTEX_WORK,
        }
    }

    /// There are no items unless the method has patches. The number of ambiguous cells is a guess.
    fn patches(&self, tiles: u64) -> Work {
        let items = if self.input.has_patches() { tiles } else { 0 };
        let cells = (items * TILE_SAMPLES / 32) as f64;
        let instructions = items as f64 * TILE_WORK + cells * PATCH_WORK;
        Work { items, in_block: 1, values: 16.0 * cells, gradients: 0.0, instructions }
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
