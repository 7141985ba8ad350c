//! Triangles that span one loop of a cell.

use super::cell::{Origin, Patch, shared_face};
use crate::{base::transform::dot, geometry::view::length};

/// Which of the ways to cut a loop into triangles is taken.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    /// Behind the triangles. They are then faces of the convex hull of what lies before them.
    LeastVolume,
    MostVolume,
    LeastArea,
}

/// Adds the best triangles on the loop's own points, by dynamic programming. `None` if each way has a
/// diagonal in a face, which the next cell might have too.
pub(super) fn add_disc(patch: &mut Patch, ring: &[u32], aim: Aim) -> Option<()> {
    let count = ring.len();
    let cost = |corners: [u32; 3]| match aim {
        Aim::LeastVolume => dot(patch.area(corners), patch.place(corners[0])),
        Aim::MostVolume => -dot(patch.area(corners), patch.place(corners[0])),
        Aim::LeastArea => length(patch.area(corners)),
    };
    // For the points from `first` to `last`: the least cost, and the third corner on that side.
    let mut best = vec![vec![(0.0, 0); count]; count];
    for span in 2..count {
        for (first, last) in (0..).zip(span..count) {
            let is_in_face = span < count - 1
                && shared_face(patch.place(ring[first]), patch.place(ring[last])).is_some();
            let with = |apex: usize| {
                let own = cost([ring[first], ring[apex], ring[last]]);
                (best[first][apex].0 + best[apex][last].0 + own, apex)
            };
            let least = (first + 1..last).map(with).min_by(|a, b| a.0.total_cmp(&b.0))?;
            best[first][last] = if is_in_face { (f64::INFINITY, 0) } else { least };
        }
    }
    if best[0][count - 1].0 == f64::INFINITY {
        return None;
    }
    let mut sides = vec![(0, count - 1)];
    while let Some((first, last)) = sides.pop() {
        if last - first > 1 {
            let apex = best[first][last].1;
            patch.triangles.push([ring[first], ring[apex], ring[last]]);
            sides.extend([(first, apex), (apex, last)]);
        }
    }
    Some(())
}

/// Joins each chord to the middle of the loop.
pub(super) fn add_cone(patch: &mut Patch, ring: &[u32]) {
    let middle = Patch::middle(&Vec::from_iter(ring.iter().map(|&point| patch.place(point))));
    let tip = patch.add(middle, Origin::Within);
    add_fan(patch, ring, tip);
}

pub(super) fn add_fan(patch: &mut Patch, ring: &[u32], tip: u32) {
    let sides = ring.iter().zip(ring.iter().cycle().skip(1));
    patch.triangles.extend(sides.map(|(&from, &to)| [from, to, tip]));
}
