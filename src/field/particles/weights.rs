//! Each particle's volume: 1 over the sum of all kernels at its place, its own included.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{
    balls::{Balls, WEIGHT, signs},
    blocks::{BLOCK, BRICK, Blocks, Brick, Walk},
    kernel::{ONE, Shape, fixed, square},
};
use crate::{
    Result,
    base::simd::{Simd, WIDEST},
    field::sampler::Context,
};

/// This many terms cannot overflow 32 bits.
pub(super) const STRETCH: usize = 512;

pub(super) fn weigh<K: Shape, S: Simd>(
    simd: S,
    blocks: &mut Blocks<'_>,
    context: Context<'_>,
) -> Result<()> {
    // Until the weights are known, their column carries each particle's number through the walk.
    for (number, weight) in blocks.balls.columns[WEIGHT].iter_mut().enumerate() {
        *weight = f32::from_bits(number as u32);
    }
    let mut weights = context.arena.list(blocks.balls.len)?;
    weights.extend((0..blocks.balls.len).map(|_| AtomicU32::new(0)));
    let weights = &*weights.into_slice();
    context.workers.try_share(blocks.useful_threads(), 0..blocks.len(), |queue| {
        // With half a cell around them, the bricks tile space.
        let mut walk = Walk::new(blocks, context.arena, 0.5, 1.0)?;
        simd.run(
            #[inline(always)]
            || {
                for block in queue {
                    walk.through(
                        simd,
                        block,
                        blocks.homes(block),
                        #[inline(always)]
                        |brick| weigh_brick::<K, S>(simd, &brick, weights),
                    );
                }
            },
        );
        Ok(())
    })?;
    let column = &mut blocks.balls.columns[WEIGHT];
    column.fill(0.0);
    for (to, weight) in column.iter_mut().zip(weights) {
        *to = f32::from_bits(weight.load(Relaxed));
    }
    Ok(())
}

impl Blocks<'_> {
    /// The bricks that may hold a particle. With many particles, it is quicker to visit every
    /// brick.
    #[inline(always)]
    fn homes(&self, block: usize) -> u64 {
        if self.particle_count(block) > 64 {
            return u64::MAX;
        }
        let first = self.place(block).map(|place| place * BLOCK);
        let sides =
            [0, 1, 2, 3].map(|n| self.bounds(first.map(|at| at + BRICK * n), [BRICK; 3], 0.5));
        let home = |particle: usize| {
            let ball = self.balls.get(particle);
            let along = |axis: usize| {
                sides.iter().position(|side| (side[axis][0]..side[axis][1]).contains(&ball[axis]))
            };
            Some(1 << (along(0)? + 4 * along(1)? + 16 * along(2)?))
        };
        self.runs(block).flatten().filter_map(home).fold(0, |all, bit: u64| all | bit)
    }
}

/// Weighs the particles that lie in a brick.
#[inline(always)]
fn weigh_brick<K: Shape, S: Simd>(simd: S, brick: &Brick<'_>, weights: &[AtomicU32]) {
    // Particles at the same position share one weight, so that their cost is not quadratic.
    let mut last = ([f32::NAN; 3], 0f32);
    for start in (0..brick.balls.len).step_by(WIDEST) {
        let batch = brick.balls.batch(start);
        let mut is_home = [u32::MAX; WIDEST];
        for (column, [low, high]) in batch.0.iter().zip(brick.bounds) {
            for (is_home, &at) in is_home.iter_mut().zip(*column) {
                *is_home &= u32::from((low <= at) & (at < high)).wrapping_neg();
            }
        }
        let mut homes = signs(simd, &is_home);
        while homes != 0 {
            let [x, y, z, _, number] = brick.balls.get(start + homes.trailing_zeros() as usize);
            if last.0 != [x, y, z] {
                last = ([x, y, z], ONE / density::<K>(brick.balls, [x, y, z]) as f32);
            }
            weights[number.to_bits() as usize].store(last.1.to_bits(), Relaxed);
            homes &= homes - 1;
        }
    }
}

#[inline(always)]
fn density<K: Shape>(balls: &Balls<'_>, at: [f32; 3]) -> i64 {
    let mut total = 0;
    let mut start = 0;
    while start < balls.len {
        let end = balls.len.min(start + STRETCH);
        let mut sums = [0u32; WIDEST];
        while start < end {
            let batch = balls.batch(start);
            for (lane, sum) in sums.iter_mut().enumerate() {
                *sum = sum.wrapping_add(fixed(K::height(square(batch.offset(lane, at)))));
            }
            start += WIDEST;
        }
        total += i64::from(sums.into_iter().fold(0, u32::wrapping_add));
    }
    total
}
