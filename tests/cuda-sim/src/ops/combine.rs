//! The operations of atomics and of warp reductions, such as add, min and exchange.

use super::Value;
use crate::ptx::{Class, Type};

#[derive(Clone, Copy, PartialEq)]
pub enum Combine {
    Add,
    Min,
    Max,
    Increment,
    Decrement,
    And,
    Or,
    Xor,
    Exchange,
    CompareAndSwap,
}

impl Combine {
    pub fn named(name: &str, kind: Type) -> Option<Self> {
        let untyped = kind.class == Class::Bits;
        let counter = kind == u32::TYPE;
        Some(match name {
            _ if kind.bits < 32 => return None,
            "add" if !untyped => Self::Add,
            "min" if kind.is_integer() => Self::Min,
            "max" if kind.is_integer() => Self::Max,
            "inc" if counter => Self::Increment,
            "dec" if counter => Self::Decrement,
            "and" if untyped => Self::And,
            "or" if untyped => Self::Or,
            "xor" if untyped => Self::Xor,
            "exch" if untyped => Self::Exchange,
            "cas" if untyped => Self::CompareAndSwap,
            _ => return None,
        })
    }

    /// Only a swap has a `replacement`. `flushes` says that subnormal singles count as zero.
    pub fn apply(self, kind: Type, old: u64, given: u64, replacement: u64, flushes: bool) -> u64 {
        let old = kind.extend(old);
        let given = kind.extend(given);
        let less =
            if kind.class == Class::Signed { (given as i64) < old as i64 } else { given < old };
        let flush = |it: f32| if flushes && it.is_subnormal() { 0f32.copysign(it) } else { it };
        let single = |bits| flush(f32::from_register(bits));
        match self {
            Self::Add if kind == f32::TYPE => flush(single(old) + single(given)).to_register(),
            Self::Add if kind == f64::TYPE => {
                (f64::from_bits(old) + f64::from_bits(given)).to_bits()
            }
            Self::Add => old.wrapping_add(given),
            Self::Min | Self::Max if less == (self == Self::Min) => given,
            Self::Increment if old >= given => 0,
            Self::Increment => old + 1,
            Self::Decrement if old == 0 || less => given,
            Self::Decrement => old - 1,
            Self::And => old & given,
            Self::Or => old | given,
            Self::Xor => old ^ given,
            Self::Exchange => given,
            Self::CompareAndSwap if old == given => replacement,
            Self::Min | Self::Max | Self::CompareAndSwap => old,
        }
    }
}
