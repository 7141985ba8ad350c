//! How deep each sample lies in its label: its distance from the outline, within its slice.
//!
//! Slices are taken across the axis with the longest step, whichever that is. Lengths are in cells of
//! the finest axis, so that their squares fit an `f32` in any unit.

use super::{
    block::{Block, vectorized},
    frame::{Axis, Frame},
};

/// How far depths are measured: in distances between slices, and at most in cells.
const MOST_SLICES: f64 = 3.0;
const MOST_CELLS: f64 = 48.0;

pub struct Gauge {
    axes: [Axis; 3],
    /// The two axes within a slice.
    pub plane: [usize; 2],
    pub cell: f64,
    /// Any greater depth is given as this.
    pub deepest: f32,
    pub halo: [isize; 3],
}

pub struct Depths {
    pub depths: Block<f32>,
    /// The label beyond the nearest outline.
    pub neighbours: Block<i64>,
}

impl Gauge {
    pub fn new(frame: &Frame) -> Self {
        let axes = frame.axes.clone();
        // Of steps that are the same but for rounding, z is taken.
        let length = |n: usize| axes[n].step * [1.0, 1.001, 1.002][n];
        let across = (0..3).max_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(2);
        let plane = [[1, 2], [0, 2], [0, 1]][across];
        let cell = axes[plane[0]].step.min(axes[plane[1]].step);
        let deepest = (MOST_SLICES * axes[across].widest_gap()).min(MOST_CELLS * cell);
        let halo = [0, 1, 2].map(|n| if n == across { 0 } else { axes[n].reach(deepest + cell) });
        Self { axes, plane, cell, deepest: (deepest / cell) as f32, halo }
    }

    /// They are right for the samples that have the whole halo round them.
    pub fn measure(&self, labels: &Block<i64>) -> Depths {
        let mut squares = Depths {
            depths: Block::filled(&labels.region, f32::INFINITY),
            neighbours: Block::filled(&labels.region, 0),
        };
        for axis in self.plane {
            squares = self.spread(labels, &squares, axis);
        }
        for depth in &mut squares.depths.samples {
            *depth = (depth.sqrt() - 0.5).clamp(0.05, self.deepest);
        }
        squares
    }

    /// Lowers the squared distances to another label by looking along one more axis.
    fn spread(&self, labels: &Block<i64>, squares: &Depths, axis: usize) -> Depths {
        let [columns, rows, slices] = &labels.region.0;
        let square = |index: isize, offset: isize| {
            let away = (self.axes[axis].between(index, offset) / self.cell) as f32;
            away * away
        };
        let offsets = (-self.halo[axis]..=self.halo[axis]).filter(|&offset| offset != 0);
        let in_row =
            |offset| columns.clone().map(move |i| if axis == 0 { square(i, offset) } else { 0.0 });
        // Each offset, and the squared step that it makes along x from each column.
        let steps = Vec::from_iter(offsets.map(|offset| (offset, Vec::from_iter(in_row(offset)))));
        let is_plain = Block::from_rows(&labels.region.first_column(), |j, k, flag| {
            let row = labels.row(j, k);
            flag[0] = row.iter().fold(true, |all, &label| all & (label == row[0]));
        });

        let mut neighbours = squares.neighbours.map(|label| label);
        let depths = Block::from_rows(&labels.region, |j, k, least| {
            least.copy_from_slice(squares.depths.row(j, k));
            let nearest = neighbours.run_mut(columns, j, k);
            let own = labels.row(j, k);
            for (offset, steps) in &steps {
                let mut other = [0, j, k];
                other[axis] += offset;
                let [shift, other_j, other_k] = other;
                let others = labels.row(other_j, other_k);
                // Rows of one label have no distances yet, if the first axis was x.
                let has_outline = !(is_plain.row(j, k)[0] && is_plain.row(other_j, other_k)[0])
                    || own[0] != others[0]
                    || self.plane[0] != 0;
                let exists = rows.contains(&other_j) && slices.contains(&other_k);
                if !exists || shift.unsigned_abs() >= own.len() || !has_outline {
                    continue;
                }
                let across = if axis == 0 { 0.0 } else { square([0, j, k][axis], *offset) };
                let [here, there] = [(-shift).max(0) as usize, shift.max(0) as usize];
                let candidates = Candidates {
                    labels: &others[there..],
                    squares: &squares.depths.row(other_j, other_k)[there..],
                    neighbours: &squares.neighbours.row(other_j, other_k)[there..],
                    along: &steps[here..],
                    across,
                };
                vectorized(
                    #[inline(always)]
                    || candidates.offer(&own[here..], &mut least[here..], &mut nearest[here..]),
                );
            }
        });
        Depths { depths, neighbours }
    }
}

/// The samples at one offset from those of a row, with what is known of their own distances.
struct Candidates<'a> {
    labels: &'a [i64],
    squares: &'a [f32],
    neighbours: &'a [i64],
    /// The squares of the offset's parts.
    along: &'a [f32],
    across: f32,
}

impl Candidates<'_> {
    #[inline(always)]
    fn offer(&self, own: &[i64], least: &mut [f32], nearest: &mut [i64]) {
        let results = least.iter_mut().zip(nearest).zip(own.iter().zip(self.along));
        let others = self.labels.iter().zip(self.squares.iter().zip(self.neighbours));
        for (((least, nearest), (&own, along)), (&other, (&rest, &beyond))) in results.zip(others) {
            let way = along + self.across + if own == other { rest } else { 0.0 };
            let label = if own == other { beyond } else { other };
            *nearest = if way < *least { label } else { *nearest };
            *least = if way < *least { way } else { *least };
        }
    }
}
