//! Interval arithmetic: bounds on the values that an operation gives, for any arguments within
//! their bounds.
//!
//! The bounds hold for the rounded `f32` results, not for real numbers. Rounding keeps order, so an
//! exactly rounded operation is bounded by its results at the ends of the intervals. The bounds of
//! other operations are widened by more than their error. Nothing here branches, so a loop over
//! many boxes vectorises.

use std::f32::consts::{PI, TAU};

use super::math::{
    self, ACCURATE_ANGLE,
    noise::{UNIT, blend_corners, cell_hash, fade, slope},
};

/// Several times the relative error of an elementary function.
const SLACK: f32 = 2e-6;
const INFINITY: f32 = f32::INFINITY;

#[derive(Clone, Copy, Debug)]
pub(super) struct Interval {
    /// Every value that is a number lies from `low` to `high`. They are in order, and not NaN.
    pub low: f32,
    pub high: f32,
    /// Whether some value may be NaN, and whether all are.
    pub any_nan: bool,
    pub all_nan: bool,
}

#[inline(always)]
fn pick(flag: bool, yes: f32, no: f32) -> f32 {
    if flag { yes } else { no }
}

#[inline(always)]
fn lesser(a: f32, b: f32) -> f32 {
    pick(a < b, a, b)
}

#[inline(always)]
fn greater(a: f32, b: f32) -> f32 {
    pick(a > b, a, b)
}

impl Interval {
    #[inline(always)]
    pub fn new(low: f32, high: f32) -> Self {
        Self { low, high, any_nan: false, all_nan: false }
    }

    #[inline(always)]
    pub fn point(value: f32) -> Self {
        let nan = value.is_nan();
        Self::new(pick(nan, 0.0, value), pick(nan, 0.0, value)).nan_if(nan, nan)
    }

    #[inline(always)]
    fn with(self, low: f32, high: f32) -> Self {
        Self { low, high, ..self }
    }

    #[inline(always)]
    fn nan_if(self, any: bool, all: bool) -> Self {
        Self { any_nan: self.any_nan | any, all_nan: self.all_nan | all, ..self }
    }

    /// Adds the NaN flags of `other`.
    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self.nan_if(other.any_nan, other.all_nan)
    }

    #[inline(always)]
    fn anything_if(self, lost: bool) -> Self {
        self.with(pick(lost, -INFINITY, self.low), pick(lost, INFINITY, self.high))
            .nan_if(lost, false)
    }

    #[inline(always)]
    fn around(self, [a, b, c, d]: [f32; 4]) -> Self {
        self.with(lesser(lesser(a, b), lesser(c, d)), greater(greater(a, b), greater(c, d)))
    }

    /// Widens by a relative error. An end that overflowed is made finite first, since the values
    /// next to it may not overflow.
    #[inline(always)]
    fn widened(self, share: f32) -> Self {
        let low = lesser(self.low, f32::MAX);
        let high = greater(self.high, f32::MIN);
        // The absolute part covers subnormal results, and is not subnormal itself, which would be
        // slow.
        self.with(low - (low.abs() * share + 1e-30), high + (high.abs() * share + 1e-30))
    }

    /// The greatest magnitude.
    #[inline(always)]
    fn magnitude(self) -> f32 {
        greater(-self.low, self.high)
    }

    #[inline(always)]
    fn is_unbounded(self) -> bool {
        self.magnitude() == INFINITY
    }

    #[inline(always)]
    fn has_zero(self) -> bool {
        (self.low <= 0.0) & (self.high >= 0.0)
    }

    /// The part from zero up; the rest gives NaN.
    #[inline(always)]
    fn not_negative(self) -> Self {
        self.with(greater(self.low, 0.0), greater(self.high, 0.0))
            .nan_if(self.low < 0.0, self.high < 0.0)
    }

    #[inline(always)]
    pub fn neg(self) -> Self {
        self.with(-self.high, -self.low)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.with(greater(greater(self.low, -self.high), 0.0), self.magnitude())
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        let size = self.abs();
        size.with(size.low * size.low, size.high * size.high)
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let part = self.not_negative();
        part.with(part.low.sqrt(), part.high.sqrt())
    }

    #[inline(always)]
    pub fn floor(self) -> Self {
        self.with(self.low.floor(), self.high.floor())
    }

    /// The sine if `WHICH` is 0, and the cosine if it is 1.
    #[inline(always)]
    pub fn wave<const WHICH: usize>(self) -> Self {
        let a = math::sin_cos(self.low)[WHICH];
        let b = math::sin_cos(self.high)[WHICH];
        // The range of angles in turns from a maximum of the wave, widened to cover rounding.
        let crest = [0.25, 0.0][WHICH];
        let margin = (self.magnitude() + 1.0) * (SLACK / TAU);
        let from = self.low * (1.0 / TAU) - crest - margin;
        let to = self.high * (1.0 / TAU) - crest + margin;
        let far = self.magnitude() > ACCURATE_ANGLE;
        let top = to.floor() >= from;
        let bottom = (to - 0.5).floor() >= from - 0.5;
        let low = pick(far | bottom, -1.0, greater(lesser(a, b) - SLACK, -1.0));
        let high = pick(far | top, 1.0, lesser(greater(a, b) + SLACK, 1.0));
        self.with(low, high).nan_if(self.is_unbounded(), false)
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        let wide = self.with(math::exp(self.low), math::exp(self.high)).widened(SLACK);
        wide.with(greater(wide.low, 0.0), wide.high)
    }

    #[inline(always)]
    pub fn log(self) -> Self {
        let part = self.not_negative();
        part.with(math::log(part.low), math::log(part.high)).widened(SLACK)
    }

    #[inline(always)]
    pub fn add(self, b: Self) -> Self {
        let cancels = ((self.high == INFINITY) & (b.low == -INFINITY))
            | ((self.low == -INFINITY) & (b.high == INFINITY));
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
        let high =
            lesser(pick(self.any_nan, INFINITY, self.high), pick(b.any_nan, INFINITY, b.high));
        let high = lesser(high, greater(self.high, b.high));
        let low = pick(self.all_nan, b.low, pick(b.all_nan, self.low, lesser(self.low, b.low)));
        Self { low, high, any_nan: self.any_nan & b.any_nan, all_nan: self.all_nan & b.all_nan }
    }

    #[inline(always)]
    pub fn max(self, b: Self) -> Self {
        self.with(greater(self.low, b.low), greater(self.high, b.high)).and(b)
    }

    #[inline(always)]
    pub fn pow(self, b: Self) -> Self {
        // A negative base gives a number, of either sign, only with a whole exponent.
        let lost = ((self.low < 0.0) & (b.high.floor() >= b.low)) | (b.magnitude() > 1000.0);
        let part = self.not_negative();
        let all_nan = self.all_nan;
        let part = Self { all_nan: all_nan | (part.all_nan & !lost), ..part };
        let ends = [
            math::pow(part.low, b.low),
            math::pow(part.low, b.high),
            math::pow(part.high, b.low),
            math::pow(part.high, b.high),
        ];
        let wide = part.around(ends).widened(SLACK * (1.0 + b.magnitude()));
        wide.with(greater(wide.low, 0.0), wide.high).and(b).anything_if(lost)
    }

    #[inline(always)]
    pub fn atan2(self, x: Self) -> Self {
        let ends = [
            math::atan2(self.low, x.low),
            math::atan2(self.low, x.high),
            math::atan2(self.high, x.low),
            math::atan2(self.high, x.high),
        ];
        let wide = self.around(ends).widened(SLACK);
        let jumps = self.has_zero() & (x.low <= 0.0);
        wide.with(pick(jumps, -PI, wide.low), pick(jumps, PI, wide.high)).and(x)
    }

    /// The smallest interval that holds both.
    #[inline(always)]
    pub fn hull(self, b: Self) -> Self {
        self.with(lesser(self.low, b.low), greater(self.high, b.high))
    }

    /// The noise in one of the eight cells that a small box may touch: bit `n` of `part` picks the
    /// last cell along axis `n`. The hull of all eight bounds the box.
    #[inline(always)]
    pub fn noise([x, y, z]: [Self; 3], seed: u32, part: u32) -> Self {
        let (i, u) = x.in_cell(part & 1 != 0);
        let (j, v) = y.in_cell(part & 2 != 0);
        let (k, w) = z.in_cell(part & 4 != 0);
        let cell = cell_hash([i, j, k], seed);
        let at = [u, v, w];
        let raw = blend_corners!(plane(cell, at), blend(at));
        // The fade is off by up to 2e-6, and weighs differences of up to 6 on each axis.
        let low = raw.low * UNIT - 1e-4;
        let high = raw.high * UNIT + 1e-4;
        let large = x.skips_cells() | y.skips_cells() | z.skips_cells();
        let low = pick(large, -1.0, lesser(greater(low, -1.0), 1.0));
        let high = pick(large, 1.0, greater(lesser(high, 1.0), -1.0));
        x.with(low, high)
            .and(y)
            .and(z)
            .nan_if(x.is_unbounded() | y.is_unbounded() | z.is_unbounded(), false)
    }

    /// The first or last unit cell that this touches, and its part of that cell.
    #[inline(always)]
    fn in_cell(self, last: bool) -> (f32, Self) {
        let cell = pick(last, self.high, self.low).floor();
        (cell, Self::new(greater(self.low - cell, 0.0), lesser(self.high - cell, 1.0)))
    }

    #[inline(always)]
    fn skips_cells(self) -> bool {
        (self.high.floor() - self.low.floor() > 1.0) | (self.magnitude() > 4e6)
    }
}

#[inline(always)]
fn plane(corner: u32, cell: f32, at: [Interval; 3]) -> Interval {
    #[inline(always)]
    fn term(slope: f32, at: Interval, offset: u32) -> Interval {
        let a = slope * (at.low - offset as f32);
        let b = slope * (at.high - offset as f32);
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
fn blend(a: Interval, b: Interval, axis: usize, at: [Interval; 3]) -> Interval {
    let first = fade(at[axis].low);
    let last = fade(at[axis].high);
    let low = b.low - a.low;
    let high = b.high - a.high;
    Interval::new(
        a.low + lesser(low * first, low * last),
        a.high + greater(high * first, high * last),
    )
}
