//! `cvt`, between any two numeric types.

use super::{Lanes, Operands, Registers, Run, Value, each_lane, for_type, op};
use crate::ptx::{Class, Type};
use std::cmp::Ordering;

#[derive(Clone, Copy, PartialEq)]
enum Rounding {
    Nearest,
    Zero,
    Down,
    Up,
}

#[derive(Clone, Copy)]
pub struct Conversion {
    to: Type,
    from: Type,
    rounding: Rounding,
    /// Whether a float is rounded to a whole number.
    whole: bool,
    saturates: bool,
}

impl Conversion {
    pub fn new(qualifiers: &[&str], to: Type, from: Type) -> Option<Self> {
        let (mode, saturates) = match *qualifiers {
            [] => ("", false),
            ["sat"] => ("", true),
            [mode] => (mode, false),
            [mode, "sat"] => (mode, true),
            _ => return None,
        };
        let (direction, whole) =
            mode.strip_suffix('i').map_or((mode, false), |direction| (direction, true));
        let rounding = match direction {
            "" if !whole => None,
            "rn" => Some(Rounding::Nearest),
            "rz" => Some(Rounding::Zero),
            "rm" => Some(Rounding::Down),
            "rp" => Some(Rounding::Up),
            _ => return None,
        };
        // A rounding must be named just where the value can change.
        let rounds = rounding.is_some() && !whole;
        let valid = match (from.class, to.class) {
            (Class::Bits | Class::Predicate, _) | (_, Class::Bits | Class::Predicate) => false,
            (Class::Float, Class::Float) if to.bits == from.bits => !rounds,
            (Class::Float, Class::Float) if to.bits > from.bits => rounding.is_none(),
            (_, Class::Float) => rounds,
            (Class::Float, _) => whole,
            _ => rounding.is_none(),
        };
        valid.then_some(Self {
            to,
            from,
            rounding: rounding.unwrap_or(Rounding::Nearest),
            whole,
            saturates,
        })
    }

    /// The common cases, for a result register as wide as its type.
    pub fn vectorised(self) -> Option<Run> {
        let Self { to, from, .. } = self;
        if self.saturates || self.rounding != Rounding::Nearest && !self.whole {
            return None;
        }
        let op = if self.whole {
            let single = to == f32::TYPE && from == f32::TYPE;
            single.then_some(match self.rounding {
                Rounding::Nearest => op!(|a: f32| -> f32 { a.round_ties_even() }),
                Rounding::Zero => op!(|a: f32| -> f32 { a.trunc() }),
                Rounding::Down => op!(|a: f32| -> f32 { a.floor() }),
                Rounding::Up => op!(|a: f32| -> f32 { a.ceil() }),
            })
        } else if to.is_integer() {
            for_type!(from, T in u8, u16, u32, u64, i8, i16, i32, i64 => Some(match to.bits {
                64 => op!(|a: T| -> u64 { a.to_register() }),
                _ => op!(|a: T| -> u32 { a.to_register() as u32 }),
            }))
        } else {
            for_type!(from, T in u32, i32, f32, f64 => match to.bits {
                32 => Some(op!(|a: T| -> f32 { a as f32 })),
                64 => Some(op!(|a: T| -> f64 { a as f64 })),
                _ => None,
            })
        };
        op.map(|op| op.run)
    }

    pub fn run(self, registers: &mut Registers, operands: &Operands, lanes: Lanes) {
        let source = registers.get(operands.sources[0]);
        let mut low = [0; 32];
        let mut high = [0; 32];
        let mut defined = source.defined;
        for lane in each_lane(lanes) {
            let bits = self.convert(source.lane(lane));
            defined &= !(u32::from(bits.is_none()) << lane);
            (low[lane], high[lane]) =
                bits.map_or((0, 0), |bits| (bits as u32, (bits >> 32) as u32));
        }
        registers.result(operands.results[0]).set(lanes, defined, &low, Some(&high));
    }

    fn convert(self, bits: u64) -> Option<u64> {
        let Self { to, from, .. } = self;
        if from.is_integer() {
            let bits = from.extend(bits);
            let value = if from.class == Class::Signed {
                i128::from(bits as i64)
            } else {
                i128::from(bits)
            };
            return Some(match to.class {
                Class::Float if self.saturates => self.float(value.clamp(0, 1) as f64),
                Class::Float => self.float_from_integer(value),
                _ => self.integer(value, self.saturates),
            });
        }
        let value = match from.bits {
            16 => from_half(bits as u16),
            32 => f32::from_register(bits).into(),
            _ => f64::from_register(bits),
        };
        let value = if self.whole { self.round(value) } else { value };
        match to.class {
            Class::Float if self.saturates => {
                Some(self.float(if value > 0.0 { value.min(1.0) } else { 0.0 }))
            }
            Class::Float => Some(self.float(value)),
            // PTX 9.0 says the top bit, but compilers before it fold this to zero.
            _ if value.is_nan() && (from.bits == 64 || to.bits == 64) => None,
            _ => Some(self.integer(value as i128, true)),
        }
    }

    fn integer(self, value: i128, saturates: bool) -> u64 {
        let least = if self.to.class == Class::Signed { -1 << (self.to.bits - 1) } else { 0 };
        let value =
            if saturates { value.clamp(least, least + (1 << self.to.bits) - 1) } else { value };
        self.to.extend(value as u64)
    }

    fn round(self, value: f64) -> f64 {
        match self.rounding {
            Rounding::Nearest => value.round_ties_even(),
            Rounding::Zero => value.trunc(),
            Rounding::Down => value.floor(),
            Rounding::Up => value.ceil(),
        }
    }

    /// Moves the bits of the nearest float one step, if it lies on the wrong side of the true value.
    fn steer(self, nearest: u64, side: Option<Ordering>) -> u64 {
        let negative = nearest >> (self.to.bits - 1) & 1 == 1;
        let too_large = side == Some(if negative { Ordering::Less } else { Ordering::Greater });
        let too_small = side == Some(if negative { Ordering::Greater } else { Ordering::Less });
        match (self.rounding, negative) {
            (Rounding::Nearest, _) => nearest,
            (Rounding::Up, false) | (Rounding::Down, true) => nearest + u64::from(too_small),
            _ => nearest - u64::from(too_large),
        }
    }

    fn float(self, value: f64) -> u64 {
        let (bits, nearest) = match self.to.bits {
            16 => (to_half(value).into(), from_half(to_half(value))),
            32 => ((value as f32).to_register(), f64::from(value as f32)),
            _ => (value.to_bits(), value),
        };
        self.steer(bits, nearest.partial_cmp(&value))
    }

    /// Going through a double would round twice.
    fn float_from_integer(self, value: i128) -> u64 {
        let (bits, nearest) = match self.to.bits {
            16 => return self.float(value as f64),
            32 => ((value as f32).to_register(), value as f32 as i128),
            _ => ((value as f64).to_bits(), value as f64 as i128),
        };
        self.steer(bits, Some(nearest.cmp(&value)))
    }
}

/// The gap between neighbouring halves with this biased exponent.
fn half_step(exponent: u16) -> f64 {
    f64::from_bits((u64::from(exponent.max(1)) + 1023 - 25) << 52)
}

fn from_half(bits: u16) -> f64 {
    let size = match (bits >> 10 & 31, bits & 1023) {
        (31, 0) => f64::INFINITY,
        (31, _) => f64::NAN,
        (0, fraction) => f64::from(fraction) * half_step(0),
        (exponent, fraction) => f64::from(1024 + fraction) * half_step(exponent),
    };
    if bits >> 15 == 1 { -size } else { size }
}

fn to_half(value: f64) -> u16 {
    if value.is_nan() {
        return 0x7fff;
    }
    let size = value.abs().min(65536.0);
    let exponent = ((size.to_bits() >> 52) as u16).saturating_sub(1023 - 15).max(1);
    // A carry out of the fraction raises the exponent, as far as infinity.
    let steps = (size / half_step(exponent)).round_ties_even() as u16;
    u16::from(value.is_sign_negative()) << 15 | (((exponent - 1) << 10) + steps)
}
