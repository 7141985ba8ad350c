//! The types of values. The library's own leave out which bits of a number count.

use hdf5_reader::io::Cursor;

use super::container::damaged;
use crate::{Endian, SampleType, io::fault::Fault};

/// Of types within types.
const DEEPEST: usize = 4;

/// For each type of float: its bytes, and the bits of its exponent and of its mantissa.
const FLOATS: [(SampleType, usize, u8, u8); 4] = [
    (SampleType::F16, 2, 5, 10),
    (SampleType::BF16, 2, 8, 7),
    (SampleType::F32, 4, 8, 23),
    (SampleType::F64, 8, 11, 52),
];

#[derive(Clone, Copy)]
pub struct Number {
    pub sample_type: SampleType,
    pub endian: Endian,
    /// If an integer must be taken out of its bytes.
    pub field: Option<BitField>,
}

#[derive(Clone, Copy)]
pub struct BitField {
    lowest: u32,
    bits: u32,
    is_signed: bool,
}

pub struct Datatype {
    /// The bytes of one value.
    pub size: usize,
    pub class: Class,
}

pub enum Class {
    Number(Number),
    FixedText,
    /// These two are stored in a global heap.
    Text,
    Sequence(Box<Datatype>),
    Array(Box<Datatype>),
    /// The address of an object.
    Reference,
    /// What the values are, for a message.
    Other(&'static str),
}

impl Datatype {
    pub fn parse(message: &[u8]) -> Result<Self, Fault> {
        Self::parse_within(&mut Cursor::new(message), 0)
    }

    fn parse_within(cursor: &mut Cursor<'_>, depth: usize) -> Result<Self, Fault> {
        let first = cursor.read_u8()?;
        let flags = cursor.read_uvar(3)?;
        let size = cursor.read_u32_le()? as usize;
        if size == 0 {
            return Err(damaged("a type has no size"));
        }
        let endian = if flags & 1 == 0 { Endian::Little } else { Endian::Big };
        let inner = |cursor: &mut Cursor<'_>| Self::parse_within(cursor, depth + 1).map(Box::new);
        let class = match first & 15 {
            _ if depth > DEEPEST => Class::Other("nested values"),
            0 => integer(cursor, size, endian, flags & 8 != 0)?,
            1 => float(cursor, size, endian, flags)?,
            3 => Class::FixedText,
            4 => integer(cursor, size, endian, false)?,
            6 => Class::Other("records or complex numbers"),
            7 if flags & 15 == 0 => Class::Reference,
            8 => {
                let base = inner(cursor)?;
                if base.size != size {
                    return Err(damaged("an enumeration differs in size from its numbers"));
                }
                enumeration(base.class, size, flags & 0xffff, cursor.slice_from(cursor.position())?)
            }
            9 if flags & 15 == 1 => Class::Text,
            9 => Class::Sequence(inner(cursor)?),
            10 => {
                let rank = usize::from(cursor.read_u8()?);
                cursor.skip(if first >> 4 < 3 { 3 + 8 * rank } else { 4 * rank })?;
                Class::Array(inner(cursor)?)
            }
            11 => Class::Other("complex numbers"),
            _ => Class::Other("values that are no numbers"),
        };
        Ok(Self { size, class })
    }

    /// The error says what the values are instead.
    pub fn number(&self) -> Result<Number, &'static str> {
        match self.class {
            Class::Number(number) => Ok(number),
            Class::FixedText | Class::Text => Err("text"),
            Class::Sequence(_) | Class::Array(_) => Err("values that are arrays themselves"),
            Class::Reference => Err("references"),
            Class::Other(what) => Err(what),
        }
    }
}

fn integer(
    cursor: &mut Cursor<'_>,
    size: usize,
    endian: Endian,
    is_signed: bool,
) -> Result<Class, Fault> {
    let [unsigned, signed] = match size {
        1 => [SampleType::U8, SampleType::I8],
        2 => [SampleType::U16, SampleType::I16],
        4 => [SampleType::U32, SampleType::I32],
        8 => [SampleType::U64, SampleType::I64],
        _ => return Ok(Class::Other("integers of an unusual size")),
    };
    let lowest = u32::from(cursor.read_u16_le()?);
    let bits = u32::from(cursor.read_u16_le()?);
    if bits == 0 || lowest + bits > 8 * size as u32 {
        return Err(damaged("an integer's bits lie outside it"));
    }
    Ok(Class::Number(Number {
        sample_type: if is_signed { signed } else { unsigned },
        endian,
        field: (bits < 8 * size as u32).then_some(BitField { lowest, bits, is_signed }),
    }))
}

fn float(cursor: &mut Cursor<'_>, size: usize, endian: Endian, flags: u64) -> Result<Class, Fault> {
    const VAX_ORDER: u64 = 0x40;
    cursor.skip(4)?;
    let parts = cursor.read_bytes(4)?;
    let bias = cursor.read_u32_le()?;
    let known = FLOATS.iter().find(|&&(_, bytes, exponent, mantissa)| {
        bytes == size
            && parts == [mantissa, exponent, 0, mantissa]
            && bias == (1 << (exponent - 1)) - 1
            && flags & VAX_ORDER == 0
    });
    Ok(known.map_or(Class::Other("floats of an unusual layout"), |&(sample_type, ..)| {
        Class::Number(Number { sample_type, endian, field: None })
    }))
}

/// Its numbers are the samples. h5py stores NumPy's `bool` as an enumeration.
fn enumeration(base: Class, size: usize, members: u64, names: &[u8]) -> Class {
    match base {
        Class::Number(number) if size == 1 && members == 2 && names.starts_with(b"FALSE\0") => {
            Class::Number(Number { sample_type: SampleType::Bool, ..number })
        }
        other => other,
    }
}

impl Number {
    /// Turns stored values into samples in this machine's byte order.
    pub fn restore(self, values: &mut [u8]) {
        let size = self.sample_type.size();
        let Some(BitField { lowest, bits, is_signed }) = self.field else {
            return super::to_native(values, size, self.endian);
        };
        for value in values.chunks_exact_mut(size) {
            if self.endian == Endian::Big {
                value.reverse();
            }
            let mut wide = [0; 8];
            wide[..size].copy_from_slice(value);
            let on_top = u64::from_le_bytes(wide) << (64 - lowest - bits);
            let number = match is_signed {
                true => (on_top.cast_signed() >> (64 - bits)).cast_unsigned(),
                false => on_top >> (64 - bits),
            };
            value.copy_from_slice(&number.to_le_bytes()[..size]);
        }
        super::to_native(values, size, Endian::Little);
    }
}
