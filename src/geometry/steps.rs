//! The finishing steps, as one value.

use rayon::prelude::*;

use super::{remesh::median_edge, simplify::share_of};
use crate::{Activity, Error, Mesh, Result, base::progress::Meter};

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
    /// Simplifies each mesh to at most this many triangles, as far as [`Mesh::simplified`] can.
    pub triangles: Option<usize>,
    /// The length of an edge, for [`Mesh::remeshed`]. It cannot go with `triangles`.
    pub remesh: Option<f64>,
    /// Whether the steps leave the vertices and the edges of an open border exactly as they are.
    pub keep_border: bool,
}

impl Steps {
    /// Whether there is nothing to do.
    pub fn is_empty(&self) -> bool {
        self.list().is_empty()
    }

    /// The finished mesh, which may be empty.
    pub fn apply(&self, mut mesh: Mesh) -> Result<Mesh> {
        self.apply_to_all(vec![&mut mesh], &mut |_| ())?;
        Ok(mesh)
    }

    pub(crate) fn simplifies(&self) -> bool {
        self.simplify.is_some() || self.max_error.is_some() || self.triangles.is_some()
    }

    /// For the command and Python; not part of the stable interface.
    ///
    /// A warning if these steps have left more triangles than `triangles` asks for, or edges far from
    /// the length of `remesh`. If the mesh is on the disk, `finished` is empty.
    #[doc(hidden)]
    pub fn shortfall(&self, kept: usize, finished: &Mesh) -> Option<String> {
        const WHY: &str = "would change the topology, or make triangles turn over or cross";
        if let Some(budget) = self.triangles.filter(|&most| kept > most && self.max_error.is_none())
        {
            return Some(format!("{kept} triangles are kept, not {budget}; fewer {WHY}"));
        }
        let (wanted, median) = self.remesh.zip(median_edge(finished.view()))?;
        (median < 0.8 * wanted).then(|| {
            format!(
                "the median edge is {:.0}% of the length that was asked for; longer ones {WHY}",
                100.0 * median / wanted
            )
        })
    }

    fn list(&self) -> Vec<Step> {
        let all = [
            (Step::Components, self.chooses_components()),
            (Step::Smooth, self.smooth > 0),
            (Step::Simplify, self.simplifies()),
            (Step::Remesh, self.remesh.is_some()),
        ];
        all.into_iter().filter_map(|(step, is_asked)| is_asked.then_some(step)).collect()
    }

    pub(super) fn check_together(&self) -> Result<()> {
        if self.triangles.is_some() && self.remesh.is_some() {
            let why =
                "a budget of triangles cannot go with remeshing, whose length sets their number";
            return Err(Error::Invalid(why.into()));
        }
        Ok(())
    }

    /// Takes all the meshes through one step after another, and calls `done` after each. Returns
    /// how many triangles there were before simplifying.
    pub(crate) fn apply_to_all(
        &self,
        meshes: Vec<&mut Mesh>,
        done: &mut dyn FnMut(Step),
    ) -> Result<usize> {
        self.check_together()?;
        let steps = self.list();
        // A single mesh reports the progress of each step instead.
        let meter = (meshes.len() > 1)
            .then(|| Meter::start(Activity::Finishing, meshes.len() * steps.len()));
        // Smoothing makes the normals anew, so they are left out until the last step is done.
        let tasks = meshes.into_iter().map(|mesh| {
            let needs_normals = self.smooth > 0 && mesh.normals.take().is_some();
            Task { mesh, needs_normals }
        });
        let mut tasks = Vec::from_iter(tasks);
        let triangles =
            |tasks: &[Task<'_>]| tasks.iter().map(|task| task.mesh.triangles.len()).sum();
        let mut unsimplified = None;
        for &step in &steps {
            if step == Step::Simplify {
                unsimplified = Some(triangles(&tasks));
            }
            tasks.par_iter_mut().with_max_len(1).try_for_each(|task| {
                let mesh = self.apply_one(step, std::mem::take(task.mesh))?;
                *task.mesh =
                    mesh.with_new_normals(task.needs_normals && steps.last() == Some(&step))?;
                meter.iter().for_each(|meter| meter.advance(1));
                Ok::<_, Error>(())
            })?;
            done(step);
        }
        Ok(unsimplified.unwrap_or_else(|| triangles(&tasks)))
    }

    fn apply_one(&self, step: Step, mesh: Mesh) -> Result<Mesh> {
        match step {
            Step::Components => self.chosen_components(mesh),
            Step::Smooth => mesh.smooth(self.smooth, self.keep_border),
            Step::Simplify => {
                let share = self.simplify.map(|ratio| share_of(mesh.triangles.len(), ratio));
                let wanted = share.transpose()?.into_iter().chain(self.triangles).min();
                mesh.simplify(wanted.unwrap_or(0), self.max_error, self.keep_border)
            }
            Step::Remesh => mesh.remesh(self.remesh.unwrap_or_default(), self.keep_border),
        }
    }
}

struct Task<'a> {
    mesh: &'a mut Mesh,
    needs_normals: bool,
}

/// One pass of [`Steps`] over a mesh. For the command; not part of the stable interface.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Components,
    Smooth,
    Simplify,
    Remesh,
}

impl Step {
    pub fn name(self) -> &'static str {
        match self {
            Self::Components => "components",
            Self::Smooth => "smooth",
            Self::Simplify => "simplify",
            Self::Remesh => "remesh",
        }
    }
}
