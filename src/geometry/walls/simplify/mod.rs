//! Simplifying the walls.
//!
//! The [simplifier of any mesh](crate::geometry::simplify) does most of it on all threads, within the
//! walls. What is left is [collapsed](collapse) on one thread, and that takes in the lines.

mod collapse;
mod points;

use collapse::Collapser;
use points::Points;

use super::{
    WHAT,
    shells::{Census, Shells},
};
use crate::{
    Result,
    base::memory::{collected, zeroed},
    geometry::{
        arrays::from_fn,
        fans::Fans,
        simplify::{Simplified, share_of},
    },
};

/// How far to simplify. A triangle counts once for each label that has it.
pub struct Goal {
    /// The most triangles of all the labels together.
    total: usize,
    /// The most of any one.
    each: usize,
}

/// The triangles of each label.
fn triangle_counts(sides: &[[u32; 2]], census: &Census) -> Result<Vec<usize>> {
    let mut counts = zeroed(census.wanted.len(), WHAT)?;
    sides
        .as_flattened()
        .iter()
        .for_each(|&shell| counts[census.labels[shell as usize] as usize] += 1);
    counts[0] = 0;
    Ok(counts)
}

impl Shells {
    /// The arguments are those of [`Steps`](crate::Steps).
    pub(super) fn simplified(
        &self,
        census: &Census,
        ratio: Option<f64>,
        each: Option<usize>,
        max_error: Option<f64>,
    ) -> Result<Self> {
        let counts = triangle_counts(&self.sides, census)?;
        let all = counts.iter().sum();
        let unless_asked = if each.is_some() { all } else { 0 };
        let total = ratio.map_or(Ok(unless_asked), |ratio| share_of(all, ratio))?;
        let goal = Goal { total, each: each.unwrap_or(usize::MAX) };
        let within_each: usize = counts.iter().map(|&count| count.min(goal.each)).sum();
        let share = total.min(within_each) as f64 / all as f64;
        if share >= 1.0 {
            return Ok(Self { mesh: self.mesh.clone(), sides: self.sides.clone() });
        }

        let view = self.mesh.view();
        let threads = rayon::current_num_threads();
        let fans = Fans::new(view.vertices(), view.triangles, threads, |number, _| number as u32)?;
        let walls = from_fn(view.vertices(), |vertex| self.wall_of(fans.of(vertex as u32)))?;
        let is_large = |shell: u32| counts[census.labels[shell as usize] as usize] > goal.each;
        let is_free = |vertex: usize| {
            walls[vertex].is_some_and(|sides| total < all || sides.into_iter().any(is_large))
        };
        self.carefully(census, &|is_fixed| {
            let stays = (0..view.vertices()).map(|vertex| is_fixed[vertex] || !is_free(vertex));
            let stays = collected(stays, WHAT)?;
            let free = stays.iter().filter(|&&stays| !stays).count() as f64;
            let on_lines = walls.iter().filter(|wall| wall.is_none()).count() as f64;
            // The second stage needs some choice, and each line needs vertices beside it until then.
            let removed = (free * (1.0 - 1.1 * share) - on_lines / 4.0) as usize;
            let wanted = view.triangles.len().saturating_sub(2 * removed);
            let first = self.mesh.clone().simplify_but_for(&stays, wanted, max_error, false)?;
            self.with_sides(first, &fans, &walls)
        })
        .and_then(|first| {
            let points = max_error.map(|error| (self, &fans, error));
            let collapsed = |is_fixed: &[bool]| {
                let editor = first.editor()?;
                let points =
                    points.map(|(all, fans, error)| Points::new(all, fans, &editor, error));
                Collapser::new(editor, census, is_fixed, points.transpose()?)?.reach(&goal)
            };
            first.carefully(census, &collapsed)
        })
    }

    /// The shells on both sides of some triangles, if they are the same for all.
    fn wall_of(&self, triangles: &[u32]) -> Option<[u32; 2]> {
        let first = self.sides[*triangles.first()? as usize];
        triangles.iter().all(|&other| self.sides[other as usize] == first).then_some(first)
    }

    /// A triangle has a corner within its wall, or else it is as it was.
    fn with_sides(
        &self,
        Simplified { mesh, origins }: Simplified,
        fans: &Fans<u32>,
        walls: &[Option<[u32; 2]>],
    ) -> Result<Self> {
        let sides = from_fn(mesh.triangles.len(), |number| {
            let corners = mesh.triangles[number].map(|corner| origins[corner as usize]);
            corners.iter().find_map(|&corner| walls[corner as usize]).unwrap_or_else(|| {
                let has_all = |old: &&u32| {
                    corners.iter().all(|it| self.mesh.triangles[**old as usize].contains(it))
                };
                self.sides[*fans.of(corners[0]).iter().find(has_all).expect("it stays") as usize]
            })
        })?;
        Ok(Self { mesh, sides })
    }
}
