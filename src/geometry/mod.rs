//! Measuring a mesh, and the finishing steps: filtering its components, smoothing and simplifying.

mod components;
mod edges;
mod enclosed;
pub(crate) mod fans;
mod filter;
mod measure;
mod normals;
mod simplify;
mod smooth;
mod steps;

pub use measure::Measures;
#[cfg(any(feature = "cuda", feature = "gl"))]
pub(crate) use normals::area_scale;
pub(crate) use normals::{add_face_normals, face_normal, face_normals};
pub use steps::Steps;

use crate::{
    Error, Mesh, Result,
    base::{arena::Arena, interrupt, workers::Workers},
};

impl Mesh {
    /// The mesh's bounds. Fails if a position is not finite.
    fn finite_bounds(&self) -> Result<Option<[[f32; 3]; 2]>> {
        let mut parts = interrupt::chunks(self.vertices.as_flattened()).flatten();
        match parts.position(|part| !part.is_finite()) {
            Some(part) => {
                Err(Error::Invalid(format!("vertex {} has no finite position", part / 3)))
            }
            None => Ok(self.bounds()),
        }
    }

    /// Replaces the normals, if the mesh has any, with those of its triangles.
    fn with_new_normals(mut self) -> Result<Self> {
        if let Some([low, high]) = self.bounds().filter(|_| self.normals.is_some()) {
            let size = (0..3).map(|n| f64::from(high[n]) - f64::from(low[n])).fold(1e-30, f64::max);
            add_face_normals(&mut self, size, &Arena::default(), Workers::new(0, None))?;
        }
        Ok(self)
    }
}
