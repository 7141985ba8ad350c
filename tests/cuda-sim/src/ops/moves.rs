//! Copying, choosing, joining and splitting bits, whatever they mean.

use super::{ALL, Lanes, Op, Operands, Register, Registers, Run, op, where_all_are};
use crate::ptx::{Class, Type};

pub fn find(name: &str, kind: Type) -> Option<Op> {
    // As integers, so that a NaN keeps its bits.
    let run = match (name, kind.bits) {
        (_, 8) | ("selp", 1) => return None,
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
    const fn sources(bits: u8) -> [Type; 3] {
        [Type::new(Class::Bits, bits), Type::new(Class::Bits, bits), Type::PREDICATE]
    }
    let sources = match (kind.bits, kind.class) {
        (1, _) => &[Type::PREDICATE; 3],
        (16, _) => &const { sources(16) },
        (32, _) => &const { sources(32) },
        _ => &const { sources(64) },
    };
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

/// The `mov` of a `whole` from so many parts to so many.
pub fn regroup(whole: Type, from: usize, to: usize) -> Option<Run> {
    // Compilers fill the parts that they do not need with undefined values.
    fn where_any_is<const N: usize>(parts: [&Register; N]) -> Lanes {
        parts.iter().fold(0, |lanes, part| lanes | part.defined)
    }
    Some(match (whole.class, whole.bits, from, to) {
        (Class::Bits, 64, 2, 1) => {
            op!(|a: u32, b: u32| -> u64 { u64::from(b) << 32 | u64::from(a) }, where_any_is).run
        }
        (Class::Bits, 32, 2, 1) => {
            op!(|a: u16, b: u16| -> u32 { u32::from(b) << 16 | u32::from(a) }, where_any_is).run
        }
        (Class::Bits, 64, 4, 1) => {
            let join = op!(
                |a: u16, b: u16, c: u16, d: u16| -> u64 {
                    u64::from(d) << 48 | u64::from(c) << 32 | u64::from(b) << 16 | u64::from(a)
                },
                where_any_is
            );
            join.run
        }
        (Class::Bits, 64, 1, 2) => split::<2, 32>,
        (Class::Bits, 64, 1, 4) => split::<4, 16>,
        (Class::Bits, 32, 1, 2) => split::<2, 16>,
        _ => return None,
    })
}

fn split<const PARTS: usize, const BITS: usize>(
    registers: &mut Registers,
    operands: &Operands,
    lanes: Lanes,
) {
    let whole = *registers.get(operands.sources[0]);
    for part in 0..PARTS {
        let low = std::array::from_fn(|lane| (whole.lane::<u64>(lane) >> (part * BITS)) as u32);
        registers.result(operands.results[part]).set(lanes, whole.defined, &low, None);
    }
}
