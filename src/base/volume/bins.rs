//! Sorting samples into the bins of a histogram, in as few passes as their values allow.

use super::{
    load::{Load, Number},
    moments::{FINE_BITS, MIDDLE, Moments},
    runs::{RUN, Slabs},
    tally::{KEYS, Tally},
};
use crate::Result;

/// There are this many bins, or one for each value if integer samples span fewer.
const BINS: usize = KEYS;

pub(super) struct Bins {
    pub counts: Vec<u64>,
    /// The stored values in the middle of the first bin and of the last.
    pub ends: [f64; 2],
    /// Whether each bin is one whole value.
    pub by_value: bool,
    pub moments: Moments,
}

/// Puts the values of a run of samples into a vector.
pub(super) fn widen<L: Load>(run: &[u8], values: &mut Vec<L::Value>) {
    values.clear();
    values.extend(run.chunks_exact(L::SIZE).map(L::from_bytes));
}

type Widen<T> = fn(&[u8], &mut Vec<T>);

/// The least and the greatest of some finite samples. Without any, the least is the greater.
#[derive(Clone, Copy)]
struct Extent<T> {
    least: T,
    greatest: T,
}

#[inline(always)]
fn is_finite<T: Number>(value: T) -> bool {
    T::WHOLE | ((value > T::LEAST) & (value < T::GREATEST))
}

impl<T: Number> Extent<T> {
    const NONE: Self = Self { least: T::GREATEST, greatest: T::LEAST };

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self {
            least: if other.least < self.least { other.least } else { self.least },
            greatest: if other.greatest > self.greatest { other.greatest } else { self.greatest },
        }
    }

    fn of(values: &[T]) -> Self {
        const LANES: usize = 16;
        let one = |value| {
            if is_finite(value) { Self { least: value, greatest: value } } else { Self::NONE }
        };
        let (groups, rest) = values.as_chunks::<LANES>();
        let mut least = [T::GREATEST; LANES];
        let mut greatest = [T::LEAST; LANES];
        for group in groups {
            for n in 0..LANES {
                let both = Self { least: least[n], greatest: greatest[n] }.and(one(group[n]));
                least[n] = both.least;
                greatest[n] = both.greatest;
            }
        }
        let lanes = (0..LANES).map(|n| Self { least: least[n], greatest: greatest[n] });
        lanes.chain(rest.iter().copied().map(one)).fold(Self::NONE, Self::and)
    }

    fn is_by_value(self) -> bool {
        T::WHOLE && self.greatest.rank() - self.least.rank() < BINS as u64
    }

    /// Whether its whole numbers fit an `i32`, and differ in their lowest 16 bits.
    fn is_short(self) -> bool {
        let least = self.least.to_f64();
        least.abs() < 1e9 && self.greatest.to_f64() - least < KEYS as f64
    }

    /// Empty ones, if it holds a sample.
    fn bins(self) -> Option<Bins> {
        let count = match (self.least <= self.greatest).then(|| self.is_by_value())? {
            true => (self.greatest.rank() - self.least.rank()) as usize + 1,
            false => [1, BINS][usize::from(self.least < self.greatest)],
        };
        let ends = [self.least.to_f64(), self.greatest.to_f64()];
        Some(Bins {
            counts: vec![0; count],
            ends,
            by_value: self.is_by_value(),
            moments: Moments::default(),
        })
    }

    /// Sets the place of each value. One that is not finite gets place 0; their number is given.
    /// Another thread may have changed a sample since the extent was taken, so any value gets a bin.
    fn sort(self, values: &[T], places: &mut [u32]) -> u64 {
        if self.is_by_value() {
            let span = self.greatest.rank() - self.least.rank();
            for (place, value) in places.iter_mut().zip(values) {
                *place = middle_of(value.rank().saturating_sub(self.least.rank()).min(span) as u16);
            }
            return 0;
        }
        let half_range = self.greatest.half_minus(self.least).to_f64();
        let last = if self.least < self.greatest { BINS - 1 } else { 0 };
        let mut not_finite = 0u32;
        for (place, &value) in places.iter_mut().zip(values) {
            let at = place_at(value.half_minus(self.least).to_f64() / half_range, last);
            *place = if is_finite(value) { at } else { 0 };
            not_finite += u32::from(!is_finite(value));
        }
        not_finite.into()
    }
}

/// The place at a share of the range.
#[inline(always)]
fn place_at(share: f64, last: usize) -> u32 {
    let place = (share * (BINS - 1) as f64 + 0.5) * f64::from(1 << FINE_BITS);
    truncate_within(place, MIDDLE.into(), middle_of(last as u16).into()) as u32
}

#[inline(always)]
fn middle_of(bin: u16) -> u32 {
    (u32::from(bin) << FINE_BITS) + MIDDLE
}

/// Drops the fraction of a number that is held between two values of `i32`. NaN gives the lower. Unlike
/// a cast, this is vectorised.
#[inline(always)]
fn truncate_within(number: f64, low: f64, high: f64) -> i32 {
    let number = if number > low { number } else { low };
    let number = if number < high { number } else { high };
    // SAFETY: it is finite, and within the range of `i32`.
    unsafe { number.to_int_unchecked() }
}

/// What the first pass finds in a part of the samples.
struct Survey<T> {
    extent: Extent<T>,
    /// While all are whole and their extent is short, their counts by their lowest 16 bits.
    wholes: Option<Tally>,
    values: Vec<T>,
}

impl<T: Number> Survey<T> {
    fn new(counts_wholes: bool) -> Self {
        Self { extent: Extent::NONE, wholes: counts_wholes.then(Tally::new), values: Vec::new() }
    }

    fn add(&mut self, run: &[u8], widen: Widen<T>) {
        widen(run, &mut self.values);
        self.extent = self.extent.and(Extent::of(&self.values));
        let Some(wholes) = &mut self.wholes else { return };
        let keys = &mut [0u16; RUN][..self.values.len()];
        let mut are_whole = self.extent.is_short();
        for (key, value) in keys.iter_mut().zip(&self.values) {
            let whole = truncate_within(value.to_f64(), -2e9, 2e9);
            are_whole &= f64::from(whole) == value.to_f64();
            *key = whole as u16;
        }
        wholes.add(bytemuck::cast_slice(keys));
        self.wholes.take_if(|_| !are_whole);
    }

    fn join(&mut self, other: Self) {
        self.extent = self.extent.and(other.extent);
        match self.wholes.as_mut().zip(other.wholes).filter(|_| self.extent.is_short()) {
            Some((all, more)) => all.join(&more),
            None => self.wholes = None,
        }
    }
}

/// What the second pass finds in a part of the samples.
struct Sorted<T> {
    tally: Tally,
    moments: Moments,
    not_finite: u64,
    values: Vec<T>,
}

impl<T> Sorted<T> {
    fn add_places(&mut self, places: &[u32]) {
        let keys = &mut [0u16; RUN][..places.len()];
        keys.iter_mut().zip(places).for_each(|(key, place)| *key = (place >> FINE_BITS) as u16);
        self.tally.add(bytemuck::cast_slice(keys));
        self.moments.add_run(places);
    }
}

impl Bins {
    /// From the counts of samples by their stored bytes. Integers get a bin for each value of their type.
    pub fn of_narrow<T: Number>(tally: &Tally, load: fn(&[u8]) -> T) -> Option<Self> {
        let filled = tally.filled().map(|(key, count)| (load(&key.to_ne_bytes()), count));
        let (values, counts): (Vec<T>, Vec<u64>) = filled.filter(|pair| is_finite(pair.0)).unzip();
        let extent = match T::WHOLE {
            true => Extent { least: T::LEAST, greatest: T::GREATEST },
            false => Extent::of(&values),
        };
        let mut bins = extent.bins()?;
        let mut places = vec![0; values.len()];
        extent.sort(&values, &mut places);
        places.into_iter().zip(counts).for_each(|(place, count)| bins.add(place, count));
        Some(bins)
    }

    /// The bins depend on the extent, which a first pass finds.
    pub fn of_wide<T: Number>(slabs: Slabs<'_>, widen: Widen<T>) -> Result<Option<Self>> {
        let mut all = Survey::new(true);
        slabs(&mut |slab| {
            let counts_wholes = all.wholes.is_some();
            let add = |part: &mut Survey<T>, run: &[u8]| part.add(run, widen);
            let parts = slab.fold_runs(Tally::parts(), &|| Survey::new(counts_wholes), &add);
            parts.into_iter().for_each(|part| all.join(part));
        })?;
        let Some(mut bins) = all.extent.bins() else { return Ok(None) };
        if let Some(wholes) = all.wholes {
            bins.add_wholes(&wholes);
            return Ok(Some(bins));
        }
        let start = || Sorted {
            tally: Tally::new(),
            moments: Moments::default(),
            not_finite: 0,
            values: Vec::new(),
        };
        let add = |part: &mut Sorted<T>, run: &[u8]| {
            widen(run, &mut part.values);
            let places = &mut [0; RUN][..part.values.len()];
            part.not_finite += all.extent.sort(&part.values, places);
            part.add_places(places);
        };
        slabs(&mut |slab| {
            for part in slab.fold_runs(Tally::parts(), &start, &add) {
                bins.counts
                    .iter_mut()
                    .zip(part.tally.0.iter())
                    .for_each(|(all, more)| *all += more);
                bins.counts[0] -= part.not_finite;
                bins.moments.join(part.moments);
            }
        })?;
        Ok(Some(bins))
    }

    /// Differences of these numbers are exact in any type, so each gets the place that `sort` gives it.
    fn add_wholes(&mut self, wholes: &Tally) {
        let [least, greatest] = self.ends;
        for (key, count) in wholes.filled() {
            let above = key.wrapping_sub(least as i32 as u16);
            let share = f64::from(above) / (greatest - least);
            let last = self.counts.len() - 1;
            self.add(if self.by_value { middle_of(above) } else { place_at(share, last) }, count);
        }
    }

    fn add(&mut self, place: u32, count: u64) {
        self.counts[(place >> FINE_BITS) as usize] += count;
        self.moments.add(place, count);
    }
}
