//! Following lines through bit rows.
//!
//! The rows are framed by outside samples, so every line is a loop. Where it passes a cell that does
//! not count, beyond the border or the mask, it is cut afterwards. A line that is followed needs no
//! numbering of its points and no joining, and its only state is one bit for each sample.

use std::cell::Cell;

use super::{Contours, Slice};
use crate::{
    Error, InstructionSet, Result, Volume,
    base::{
        arena::Arena,
        interrupt, memory,
        simd::with_simd,
        threshold::Threshold,
        volume::load::{Load, Number, with_load},
        workers::Workers,
    },
    engine::{cpu::Classifier, request::Rules, vertex::Crossing},
};

/// The samples that a thread classifies at a time.
const BAND: usize = 1 << 18;

/// A place along and across the rows. The frame is at -1, and after the last sample.
type Index = [isize; 2];

struct Rows {
    /// A row starts with a word of the frame, and ends with one.
    words: Vec<u64>,
    pitch: usize,
    dims: [usize; 2],
}

impl Rows {
    fn classify(
        classifier: &Classifier<'_>,
        dims: [usize; 2],
        workers: Workers<'_>,
    ) -> Result<Self> {
        let pitch = dims[0].div_ceil(64) + 2;
        let len = pitch.saturating_mul(dims[1].saturating_add(2));
        let mut words = memory::reserve(len, "the bits of a slice")?;
        words.resize(len, 0);
        let band = BAND.div_ceil(dims[0]);
        let bands = words[pitch..len - pitch].chunks_mut(band * pitch).enumerate();
        workers.share(bands.len(), bands, |queue| {
            for (n, words) in queue {
                let rows = n * band..n * band + words.len() / pitch;
                classifier.rows(rows, 0, bytemuck::cast_slice_mut(&mut words[1..]), 8 * pitch);
            }
        });
        Ok(Self { words, pitch, dims })
    }

    #[inline(always)]
    fn bit(&self, [i, j]: Index) -> usize {
        (64 * self.pitch as isize * (j + 1) + 64 + i) as usize
    }

    #[inline(always)]
    fn is_inside(&self, bit: usize) -> bool {
        self.words[bit / 64] >> (bit % 64) & 1 == 1
    }

    #[inline(always)]
    fn has(&self, [i, j]: Index) -> bool {
        ((i as usize) < self.dims[0]) & ((j as usize) < self.dims[1])
    }

    /// The inside samples whose next is outside. Each loop has one. And the number of all crossings.
    fn starts(&self) -> Result<(Vec<u64>, usize)> {
        let mut starts = memory::reserve(self.words.len(), "the bits of a slice")?;
        let pairs = self.words.iter().zip(&self.words[1..]);
        starts.extend(pairs.map(|(word, next)| word & !(word >> 1 | next << 63)));
        let falls =
            self.words.iter().zip(&self.words[self.pitch..]).map(|(word, next)| word & !next);
        let ones = |word: u64| if word == 0 { 0 } else { word.count_ones() as usize };
        let half: usize = starts.iter().copied().chain(falls).map(ones).sum();
        Ok((starts, 2 * half))
    }
}

/// What a line needs of the samples, by their first bytes, whatever their type.
struct Reader<'a> {
    share: &'a dyn Fn(usize, usize) -> f32,
    is_mean_inside: &'a dyn Fn([usize; 4]) -> bool,
}

/// The lines, and whether any of them may pass a sample that is NaN.
pub(super) fn trace(
    slice: &Slice<'_>,
    mask: Option<&Volume<'_>>,
    rules: Rules,
    set: InstructionSet,
    workers: Workers<'_>,
) -> Result<(Contours, bool)> {
    let volume = &slice.samples;
    let [a, b, over] = slice.axes;
    let order = volume.layout.axes_by_stride();
    let is_turned = order.into_iter().find(|&axis| axis != over) == Some(b);
    let walk = if is_turned { [b, a, over] } else { [a, b, over] };
    let mut steps = slice.steps;
    if is_turned {
        steps.swap(0, 1);
    }

    let arena = Arena::default();
    let classifier =
        with_simd!(set, simd => Classifier::new(simd, volume, walk, rules.level, rules.inside, &arena))
            .expect("the instruction set was checked")?;
    let rows = Rows::classify(&classifier, [0, 1].map(|n| volume.dims()[walk[n]]), workers)?;
    let tracer = Tracer { rows, volume, mask, walk, steps, closed: rules.closed };
    let is_regular = Cell::new(true);
    let contours = with_load!(volume.layout, L => {
        let threshold = Threshold::new(rules.level, rules.inside, volume.scale);
        let bytes = volume.bytes();
        let stored = |at: usize| L::from_bytes(&bytes[at..]);
        let quarter = |at| volume.scale.apply(stored(at).to_f64()) / 4.0;
        tracer.all(Reader {
            share: &|from, to| {
                let crossing = Crossing::new([stored(from), stored(to)], true, &threshold);
                is_regular.set(is_regular.get() & crossing.regular);
                crossing.t
            },
            is_mean_inside: &|[a, b, c, d]| {
                // This sum is the same however the slice is turned.
                let mean = (quarter(a) + quarter(d)) + (quarter(b) + quarter(c));
                rules.inside.holds(mean.into(), rules.level)
            },
        })
    })?;
    Ok((contours, !is_regular.get()))
}

struct Tracer<'a> {
    rows: Rows,
    volume: &'a Volume<'a>,
    mask: Option<&'a Volume<'a>>,
    walk: [usize; 3],
    steps: [[f64; 2]; 3],
    closed: bool,
}

impl Tracer<'_> {
    fn all(&self, reader: Reader<'_>) -> Result<Contours> {
        let (mut starts, crossings) = self.rows.starts()?;
        // A loop has at least four points, and repeats one. A piece of one has at least two.
        let mut found = Contours {
            points: memory::reserve(crossings + crossings / 4, "the contour lines")?,
            ends: memory::reserve(crossings / 2, "the contour lines")?,
            non_roots: None,
        };
        let mut cuts = Vec::new();
        for word in 0..starts.len() {
            interrupt::checkpoint_at(word);
            while starts[word] != 0 {
                let i = 64 * (word % self.rows.pitch) + starts[word].trailing_zeros() as usize;
                let start = [i as isize - 64, (word / self.rows.pitch) as isize - 1];
                let first = found.points.len();
                interrupt::checkpoint();
                self.follow(start, crossings, &reader, &mut starts, &mut found.points, &mut cuts)?;
                self.finish(&mut found, first, &mut cuts);
            }
        }
        Ok(found)
    }

    /// Adds the points of one loop. `cuts` gets the number of each that does not follow the last.
    ///
    /// A loop passes none of the slice's `crossings` twice, unless a saddle's samples have changed.
    fn follow(
        &self,
        start: Index,
        crossings: usize,
        reader: &Reader<'_>,
        starts: &mut [u64],
        points: &mut Vec<[f64; 2]>,
        cuts: &mut Vec<usize>,
    ) -> Result<()> {
        let rows = &self.rows;
        let layout = &self.volume.layout;
        let first = points.len();
        let [along, across] = [0, 1].map(|n| layout.strides[self.walk[n]]);
        let locate = |[i, j]: Index| layout.offset.wrapping_add_signed(i * along + j * across);
        let sum = |a: Index, b: Index| [a[0] + b[0], a[1] + b[1]];
        let least = |a: Index, b: Index| [a[0].min(b[0]), a[1].min(b[1])];
        // The line crosses the edge from this inside sample to the one that lies `out` of it.
        let mut at = start;
        let mut out = [1, 0];
        for _ in 0..crossings {
            interrupt::checkpoint_at(points.len());
            let bit = rows.bit(at);
            starts[bit / 64] &= !(u64::from(out == [1, 0]) << (bit % 64));
            let low = least(at, sum(at, out));
            let way = out.map(isize::abs);
            let is_real = rows.has(sum(at, out));
            let t = if is_real { (reader.share)(locate(low), locate(sum(low, way))) } else { 0.5 };
            let [i, j] = [0, 1].map(|n| low[n] as f64 + f64::from(t) * way[n] as f64);
            points.push(
                [0, 1].map(|n| self.steps[0][n] * i + self.steps[1][n] * j + self.steps[2][n]),
            );

            let ahead = [-out[1], out[0]];
            let left = sum(at, ahead);
            let right = sum(sum(at, ahead), out);
            let cell = least(at, right);
            if (!rows.has(right) || self.mask.is_some()) && !self.counts(cell, rows.has(right)) {
                cuts.push(points.len() - first);
            }
            let has_left = rows.is_inside(rows.bit(left));
            let mut turns_right = rows.is_inside(rows.bit(right));
            if turns_right & !has_left {
                let corners = [[0, 0], [1, 0], [0, 1], [1, 1]].map(|by| locate(sum(cell, by)));
                turns_right = (reader.is_mean_inside)(corners);
            }
            (at, out) = match (turns_right, has_left) {
                (true, _) => (right, ahead.map(|part| -part)),
                (false, true) => (left, out),
                (false, false) => (at, ahead),
            };
            if (at, out) == (start, [1, 0]) {
                return Ok(());
            }
        }
        Err(Error::SamplesChanged)
    }

    /// Whether a cell is neither masked nor, unless lines are closed, beyond the border.
    fn counts(&self, cell: Index, is_within: bool) -> bool {
        let is_on = |mask: &Volume<'_>, corner: usize| {
            let mut index = [0; 3];
            for n in 0..2 {
                let at = cell[n] + (corner >> n & 1) as isize;
                index[self.walk[n]] = (at.max(0) as usize).min(self.rows.dims[n] - 1);
            }
            mask.value(index).is_some_and(|value| value != 0.0 && !value.is_nan())
        };
        (is_within || self.closed) && self.mask.is_none_or(|mask| (0..4).all(|n| is_on(mask, n)))
    }

    /// Makes lines of the loop whose points start at `first`, and empties `cuts`.
    fn finish(
        &self,
        Contours { points, ends, .. }: &mut Contours,
        first: usize,
        cuts: &mut Vec<usize>,
    ) {
        let [along, across, _] = self.steps;
        let is_mirrored = along[0] * across[1] < along[1] * across[0];
        let mut end_line = |line: &mut [[f64; 2]], end: usize, closed: bool| {
            if is_mirrored {
                line.reverse();
            }
            ends.push((end, closed));
        };
        let len = points.len() - first;
        let Some(&last) = cuts.last() else {
            points.push(points[first]);
            let end = points.len();
            return end_line(&mut points[first..], end, true);
        };
        points[first..].rotate_left(last);
        let mut from = first;
        let mut kept = first;
        for to in cuts.drain(..).map(|cut| first + cut + len - last) {
            if to - from > 1 {
                points.copy_within(from..to, kept);
                kept += to - from;
                end_line(&mut points[kept - (to - from)..kept], kept, false);
            }
            from = to;
        }
        points.truncate(kept);
    }
}
