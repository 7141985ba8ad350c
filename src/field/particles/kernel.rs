//! The kernels, and the arithmetic that defines their sums.
//!
//! Each term of a compact kernel is a few rounded `f32` operations, none fused, and is then rounded
//! to an integer. Integers add up alike in any order: on any vector width, thread count or device.

/// What one particle adds to the field at a distance `d`, if its radius is `r`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kernel {
    /// For fluids: Monaghan's cubic spline with a support of `4r`, weighted by the particle's
    /// volume among its neighbours. The level is 0.6, and cells are `0.75r`.
    #[default]
    Sph,
    /// Uralsky's `r²/d²`. The level is 1, and cells are `r/8`, or larger for over 64 balls. Every
    /// ball counts at every point, so it suits tens or hundreds of them.
    Metaball,
    /// `(64/27)(1 - d²/4r²)³` within `2r`: metaballs that reach only their neighbours, for any
    /// number of them. The level is 1, and cells are `r/4`.
    Compact,
}

crate::base::names::names!(Kernel, "kernel": Sph = "sph", Metaball = "metaball", Compact = "compact");

impl Kernel {
    /// `radii` has one radius for each of the `count` particles, or one for all.
    pub(super) fn default_cell(self, radii: &[f32], count: usize) -> f64 {
        let mean = radii.iter().map(|&radius| f64::from(radius)).sum::<f64>() / radii.len() as f64;
        match self {
            Self::Sph => 0.75 * mean,
            // Many metaballs swell to one ball whose radius goes with the root of their number.
            Self::Metaball => mean / 8.0 * (count as f64 / 64.0).sqrt().max(1.0),
            Self::Compact => mean / 4.0,
        }
    }
}

/// The integer that stands for a term of 1.
pub(super) const ONE: f32 = (1 << 22) as f32;
/// A sum saturates at this value. No term is negative, so the order still does not matter.
pub(super) const FULL: u32 = 1 << 30;

/// `a.max(b)` in one instruction: `b` if either is NaN.
#[inline(always)]
pub(super) fn max(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// `a.min(b)` in one instruction: `b` if either is NaN.
#[inline(always)]
pub(super) fn min(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// The square of a vector's length, in the one order that all code uses.
#[inline(always)]
pub(super) fn square([x, y, z]: [f32; 3]) -> f32 {
    (x * x + y * y) + z * z
}

/// The nearest integer to `term * ONE`, for a term from 0 to 2.
#[inline(always)]
pub(super) fn fixed(term: f32) -> u32 {
    (term + 2.0).to_bits().wrapping_sub(2f32.to_bits())
}

/// The nearest integer to `term * 2²⁰`, for a term from -4 to 4.
#[inline(always)]
fn signed_fixed(term: f32) -> i32 {
    (term + 12.0).to_bits().wrapping_sub(12f32.to_bits()) as i32
}

/// A kernel of compact support, as a function of `u`, the squared distance over the squared
/// support.
pub(super) trait Shape: Sync + 'static {
    /// The support, in radii.
    const SUPPORT: f32;
    /// The value that a sum of 1 stands for.
    const UNIT: f32;
    /// Whether particles are weighted by their volume, rather than by 1.
    const HAS_VOLUMES: bool;

    /// Falls from 1 at `u = 0` to 0 at `u = 1`. It is 0 beyond, and for NaN.
    fn height(u: f32) -> f32;

    /// Twice the derivative of `height`, for `u` below 1.
    fn slope(u: f32) -> f32;

    #[inline(always)]
    fn value(sum: u32) -> f32 {
        sum as i32 as f32 * Self::UNIT
    }

    /// One ball's share of the gradient. `offset` is from the ball, in supports, and `gain` is at
    /// most 1.
    #[inline(always)]
    fn gradient(offset: [f32; 3], gain: f32) -> [i32; 3] {
        let u = square(offset);
        let slope = Self::slope(u) * gain;
        let keep = -i32::from(u < 1.0);
        let [x, y, z] = offset;
        [
            signed_fixed(slope * x) & keep,
            signed_fixed(slope * y) & keep,
            signed_fixed(slope * z) & keep,
        ]
    }
}

/// `LOWER_BOUND_HEIGHT * (1 - u / LOWER_BOUND_REACH)⁴` is below every shape, and needs no square
/// root. It has nine tenths of the spline's mass, which is enough to prove that the bulk of a fluid
/// is inside.
pub(super) const LOWER_BOUND_HEIGHT: f32 = 0.96;
pub(super) const LOWER_BOUND_REACH: f32 = 0.85;

pub(super) struct Spline;

impl Shape for Spline {
    const SUPPORT: f32 = 4.0;
    const UNIT: f32 = 1.0 / ONE;
    const HAS_VOLUMES: bool = true;

    #[inline(always)]
    fn height(u: f32) -> f32 {
        let u = min(u, 1.0);
        let rest = 1.0 - u.sqrt();
        let near = 1.0 - (6.0 * u) * rest;
        let far = (rest * rest) * (rest + rest);
        if u < 0.25 { near } else { far }
    }

    #[inline(always)]
    fn slope(u: f32) -> f32 {
        let q = u.sqrt();
        let near = 18.0 * q - 12.0;
        let far = -6.0 * ((1.0 - q) * (1.0 - q)) / q;
        if u < 0.25 { near } else { far }
    }
}

pub(super) struct Cubic;

impl Shape for Cubic {
    const SUPPORT: f32 = 2.0;
    const UNIT: f32 = 64.0 / 27.0 / ONE;
    const HAS_VOLUMES: bool = false;

    #[inline(always)]
    fn height(u: f32) -> f32 {
        let rest = 1.0 - min(u, 1.0);
        (rest * rest) * rest
    }

    #[inline(always)]
    fn slope(u: f32) -> f32 {
        -6.0 * ((1.0 - u) * (1.0 - u))
    }
}
