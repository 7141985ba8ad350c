//! A mesh that is collected in temporary files, because it may not fit in memory.
//!
//! Most formats need the counts first, and every vertex before any triangle. So each array grows on a
//! [`Tape`] of its own, from which the writers read a piece at a time.

use std::{
    io,
    ops::Range,
    path::Path,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use super::{
    encoder::{ItemKind, MeshPart},
    object::Bounds,
};
use crate::{
    Error, Mesh, Result, Size,
    base::{interrupt, workers::Workers},
    io::Tape,
};

/// A mesh in temporary files, which vanish with it. [`Object::spooled`](super::Object::spooled)
/// writes it, with the same bytes as a [`Mesh`]. That frees its disk space, so it can be
/// written only once.
#[derive(Debug)]
pub struct Spool {
    pub(crate) vertices: Tape<[f32; 3]>,
    pub(crate) normals: Option<Tape<[f32; 3]>>,
    pub(crate) triangles: Tape<[u32; 3]>,
    is_written: AtomicBool,
    bounds: Bounds,
}

/// A run of vertices and a run of triangles, on their way into a spool.
#[derive(Default)]
pub(crate) struct SpoolPart<'a> {
    /// Which of several spools it is for.
    pub spool: usize,
    /// The vertices and the triangles that come before it there.
    pub start: Size,
    pub vertices: &'a [[f32; 3]],
    /// Empty if there are none.
    pub normals: &'a [[f32; 3]],
    pub triangles: &'a [[u32; 3]],
}

impl Spool {
    /// An empty one, on the disk where `output` will be.
    #[doc(hidden)]
    pub fn new(output: &Path, has_normals: bool) -> Result<Self> {
        Ok(Self {
            vertices: Tape::beside(output)?,
            normals: has_normals.then(|| Tape::beside(output)).transpose()?,
            triangles: Tape::beside(output)?,
            is_written: false.into(),
            bounds: Bounds::EMPTY,
        })
    }

    /// An empty one in the same files.
    #[doc(hidden)]
    pub fn sibling(&self) -> Self {
        Self {
            vertices: self.vertices.sibling(),
            normals: self.normals.as_ref().map(Tape::sibling),
            triangles: self.triangles.sibling(),
            is_written: false.into(),
            bounds: Bounds::EMPTY,
        }
    }

    /// Adds to each array. A triangle may name vertices that come later.
    #[doc(hidden)]
    pub fn append(
        &mut self,
        vertices: &[[f32; 3]],
        normals: &[[f32; 3]],
        triangles: &[[u32; 3]],
    ) -> Result<()> {
        if self.has_normals() && normals.len() != vertices.len() {
            return Err(Error::Invalid("each vertex of this mesh needs a normal".into()));
        }
        let part = SpoolPart { spool: 0, start: self.size(), vertices, normals, triangles };
        Self::put(std::slice::from_mut(self), &[part], Workers::new(0, None))
    }

    /// Writes parts in any order. A gap before a part must be filled later.
    pub(crate) fn put(
        spools: &mut [Self],
        parts: &[SpoolPart<'_>],
        workers: Workers<'_>,
    ) -> Result<()> {
        let mut items = 0;
        for part in parts {
            let spool = &mut spools[part.spool];
            let end = Size::new(
                part.start.vertices as u64 + part.vertices.len() as u64,
                part.start.triangles as u64 + part.triangles.len() as u64,
            )?;
            spool.vertices.grow(end.vertices);
            spool.normals.iter_mut().for_each(|normals| normals.grow(end.vertices));
            spool.triangles.grow(end.triangles);
            spool.bounds = spool.bounds.and(Bounds::of(part.vertices));
            items += part.vertices.len() + part.triangles.len();
        }
        // A file system serialises the writes to one file, so each file gets one thread.
        let arrays = [ItemKind::Triangle, ItemKind::Position, ItemKind::Normal];
        workers.try_share(arrays.len().min(items >> 14), arrays.into_iter(), |mut arrays| {
            arrays.try_for_each(|kind| {
                parts.iter().try_for_each(|part| spools[part.spool].put_array(part, kind))
            })
        })
    }

    fn put_array(&self, part: &SpoolPart<'_>, kind: ItemKind) -> Result<()> {
        interrupt::checkpoint();
        match (kind, &self.normals) {
            (ItemKind::Triangle, _) => self.triangles.write(part.start.triangles, part.triangles),
            (ItemKind::Position, _) => self.vertices.write(part.start.vertices, part.vertices),
            (_, Some(normals)) => normals.write(part.start.vertices, part.normals),
            (_, None) => Ok(()),
        }
    }

    /// How many vertices and triangles it has.
    pub fn size(&self) -> Size {
        Size { vertices: self.vertices.len(), triangles: self.triangles.len() }
    }

    pub(crate) fn has_normals(&self) -> bool {
        self.normals.is_some()
    }

    /// Reads all of it into memory.
    pub(crate) fn to_mesh(&self) -> Result<Mesh> {
        let Size { vertices, triangles } = self.size();
        let mesh = Mesh::new(self.vertices.read(0..vertices)?, self.triangles.read(0..triangles)?)?;
        match &self.normals {
            Some(normals) => mesh.with_normals(normals.read(0..vertices)?),
            None => Ok(mesh),
        }
    }

    /// Puts another mesh in its place, and frees its part of the files that it shares.
    pub(crate) fn replace(&mut self, new: Self) {
        let old = std::mem::replace(self, new);
        if old.size().bytes(false) >= 1 << 20 {
            old.triangles.release(0..old.triangles.len());
            old.normals.iter().chain([&old.vertices]).for_each(|tape| tape.release(0..tape.len()));
        }
    }

    /// The box around its vertices, or `None` if there is none, or one is not finite.
    pub(crate) fn bounds(&self) -> Option<[[f32; 3]; 2]> {
        self.bounds.finite()
    }

    /// Fails if it has been written before.
    pub(super) fn mark_written(&self) -> Result<()> {
        match self.is_written.swap(true, Relaxed) {
            true => Err(Error::Invalid("a spool can be written only once".into())),
            false => Ok(()),
        }
    }

    /// Some triangles, with the vertices that they name.
    pub(crate) fn faces(&self, range: Range<usize>) -> Result<Faces> {
        Faces::new(self.triangles.read(range)?, self.vertices.len())
    }

    /// Shows some items as a `part` of its object. Those that lie well before them are given up.
    pub(super) fn with_part<T>(
        &self,
        part: MeshPart<'_>,
        kind: ItemKind,
        items: Range<usize>,
        visit: impl FnOnce(MeshPart<'_>) -> io::Result<T>,
    ) -> io::Result<T> {
        let as_io = |error| match error {
            Error::Io { cause, .. } => cause,
            other => io::Error::other(other),
        };
        if kind == ItemKind::Face {
            release_before(&self.triangles, &items);
            let Faces { triangles, runs } = &self.faces(items).map_err(as_io)?;
            let vertices = &self.vertices.read_runs(runs).map_err(as_io)?;
            return visit(MeshPart { first: 0, vertices, normals: &[], triangles, ..part });
        }
        let is_for = |users: &[ItemKind]| users.contains(&kind).then_some(&items);
        let vertices = take(Some(&self.vertices), is_for(&[ItemKind::Position, ItemKind::Vertex]));
        let normals = take(self.normals.as_ref(), is_for(&[ItemKind::Normal, ItemKind::Vertex]));
        let triangles = take(Some(&self.triangles), is_for(&[ItemKind::Triangle]));
        visit(MeshPart {
            first: items.start,
            vertices: &vertices.map_err(as_io)?,
            normals: &normals.map_err(as_io)?,
            triangles: &triangles.map_err(as_io)?,
            ..part
        })
    }
}

/// Reads items for a writer, if there is such an array and the writer wants some of it.
fn take<T: bytemuck::Pod>(tape: Option<&Tape<T>>, items: Option<&Range<usize>>) -> Result<Vec<T>> {
    let Some((tape, items)) = tape.zip(items) else { return Ok(Vec::new()) };
    release_before(tape, items);
    tape.read(items.clone())
}

/// Now and then frees a stretch that has been written out.
fn release_before<T: bytemuck::Pod>(tape: &Tape<T>, items: &Range<usize>) {
    // More than all the chunks that are encoded at once.
    let stretch = 2 * super::encoder::BATCH_BYTES / size_of::<T>();
    let number = items.start / stretch;
    if number >= 2 && items.end / stretch > number {
        tape.release((number - 2) * stretch..(number - 1) * stretch);
    }
}

/// Some triangles of a spool, as a mesh of their own.
///
/// Their vertices can lie a whole slice apart in the spool, but they lie in a few runs.
pub(crate) struct Faces {
    /// Their indices count the vertices of the runs, one run after another.
    pub triangles: Vec<[u32; 3]>,
    /// In rising order. They also hold a few vertices that no triangle names.
    pub runs: Vec<Range<usize>>,
}

impl Faces {
    /// Runs consist of blocks of this many vertices.
    const BLOCK: u32 = 16;

    fn new(mut triangles: Vec<[u32; 3]>, vertices: usize) -> Result<Self> {
        let corners = triangles.as_flattened_mut();
        let low = corners.iter().copied().min().unwrap_or(0);
        let high = corners.iter().copied().max().unwrap_or(0);
        if high as usize >= vertices {
            return Err(Error::Invalid(format!(
                "a triangle names vertex {high}, which is missing"
            )));
        }
        corners.iter_mut().for_each(|corner| *corner -= low);
        let all = low as usize..high as usize + 1;
        if all.len() <= corners.len() {
            return Ok(Self { triangles, runs: vec![all] });
        }

        // A bit for each block that is named, and the number of those before each word.
        let mut named = vec![0u64; all.len().div_ceil(64 * Self::BLOCK as usize)];
        for block in corners.iter().map(|corner| corner / Self::BLOCK) {
            named[block as usize / 64] |= 1 << (block % 64);
        }
        let mut before = Vec::with_capacity(named.len());
        let mut count = 0;
        let mut runs = Vec::<Range<usize>>::new();
        for (number, &word) in named.iter().enumerate() {
            before.push(count);
            count += word.count_ones();
            let mut rest = word;
            while rest != 0 {
                let block = 64 * number + rest.trailing_zeros() as usize;
                rest &= rest - 1;
                let start = all.start + block * Self::BLOCK as usize;
                let end = all.end.min(start + Self::BLOCK as usize);
                match runs.last_mut() {
                    Some(last) if last.end == start => last.end = end,
                    _ => runs.push(start..end),
                }
            }
        }
        for corner in corners {
            let block = *corner / Self::BLOCK;
            let word = block as usize / 64;
            let rank = before[word] + (named[word] & !(u64::MAX << (block % 64))).count_ones();
            *corner = rank * Self::BLOCK + *corner % Self::BLOCK;
        }
        Ok(Self { triangles, runs })
    }
}
