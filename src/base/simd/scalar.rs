//! The portable fallback: a vector is an array.

use std::array::from_fn;

use super::{BITS, SET_BITS, Simd};

#[derive(Clone, Copy)]
pub(crate) struct Scalar;

impl Simd for Scalar {
    const LANES: usize = 8;
    type Ints = [u32; 8];

    #[inline(never)]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn pack(self, flags: &[u8; 64]) -> u64 {
        // Each flag keeps its own bit, and the product sums the eight bytes into the top one.
        let byte = |flags: [u8; 8]| {
            let bits = u64::from_le_bytes(flags) & 0x8040_2010_0804_0201;
            (bits.wrapping_mul(0x0101_0101_0101_0101) >> 56) as u8
        };
        u64::from_le_bytes(from_fn(|n| byte(flags.as_chunks().0[n])))
    }

    #[inline(always)]
    fn load(self, values: &[u32]) -> [u32; 8] {
        from_fn(|n| values[n])
    }

    #[inline(always)]
    fn splat(self, value: u32) -> [u32; 8] {
        [value; 8]
    }

    #[inline(always)]
    fn add(self, a: [u32; 8], b: [u32; 8]) -> [u32; 8] {
        from_fn(|n| a[n].wrapping_add(b[n]))
    }

    #[inline(always)]
    fn and(self, a: [u32; 8], b: [u32; 8]) -> [u32; 8] {
        from_fn(|n| a[n] & b[n])
    }

    #[inline(always)]
    fn or(self, a: [u32; 8], b: [u32; 8]) -> [u32; 8] {
        from_fn(|n| a[n] | b[n])
    }

    #[inline(always)]
    fn shift_left(self, a: [u32; 8], counts: [u32; 8]) -> [u32; 8] {
        from_fn(|n| a[n] << counts[n])
    }

    #[inline(always)]
    fn top_bits(self, a: [u32; 8]) -> u32 {
        (0..8).fold(0, |bits, n| bits | a[n] >> 31 << n)
    }

    #[inline(always)]
    unsafe fn store_kept(self, a: [u32; 8], keep: u32, to: *mut u32) {
        let kept = SET_BITS[keep as u8 as usize].map(|n| a[n as usize % 8]);
        // SAFETY: the caller's promise.
        unsafe { to.cast::<[u32; 8]>().write(kept) }
    }

    #[inline(always)]
    unsafe fn store_picked(self, a: [u32; 8], picks: &[u8; 16], to: *mut u32) {
        let both: [u32; 16] = from_fn(|n| a[n % 8].wrapping_add(n as u32 / 8));
        // SAFETY: the caller's promise.
        unsafe { to.cast::<[u32; 16]>().write(picks.map(|pick| both[pick as usize % 16])) }
    }

    #[inline(always)]
    fn count(self, a: [u32; 8], bits: u8) -> [u32; 8] {
        self.add(a, BITS[bits as usize].map(u32::from))
    }
}
