//! The header of NumPy's `.npy`, versions 1 to 3.

use super::text::quote;
use crate::{Endian, SampleType};

type Parsed<T> = Result<T, String>;

const MAGIC: &[u8] = b"\x93NUMPY";

/// Only a structured type makes a header longer than a line.
const LONGEST_HEADER: usize = 1 << 20;

pub fn recognises(head: &[u8]) -> bool {
    head.starts_with(MAGIC)
}

pub struct Header {
    pub sample_type: SampleType,
    pub endian: Endian,
    /// Whether the first axis is the fastest.
    pub fortran: bool,
    pub shape: Vec<u64>,
}

pub const NOT_NUMPY: &str = "the name says NumPy, but the file does not start like a .npy file";
pub const TRUNCATED: &str = "the file is truncated: it ends within its NumPy header";

/// Where the header's text starts and ends.
pub fn locate_header(head: &[u8]) -> Parsed<(usize, usize)> {
    let Some(rest) = head.strip_prefix(MAGIC) else {
        return Err(NOT_NUMPY.into());
    };
    let (start, len) = match *rest {
        [1, _, a, b, ..] => (10, u16::from_le_bytes([a, b]).into()),
        [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        [] | [1..=3, ..] => return Err(TRUNCATED.into()),
        [version, ..] => return Err(format!(".npy version {version} is unknown; 1 to 3 are read")),
    };
    if len > LONGEST_HEADER {
        return Err(format!("the NumPy header is damaged: it claims to be {len} bytes long"));
    }
    Ok((start, start + len))
}

/// Reads a dictionary such as `{'descr': '<f4', 'fortran_order': False, 'shape': (4, 5, 6), }`.
pub fn parse_header(header: &str) -> Parsed<Header> {
    let header: String = header.replace('"', "'").split_whitespace().collect();
    let damaged = |key: &str| format!("the NumPy header is damaged: it has no valid '{key}'");
    let value = |key: &str| header.split_once(&format!("'{key}':")).map(|(_, rest)| rest);
    let enclosed = |key: &str, open: char, close: char| {
        let inner = value(key).and_then(|rest| rest.strip_prefix(open)?.split_once(close));
        inner.map(|(inner, _)| inner).ok_or_else(|| damaged(key))
    };

    if value("descr").is_some_and(|rest| rest.starts_with('[')) {
        return Err("the array is structured; save one field of it, as array['name']".into());
    }
    let (sample_type, endian) = parse_type(enclosed("descr", '\'', '\'')?)?;
    let fortran = match value("fortran_order") {
        Some(rest) if rest.starts_with("True") => true,
        Some(rest) if rest.starts_with("False") => false,
        _ => return Err(damaged("fortran_order")),
    };
    // Python 2 writes a long integer as 4L.
    let sides = enclosed("shape", '(', ')')?.split_terminator(',');
    let sizes: Option<Vec<u64>> =
        sides.map(|side| side.trim_end_matches('L').parse().ok()).collect();
    let shape = sizes.ok_or_else(|| damaged("shape"))?;
    Ok(Header { sample_type, endian, fortran, shape })
}

pub fn parse_type(descr: &str) -> Parsed<(SampleType, Endian)> {
    let endian = match descr.chars().next() {
        Some('<') => Endian::Little,
        Some('>') => Endian::Big,
        _ => Endian::NATIVE,
    };
    let refuse = |what: &str, advice: &str| {
        Err(format!("the array holds {what} ({}); {advice}", quote(descr.as_bytes())))
    };
    let sample_type = match descr.trim_start_matches(['<', '>', '|', '=']) {
        "b1" | "?" => SampleType::Bool,
        "u1" => SampleType::U8,
        "i1" => SampleType::I8,
        "u2" => SampleType::U16,
        "i2" => SampleType::I16,
        "u4" => SampleType::U32,
        "i4" => SampleType::I32,
        "u8" => SampleType::U64,
        "i8" => SampleType::I64,
        "f2" => SampleType::F16,
        "f4" => SampleType::F32,
        "f8" => SampleType::F64,
        code if code.starts_with('c') => {
            return refuse("complex numbers", "save abs(array) or array.real");
        }
        code if code.starts_with('O') => {
            return refuse("Python objects", "save an array of numbers");
        }
        _ => return refuse("a type that cannot be meshed", "save array.astype('float32')"),
    };
    Ok((sample_type, endian))
}
