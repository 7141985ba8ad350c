//! Inputs with the same bits on every machine: they take only integer and exactly rounded
//! arithmetic, and no library's random numbers.

use quickmarch::{Transform, Volume};

/// Longer along x than the widest vector of bytes, and no multiple of any.
pub const LONG: [usize; 3] = [67, 6, 5];
pub const SMALL: [usize; 3] = [11, 9, 8];

/// A number from 0 to 1 for each seed, by SplitMix64.
pub fn random(seed: usize) -> f64 {
    let mut bits = (seed as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    ((bits ^ (bits >> 31)) >> 11) as f64 / (1u64 << 53) as f64
}

pub fn noise([x, y, z]: [usize; 3]) -> f64 {
    random(x + 1000 * y + 1_000_000 * z)
}

/// Hills and valleys from 0 to 100, with some noise.
pub fn hills(at: [usize; 3]) -> f64 {
    let wave = |axis: usize, half_period: usize| {
        let rise = (at[axis] % (2 * half_period)).abs_diff(half_period) as f64 / half_period as f64;
        rise * rise * (3.0 - 2.0 * rise)
    };
    26.0 * (wave(0, 6) + wave(1, 4) + wave(2, 3)) + 22.0 * noise(at)
}

pub fn indices([x, y, z]: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..x * y * z).map(move |n| [n % x, n / x % y, n / x / y])
}

pub fn volume<T: quickmarch::Sample>(
    dims: [usize; 3],
    sample: impl FnMut([usize; 3]) -> T,
) -> Volume<'static> {
    Volume::from_vec(indices(dims).map(sample).collect(), dims).unwrap()
}

pub fn float_hills(dims: [usize; 3]) -> Volume<'static> {
    volume(dims, |at| hills(at) as f32)
}

/// Forbids about a third of the cells.
pub fn mask(dims: [usize; 3]) -> Volume<'static> {
    volume(dims, |[x, y, z]| u8::from(noise([x, y, z + 100]) > 0.05))
}

pub fn sheared() -> Transform {
    let rows = [[0.7, 0.1, -0.2, 100.3], [-0.15, 1.1, 0.3, -7.0], [0.05, 0.4, 2.3, 0.01]];
    Transform::from_rows(rows).unwrap()
}

/// Slices that are tilted and unevenly spaced.
pub fn uneven(volume: Volume<'_>) -> Volume<'_> {
    let origin = |k: usize| [0.1 * k as f64, 0.2 * random(k), k as f64 + 0.6 * random(k + 50)];
    let origins: Vec<_> = (0..volume.dims()[2]).map(origin).collect();
    volume.with_slice_origins(&origins).unwrap()
}
