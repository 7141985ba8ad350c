//! Runs the shaders that count a staged slab and write its mesh.

use super::{
    driver::Buffer,
    params::Params,
    passes::Input,
    queue::{Queue, Role},
    shaders::{Pass, THREADS},
};
use crate::{
    Emit, Error, Mesh, Normals, Result, Size,
    engine::{gpu::input::Content, output::check_normals},
};

/// The bytes of a position, a normal or a triangle.
const ITEM: u64 = 12;

/// Names the mesh in an error, which is reported only once the slab has a single slice.
const MESH: &str = "the mesh of one slice";

/// The names of the caller's buffer objects. Items are tightly packed, and take 12 bytes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GlBuffers {
    /// For three `f32` a vertex.
    pub positions: u32,
    /// For three `f32` a vertex. It must be there exactly if the extractor makes normals.
    pub normals: Option<u32>,
    /// For three `u32` a triangle.
    pub triangles: u32,
}

/// The buffers that a mesh is written to.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub positions: Buffer,
    pub normals: Option<Buffer>,
    pub triangles: Buffer,
}

impl Target {
    pub fn of_caller(queue: &Queue<'_>, buffers: GlBuffers, normals: Normals) -> Result<Self> {
        let GlBuffers { positions, normals: for_normals, triangles } = buffers;
        check_normals(normals != Normals::None, for_normals.is_some())?;
        let target = Self {
            positions: queue.gl.adopt(positions, "positions")?,
            normals: for_normals.map(|name| queue.gl.adopt(name, "normals")).transpose()?,
            triangles: queue.gl.adopt(triangles, "triangles")?,
        };
        if positions == triangles || [Some(positions), Some(triangles)].contains(&for_normals) {
            let why = "positions, normals and triangles need a buffer object each";
            return Err(Error::Invalid(why.into()));
        }
        Ok(target)
    }

    pub fn check_room(&self, size: Size) -> Result<()> {
        let has_room = self.parts(size).all(|(_, buffer, bytes)| bytes <= buffer.bytes);
        if has_room { Ok(()) } else { Err(Error::TooSmall { needed: size }) }
    }

    /// Each buffer, and what a mesh takes of it.
    fn parts(&self, size: Size) -> impl Iterator<Item = (Role, Buffer, u64)> {
        let parts = [
            (Role::Positions, Some(self.positions), size.vertices),
            (Role::Normals, self.normals, size.vertices),
            (Role::Triangles, Some(self.triangles), size.triangles),
        ];
        parts
            .into_iter()
            .filter_map(|(role, buffer, items)| Some((role, buffer?, ITEM * items as u64)))
    }

    /// Copies a mesh in, which must fit.
    pub fn fill(&self, queue: &mut Queue<'_>, mesh: &Mesh) -> Result<()> {
        queue.upload(self.positions, mesh.vertices())?;
        if let Some((to, normals)) = self.normals.zip(mesh.normals()) {
            queue.upload(to, normals)?;
        }
        queue.upload(self.triangles, mesh.triangles())
    }
}

/// A slab whose mesh has a known size. It is still bound.
pub(super) struct CountedSlab<'a> {
    input: &'a Input<'a>,
    params: Params,
    pub size: Size,
}

impl<'a> CountedSlab<'a> {
    /// The host waits here, for the totals. `first_vertex` is the vertices of earlier slabs.
    ///
    /// # Safety
    /// A slab of the input has just been staged, with these parameters.
    pub unsafe fn new(
        queue: &mut Queue<'_>,
        input: &'a Input<'a>,
        params: Params,
        first_vertex: u64,
    ) -> Result<Self> {
        let is_atomic = input.emit == Emit::Atomic;
        let threads = u64::from(params.groups) * THREADS;
        // SAFETY: the caller's promise.
        unsafe {
            queue.run(&Pass::of("count").with_if(is_atomic, "ATOMIC"), threads, &params)?;
            if !is_atomic {
                queue.run(&Pass::of("scan"), THREADS, &params)?;
            }
            if let Some((patches, params)) = input.patches(params) {
                for role in [Role::Positions, Role::Normals, Role::Triangles] {
                    queue.bind_unused(role);
                }
                queue.run(&patches, threads, &params)?;
                queue.run(&Pass::of("scan").with("PATCHES"), THREADS, &params)?;
            }
        }
        let totals = queue.totals()?;
        let triangles = u64::from(totals.triangles);
        let [vertices, numbered] = match is_atomic {
            true => [3 * triangles; 2],
            false => [totals.vertices, totals.numbered].map(u64::from),
        };
        Size::new(first_vertex + numbered, triangles)?;
        let vertices = vertices as u32;
        let first_vertex = first_vertex as u32;
        let params = Params { vertices, triangles: totals.triangles, first_vertex, ..params };
        Ok(Self { input, params, size: Size::new(vertices.into(), triangles)? })
    }

    /// Writes the mesh, which must fit. If the error is `OutOfMemory`, a thinner slab may work.
    /// Face normals need the whole mesh.
    pub fn emit(self, queue: &mut Queue<'_>, target: Target, normals: Normals) -> Result<()> {
        let Self { input, params, size } = self;
        for (role, buffer, bytes) in target.parts(size).filter(|&(_, _, bytes)| bytes > 0) {
            if !queue.can_bind(bytes) {
                return Err(queue.too_large(MESH, bytes));
            }
            queue.gl.bind(role as u32, buffer, 0..bytes);
        }
        let is_atomic = input.emit == Emit::Atomic;
        let threads = u64::from(params.groups) * THREADS;
        let vertices = size.vertices as u64;
        let corners = 3 * size.triangles as u64;
        let cost = input.cost();
        let mut for_vertices = input.shader("vertices").times(4).plus(2 * cost.again);
        if normals == Normals::Gradient {
            for_vertices = for_vertices.with("GRADIENT").plus(cost.gradient);
        }
        // A thread's share of the triangles is taken to be the mean.
        let share = 1 + size.triangles as u64 / threads;
        let for_triangles = Pass::of("triangles").times(share).with_if(is_atomic, "ATOMIC");
        // SAFETY: the slab is bound, and so is room for the mesh that was counted, and its lists.
        unsafe {
            if !is_atomic && vertices > 0 {
                queue.run(&Pass::of("edges"), threads, &params)?;
            }
            if corners > 0 {
                queue.run(&for_triangles, threads, &params)?;
            }
            queue.run(&for_vertices, vertices, &params)?;
            if let Some((patches, params)) = input.patches(params).filter(|_| corners > 0) {
                // Without normals, their block is still bound as it was for the count.
                let gradient = (normals == Normals::Gradient).into();
                queue.run(&patches, threads, &Params { gradient, ..params })?;
            }
            // `totals` reports a loop that the driver ended early. Only software renderers do that,
            // and waiting for one costs nothing.
            if matches!(input.content, Content::Particles(_))
                && queue.gl.driver.renderer.is_software()
            {
                queue.totals()?;
            }
            if normals == Normals::Face && vertices > 0 {
                // The slab is done with, so the lists take its place.
                queue.bind(Role::Samples, 4 * corners, "finding face normals")?;
                let heads = queue.bind(Role::Scratch, 4 * vertices, "finding face normals")?;
                queue.gl.fill(heads, vertices, u32::MAX);
                queue.run(&Pass::of("normals").with("LINK"), corners, &params)?;
                queue.run(&Pass::of("normals"), vertices, &params)?;
            }
        }
        Ok(())
    }

    /// Emits into buffers of our own, and from there into an empty mesh of the right size.
    pub fn download(self, queue: &mut Queue<'_>, mut mesh: Mesh, normals: Normals) -> Result<Mesh> {
        let size = self.size;
        let mut reserve = |role, items: usize| queue.reserve(role, ITEM * items as u64, MESH);
        let target = Target {
            positions: reserve(Role::Positions, size.vertices)?,
            normals: mesh.normals().map(|_| reserve(Role::Normals, size.vertices)).transpose()?,
            triangles: reserve(Role::Triangles, size.triangles)?,
        };
        self.emit(queue, target, normals)?;
        queue.download(target.positions, &mut mesh.vertices.room()[..size.vertices])?;
        queue.download(target.triangles, &mut mesh.triangles.room()[..size.triangles])?;
        if let Some((from, to)) = target.normals.zip(mesh.normals.as_mut()) {
            queue.download(from, &mut to.room()[..size.vertices])?;
        }
        // SAFETY: `download` has written that much.
        unsafe { mesh.assume_written(size) };
        Ok(mesh)
    }
}
