//! Text as people save it: lines, encodings, and samples written as numbers or as hex digits.

use super::{Decoder, Stream};
use crate::{
    Result, SampleType, bf16, f16,
    io::volume::{
        bad_file,
        limits::{LONGEST_HEADER, MOST_PARTS},
    },
};

const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// No number is longer; `%f` gives the largest `f64` about 320 characters.
const LONGEST_NUMBER: usize = 1024;

/// How the characters of a text are stored.
#[derive(Clone, Copy, PartialEq)]
pub enum Charset {
    /// UTF-8, or a code page.
    Bytes,
    Utf16 {
        big: bool,
    },
}

impl Charset {
    /// The charset of a text that starts in ASCII, and the length of its byte-order mark.
    pub fn of(head: &[u8]) -> (Self, usize) {
        match head {
            [0xff, 0xfe, ..] => (Self::Utf16 { big: false }, 2),
            [0xfe, 0xff, ..] => (Self::Utf16 { big: true }, 2),
            [1..=127, 0, 1..=127, 0, ..] => (Self::Utf16 { big: false }, 0),
            [0, 1..=127, 0, 1..=127, ..] => (Self::Utf16 { big: true }, 0),
            _ => (Self::Bytes, if head.starts_with(UTF8_MARK) { UTF8_MARK.len() } else { 0 }),
        }
    }
}

/// Whether the first word of a text, in any charset and letter case, starts with `prefix`.
pub fn starts_with(head: &[u8], prefix: &str) -> bool {
    let (charset, mark) = Charset::of(head);
    let (first, step) = match charset {
        Charset::Bytes => (mark, 1),
        Charset::Utf16 { big } => (mark + usize::from(big), 2),
    };
    let mut letters = head.iter().skip(first).step_by(step).skip_while(|c| c.is_ascii_whitespace());
    prefix.bytes().all(|want| letters.next().is_some_and(|c| c.eq_ignore_ascii_case(&want)))
}

/// The text without its byte-order mark, and in UTF-8 if it was in UTF-16.
pub fn normalise(mut stream: Stream) -> Result<(Stream, Charset)> {
    let (charset, mark) = Charset::of(stream.peek(4)?);
    stream.consume(mark);
    Ok(match charset {
        Charset::Bytes => (stream, charset),
        Charset::Utf16 { big } => (stream.through(Utf16 { big }), charset),
    })
}

/// The byte that ends the lines of a text: a carriage return only where it stands alone.
fn line_end(head: &[u8]) -> u8 {
    let mut from_break = head.iter().skip_while(|c| !matches!(c, b'\r' | b'\n'));
    if from_break.find(|&&c| c != b'\r').is_none_or(|&c| c == b'\n') { b'\n' } else { b'\r' }
}

/// Passes a line with its `end`, and shows it to `see` in pieces. False at the end of the stream.
pub fn pass_line(
    stream: &mut Stream,
    end: u8,
    mut see: impl FnMut(&[u8]) -> Result<()>,
) -> Result<bool> {
    let mut any = false;
    while let ahead @ [_, ..] = stream.peek(1)? {
        any = true;
        let found = ahead.iter().position(|&c| c == end);
        let len = found.map_or(ahead.len(), |at| at + 1);
        see(&ahead[..len])?;
        stream.consume(len);
        if found.is_some() {
            break;
        }
    }
    Ok(any)
}

/// The lines of a header, within a limit on its length.
pub struct Lines {
    pub end: u8,
    /// Of the last line, from 1.
    pub number: usize,
    format: &'static str,
    left: usize,
}

impl Lines {
    pub fn new(stream: &mut Stream, format: &'static str) -> Result<Self> {
        let end = line_end(stream.peek(256)?.trim_ascii_start());
        Ok(Self { end, number: 0, format, left: LONGEST_HEADER })
    }

    /// With its end, if it has one.
    pub fn next(&mut self, stream: &mut Stream) -> Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        let path = stream.path().to_owned();
        self.number += 1;
        let any = pass_line(stream, self.end, |piece| {
            let left = self.left.checked_sub(piece.len()).filter(|_| self.number <= 2 * MOST_PARTS);
            self.left = left.ok_or_else(|| {
                bad_file(
                    &path,
                    format!(
                        "the {} header does not end within 64 MiB, or two million lines",
                        self.format
                    ),
                )
            })?;
            line.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(any.then_some(line))
    }
}

/// UTF-8, or failing that Latin-1, which has the `µ` and `Å` of units.
pub fn decode(bytes: &[u8]) -> String {
    str::from_utf8(bytes)
        .map_or_else(|_| bytes.iter().map(|&c| char::from(c)).collect(), Into::into)
}

/// A piece of a file, short and safe to print.
pub fn quote(text: &str) -> String {
    let shown: String =
        text.chars().take(60).map(|c| if c.is_control() { '?' } else { c }).collect();
    format!("'{shown}{}'", if text.chars().nth(60).is_some() { "..." } else { "" })
}

struct Utf16 {
    big: bool,
}

impl Decoder for Utf16 {
    fn decode(&mut self, input: &mut Stream, out: &mut Vec<u8>, room: usize) -> Result<()> {
        let unit = if self.big { u16::from_be_bytes } else { u16::from_le_bytes };
        let (pairs, _) = input.peek(4)?.as_chunks();
        let mut units: Vec<u16> = pairs.iter().take(room / 3).map(|&pair| unit(pair)).collect();
        // The first half of a surrogate pair waits for its second.
        if let [_, .., 0xd800..0xdc00] = units[..] {
            units.pop();
        }
        input.consume(2 * units.len());
        out.extend_from_slice(String::from_utf16_lossy(&units).as_bytes());
        Ok(())
    }

    fn bound(&self, encoded: u64) -> Option<u64> {
        Some((encoded / 2).saturating_mul(3))
    }
}

/// White space, or the mark with which DOS ends a text.
fn is_blank(c: u8) -> bool {
    c.is_ascii_whitespace() || matches!(c, 0x0b | 0x1a)
}

/// Two digits for each byte, with white space anywhere.
#[derive(Default)]
pub struct Hex {
    high: Option<u8>,
}

impl Decoder for Hex {
    fn decode(&mut self, input: &mut Stream, out: &mut Vec<u8>, room: usize) -> Result<()> {
        let before = out.len();
        while out.len() == before
            && let ahead @ [_, ..] = input.peek(1)?
        {
            let len = ahead.len().min(room);
            for &c in ahead[..len].iter().filter(|&&c| !is_blank(c)) {
                let Some(digit) = char::from(c).to_digit(16) else {
                    let shown = quote(&decode(&[c]));
                    return Err(input.error(format!("the data has {shown} among its hex digits")));
                };
                match self.high.take() {
                    Some(high) => out.push(high << 4 | digit as u8),
                    None => self.high = Some(digit as u8),
                }
            }
            input.consume(len);
        }
        Ok(())
    }

    fn bound(&self, encoded: u64) -> Option<u64> {
        Some(encoded.div_ceil(2))
    }
}

/// Decimal numbers, decoded to little-endian samples.
///
/// Commas and semicolons separate numbers as white space does. A decimal comma so makes two
/// numbers of one, which the caller must catch by their count.
pub struct Numbers {
    sample_type: SampleType,
    count: u64,
}

impl Numbers {
    pub fn new(sample_type: SampleType) -> Self {
        Self { sample_type, count: 0 }
    }
}

/// The sample's bits, in the low bytes.
pub fn sample_bits(sample_type: SampleType, word: &[u8]) -> Option<u64> {
    let float = || fast_float2::parse::<f64, _>(word).ok();
    let bits = 8 * sample_type.size() as u32;
    let range = match sample_type {
        SampleType::F16 => return Some(f16::from_f64(float()?).to_bits().into()),
        SampleType::BF16 => return Some(bf16::from_f64(float()?).to_bits().into()),
        SampleType::F32 => {
            return Some(fast_float2::parse::<f32, _>(word).ok()?.to_bits().into());
        }
        SampleType::F64 => return Some(float()?.to_bits()),
        SampleType::I8 | SampleType::I16 | SampleType::I32 | SampleType::I64 => {
            -(1i128 << (bits - 1))..1 << (bits - 1)
        }
        _ => 0..1 << bits,
    };
    // NumPy writes whole numbers as 1.000e+00. From 2^53 on, the detour could round them.
    let whole = |value: &f64| value.fract() == 0.0 && value.abs() < 2f64.powi(53);
    let integer = str::from_utf8(word).ok()?.parse::<i128>().ok();
    let value = integer.or_else(|| Some(float().filter(whole)? as i128))?;
    range.contains(&value).then_some(value as u64)
}

impl Decoder for Numbers {
    fn decode(&mut self, input: &mut Stream, out: &mut Vec<u8>, room: usize) -> Result<()> {
        let separates = |&c: &u8| is_blank(c) || matches!(c, b',' | b';');
        let size = self.sample_type.size();
        let full = out.len() + room - size;
        while out.len() <= full
            && let ahead @ [_, ..] = input.peek(LONGEST_NUMBER + 1)?
        {
            let gap = ahead.iter().take_while(|c| separates(c)).count();
            if gap > 0 {
                input.consume(gap);
                continue;
            }
            let len = ahead.iter().position(separates).unwrap_or(ahead.len());
            self.count += 1;
            let Some(bits) =
                sample_bits(self.sample_type, &ahead[..len]).filter(|_| len <= LONGEST_NUMBER)
            else {
                let word = quote(&decode(&ahead[..len]));
                return Err(input.error(format!(
                    "value {} of the data is {word}, which is not a number of type {}",
                    self.count, self.sample_type
                )));
            };
            out.extend_from_slice(&bits.to_le_bytes()[..size]);
            input.consume(len);
        }
        Ok(())
    }

    fn bound(&self, encoded: u64) -> Option<u64> {
        Some(encoded.div_ceil(2).saturating_mul(self.sample_type.size() as u64))
    }
}
