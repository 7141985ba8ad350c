//! Binary numbers whose type is known only at run time.

use crate::{Endian, SampleType};

/// The number at the start of `bytes`, which must be long enough.
#[inline(always)]
pub(super) fn load(kind: SampleType, endian: Endian, bytes: &[u8]) -> f64 {
    macro_rules! load {
        ($type:ty) => {{
            let bytes = *bytes.first_chunk().expect("the caller checks the length");
            match endian {
                Endian::Little => <$type>::from_le_bytes(bytes),
                Endian::Big => <$type>::from_be_bytes(bytes),
            }
        }};
    }
    match kind {
        SampleType::Bool | SampleType::U8 => load!(u8).into(),
        SampleType::I8 => load!(i8).into(),
        SampleType::U16 => load!(u16).into(),
        SampleType::I16 => load!(i16).into(),
        SampleType::U32 => load!(u32).into(),
        SampleType::I32 => load!(i32).into(),
        SampleType::U64 => load!(u64) as f64,
        SampleType::I64 => load!(i64) as f64,
        SampleType::F16 => load!(half::f16).into(),
        SampleType::BF16 => load!(half::bf16).into(),
        SampleType::F32 => load!(f32).into(),
        SampleType::F64 => load!(f64),
    }
}
