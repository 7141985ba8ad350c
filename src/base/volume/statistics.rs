//! The range and mean of a volume.

use super::{
    Volume,
    load::{Load, Number, with_load},
};
use crate::{Result, base::parallel};

/// One pass over a volume: it calls a visitor with each slab, or once with the whole volume.
pub(crate) type Slabs<'a> = &'a mut dyn FnMut(&mut dyn FnMut(&Volume<'_>)) -> Result<()>;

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

/// Samples are summed in this many parts at most, whatever the thread count.
const PARTS: usize = 64;

/// The range, sum and count of some finite samples, before scaling.
#[derive(Clone, Copy)]
pub(super) struct Totals<T> {
    pub least: T,
    pub greatest: T,
    /// The sum, times `SHRINK`.
    sum: f64,
    finite: u64,
}

/// A power of two that keeps the sum of large `f64` samples finite.
const SHRINK: f64 = 1.0 / (1u64 << 40) as f64;

impl<T: Number> Totals<T> {
    const NONE: Self = Self { least: T::GREATEST, greatest: T::LEAST, sum: 0.0, finite: 0 };

    pub fn of_slabs<L: Load<Value = T>>(slabs: Slabs<'_>) -> Result<Self> {
        let mut all = Self::NONE;
        slabs(&mut |slab| {
            let add = |part: &mut Self, value| *part = part.and(Self::of(value));
            all = slab.fold::<L, _>(PARTS, || Self::NONE, add).into_iter().fold(all, Self::and);
        })?;
        Ok(all)
    }

    #[inline(always)]
    pub fn of(value: T) -> Self {
        let wide = value.to_f64();
        if wide.is_finite() {
            Self { least: value, greatest: value, sum: wide * SHRINK, finite: 1 }
        } else {
            Self::NONE
        }
    }

    #[inline(always)]
    pub fn and(self, other: Self) -> Self {
        Self {
            least: if other.least < self.least { other.least } else { self.least },
            greatest: if other.greatest > self.greatest { other.greatest } else { self.greatest },
            sum: self.sum + other.sum,
            finite: self.finite + other.finite,
        }
    }
}

impl Statistics {
    /// The statistics of the slabs that make up the volume `whole`.
    pub(crate) fn of(whole: &Volume<'_>, slabs: Slabs<'_>) -> Result<Option<Self>> {
        with_load!(whole.layout, L => {
            let totals = Totals::of_slabs::<L>(slabs)?;
            let ends = [totals.least, totals.greatest].map(|end| whole.scale.apply(end.to_f64()));
            Ok((totals.finite > 0).then(|| Self {
                min: ends[0].min(ends[1]),
                max: ends[0].max(ends[1]),
                mean: whole.scale.apply(totals.sum / totals.finite as f64 / SHRINK),
                not_finite: whole.dims().iter().product::<usize>() as u64 - totals.finite,
            }))
        })
    }
}

impl Volume<'_> {
    /// The range and mean of the finite samples; `None` if there are none.
    pub fn statistics(&self) -> Option<Statistics> {
        Statistics::of(self, &mut self.as_one_slab()).ok()?
    }

    pub(super) fn as_one_slab(&self) -> impl FnMut(&mut dyn FnMut(&Volume<'_>)) -> Result<()> {
        |visit| {
            visit(self);
            Ok(())
        }
    }

    /// Folds the samples, in memory order, into one state for each of at most so many parts.
    pub(super) fn fold<L: Load, S: Send>(
        &self,
        parts: usize,
        start: impl Fn() -> S + Sync,
        add: impl Fn(&mut S, L::Value) + Sync,
    ) -> Vec<S> {
        let layout = &self.layout;
        let bytes = self.bytes();
        let [along, across, over] = layout.axes_by_stride();
        let len = layout.dims[along];
        let rows = if len == 0 { 0 } else { layout.dims[across] * layout.dims[over] };
        let share = rows.div_ceil(parts).max((1usize << 20).div_ceil(len.max(1)));
        let part = |part: usize| {
            let mut state = start();
            for row in part * share..rows.min((part + 1) * share) {
                crate::base::interrupt::checkpoint();
                let mut index = [0; 3];
                index[across] = row % layout.dims[across];
                index[over] = row / layout.dims[across];
                let first = layout.locate(index);
                for n in 0..len as isize {
                    let at = first.wrapping_add_signed(n * layout.strides[along]);
                    add(&mut state, L::from_bytes(&bytes[at..]));
                }
            }
            state
        };
        parallel::map(rows.div_ceil(share), &part)
    }
}
