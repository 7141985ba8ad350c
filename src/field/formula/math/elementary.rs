//! The elementary functions. Each reduces its argument until a Taylor series is good to the last
//! bit of an `f32`, so there is no fitted coefficient.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

use super::{Exact, ROUNDER, SIGN};

/// Up to here, an angle has fewer than 2¹⁶ quarter turns, and is reduced without loss.
pub const ACCURATE_ANGLE: f32 = 1e5;

/// Splits a value into a sum of `N` floats. All but the last have 8 bits, so their small multiples
/// are exact.
const fn split<const N: usize>(mut value: f64) -> [f32; N] {
    let mut parts = [0.0; N];
    let mut n = 0;
    while n < N - 1 {
        parts[n] = f32::from_bits(((value as f32).to_bits() + 0x8000) & 0xffff_0000);
        value -= parts[n] as f64;
        n += 1;
    }
    parts[n] = value as f32;
    parts
}

const QUARTER_TURN: [f32; 4] = split(std::f64::consts::FRAC_PI_2);
const OCTAVE: [f32; 2] = split(std::f64::consts::LN_2);

/// The polynomial with these coefficients, the constant first.
#[inline(always)]
fn series<N: Exact, const TERMS: usize>(x: N, terms: [f32; TERMS]) -> N {
    let mut sum = N::of(terms[TERMS - 1]);
    let mut n = TERMS - 1;
    while n > 0 {
        n -= 1;
        sum = sum * x + N::of(terms[n]);
    }
    sum
}

/// The sine and the cosine. Both lie within -1 and 1 for every finite angle.
#[inline(always)]
pub fn sin_cos<N: Exact>(angle: N) -> [N; 2] {
    let quadrant = angle * N::of(FRAC_2_PI) + N::of(ROUNDER);
    let turns = quadrant - N::of(ROUNDER);
    let [a, b, c, d] = QUARTER_TURN;
    let rest = angle - turns * N::of(a) - turns * N::of(b) - turns * N::of(c) - turns * N::of(d);
    let rest = rest.within(-1.0, 1.0);
    let square = rest * rest;
    let odd = series(square, [-1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0]);
    let sin = rest + rest * square * odd;
    let cos = series(square, [1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0]);
    let swapped = quadrant.has_bit(0);
    [
        N::select(swapped, cos, sin).xor(quadrant.shift_left(30).and(SIGN)),
        N::select(swapped, sin, cos).xor(quadrant.plus(N::word(1)).shift_left(30).and(SIGN)),
    ]
}

/// `exp(rest) * 2^octaves`, for `|rest|` up to 0.35 and a whole `|octaves|` up to 250.
#[inline(always)]
fn scaled_exp<N: Exact>(rest: N, octaves: N) -> N {
    let tail = series(rest, [0.5, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0]);
    let near_one = N::of(1.0) + (rest + rest * rest * tail);
    // Two factors reach the subnormal numbers and infinity, which one exponent field cannot.
    let half = octaves * N::of(0.5) + N::of(ROUNDER) - N::of(ROUNDER);
    let biased = N::of(ROUNDER + 127.0);
    near_one * (half + biased).shift_left(23) * (octaves - half + biased).shift_left(23)
}

#[inline(always)]
fn nearest<N: Exact>(x: N) -> N {
    x + N::of(ROUNDER) - N::of(ROUNDER)
}

#[inline(always)]
pub fn exp<N: Exact>(x: N) -> N {
    let x = x.within(-110.0, 110.0);
    let octaves = nearest(x * N::of(LOG2_E));
    scaled_exp(x - octaves * N::of(OCTAVE[0]) - octaves * N::of(OCTAVE[1]), octaves)
}

/// `[octaves, rest]` with `log(x) = octaves * log(2) + rest`, for a positive, finite `x`.
#[inline(always)]
fn split_log<N: Exact>(x: N) -> [N; 2] {
    const LEAST: u32 = FRAC_1_SQRT_2.to_bits();
    let subnormal = x.less(N::of(f32::MIN_POSITIVE));
    let x = N::select(subnormal, x * N::of((1 << 24) as f32), x);
    // The carry moves into the exponent at √2, which leaves a factor between √½ and √2.
    let shifted = x.plus(N::word(1f32.to_bits() - LEAST));
    let bias = N::select(subnormal, N::of(127.0 + 24.0), N::of(127.0));
    let excess = shifted.and(0x007f_ffff).plus(N::word(LEAST)) - N::of(1.0);
    // log(1 + e) = 2 atanh(s), and 2 s = e - e s keeps the leading term exact.
    let s = excess / (excess + N::of(2.0));
    let tail = s * s * series(s * s, [2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0]);
    [shifted.shift_right(23).to_float() - bias, excess - s * (excess - tail)]
}

#[inline(always)]
pub fn log<N: Exact>(x: N) -> N {
    let zero = N::of(0.0);
    let infinity = N::of(f32::INFINITY);
    let [octaves, rest] = split_log(x);
    let usual = octaves * N::of(OCTAVE[0]) + (octaves * N::of(OCTAVE[1]) + rest);
    let positive = N::select(x.less(infinity), usual, infinity);
    N::select(zero.less(x), positive, N::select(x.equals(zero), -infinity, N::of(f32::NAN)))
}

/// A negative base needs a whole exponent. NaN in either gives NaN, and `0^0` is 1.
#[inline(always)]
pub fn pow<N: Exact>(base: N, exponent: N) -> N {
    let zero = N::of(0.0);
    let one = N::of(1.0);
    let infinity = N::of(f32::INFINITY);
    let size = base.magnitude();
    let power = exponent.within(-1e30, 1e30);
    let [octaves, rest] = split_log(size);
    // The large part of power * log2(size) is an exact product, so its size costs no accuracy.
    let leading = power.and(0xffff_f000);
    let large = leading * octaves;
    let small = (power - leading) * octaves + power * (rest * N::of(LOG2_E));
    let whole = nearest((large + small).within(-200.0, 200.0));
    let usual = scaled_exp((large - whole + small).within(-0.51, 0.51) * N::of(LN_2), whole);

    let vanishes = size.equals(zero);
    let grows = (vanishes & power.less(zero)) | (one.less(size) & zero.less(power));
    let extreme = N::select(power.equals(zero), one, N::select(grows, infinity, zero));
    let result = N::select(vanishes | size.equals(infinity), extreme, usual);

    let half = power * N::of(0.5);
    let signed = N::select(half.round_down().equals(half), result, -result);
    let negative = N::select(power.round_down().equals(power), signed, N::of(f32::NAN));
    let result = N::select(base.less(zero), negative, result);
    N::select(base.equals(base) & power.equals(power), result, N::of(f32::NAN))
}

/// The sign of a zero is ignored: the negative x axis gives π, and the origin 0.
#[inline(always)]
pub fn atan2<N: Exact>(y: N, x: N) -> N {
    let zero = N::of(0.0);
    let one = N::of(1.0);
    let rise = y.magnitude();
    let run = x.magnitude();
    let steep = run.less(rise);
    let slope = N::select(steep, run, rise) / N::select(steep, rise, run);
    let slope = N::select(rise.equals(run), N::select(run.equals(zero), zero, one), slope);
    let turned = N::of(SQRT_2 - 1.0).less(slope);
    let t = N::select(turned, (slope - one) / (slope + one), slope);
    let terms = const {
        let mut terms = [0.0; 8];
        let mut n = 0;
        while n < 8 {
            terms[n] = (if n % 2 == 0 { -1.0 } else { 1.0 }) / (2 * n + 3) as f32;
            n += 1;
        }
        terms
    };
    let angle = t + t * (t * t) * series(t * t, terms) + N::select(turned, N::of(FRAC_PI_4), zero);
    let angle = N::select(steep, N::of(FRAC_PI_2) - angle, angle);
    let angle = N::select(x.less(zero), N::of(PI) - angle, angle);
    N::select(y.less(zero), -angle, angle)
}
