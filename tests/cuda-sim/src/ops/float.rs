//! Floating-point arithmetic: IEEE 754, to nearest even, with subnormals.
//!
//! Nothing is here whose bits could differ on a device. That leaves out the approximate opcodes,
//! and `mul` without `.rn`, which the driver may fuse with an addition.

use super::{Op, for_type, op};
use crate::ptx::Type;

pub fn find(name: &str, kind: Type) -> Option<Op> {
    for_type!(kind, T in f32, f64 => {
        /// A NaN loses to a number, and -0 is less than +0.
        fn first_is(order: std::cmp::Ordering, a: T, b: T) -> bool {
            b.is_nan() || !a.is_nan() && a.total_cmp(&b) == order
        }
        Some(match name {
            "add" | "add.rn" => op!(|a: T, b: T| -> T { a + b }),
            "sub" | "sub.rn" => op!(|a: T, b: T| -> T { a - b }),
            "mul.rn" => op!(|a: T, b: T| -> T { a * b }),
            "div.rn" => op!(|a: T, b: T| -> T { a / b }),
            "fma.rn" | "mad.rn" => op!(|a: T, b: T, c: T| -> T { a.mul_add(b, c) }),
            "rcp.rn" => op!(|a: T| -> T { 1.0 / a }),
            "sqrt.rn" => op!(|a: T| -> T { a.sqrt() }),
            "abs" => op!(|a: T| -> T { a.abs() }),
            "neg" => op!(|a: T| -> T { -a }),
            "copysign" => op!(|sign: T, size: T| -> T { size.copysign(sign) }),
            "min" => op!(|a: T, b: T| -> T { if first_is(std::cmp::Ordering::Less, a, b) { a } else { b } }),
            "max" => op!(|a: T, b: T| -> T { if first_is(std::cmp::Ordering::Greater, a, b) { a } else { b } }),
            "testp.finite" => op!(|a: T| -> bool { a.is_finite() }),
            "testp.infinite" => op!(|a: T| -> bool { a.is_infinite() }),
            "testp.number" => op!(|a: T| -> bool { !a.is_nan() }),
            "testp.notanumber" => op!(|a: T| -> bool { a.is_nan() }),
            _ => return None,
        })
    })
}
