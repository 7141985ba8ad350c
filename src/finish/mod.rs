//! Work on a finished mesh.

mod components;
mod edges;
mod enclosed;
pub(crate) mod fans;
mod measure;
mod normals;
mod pieces;
mod simplify;
mod smooth;

use rayon::prelude::*;

pub use measure::Measures;
#[cfg(any(feature = "cuda", feature = "gl"))]
pub(crate) use normals::area_scale;
pub(crate) use normals::{add_face_normals, face_normal, face_normals};

use crate::{Error, Mesh, Result, arena::Arena, memory, workers::Workers};

/// An item for each number, made on all threads.
pub(crate) fn made<T: Send>(len: usize, item: impl Fn(usize) -> T + Send + Sync) -> Result<Vec<T>> {
    let mut items = memory::reserve(len, "finishing the mesh")?;
    items.par_extend((0..len).into_par_iter().with_min_len(4096).map(item));
    Ok(items)
}

impl Mesh {
    fn finite_bounds(&self) -> Result<Option<[[f32; 3]; 2]>> {
        match self.vertices.as_flattened().iter().position(|part| !part.is_finite()) {
            Some(part) => {
                Err(Error::Invalid(format!("vertex {} has no finite position", part / 3)))
            }
            None => Ok(self.bounds()),
        }
    }

    /// If it has normals, they are made from the triangles.
    fn with_new_normals(mut self) -> Result<Self> {
        if let Some([low, high]) = self.bounds().filter(|_| self.normals.is_some()) {
            let size = (0..3).map(|n| f64::from(high[n]) - f64::from(low[n])).fold(1e-30, f64::max);
            add_face_normals(&mut self, size, &Arena::default(), Workers::new(0, None))?;
        }
        Ok(self)
    }
}
