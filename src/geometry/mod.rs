//! Measuring and checking a mesh, and the finishing steps: filtering its components, smoothing,
//! simplifying and remeshing.

pub(crate) mod arrays;
mod check;
pub(crate) mod components;
pub(crate) mod crossing;
mod edges;
pub(crate) mod editor;
mod enclosed;
pub(crate) mod fans;
mod filter;
mod measure;
mod normals;
mod remesh;
mod shape;
mod simplify;
mod sizes;
mod smooth;
mod steps;
pub(crate) mod tree;
mod vector;
pub(crate) mod view;
pub(crate) mod walls;

pub use check::{Check, Distance, DistanceOneWay, Fault, FaultKind, PreciseMesh};
pub use measure::Measures;
pub(crate) use measure::used_vertices;
#[cfg(any(feature = "cuda", feature = "gl"))]
pub(crate) use normals::area_scale;
pub(crate) use normals::{add_face_normals, face_normal, face_normals};
pub use shape::Shape;
pub use steps::{Step, Steps};
pub use walls::{Contact, Walls};
#[cfg(feature = "io")]
pub(crate) use {
    check::weld::welded,
    edges::are_edges_paired,
    enclosed::Rays,
    sizes::{Component, Ruler, Sums},
};

use crate::{
    Error, Mesh, Result,
    base::{arena::Arena, workers::Workers},
};

impl Mesh {
    /// The mesh's bounds. Fails if a position is not finite.
    fn finite_bounds(&self) -> Result<Option<[[f32; 3]; 2]>> {
        let chunks = arrays::map_chunks(self.vertices.len(), |chunk| {
            let mut low = [f32::MAX; 3];
            let mut high = [f32::MIN; 3];
            for (number, at) in chunk.clone().zip(&self.vertices[chunk]) {
                if !(at[0].is_finite() && at[1].is_finite() && at[2].is_finite()) {
                    return Err(Error::Invalid(format!("vertex {number} has no finite position")));
                }
                for n in 0..3 {
                    low[n] = if at[n] < low[n] { at[n] } else { low[n] };
                    high[n] = if at[n] > high[n] { at[n] } else { high[n] };
                }
            }
            Ok([low, high])
        });
        let both = |[a, b]: [[f32; 3]; 2], [c, d]: [[f32; 3]; 2]| {
            [[0, 1, 2].map(|n| a[n].min(c[n])), [0, 1, 2].map(|n| b[n].max(d[n]))]
        };
        Ok(chunks.into_iter().collect::<Result<Vec<_>>>()?.into_iter().reduce(both))
    }

    /// If they are `wanted`, gives the mesh the normals of its triangles.
    fn with_new_normals(mut self, wanted: bool) -> Result<Self> {
        if !wanted {
            return Ok(self);
        }
        self.normals = Some(Default::default());
        if let Some([low, high]) = self.finite_bounds()? {
            let size = (0..3).map(|n| f64::from(high[n]) - f64::from(low[n])).fold(1e-30, f64::max);
            add_face_normals(&mut self, size, &Arena::default(), Workers::new(0, None))?;
        }
        Ok(self)
    }
}
