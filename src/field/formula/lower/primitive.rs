//! The operations that a back end must be able to generate code for.

use super::super::math::Exact;

/// An operation of [`Exact`], on 32-bit words and flags. Floats round to the nearest, once for each
/// operation, and keep subnormal numbers. A NaN may have any bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Primitive {
    /// The program's input of this number.
    Input(usize),
    /// The constant of this number, which a template's program reads from memory.
    Uniform(usize),

    // On floats.
    Add,
    Sub,
    Mul,
    Div,
    Neg,
    Abs,
    Sqrt,
    Floor,

    // On integers, which wrap. A count of bits is below 32.
    And,
    Xor,
    Plus,
    Times,
    ShiftLeft,
    /// Shifts zeros in.
    ShiftRight,
    /// From a signed integer.
    ToFloat,

    // These give flags. A comparison of floats is false if either is NaN.
    Less,
    Equals,
    NonZero,
    Both,
    Either,

    /// The second argument if the first, a flag, is set, or else the third.
    Select,
}

impl Primitive {
    pub fn arity(self) -> usize {
        use Primitive::*;
        match self {
            Input(_) | Uniform(_) => 0,
            Neg | Abs | Sqrt | Floor | ToFloat | NonZero => 1,
            Add | Sub | Mul | Div | And | Xor | Plus | Times | ShiftLeft | ShiftRight => 2,
            Less | Equals | Both | Either => 2,
            Select => 3,
        }
    }

    pub fn gives_flag(self) -> bool {
        matches!(self, Self::Less | Self::Equals | Self::NonZero | Self::Both | Self::Either)
    }

    /// Evaluates the operation. A flag is 0 or 1, and an input returns its first argument.
    pub(super) fn apply(self, [a, b, c]: [u32; 3]) -> u32 {
        let x = f32::from_bits(a);
        let y = f32::from_bits(b);
        match self {
            Self::Input(_) | Self::Uniform(_) => a,
            Self::Add => (x + y).to_bits(),
            Self::Sub => (x - y).to_bits(),
            Self::Mul => (x * y).to_bits(),
            Self::Div => (x / y).to_bits(),
            Self::Neg => (-x).to_bits(),
            Self::Abs => x.magnitude().to_bits(),
            Self::Sqrt => x.square_root().to_bits(),
            Self::Floor => x.round_down().to_bits(),
            Self::And | Self::Both => a & b,
            Self::Xor => a ^ b,
            Self::Plus => a.wrapping_add(b),
            Self::Times => a.wrapping_mul(b),
            Self::ShiftLeft => a << b,
            Self::ShiftRight => a >> b,
            Self::ToFloat => x.to_float().to_bits(),
            Self::Less => (x < y).into(),
            Self::Equals => (x == y).into(),
            Self::NonZero => (a != 0).into(),
            Self::Either => a | b,
            Self::Select => [c, b][usize::from(a != 0)],
        }
    }
}
