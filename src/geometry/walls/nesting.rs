//! Which shell lies within which.
//!
//! A *cluster* is a set of walls that hang together. Its outside is a cavity of the label around it.
//! A ray from its last point along x first meets another shell of that same region.

use std::sync::{Mutex, PoisonError};

use super::{
    WHAT,
    shells::{Census, Shells},
};
use crate::{
    Result,
    base::memory::{collected, filled},
    geometry::{
        arrays::map_chunks,
        components::Components,
        enclosed::{Rays, piercing},
        remesh::median_edge,
        view::{Point, along},
    },
};

#[derive(Clone, Copy)]
pub struct Cluster {
    pub outside: u32,
    /// The shell that its ray meets first.
    pub ahead: Option<u32>,
    last_point: Point,
}

pub struct Nesting {
    pub clusters: Vec<Cluster>,
    /// The cluster of each shell.
    pub of_shells: Vec<u32>,
}

impl Nesting {
    pub fn of(shells: &Shells, census: &Census) -> Result<Self> {
        let view = shells.mesh.view();
        let found = Components::of(view)?;
        let empty = Cluster { outside: 0, ahead: None, last_point: [f64::NEG_INFINITY; 3] };
        let mut clusters = filled(found.count(), empty, WHAT)?;
        for (vertex, &number) in (0..).zip(found.numbers.iter()) {
            let last = &mut clusters[number as usize].last_point;
            if view.point(vertex)[0] > last[0] {
                *last = view.point(vertex);
            }
        }
        let mut of_shells = filled(census.labels.len(), 0, WHAT)?;
        for (corners, sides) in view.triangles.iter().zip(shells.sides.iter()) {
            sides
                .iter()
                .for_each(|&it| of_shells[it as usize] = found.numbers[corners[0] as usize]);
        }
        for (shell, &number) in (0..).zip(&of_shells) {
            if census.volumes[shell as usize] < 0.0 {
                clusters[number as usize].outside = shell;
            }
        }
        if clusters.len() < 2 {
            return Ok(Self { clusters, of_shells });
        }

        // Off the lines of the grid, a ray meets no two triangles in one place.
        let aside = 1e-6 * median_edge(view).unwrap_or(0.0);
        let start = |cluster: &Cluster| along(cluster.last_point, [0.0, 0.618, 0.381], aside);
        let starts = collected(clusters.iter().map(start), WHAT)?;
        let rays = Rays::new(&starts)?;
        let firsts = collected(starts.iter().map(|_| Mutex::new((f64::INFINITY, None))), WHAT)?;
        map_chunks(view.triangles.len(), |chunk| {
            for (&corners, sides) in view.triangles[chunk.clone()].iter().zip(&shells.sides[chunk])
            {
                let points = view.triangle(corners).points;
                rays.near(found.numbers[corners[0] as usize], points, |ray, start| {
                    let Some((facing, ahead)) = piercing(start, points) else { return };
                    let met = (ahead, Some(sides[usize::from(facing < 0)]));
                    let mut first = firsts[ray].lock().unwrap_or_else(PoisonError::into_inner);
                    if ahead > 0.0 && met < *first {
                        *first = met;
                    }
                });
            }
        });
        for (cluster, first) in clusters.iter_mut().zip(firsts) {
            cluster.ahead = first.into_inner().unwrap_or_else(PoisonError::into_inner).1;
        }
        Ok(Self { clusters, of_shells })
    }

    /// The clusters, each after those that are around it or ahead of it.
    pub fn inwards(&self) -> Result<Vec<usize>> {
        let mut order = collected(0..self.clusters.len(), WHAT)?;
        let end = |number: usize| self.clusters[number].last_point[0];
        order.sort_by(|&a, &b| end(b).total_cmp(&end(a)));
        Ok(order)
    }

    /// A point of each cluster that lies in another label than its outside has.
    pub fn misplaced(&self, census: &Census) -> Vec<Point> {
        let label = |shell: u32| census.labels[shell as usize];
        let is_misplaced = |it: &&Cluster| it.ahead.map_or(0, label) != label(it.outside);
        self.clusters.iter().filter(is_misplaced).map(|cluster| cluster.last_point).collect()
    }
}
