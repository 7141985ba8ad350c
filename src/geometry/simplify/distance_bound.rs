//! Keeping every original vertex within `max_error` of the simplified surface.
//!
//! A quadric gives only a mean distance from planes. So each original vertex is listed with a
//! triangle that is near enough. A collapse is allowed only if each vertex that is listed with one of
//! its old triangles is near enough to one of its new ones.

use super::quadric::Vector;
use crate::{
    Result,
    base::{
        interrupt,
        memory::filled,
        transform::{area, cross, dot, minus},
    },
};

const NONE: u32 = u32::MAX;

pub struct DistanceBound {
    points: Vec<Vector>,
    /// The square of how far they may be from the surface.
    most: f64,
    /// A linked list of points for each triangle: its first point, and the next after each point.
    heads: Vec<u32>,
    nexts: Vec<u32>,
    /// Each point that a collapse would move, and its new triangle.
    moves: Vec<[u32; 2]>,
}

impl DistanceBound {
    pub fn new(points: Vec<Vector>, triangles: &[[u32; 3]], most: f64) -> Result<Self> {
        const WHAT: &str = "bounding the error";
        let mut heads = filled(triangles.len(), NONE, WHAT)?;
        let mut nexts = filled(points.len(), NONE, WHAT)?;
        let mut is_listed = filled(points.len(), false, WHAT)?;
        for (head, triangle) in heads.iter_mut().zip(interrupt::chunks(triangles).flatten()) {
            for &point in triangle {
                if !std::mem::replace(&mut is_listed[point as usize], true) {
                    nexts[point as usize] = std::mem::replace(head, point);
                }
            }
        }
        Ok(Self { points, most: most * most, heads, nexts, moves: Vec::new() })
    }

    /// Moves the points of the `old` triangles to the `new` ones, unless one would be too far.
    pub fn follow(&mut self, old: &[u32], new: &[(u32, [Vector; 3])]) -> bool {
        self.moves.clear();
        for &triangle in old {
            // Its own triangle is the likeliest, and then the one that took the point before.
            let mut start = new.iter().position(|new| new.0 == triangle).unwrap_or(0);
            let mut point = self.heads[triangle as usize];
            while point != NONE {
                let is_near = |&n: &usize| {
                    squared_distance(self.points[point as usize], new[n].1) <= self.most
                };
                let Some(found) = (start..new.len()).chain(0..start).find(is_near) else {
                    return false;
                };
                self.moves.push([point, new[found].0]);
                start = found;
                point = self.nexts[point as usize];
            }
        }
        old.iter().for_each(|&triangle| self.heads[triangle as usize] = NONE);
        for &[point, triangle] in &self.moves {
            self.nexts[point as usize] =
                std::mem::replace(&mut self.heads[triangle as usize], point);
        }
        true
    }

    /// Drops the triangles that are gone.
    pub fn retain(&mut self, mut is_kept: impl Iterator<Item = bool>) {
        self.heads.retain(|_| is_kept.next() == Some(true));
    }
}

fn squared_distance(point: Vector, corners @ [a, b, c]: [Vector; 3]) -> f64 {
    let normal = area(corners);
    let sides = [(a, b), (b, c), (c, a)];
    let is_within = |&(from, to): &(Vector, Vector)| {
        dot(cross(minus(to, from), minus(point, from)), normal) > 0.0
    };
    if sides.iter().all(is_within) {
        return dot(minus(point, a), normal).powi(2) / dot(normal, normal);
    }
    let from_side = |(from, to): (Vector, Vector)| {
        let along = minus(to, from);
        let away = minus(point, from);
        let t = (dot(away, along) / dot(along, along)).clamp(0.0, 1.0);
        let gap = minus(away, along.map(|part| part * t));
        dot(gap, gap)
    };
    sides.into_iter().map(from_side).fold(f64::INFINITY, f64::min)
}
