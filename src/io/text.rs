//! Text as programs and people save it: any usual encoding, line end and decimal mark.

use std::borrow::Cow;

use crate::{
    Result,
    base::{interrupt, memory::reserve},
};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Turns UTF-16 and UTF-32 into UTF-8, and drops a byte-order mark. Anything else is passed on
/// as it is: keywords and numbers are ASCII in UTF-8 and in every code page.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    // Without a mark, wide text shows in the zeros around its first, ASCII, characters.
    let (width, big_endian) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..0x80, 0, 0, 0, 1..0x80, 0, 0, 0, ..] => (4, false),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..0x80, 0, 0, 0, 1..0x80, ..] => (4, true),
        [0xff, 0xfe, ..] | [1..0x80, 0, 1..0x80, 0, ..] => (2, false),
        [0xfe, 0xff, ..] | [0, 1..0x80, 0, 1..0x80, ..] => (2, true),
        _ => return Ok(bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(bytes).into()),
    };
    let units = bytes.chunks_exact(width).map(|unit| {
        let shift_in = |code: u32, &byte: &u8| code << 8 | u32::from(byte);
        if big_endian { unit.iter().fold(0, shift_in) } else { unit.iter().rfold(0, shift_in) }
    });
    if width == 2 {
        to_utf8(char::decode_utf16(units.map(|unit| unit as u16)).map(|letter| letter.ok()))
    } else {
        to_utf8(units.map(char::from_u32))
    }
}

fn to_utf8(letters: impl Iterator<Item = Option<char>> + Clone) -> Result<Cow<'static, [u8]>> {
    let letters = letters.map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER));
    let letters =
        letters.inspect(|_| interrupt::checkpoint()).skip_while(|&letter| letter == '\u{feff}');
    let mut text = reserve(letters.clone().map(char::len_utf8).sum(), "decoding the text")?;
    letters.for_each(|letter| text.extend(letter.encode_utf8(&mut [0; 4]).bytes()));
    Ok(text.into())
}

/// Decoded text as a string. What is not UTF-8 is taken for the Western code page of Windows.
pub(crate) fn to_string(text: &[u8]) -> String {
    // Its bytes from 0x80 to 0x9f. The others are the first letters of Unicode.
    const SPECIAL: &str = "€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ";
    let letter =
        |&byte: &u8| SPECIAL.chars().nth(byte.wrapping_sub(0x80).into()).unwrap_or(byte.into());
    std::str::from_utf8(text).map_or_else(|_| text.iter().map(letter).collect(), String::from)
}

/// Walks decoded text word by word. Lines end in LF, CRLF or CR.
#[derive(Clone)]
pub(crate) struct Words<'a> {
    rest: &'a [u8],
    line: usize,
}

impl<'a> Words<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        // DOS programs end a text file with Ctrl-Z.
        Self::exact(text.strip_suffix(b"\x1a").unwrap_or(text))
    }

    /// For text that is followed by binary data, whose last byte must stay.
    pub fn exact(text: &'a [u8]) -> Self {
        Self { rest: text, line: 1 }
    }

    /// For text that was begun with [`exact`](Self::exact), and has no binary data after all.
    pub fn end_as_text(&mut self) {
        self.rest = Self::new(self.rest).rest;
    }

    /// The number of the current line, from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// All that is not yet read.
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// The next word of the current line.
    #[inline]
    pub fn on_line(&mut self) -> Option<&'a [u8]> {
        while let Some(rest) = after_blank(self.rest) {
            self.rest = rest;
        }
        let mut len = 0;
        while let Some(&byte) = self.rest.get(len) {
            let ends = || matches!(byte, b'\n' | b'\r') || after_blank(&self.rest[len..]).is_some();
            if !byte.is_ascii_graphic() && ends() {
                break;
            }
            len += 1;
        }
        let word;
        (word, self.rest) = self.rest.split_at(len);
        (len > 0).then_some(word)
    }

    /// The next word, on this line or a later one.
    #[inline]
    pub fn on_any_line(&mut self) -> Option<&'a [u8]> {
        loop {
            match self.on_line() {
                None if !self.rest.is_empty() => self.next_line(),
                word => return word,
            }
        }
    }

    /// Skips the rest of the current line.
    #[inline]
    pub fn next_line(&mut self) {
        let end = self.rest.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
        self.rest = match &self.rest[end.unwrap_or(self.rest.len())..] {
            [b'\r', b'\n', rest @ ..] | [_, rest @ ..] => rest,
            [] => return self.rest = &[],
        };
        self.line += 1;
        interrupt::checkpoint_at(self.line);
    }
}

/// Blanks include the no-break space of pasted text, and the byte-order mark of a joined file.
#[inline]
fn after_blank(text: &[u8]) -> Option<&[u8]> {
    match text {
        [b' ' | b'\t' | 0x0b | 0x0c, rest @ ..]
        | [0xc2, 0xa0, rest @ ..]
        | [0xef, 0xbb, 0xbf, rest @ ..] => Some(rest),
        _ => None,
    }
}

/// A word from a file, made short and printable for a message.
pub(crate) fn quote(word: &[u8]) -> String {
    const MOST: usize = 40;
    let shown = String::from_utf8_lossy(&word[..word.len().min(MOST)]);
    format!("'{}{}'", shown.escape_debug(), if word.len() > MOST { "..." } else { "" })
}

/// Parses a whole number.
#[inline]
pub(crate) fn integer(word: &[u8]) -> Option<i64> {
    let (sign, digits) = match word {
        [b'-', digits @ ..] => (-1, digits),
        [b'+', digits @ ..] | digits => (1, digits),
    };
    // Eighteen digits cannot overflow.
    if !(1..=18).contains(&digits.len()) {
        return None;
    }
    let shift_in =
        |n: i64, byte: &u8| byte.is_ascii_digit().then(|| n * 10 + i64::from(byte - b'0'));
    Some(sign * digits.iter().try_fold(0, shift_in)?)
}

pub(crate) fn count<T: TryFrom<i64>>(word: &[u8]) -> Result<T, String> {
    let count = integer(word).and_then(|count| count.try_into().ok());
    count.ok_or_else(|| format!("{} is not a count", quote(word)))
}

/// Parses the numbers of one file, whose decimal mark is either a point or a comma.
#[derive(Default)]
pub(crate) struct Decimals {
    saw_point: bool,
    /// The first number with a comma, and its line.
    first_comma: Option<(String, usize)>,
    /// Whether some comma stood where no thousands separator can.
    comma_is_decimal: bool,
    respelled: Vec<u8>,
}

impl Decimals {
    /// The value of a word on the given line, and the word spelled with a point.
    #[inline]
    pub fn parse<'a>(&'a mut self, word: &'a [u8], line: usize) -> Result<(f64, &'a [u8]), String> {
        match fast_float2::parse(word) {
            Ok(value) => {
                self.saw_point = self.saw_point || word.contains(&b'.');
                Ok((value, word))
            }
            Err(_) => self.parse_with_comma(word, line),
        }
    }

    fn parse_with_comma(&mut self, word: &[u8], line: usize) -> Result<(f64, &[u8]), String> {
        let refuse = || format!("{} is not a number", quote(word));
        let comma = word.iter().position(|&byte| byte == b',').ok_or_else(refuse)?;
        let whole = &word[..comma];
        let fraction = &word[comma + 1..];
        if !fraction.first().is_some_and(u8::is_ascii_digit) {
            return Err(refuse());
        }
        self.respelled.clear();
        self.respelled.extend(whole.iter().chain(b".").chain(fraction));
        let value = fast_float2::parse(&self.respelled).map_err(|_| refuse())?;
        let leads_a_group = integer(whole).is_some_and(|whole| (1..1000).contains(&whole.abs()));
        self.comma_is_decimal |= !leads_a_group || fraction.len() != 3;
        self.first_comma.get_or_insert_with(|| (quote(word), line));
        Ok((value, &self.respelled))
    }

    /// Fails if the file as a whole leaves open what its commas mean.
    pub fn finish(&self) -> Result<(), String> {
        let Some((word, line)) = &self.first_comma else { return Ok(()) };
        let doubt = match (self.saw_point, self.comma_is_decimal) {
            (true, _) => "other numbers have a decimal point",
            (false, false) => "it could mark decimals or thousands",
            (false, true) => return Ok(()),
        };
        Err(format!(
            "line {line}: {word} has a comma, but {doubt}; \
             save the file with decimal points and no thousands separators"
        ))
    }
}
