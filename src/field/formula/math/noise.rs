//! Gradient noise, after Ken Perlin: each point of the unit lattice has a random slope, and the
//! planes of a cell's eight corners are blended. The slopes are fields of a hash, so no table is
//! looked up. Formula files depend on every constant here.

use super::{Exact, ROUNDER};

/// The first 32 bits of the fractions of √2, √3, √5 and √7, made odd.
const STEPS: [u32; 3] = [0x6a09_e667, 0xbb67_ae85, 0x3c6e_f373];
const MIXER: u32 = 0xa54f_f53b;

/// Slopes are signed 32-bit integers, until the result is multiplied by this.
pub const UNIT: f32 = 1.0 / (1u32 << 31) as f32;

/// What a seed adds to every hash.
#[inline(always)]
pub fn seed_word(seed: u32) -> u32 {
    let seed = seed.wrapping_mul(MIXER);
    (seed ^ seed >> 15).wrapping_mul(MIXER)
}

/// The hash of a cell's first corner. Its coordinates are whole numbers, and `seed` is a
/// [`seed_word`].
#[inline(always)]
pub fn cell_hash<N: Exact>([x, y, z]: [N; 3], seed: N) -> N {
    let rounder = N::of(ROUNDER);
    let across = (x + rounder).times(STEPS[0]).plus((y + rounder).times(STEPS[1]));
    across.plus((z + rounder).times(STEPS[2])).plus(seed)
}

/// The slope at one corner of a cell. Bit `n` of `corner` is its offset along axis `n`.
#[inline(always)]
pub fn slope<N: Exact>(cell: N, corner: u32) -> [N; 3] {
    let offset = (STEPS[0] * (corner & 1))
        .wrapping_add(STEPS[1] * (corner >> 1 & 1))
        .wrapping_add(STEPS[2] * (corner >> 2));
    let hash = cell.plus(N::word(offset));
    let hash = hash.xor(hash.shift_right(15)).times(MIXER);
    [hash.to_float(), hash.shift_left(8).to_float(), hash.shift_left(16).to_float()]
}

/// Rises from 0 to 1, with no slope and no curvature at either end.
#[inline(always)]
pub fn fade<N: Exact>(t: N) -> N {
    t * t * t * (t * (t * N::of(6.0) - N::of(15.0)) + N::of(10.0))
}

/// Evaluates `$corner` for each of a cell's corners, and `$blend`s them along x, y and z.
/// No loop is left, so that the loop around it is the one that is vectorised.
macro_rules! blend_corners {
    ($corner:ident($($c:expr),*), $blend:ident($at:expr)) => {{
        let south = $blend($corner(0, $($c),*), $corner(1, $($c),*), 0, $at);
        let north = $blend($corner(2, $($c),*), $corner(3, $($c),*), 0, $at);
        let below = $blend(south, north, 1, $at);
        let south = $blend($corner(4, $($c),*), $corner(5, $($c),*), 0, $at);
        let north = $blend($corner(6, $($c),*), $corner(7, $($c),*), 0, $at);
        $blend(below, $blend(south, north, 1, $at), 2, $at)
    }};
}
pub(in super::super) use blend_corners;

/// The noise, from -1 to 1, and its three derivatives. What is not used is optimised away.
#[inline(always)]
pub fn noise<N: Exact>(at: [N; 3], seed: u32) -> [N; 4] {
    noise_of_word(at, N::word(seed_word(seed)))
}

/// The same, for a [`seed_word`] that is known only when it runs.
#[inline(always)]
pub fn noise_of_word<N: Exact>([x, y, z]: [N; 3], seed: N) -> [N; 4] {
    let first = [x.round_down(), y.round_down(), z.round_down()];
    let cell = cell_hash(first, seed);
    let at = [x - first[0], y - first[1], z - first[2]];
    let [value, dx, dy, dz] = blend_corners!(plane(cell, at), blend(at));
    let value = value * N::of(UNIT);
    // About one point in a million would lie beyond ±1.
    let unit = N::select(N::of(1.0).less(value.magnitude()), N::of(0.0), N::of(UNIT));
    [value.within(-1.0, 1.0), dx * unit, dy * unit, dz * unit]
}

#[inline(always)]
fn plane<N: Exact>(corner: u32, cell: N, at: [N; 3]) -> [N; 4] {
    let [a, b, c] = slope(cell, corner);
    let x = at[0] - N::of((corner & 1) as f32);
    let y = at[1] - N::of((corner >> 1 & 1) as f32);
    let z = at[2] - N::of((corner >> 2) as f32);
    [a * x + b * y + c * z, a, b, c]
}

#[inline(always)]
fn blend<N: Exact>(a: [N; 4], b: [N; 4], axis: usize, at: [N; 3]) -> [N; 4] {
    let t = at[axis];
    let weight = fade(at[axis]);
    let mut mixed = [
        a[0] + (b[0] - a[0]) * weight,
        a[1] + (b[1] - a[1]) * weight,
        a[2] + (b[2] - a[2]) * weight,
        a[3] + (b[3] - a[3]) * weight,
    ];
    let bump = t * (N::of(1.0) - t);
    mixed[1 + axis] = mixed[1 + axis] + (b[0] - a[0]) * (bump * bump * N::of(30.0));
    mixed
}
