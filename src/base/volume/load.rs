//! Reading one sample from bytes, and the arithmetic of each type.

use std::{
    marker::PhantomData,
    ops::{Add, Div, Mul, Neg, Sub},
};

/// One way to store a sample: a type in a byte order.
pub(crate) trait Load: 'static {
    /// The type in which the sample is compared. It holds the sample exactly.
    type Value: Number;
    /// The unsigned integer of the stored size.
    type Bits: bytemuck::Pod + Default;
    /// The same type in the machine's byte order. A `bool` is a `u8` that is 0 or 1.
    type Native: Load<Value = Self::Value, Bits = Self::Bits>;
    /// Whether `to_native` changes nothing.
    const IS_NATIVE: bool;
    /// The stored size in bytes.
    const SIZE: usize = size_of::<Self::Bits>();

    fn from_bits(bits: Self::Bits) -> Self::Value;

    /// The bits of the same sample as a [`Native`](Self::Native).
    fn to_native(bits: Self::Bits) -> Self::Bits;

    /// The sample with which `bytes` starts. It need not be aligned.
    #[inline(always)]
    fn from_bytes(bytes: &[u8]) -> Self::Value {
        Self::from_bits(bytemuck::pod_read_unaligned(&bytes[..Self::SIZE]))
    }
}

/// A `T`, with its bytes reversed if `SWAP`.
pub(crate) struct Stored<T, const SWAP: bool>(PhantomData<T>);

macro_rules! loads {
    ($($stored:ty: $bits:ty => $value:ty, $convert:expr;)*) => {$(
        impl<const SWAP: bool> Load for Stored<$stored, SWAP> {
            type Value = $value;
            type Bits = $bits;
            type Native = Stored<$stored, false>;
            const IS_NATIVE: bool = !SWAP;

            #[inline(always)]
            fn from_bits(bits: $bits) -> $value {
                $convert(Self::to_native(bits))
            }

            #[inline(always)]
            fn to_native(bits: $bits) -> $bits {
                if SWAP { bits.swap_bytes() } else { bits }
            }
        }
    )*};
}

impl Load for Stored<bool, false> {
    type Value = u8;
    type Bits = u8;
    type Native = Stored<u8, false>;
    const IS_NATIVE: bool = false;

    #[inline(always)]
    fn from_bits(byte: u8) -> u8 {
        Self::to_native(byte)
    }

    #[inline(always)]
    fn to_native(byte: u8) -> u8 {
        byte.min(1)
    }
}

loads! {
    u8: u8 => u8, u8::from;
    i8: u8 => i8, u8::cast_signed;
    u16: u16 => u16, u16::from;
    i16: u16 => i16, u16::cast_signed;
    u32: u32 => u32, u32::from;
    i32: u32 => i32, u32::cast_signed;
    u64: u64 => u64, u64::from;
    i64: u64 => i64, u64::cast_signed;
    half::f16: u16 => f32, widen_f16;
    half::bf16: u16 => f32, widen_bf16;
    f32: u32 => f32, f32::from_bits;
    f64: u64 => f64, f64::from_bits;
}

/// Exact, and free of branches and calls so that it vectorises.
#[inline(always)]
fn widen_f16(bits: u16) -> f32 {
    let magnitude = u32::from(bits & 0x7fff);
    let subnormal = (magnitude as i32 as f32 * (1.0 / (1 << 24) as f32)).to_bits();
    let bias = if magnitude >= 0x7c00 { 255 - 31 } else { 127 - 15 };
    let wide = if magnitude < 0x400 { subnormal } else { (magnitude << 13) + (bias << 23) };
    f32::from_bits(wide | u32::from(bits & 0x8000) << 16)
}

#[inline(always)]
fn widen_bf16(bits: u16) -> f32 {
    f32::from_bits(u32::from(bits) << 16)
}

/// Evaluates `$body` with `$load` standing for the [`Load`] of a layout.
macro_rules! with_load {
    ($layout:expr, $load:ident => $body:expr) => {
        with_load!(@match $layout, $load, $body, [Bool bool, U8 u8, I8 i8],
            [U16 u16, I16 i16, U32 u32, I32 i32, U64 u64, I64 i64, F16 half::f16, F32 f32, F64 f64,
            BF16 half::bf16])
    };
    (@match $layout:expr, $load:ident, $body:expr,
        [$($byte_tag:ident $byte:ty),*], [$($tag:ident $wide:ty),*]) => {
        match ($layout.sample_type, $layout.endian == $crate::Endian::NATIVE) {
            $(($crate::SampleType::$byte_tag, _) => {
                type $load = $crate::base::volume::load::Stored<$byte, false>;
                $body
            })*
            $(($crate::SampleType::$tag, true) => {
                type $load = $crate::base::volume::load::Stored<$wide, false>;
                $body
            }
            ($crate::SampleType::$tag, false) => {
                type $load = $crate::base::volume::load::Stored<$wide, true>;
                $body
            })*
        }
    };
}
pub(crate) use with_load;

/// A type in which samples are compared.
pub(crate) trait Number: Copy + Default + PartialOrd + Send + Sync + 'static {
    /// The type in which samples are interpolated: `f32` where that holds every sample.
    type Real: Real;
    /// The least value: minus infinity for a float.
    const LEAST: Self;
    /// The greatest value: infinity for a float.
    const GREATEST: Self;
    /// Whether this is an integer type. Differences are then always finite.
    const WHOLE: bool;

    /// The nearest `f64`.
    fn to_f64(self) -> f64;
    /// The rounding error of `to_f64`. It is zero except for 64-bit integers.
    fn lost(self) -> f64;
    /// `self - other`, rounded once.
    fn minus(self, other: Self) -> Self::Real;
    /// `(self - other) / 2`, which cannot overflow.
    fn half_minus(self, other: Self) -> Self::Real;
    /// Numbers the values from `LEAST` to `GREATEST` in order, without gaps.
    fn rank(self) -> u64;
    /// The inverse of `rank`.
    fn from_rank(rank: u64) -> Self;
}

macro_rules! integers {
    ($($int:ty => $real:ty, |$a:ident, $b:ident| $minus:expr;)*) => {$(
        impl Number for $int {
            type Real = $real;
            const LEAST: Self = Self::MIN;
            const GREATEST: Self = Self::MAX;
            const WHOLE: bool = true;

            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as f64
            }
            #[inline(always)]
            fn lost(self) -> f64 {
                if Self::BITS < 64 { 0.0 } else { (self as i128 - self as f64 as i128) as f64 }
            }
            #[inline(always)]
            fn minus(self, $b: Self) -> $real {
                let $a = self;
                $minus
            }
            #[inline(always)]
            fn half_minus(self, other: Self) -> $real {
                self.minus(other) * 0.5
            }
            #[inline(always)]
            fn rank(self) -> u64 {
                (self as i128 - Self::MIN as i128) as u64
            }
            fn from_rank(rank: u64) -> Self {
                (rank as i128 + Self::MIN as i128) as Self
            }
        }
    )*};
}

integers! {
    u8 => f32, |a, b| (i32::from(a) - i32::from(b)) as f32;
    i8 => f32, |a, b| (i32::from(a) - i32::from(b)) as f32;
    u16 => f32, |a, b| (i32::from(a) - i32::from(b)) as f32;
    i16 => f32, |a, b| (i32::from(a) - i32::from(b)) as f32;
    u32 => f64, |a, b| f64::from(a) - f64::from(b);
    i32 => f64, |a, b| f64::from(a) - f64::from(b);
    u64 => f64, |a, b| a.abs_diff(b) as f64 * if a < b { -1.0 } else { 1.0 };
    i64 => f64, |a, b| a.abs_diff(b) as f64 * if a < b { -1.0 } else { 1.0 };
}

/// `f32` or `f64`.
pub(crate) trait Real:
    Number
    + From<f32>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// The greatest power of two; see [`unit_scale`](Self::unit_scale).
    const HUGE: Self;

    fn from_f64(value: f64) -> Self;
    fn to_f32(self) -> f32;
    fn magnitude(self) -> Self;
    /// The power of two that brings a positive `self`, less than `HUGE`, to between 1 and 2, or
    /// as near as it can if `self` is subnormal.
    fn unit_scale(self) -> Self;
}

macro_rules! floats {
    ($($float:ty: $bits:ty),*) => {$(
        impl Number for $float {
            type Real = Self;
            const LEAST: Self = Self::NEG_INFINITY;
            const GREATEST: Self = Self::INFINITY;
            const WHOLE: bool = false;

            #[inline(always)]
            fn to_f64(self) -> f64 {
                self.into()
            }
            #[inline(always)]
            fn lost(self) -> f64 {
                0.0
            }
            #[inline(always)]
            fn minus(self, other: Self) -> Self {
                self - other
            }
            #[inline(always)]
            fn half_minus(self, other: Self) -> Self {
                self * 0.5 - other * 0.5
            }
            fn rank(self) -> u64 {
                let sign = 1 << (<$bits>::BITS - 1);
                let bits = self.to_bits();
                (if bits & sign == 0 { bits | sign } else { !bits }).into()
            }
            fn from_rank(rank: u64) -> Self {
                let sign = 1 << (<$bits>::BITS - 1);
                let rank = rank as $bits;
                Self::from_bits(if rank & sign == 0 { !rank } else { rank ^ sign })
            }
        }

        impl Real for $float {
            const HUGE: Self = Self::from_bits(Self::MAX.to_bits() & Self::INFINITY.to_bits());

            fn from_f64(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn to_f32(self) -> f32 {
                self as f32
            }
            #[inline(always)]
            fn magnitude(self) -> Self {
                self.abs()
            }
            #[inline(always)]
            fn unit_scale(self) -> Self {
                let exponent = self.to_bits() & Self::INFINITY.to_bits();
                Self::from_bits(Self::HUGE.to_bits().wrapping_sub(exponent))
            }
        }
    )*};
}

floats!(f32: u32, f64: u64);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_f16_widens_exactly() {
        for bits in 0..=u16::MAX {
            let ours = widen_f16(bits);
            let exact = half::f16::from_bits(bits).to_f32();
            assert!(ours.to_bits() == exact.to_bits() || ours.is_nan() && exact.is_nan(), "{bits}");
        }
    }
}
