//! A Gaussian of the same deviation in all directions of the world.
//!
//! It is three passes, one along each direction of the [`Frame`]. On a sheared grid such a direction
//! runs between the samples of the other rows, which are then interpolated linearly.

use super::{
    block::{Block, Region, vectorized},
    frame::{Axis, Frame},
};

/// Where the Gaussian is cut off, in deviations.
const TRUNCATE: f64 = 4.0;

/// A neighbour, and its share of the result.
struct Tap {
    offset: [isize; 3],
    weight: f32,
}

/// The blur along one direction.
struct Pass {
    axis: usize,
    /// For each index along the axis, or one list for all. The sample itself is left out.
    taps: Vec<Vec<Tap>>,
    halo: [isize; 3],
}

pub struct Blur {
    /// Across the slices first, so that later passes have fewer samples to do.
    passes: [Pass; 3],
    dims: [usize; 3],
}

/// The offsets along an axis, with weights that add up to 1. A sample counts by its voxel's width.
fn weights(axis: &Axis, index: isize, deviation: f64) -> Vec<(isize, f64)> {
    let weight = |offset: isize| {
        let away = axis.between(index, offset) / deviation;
        (offset, bell(away) * axis.between(index + offset - 1, 2))
    };
    let all =
        Vec::from_iter(axis.within(index, TRUNCATE * deviation + axis.step / 2.0).map(weight));
    let sum: f64 = all.iter().map(|tap| tap.1).sum();
    all.into_iter().map(|(offset, weight)| (offset, weight / sum)).collect()
}

/// `exp(-x² / 2)`, from operations that give the same bits on every system.
fn bell(x: f64) -> f64 {
    let small = (x * x / 2.0).min(100.0) / 1024.0;
    let series = (1..=8).rev().fold(1.0, |rest, n| 1.0 - small / f64::from(n) * rest);
    (0..10).fold(series, |power, _| power * power)
}

/// The two whole offsets round a fractional one, with their shares.
fn either_side(offset: f64) -> [(isize, f64); 2] {
    let before = offset.floor();
    [(before as isize, 1.0 - (offset - before)), (before as isize + 1, offset - before)]
}

impl Pass {
    fn new(frame: &Frame, axis: usize, deviation: f64) -> Self {
        let [x, y, _] = &frame.axes;
        let taps_at = |index: isize| {
            let mut taps = Vec::new();
            for (along, weight) in weights(&frame.axes[axis], index, deviation) {
                // The way, within the neighbour's row or slice, to the point that faces the sample.
                let [in_x, in_y] = match axis {
                    0 => [0.0, 0.0],
                    1 => [-frame.skew * y.between(index, along), 0.0],
                    _ => {
                        let [u, v] = [0, 1].map(|n| -frame.drift[n].between(index, along));
                        [u - frame.skew * v, v]
                    }
                };
                for (j, share_y) in either_side(in_y / y.step) {
                    for (i, share_x) in either_side(in_x / x.step) {
                        let mut offset = [i, j, 0];
                        offset[axis] = along;
                        taps.push(Tap { offset, weight: (weight * share_y * share_x) as f32 });
                    }
                }
            }
            taps.retain(|tap| tap.weight > 1e-12 && tap.offset != [0; 3]);
            taps
        };
        let taps = Vec::from_iter(frame.axes[axis].distinct().map(taps_at));
        let furthest = |n: usize| taps.iter().flatten().map(|tap| tap.offset[n].abs()).max();
        Self { axis, halo: [0, 1, 2].map(|n| furthest(n).unwrap_or(0)), taps }
    }

    fn taps_at(&self, index: isize) -> &[Tap] {
        &self.taps[(index as usize).min(self.taps.len() - 1)]
    }

    /// A copy with all the columns that the pass reads for a part, if it reads beyond those.
    fn widened(&self, input: &Block<f32>, part: &Region) -> Option<Block<f32>> {
        let [columns, ..] = part.grown(self.halo).0;
        (self.halo[0] > 0).then(|| input.with_columns(columns))
    }

    fn widen_and_apply(&self, input: Block<f32>, part: &Region) -> Block<f32> {
        self.apply(&self.widened(&input, part).unwrap_or(input), part)
    }

    /// It adds up differences from the sample itself, so that a flat region stays exactly flat.
    fn apply(&self, input: &Block<f32>, part: &Region) -> Block<f32> {
        let columns = &part.0[0];
        Block::from_rows(part, |j, k, sums| {
            let own = input.run(columns, j, k);
            if self.axis == 0 && self.taps.len() > 1 {
                for ((i, sum), own) in columns.clone().zip(sums).zip(own) {
                    let at = |i: isize| input.run(&(i..i + 1), j, k)[0];
                    let share = |tap: &Tap| tap.weight * (at(i + tap.offset[0]) - own);
                    *sum = own + self.taps_at(i).iter().map(share).sum::<f32>();
                }
                return;
            }
            let row_of = |tap: &Tap| {
                let [x, y, z] = tap.offset;
                input.run(&(columns.start + x..columns.end + x), j + y, k + z)
            };
            let (pairs, rest) = self.taps_at([0, j, k][self.axis]).as_chunks::<2>();
            vectorized(
                #[inline(always)]
                || {
                    for [a, b] in pairs {
                        let others = row_of(a).iter().zip(row_of(b));
                        let [share_a, share_b] = [a.weight, b.weight];
                        for ((sum, own), (a, b)) in sums.iter_mut().zip(own).zip(others) {
                            *sum += share_a * (a - own) + share_b * (b - own);
                        }
                    }
                    for tap in rest {
                        for ((sum, own), other) in sums.iter_mut().zip(own).zip(row_of(tap)) {
                            *sum += tap.weight * (other - own);
                        }
                    }
                    sums.iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
                },
            );
        })
    }
}

impl Blur {
    pub fn new(frame: &Frame, deviation: f64) -> Self {
        Self { passes: [2, 1, 0].map(|axis| Pass::new(frame, axis, deviation)), dims: frame.dims() }
    }

    /// How far a sample's effect reaches.
    pub fn halo(&self) -> [isize; 3] {
        [0, 1, 2].map(|n| self.passes.iter().map(|pass| pass.halo[n]).sum())
    }

    /// The samples are all finite. Those at the volume's border repeat beyond it.
    pub fn of_finite(&self, input: &Block<f32>, part: &Region) -> Block<f32> {
        let [z, y, x] = &self.passes;
        let for_x = part.grown(x.halo).within(self.dims);
        let for_y = for_x.grown(y.halo).within(self.dims);
        let widened = z.widened(input, &for_y);
        let mut samples = Vec::with_capacity(part.count());
        // Slice by slice, so that what lies between the passes stays in the cache.
        for k in part.0[2].clone() {
            let slice = z.apply(widened.as_ref().unwrap_or(input), &for_y.slice(k));
            let slice = y.widen_and_apply(slice, &for_x.slice(k));
            samples.extend(x.widen_and_apply(slice, &part.slice(k)).samples);
        }
        Block { region: part.clone(), samples }
    }

    /// A sample that is not finite stays as it is, and the others share its weight.
    pub fn apply(&self, input: &Block<f32>, part: &Region) -> Block<f32> {
        if input.samples.iter().fold(true, |all, value| all & value.is_finite()) {
            return self.of_finite(input, part);
        }
        let sums = self.of_finite(&input.map(|it| if it.is_finite() { it } else { 0.0 }), part);
        let lost = self.of_finite(&input.map(|it| f32::from(!it.is_finite())), part);
        Block::from_rows(part, |j, k, row| {
            let blurred = sums.row(j, k).iter().zip(lost.row(j, k));
            let own = input.run(&part.0[0], j, k);
            for ((value, &own), (sum, lost)) in row.iter_mut().zip(own).zip(blurred) {
                // Less weight than this is mostly rounding.
                let has_weight = own.is_finite() & (*lost < 0.999);
                *value = if has_weight { sum / (1.0 - lost) } else { own };
            }
        })
    }
}
