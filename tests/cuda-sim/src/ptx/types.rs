//! PTX's types, and its literals.

use super::tokens::{Parsed, Tokens, integer};

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Class {
    Bits,
    Unsigned,
    Signed,
    Float,
    Predicate,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Type {
    pub class: Class,
    pub bits: u8,
}

impl Type {
    pub const PREDICATE: Self = Self::new(Class::Predicate, 1);
    pub const B32: Self = Self::new(Class::Bits, 32);
    pub const B64: Self = Self::new(Class::Bits, 64);

    pub const fn new(class: Class, bits: u8) -> Self {
        Self { class, bits }
    }

    /// From a name without its dot.
    pub fn named(name: &str) -> Option<Self> {
        let class = match name.as_bytes().first()? {
            b'p' if name == "pred" => return Some(Self::PREDICATE),
            b'b' => Class::Bits,
            b'u' => Class::Unsigned,
            b's' => Class::Signed,
            b'f' if name != "f8" => Class::Float,
            _ => return None,
        };
        let bits = name[1..].parse().ok().filter(|bits| matches!(bits, 8 | 16 | 32 | 64))?;
        Some(Self::new(class, bits))
    }

    pub fn bytes(self) -> usize {
        usize::from(self.bits / 8)
    }

    pub fn is_integer(self) -> bool {
        matches!(self.class, Class::Unsigned | Class::Signed)
    }

    /// Whether a register of this type can be an operand of type `wanted`. Loads, stores and
    /// conversions let it be wider.
    pub fn serves_as(self, wanted: Self, may_be_wider: bool) -> bool {
        let floats = [self, wanted].map(|it| it.class == Class::Float);
        let untyped = self.class == Class::Bits || wanted.class == Class::Bits;
        let wider =
            may_be_wider && self.bits > wanted.bits && wanted.bits > 1 && floats != [true; 2];
        (self.bits == wanted.bits || wider) && (untyped || floats[0] == floats[1])
    }

    /// The low bits of a value, extended as this type says.
    pub fn extend(self, value: u64) -> u64 {
        let spare = 64 - self.bits;
        match self.class {
            Class::Signed => ((value << spare) as i64 >> spare) as u64,
            _ => value << spare >> spare,
        }
    }
}

#[derive(Clone, Copy)]
pub enum Literal {
    Integer(u64),
    Single(u32),
    Double(u64),
}

impl Literal {
    pub fn parse(tokens: &mut Tokens) -> Parsed<Self> {
        let negative = tokens.eat('-');
        let token = tokens.take();
        let hexadecimal = |digits: usize| {
            u64::from_str_radix(&token[2..], 16).ok().filter(|_| token.len() == digits + 2)
        };
        let double = |bits: u64| Self::Double(bits ^ u64::from(negative) << 63);
        let literal = match token.as_bytes() {
            [b'0', b'f' | b'F', ..] if !negative => {
                hexadecimal(8).map(|it| Self::Single(it as u32))
            }
            [b'0', b'd' | b'D', ..] => hexadecimal(16).map(double),
            [b'0'..=b'9', ..] => match integer(token) {
                Some(value) => {
                    Some(Self::Integer(if negative { value.wrapping_neg() } else { value }))
                }
                None if token.contains(['.', 'e', 'E']) => {
                    token.parse().ok().map(f64::to_bits).map(double)
                }
                None => None,
            },
            _ => None,
        };
        literal.ok_or_else(|| format!("expected an operand, not `{token}`"))
    }

    pub fn bits_as(self, wanted: Type) -> Parsed<u64> {
        Ok(match (self, wanted.class, wanted.bits) {
            (Self::Integer(value), Class::Predicate, _) => u64::from(value != 0).wrapping_neg(),
            (Self::Integer(value), Class::Bits | Class::Unsigned | Class::Signed, _) => value,
            (Self::Single(bits), Class::Float | Class::Bits, 32) => bits.into(),
            (Self::Double(bits), Class::Float | Class::Bits, 64) => bits,
            (Self::Double(bits), Class::Float, 32) => {
                (f64::from_bits(bits) as f32).to_bits().into()
            }
            _ => return Err("a literal has the wrong type".into()),
        })
    }
}
