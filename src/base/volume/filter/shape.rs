//! Resampling labels and masks by their shape, which interpolates distances from the outlines.
//!
//! The eight old samples round a new one vote for their labels, each with its [depth](super::depths)
//! times its trilinear weight. For two labels that is the sign of an interpolated signed distance, so
//! an outline glides from one slice to the next.
//!
//! Where it has no outline to glide to, a shape ends. Depths are then cut down to about a cell, so it
//! ends half way to the next slice, as its voxels do.

use std::rc::Rc;

use super::{
    block::{Block, Region},
    depths::{Depths, Gauge},
    resample::{Place, Resampling},
};

pub struct Shapes {
    pub grid: Resampling,
    pub gauge: Gauge,
}

/// One of the four old rows round a new one.
struct Row<'a> {
    labels: &'a [i64],
    depths: &'a [f32],
    neighbours: &'a [i64],
    /// Of the new columns.
    places: Rc<[Place]>,
    weight: f32,
}

/// The old samples round a new one.
#[derive(Default)]
struct Voters {
    labels: [i64; 8],
    depths: [f32; 8],
    /// In their rows.
    columns: [usize; 8],
}

impl Shapes {
    pub fn new(grid: Resampling) -> Self {
        Self { gauge: Gauge::new(&grid.frame), grid }
    }

    /// Has `count` turn the labels round each new sample, and their votes, into its value. `alone` gives
    /// that where they are the same, and at least `at_end` deep. Depths are cut to that at an end.
    fn elect<T: Copy + Default>(
        &self,
        labels: &Block<i64>,
        part: &Region,
        at_end: f32,
        alone: impl Fn(i64) -> T,
        count: impl Fn(&[i64; 8], &[f32; 8]) -> T,
    ) -> Block<T> {
        if labels.samples.iter().all(|&label| label == labels.samples[0]) {
            return Block::filled(part, alone(labels.samples[0]));
        }
        let Depths { depths, neighbours } = self.gauge.measure(labels);
        let first = labels.region.0[0].start;
        let mut columns = self.grid.columns(part);
        // Depths change no faster than the place, so a deep sample vouches for the next ones.
        let margin = at_end + 0.1 + (self.grid.frame.axes[0].widest_gap() / self.gauge.cell) as f32;
        let per_depth =
            if self.gauge.plane[0] == 0 { self.gauge.cell / self.grid.cell } else { 0.0 };
        Block::from_rows(part, |j, k, out| {
            let slice = self.grid.slice_place(k);
            let rows = [0, 1, 2, 3].map(|corner: usize| {
                let k = slice.samples[1 + corner / 2];
                let row = self.grid.row_place(j, k);
                let j = row.samples[1 + corner % 2];
                Row {
                    labels: labels.row(j, k),
                    depths: depths.row(j, k),
                    neighbours: neighbours.row(j, k),
                    places: columns.in_row(j, k),
                    weight: slice.linear_weight(corner / 2) * row.linear_weight(corner % 2),
                }
            });
            let mut i = 0;
            while i < out.len() {
                let voters = Voters::around(&rows, i, first);
                let least =
                    voters.depths.into_iter().fold(f32::MAX, |a, b| if a < b { a } else { b });
                if least >= at_end && voters.labels == [voters.labels[0]; 8] {
                    let more = (f64::from(least - margin) * per_depth) as usize;
                    let end = out.len().min(more.saturating_add(i + 1));
                    out[i..end].fill(alone(voters.labels[0]));
                    i = end;
                } else {
                    out[i] = count(&voters.labels, &self.votes(&voters, &rows, i, at_end));
                    i += 1;
                }
            }
        })
    }

    fn votes(&self, voters: &Voters, rows: &[Row<'_>; 4], i: usize, at_end: f32) -> [f32; 8] {
        let Voters { labels, depths, columns } = voters;
        let deepest = (1..8).fold(0, |best, n| if depths[n] > depths[best] { n } else { best });
        // If its depth is the way to some third label, it says nothing of how far these others are.
        let is_related = labels.contains(&rows[deepest / 2].neighbours[columns[deepest]]);
        let spare = if is_related { self.gauge.deepest - depths[deepest] } else { 0.0 };
        let most = at_end + 4.0 * spare;
        std::array::from_fn(|n| {
            let row = &rows[n / 2];
            depths[n].min(most) * row.weight * row.places[i].linear_weight(n % 2)
        })
    }

    /// The label with the most votes; of two with as many, the greater.
    pub fn labels(&self, labels: &Block<i64>, part: &Region) -> Block<i64> {
        let winner = |voters: &[i64; 8], votes: &[f32; 8]| {
            let total = |label: i64| -> f32 {
                (0..8).map(|n| if voters[n] == label { votes[n] } else { 0.0 }).sum()
            };
            let mut best = (total(voters[0]), voters[0]);
            for &label in voters.iter().filter(|&&label| label != voters[0]) {
                let own = (total(label), label);
                best = if own > best { own } else { best };
            }
            best.1
        };
        let mut result = self.elect(labels, part, 0.5, |label| label, winner);
        self.grid.fill_corners(&mut result, 0);
        result
    }

    /// For flags of 0 and 1: values that pass from `low` to `high` within a cell of the outline, and
    /// are half way on it.
    pub fn mask(&self, flags: &Block<i64>, part: &Region, [low, high]: [f32; 2]) -> Block<f32> {
        let ramp = ((self.grid.cell / self.gauge.cell) as f32).min(0.99);
        let value = |voters: &[i64; 8], votes: &[f32; 8]| {
            let depth: f32 =
                (0..8).map(|n| if voters[n] == 1 { votes[n] } else { -votes[n] }).sum();
            let share = (0.5 + 0.5 * depth / ramp).clamp(0.0, 1.0);
            low * (1.0 - share) + high * share
        };
        let mut result = self.elect(flags, part, 1.0, |flag| [low, high][flag as usize], value);
        self.grid.fill_corners(&mut result, low);
        result
    }
}

impl Voters {
    /// Of new column `i`. The rows start at old column `first`.
    #[inline]
    fn around(rows: &[Row<'_>; 4], i: usize, first: isize) -> Self {
        let mut voters = Self::default();
        for n in 0..8 {
            let row = &rows[n / 2];
            let column = (row.places[i].samples[1 + n % 2] - first) as usize;
            voters.columns[n] = column;
            voters.labels[n] = row.labels[column];
            voters.depths[n] = row.depths[column];
        }
        voters
    }
}
