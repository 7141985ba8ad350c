//! Uralsky's metaballs, `Σ r²/d²`. Every ball counts everywhere, so the terms are added as `f32`
//! in the order of the balls, and there is one part.

use super::{
    CheckedParticles,
    balls::{Lanes, signs},
    kernel::{max, square},
    lattice::{Lattice, floor},
};
use crate::{
    Grid, Result,
    base::{
        arena::Arena,
        simd::{Simd, WIDEST, with_simd},
    },
    field::sampler::{Context, Evaluator, Sampler, Tile, Vectors},
};

/// `d²/r²` is held above this, so that the field is finite at a ball's centre.
const CLOSEST: f32 = 1.0 / (1u64 << 40) as f32;
/// Space is skipped in patches of this many rows of one vector.
const ROWS: usize = 4;

pub(super) struct Metaballs<'a> {
    context: Context<'a>,
    /// x, y, z and 1 over the radius.
    balls: &'a [[f32; 4]],
    /// The x of each point, from one before the first to one after the last vector.
    xs: &'a [f32],
    grid: Grid,
    level: f32,
    /// Gradients are measured in the least radius, so that they cannot overflow.
    shortest: f32,
}

#[inline(always)]
fn offset([x, y, z, scale]: [f32; 4], at: [f32; 3]) -> [f32; 3] {
    [(at[0] - x) * scale, (at[1] - y) * scale, (at[2] - z) * scale]
}

#[inline(always)]
fn term(offset: [f32; 3]) -> f32 {
    1.0 / max(square(offset), CLOSEST)
}

/// The index of a plane beyond all balls, towards `side` (1 or -1), on which nothing is inside.
fn wall(
    particles: &CheckedParticles<'_>,
    balls: &[[f32; 4]],
    axis: usize,
    side: i32,
) -> Result<i32> {
    let lattice = &particles.lattice;
    // The distance to the plane is at most that to any of its points, and rounding keeps order.
    let is_clear = |index: i32| {
        let at = lattice.coordinate(f64::from(side * index));
        let terms = balls.iter().map(|ball| term([(at - ball[axis]) * ball[3], 0.0, 0.0]));
        terms.fold(0.0, |sum, term| sum + term) < particles.level
    };
    let index = |n: usize| f64::from(side) * f64::from(balls[n][axis]) * lattice.density;
    let outermost = (0..balls.len()).max_by(|&a, &b| index(a).total_cmp(&index(b))).unwrap_or(0);
    let mut clear = Lattice::FARTHEST as i32;
    if index(outermost).abs() > Lattice::FARTHEST - 2.0 || !is_clear(clear) {
        return Err(lattice.too_far(outermost, particles.positions[outermost]));
    }
    let mut unsure = floor(index(outermost)) + 1;
    while clear - unsure > 1 {
        let middle = clear.midpoint(unsure);
        if is_clear(middle) { clear = middle } else { unsure = middle }
    }
    Ok(side * clear)
}

/// The balls, and a box around them on whose border nothing is inside.
pub(super) fn boxed<'a>(
    particles: &CheckedParticles<'_>,
    arena: &'a Arena,
) -> Result<(&'a [[f32; 4]], Grid)> {
    let mut balls = arena.list(particles.positions.len())?;
    let ball = |(n, &[x, y, z]): (usize, &[f32; 3])| [x, y, z, 1.0 / particles.radius(n)];
    balls.extend(particles.positions.iter().enumerate().map(ball));
    let corner = |side: i32| -> Result<[i32; 3]> {
        let wall = |axis: usize| wall(particles, &balls, axis, side);
        Ok([wall(0)?, wall(1)?, wall(2)?])
    };
    let grid = particles.lattice.grid(corner(-1)?, corner(1)?)?;
    Ok((balls.into_slice(), grid))
}

impl<'a> Metaballs<'a> {
    pub fn new(particles: CheckedParticles<'a>, context: Context<'a>) -> Result<Self> {
        let (balls, grid) = boxed(&particles, context.arena)?;
        let width = grid.dims[0].next_multiple_of(WIDEST * WIDEST);
        let mut xs = context.arena.list(width + 2)?;
        xs.extend((-1..=width as isize).map(|i| grid.coordinate(0, i)));
        let xs = xs.into_slice();
        Ok(Self {
            context,
            balls,
            xs,
            grid,
            level: particles.level,
            shortest: particles.least_radius(),
        })
    }

    /// One ball's part of the gradient, negated and up to a common factor.
    #[inline(always)]
    fn pull(&self, ball: [f32; 4], at: [f32; 3]) -> [f32; 3] {
        let [x, y, z] = offset(ball, at);
        let term = term([x, y, z]);
        let gain = (term * term) * (ball[3] * self.shortest);
        [x * gain, y * gain, z * gain]
    }

    /// The least and the greatest value in sixteen patches side by side, from point `first` on,
    /// and at the points next to them. Rounding keeps order, so these hold for the rounded sums.
    #[inline(always)]
    fn range(&self, first: [usize; 3]) -> [Lanes; 2] {
        let mut lefts = [0.0; WIDEST];
        let mut rights = [0.0; WIDEST];
        for lane in 0..WIDEST {
            let i = first[0] + WIDEST * lane;
            lefts[lane] = self.xs[i];
            rights[lane] = self.xs[i + WIDEST + 1];
        }
        let [_, j, k] = first.map(|index| index as isize);
        let ys = [self.grid.coordinate(1, j - 1), self.grid.coordinate(1, j + ROWS as isize)];
        let zs = [self.grid.coordinate(2, k - 1), self.grid.coordinate(2, k + 1)];
        let mut least = [0.0; WIDEST];
        let mut greatest = [0.0; WIDEST];
        for &[x, y, z, scale] in self.balls {
            let near = |[low, high]: [f32; 2], at: f32| max(max(low - at, at - high), 0.0) * scale;
            let far = |[low, high]: [f32; 2], at: f32| max(at - low, high - at) * scale;
            for lane in 0..WIDEST {
                let xs = [lefts[lane], rights[lane]];
                least[lane] += term([far(xs, x), far(ys, y), far(zs, z)]);
                greatest[lane] += term([near(xs, x), near(ys, y), near(zs, z)]);
            }
        }
        [least, greatest]
    }

    #[inline(always)]
    fn patch(&self, [i, j, k]: [usize; 3]) -> [Lanes; ROWS] {
        let xs: &Lanes = &self.xs[i + 1..].as_chunks().0[0];
        let ys: [f32; ROWS] = std::array::from_fn(|n| self.grid.coordinate(1, (j + n) as isize));
        let z = self.grid.coordinate(2, k as isize);
        let mut sums = [[0.0; WIDEST]; ROWS];
        for &ball in self.balls {
            for (lane, &x) in xs.iter().enumerate() {
                for (sums, &y) in sums.iter_mut().zip(&ys) {
                    sums[lane] += term(offset(ball, [x, y, z]));
                }
            }
        }
        sums
    }

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, tile: Tile<'_>) {
        let width = self.grid.dims[0];
        let mut range = [[0.0; WIDEST]; 2];
        for top in (0..tile.rows.len()).step_by(ROWS) {
            for i in (0..width).step_by(WIDEST) {
                let first = [i, tile.rows.start + top, tile.k];
                let lane = i / WIDEST % WIDEST;
                if lane == 0 {
                    range = self.range(first);
                }
                if range[1][lane] < self.level {
                    continue;
                }
                let is_deep = range[0][lane] >= self.level;
                let patch = if is_deep { [[self.level; WIDEST]; ROWS] } else { self.patch(first) };
                for (j, values) in (top..tile.rows.len()).zip(&patch) {
                    tile.samples[j * tile.stride + i..][..WIDEST].copy_from_slice(values);
                    let mut flags = [0; WIDEST];
                    for (flag, &value) in flags.iter_mut().zip(values) {
                        *flag = u32::from(value >= self.level).wrapping_neg();
                    }
                    let bits = signs(simd, &flags) & ((1 << (width - i).min(WIDEST)) - 1);
                    tile.bits[j * tile.row_bytes + i / 8] |= bits as u8;
                    tile.bits[j * tile.row_bytes + i / 8 + 1] |= (bits >> 8) as u8;
                }
            }
        }
    }
}

impl Sampler for Metaballs<'_> {
    fn parts(&self) -> &[Grid] {
        std::slice::from_ref(&self.grid)
    }

    fn value(&self, _: usize, at: [f32; 3]) -> f32 {
        self.balls.iter().fold(0.0, |sum, &ball| sum + term(offset(ball, at)))
    }

    fn gradient(&self, _: usize, at: [f32; 3]) -> [f32; 3] {
        self.balls.iter().fold([0.0; 3], |sums, &ball| {
            let pull = self.pull(ball, at);
            [0, 1, 2].map(|axis| sums[axis] - pull[axis])
        })
    }

    fn evaluator(&self) -> Result<&mut dyn Evaluator> {
        let Context { arena, set, .. } = self.context;
        with_simd!(set, simd => Ok(arena.put(Vectorised { simd, field: self })? as &mut dyn Evaluator))
            .ok_or_else(|| set.missing("the extractor"))?
    }
}

/// One thread's evaluator, for one instruction set.
struct Vectorised<'a, S> {
    simd: S,
    field: &'a Metaballs<'a>,
}

impl<S: Simd> Evaluator for Vectorised<'_, S> {
    fn sample(&mut self, _: usize, tile: Tile<'_>) {
        self.simd.run(
            #[inline(always)]
            || self.field.fill(self.simd, tile),
        );
    }

    fn values(&mut self, _: usize, vectors: &mut [Vectors]) {
        self.simd.run(
            #[inline(always)]
            || {
                for [x, y, z] in vectors {
                    let mut sums = [0.0; WIDEST];
                    for &ball in self.field.balls {
                        for lane in 0..WIDEST {
                            sums[lane] += term(offset(ball, [x[lane], y[lane], z[lane]]));
                        }
                    }
                    *x = sums;
                }
            },
        );
    }

    fn gradients(&mut self, _: usize, vectors: &mut [Vectors]) {
        self.simd.run(
            #[inline(always)]
            || {
                for vectors in vectors {
                    let [x, y, z] = *vectors;
                    let mut sums = [[0.0; WIDEST]; 3];
                    for &ball in self.field.balls {
                        for lane in 0..WIDEST {
                            let pull = self.field.pull(ball, [x[lane], y[lane], z[lane]]);
                            for (sums, pull) in sums.iter_mut().zip(pull) {
                                sums[lane] -= pull;
                            }
                        }
                    }
                    *vectors = sums;
                }
            },
        );
    }
}
