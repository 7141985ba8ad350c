//! Simplifying by collapsing edges, the cheapest by their quadric error first.
//!
//! The usual heap takes one edge at a time, from anywhere in the mesh, which is serial and misses the
//! cache. Here the work goes in *rounds*. A round picks one threshold of cost for the whole mesh, cuts
//! space into boxes, and gives each box's *region* of the surface to a thread, which collapses the
//! edges below the threshold. An edge waits if one of its triangles reaches into another region.
//! The next round cuts space elsewhere, so no seams are left. Nothing depends on the number of threads.
//!
//! Collapses that have made triangles cross are then [taken back](undo). More rounds make up for
//! those on one thread, and test each collapse first.

mod collapse;
mod cost;
mod distance_bound;
mod lanes;
mod partition;
mod quadric;
mod range;
mod region;
mod ring;
mod round;
mod star;
mod surface;
mod sweep;
mod undo;
mod vertex;

use std::sync::Mutex;

use distance_bound::Lists;
pub(super) use quadric::Quadric;
use round::Rounds;
pub(super) use surface::Simplified;
use surface::Surface;
use sweep::Limits;

use super::arrays::from_fn;
use crate::{Activity, Error, InstructionSet, Mesh, Result, base::progress::Meter};

impl Mesh {
    /// Keeps a share `ratio` of the triangles, from 0 to 1, with the least error that it finds.
    ///
    /// It keeps more if the topology needs them, or if a triangle would have to turn over or cross
    /// another, so a solid stays a solid. With `max_error` it also keeps what it takes to leave no vertex of this mesh further than that
    /// from the result, in world units. An open border keeps some of its own vertices. Normals are
    /// made anew from the triangles.
    pub fn simplified(self, ratio: f64, max_error: Option<f64>) -> Result<Self> {
        let wanted = share_of(self.triangles.len(), ratio)?;
        self.simplify(wanted, max_error, false)
    }

    pub(super) fn simplify(
        self,
        wanted: usize,
        max_error: Option<f64>,
        keeps_border: bool,
    ) -> Result<Self> {
        let has_normals = self.normals.is_some();
        let is_changed = wanted < self.triangles.len();
        let mesh = self.simplify_but_for(&[], wanted, max_error, keeps_border)?.mesh;
        mesh.with_new_normals(has_normals && is_changed)
    }

    /// Leaves each vertex alone that `stays`, a list that may be empty. If anything is to be done, the
    /// result has no normals.
    pub(super) fn simplify_but_for(
        mut self,
        stays: &[bool],
        wanted: usize,
        max_error: Option<f64>,
        keeps_border: bool,
    ) -> Result<Simplified> {
        if let Some(error) = max_error.filter(|error| error.is_nan() || *error < 0.0) {
            return Err(Error::Invalid(format!(
                "the greatest error must be 0 or more, not {error}"
            )));
        }
        if self.triangles.len() >= u32::MAX as usize / 3 {
            return Err(Error::Invalid(
                "the mesh has too many triangles to simplify; take a coarser grid".into(),
            ));
        }
        let Some(bounds) = self.finite_bounds()?.filter(|_| wanted < self.triangles.len()) else {
            let origins = from_fn(self.vertices.len(), |vertex| vertex as u32)?;
            return Ok(Simplified { mesh: self, origins });
        };
        let meter = Meter::start(Activity::Simplifying, self.triangles.len() - wanted);
        let set = InstructionSet::current()?;
        self.normals = None;
        let mut surface = Surface::new(&self, stays, bounds, set)?;
        let mut lists = max_error.map(|_| Lists::new(&surface)).transpose()?;
        let scale = f64::from(surface.scale);
        let most_error = max_error.map_or(f32::INFINITY, |error| (error * scale).powi(2) as f32);
        let limits = Limits { most_error, distance_bound: None, keeps_border, guard: None };

        let distance_bound = lists.as_mut().zip(max_error).map(|(lists, error)| lists.bound(error));
        let rounds = Rounds::new(&mut surface, Limits { distance_bound, ..limits }, set)?;
        let merges = rounds.remove(self.triangles.len() - wanted, &meter)?;
        let (mut result, guard) = undo::repair(&mut surface, &self, &merges)?;
        drop((self, merges));

        let excess = result.mesh.triangles.len().saturating_sub(wanted);
        if let Some(guard) = guard.filter(|_| excess > 0).map(Mutex::new) {
            lists.iter_mut().try_for_each(|lists| lists.renew(&result))?;
            let distance_bound =
                lists.as_mut().zip(max_error).map(|(lists, error)| lists.bound(error));
            let limits = Limits { distance_bound, guard: Some(&guard), ..limits };
            Rounds::new(&mut surface, limits, set)?.remove(excess, &meter)?;
            result = surface.to_mesh()?;
        }
        Ok(result)
    }
}

/// A share of so many triangles. Fails unless it is from 0 to 1.
pub(super) fn share_of(triangles: usize, ratio: f64) -> Result<usize> {
    if !(0.0..=1.0).contains(&ratio) {
        return Err(Error::Invalid(format!(
            "the share of triangles to keep must be from 0 to 1, not {ratio}"
        )));
    }
    Ok((ratio * triangles as f64).round() as usize)
}
