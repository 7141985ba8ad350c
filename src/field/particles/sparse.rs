//! The sampler for kernels of compact support: a part for each group of blocks.

use std::{marker::PhantomData, ops::Range};

use super::{
    CheckedParticles,
    balls::{Balls, Bounds, SCALE, WEIGHT},
    blocks::{BLOCK, BRICK, Blocks},
    bricks::{self, SampledBlock},
    kernel::{FULL, Shape, fixed, min, square},
    table::hash,
    weights::{STRETCH, weigh},
};
use crate::{
    Grid, Result,
    base::simd::{Simd, WIDEST, with_simd},
    field::sampler::{Context, Evaluator, Sampler, Tile, Vectors},
};

pub(super) struct Sparse<'a, K> {
    context: Context<'a>,
    blocks: Blocks<'a>,
    sampled: &'a [SampledBlock<'a>],
    /// The group, z, y, x and number of each block that has a sampled or an inside brick, sorted.
    shown: &'a [[i32; 5]],
    /// For each part, its box, and its range of `shown`.
    parts: &'a [Grid],
    shares: &'a [Range<usize>],
    /// See [`CheckedParticles::shortest`].
    shortest: f32,
    shape: PhantomData<K>,
}

impl<'a, K: Shape> Sparse<'a, K> {
    pub fn new(particles: CheckedParticles<'a>, context: Context<'a>) -> Result<Self> {
        let arena = context.arena;
        let mut blocks = Blocks::new(&particles, K::SUPPORT, arena)?;
        let sampled = with_simd!(context.set, simd => {
            let weighed =
                if K::HAS_VOLUMES { weigh::<K, _>(simd, &mut blocks, context) } else { Ok(()) };
            weighed.and_then(|()| bricks::sample::<K, _>(simd, &blocks, particles.level, context))
        });
        let sampled = sampled.ok_or_else(|| context.set.missing("the extractor"))??;

        let bricks = |block: usize| sampled[block].deep | sampled[block].near;
        let mut shown = arena.list(blocks.len())?;
        shown.extend((0..blocks.len()).filter(|&block| bricks(block) != 0).map(|block| {
            let [x, y, z] = blocks.place(block);
            [blocks.groups[block] as i32, z, y, x, block as i32]
        }));
        shown.sort_unstable();

        let groups = || shown.chunk_by(|a, b| a[0] == b[0]);
        let count = groups().count();
        let mut parts = arena.list(count)?;
        let mut shares = arena.list(count)?;
        let mut start = 0;
        for group in groups() {
            // A point next to one that is inside lies in a brick that is shown, so the box of
            // those bricks has outside points all round.
            let mut low = [i32::MAX; 3];
            let mut high = [i32::MIN; 3];
            for &[_, z, y, x, block] in group {
                let mut rest = bricks(block as usize);
                while rest != 0 {
                    let brick = rest.trailing_zeros() as i32;
                    for (axis, place) in [x, y, z].into_iter().enumerate() {
                        let first = place * BLOCK + (brick >> (2 * axis) & 3) * BRICK;
                        low[axis] = low[axis].min(first);
                        high[axis] = high[axis].max(first + BRICK - 1);
                    }
                    rest &= rest - 1;
                }
            }
            parts.push(particles.lattice.grid(low, high)?);
            shares.push(start..start + group.len());
            start += group.len();
        }
        Ok(Self {
            context,
            blocks,
            sampled,
            shown: shown.into_slice(),
            parts: parts.into_slice(),
            shares: shares.into_slice(),
            shortest: particles.shortest::<K>(),
            shape: PhantomData,
        })
    }

    /// The block that holds a lattice point, if it belongs to the part.
    #[inline(always)]
    fn block(&self, part: usize, point: [i32; 3]) -> Option<usize> {
        let group = self.shown[self.shares[part].start][0] as u32;
        let block = self.blocks.at_place(point.map(|index| index.div_euclid(BLOCK)))?;
        (self.blocks.groups[block] == group).then_some(block)
    }

    /// Calls `visit` with the offset, scale and weight of each particle that reaches a place.
    fn each_term(&self, block: usize, at: [f32; 3], mut visit: impl FnMut([f32; 3], f32, f32)) {
        for particle in self.blocks.runs(block).flatten() {
            let [x, y, z, scale, weight] = self.blocks.balls.get(particle);
            let offset = [(at[0] - x) * scale, (at[1] - y) * scale, (at[2] - z) * scale];
            if square(offset) < 1.0 {
                visit(offset, scale, weight);
            }
        }
    }

    /// Copies a tile out of the bricks.
    #[inline(always)]
    fn fill(&self, part: usize, tile: Tile<'_>) {
        let [left, front, bottom] = self.parts[part].start;
        let z = bottom + tile.k as i32;
        let rows = front + tile.rows.start as i32..front + tile.rows.end as i32;
        let [from, to] = [rows.start, rows.end - 1].map(|y| [z, y].map(|n| n.div_euclid(BLOCK)));
        let shown = &self.shown[self.shares[part].clone()];
        let shown = &shown[shown.partition_point(|entry| [entry[1], entry[2]] < from)..];
        let layer = z.rem_euclid(BLOCK) / BRICK;
        let slice = z.rem_euclid(BRICK) as usize;
        for &[_, _, y, x, block] in shown.iter().take_while(|entry| [entry[1], entry[2]] <= to) {
            let SampledBlock { deep, near, values, inside } = self.sampled[block as usize];
            let mut rest = (deep | near) & 0xffff << (16 * layer);
            while rest != 0 {
                let brick = rest.trailing_zeros() as i32;
                rest &= rest - 1;
                // Parts start on a brick, so a brick's row is half a byte.
                let i = (x * BLOCK + brick % 4 * BRICK - left) as usize;
                let y = y * BLOCK + brick / 4 % 4 * BRICK;
                let kept = (near >> brick & 1 == 1)
                    .then(|| (near & ((1 << brick) - 1)).count_ones() as usize);
                let bits = kept.map_or(u64::MAX, |n| inside[n] >> (16 * slice));
                for row in y.max(rows.start)..rows.end.min(y + BRICK) {
                    let j = (row - rows.start) as usize;
                    let lane = 4 * (row - y) as usize;
                    tile.bits[j * tile.row_bytes + i / 8] |= ((bits >> lane) as u8 & 15) << (i % 8);
                    if let Some(n) = kept {
                        tile.samples[j * tile.stride + i..][..4]
                            .copy_from_slice(&values[n][slice][lane..][..4]);
                    }
                }
            }
        }
    }
}

impl<K: Shape> Sampler for Sparse<'_, K> {
    fn parts(&self) -> &[Grid] {
        self.parts
    }

    fn value(&self, part: usize, at: [f32; 3]) -> f32 {
        let mut sum = 0;
        if let Some(block) = self.block(part, at.map(|at| self.blocks.lattice.nearest(at))) {
            self.each_term(block, at, |offset, _, weight| {
                sum = FULL.min(sum + fixed(K::height(square(offset)) * weight));
            });
        }
        K::value(sum)
    }

    fn gradient(&self, part: usize, at: [f32; 3]) -> [f32; 3] {
        let mut sums = [0i64; 3];
        if let Some(block) = self.block(part, at.map(|at| self.blocks.lattice.nearest(at))) {
            self.each_term(block, at, |offset, scale, weight| {
                for (sum, term) in
                    sums.iter_mut().zip(K::gradient(offset, gain(self.shortest, scale, weight)))
                {
                    *sum += i64::from(term);
                }
            });
        }
        sums.map(|sum| sum as f32)
    }

    fn evaluator(&self) -> Result<&mut dyn Evaluator> {
        let Context { arena, set, .. } = self.context;
        let balls = Balls::new(arena, (64 * self.blocks.most).min(1 << 15) + self.blocks.most)?;
        let lists = arena.filled(LISTS, Neighbours::default())?;
        let evaluator = with_simd!(set, simd => {
            Ok(arena.put(SparseEvaluator { simd, field: self, balls, lists, round: 1 })? as &mut dyn Evaluator)
        });
        evaluator.ok_or_else(|| set.missing("the extractor"))?
    }
}

/// The factor of a particle's share of the gradient.
#[inline(always)]
fn gain(shortest: f32, scale: f32, weight: f32) -> f32 {
    min(scale * shortest, 1.0) * weight
}

const LISTS: usize = 1024;

/// The particles near one brick, in an evaluator's `balls`.
#[derive(Clone, Copy, Default)]
struct Neighbours {
    /// The brick's first point, and the part.
    key: [i32; 4],
    round: u64,
    bounds: Bounds,
    start: usize,
    end: usize,
}

/// One thread's evaluator. It caches the particles near each brick, since a brick has vertices in
/// several rows and slices.
struct SparseEvaluator<'a, K, S> {
    simd: S,
    field: &'a Sparse<'a, K>,
    balls: Balls<'a>,
    lists: &'a mut [Neighbours],
    /// Rises whenever `balls` is full and starts again.
    round: u64,
}

impl<K: Shape, S: Simd> SparseEvaluator<'_, K, S> {
    #[inline(always)]
    fn neighbours(&mut self, part: usize, at: [f32; 3]) -> Option<Range<usize>> {
        let blocks = &self.field.blocks;
        let mut key = [part as i32; 4];
        for axis in 0..3 {
            key[axis] = blocks.lattice.nearest(at[axis]) & -BRICK;
        }
        let list = &mut self.lists[hash(key) % LISTS];
        if list.key != key || list.round != self.round {
            let first = [key[0], key[1], key[2]];
            let block = self.field.block(part, first);
            if self.balls.len + blocks.most > self.balls.capacity() {
                self.balls.len = 0;
                self.round += 1;
            }
            let bounds = blocks.bounds(first, [BRICK; 3], 0.51);
            let start = self.balls.len;
            for run in block.into_iter().flat_map(|block| blocks.runs(block)) {
                self.balls.add_near(self.simd, (&blocks.balls, run), &bounds, 1.0);
            }
            self.balls.pad();
            self.balls.len = self.balls.len.next_multiple_of(WIDEST);
            *list = Neighbours { key, round: self.round, bounds, start, end: self.balls.len };
        }
        let holds = |axis: usize| (list.bounds[axis][0]..=list.bounds[axis][1]).contains(&at[axis]);
        (holds(0) && holds(1) && holds(2)).then_some(list.start..list.end)
    }

    #[inline(always)]
    fn value(&mut self, part: usize, at: [f32; 3]) -> f32 {
        let Some(near) = self.neighbours(part, at) else { return self.field.value(part, at) };
        let mut total = 0;
        for start in near.clone().step_by(STRETCH) {
            let mut sums = [0u32; WIDEST];
            for start in (start..near.end.min(start + STRETCH)).step_by(WIDEST) {
                let batch = self.balls.batch(start);
                for (lane, sum) in sums.iter_mut().enumerate() {
                    let term = K::height(square(batch.offset(lane, at))) * batch.0[WEIGHT][lane];
                    *sum = sum.wrapping_add(fixed(term));
                }
            }
            total += sums.iter().map(|&sum| u64::from(sum)).sum::<u64>();
        }
        K::value(total.min(FULL.into()) as u32)
    }

    #[inline(always)]
    fn gradient(&mut self, part: usize, at: [f32; 3]) -> [f32; 3] {
        let Some(Range { mut start, end }) = self.neighbours(part, at) else {
            return self.field.gradient(part, at);
        };
        let mut totals = [0i64; 3];
        let shortest = self.field.shortest;
        while start < end {
            let stop = end.min(start + STRETCH);
            let [mut xs, mut ys, mut zs] = [[0i32; WIDEST]; 3];
            while start < stop {
                let batch = self.balls.batch(start);
                for lane in 0..WIDEST {
                    let gain = gain(shortest, batch.0[SCALE][lane], batch.0[WEIGHT][lane]);
                    let [x, y, z] = K::gradient(batch.offset(lane, at), gain);
                    xs[lane] = xs[lane].wrapping_add(x);
                    ys[lane] = ys[lane].wrapping_add(y);
                    zs[lane] = zs[lane].wrapping_add(z);
                }
                start += WIDEST;
            }
            for (total, sums) in totals.iter_mut().zip([&xs, &ys, &zs]) {
                *total += i64::from(sums.iter().fold(0i32, |all, &sum| all.wrapping_add(sum)));
            }
        }
        [totals[0] as f32, totals[1] as f32, totals[2] as f32]
    }
}

impl<K: Shape, S: Simd> Evaluator for SparseEvaluator<'_, K, S> {
    fn sample(&mut self, part: usize, tile: Tile<'_>) {
        self.simd.run(
            #[inline(always)]
            || self.field.fill(part, tile),
        );
    }

    fn values(&mut self, part: usize, vectors: &mut [Vectors]) {
        self.simd.run(
            #[inline(always)]
            || {
                for [x, y, z] in vectors {
                    for lane in 0..WIDEST {
                        x[lane] = self.value(part, [x[lane], y[lane], z[lane]]);
                    }
                }
            },
        );
    }

    fn gradients(&mut self, part: usize, vectors: &mut [Vectors]) {
        self.simd.run(
            #[inline(always)]
            || {
                let mut last = ([f32::NAN; 3], [0.0; 3]);
                for [x, y, z] in vectors {
                    for lane in 0..WIDEST {
                        let at = [x[lane], y[lane], z[lane]];
                        if at != last.0 {
                            last = (at, self.gradient(part, at));
                        }
                        [x[lane], y[lane], z[lane]] = last.1;
                    }
                }
            },
        );
    }
}
