//! The range and mean of a volume, and the level that Otsu's method suggests.

use rayon::prelude::*;

use super::{
    Volume,
    load::{Load, Number, with_load},
};

/// A summary of a volume's finite samples, after scaling.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// The least value.
    pub min: f64,
    /// The greatest value.
    pub max: f64,
    /// The mean value.
    pub mean: f64,
    /// How many samples are NaN or infinite, and so left out.
    pub not_finite: u64,
}

/// A histogram has this many bins, or one for each value if integer samples span fewer.
const BINS: usize = 1 << 16;
/// Samples are summed in this many parts at most, whatever the thread count.
const PARTS: usize = 64;

/// What a part of the samples adds up to, as stored.
#[derive(Clone, Copy)]
struct Totals<T> {
    least: T,
    greatest: T,
    /// The sum, times `SHRINK`.
    sum: f64,
    finite: u64,
}

/// A power of two that keeps the sum of large `f64` samples finite.
const SHRINK: f64 = 1.0 / (1u64 << 40) as f64;

impl<T: Number> Totals<T> {
    const NONE: Self = Self { least: T::GREATEST, greatest: T::LEAST, sum: 0.0, finite: 0 };

    #[inline(always)]
    fn of(value: T) -> Self {
        let wide = value.to_f64();
        if wide.is_finite() {
            Self { least: value, greatest: value, sum: wide * SHRINK, finite: 1 }
        } else {
            Self::NONE
        }
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self {
            least: if other.least < self.least { other.least } else { self.least },
            greatest: if other.greatest > self.greatest { other.greatest } else { self.greatest },
            sum: self.sum + other.sum,
            finite: self.finite + other.finite,
        }
    }
}

impl Volume<'_> {
    /// The range and mean of the finite samples; `None` if there are none.
    pub fn statistics(&self) -> Option<Statistics> {
        with_load!(self.layout, L => {
            let totals = self.totals::<L>();
            let ends = [totals.least, totals.greatest].map(|end| self.scale.apply(end.to_f64()));
            (totals.finite > 0).then(|| Statistics {
                min: ends[0].min(ends[1]),
                max: ends[0].max(ends[1]),
                mean: self.scale.apply(totals.sum / totals.finite as f64 / SHRINK),
                not_finite: self.dims().iter().product::<usize>() as u64 - totals.finite,
            })
        })
    }

    /// The level that best parts the finite samples into two classes, by Otsu's method
    /// ("A Threshold Selection Method from Gray-Level Histograms", 1979). It lies midway between
    /// the classes: 0.5 for a mask of 0 and 1. `None` unless there are two different samples.
    pub fn otsu_level(&self) -> Option<f64> {
        with_load!(self.layout, L => self.stored_otsu_level::<L>()).map(|at| self.scale.apply(at))
    }

    fn stored_otsu_level<L: Load>(&self) -> Option<f64> {
        let narrow = L::Value::WHOLE && L::SIZE <= 2;
        let Totals { least, greatest, .. } = if narrow {
            Totals::of(L::Value::LEAST).and(Totals::of(L::Value::GREATEST))
        } else {
            Some(self.totals::<L>()).filter(|totals| totals.least < totals.greatest)?
        };
        let span = greatest.rank() - least.rank();
        let by_value = L::Value::WHOLE && span < BINS as u64;
        let bins = if by_value { span as usize + 1 } else { BINS };
        let half_range = greatest.half_minus(least).to_f64();
        let parts = self.fold::<L, _>(
            || vec![0u64; bins],
            |counts, value| {
                if narrow || by_value {
                    counts[(value.rank() - least.rank()) as usize] += 1;
                } else if value.to_f64().is_finite() {
                    let share = value.half_minus(least).to_f64() / half_range;
                    counts[((share * (BINS - 1) as f64 + 0.5) as usize).min(BINS - 1)] += 1;
                }
            },
        );
        let counts: Vec<u64> = (0..bins).map(|n| parts.iter().map(|part| part[n]).sum()).collect();
        let split = otsu_split(&counts)?;
        let share = split / (bins - 1) as f64;
        let between = least.to_f64() * (1.0 - share) + greatest.to_f64() * share;
        Some(if by_value { least.to_f64() + split } else { between })
    }

    fn totals<L: Load>(&self) -> Totals<L::Value> {
        let parts =
            self.fold::<L, _>(|| Totals::NONE, |all, value| *all = all.and(Totals::of(value)));
        parts.into_iter().fold(Totals::NONE, Totals::and)
    }

    /// Folds the samples, in memory order, into one state for each part.
    fn fold<L: Load, S: Send>(
        &self,
        start: impl Fn() -> S + Sync,
        add: impl Fn(&mut S, L::Value) + Sync,
    ) -> Vec<S> {
        let (layout, bytes) = (&self.layout, self.bytes());
        let [along, across, over] = layout.axes_by_stride();
        let len = layout.dims[along];
        let rows = if len == 0 { 0 } else { layout.dims[across] * layout.dims[over] };
        let share = rows.div_ceil(PARTS).max((1usize << 20).div_ceil(len.max(1)));
        let part = |part: usize| {
            let mut state = start();
            for row in part * share..rows.min((part + 1) * share) {
                let mut index = [0; 3];
                (index[across], index[over]) =
                    (row % layout.dims[across], row / layout.dims[across]);
                let first = layout.locate(index);
                for n in 0..len as isize {
                    let at = first.wrapping_add_signed(n * layout.strides[along]);
                    add(&mut state, L::from_bytes(&bytes[at..]));
                }
            }
            state
        };
        (0..rows.div_ceil(share)).into_par_iter().map(&part as &(dyn Fn(_) -> S + Sync)).collect()
    }
}

/// The place between two filled bins with the greatest variance between the classes.
fn otsu_split(counts: &[u64]) -> Option<f64> {
    let filled: Vec<(f64, f64)> = (0u32..)
        .zip(counts)
        .filter(|bin| *bin.1 > 0)
        .map(|(bin, &count)| (bin.into(), count as f64))
        .collect();
    let all: f64 = filled.iter().map(|bin| bin.1).sum();
    let moment: f64 = filled.iter().map(|bin| bin.0 * bin.1).sum();
    let (mut below, mut moment_below, mut best) = (0.0, 0.0, (0.0, None));
    for pair in filled.windows(2) {
        below += pair[0].1;
        moment_below += pair[0].0 * pair[0].1;
        let gap = (moment - moment_below) / (all - below) - moment_below / below;
        let variance = below * (all - below) * gap * gap;
        if variance > best.0 {
            best = (variance, Some(f64::midpoint(pair[0].0, pair[1].0)));
        }
    }
    best.1
}
