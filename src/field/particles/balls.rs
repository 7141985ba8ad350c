//! Particles stored in columns for vector code, and the selection of those near a box.

use std::ops::Range;

use super::kernel::{max, square};
use crate::{
    Result,
    base::{
        arena::Arena,
        simd::{Simd, WIDEST},
    },
};

pub(super) type Lanes = [f32; WIDEST];

/// The column of 1 over the support. The columns before it are x, y and z.
pub(super) const SCALE: usize = 3;
pub(super) const WEIGHT: usize = 4;

/// A box in the world: the least and the greatest coordinate on each axis.
pub(super) type Bounds = [[f32; 2]; 3];

/// Particles, with a column for each property. Each column is padded by one vector.
pub(super) struct Balls<'a> {
    pub columns: [&'a mut [f32]; 5],
    pub len: usize,
}

/// Sixteen particles.
pub(super) struct Batch<'a>(pub [&'a Lanes; 5]);

impl Batch<'_> {
    /// The vector from a particle to a point, divided by the particle's support radius.
    #[inline(always)]
    pub fn offset(&self, lane: usize, at: [f32; 3]) -> [f32; 3] {
        let [x, y, z, scale, _] = self.0;
        let scale = scale[lane];
        [(at[0] - x[lane]) * scale, (at[1] - y[lane]) * scale, (at[2] - z[lane]) * scale]
    }

    /// The squared distance to a box, in supports. Rounding keeps order, so no point of the box
    /// has a shorter [`offset`](Self::offset).
    #[inline(always)]
    pub fn gap(&self, lane: usize, bounds: &Bounds) -> f32 {
        let mut gaps = [0.0; 3];
        for axis in 0..3 {
            let [low, high] = bounds[axis];
            let at = self.0[axis][lane];
            gaps[axis] = max(max(low - at, at - high), 0.0) * self.0[SCALE][lane];
        }
        square(gaps)
    }
}

/// Bit `n` is the top bit of lane `n`.
#[inline(always)]
pub(super) fn signs<S: Simd>(simd: S, lanes: &[u32; WIDEST]) -> u32 {
    let mut bits = 0;
    for part in 0..WIDEST / S::LANES {
        bits |= simd.top_bits(simd.load(&lanes[part * S::LANES..])) << (part * S::LANES);
    }
    bits
}

impl<'a> Balls<'a> {
    pub fn new(arena: &'a Arena, capacity: usize) -> Result<Self> {
        let column = || arena.filled(capacity + WIDEST, 0.0);
        Ok(Self { columns: [column()?, column()?, column()?, column()?, column()?], len: 0 })
    }

    pub fn capacity(&self) -> usize {
        self.columns[0].len() - WIDEST
    }

    #[inline(always)]
    pub fn get(&self, n: usize) -> [f32; 5] {
        let [x, y, z, scale, weight] = &self.columns;
        [x[n], y[n], z[n], scale[n], weight[n]]
    }

    #[inline(always)]
    pub fn batch(&self, start: usize) -> Batch<'_> {
        #[inline(always)]
        fn lanes(column: &[f32], start: usize) -> &Lanes {
            &column[start..start + WIDEST].as_chunks().0[0]
        }
        let [x, y, z, scale, weight] = &self.columns;
        Batch([
            lanes(x, start),
            lanes(y, start),
            lanes(z, start),
            lanes(scale, start),
            lanes(weight, start),
        ])
    }

    /// Appends the particles whose [gap](Batch::gap) to a box is below `reach`.
    #[inline(always)]
    pub fn add_near<S: Simd>(
        &mut self,
        simd: S,
        (from, range): (&Balls<'_>, Range<usize>),
        bounds: &Bounds,
        reach: f32,
    ) {
        let mut len = self.len;
        assert!(self.columns.iter().all(|column| len + range.len() + WIDEST <= column.len()));
        let mut start = range.start;
        while start < range.end {
            let batch = from.batch(start);
            let mut excess = [0; WIDEST];
            for (lane, excess) in excess.iter_mut().enumerate() {
                *excess = (batch.gap(lane, bounds) - reach).to_bits();
            }
            let near = signs(simd, &excess) & ((1 << (range.end - start).min(WIDEST)) - 1);
            start += WIDEST;
            if near == 0 {
                continue;
            }
            for first in (0..WIDEST / S::LANES).map(|part| part * S::LANES) {
                let keep = near >> first & ((1 << S::LANES) - 1);
                for column in 0..5 {
                    let lanes = simd.load(bytemuck::cast_slice(&batch.0[column][first..]));
                    let to = self.columns[column].as_mut_ptr().wrapping_add(len);
                    // SAFETY: `len` grows by at most the range's length, and the assertion has
                    // found room for that and a vector.
                    unsafe { simd.store_kept(lanes, keep, to.cast()) };
                }
                len += keep.count_ones() as usize;
            }
        }
        self.len = len;
    }

    /// Replaces the list by the particles of `from` whose gap to a box is below `reach`.
    #[inline(always)]
    pub fn choose<S: Simd>(&mut self, simd: S, from: &Balls<'_>, bounds: &Bounds, reach: f32) {
        self.len = 0;
        self.add_near(simd, (from, 0..from.len), bounds, reach);
        self.pad();
    }

    /// Fills the vector after the last particle with particles at infinity, which add nothing.
    #[inline(always)]
    pub fn pad(&mut self) {
        let spare = self.len..self.len + WIDEST;
        self.columns[0][spare.clone()].fill(f32::INFINITY);
        self.columns[SCALE][spare].fill(1.0);
    }
}
