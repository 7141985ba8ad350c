//! How large a mesh is, and allocating one of that size.

use crate::{
    Error, Mesh, Result,
    base::{buffer::Block, memory},
};

/// The numbers of vertices and triangles in a mesh.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Size {
    /// The vertices. There are as many normals, if there are any.
    pub vertices: usize,
    /// The triangles.
    pub triangles: usize,
}

impl Size {
    /// Fails if 32-bit indices cannot number the vertices.
    pub(crate) fn new(vertices: u64, triangles: u64) -> Result<Self> {
        if vertices > u32::MAX.into() {
            return Err(Error::TooManyVertices { vertices });
        }
        Ok(Self {
            vertices: vertices as usize,
            triangles: triangles.try_into().unwrap_or(usize::MAX),
        })
    }

    pub(crate) fn of(mesh: &Mesh) -> Self {
        Self { vertices: mesh.vertices.len(), triangles: mesh.triangles.len() }
    }

    pub(crate) fn bytes(self, normals: bool) -> u64 {
        12 * (self.vertices as u64 * (1 + u64::from(normals)) + self.triangles as u64)
    }

    /// An empty mesh with exactly this much room.
    pub(crate) fn reserve(self, normals: bool) -> Result<Mesh> {
        let fits = memory::fits(self.bytes(normals));
        let block = fits.then(|| Block::new(&self.arrays(normals))).flatten();
        Ok(self.cut(&mut block.ok_or_else(|| self.out_of_memory(normals))?, normals))
    }

    /// An empty mesh for each size. Small ones share an allocation, so that they are on huge pages
    /// too.
    pub(crate) fn reserve_all(mut sizes: &[Self], normals: bool) -> Option<Vec<Mesh>> {
        const SHARED: u64 = 8 << 20;
        let mut meshes = Vec::new();
        meshes.try_reserve_exact(sizes.len()).ok()?;
        while !sizes.is_empty() {
            let mut bytes = 0;
            let has_room = |size: &&Self| {
                let before = bytes;
                bytes += size.bytes(normals);
                before < SHARED
            };
            let sharing = sizes.split_off(..sizes.iter().take_while(has_room).count())?;
            let mut block =
                Block::new(&Vec::from_iter(sharing.iter().flat_map(|size| size.arrays(normals))))?;
            meshes.extend(sharing.iter().map(|size| size.cut(&mut block, normals)));
        }
        Some(meshes)
    }

    /// The bytes of its positions, normals and triangles.
    fn arrays(self, normals: bool) -> [usize; 3] {
        let items = [self.vertices, if normals { self.vertices } else { 0 }, self.triangles];
        items.map(|items| items.saturating_mul(12))
    }

    fn cut(self, block: &mut Block, normals: bool) -> Mesh {
        Mesh {
            vertices: block.cut(self.vertices),
            normals: normals.then(|| block.cut(self.vertices)),
            triangles: block.cut(self.triangles),
        }
    }

    pub(crate) fn out_of_memory(self, normals: bool) -> Error {
        let Self { vertices, triangles } = self;
        let what = format!("a mesh of {vertices} vertices and {triangles} triangles");
        Error::OutOfMemory { what, bytes: self.bytes(normals) }
    }
}

impl Mesh {
    /// # Safety
    /// That much of the room of this empty mesh has been written.
    pub(crate) unsafe fn assume_written(&mut self, size: Size) {
        // SAFETY: the caller's promise.
        unsafe {
            self.vertices.set_len(size.vertices);
            self.triangles.set_len(size.triangles);
            if let Some(normals) = &mut self.normals {
                normals.set_len(size.vertices);
            }
        }
    }
}
