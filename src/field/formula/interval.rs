//! Interval arithmetic: bounds on the values that an operation gives, for any arguments within
//! their bounds.
//!
//! The bounds hold for the rounded `f32` results, not for real numbers. Rounding keeps order, so an
//! exactly rounded operation is bounded by its results at the ends of the intervals. The bounds of
//! other operations are widened by more than their error. Nothing here branches, so a loop over
//! many boxes vectorises, and the build script can record each operation for CUDA.

use std::f32::consts::{PI, TAU};

use super::{
    graph::Op,
    math::{
        self, ACCURATE_ANGLE, Exact,
        noise::{UNIT, blend_corners, cell_hash, fade, slope},
    },
};

/// Several times the relative error of an elementary function.
const SLACK: f32 = 2e-6;
const INFINITY: f32 = f32::INFINITY;

#[derive(Clone, Copy)]
pub(super) struct Interval<N: Exact = f32> {
    /// Every value that is a number lies from `low` to `high`. They are in order, and not NaN.
    pub low: N,
    pub high: N,
    /// Whether some value may be NaN, and whether all are.
    pub any_nan: N::Flag,
    pub all_nan: N::Flag,
}

#[inline(always)]
fn lesser<N: Exact>(a: N, b: N) -> N {
    N::select(a.less(b), a, b)
}

#[inline(always)]
fn greater<N: Exact>(a: N, b: N) -> N {
    N::select(b.less(a), a, b)
}

impl<N: Exact> Interval<N> {
    #[inline(always)]
    pub fn new(low: N, high: N) -> Self {
        Self { low, high, any_nan: N::never(), all_nan: N::never() }
    }

    #[inline(always)]
    pub fn point(value: N) -> Self {
        let nan = !value.equals(value);
        let number = N::select(nan, N::of(0.0), value);
        Self::new(number, number).nan_if(nan, nan)
    }

    /// The result of a plain operation of a formula's value.
    pub fn of(op: Op, a: Self, b: Self) -> Self {
        match op {
            Op::Neg => a.neg(),
            Op::Abs => a.abs(),
            Op::Square => a.square(),
            Op::Sqrt => a.sqrt(),
            Op::Floor => a.floor(),
            Op::Sin => a.wave::<0>(),
            Op::Cos => a.wave::<1>(),
            Op::Exp => a.exp(),
            Op::Log => a.log(),
            Op::Add => a.add(b),
            Op::Sub => a.add(b.neg()),
            Op::Mul => a.mul(b),
            Op::Div => a.div(b),
            Op::Min => a.min(b),
            Op::Max => a.max(b),
            Op::Pow => a.pow(b),
            Op::Atan2 => a.atan2(b),
            Op::Input(_) | Op::Constant(_) | Op::Noise { .. } | Op::Equal | Op::Chain => {
                unreachable!("{op:?} is no plain operation of a value")
            }
        }
    }

    #[inline(always)]
    fn with(self, low: N, high: N) -> Self {
        Self { low, high, ..self }
    }

    #[inline(always)]
    fn nan_if(self, any: N::Flag, all: N::Flag) -> Self {
        Self { any_nan: self.any_nan | any, all_nan: self.all_nan | all, ..self }
    }

    /// Adds the NaN flags of `other`.
    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self.nan_if(other.any_nan, other.all_nan)
    }

    /// From `-most` to `most` if the flag is set.
    #[inline(always)]
    fn whole_range_if(self, flag: N::Flag, most: f32) -> Self {
        self.with(N::select(flag, N::of(-most), self.low), N::select(flag, N::of(most), self.high))
    }

    #[inline(always)]
    fn anything_if(self, lost: N::Flag) -> Self {
        self.whole_range_if(lost, INFINITY).nan_if(lost, N::never())
    }

    #[inline(always)]
    fn around(self, [a, b, c, d]: [N; 4]) -> Self {
        self.with(lesser(lesser(a, b), lesser(c, d)), greater(greater(a, b), greater(c, d)))
    }

    /// Widens by a relative error. An end that overflowed is made finite first, since the values
    /// next to it may not overflow.
    #[inline(always)]
    fn widened(self, share: N) -> Self {
        let low = lesser(self.low, N::of(f32::MAX));
        let high = greater(self.high, N::of(f32::MIN));
        // The absolute part covers subnormal results, and is not subnormal itself, which would be
        // slow.
        let least = N::of(1e-30);
        self.with(
            low - (low.magnitude() * share + least),
            high + (high.magnitude() * share + least),
        )
    }

    /// The greatest magnitude.
    #[inline(always)]
    fn magnitude(self) -> N {
        greater(-self.low, self.high)
    }

    #[inline(always)]
    fn is_unbounded(self) -> N::Flag {
        self.magnitude().equals(N::of(INFINITY))
    }

    #[inline(always)]
    fn has_zero(self) -> N::Flag {
        self.low.at_most(N::of(0.0)) & N::of(0.0).at_most(self.high)
    }

    /// The part from zero up; the rest gives NaN.
    #[inline(always)]
    fn not_negative(self) -> Self {
        let zero = N::of(0.0);
        self.with(greater(self.low, zero), greater(self.high, zero))
            .nan_if(self.low.less(zero), self.high.less(zero))
    }

    #[inline(always)]
    pub fn neg(self) -> Self {
        self.with(-self.high, -self.low)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.with(greater(greater(self.low, -self.high), N::of(0.0)), self.magnitude())
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        let size = self.abs();
        size.with(size.low * size.low, size.high * size.high)
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let part = self.not_negative();
        part.with(part.low.square_root(), part.high.square_root())
    }

    #[inline(always)]
    pub fn floor(self) -> Self {
        self.with(self.low.round_down(), self.high.round_down())
    }

    /// The sine if `WHICH` is 0, and the cosine if it is 1.
    #[inline(always)]
    pub fn wave<const WHICH: usize>(self) -> Self {
        let one = N::of(1.0);
        let half = N::of(0.5);
        let a = math::sin_cos(self.low)[WHICH];
        let b = math::sin_cos(self.high)[WHICH];
        // The range of angles in turns from a maximum of the wave, widened to cover rounding.
        let crest = N::of([0.25, 0.0][WHICH]);
        let margin = (self.magnitude() + one) * N::of(SLACK / TAU);
        let from = self.low * N::of(1.0 / TAU) - crest - margin;
        let to = self.high * N::of(1.0 / TAU) - crest + margin;
        let far = N::of(ACCURATE_ANGLE).less(self.magnitude());
        let top = from.at_most(to.round_down());
        let bottom = (from - half).at_most((to - half).round_down());
        let low = N::select(far | bottom, -one, greater(lesser(a, b) - N::of(SLACK), -one));
        let high = N::select(far | top, one, lesser(greater(a, b) + N::of(SLACK), one));
        self.with(low, high).nan_if(self.is_unbounded(), N::never())
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        let wide = self.with(math::exp(self.low), math::exp(self.high)).widened(N::of(SLACK));
        wide.with(greater(wide.low, N::of(0.0)), wide.high)
    }

    #[inline(always)]
    pub fn log(self) -> Self {
        let part = self.not_negative();
        part.with(math::log(part.low), math::log(part.high)).widened(N::of(SLACK))
    }

    #[inline(always)]
    pub fn add(self, b: Self) -> Self {
        let top = N::of(INFINITY);
        let bottom = N::of(-INFINITY);
        let cancels = (self.high.equals(top) & b.low.equals(bottom))
            | (self.low.equals(bottom) & b.high.equals(top));
        self.with(self.low + b.low, self.high + b.high).and(b).anything_if(cancels)
    }

    #[inline(always)]
    pub fn mul(self, b: Self) -> Self {
        let lost = (self.is_unbounded() & b.has_zero()) | (b.is_unbounded() & self.has_zero());
        let ends = [self.low * b.low, self.low * b.high, self.high * b.low, self.high * b.high];
        self.around(ends).and(b).anything_if(lost)
    }

    #[inline(always)]
    pub fn div(self, b: Self) -> Self {
        let lost = b.has_zero() | (self.is_unbounded() & b.is_unbounded());
        let ends = [self.low / b.low, self.low / b.high, self.high / b.low, self.high / b.high];
        self.around(ends).and(b).anything_if(lost)
    }

    #[inline(always)]
    pub fn min(self, b: Self) -> Self {
        // Where one is NaN, the other is the result, however large.
        let top = N::of(INFINITY);
        let high =
            lesser(N::select(self.any_nan, top, self.high), N::select(b.any_nan, top, b.high));
        let high = lesser(high, greater(self.high, b.high));
        let low = N::select(b.all_nan, self.low, lesser(self.low, b.low));
        let low = N::select(self.all_nan, b.low, low);
        Self { low, high, any_nan: self.any_nan & b.any_nan, all_nan: self.all_nan & b.all_nan }
    }

    #[inline(always)]
    pub fn max(self, b: Self) -> Self {
        self.with(greater(self.low, b.low), greater(self.high, b.high)).and(b)
    }

    #[inline(always)]
    pub fn pow(self, b: Self) -> Self {
        // A negative base gives a number, of either sign, only with a whole exponent.
        let lost = (self.low.less(N::of(0.0)) & b.low.at_most(b.high.round_down()))
            | N::of(1000.0).less(b.magnitude());
        let part = self.not_negative();
        let all_nan = self.all_nan;
        let part = Self { all_nan: all_nan | (part.all_nan & !lost), ..part };
        let ends = [
            math::pow(part.low, b.low),
            math::pow(part.low, b.high),
            math::pow(part.high, b.low),
            math::pow(part.high, b.high),
        ];
        let wide = part.around(ends).widened(N::of(SLACK) * (N::of(1.0) + b.magnitude()));
        wide.with(greater(wide.low, N::of(0.0)), wide.high).and(b).anything_if(lost)
    }

    #[inline(always)]
    pub fn atan2(self, x: Self) -> Self {
        let ends = [
            math::atan2(self.low, x.low),
            math::atan2(self.low, x.high),
            math::atan2(self.high, x.low),
            math::atan2(self.high, x.high),
        ];
        let jumps = self.has_zero() & x.low.at_most(N::of(0.0));
        self.around(ends).widened(N::of(SLACK)).whole_range_if(jumps, PI).and(x)
    }

    /// The smallest interval that holds both.
    #[inline(always)]
    pub fn hull(self, b: Self) -> Self {
        self.with(lesser(self.low, b.low), greater(self.high, b.high))
    }

    /// The noise in one of the eight cells that a small box may touch: bit `n` of `part` picks the
    /// last cell along axis `n`. The hull of all eight bounds the box. `seed` is a
    /// [`seed_word`](math::noise::seed_word).
    #[inline(always)]
    pub fn noise([x, y, z]: [Self; 3], seed: N, part: N) -> Self {
        let one = N::of(1.0);
        let (i, u) = x.in_cell(part.has_bit(0));
        let (j, v) = y.in_cell(part.has_bit(1));
        let (k, w) = z.in_cell(part.has_bit(2));
        let cell = cell_hash([i, j, k], seed);
        let at = [u, v, w];
        let raw = blend_corners!(plane(cell, at), blend(at));
        // The fade is off by up to 2e-6, and weighs differences of up to 6 on each axis.
        let low = raw.low * N::of(UNIT) - N::of(1e-4);
        let high = raw.high * N::of(UNIT) + N::of(1e-4);
        x.with(lesser(greater(low, -one), one), greater(lesser(high, one), -one))
            .whole_range_if(x.skips_cells() | y.skips_cells() | z.skips_cells(), 1.0)
            .and(y)
            .and(z)
            .nan_if(x.is_unbounded() | y.is_unbounded() | z.is_unbounded(), N::never())
    }

    /// The noise in a box of any size, with any seed.
    pub fn any_noise([x, y, z]: [Self; 3]) -> Self {
        let is_unbounded = x.is_unbounded() | y.is_unbounded() | z.is_unbounded();
        x.with(N::of(-1.0), N::of(1.0)).and(y).and(z).nan_if(is_unbounded, N::never())
    }

    /// The first or last unit cell that this touches, and its part of that cell.
    #[inline(always)]
    fn in_cell(self, last: N::Flag) -> (N, Self) {
        let cell = N::select(last, self.high, self.low).round_down();
        let low = greater(self.low - cell, N::of(0.0));
        (cell, Self::new(low, lesser(self.high - cell, N::of(1.0))))
    }

    #[inline(always)]
    fn skips_cells(self) -> N::Flag {
        N::of(1.0).less(self.high.round_down() - self.low.round_down())
            | N::of(4e6).less(self.magnitude())
    }
}

impl std::fmt::Debug for Interval {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { low, high, any_nan, all_nan } = self;
        write!(f, "{low:e} to {high:e} (any NaN: {any_nan}, all NaN: {all_nan})")
    }
}

#[inline(always)]
fn plane<N: Exact>(corner: u32, cell: N, at: [Interval<N>; 3]) -> Interval<N> {
    #[inline(always)]
    fn term<N: Exact>(slope: N, at: Interval<N>, offset: u32) -> Interval<N> {
        let a = slope * (at.low - N::of(offset as f32));
        let b = slope * (at.high - N::of(offset as f32));
        Interval::new(lesser(a, b), greater(a, b))
    }
    let [a, b, c] = slope(cell, corner);
    let x = term(a, at[0], corner & 1);
    let y = term(b, at[1], corner >> 1 & 1);
    let z = term(c, at[2], corner >> 2);
    Interval::new(x.low + y.low + z.low, x.high + y.high + z.high)
}

/// A blend rises with both of its ends, and is linear in its weight.
#[inline(always)]
fn blend<N: Exact>(
    a: Interval<N>,
    b: Interval<N>,
    axis: usize,
    at: [Interval<N>; 3],
) -> Interval<N> {
    let first = fade(at[axis].low);
    let last = fade(at[axis].high);
    let low = b.low - a.low;
    let high = b.high - a.high;
    Interval::new(
        a.low + lesser(low * first, low * last),
        a.high + greater(high * first, high * last),
    )
}
