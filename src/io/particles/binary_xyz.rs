//! splashsurf's `.xyz`: three little-endian 32-bit floats for each particle, and no header.

use super::Collector;
use crate::{
    Endian, SampleType,
    io::{fault::Fault, scalar::load},
};

const ROW: usize = 12;
/// Other bytes, when they are taken for floats, are beyond this about a third of the time.
const FURTHEST: f64 = 1e15;

/// Whether a file that could not be read as text is text all the same, given its beginning decoded as
/// that. Text with a mistake must get its own message, and never be taken for floats.
pub(super) fn is_text(beginning: &[u8]) -> bool {
    let is_of_a_table =
        |byte: &&u8| byte.is_ascii_whitespace() || b"0123456789.,;+-e".contains(byte);
    let is_table = 4 * beginning.iter().filter(is_of_a_table).count() > 3 * beginning.len();
    let is_control = |byte: &u8| *byte < b' ' && !byte.is_ascii_whitespace();
    // The beginning may end within a letter.
    let is_utf8 = str::from_utf8(beginning).err().is_none_or(|error| error.error_len().is_none());
    // A few floats may be letters by chance, but the last byte of one is no line end.
    let is_telling = beginning.len() > 4 * ROW || beginning.ends_with(b"\n");
    let is_prose = is_utf8 && is_telling && !beginning.iter().any(is_control);
    (is_table || is_prose) && beginning.iter().any(u8::is_ascii_whitespace)
}

pub(super) fn read(bytes: &[u8], into: &mut Collector) -> Result<(), Fault> {
    const NEITHER: &str = "is neither text nor little-endian 32-bit floats, three to a particle";
    if !bytes.len().is_multiple_of(ROW) {
        return Err(format!("{NEITHER}: its {} bytes are no multiple of {ROW}", bytes.len()).into());
    }
    let number = |row, n| load(SampleType::F32, Endian::Little, &bytes[ROW * row + 4 * n..]);
    into.table(bytes.len() / ROW, false, number).map_err(|fault| fault.at(NEITHER))?;
    let is_absurd = |part: &&f32| f64::from(part.abs()) > FURTHEST;
    match into.positions.as_flattened().iter().find(is_absurd) {
        Some(part) => Err(format!("{NEITHER}: one of those would be {part:e}").into()),
        None => Ok(()),
    }
}
