//! Logic, shifts and bit fields.

use super::{ALL, Lanes, Op, Register, Value, for_type, lanes_where, op, where_all_are};
use crate::ptx::Type;

/// For untyped bits and predicates.
pub fn find(name: &str, kind: Type) -> Option<Op> {
    match name {
        "and" | "or" | "xor" | "not" => {
            for_type!(kind, T in bool, u16, u32, u64 => Some(match name {
                "and" => op!(|a: T, b: T| -> T { a & b }, where_decided::<T, 0>),
                "or" => op!(|a: T, b: T| -> T { a | b }, where_decided::<T, { !0 }>),
                "xor" => op!(|a: T, b: T| -> T { a ^ b }),
                _ => op!(|a: T| -> T { !a }),
            }))
        }
        "shl" => {
            for_type!(kind, T in u16, u32, u64 => Some(op!(|a: T, by: u32| -> T { a.unbounded_shl(by) })))
        }
        "shr" => find_typed(name, kind),
        "popc" | "clz" | "brev" | "bfi" => for_type!(kind, T in u32, u64 => Some(match name {
            "popc" => op!(|a: T| -> u32 { a.count_ones() }),
            "clz" => op!(|a: T| -> u32 { a.leading_zeros() }),
            "brev" => op!(|a: T| -> T { a.reverse_bits() }),
            _ => op!(|field: T, into: T, start: u32, length: u32| -> T {
                let mask = (!T::MAX.unbounded_shl(length & 0xff)).unbounded_shl(start & 0xff);
                field.unbounded_shl(start & 0xff) & mask | into & !mask
            }),
        })),
        _ if kind == Type::B32 => find_for_words(name),
        _ => None,
    }
}

fn find_for_words(name: &str) -> Option<Op> {
    fn joined(low: u32, high: u32) -> u64 {
        u64::from(high) << 32 | u64::from(low)
    }
    fn mask(start: u32, length: u32) -> u32 {
        (!u32::MAX.unbounded_shl(length)).unbounded_shl(start)
    }
    Some(match name {
        "shf.l.wrap" => {
            op!(|a: u32, b: u32, by: u32| -> u32 { (joined(a, b) << (by % 32) >> 32) as u32 })
        }
        "shf.l.clamp" => {
            op!(|a: u32, b: u32, by: u32| -> u32 { (joined(a, b) << by.min(32) >> 32) as u32 })
        }
        "shf.r.wrap" => {
            op!(|a: u32, b: u32, by: u32| -> u32 { (joined(a, b) >> (by % 32)) as u32 })
        }
        "shf.r.clamp" => {
            op!(|a: u32, b: u32, by: u32| -> u32 { (joined(a, b) >> by.min(32)) as u32 })
        }
        "bmsk.wrap" => op!(|start: u32, length: u32| -> u32 { mask(start % 32, length % 32) }),
        "bmsk.clamp" => op!(|start: u32, length: u32| -> u32 { mask(start, length) }),
        "prmt" => op!(|a: u32, b: u32, choices: u32| -> u32 {
            (0..4).fold(0, |word, place| {
                let choice = choices >> (4 * place);
                let byte = (joined(a, b) >> (8 * (choice & 7))) as u8;
                // The top bit of a choice asks for the byte's sign instead.
                let byte = if choice & 8 == 0 { byte } else { (byte as i8 >> 7) as u8 };
                word | u32::from(byte) << (8 * place)
            })
        }),
        "lop3" => op!(|a: u32, b: u32, c: u32, table: u32| -> u32 {
            (0..8).fold(0, |word, row: u32| {
                let agrees = |input: u32, bit: u32| if row & bit == 0 { !input } else { input };
                word | agrees(a, 4)
                    & agrees(b, 2)
                    & agrees(c, 1)
                    & (table >> row & 1).wrapping_neg()
            })
        }),
        _ => return None,
    })
}

/// For the opcodes to which a sign matters.
pub fn find_typed(name: &str, kind: Type) -> Option<Op> {
    if name == "shr" {
        return for_type!(kind, T in u16, u32, u64, i16, i32, i64 => {
            Some(op!(|a: T, by: u32| -> T { a.unbounded_shr(by) }))
        });
    }
    for_type!(kind, T in u32, u64, i32, i64 => {
        /// The bits above the highest that differs from the sign.
        fn leading(a: T) -> u32 {
            (a ^ a.unbounded_shr(T::BITS)).leading_zeros()
        }
        Some(match name {
            "bfe" => op!(|a: T, start: u32, length: u32| -> T {
                let spare = T::BITS.saturating_sub(length & 0xff);
                a.unbounded_shr(start & 0xff).unbounded_shl(spare).unbounded_shr(spare)
            }),
            "bfind" => op!(|a: T| -> u32 { (T::BITS - 1).wrapping_sub(leading(a)) }),
            "bfind.shiftamt" => op!(|a: T| -> u32 { if leading(a) == T::BITS { !0 } else { leading(a) } }),
            _ => return None,
        })
    })
}

/// One source is enough where it has the value that decides the result.
#[inline(always)]
fn where_decided<T: Value + PartialEq, const DECISIVE: u64>(sources: [&Register; 2]) -> Lanes {
    #[cold]
    fn decided_by<T: Value + PartialEq>(source: &Register, decisive: T) -> Lanes {
        source.defined & lanes_where(|lane| source.lane::<T>(lane) == decisive)
    }
    match where_all_are(sources) {
        ALL => ALL,
        both => sources
            .iter()
            .fold(both, |lanes, it| lanes | decided_by(it, T::from_register(DECISIVE))),
    }
}
