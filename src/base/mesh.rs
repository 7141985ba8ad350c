//! The result: an indexed triangle mesh.

use crate::{Error, Result, base::buffer::Buffer};

/// An indexed triangle mesh. Every index names a vertex that exists.
#[derive(Clone, Default, PartialEq)]
pub struct Mesh {
    pub(crate) vertices: Buffer<[f32; 3]>,
    pub(crate) normals: Option<Buffer<[f32; 3]>>,
    pub(crate) triangles: Buffer<[u32; 3]>,
}

impl Mesh {
    /// A mesh without normals. Fails if a triangle names a vertex that does not exist.
    pub fn new(vertices: Vec<[f32; 3]>, triangles: Vec<[u32; 3]>) -> Result<Self> {
        let count = vertices.len();
        match triangles.as_flattened().iter().max() {
            Some(&index) if index as usize >= count => Err(Error::Invalid(format!(
                "a triangle names vertex {index}, but there are only {count} vertices"
            ))),
            _ => Ok(Self { vertices: vertices.into(), normals: None, triangles: triangles.into() }),
        }
    }

    /// Sets the normals. Fails unless there is one for each vertex.
    pub fn with_normals(self, normals: Vec<[f32; 3]>) -> Result<Self> {
        if normals.len() != self.vertices.len() {
            return Err(Error::Invalid(format!(
                "{} normals were given for {} vertices",
                normals.len(),
                self.vertices.len()
            )));
        }
        Ok(Self { normals: Some(normals.into()), ..self })
    }

    /// The position of each vertex.
    pub fn vertices(&self) -> &[[f32; 3]] {
        &self.vertices
    }

    /// The outward unit normal of each vertex, if the mesh has normals.
    pub fn normals(&self) -> Option<&[[f32; 3]]> {
        self.normals.as_deref()
    }

    /// The vertices of each triangle, counter-clockwise seen from outside.
    pub fn triangles(&self) -> &[[u32; 3]] {
        &self.triangles
    }

    /// Whether the mesh has no triangle.
    pub fn is_empty(&self) -> bool {
        self.triangles.is_empty()
    }

    /// The lowest and the highest corner of the box around the vertices, if there are any.
    pub fn bounds(&self) -> Option<[[f32; 3]; 2]> {
        let first = *self.vertices.first()?;
        Some(self.vertices.iter().fold([first; 2], |[low, high], vertex| {
            [
                std::array::from_fn(|n| if vertex[n] < low[n] { vertex[n] } else { low[n] }),
                std::array::from_fn(|n| if vertex[n] > high[n] { vertex[n] } else { high[n] }),
            ]
        }))
    }
}

impl std::fmt::Debug for Mesh {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Mesh")
            .field("vertices", &self.vertices.len())
            .field("triangles", &self.triangles.len())
            .field("normals", &self.normals.is_some())
            .finish()
    }
}
