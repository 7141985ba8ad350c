//! Instructions that copy, select, pack and unpack bits, whatever their type.

use super::{
    ALL, Lanes, Op, Operands, Register, Registers, Run, Slot, Value, for_type, op, where_all_are,
};
use crate::ptx::{Class, Type};

pub fn find(name: &str, kind: Type) -> Option<Op> {
    // As integers, so that a NaN keeps its bits.
    let run = match (name, kind.bits) {
        ("selp", 1) => return None,
        ("mov", 64) => op!(|a: u64| -> u64 { a }).run,
        ("mov", _) => op!(|a: u32| -> u32 { a }).run,
        (_, 64) => {
            op!(|a: u64, b: u64, first: bool| -> u64 { if first { a } else { b } }, where_chosen_is)
                .run
        }
        _ => {
            op!(|a: u32, b: u32, first: bool| -> u32 { if first { a } else { b } }, where_chosen_is)
                .run
        }
    };
    let sources: &[Type] = for_type!(kind, T in bool, u16, u32, u64, i16, i32, i64, f32, f64 => {
        Some(&[T::TYPE, T::TYPE, Type::PREDICATE])
    })?;
    Some(Op { run, result: kind, sources: if name == "mov" { &sources[..1] } else { sources } })
}

#[inline(always)]
fn where_chosen_is([a, b, first]: [&Register; 3]) -> Lanes {
    if where_all_are([a, b]) == ALL {
        return first.defined;
    }
    let chosen = first.true_lanes();
    first.defined & (chosen & a.defined | !chosen & b.defined)
}

/// The `mov` that makes a `whole` of so many parts.
pub fn join(whole: Type, parts: usize) -> Option<Run> {
    // Compilers fill the parts that they do not need with undefined values.
    fn where_any_is<const N: usize>(parts: [&Register; N]) -> Lanes {
        parts.iter().fold(0, |lanes, part| lanes | part.defined)
    }
    Some(match (whole.class, whole.bits, parts) {
        (Class::Bits, 64, 2) => {
            op!(|a: u32, b: u32| -> u64 { u64::from(b) << 32 | u64::from(a) }, where_any_is).run
        }
        (Class::Bits, 32, 2) => {
            op!(|a: u16, b: u16| -> u32 { u32::from(b) << 16 | u32::from(a) }, where_any_is).run
        }
        (Class::Bits, 64, 4) => {
            let join = op!(
                |a: u16, b: u16, c: u16, d: u16| -> u64 {
                    u64::from(d) << 48 | u64::from(c) << 32 | u64::from(b) << 16 | u64::from(a)
                },
                where_any_is
            );
            join.run
        }
        _ => return None,
    })
}

/// The `mov` that cuts a value into parts of so many bits.
pub fn split(bits: u8, registers: &mut Registers, operands: &Operands, lanes: Lanes) {
    let whole = *registers.get(operands.sources[0]);
    for (part, &slot) in operands.results.iter().enumerate().filter(|it| *it.1 != Slot::NONE) {
        let start = part * usize::from(bits);
        let half = if start < 32 { &whole.low } else { &whole.high };
        registers.result(slot).set(lanes, whole.defined, &half.map(|it| it >> (start % 32)), None);
    }
}
