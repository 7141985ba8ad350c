//! How a volume's values are spread, and the level that Otsu's method suggests.

use std::ops::RangeInclusive;

use super::{
    Scale, Volume,
    load::{Load, Number, with_load},
    statistics::{Slabs, Totals},
};
use crate::Result;

/// A histogram has this many bins, or one for each value if integer samples span fewer.
const BINS: usize = 1 << 16;

/// The counts of a volume's finite samples by value, from [`Volume::histogram`].
#[derive(Clone, Debug)]
pub struct Histogram {
    /// At least one is not zero.
    counts: Vec<u64>,
    /// The stored values in the middle of the first bin and of the last.
    ends: [f64; 2],
    /// Whether each bin is one whole value.
    by_value: bool,
    scale: Scale,
}

impl Volume<'_> {
    /// Counts the finite samples by value; `None` if there are none.
    pub fn histogram(&self) -> Option<Histogram> {
        Histogram::of(self, &mut self.as_one_slab()).ok()?
    }

    /// [`Histogram::otsu_level`] of the volume.
    pub fn otsu_level(&self) -> Option<f64> {
        self.histogram()?.otsu_level()
    }
}

impl Histogram {
    /// Counts the samples of slabs whose type and scale are those of `like`. Wide types take two
    /// passes.
    pub(crate) fn of(like: &Volume<'_>, slabs: Slabs<'_>) -> Result<Option<Self>> {
        with_load!(like.layout, L => Self::count::<L>(like.scale, slabs))
    }

    fn count<L: Load>(scale: Scale, slabs: Slabs<'_>) -> Result<Option<Self>> {
        let narrow = L::Value::WHOLE && L::SIZE <= 2;
        let Totals { least, greatest, .. } = match narrow {
            true => Totals::of(L::Value::LEAST).and(Totals::of(L::Value::GREATEST)),
            false => Totals::of_slabs::<L>(slabs)?,
        };
        if least > greatest {
            return Ok(None);
        }
        let span = greatest.rank() - least.rank();
        let by_value = L::Value::WHOLE && span < BINS as u64;
        let bins = match by_value {
            true => span as usize + 1,
            false => [1, BINS][usize::from(least < greatest)],
        };
        let half_range = greatest.half_minus(least).to_f64();
        let mut counts = vec![0; bins];
        let add = |counts: &mut Vec<u64>, value: L::Value| {
            if narrow {
                counts[(value.rank() - least.rank()) as usize] += 1;
            } else if by_value {
                // Another thread may have changed the sample since the first pass.
                counts[value.rank().saturating_sub(least.rank()).min(span) as usize] += 1;
            } else if value.to_f64().is_finite() {
                let share = value.half_minus(least).to_f64() / half_range;
                counts[((share * (BINS - 1) as f64 + 0.5) as usize).min(bins - 1)] += 1;
            }
        };
        slabs(&mut |slab| {
            let parts = (2 * rayon::current_num_threads()).min(32);
            for part in slab.fold::<L, _>(parts, || vec![0; bins], add) {
                counts.iter_mut().zip(part).for_each(|(all, more)| *all += more);
            }
        })?;
        let ends = [least, greatest].map(Number::to_f64);
        let any = counts.iter().any(|&n| n > 0);
        Ok(any.then_some(Self { counts, ends, by_value, scale }))
    }

    /// The scaled value at a bin's number, which need not be whole.
    fn value(&self, bin: f64) -> f64 {
        let [least, greatest] = self.ends;
        let share = bin / (self.counts.len() - 1).max(1) as f64;
        let between = least * (1.0 - share) + greatest * share;
        self.scale.apply(if self.by_value { least + bin } else { between })
    }

    /// The level that best separates the samples into two classes, by Otsu's method ("A Threshold
    /// Selection Method from Gray-Level Histograms", 1979). It lies midway between the classes: 0.5
    /// for a mask of 0 and 1. `None` unless there are two different samples.
    pub fn otsu_level(&self) -> Option<f64> {
        let filled: Vec<(f64, f64)> = (0u32..)
            .zip(&self.counts)
            .filter(|bin| *bin.1 > 0)
            .map(|(bin, &count)| (bin.into(), count as f64))
            .collect();
        let all: f64 = filled.iter().map(|bin| bin.1).sum();
        let moment: f64 = filled.iter().map(|bin| bin.0 * bin.1).sum();
        let mut below = 0.0;
        let mut moment_below = 0.0;
        let mut best = (0.0, None);
        for pair in filled.windows(2) {
            below += pair[0].1;
            moment_below += pair[0].0 * pair[0].1;
            let gap = (moment - moment_below) / (all - below) - moment_below / below;
            let variance = below * (all - below) * gap * gap;
            if variance > best.0 {
                best = (variance, Some(f64::midpoint(pair[0].0, pair[1].0)));
            }
        }
        best.1.map(|split| self.value(split))
    }

    /// At most this many ranges from the least value to the greatest, each with its count. They are
    /// equally wide, but for the one at an end.
    pub fn bins(&self, most: usize) -> Vec<(RangeInclusive<f64>, u64)> {
        let first = self.counts.iter().position(|&count| count > 0).unwrap_or(0);
        let last = self.counts.iter().rposition(|&count| count > 0).unwrap_or(0);
        let width = (last + 1 - first).div_ceil(most.max(1));
        let bin = |(start, counts): (usize, &[u64])| {
            let [a, b] = [start, start + counts.len() - 1].map(|bin| self.value(bin as f64));
            (a.min(b)..=a.max(b), counts.iter().sum())
        };
        let runs = (first..).step_by(width).zip(self.counts[first..=last].chunks(width));
        let mut bins: Vec<_> = runs.map(bin).collect();
        if self.scale.slope < 0.0 {
            bins.reverse();
        }
        bins
    }
}
