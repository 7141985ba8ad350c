//! A mesh that is collected in temporary files, because it may not fit in memory.
//!
//! Most formats need the counts first, and every vertex before any triangle. So each array grows in a
//! file of its own, from which the writers read a piece at a time.

use std::{
    fs::File,
    io::{self, Write},
    ops::Range,
    path::{Path, PathBuf},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use memmap2::{Mmap, MmapOptions};

use super::{
    encoder::{ItemKind, MeshPart},
    object::Bounds,
};
use crate::{Error, Result, Size, io::replace};

/// The bytes of a position, a normal or a triangle.
const ITEM: usize = 12;

/// A mesh in temporary files, which vanish with it. [`Object::spooled`](super::Object::spooled)
/// writes it, with the same bytes as a [`Mesh`](crate::Mesh). That frees its disk space, so it can be
/// written only once.
#[derive(Debug)]
pub struct Spool {
    /// For messages.
    output: PathBuf,
    vertices: File,
    normals: Option<File>,
    triangles: File,
    size: Size,
    is_written: AtomicBool,
    pub(super) bounds: Bounds,
}

impl Spool {
    /// An empty one, on the disk where `output` will be.
    #[doc(hidden)]
    pub fn new(output: &Path, has_normals: bool) -> Result<Self> {
        let file =
            || replace::scratch(output).map_err(|cause| Error::Io { path: output.into(), cause });
        Ok(Self {
            output: output.into(),
            vertices: file()?,
            normals: has_normals.then(file).transpose()?,
            triangles: file()?,
            size: Size::default(),
            is_written: false.into(),
            bounds: Bounds::EMPTY,
        })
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
        let sum = |old: usize, more: usize| old as u64 + more as u64;
        let Size { vertices: old, triangles: before } = self.size;
        let size = Size::new(sum(old, vertices.len()), sum(before, triangles.len()))?;
        let put = |mut file: &File, bytes: &[u8]| file.write_all(bytes);
        let put_vertices = || {
            let to_normals = |file| put(file, bytemuck::cast_slice(normals));
            put(&self.vertices, bytemuck::cast_slice(vertices))?;
            self.normals.as_ref().map_or(Ok(()), to_normals)
        };
        let put_triangles =
            || put(&self.triangles, bytemuck::cast_slice(triangles)).map(|()| Bounds::of(vertices));
        let (written, bounds) = rayon::join(put_vertices, put_triangles);
        let bounds =
            written.and(bounds).map_err(|cause| Error::Io { path: self.output.clone(), cause })?;
        self.size = size;
        self.bounds = self.bounds.and(bounds);
        Ok(())
    }

    /// How many vertices and triangles it has.
    pub fn size(&self) -> Size {
        self.size
    }

    pub(super) fn has_normals(&self) -> bool {
        self.normals.is_some()
    }

    /// Fails if it has been written before.
    pub(super) fn mark_written(&self) -> Result<()> {
        match self.is_written.swap(true, Relaxed) {
            true => Err(Error::Invalid("a spool can be written only once".into())),
            false => Ok(()),
        }
    }

    /// Shows some items, of which there is at least one, as a `part` of its object. Those
    /// that lie well before them are given up.
    pub(super) fn with_part<T>(
        &self,
        mut part: MeshPart<'_>,
        kind: ItemKind,
        items: Range<usize>,
        visit: impl FnOnce(MeshPart<'_>) -> io::Result<T>,
    ) -> io::Result<T> {
        let bytes = |items: &Range<usize>| items.start * ITEM..items.end * ITEM;
        let take = |file: Option<&File>, users: [ItemKind; 2]| {
            let file = file.filter(|_| users.contains(&kind));
            file.inspect(|file| release_before(file, bytes(&items)))
                .map(|file| map(file, bytes(&items)))
                .transpose()
        };
        let mut vertices = take(Some(&self.vertices), [ItemKind::Position, ItemKind::Vertex])?;
        let normals = take(self.normals.as_ref(), [ItemKind::Normal, ItemKind::Vertex])?;
        let triangles = take(Some(&self.triangles), [ItemKind::Triangle, ItemKind::Face])?;
        part.first = items.start;
        if kind == ItemKind::Face {
            let corners = view::<u32>(&triangles).iter();
            let (low, high) =
                corners.fold((u32::MAX, 0), |(low, high), &n| (low.min(n), high.max(n)));
            if high as usize >= self.size.vertices {
                return Err(io::Error::other(format!(
                    "a triangle names vertex {high}, which is missing"
                )));
            }
            part.first = low as usize;
            vertices = Some(map(&self.vertices, bytes(&(part.first..high as usize + 1)))?);
        }
        visit(MeshPart {
            vertices: view(&vertices),
            normals: view(&normals),
            triangles: view(&triangles),
            ..part
        })
    }
}

fn view<T: bytemuck::Pod>(map: &Option<Mmap>) -> &[T] {
    map.as_deref().map_or(&[], bytemuck::cast_slice)
}

/// Frees a stretch that has been written out, so that the disk need not hold the mesh twice, and
/// what is still in the page cache never reaches it.
#[cfg(target_os = "linux")]
fn release_before(file: &File, bytes: Range<usize>) {
    // More than all the chunks that are encoded at once.
    const STRETCH: usize = 2 * super::encoder::BATCH_BYTES;
    if let Some(done) = (bytes.start / STRETCH)
        .checked_sub(2)
        .filter(|_| bytes.end / STRETCH > bytes.start / STRETCH)
    {
        let mode = libc::FALLOC_FL_PUNCH_HOLE | libc::FALLOC_FL_KEEP_SIZE;
        let file = std::os::fd::AsRawFd::as_raw_fd(file);
        // SAFETY: the descriptor is open, and nothing maps that stretch. A failure only keeps it.
        unsafe { libc::fallocate(file, mode, (done * STRETCH) as _, STRETCH as _) };
    }
}

#[cfg(not(target_os = "linux"))]
fn release_before(_: &File, _: Range<usize>) {}

/// Bytes that have been written to a file without a name.
pub(super) fn map(file: &File, bytes: Range<usize>) -> io::Result<Mmap> {
    // SAFETY: no other program can open the file, and this one changes nothing that is mapped.
    unsafe { MmapOptions::new().offset(bytes.start as u64).len(bytes.len()).map(file) }
}
