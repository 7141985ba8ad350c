//! The finishing steps, as one value.

use crate::{Mesh, Result};

/// What is done to a mesh after extraction, in the order of the fields. The default does nothing.
///
/// ```
/// use quickmarch::{Extractor, Field, Grid, Steps};
///
/// let ball = Field::from_formula("sphere(0.8)".parse()?, Grid::new([-1.0; 3], [1.0; 3], 32)?);
/// let mut steps = Steps::default();
/// steps.smooth = 10;
/// steps.simplify = Some(0.1);
/// let mesh = steps.apply(Extractor::new(0).extract(&ball)?)?;
/// assert!(mesh.measure()?.watertight);
/// # Ok::<(), quickmarch::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Steps {
    /// Drops components that enclose less; see [`Mesh::without_components_under`].
    pub min_size: Option<f64>,
    /// See [`Mesh::without_cavities`].
    pub fill_cavities: bool,
    /// See [`Mesh::largest_component`].
    pub largest: bool,
    /// The rounds of [`Mesh::smoothed`].
    pub smooth: u32,
    /// The share of the triangles that [`Mesh::simplified`] keeps.
    pub simplify: Option<f64>,
    /// How far simplifying may move the surface. Without `simplify`, this alone stops it.
    pub max_error: Option<f64>,
}

impl Steps {
    /// Whether there is nothing to do.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The finished mesh, which may be empty.
    pub fn apply(&self, mesh: Mesh) -> Result<Mesh> {
        self.simplified(self.before_simplifying(mesh)?)
    }

    pub(crate) fn before_simplifying(&self, mut mesh: Mesh) -> Result<Mesh> {
        if let Some(volume) = self.min_size {
            mesh = mesh.without_components_under(volume)?;
        }
        if self.fill_cavities {
            mesh = mesh.without_cavities()?;
        }
        if self.largest {
            mesh = mesh.largest_component()?;
        }
        mesh.smoothed(self.smooth)
    }

    pub(crate) fn simplified(&self, mesh: Mesh) -> Result<Mesh> {
        let least = if self.max_error.is_some() { 0.0 } else { 1.0 };
        mesh.simplified(self.simplify.unwrap_or(least), self.max_error)
    }
}
