//! A grid of cubic cells that covers a volume, and cubic interpolation onto it.
//!
//! The new grid runs along the directions of the [`Frame`], so its slices are parallel to the old ones.
//! That makes interpolation three passes, also where the old grid is sheared or uneven.

use std::{ops::Range, rc::Rc};

use super::{
    block::{Block, Region, vectorized},
    frame::{Axis, Frame},
};
use crate::{Result, Transform};

/// Where a coordinate lies among the samples of an axis.
#[derive(Clone, Copy)]
pub struct Place {
    /// Two samples before it and two after. The first and the last of the axis repeat.
    pub samples: [isize; 4],
    /// The share of the way from the second of those to the third.
    share: f32,
    /// Of the first, the third and the fourth. The second has the rest.
    weights: [f32; 3],
}

impl Place {
    /// The weights are those of a Hermite curve whose slopes are central differences. On an even axis
    /// that is the spline of Catmull and Rom.
    fn new(axis: &Axis, at: f64) -> Self {
        // Rounding must not turn a place on a sample into one between two.
        let before = axis.before(at + 1e-9 * axis.step);
        let samples = [-1, 0, 1, 2].map(|n| (before + n).clamp(0, axis.len as isize - 1));
        let [a, b, c, d] = samples.map(|index| axis.at(index));
        if c == b || at - b < 1e-9 * axis.step {
            return Self { samples: [before; 4], share: 0.0, weights: [0.0; 3] };
        }
        let t = (at - b) / (c - b);
        let leaving = t * (1.0 - t) * (1.0 - t) * (c - b) / (c - a);
        let arriving = t * t * (t - 1.0) * (c - b) / (d - b);
        let weights = [-leaving, t * t * (3.0 - 2.0 * t) + leaving, arriving];
        Self { samples, share: t as f32, weights: weights.map(|weight| weight as f32) }
    }

    /// Of the sample before it, which is side 0, or of the one after it.
    #[inline]
    pub fn linear_weight(&self, side: usize) -> f32 {
        [1.0 - self.share, self.share][side]
    }

    /// The curve leaves the range of the middle samples only at a peak that the outer ones bear out.
    /// So a step does not ring. Beside a sample that is not finite, the nearer one counts.
    #[inline(always)]
    fn cubic(&self, [a, b, c, d]: [f32; 4]) -> f32 {
        let lesser = |a: f32, b: f32| if a < b { a } else { b };
        let greater = |a: f32, b: f32| if a > b { a } else { b };
        let [of_a, of_c, of_d] = self.weights;
        let curve = b + (of_a * (a - b) + of_c * (c - b) + of_d * (d - b));
        let highest = greater(b, c) + 0.5 * greater(lesser(b - a, c - d), 0.0);
        let lowest = lesser(b, c) - 0.5 * greater(lesser(a - b, d - c), 0.0);
        let line = b + self.share * (c - b);
        let nearer = if self.share < 0.5 { b } else { c };
        let plain = if line.is_finite() { line } else { nearer };
        if curve.is_finite() { greater(lesser(curve, highest), lowest) } else { plain }
    }

    fn between_rows(&self, [a, b, c, d]: [&[f32]; 4], out: &mut [f32]) {
        let place = *self;
        vectorized(
            #[inline(always)]
            || {
                let rows = a.iter().zip(b).zip(c.iter().zip(d));
                for (value, ((&a, &b), (&c, &d))) in out.iter_mut().zip(rows) {
                    *value = place.cubic([a, b, c, d]);
                }
            },
        );
    }
}

/// The new grid, in the old one's frame.
pub struct Resampling {
    pub frame: Frame,
    pub cell: f64,
    /// The coordinates of the first sample.
    first: [f64; 3],
    pub dims: [usize; 3],
}

/// The places of some new columns in the old rows. Rows that start alike share them.
pub struct Columns<'a> {
    grid: &'a Resampling,
    columns: Range<isize>,
    recent: Vec<(f64, Rc<[Place]>)>,
}

impl Columns<'_> {
    pub fn in_row(&mut self, j: isize, k: isize) -> Rc<[Place]> {
        let Resampling { frame, .. } = self.grid;
        let start = frame.row_start(j, k);
        if let Some((_, places)) = self.recent.iter().find(|recent| recent.0 == start) {
            return places.clone();
        }
        let place = |i| Place::new(&frame.axes[0], self.grid.at(0, i) - start);
        let places: Rc<[Place]> = self.columns.clone().map(place).collect();
        self.recent.truncate(7);
        self.recent.insert(0, (start, places.clone()));
        places
    }
}

impl Resampling {
    /// The grid has the middle of the old voxels' box, and its size to the nearest cell.
    pub fn new(frame: &Frame, cell: f64) -> Self {
        let [x, y, z] = &frame.axes;
        let range = |values: &mut dyn Iterator<Item = f64>| {
            values.fold([f64::MAX, f64::MIN], |[low, high], at| [low.min(at), high.max(at)])
        };
        let drift = |n: usize| {
            let slices = z.distinct().chain([z.len as isize - 1]);
            range(&mut slices.map(|k| frame.drift[n].at(k)))
        };
        let skew = range(&mut [0, y.len as isize - 1].into_iter().map(|j| frame.skew * y.at(j)));
        let add = |a: [f64; 2], b: [f64; 2]| [a[0] + b[0], a[1] + b[1]];
        let ends = [add(add(x.ends(), skew), drift(0)), add(y.ends(), drift(1)), z.ends()];
        let sides = ends.map(|[low, high]| ((high - low) / cell).round().max(1.0));
        let first = [0, 1, 2].map(|n| (ends[n][0] + ends[n][1] - (sides[n] - 1.0) * cell) / 2.0);
        Self { frame: frame.clone(), cell, first, dims: sides.map(|side| side as usize) }
    }

    /// Whether its cells are longer than the old ones along every axis.
    pub fn is_coarser(&self) -> bool {
        self.frame.axes.iter().all(|axis| self.cell > axis.widest_gap() * (1.0 + 1e-6))
    }

    pub fn transform(&self) -> Result<Transform> {
        let Frame { directions, origin, .. } = self.frame;
        let first = Transform { steps: directions, origin }.apply(self.first);
        Transform::from_steps(directions.map(|unit| unit.map(|part| part * self.cell)), first)
    }

    fn at(&self, axis: usize, index: isize) -> f64 {
        self.first[axis] + index as f64 * self.cell
    }

    pub fn slice_place(&self, k: isize) -> Place {
        Place::new(&self.frame.axes[2], self.at(2, k))
    }

    /// The place of a new row in an old slice.
    pub fn row_place(&self, j: isize, slice: isize) -> Place {
        Place::new(&self.frame.axes[1], self.at(1, j) - self.frame.drift[1].at(slice))
    }

    pub fn columns(&self, part: &Region) -> Columns<'_> {
        Columns { grid: self, columns: part.0[0].clone(), recent: Vec::new() }
    }

    /// The old samples round a part of the new grid.
    pub fn needs(&self, part: &Region) -> Region {
        let Frame { axes, drift, .. } = &self.frame;
        let around = |n: usize, shift: f64| {
            let [first, last] =
                [part.0[n].start, part.0[n].end - 1].map(|at| self.at(n, at) - shift);
            let last = axes[n].before(last + 1e-9 * axes[n].step);
            (axes[n].before(first) - 1).max(0)..(last + 3).min(axes[n].len as isize)
        };
        let join = |a: Range<isize>, b: Range<isize>| a.start.min(b.start)..a.end.max(b.end);
        let slices = around(2, 0.0);
        let rows = slices.clone().map(|k| around(1, drift[1].at(k))).reduce(join);
        let rows = rows.expect("there is a slice");
        let in_slice =
            |k| [rows.start, rows.end - 1].map(|j| around(0, self.frame.row_start(j, k)));
        let columns = slices.clone().flat_map(in_slice).reduce(join).expect("there is a slice");
        Region([columns, rows, slices])
    }

    /// Sets the samples that lie outside a sheared volume, in the corners of the new grid.
    pub fn fill_corners<T: Copy + Default>(&self, block: &mut Block<T>, value: T) {
        let Frame { axes: [x, y, _], drift, skew, .. } = &self.frame;
        let part = block.region.clone();
        for (j, k) in part.rows() {
            let Place { samples: [_, before, after, _], share, .. } = self.slice_place(k);
            let [shift_x, shift_y] = [&drift[0], &drift[1]].map(|drift| {
                drift.at(before) + f64::from(share) * (drift.at(after) - drift.at(before))
            });
            let is_within = |[low, high]: [f64; 2], at: f64| low <= at && at <= high;
            let in_y = self.at(1, j) - shift_y;
            let row = block.run_mut(&part.0[0], j, k);
            if !is_within(y.ends(), in_y) {
                row.fill(value);
                continue;
            }
            let start = shift_x + skew * in_y.clamp(y.at(0), y.at(y.len as isize - 1));
            let is_outside = |&i: &isize| !is_within(x.ends(), self.at(0, i) - start);
            let before = part.0[0].clone().take_while(is_outside).count();
            let after = part.0[0].clone().rev().take_while(is_outside).count();
            row[..before].fill(value);
            row[part.0[0].len() - after..].fill(value);
        }
    }

    /// Interpolates grey values along the rows, across them, and across the slices.
    pub fn cubic(&self, input: &Block<f32>, part: &Region) -> Block<f32> {
        let [old_columns, old_rows, old_slices] = input.region.0.clone();
        let [new_columns, new_rows, _] = part.0.clone();
        let mut columns = self.columns(part);
        let mut slices = Block::filled(&Region([new_columns.clone(), new_rows, old_slices]), 0.0);
        for k in input.region.0[2].clone() {
            let region = Region([new_columns.clone(), old_rows.clone(), k..k + 1]);
            let rows = Block::from_rows(&region, |j, k, out| {
                let row = input.row(j, k);
                for (value, place) in out.iter_mut().zip(columns.in_row(j, k).iter()) {
                    let [a, b, c, d] = place.samples;
                    let at = |i: isize| row[(i - old_columns.start) as usize];
                    *value = place.cubic([at(a), at(b), at(c), at(d)]);
                }
            });
            for j in part.0[1].clone() {
                let place = self.row_place(j, k);
                let around = place.samples.map(|j| rows.row(j, k));
                place.between_rows(around, slices.run_mut(&new_columns, j, k));
            }
        }
        let mut result = Block::from_rows(part, |j, k, out| {
            let place = self.slice_place(k);
            place.between_rows(place.samples.map(|k| slices.row(j, k)), out);
        });
        self.fill_corners(&mut result, f32::NAN);
        result
    }
}
