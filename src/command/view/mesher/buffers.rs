//! The OpenGL buffers of one mesh: three arrays of 12 bytes an item, and perhaps colours.

use anyhow::{Result, anyhow};
use glium::{
    GlObject, IndexBuffer, VertexBuffer, implement_vertex,
    index::{IndicesSource, PrimitiveType},
    vertex::VerticesSource,
};
use quickmarch::{Mesh, Size};

use crate::command::{console::count, finishing::Piece, meshing::totals, view::opengl::Screen};

#[derive(Clone, Copy)]
pub struct Position {
    position: [f32; 3],
}
implement_vertex!(Position, position);

#[derive(Clone, Copy)]
pub struct Normal {
    normal: [f32; 3],
}
implement_vertex!(Normal, normal);

/// A vertex's colour in sRGB. If alpha is 0, the level's colour is used instead.
#[derive(Clone, Copy)]
pub struct Tint {
    tint: [u8; 4],
}
implement_vertex!(Tint, tint normalize(true));

/// The OpenGL names and the capacity of a mesh's buffers, which is all that the worker needs.
#[derive(Clone, Copy)]
pub struct BufferNames {
    pub positions: u32,
    pub normals: u32,
    pub triangles: u32,
    /// How many vertices and triangles fit.
    pub room: [usize; 2],
}

impl BufferNames {
    pub fn hold(&self, size: Size) -> bool {
        size.vertices <= self.room[0] && size.triangles <= self.room[1]
    }
}

pub struct MeshBuffers {
    positions: VertexBuffer<Position>,
    normals: VertexBuffer<Normal>,
    triangles: IndexBuffer<u32>,
    /// One for each vertex, or one for all.
    tints: VertexBuffer<Tint>,
    /// How much of them is filled.
    pub size: Size,
}

impl MeshBuffers {
    /// Buffers with room to spare, so that a surface that is being dragged seldom needs new ones.
    pub fn new(screen: &Screen, needed: Size) -> Result<Self> {
        // glium reads a buffer's size as an `i32`.
        const MOST: usize = i32::MAX as usize / 12;
        let room = |items: usize| (items + items / 2 + 1024).min(MOST);
        let gl = &screen.gl;
        let vertices = room(needed.vertices);
        let create = || {
            let indices = 3 * room(needed.triangles);
            Some(Self {
                positions: VertexBuffer::empty(gl, vertices).ok()?,
                normals: VertexBuffer::empty(gl, vertices).ok()?,
                triangles: IndexBuffer::empty(gl, PrimitiveType::TrianglesList, indices).ok()?,
                tints: VertexBuffer::new(gl, &[Tint { tint: [0; 4] }]).ok()?,
                size: Size::default(),
            })
        };
        (needed.vertices.max(needed.triangles) <= MOST).then(create).flatten().ok_or_else(|| {
            let triangles = count(needed.triangles);
            anyhow!("OpenGL has no room for {triangles} triangles; take a coarser grid")
        })
    }

    /// Uploads several meshes as one, with their colours.
    pub fn of_pieces(screen: &Screen, pieces: &[Piece]) -> Result<Self> {
        let mut size = Size::default();
        [size.vertices, size.triangles] = totals(pieces.iter().map(Piece::object));
        let mut buffers = Self { size, ..Self::new(screen, size)? };
        let mut tints = Vec::new();
        let mut positions = Vec::new();
        let mut normals = Vec::new();
        for Piece { mesh, color, colors, .. } in pieces {
            positions.extend(mesh.vertices().iter().map(|&position| Position { position }));
            normals
                .extend(mesh.normals().unwrap_or_default().iter().map(|&normal| Normal { normal }));
            let each = (0..mesh.vertices().len())
                .filter_map(|n| colors.as_ref().map(|colors| colors[n]).or(*color));
            tints.extend(each.map(|[red, green, blue]| Tint { tint: [red, green, blue, u8::MAX] }));
        }
        if size.triangles > 0 {
            buffers.positions.slice(..positions.len()).inspect(|part| part.write(&positions));
            buffers
                .normals
                .slice(..normals.len())
                .filter(|_| !normals.is_empty())
                .inspect(|part| part.write(&normals));
            buffers.draw_only(pieces, &|_| true);
        }
        if !tints.is_empty() {
            tints.resize(buffers.positions.len(), tints[0]);
            buffers.tints = VertexBuffer::new(&screen.gl, &tints)?;
        }
        Ok(buffers)
    }

    /// Uploads the triangles of some of the pieces that these buffers were made of.
    pub fn draw_only(&mut self, pieces: &[Piece], is_shown: &dyn Fn(&Piece) -> bool) {
        let mut indices = Vec::new();
        let mut first = 0;
        for piece in pieces {
            if is_shown(piece) {
                indices.extend(piece.mesh.triangles().as_flattened().iter().map(|n| first + n));
            }
            first += piece.mesh.vertices().len() as u32;
        }
        self.size.triangles = indices.len() / 3;
        if !indices.is_empty() {
            self.triangles.slice(..indices.len()).inspect(|part| part.write(&indices));
        }
    }

    pub fn names(&self) -> BufferNames {
        BufferNames {
            positions: self.positions.get_id(),
            normals: self.normals.get_id(),
            triangles: self.triangles.get_id(),
            room: [self.positions.len(), self.triangles.len() / 3],
        }
    }

    /// What to draw; `None` if the mesh is empty.
    pub fn parts(&self) -> Option<([VerticesSource<'_>; 3], IndicesSource<'_>)> {
        let triangles = self.triangles.slice(..3 * self.size.triangles)?;
        let tints = if self.tints.len() == 1 {
            self.tints.per_instance().ok()?.into()
        } else {
            (&self.tints).into()
        };
        let vertices = [(&self.positions).into(), (&self.normals).into(), tints];
        (self.size.triangles > 0).then(|| (vertices, triangles.into()))
    }

    /// Copies the mesh to the host.
    pub fn read(&self, has_normals: bool) -> Result<Mesh> {
        let lost = || anyhow!("OpenGL cannot read the mesh back");
        let Size { vertices, triangles, .. } = self.size;
        let positions = self.positions.slice(..vertices).and_then(|part| part.read().ok());
        let indices = self.triangles.slice(..3 * triangles).and_then(|part| part.read().ok());
        let mesh = Mesh::new(
            positions.ok_or_else(lost)?.into_iter().map(|item| item.position).collect(),
            indices.ok_or_else(lost)?.as_chunks().0.to_vec(),
        )?;
        if !has_normals {
            return Ok(mesh);
        }
        let normals = self.normals.slice(..vertices).and_then(|part| part.read().ok());
        let normals = normals.ok_or_else(lost)?.into_iter().map(|item| item.normal);
        Ok(mesh.with_normals(normals.collect())?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::command::view::opengl;

    #[test]
    #[ignore = "needs OpenGL"]
    fn buffers_can_be_mapped_only_for_writing_and_are_still_read_back() {
        let (_windows, screen, _second) = opengl::offscreen().unwrap();
        let mut size = Size::default();
        [size.vertices, size.triangles] = [3, 1];
        let buffers = MeshBuffers { size, ..MeshBuffers::new(&screen, size).unwrap() };
        let BufferNames { positions, normals, triangles, .. } = buffers.names();
        for name in [positions, normals, triangles, buffers.tints.get_id()] {
            let expected = glow::DYNAMIC_STORAGE_BIT | glow::MAP_WRITE_BIT;
            assert_eq!(screen.calls.storage_flags(name), expected);
        }

        let corners = [[1.0f32, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let write = |name, words: &[u32]| {
            let fill = |mapped: &mut [u32]| {
                mapped.copy_from_slice(words);
                Ok(())
            };
            // SAFETY: each buffer has room for the mesh, and nothing else uses it.
            unsafe { screen.calls.with_mapped(name, words.len(), fill) }.unwrap();
        };
        write(positions, bytemuck::cast_slice(&corners));
        write(normals, bytemuck::cast_slice(&corners));
        write(triangles, &[2, 0, 1]);
        let expected = Mesh::new(corners.into(), vec![[2, 0, 1]]).unwrap();
        assert_eq!(buffers.read(true).unwrap(), expected.with_normals(corners.into()).unwrap());
    }
}
