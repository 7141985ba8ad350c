//! How a volume's values are spread, and the level that Otsu's method suggests.

use std::ops::RangeInclusive;

use super::{
    Scale, Volume,
    bins::{Bins, widen},
    load::{Load, with_load},
    moments::Moments,
    runs::Slabs,
    tally::Tally,
};
use crate::Result;

/// The counts of a volume's finite samples by value, from [`Volume::histogram`].
#[derive(Clone, Debug)]
pub struct Histogram {
    /// At least one is not zero.
    counts: Vec<u64>,
    /// The stored values in the middle of the first bin and of the last.
    ends: [f64; 2],
    /// Whether each bin is one whole value.
    by_value: bool,
    moments: Moments,
    scale: Scale,
    padding: Option<RangeInclusive<f64>>,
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
    /// Counts the samples of slabs whose type and scale are those of `like`. Samples of over 16 bits
    /// take a second pass, unless all are whole numbers within a span of 65,536.
    pub(crate) fn of(like: &Volume<'_>, slabs: Slabs<'_>) -> Result<Option<Self>> {
        let bins = with_load!(like.layout, L => if L::SIZE <= 2 {
            Bins::of_narrow(&Tally::of_bits(L::SIZE, slabs)?, L::from_bytes)
        } else {
            Bins::of_wide(slabs, widen::<L>)?
        });
        let bins = bins.filter(|bins| bins.counts.iter().any(|&count| count > 0));
        Ok(bins.map(|Bins { counts, ends, by_value, moments }| Self {
            counts,
            ends,
            by_value,
            moments,
            scale: like.scale,
            padding: like.padding(),
        }))
    }

    /// The scaled value at a bin's number, which need not be whole.
    pub(super) fn value(&self, bin: f64) -> f64 {
        self.scale.apply(self.stored(bin))
    }

    fn stored(&self, bin: f64) -> f64 {
        let [least, greatest] = self.ends;
        let share = bin / (self.counts.len() - 1).max(1) as f64;
        let between = least * (1.0 - share) + greatest * share;
        if self.by_value { least + bin } else { between }
    }

    /// The level that best separates the samples into two classes, by Otsu's method ("A Threshold
    /// Selection Method from Gray-Level Histograms", 1979). It lies midway between the classes: 0.5
    /// for a mask of 0 and 1. `None` unless there are two different samples.
    pub fn otsu_level(&self) -> Option<f64> {
        otsu_split(&self.filled()).map(|split| self.value(split))
    }

    /// The mean of the samples, plus so many of their standard deviations. Both are good to a
    /// ten-millionth of the range, and exact for integers of up to 16 bits.
    pub fn sigma_level(&self, deviations: f64) -> f64 {
        let [mean, deviation] = self.moments.mean_and_deviation(self.counts.iter().sum());
        self.value(mean) + deviations * deviation * self.bin_width()
    }

    /// The number and the count of each bin that holds a sample.
    pub(super) fn filled(&self) -> Vec<(f64, f64)> {
        let filled = (0u32..).zip(&self.counts).filter(|bin| *bin.1 > 0);
        filled.map(|(bin, &count)| (bin.into(), count as f64)).collect()
    }

    /// In scaled values.
    pub(super) fn bin_width(&self) -> f64 {
        self.stored_width() * self.scale.slope.abs()
    }

    fn stored_width(&self) -> f64 {
        let [least, greatest] = self.ends.map(|end| end / (self.counts.len() - 1).max(1) as f64);
        if self.by_value { 1.0 } else { greatest - least }
    }

    pub(super) fn is_declared_padding(&self, bin: f64) -> bool {
        let reach = self.stored_width() / 2.0;
        let stored = self.stored(bin);
        self.padding.as_ref().is_some_and(|padding| {
            stored + reach > *padding.start() && stored - reach <= *padding.end()
        })
    }

    /// For Dask; not part of the stable interface.
    ///
    /// Its contents as numbers that add up, among histograms of samples of one type and one range.
    #[doc(hidden)]
    pub fn summands(&self) -> Vec<i64> {
        let Moments { sum, squares } = self.moments;
        let digits =
            |number: u128| [0, 32, 64, 96].map(|shift| i64::from((number >> shift) as u32));
        let counts = self.counts.iter().map(|&count| count as i64);
        digits(sum).into_iter().chain(digits(squares)).chain(counts).collect()
    }

    /// For Dask; not part of the stable interface.
    ///
    /// Replaces its contents by a sum of [`summands`](Self::summands). `None` if they do not fit it.
    #[doc(hidden)]
    pub fn with_summands(self, summands: &[i64]) -> Option<Self> {
        let (digits, counts) = summands.split_at_checked(8)?;
        let number = |digits: &[i64]| {
            let add = |number: u128, &digit: &i64| (number << 32).wrapping_add_signed(digit.into());
            digits.iter().rev().fold(0, add)
        };
        let moments = Moments { sum: number(&digits[..4]), squares: number(&digits[4..]) };
        let counts: Vec<u64> =
            counts.iter().map(|&count| count.try_into().ok()).collect::<Option<_>>()?;
        let fits = counts.len() == self.counts.len() && counts.iter().any(|&count| count > 0);
        fits.then_some(Self { counts, moments, ..self })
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

/// Where Otsu's method splits some rising values, each with its count.
pub(super) fn otsu_split(filled: &[(f64, f64)]) -> Option<f64> {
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
    best.1
}
