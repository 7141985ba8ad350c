//! Testing which points lie within closed surfaces, by their winding numbers.

use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use super::view::{Point, wide};
use crate::{
    Result,
    base::{
        interrupt,
        memory::{collected, filled},
        transform::minus,
    },
};

const WHAT: &str = "finding what lies in cavities";

/// Ends the list of a bin.
const END: u32 = u32::MAX;

/// A ray along x from each of some points, and how many surfaces it has left so far.
///
/// The points are sorted into bins by y and z, so that a triangle is tested only against the rays
/// that pass near it.
pub(crate) struct Rays<'a, T> {
    points: &'a [[T; 3]],
    /// The bins along y and along z, and the range of the points there.
    side: usize,
    low: [f64; 2],
    high: [f64; 2],
    bins_in_unit: [f64; 2],
    /// Each bin is a list, linked through its points.
    heads: Vec<u32>,
    nexts: Vec<u32>,
    windings: Vec<AtomicI32>,
}

impl<'a, T: Copy + Into<f64>> Rays<'a, T> {
    pub fn new(points: &'a [[T; 3]]) -> Result<Self> {
        let side = points.len().isqrt().clamp(1, 1024);
        let [low, high] = [f64::min, f64::max].map(|pick| {
            [1, 2].map(|n| points.iter().map(|at| at[n].into()).reduce(pick).unwrap_or(0.0))
        });
        let mut rays = Self {
            points,
            side,
            low,
            high,
            bins_in_unit: [0, 1].map(|n| side as f64 / (high[n] - low[n])),
            heads: filled(side * side, END, WHAT)?,
            nexts: filled(points.len(), END, WHAT)?,
            windings: collected(points.iter().map(|_| AtomicI32::new(0)), WHAT)?,
        };
        for (number, &[_, y, z]) in points.iter().enumerate() {
            let bin = rays.bin(y.into(), 0) + side * rays.bin(z.into(), 1);
            rays.nexts[number] = std::mem::replace(&mut rays.heads[bin], number as u32);
        }
        Ok(rays)
    }

    #[inline(always)]
    fn bin(&self, at: f64, n: usize) -> usize {
        (((at - self.low[n]) * self.bins_in_unit[n]) as u32 as usize).min(self.side - 1)
    }

    /// Counts the crossings of some triangles, on any thread and in any order.
    pub fn cross(&self, triangles: impl Iterator<Item = [[f32; 3]; 3]>) {
        for [a, b, c] in triangles {
            interrupt::checkpoint();
            self.cross_but_for(END, [wide(a), wide(b), wide(c)]);
        }
    }

    /// Counts those of one triangle, with all rays but that of one point.
    #[inline]
    pub fn cross_but_for(&self, point: u32, triangle: [Point; 3]) {
        self.near(point, triangle, |number, at| {
            self.windings[number].fetch_add(crossing(at, triangle), Relaxed);
        });
    }

    /// Visits the number and the start of each ray that may meet a triangle, but for that of one point.
    #[inline]
    pub(super) fn near(&self, point: u32, [a, b, c]: [Point; 3], visit: impl Fn(usize, Point)) {
        let span = |n: usize| [a[n].min(b[n]).min(c[n]), a[n].max(b[n]).max(c[n])];
        let [ys, zs] = [span(1), span(2)];
        let misses = |[low, high]: [f64; 2], n: usize| (high < self.low[n]) | (low > self.high[n]);
        if misses(ys, 0) | misses(zs, 1) {
            return;
        }
        for z in self.bin(zs[0], 1)..self.bin(zs[1], 1) + 1 {
            for y in self.bin(ys[0], 0)..self.bin(ys[1], 0) + 1 {
                let mut number = self.heads[y + self.side * z];
                while number != END {
                    let [x, y, z] = self.points[number as usize];
                    let at = [x.into(), y.into(), z.into()];
                    let is_near =
                        (ys[0] <= at[1]) & (at[1] <= ys[1]) & (zs[0] <= at[2]) & (at[2] <= zs[1]);
                    if is_near & (number != point) {
                        visit(number as usize, at);
                    }
                    number = self.nexts[number as usize];
                }
            }
        }
    }

    /// How often those triangles wind round a point: 1 within a surface that faces outwards.
    pub fn winding(&self, point: usize) -> i32 {
        self.windings[point].load(Relaxed)
    }

    /// For each point, whether all those triangles enclose it. They must form closed surfaces that
    /// all face inwards or all face outwards.
    pub fn enclosed(self) -> Result<Vec<bool>> {
        collected(self.windings.into_iter().map(|winding| winding.into_inner() != 0), WHAT)
    }
}

/// 1 or -1 if the ray from a point passes through a triangle, by the way that it faces; else 0.
#[inline]
pub(super) fn crossing(point: Point, triangle: [Point; 3]) -> i32 {
    piercing(point, triangle).map_or(0, |(side, ahead)| if ahead > 0.0 { side } else { 0 })
}

/// If the line along x through a point meets a triangle: 1 or -1 by the way that the triangle
/// faces, and how far ahead of the point that is.
///
/// Vertices share the lines of a grid, so rays often meet edges and corners. Such a tie is decided
/// as if the point had been moved a little, and so in the same way by each triangle there.
#[inline]
pub(super) fn piercing(point: Point, triangle: [Point; 3]) -> Option<(i32, f64)> {
    let [a, b, c] = triangle.map(|corner| minus(corner, point));
    let areas = [(b, c), (c, a), (a, b)].map(|(from, to)| {
        let area = from[1] * to[2] - from[2] * to[1];
        let turn = [area, from[2] - to[2], to[1] - from[1]].into_iter().find(|&turn| turn != 0.0);
        (area, turn.map_or(0, |turn| turn.signum() as i32))
    });
    let [(u, first), (v, second), (w, third)] = areas;
    let is_met = first != 0 && first == second && second == third;
    is_met.then(|| (first, (u * a[0] + v * b[0] + w * c[0]) / (u + v + w)))
}
