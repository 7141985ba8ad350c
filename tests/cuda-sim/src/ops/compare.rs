//! The tests of `setp`.

use super::{Op, for_type, op};
use crate::ptx::{Class, Type};

pub fn find(test: &str, kind: Type) -> Option<Op> {
    let test = match (kind.class, test) {
        (Class::Float, "ne" | "equ" | "neu" | "ltu" | "leu" | "gtu" | "geu" | "num" | "nan") => {
            return minding_nan(test, kind);
        }
        (Class::Bits, "eq" | "ne") => test,
        (Class::Bits, _) => return None,
        (Class::Unsigned, "lo") => "lt",
        (Class::Unsigned, "ls") => "le",
        (Class::Unsigned, "hi") => "gt",
        (Class::Unsigned, "hs") => "ge",
        _ => test,
    };
    for_type!(kind, T in u16, u32, u64, i16, i32, i64, f32, f64 => Some(match test {
        "eq" => op!(|a: T, b: T| -> bool { a == b }),
        "ne" => op!(|a: T, b: T| -> bool { a != b }),
        "lt" => op!(|a: T, b: T| -> bool { a < b }),
        "le" => op!(|a: T, b: T| -> bool { a <= b }),
        "gt" => op!(|a: T, b: T| -> bool { a > b }),
        "ge" => op!(|a: T, b: T| -> bool { a >= b }),
        _ => return None,
    }))
}

/// A test that ends in `u` holds if either side is NaN. Unlike Rust's `!=`, `ne` does not.
fn minding_nan(test: &str, kind: Type) -> Option<Op> {
    for_type!(kind, T in f32, f64 => {
        fn unordered(a: T, b: T) -> bool {
            a.is_nan() | b.is_nan()
        }
        Some(match test {
            "ne" => op!(|a: T, b: T| -> bool { !unordered(a, b) & (a != b) }),
            "equ" => op!(|a: T, b: T| -> bool { unordered(a, b) | (a == b) }),
            "neu" => op!(|a: T, b: T| -> bool { a != b }),
            "ltu" => op!(|a: T, b: T| -> bool { unordered(a, b) | (a < b) }),
            "leu" => op!(|a: T, b: T| -> bool { unordered(a, b) | (a <= b) }),
            "gtu" => op!(|a: T, b: T| -> bool { unordered(a, b) | (a > b) }),
            "geu" => op!(|a: T, b: T| -> bool { unordered(a, b) | (a >= b) }),
            "num" => op!(|a: T, b: T| -> bool { !unordered(a, b) }),
            _ => op!(|a: T, b: T| -> bool { unordered(a, b) }),
        })
    })
}
