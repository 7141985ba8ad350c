//! Splits PTX into tokens: words, strings and punctuation.

/// What is wrong with some PTX. Its reader adds the line.
pub type Parsed<T = ()> = Result<T, String>;

#[derive(Clone)]
pub struct Tokens<'a> {
    rest: &'a str,
    /// Of the last token taken, counted from 0.
    pub line: u32,
}

/// Dots join a word, so that an opcode with its qualifiers is one token.
fn in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | b'%' | b'.')
}

pub fn is_name(token: &str) -> bool {
    token.starts_with(|first: char| first.is_ascii_alphabetic() || matches!(first, '_' | '$' | '%'))
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text, line: 0 }
    }

    fn advance(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest;
        taken
    }

    fn skip_space(&mut self) {
        loop {
            let length = match self.rest.as_bytes() {
                [b' ' | b'\t' | b'\r', ..] => 1,
                [b'\n', ..] => {
                    self.line += 1;
                    1
                }
                [b'/', b'/', ..] => self.rest.find('\n').unwrap_or(self.rest.len()),
                [b'/', b'*', ..] => {
                    let Some(end) = self.rest[2..].find("*/") else { return };
                    self.line += self.rest[..end + 2].matches('\n').count() as u32;
                    end + 4
                }
                _ => return,
            };
            self.advance(length);
        }
    }

    /// Empty at the end of the text.
    pub fn take(&mut self) -> &'a str {
        self.skip_space();
        let bytes = self.rest.as_bytes();
        let mut length = 0;
        loop {
            length += match bytes[length..] {
                [b'e' | b'E', b'+' | b'-', ..] if self.starts_decimal(length) => 2,
                [byte, ..] if in_word(byte) => 1,
                [b':', b':', ..] => 2,
                _ => break,
            };
        }
        if bytes.first() == Some(&b'"') {
            length = self.rest[1..].find('"').map_or(1, |end| end + 2);
        } else if length == 0 {
            length = self.rest.chars().next().map_or(0, char::len_utf8);
        }
        self.advance(length)
    }

    fn starts_decimal(&self, length: usize) -> bool {
        length > 0 && self.rest.bytes().take(length).all(|it| it.is_ascii_digit() || it == b'.')
    }

    pub fn peek(&self) -> &'a str {
        self.clone().take()
    }

    /// Takes the mark if it comes next.
    pub fn eat(&mut self, mark: char) -> bool {
        self.skip_space();
        self.rest.strip_prefix(mark).map(|rest| self.rest = rest).is_some()
    }

    pub fn expect(&mut self, mark: char) -> Parsed {
        if self.eat(mark) {
            Ok(())
        } else {
            Err(format!("expected `{mark}`, not `{}`", self.peek()))
        }
    }

    pub fn name(&mut self) -> Parsed<&'a str> {
        let token = self.take();
        if is_name(token) { Ok(token) } else { Err(format!("expected a name, not `{token}`")) }
    }

    /// A size or a count.
    pub fn count(&mut self) -> Parsed<u32> {
        let token = self.take();
        let value = integer(token).and_then(|value| value.try_into().ok());
        value.ok_or_else(|| format!("expected a count, not `{token}`"))
    }

    pub fn skip_line(&mut self) {
        self.advance(self.rest.find('\n').unwrap_or(self.rest.len()));
    }

    /// Takes the text up to the brace that closes the next opening one, without reading its words.
    pub fn through_braces(&mut self) -> Parsed<&'a str> {
        let start = self.rest;
        let mut depth = 0;
        loop {
            let next = self.rest.bytes().position(|it| matches!(it, b'{' | b'}' | b'/' | b'"'));
            let skipped = self.advance(next.ok_or("a `}` is missing")?);
            self.line += skipped.bytes().filter(|&byte| byte == b'\n').count() as u32;
            match self.take() {
                "{" => depth += 1,
                "}" if depth <= 1 => return Ok(&start[..start.len() - self.rest.len()]),
                "}" => depth -= 1,
                _ => {}
            }
        }
    }
}

pub fn integer(token: &str) -> Option<u64> {
    let digits = token.strip_suffix('U').unwrap_or(token);
    match digits.as_bytes() {
        [b'0', b'x' | b'X', ..] => u64::from_str_radix(&digits[2..], 16).ok(),
        [b'0', b'b' | b'B', ..] => u64::from_str_radix(&digits[2..], 2).ok(),
        [b'0', _, ..] => u64::from_str_radix(digits, 8).ok(),
        _ => digits.parse().ok(),
    }
}
