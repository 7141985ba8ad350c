//! Integer arithmetic, which wraps.

use super::{Lanes, Op, Register, Value, for_type, lanes_where, op, where_all_are};
use crate::ptx::Type;

pub fn find(name: &str, kind: Type) -> Option<Op> {
    // These give the same bits with or without a sign.
    let untyped = Type::new(crate::ptx::Class::Unsigned, kind.bits);
    match name {
        "add" | "sub" | "mul.lo" | "mad.lo" => {
            for_type!(untyped, T in u16, u32, u64 => Some(match name {
                "add" => op!(|a: T, b: T| -> T { a.wrapping_add(b) }),
                "sub" => op!(|a: T, b: T| -> T { a.wrapping_sub(b) }),
                "mul.lo" => op!(|a: T, b: T| -> T { a.wrapping_mul(b) }),
                _ => op!(|a: T, b: T, c: T| -> T { a.wrapping_mul(b).wrapping_add(c) }),
            }))
        }
        "abs" => for_type!(kind, T in i16, i32, i64 => Some(op!(|a: T| -> T { a.wrapping_abs() }))),
        "neg" => for_type!(kind, T in i16, i32, i64 => Some(op!(|a: T| -> T { a.wrapping_neg() }))),
        "mul.wide" | "mad.wide" => for_type!(kind, T in u16, u32, i16, i32 => {
            type W = <T as Widen>::Wide;
            Some(match name {
                "mul.wide" => op!(|a: T, b: T| -> W { W::from(a) * W::from(b) }),
                _ => op!(|a: T, b: T, c: W| -> W { (W::from(a) * W::from(b)).wrapping_add(c) }),
            })
        }),
        _ => for_type!(kind, T in u16, u32, u64, i16, i32, i64 => {
            type W = <T as Widen>::Wide;
            Some(match name {
                "mul.hi" => op!(|a: T, b: T| -> T { ((W::from(a) * W::from(b)) >> T::BITS) as T }),
                "min" => op!(|a: T, b: T| -> T { a.min(b) }),
                "max" => op!(|a: T, b: T| -> T { a.max(b) }),
                "div" => op!(|a: T, b: T| -> T { if b == 0 { 0 } else { a.wrapping_div(b) } }, where_divisible::<T>),
                "rem" => op!(|a: T, b: T| -> T { if b == 0 { 0 } else { a.wrapping_rem(b) } }, where_divisible::<T>),
                _ => return None,
            })
        }),
    }
}

/// PTX leaves the result of a division by zero to the machine.
fn where_divisible<T: Value>([a, b]: [&Register; 2]) -> Lanes {
    where_all_are([a, b]) & lanes_where(|lane| b.lane::<T>(lane).to_register() != 0)
}

trait Widen {
    type Wide;
}

macro_rules! widen {
    ($($narrow:ty => $wide:ty),*) => {$(impl Widen for $narrow { type Wide = $wide; })*};
}
widen!(u16 => u32, u32 => u64, u64 => u128, i16 => i32, i32 => i64, i64 => i128);
