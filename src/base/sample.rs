//! The types that a sample can have.

use crate::{
    Error,
    base::names::{names, serde_as_text},
};

/// The stored type of a volume's samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum SampleType {
    /// One byte: 0 if it is zero, otherwise 1.
    Bool,
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F16,
    F32,
    F64,
    /// The upper half of an `f32`, as machine learning uses it.
    BF16,
}

/// Each type with its size and its names; the first name is the one that is printed.
const TYPES: [(SampleType, usize, &[&str]); 13] = [
    (SampleType::Bool, 1, &["bool"]),
    (SampleType::U8, 1, &["u8", "uint8", "uchar"]),
    (SampleType::I8, 1, &["i8", "int8"]),
    (SampleType::U16, 2, &["u16", "uint16", "ushort"]),
    (SampleType::I16, 2, &["i16", "int16", "short"]),
    (SampleType::U32, 4, &["u32", "uint32"]),
    (SampleType::I32, 4, &["i32", "int32"]),
    (SampleType::U64, 8, &["u64", "uint64"]),
    (SampleType::I64, 8, &["i64", "int64"]),
    (SampleType::F16, 2, &["f16", "float16", "half"]),
    (SampleType::F32, 4, &["f32", "float32", "float"]),
    (SampleType::F64, 8, &["f64", "float64", "double"]),
    (SampleType::BF16, 2, &["bf16", "bfloat16"]),
];

impl SampleType {
    /// Every type. It is for `quickmarch doctor`, and not part of the stable interface.
    #[doc(hidden)]
    pub fn all() -> impl Iterator<Item = Self> {
        TYPES.iter().map(|entry| entry.0)
    }

    /// The size of one sample in bytes.
    pub fn size(self) -> usize {
        TYPES[self as usize].1
    }

    #[cfg(any(feature = "io", feature = "cuda"))]
    pub(crate) fn is_float(self) -> bool {
        matches!(self, Self::F16 | Self::BF16 | Self::F32 | Self::F64)
    }
}

impl std::fmt::Display for SampleType {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(TYPES[*self as usize].2[0])
    }
}

/// Reads Rust's names (`u8`, `f32`) and NumPy's (`uint8`, `float32`), in any letter case.
impl std::str::FromStr for SampleType {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let found = TYPES
            .iter()
            .find(|(.., names)| names.iter().any(|name| name.eq_ignore_ascii_case(text)));
        found.map(|entry| entry.0).ok_or_else(|| {
            let names = TYPES.map(|(.., names)| names[0]).join(", ");
            Error::Invalid(format!("'{text}' is not a sample type; the types are {names}"))
        })
    }
}

serde_as_text!(SampleType);

/// The order of the bytes in a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Endian {
    /// The least significant byte first.
    Little,
    /// The most significant byte first.
    Big,
}

names!(Endian, "endian": Little = "little", Big = "big");

impl Endian {
    /// This machine's order.
    pub const NATIVE: Self = if cfg!(target_endian = "big") { Self::Big } else { Self::Little };
}

/// A Rust type that a volume can hold: `bool`, the integers up to 64 bits, [`half::f16`],
/// [`half::bf16`], `f32` and `f64`.
pub trait Sample: sealed::Sealed + Copy + Send + Sync + 'static {
    /// The tag of this type.
    const TYPE: SampleType;
}

mod sealed {
    pub trait Sealed: bytemuck::NoUninit {}
}

macro_rules! samples {
    ($($rust:ty => $tag:ident),*) => {$(
        impl sealed::Sealed for $rust {}
        impl Sample for $rust {
            const TYPE: SampleType = SampleType::$tag;
        }
    )*};
}

samples!(
    bool => Bool, u8 => U8, i8 => I8, u16 => U16, i16 => I16, u32 => U32, i32 => I32,
    u64 => U64, i64 => I64, half::f16 => F16, f32 => F32, f64 => F64, half::bf16 => BF16
);
