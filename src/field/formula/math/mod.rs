//! The arithmetic of formulas, which gives the same bits on every machine.
//!
//! Each function is straight-line code over [`Exact`]. On `f32` it computes, and a loop over it
//! vectorises. For back ends that generate code, `lower` runs it on a type that records each
//! operation instead. No multiply is ever fused with an add.

mod elementary;
pub(super) mod noise;

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

pub(super) use elementary::{ACCURATE_ANGLE, atan2, exp, log, pow, sin_cos};

/// A 32-bit register, with the operations whose result IEEE 754 or integer arithmetic fixes.
/// Subnormal numbers are kept. Machines differ in the bits of a NaN, so no number may depend on
/// them.
pub(super) trait Exact:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    type Flag: Copy
        + BitAnd<Output = Self::Flag>
        + BitOr<Output = Self::Flag>
        + Not<Output = Self::Flag>;

    fn word(bits: u32) -> Self;
    fn round_down(self) -> Self;
    fn square_root(self) -> Self;
    fn less(self, other: Self) -> Self::Flag;
    fn equals(self, other: Self) -> Self::Flag;
    fn select(flag: Self::Flag, yes: Self, no: Self) -> Self;

    // These take the register as an integer, and wrap.
    fn has_bit(self, bit: u32) -> Self::Flag;
    fn and(self, mask: u32) -> Self;
    fn xor(self, other: Self) -> Self;
    fn plus(self, other: Self) -> Self;
    fn times(self, factor: u32) -> Self;
    fn shift_left(self, count: u32) -> Self;
    /// Shifts zeros in.
    fn shift_right(self, count: u32) -> Self;
    /// The float nearest to the signed integer.
    fn to_float(self) -> Self;

    #[inline(always)]
    fn of(value: f32) -> Self {
        Self::word(value.to_bits())
    }

    /// The flag that is not set.
    #[inline(always)]
    fn never() -> Self::Flag {
        Self::word(0).has_bit(0)
    }

    #[inline(always)]
    fn at_most(self, other: Self) -> Self::Flag {
        self.less(other) | self.equals(other)
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        self.and(!SIGN)
    }

    /// Clamps `self` to a range. NaN stays NaN.
    #[inline(always)]
    fn within(self, low: f32, high: f32) -> Self {
        let low = Self::of(low);
        let high = Self::of(high);
        let raised = Self::select(self.less(low), low, self);
        Self::select(high.less(raised), high, raised)
    }
}

const SIGN: u32 = 1 << 31;

/// Adding this rounds a number below 2²² to a whole one, which then stands in the low bits.
const ROUNDER: f32 = (3 << 22) as f32;

macro_rules! inlined {
    ($(fn $name:ident($($argument:tt)*) -> $result:ty = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name($($argument)*) -> $result {
            $body
        }
    )*};
}

impl Exact for f32 {
    type Flag = bool;

    inlined! {
        fn word(bits: u32) -> f32 = f32::from_bits(bits);
        fn round_down(self) -> f32 = self.floor();
        fn square_root(self) -> f32 = self.sqrt();
        fn less(self, other: f32) -> bool = self < other;
        fn at_most(self, other: f32) -> bool = self <= other;
        fn equals(self, other: f32) -> bool = self == other;
        fn select(flag: bool, yes: f32, no: f32) -> f32 = if flag { yes } else { no };
        fn has_bit(self, bit: u32) -> bool = self.to_bits() & 1 << bit != 0;
        fn and(self, mask: u32) -> f32 = f32::from_bits(self.to_bits() & mask);
        fn xor(self, other: f32) -> f32 = f32::from_bits(self.to_bits() ^ other.to_bits());
        fn plus(self, other: f32) -> f32 = f32::from_bits(self.to_bits().wrapping_add(other.to_bits()));
        fn times(self, factor: u32) -> f32 = f32::from_bits(self.to_bits().wrapping_mul(factor));
        fn shift_left(self, count: u32) -> f32 = f32::from_bits(self.to_bits() << count);
        fn shift_right(self, count: u32) -> f32 = f32::from_bits(self.to_bits() >> count);
        fn to_float(self) -> f32 = self.to_bits() as i32 as f32;
    }
}

/// NaN is outside, so it ranks above every number: a union ignores it. A tie gives `b`.
#[inline(always)]
pub(super) fn min<N: Exact>(a: N, b: N) -> N {
    N::select(b.equals(b), N::select(a.less(b), a, b), a)
}

/// NaN if either is, as it ranks above every number. A tie gives `b`.
#[inline(always)]
pub(super) fn max<N: Exact>(a: N, b: N) -> N {
    N::select(a.equals(a), N::select(b.less(a), a, b), a)
}

/// 1 if the two are equal, or else 0.
#[inline(always)]
pub(super) fn equal<N: Exact>(a: N, b: N) -> N {
    N::select(a.equals(b), N::of(1.0), N::of(0.0))
}

/// A product that is zero if either factor is, even if the other is infinite or NaN, so that a
/// branch which `min` or `max` did not take cannot spoil a gradient.
#[inline(always)]
pub(super) fn chain<N: Exact>(a: N, b: N) -> N {
    let zero = N::of(0.0);
    N::select(a.equals(zero) | b.equals(zero), zero, a * b)
}
