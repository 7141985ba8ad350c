//! Houdini's classic binary geometry, version 5, as Partio and SPlisHSPlasH write it.
//!
//! All is big-endian. Counts and the points' attributes are declared first; then each point is
//! x, y, z, w and its attributes, in words of four bytes. What follows the points is not needed.

use super::{Collector, collector::names_a_radius};
use crate::{
    Endian, SampleType,
    io::{fault::Fault, scalar::load, text::quote},
};

const CLASSIC: &[u8] = b"BgeoV";
/// Binary JSON in either byte order, and the same under Blosc.
const NEWER: [&[u8]; 3] = [b"\x7fNSJb", b"\x7fbJSN", b"scf1"];

pub(super) fn recognises(bytes: &[u8], _: &[u8]) -> bool {
    bytes.starts_with(CLASSIC) || NEWER.iter().any(|mark| bytes.starts_with(mark))
}

struct UnreadBytes<'a>(&'a [u8]);

impl<'a> UnreadBytes<'a> {
    fn take(&mut self, len: usize) -> Result<&'a [u8], Fault> {
        Ok(self.0.split_off(..len).ok_or("the file is cut short: it ends within its header")?)
    }

    fn number(&mut self, size: usize) -> Result<usize, Fault> {
        Ok(self.take(size)?.iter().fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }

    fn string(&mut self) -> Result<&'a [u8], Fault> {
        let len = self.number(2)?;
        self.take(len)
    }
}

pub(super) fn read(bytes: &[u8], into: &mut Collector) -> Result<(), Fault> {
    let Some(mut rest) = bytes.strip_prefix(CLASSIC).map(UnreadBytes) else {
        return Err(if recognises(bytes, &[]) || bytes.starts_with(b"[") {
            "is the JSON kind of BGEO, of Houdini 12 and later, which is not read; \
             save it as .bhclassic or .ply"
        } else {
            "the name says BGEO, but the file does not start like one"
        }
        .into());
    };
    let version = rest.number(4)?;
    if version != 5 {
        return Err(format!("is BGEO version {version}, but only 5 is read").into());
    }
    let count = rest.number(4)?;
    // Primitives, and groups of points and of primitives.
    rest.take(12)?;
    let attributes = rest.number(4)?;
    // Attributes of vertices, of primitives and of the whole.
    rest.take(12)?;

    let mut words = 4usize;
    let mut radius = None;
    for _ in 0..attributes {
        let name = rest.string()?;
        let size = rest.number(2)?;
        // The upper half only says how a vector is transformed.
        match rest.number(4)? & 0xffff {
            // Floats, integers and vectors declare a default.
            kind @ (0 | 1 | 5) => {
                rest.take(4 * size)?;
                if size == 1 && names_a_radius(name) {
                    radius.get_or_insert((
                        words,
                        if kind == 1 { SampleType::I32 } else { SampleType::F32 },
                    ));
                }
            }
            // Indices into a table of strings.
            4 => (0..rest.number(4)?).try_for_each(|_| rest.string().map(drop))?,
            kind => {
                return Err(
                    format!("the attribute {} has the unknown type {kind}", quote(name)).into()
                );
            }
        }
        words = words.saturating_add(size);
    }
    let room = rest.0.len() / 4 / words;
    if count > room {
        return Err(format!("the file is cut short: it has {room} of its {count} points").into());
    }
    into.table(count, radius.is_some(), |row, column| {
        let (word, kind) = radius.filter(|_| column == 3).unwrap_or((column, SampleType::F32));
        load(kind, Endian::Big, &rest.0[4 * (row * words + word)..])
    })
}
