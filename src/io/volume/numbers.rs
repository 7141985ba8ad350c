//! Parses samples that are written as text: numbers between white space, with either decimal mark.

use super::bytes::text::sample_bits;
use crate::{
    SampleType,
    base::memory,
    io::{
        fault::Fault,
        text::{Decimals, Words, quote},
    },
};

/// A text, and what its numbers have shown of their decimal mark.
pub struct Text<'a> {
    pub words: Words<'a>,
    pub decimals: Decimals,
}

pub fn starts_a_number(word: &[u8]) -> bool {
    matches!(word, [b'0'..=b'9' | b'-' | b'+' | b'.', ..])
}

impl<'a> Text<'a> {
    pub fn new(words: Words<'a>) -> Self {
        Self { words, decimals: Decimals::default() }
    }

    /// The words that are left on the line, of which there are few. Goes on to the next line.
    pub fn line(&mut self) -> Vec<&'a [u8]> {
        let words = std::iter::from_fn(|| self.words.on_line()).take(256).collect();
        self.words.next_line();
        words
    }

    pub fn real(&mut self, word: &[u8]) -> Result<f64, String> {
        match self.decimals.parse(word, self.words.line()) {
            Ok((value, _)) => Ok(value),
            Err(why) => match fortran(word).as_deref() {
                Some([one]) => Ok(self.decimals.parse(one, self.words.line()).map_err(|_| why)?.0),
                _ => Err(why),
            },
        }
    }

    pub fn reals<const N: usize>(&mut self, words: &[&[u8]]) -> Result<[f64; N], String> {
        let reals = words.iter().map(|word| self.real(word)).collect::<Result<Vec<_>, _>>()?;
        reals
            .try_into()
            .map_err(|_| format!("{N} numbers are needed, and there are {}", words.len()))
    }

    /// The next `count` numbers, as little-endian samples. No number may follow them.
    pub fn samples(&mut self, sample_type: SampleType, count: u64) -> Result<Vec<u8>, Fault> {
        let short = |found: &dyn std::fmt::Display| {
            format!(
                "the data is truncated, or the header is wrong: it needs {count} numbers, and has {found}"
            )
        };
        // Each has a digit at least, and a blank.
        let most = self.words.rest().len().div_ceil(2);
        let size = sample_type.size();
        if count > most as u64 {
            return Err(short(&format_args!("at most {most}")).into());
        }
        let len = count as usize * size;
        let mut samples = memory::reserve(len, "reading the samples")?;
        while samples.len() < len {
            let word = self.words.on_any_line().ok_or_else(|| short(&(samples.len() / size)))?;
            let line = self.words.line();
            let mut add = |word: &[u8]| {
                let (value, spelled) = self.decimals.parse(word, line)?;
                let bits = match sample_type {
                    SampleType::F64 => Some(value.to_bits()),
                    _ => sample_bits(sample_type, spelled),
                };
                let bits = bits.ok_or_else(|| format!("{} is no {sample_type}", quote(word)))?;
                samples.extend_from_slice(&bits.to_le_bytes()[..size]);
                Ok::<_, String>(())
            };
            if let Err(why) = add(word) {
                let parts =
                    fortran(word).filter(|parts| parts.iter().all(|part| add(part).is_ok()));
                parts.ok_or_else(|| Fault::from(why).on_line(line))?;
            }
        }
        let next = self.words.clone().on_any_line();
        if samples.len() > len || next.is_some_and(starts_a_number) {
            return Err(format!("the header is wrong: more than its {count} numbers follow").into());
        }
        Ok(samples)
    }
}

/// Fortran writes `1.0D+00`, drops the letter from `1.0-100`, and leaves no blank before a minus
/// sign where a column is full. Gives the numbers in such a word as C would write them.
fn fortran(mut word: &[u8]) -> Option<Vec<Vec<u8>>> {
    let mut numbers = Vec::new();
    let digits = |text: &[u8]| text.iter().take_while(|c| c.is_ascii_digit()).count();
    while !word.is_empty() && numbers.len() < 64 {
        let sign = usize::from(word[0] == b'-');
        let point = sign + digits(&word[sign..]);
        matches!(word.get(point), Some(b'.' | b',')).then_some(())?;
        let mantissa = word.split_off(..point + 1 + digits(&word[point + 1..]))?;
        let has_letter = matches!(word.first(), Some(b'D' | b'd' | b'E' | b'e'));
        word = &word[usize::from(has_letter)..];
        let len = 1 + digits(word.get(1..)?);
        (matches!(word[0], b'+' | b'-') && (has_letter || len == 4)).then_some(())?;
        numbers.push([mantissa, b"e", word.split_off(..len)?].concat());
    }
    word.is_empty().then_some(numbers)
}
