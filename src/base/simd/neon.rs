//! NEON: eight lanes in a pair of registers. Byte table look-ups do the permuting.

use std::arch::aarch64::*;

use bytemuck::cast;

use super::{BITS, SET_BITS, Simd, intrinsics};

#[derive(Clone, Copy)]
pub(crate) struct Neon(());

type Pair = [uint32x4_t; 2];

impl Neon {
    pub fn detect() -> Option<Self> {
        cfg!(target_feature = "neon").then_some(Self(()))
    }

    intrinsics! {
        fn widen(bytes: &[u8; 8]) -> Pair = {
            let halves = vmovl_u8(cast(*bytes));
            [vmovl_u16(vget_low_u16(halves)), vmovl_high_u16(halves)]
        };
        // Lane `n` of the result is lane `places[n]` of `a`.
        fn permute(a: Pair, places: uint32x4_t) -> uint32x4_t = {
            let bytes = vmlaq_n_u32(vdupq_n_u32(0x0302_0100), places, 0x0404_0404);
            cast(vqtbl2q_u8(uint8x16x2_t(cast(a[0]), cast(a[1])), cast(bytes)))
        };
    }
}

impl Simd for Neon {
    const LANES: usize = 8;
    type Ints = Pair;

    #[inline(never)]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    intrinsics! {
        fn pack(flags: &[u8; 64]) -> u64 = {
            let own: uint8x16_t = cast([0x8040_2010_0804_0201u64; 2]);
            let [a, b, c, d]: [uint8x16_t; 4] = cast(*flags);
            let low = vpaddq_u8(vandq_u8(a, own), vandq_u8(b, own));
            let high = vpaddq_u8(vandq_u8(c, own), vandq_u8(d, own));
            let fours = vpaddq_u8(low, high);
            cast(vget_low_u8(vpaddq_u8(fours, fours)))
        };
        fn splat(value: u32) -> Pair = [vdupq_n_u32(value); 2];
        fn add(a: Pair, b: Pair) -> Pair = [vaddq_u32(a[0], b[0]), vaddq_u32(a[1], b[1])];
        fn and(a: Pair, b: Pair) -> Pair = [vandq_u32(a[0], b[0]), vandq_u32(a[1], b[1])];
        fn or(a: Pair, b: Pair) -> Pair = [vorrq_u32(a[0], b[0]), vorrq_u32(a[1], b[1])];
        fn shift_left(a: Pair, counts: Pair) -> Pair =
            [vshlq_u32(a[0], cast(counts[0])), vshlq_u32(a[1], cast(counts[1]))];
        fn top_bits(a: Pair) -> u32 = {
            let tops = vshrq_n_u16(vuzp2q_u16(cast(a[0]), cast(a[1])), 15);
            vaddvq_u16(vshlq_u16(tops, cast([0i16, 1, 2, 3, 4, 5, 6, 7]))).into()
        };
    }

    #[inline(always)]
    fn load(self, values: &[u32]) -> Pair {
        bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[..Self::LANES]))
    }

    #[inline(always)]
    unsafe fn store_kept(self, a: Pair, keep: u32, to: *mut u32) {
        let [low, high] = self.widen(&SET_BITS[keep as u8 as usize]);
        // SAFETY: the caller's promise.
        unsafe { to.cast::<Pair>().write_unaligned([self.permute(a, low), self.permute(a, high)]) }
    }

    #[inline(always)]
    unsafe fn store_picked(self, a: Pair, picks: &[u8; 16], to: *mut u32) {
        for half in 0..2 {
            for (quarter, picks) in self.widen(&picks.as_chunks().0[half]).into_iter().enumerate() {
                // SAFETY: `self` proves the instructions, and the caller the room.
                unsafe {
                    let picked = self.permute(a, vandq_u32(picks, vdupq_n_u32(7)));
                    vst1q_u32(to.add(8 * half + 4 * quarter), vsraq_n_u32(picked, picks, 3));
                }
            }
        }
    }

    #[inline(always)]
    fn count(self, a: Pair, bits: u8) -> Pair {
        self.add(a, self.widen(&BITS[bits as usize]))
    }
}
