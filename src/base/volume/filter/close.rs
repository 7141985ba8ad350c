//! Closing with a ball: the greatest value within it, and then the least of those.
//!
//! That closes the gaps of every level at once. The ball is a set of chords along x. A row of the
//! result takes in the longest chords first, and is widened sample by sample on the way to the
//! shortest, so each chord costs one sweep of the row, however long it is.

use super::{
    block::{Block, Region, vectorized},
    frame::Frame,
};

/// The samples of one row that lie in the ball, as offsets from its middle.
#[derive(Clone, Copy)]
struct Chord {
    row: [isize; 2],
    first: isize,
    len: isize,
}

pub struct Closing {
    frame: Frame,
    /// A ball round a sample spans an odd number of them. Along an axis on which it has to span an
    /// even number, it is a cell narrower, and is taken twice.
    is_doubled: [bool; 3],
    radii: [f64; 3],
    /// How far the ball reaches.
    reach: [isize; 3],
}

impl Closing {
    /// The samples are evenly spaced along x.
    pub fn new(frame: &Frame, width: f64) -> Self {
        // A gap of just that width stays, whatever the rounding of the spacing.
        let width = width * (1.0 - 1e-6);
        let axes = &frame.axes;
        let is_doubled =
            [0, 1, 2].map(|n| axes[n].is_even() && (width / axes[n].step).ceil() % 2.0 == 0.0);
        let radii = [0, 1, 2].map(|n| (width - f64::from(is_doubled[n]) * axes[n].step) / 2.0);
        let drift = |n: usize| {
            let of_slice = |k: isize| {
                axes[2].within(k, radii[2]).map(move |by| frame.drift[n].between(k, by).abs())
            };
            let beyond = frame.drift[n].step.abs() * radii[2] / axes[2].step;
            let within = axes[2].distinct().flat_map(of_slice).fold(0.0, f64::max);
            if axes[2].is_even() { within } else { within + beyond }
        };
        let in_y = radii[1] + drift(1);
        let distances = [radii[0] + drift(0) + frame.skew.abs() * in_y, in_y, radii[2]];
        let reach = [0, 1, 2].map(|n| {
            let beyond = if axes[n].is_even() { 0 } else { (distances[n] / axes[n].step) as isize };
            axes[n].reach(distances[n]) + beyond + isize::from(is_doubled[n])
        });
        Self { frame: frame.clone(), is_doubled, radii, reach }
    }

    /// How far a sample's effect reaches.
    pub fn halo(&self) -> [isize; 3] {
        self.reach.map(|reach| 2 * reach)
    }

    /// The region that the first of the two steps fills.
    pub fn widened(&self, part: &Region) -> Region {
        part.grown(self.reach)
    }

    /// The chords round a row, the longest first. The ball is doubled towards `side`.
    fn chords(&self, j: isize, k: isize, side: isize) -> Vec<Chord> {
        let Frame { axes: [x, y, z], drift, skew, .. } = &self.frame;
        let mut chords = Vec::new();
        for slice in z.within(k, self.radii[2]) {
            for row in -self.reach[1]..=self.reach[1] {
                let in_y = (y.between(j, row) + drift[1].between(k, slice)) / self.radii[1];
                let in_z = z.between(k, slice) / self.radii[2];
                let half = self.radii[0] * (1.0 - in_y * in_y - in_z * in_z).sqrt();
                let middle = -skew * y.between(j, row) - drift[0].between(k, slice);
                let [first, last] =
                    [((middle - half) / x.step).ceil(), ((middle + half) / x.step).floor()];
                // Both are NaN if the row misses the ball.
                if first <= last {
                    let more = isize::from(self.is_doubled[0]);
                    let len = (last - first) as isize + 1 + more;
                    let first = first as isize + (more * side).min(0);
                    chords.push(Chord { row: [row, slice], first, len });
                }
            }
        }
        for n in (0..2).filter(|n| self.is_doubled[n + 1]) {
            let count = chords.len();
            chords.extend_from_within(..);
            chords[count..].iter_mut().for_each(|chord| chord.row[n] += side);
        }
        chords.sort_by_key(|chord| (chord.row, -chord.len));
        chords.dedup_by(|short, long| {
            short.row == long.row
                && long.first <= short.first
                && short.first + short.len <= long.first + long.len
        });
        chords.sort_by_key(|chord| -chord.len);
        chords
    }

    /// The greatest value in the ball round each sample. `input` has all the columns for that.
    fn dilate(&self, input: &Block<f32>, part: &Region, side: isize) -> Block<f32> {
        let greater = |a: f32, b: f32| if a > b { a } else { b };
        let columns = &part.0[0];
        let [_, y, z] = &self.frame.axes;
        let mut chords = Vec::new();
        let mut chords_of = None;
        let mut most = Vec::new();
        let mut wider = Vec::new();
        Block::from_rows(part, |j, k, out| {
            let like = [if y.is_even() { 0 } else { j }, if z.is_even() { 0 } else { k }];
            if chords_of.replace(like) != Some(like) {
                chords = self.chords(like[0], like[1], side);
            }
            most.clear();
            most.resize(out.len() + chords[0].len as usize - 1, f32::NEG_INFINITY);
            wider.resize(most.len(), 0.0);
            let row_of = |chord: &Chord| {
                let run = columns.start + chord.first..columns.end + chord.first + chord.len - 1;
                input.run(&run, j + chord.row[0], k + chord.row[1])
            };
            vectorized(
                #[inline(always)]
                || {
                    let mut rest = &chords[..];
                    for len in (1..=chords[0].len).rev() {
                        let (now, later) = rest.split_at(rest.partition_point(|it| it.len == len));
                        rest = later;
                        for two in now.chunks(2) {
                            let rows = row_of(&two[0]).iter().zip(row_of(&two[two.len() - 1]));
                            for (most, (&a, &b)) in most.iter_mut().zip(rows) {
                                *most = greater(*most, greater(a, b));
                            }
                        }
                        if len > 1 {
                            for (wide, (&a, &b)) in
                                wider.iter_mut().zip(most.iter().zip(&most[1..]))
                            {
                                *wide = greater(a, b);
                            }
                            std::mem::swap(&mut most, &mut wider);
                        }
                    }
                },
            );
            out.copy_from_slice(&most[..out.len()]);
        })
    }

    /// Raises values if `sign` is 1, and lowers them if it is -1. NaN is a gap like any other.
    pub fn apply(&self, input: &Block<f32>, part: &Region, sign: f32) -> Block<f32> {
        let [columns, ..] = part.grown(self.halo()).0;
        let mut turned = input.with_columns(columns);
        for value in &mut turned.samples {
            *value = if value.is_nan() { f32::NEG_INFINITY } else { *value * sign };
        }
        let mut dilated = self.dilate(&turned, &self.widened(part), 1);
        dilated.samples.iter_mut().for_each(|value| *value = -*value);
        let mut closed = self.dilate(&dilated, part, -1);
        let columns = &part.0[0];
        for (j, k) in part.rows() {
            let before = input.run(columns, j, k).iter().zip(turned.run(columns, j, k));
            for (value, (&own, &turned)) in closed.run_mut(columns, j, k).iter_mut().zip(before) {
                *value = if -*value > turned { -*value * sign } else { own };
            }
        }
        closed
    }
}
