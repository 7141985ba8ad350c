//! The `.mat` file in which SPM keeps the matrix of an Analyze pair, in MATLAB's format 4 or 5.

use std::path::Path;

use crate::{
    Endian, SampleType, Transform,
    io::{
        codec::Codec,
        scalar::load,
        volume::{Parsed, bytes::random::RandomAccess},
    },
};

/// Of the file, and of a variable in it: room for a matrix for each of thousands of frames.
const LONGEST: usize = 1 << 20;

/// A variable of real numbers.
struct Variable {
    name: Vec<u8>,
    rows: usize,
    /// Column by column.
    numbers: Vec<f64>,
}

/// The index-to-world matrix, into RAS.
pub fn read(path: &Path, warnings: &mut Vec<String>) -> Parsed<Transform> {
    let file = RandomAccess::open(path).map_err(|why| why.to_string())?;
    let bytes = file.read(0, file.len().min(LONGEST as u64)).map_err(|why| why.to_string())?;
    let variables = match bytes.get(124..128) {
        Some([0, 1, b'I', b'M']) => fifth(&bytes[128..], Endian::Little),
        Some([1, 0, b'M', b'I']) => fifth(&bytes[128..], Endian::Big),
        _ => fourth(&bytes),
    };
    let find = |name: &[u8]| {
        variables.iter().find(|it| it.name == name && it.rows == 4 && it.numbers.len() >= 16)
    };
    // The older `M` leaves out that SPM mirrors x.
    let found = find(b"mat").map(|it| (it, 1.0)).or(find(b"M").map(|it| (it, -1.0)));
    let (Variable { numbers, .. }, mirror) = found.ok_or("it has no matrix named mat or M")?;
    if numbers.chunks(16).any(|other| other != &numbers[..16]) {
        warnings.push("SPM's .mat file has a matrix for each frame; the first is used".into());
    }
    let [x, y, z, origin] =
        [0, 4, 8, 12].map(|at| [mirror * numbers[at], numbers[at + 1], numbers[at + 2]]);
    // MATLAB counts from 1.
    let first = [0, 1, 2].map(|n| x[n] + y[n] + z[n] + origin[n]);
    Transform::from_steps([x, y, z], first).map_err(|why| why.to_string())
}

fn numbers(kind: SampleType, endian: Endian, bytes: &[u8]) -> Vec<f64> {
    bytes.chunks_exact(kind.size()).map(|one| load(kind, endian, one)).collect()
}

fn word(endian: Endian, bytes: &[u8]) -> usize {
    load(SampleType::U32, endian, bytes) as usize
}

/// Each variable has five words, its name and its numbers. The digits of the first word give their type.
fn fourth(mut rest: &[u8]) -> Vec<Variable> {
    use SampleType::*;
    let next = || {
        let header = rest.split_off(..20)?;
        let endian = if word(Endian::Little, header) < 1000 { Endian::Little } else { Endian::Big };
        let [code, rows, columns, is_complex, name_len] =
            [0, 4, 8, 12, 16].map(|at| word(endian, &header[at..]));
        let kind =
            *[F64, F32, I32, I16, U16, U8].get(code / 10 % 10).filter(|_| is_complex == 0)?;
        let name = rest.split_off(..name_len)?.split(|&byte| byte == 0).next()?.into();
        let data = rest.split_off(..rows.checked_mul(columns)?.checked_mul(kind.size())?)?;
        Some(Variable { name, rows, numbers: numbers(kind, endian, data) })
    };
    std::iter::from_fn(next).collect()
}

const MATRIX: usize = 14;
const COMPRESSED: usize = 15;

/// The type and the bytes of the next element of format 5.
fn element<'a>(rest: &mut &'a [u8], endian: Endian) -> Option<(usize, &'a [u8])> {
    let tag = rest.split_off(..8)?;
    let kind = word(endian, tag);
    // A few bytes share the tag with their length.
    if kind > 0xffff {
        return Some((kind & 0xffff, tag[4..].get(..kind >> 16)?));
    }
    let len = word(endian, &tag[4..]);
    let data = rest.split_off(..len)?;
    if kind != COMPRESSED {
        *rest = rest.get(len.next_multiple_of(8) - len..).unwrap_or_default();
    }
    Some((kind, data))
}

fn fifth(mut rest: &[u8], endian: Endian) -> Vec<Variable> {
    use SampleType::*;
    let matrix = |mut parts: &[u8]| {
        let mut next = || element(&mut parts, endian);
        let [_flags, (_, sides), (_, name), (kind, data)] = [next()?, next()?, next()?, next()?];
        let kinds = [(1, I8), (2, U8), (3, I16), (4, U16), (5, I32), (6, U32), (7, F32), (9, F64)];
        let kind = kinds.into_iter().find(|known| known.0 == kind)?.1;
        let rows = word(endian, sides.get(..4)?);
        Some(Variable { name: name.into(), rows, numbers: numbers(kind, endian, data) })
    };
    let variable = |(kind, data): (usize, &[u8])| match kind {
        MATRIX => matrix(data),
        COMPRESSED => {
            let mut unpacked = vec![0; LONGEST];
            let len = Codec::Zlib.decode(data, &mut unpacked).ok()?;
            matrix(element(&mut unpacked.get(..len)?, endian)?.1)
        }
        _ => None,
    };
    std::iter::from_fn(|| element(&mut rest, endian)).take(64).filter_map(variable).collect()
}
