//! The registers of a warp, laid out so that a loop over the lanes vectorises.

use crate::ptx::{Class, Type};

/// A bit for each lane.
pub type Lanes = u32;
pub const ALL: Lanes = !0;

/// 32 bits for each lane.
pub type Words = [u32; 32];

pub fn each_lane(mut lanes: Lanes) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (lanes != 0).then(|| lanes.trailing_zeros() as usize % 32);
        lanes &= lanes.wrapping_sub(1);
        lane
    })
}

#[inline(always)]
pub fn lanes_where(test: impl Fn(usize) -> bool) -> Lanes {
    (0..32).fold(0, |lanes, lane| lanes | u32::from(test(lane)) << lane)
}

/// A register, or a constant of the kernel.
#[derive(Clone, Copy, PartialEq)]
pub struct Slot(pub u32);

impl Slot {
    /// An operand that the instruction does not have. It reads as zero.
    pub const NONE: Self = Self::constant(0);

    pub const fn constant(index: usize) -> Self {
        Self(1 << 31 | index as u32)
    }

    pub fn register(self) -> Option<usize> {
        (self.0 < Self::NONE.0).then_some(self.0 as usize)
    }
}

#[derive(Clone, Copy)]
pub struct Operands {
    pub results: [Slot; 4],
    pub sources: [Slot; 5],
}

impl Operands {
    pub const NONE: Self = Self { results: [Slot::NONE; 4], sources: [Slot::NONE; 5] };
}

/// The bits beyond a register's width mean nothing. A true predicate is a word of ones.
#[derive(Clone, Copy)]
#[repr(C, align(32))]
pub struct Register {
    pub high: Words,
    pub low: Words,
    /// The lanes whose value is defined. Compilers copy and compute with undefined values, so it is
    /// a mistake only to let one decide something or reach memory.
    pub defined: Lanes,
}

impl Register {
    pub fn filled(bits: u64) -> Self {
        Self { high: [(bits >> 32) as u32; 32], low: [bits as u32; 32], defined: ALL }
    }

    #[inline(always)]
    pub fn lane<T: Value>(&self, lane: usize) -> T {
        T::from_register(u64::from(self.high[lane]) << 32 | u64::from(self.low[lane]))
    }

    #[inline]
    pub fn true_lanes(&self) -> Lanes {
        (0..32).fold(0, |lanes, lane| lanes | self.low[lane] & 1 << lane)
    }

    #[inline(always)]
    pub fn set(&mut self, lanes: Lanes, defined: Lanes, low: &Words, high: Option<&Words>) {
        self.defined = self.defined & !lanes | defined & lanes;
        let store = |to: &mut Words, from| {
            if lanes == ALL { to.clone_from(from) } else { blend(to, from, lanes) }
        };
        store(&mut self.low, low);
        if let Some(high) = high {
            store(&mut self.high, high);
        }
    }
}

#[inline(never)]
fn blend(to: &mut Words, from: &Words, lanes: Lanes) {
    // A table, because the compiler turns computed masks into masked stores, which are slow.
    static MASKS: [[u32; 8]; 256] = {
        let mut masks = [[0; 8]; 256];
        let mut n = 0;
        while n < 2048 {
            masks[n / 8][n % 8] = (((n / 8) >> (n % 8)) as u32 & 1).wrapping_neg();
            n += 1;
        }
        masks
    };
    for (quarter, byte) in lanes.to_le_bytes().into_iter().enumerate() {
        for (n, chosen) in MASKS[usize::from(byte)].iter().enumerate() {
            let lane = 8 * quarter + n;
            to[lane] = from[lane] & chosen | to[lane] & !chosen;
        }
    }
}

pub struct Registers<'a> {
    /// Boxed, so that a result for all lanes is swapped in and not copied.
    pub own: &'a mut [Box<Register>],
    pub constants: &'a [Register],
}

impl Registers<'_> {
    #[inline(always)]
    pub fn get(&self, slot: Slot) -> &Register {
        match slot.register() {
            Some(index) => &self.own[index],
            None => &self.constants[(slot.0 - Slot::NONE.0) as usize],
        }
    }

    #[inline(always)]
    pub fn result(&mut self, slot: Slot) -> &mut Register {
        &mut self.own[slot.0 as usize]
    }

    /// Takes some lanes of a result that was made in `spare`, and leaves anything there.
    #[inline(always)]
    pub fn accept(&mut self, slot: Slot, lanes: Lanes, spare: &mut Box<Register>, wide: bool) {
        let result = &mut self.own[slot.0 as usize];
        if lanes == ALL {
            std::mem::swap(result, spare);
        } else {
            result.set(lanes, spare.defined, &spare.low, wide.then_some(&spare.high));
        }
    }
}

/// What one lane of a register can hold.
pub trait Value: Copy {
    const TYPE: Type;
    fn from_register(bits: u64) -> Self;
    fn to_register(self) -> u64;
}

macro_rules! values {
    ($($($name:ty),*: $class:ident, |$bits:ident| $from:expr, |$value:ident| $to:expr;)*) => {$($(
        impl Value for $name {
            const TYPE: Type = match Class::$class {
                Class::Predicate => Type::PREDICATE,
                class => Type::new(class, 8 * size_of::<Self>() as u8),
            };
            #[inline(always)]
            fn from_register($bits: u64) -> Self {
                $from
            }
            #[inline(always)]
            fn to_register(self) -> u64 {
                let $value = self;
                $to
            }
        }
    )*)*};
}

values! {
    u8, u16, u32, u64: Unsigned, |bits| bits as Self, |value| value as u64;
    i8, i16, i32, i64: Signed, |bits| bits as Self, |value| value as u64;
    bool: Predicate, |bits| bits as u32 != 0, |value| u64::from(value).wrapping_neg();
    // The device gives one NaN for all single-precision arithmetic, and it is not the host's.
    f32: Float, |bits| f32::from_bits(bits as u32),
        |value| (if value.is_nan() { 0x7fff_ffff } else { value.to_bits() }).into();
    f64: Float, |bits| f64::from_bits(bits), |value| value.to_bits();
}
