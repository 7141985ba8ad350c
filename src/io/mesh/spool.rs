//! A mesh that waits on disk, because memory could not hold it.
//!
//! Most formats need the counts first, and every vertex before any triangle. So its arrays grow in
//! files without names, from which the writers take a piece at a time.

use std::{
    fs::File,
    io::{self, Write},
    ops::Range,
    path::{Path, PathBuf},
};

use memmap2::{Mmap, MmapOptions};

use super::{
    object::Bounds,
    plan::{Each, Part},
};
use crate::{Error, Result, Size, io::replace};

/// The bytes of a position, a normal or a triangle.
const ITEM: usize = 12;

/// A mesh in temporary files, which vanish with it. [`Object::spooled`](super::Object::spooled)
/// writes it, with the same bytes as a [`Mesh`](crate::Mesh).
#[derive(Debug)]
pub struct Spool {
    /// For messages.
    output: PathBuf,
    vertices: File,
    normals: Option<File>,
    triangles: File,
    size: Size,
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
        (self.size, self.bounds) = (size, self.bounds.and(bounds));
        Ok(())
    }

    /// How many vertices and triangles it has.
    pub fn size(&self) -> Size {
        self.size
    }

    pub(super) fn has_normals(&self) -> bool {
        self.normals.is_some()
    }

    /// Shows some items, of which there is at least one, as a part of the object of `like`.
    pub(super) fn with_part<T>(
        &self,
        like: Part<'_>,
        each: Each,
        items: Range<usize>,
        visit: impl FnOnce(Part<'_>) -> io::Result<T>,
    ) -> io::Result<T> {
        let of =
            |file: &File, items: &Range<usize>| map(file, items.start * ITEM..items.end * ITEM);
        if each == Each::Vertex {
            let vertices = of(&self.vertices, &items)?;
            let normals = self.normals.as_ref().map(|file| of(file, &items)).transpose()?;
            let normals = normals.as_deref().map_or(&[][..], bytemuck::cast_slice);
            let vertices = bytemuck::cast_slice(&vertices);
            return visit(Part { first: items.start, vertices, normals, ..like });
        }
        let triangles = of(&self.triangles, &items)?;
        let corners: &[u32] = bytemuck::cast_slice(&triangles);
        let part = Part { triangles: bytemuck::cast_slice(corners), ..like };
        if each == Each::Triangle {
            return visit(part);
        }
        let (low, high) =
            corners.iter().fold((u32::MAX, 0), |(low, high), &n| (low.min(n), high.max(n)));
        if high as usize >= self.size.vertices {
            return Err(io::Error::other(format!(
                "a triangle names vertex {high}, which is missing"
            )));
        }
        let vertices = of(&self.vertices, &(low as usize..high as usize + 1))?;
        visit(Part { first: low as usize, vertices: bytemuck::cast_slice(&vertices), ..part })
    }
}

/// Bytes that have been written to a file without a name.
pub(super) fn map(file: &File, bytes: Range<usize>) -> io::Result<Mmap> {
    // SAFETY: no other program can open the file, and this one only appends to it.
    unsafe { MmapOptions::new().offset(bytes.start as u64).len(bytes.len()).map(file) }
}
