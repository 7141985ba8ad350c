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
pub use moves::regroup;
pub use registers::{
    ALL, Lanes, Operands, Register, Registers, Slot, Value, Words, each_lane, lanes_where,
};

use crate::ptx::{Class, Type};

pub type Run = fn(&mut Registers, &Operands, Lanes);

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

/// Sets the first result from the first `N` sources. Idle lanes are computed too and then dropped,
/// so `compute` must not panic on any value.
#[inline(always)]
fn map<T: Value, const N: usize>(
    registers: &mut Registers,
    operands: &Operands,
    lanes: Lanes,
    defined: impl Fn([&Register; N]) -> Lanes,
    compute: impl Fn([&Register; N], usize) -> T,
) {
    let mut sources = [registers.get(operands.sources[0]); N];
    for (source, &slot) in sources.iter_mut().zip(&operands.sources) {
        *source = registers.get(slot);
    }
    let (mut low, mut high, defined) = ([0; 32], [0; 32], defined(sources));
    for lane in 0..32 {
        let bits = compute(sources, lane).to_register();
        (low[lane], high[lane]) = (bits as u32, (bits >> 32) as u32);
    }
    registers.result(operands.results[0]).set(
        lanes,
        defined,
        &low,
        (T::TYPE.bits == 64).then_some(&high),
    );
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
            run: |registers, operands, lanes| {
                const N: usize = [$(stringify!($source)),+].len();
                $crate::ops::map::<$result, N>(registers, operands, lanes, $defined, |[$($source),+], lane| {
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
