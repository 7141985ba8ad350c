//! What instructions compute, each as a loop over the 32 lanes. A new opcode is one more arm in
//! the `find` of its family.

mod bits;
mod combine;
mod compare;
mod convert;
mod float;
mod integer;
mod moves;
mod registers;

pub use combine::Combine;
pub use convert::Conversion;
pub use moves::{join, split};
pub use registers::{
    ALL, Lanes, Operands, Register, Registers, Slot, Value, Words, each_lane, lanes_where,
};

use crate::ptx::{Class, Type};

/// Computes all lanes of a result, and says whether it has 64 bits. The result is apart from the
/// sources, which the compiler must know to vectorise.
pub type Run = fn(&mut Register, &Registers, &Operands) -> bool;

pub struct Op {
    pub run: Run,
    pub result: Type,
    pub sources: &'static [Type],
}

/// The opcode `name`, which has its qualifiers, for a type.
pub fn find(name: &str, kind: Type) -> Option<Op> {
    match (name, name.strip_prefix("setp.")) {
        ("mov" | "selp", _) => moves::find(name, kind),
        (_, Some(test)) => compare::find(test, kind),
        _ if kind.class == Class::Float => float::find(name, kind),
        _ if kind.is_integer() => {
            integer::find(name, kind).or_else(|| bits::find_typed(name, kind))
        }
        _ => bits::find(name, kind),
    }
}

/// A `Run` of `N` sources. Idle lanes are computed too and then dropped, so `compute` must not
/// panic on any value.
#[inline(never)]
fn map<T: Value, const N: usize>(
    result: &mut Register,
    registers: &Registers,
    operands: &Operands,
    defined: impl Fn([&Register; N]) -> Lanes,
    compute: impl Fn([&Register; N], usize) -> T,
) -> bool {
    let mut sources = [registers.get(operands.sources[0]); N];
    for (source, &slot) in sources.iter_mut().zip(&operands.sources).skip(1) {
        *source = registers.get(slot);
    }
    let wide = T::TYPE.bits == 64;
    for lane in 0..32 {
        let bits = compute(sources, lane).to_register();
        result.low[lane] = bits as u32;
        if wide {
            result.high[lane] = (bits >> 32) as u32;
        }
    }
    result.defined = defined(sources);
    wide
}

#[inline(always)]
fn where_all_are<const N: usize>(sources: [&Register; N]) -> Lanes {
    sources.iter().fold(ALL, |lanes, source| lanes & source.defined)
}

/// An `Op` from what it does in one lane. Its result is defined where all its sources are, unless
/// another rule is given.
macro_rules! op {
    (|$($source:ident: $kind:ty),+| -> $result:ty $body:block) => {
        $crate::ops::op!(|$($source: $kind),+| -> $result $body, $crate::ops::where_all_are)
    };
    (|$($source:ident: $kind:ty),+| -> $result:ty $body:block, $defined:expr) => {
        $crate::ops::Op {
            result: <$result as $crate::ops::Value>::TYPE,
            sources: &[$(<$kind as $crate::ops::Value>::TYPE),+],
            run: |result, registers, operands| {
                const N: usize = [$(stringify!($source)),+].len();
                $crate::ops::map::<$result, N>(result, registers, operands, $defined, |[$($source),+], lane| {
                    $(let $source: $kind = $source.lane(lane);)+
                    $body
                })
            },
        }
    };
}
use op;

/// Evaluates the body, which gives an `Option`, with the alias naming whichever of the listed
/// types is `kind`. Untyped bits count as unsigned.
macro_rules! for_type {
    ($kind:expr, $alias:ident in $($name:ty),+ => $body:expr) => {{
        use $crate::ptx::{Class, Type};
        let kind: Type = $kind;
        let kind = if kind.class == Class::Bits { Type::new(Class::Unsigned, kind.bits) } else { kind };
        $(if kind == <$name as $crate::ops::Value>::TYPE {
            type $alias = $name;
            $body
        } else)+ {
            None
        }
    }};
}
use for_type;
