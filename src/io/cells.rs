//! Cutting text into lines, and lines into cells.

use crate::io::{fault::Fault, text::Words};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::io) enum Separator {
    Mark(u8),
    Blanks,
}

/// In the order in which they are tried. A comma comes last, since it may mark decimals.
pub(in crate::io) const SEPARATORS: [Separator; 5] = [
    Separator::Mark(b';'),
    Separator::Mark(b'|'),
    Separator::Mark(b'\t'),
    Separator::Blanks,
    Separator::Mark(b','),
];

/// The lines of a text that hold more than blanks and separators.
#[derive(Clone)]
pub(in crate::io) struct Lines<'a>(pub Words<'a>);

#[derive(Clone, Copy)]
pub(in crate::io) struct Line<'a> {
    pub number: usize,
    pub text: &'a [u8],
    /// The text from this line's start to the file's end.
    onwards: &'a [u8],
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    fn next(&mut self) -> Option<Line<'a>> {
        loop {
            let line = self.any()?;
            if !trim(line.text).iter().all(|byte| b",;|\"\t ".contains(byte)) {
                return Some(line);
            }
        }
    }
}

impl<'a> Lines<'a> {
    /// The next line, even if it is empty.
    pub fn any(&mut self) -> Option<Line<'a>> {
        let onwards = self.0.rest();
        let number = self.0.line();
        self.0.next_line();
        let mut text = &onwards[..onwards.len() - self.0.rest().len()];
        while let [rest @ .., b'\r' | b'\n'] = text {
            text = rest;
        }
        (!onwards.is_empty()).then_some(Line { number, text, onwards })
    }

    /// Splits the line just taken, and takes more while a quoted cell runs on.
    pub fn record(
        &mut self,
        line: Line<'a>,
        separator: Separator,
        cells: &mut Vec<&'a [u8]>,
    ) -> Result<(), Fault> {
        const MOST_LINES: usize = 100;
        let mut text = line.text;
        for _ in 0..MOST_LINES {
            if split(text, separator, cells) {
                return Ok(());
            }
            let Some(more) = self.any() else { break };
            text = &line.onwards[..line.onwards.len() - more.onwards.len() + more.text.len()];
        }
        Err("a quote is never closed".into())
    }
}

impl<'a> Line<'a> {
    /// What follows the mark, if the line is a comment.
    pub fn comment(&self) -> Option<&'a [u8]> {
        match trim(self.text) {
            // A spreadsheet's #N/A or #DIV/0! is a bad cell, not a comment.
            [b'#', b'N', b'/', b'A', ..] => None,
            [b'#', rest @ ..] if is_spreadsheet_error(rest) => None,
            [b'#' | b'%' | b'`', rest @ ..] | [b'/', b'/', rest @ ..] => Some(rest),
            _ => None,
        }
    }
}

fn is_spreadsheet_error(text: &[u8]) -> bool {
    let name = text.iter().take_while(|byte| matches!(byte, b'A'..=b'Z' | b'/' | b'0')).count();
    name > 0 && matches!(text.get(name), Some(b'!' | b'?'))
}

pub(in crate::io) fn trim(mut text: &[u8]) -> &[u8] {
    loop {
        text = match text {
            [b' ' | b'\t' | 0x0c | 0xa0, rest @ ..]
            | [0xc2, 0xa0, rest @ ..]
            | [0xef, 0xbb, 0xbf, rest @ ..]
            | [rest @ .., 0xc2, 0xa0]
            | [rest @ .., b' ' | b'\t' | 0x0c | 0xa0] => rest,
            _ => return text,
        }
    }
}

/// Cuts a line into cells without their quotes, and drops empty ones at its end. Returns whether
/// every quote is closed.
pub(in crate::io) fn split<'a>(
    mut rest: &'a [u8],
    separator: Separator,
    cells: &mut Vec<&'a [u8]>,
) -> bool {
    let ends = |byte: &u8| match separator {
        Separator::Mark(mark) => *byte == mark,
        Separator::Blanks => matches!(byte, b' ' | b'\t' | 0xa0),
    };
    cells.clear();
    while !rest.is_empty() {
        let start = rest.iter().position(|byte| *byte != b' ').unwrap_or(0);
        let mut end = start;
        let mut is_quoted = false;
        // A doubled quote within a cell closes it and opens it again.
        while rest.get(end) == Some(&b'"') {
            let Some(len) = rest[end + 1..].iter().position(|&byte| byte == b'"') else {
                return false;
            };
            end += len + 2;
            is_quoted = true;
        }
        end += rest[end..].iter().position(ends).unwrap_or(rest.len() - end);
        let cell =
            match trim(&rest[..rest.len().min(end + usize::from(rest.get(end) == Some(&0xa0)))]) {
                [b'"', inner @ .., b'"'] => trim(inner),
                cell => cell,
            };
        if separator != Separator::Blanks || is_quoted || !cell.is_empty() {
            cells.push(cell);
        }
        rest = rest.get(end + 1..).unwrap_or_default();
    }
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    true
}

/// A number without a typeset minus or Fortran's `D` for the exponent.
pub(in crate::io) fn respell<'a>(cell: &'a [u8], spare: &'a mut Vec<u8>) -> &'a [u8] {
    let (sign, digits) = match cell {
        [0xe2, 0x88, 0x92, digits @ ..] => (&b"-"[..], digits),
        [b'0'..=b'9' | b'-' | b'+' | b'.', ..] if cell.iter().any(|b| b | 0x20 == b'd') => {
            (&b""[..], cell)
        }
        _ => return cell,
    };
    spare.clear();
    spare.extend(sign.iter().chain(digits).map(|&b| if b | 0x20 == b'd' { b'e' } else { b }));
    if is_number(spare) { spare } else { cell }
}

/// Whether a cell is a number with a decimal point, or with a decimal comma after a digit.
pub(in crate::io) fn is_number(cell: &[u8]) -> bool {
    let is_plain = |word: &[u8]| fast_float2::parse::<f64, _>(word).is_ok();
    let is_digit = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_digit);
    match cell.iter().position(|&byte| byte == b',') {
        None => is_plain(cell),
        Some(comma) => {
            let whole = &cell[..comma];
            let fraction = &cell[comma + 1..];
            is_digit(whole.last())
                && is_digit(fraction.first())
                && is_plain(&[whole, b".", fraction].concat())
        }
    }
}
