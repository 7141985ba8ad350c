//! Splits a formula into tokens, giving each typographic sign its plain meaning.

use std::ops::Range;

use super::mistake::{Parsed, refuse};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind<'a> {
    Number(f32),
    Name(&'a str),
    /// A power in superscript digits.
    Raised(f32),
    /// One of `+ - * / ^ ( ) , ; = < >`.
    Sign(char),
    End,
}

#[derive(Clone, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind<'a>,
    pub span: Range<usize>,
    pub starts_line: bool,
}

const RAISED: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/// Longer spellings come first.
const SIGNS: [(char, &[&str]); 12] = [
    ('^', &["**", "^", "ˆ"]),
    ('+', &["+"]),
    ('-', &["-", "−", "–", "‐", "‑"]),
    ('*', &["*", "×", "·", "⋅", "∙", "∗"]),
    ('/', &["/", "÷", "∕", "⁄"]),
    ('(', &["("]),
    (')', &[")"]),
    (',', &[","]),
    (';', &[";"]),
    ('=', &["==", ":=", "="]),
    ('<', &["<=", "<", "≤"]),
    ('>', &[">=", ">", "≥"]),
];

/// The last token is [`Kind::End`].
pub(super) fn split(text: &str) -> Parsed<Vec<Token<'_>>> {
    let mut tokens = Vec::<Token>::new();
    let mut at = 0;
    let mut starts_line = false;
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        if first.is_whitespace() || matches!(first, '\u{feff}' | '\u{200b}' | '\u{2061}' | '\u{1a}')
        {
            starts_line |= matches!(first, '\n' | '\r');
            at += first.len_utf8();
        } else if first == '#' || rest.starts_with("//") {
            // In Python, this would be a division that rounds down.
            let digit =
                rest[1..].trim_start_matches(['/', ' ']).starts_with(|c: char| c.is_ascii_digit());
            if first == '/'
                && !starts_line
                && tokens.last().is_some_and(|last| {
                    digit || last.span.end == at && last.kind != Kind::Sign(';')
                })
            {
                return refuse(
                    at..at + 2,
                    "write floor(a / b) to divide, or start a comment with #",
                );
            }
            at += rest.find(['\n', '\r']).unwrap_or(rest.len());
        } else if let Some(comment) = rest.strip_prefix("/*") {
            let Some(len) = comment.find("*/") else {
                return refuse(at..at + 2, "this comment has no closing */");
            };
            starts_line |= comment[..len].contains(['\n', '\r']);
            at += len + 4;
        } else {
            let (kind, len) = token(rest, first, at)?;
            tokens.push(Token { kind, span: at..at + len, starts_line });
            at += len;
            starts_line = false;
        }
    }
    let end = tokens.last().map_or(0, |last| last.span.end);
    tokens.push(Token { kind: Kind::End, span: end..end, starts_line: false });
    Ok(tokens)
}

fn token(rest: &str, first: char, at: usize) -> Parsed<(Kind<'_>, usize)> {
    let run = |from: usize, test: &dyn Fn(char) -> bool| {
        rest[from..].find(|letter| !test(letter)).map_or(rest.len(), |len| from + len)
    };
    if first.is_ascii_digit() || first == '.' && rest[1..].starts_with(|c: char| c.is_ascii_digit())
    {
        let mut len = run(0, &|c| c.is_ascii_digit() || c == '.');
        let marks = ["e-", "e+", "e−", "e", "E-", "E+", "E−", "E"];
        if let Some(mark) = marks.iter().find(|&&mark| rest[len..].starts_with(mark)) {
            let end = run(len + mark.len(), &|c| c.is_ascii_digit());
            len = if end > len + mark.len() { end } else { len };
        }
        return match rest[..len].replace('−', "-").parse::<f32>() {
            Ok(value) if value.is_finite() => Ok((Kind::Number(value), len)),
            Ok(_) => refuse(at..at + len, "this number is too large: the largest is 3.4e38"),
            Err(_) => refuse(at..at + len, "a number has one decimal point at most"),
        };
    }
    let minus = if first == '⁻' { first.len_utf8() } else { 0 };
    let len = run(minus, &|c| RAISED.contains(c));
    if len > minus {
        let digits =
            rest[minus..len].chars().filter_map(|c| RAISED.chars().position(|digit| digit == c));
        let power = digits.fold(0.0, |power, digit| power * 10.0 + digit as f32);
        return Ok((Kind::Raised(if minus > 0 { -power } else { power }), len));
    }
    for (sign, spellings) in SIGNS {
        if let Some(spelling) = spellings.iter().find(|&&spelling| rest.starts_with(spelling)) {
            return Ok((Kind::Sign(sign), spelling.len()));
        }
    }
    if matches!(first, 'π' | '√') {
        return Ok((Kind::Name(if first == 'π' { "pi" } else { "sqrt" }), first.len_utf8()));
    }
    if first.is_alphabetic() || first == '_' {
        let len = run(0, &|c| {
            c == '_' || c.is_alphanumeric() && !RAISED.contains(c) && !"πˆ".contains(c)
        });
        if matches!(&rest[..len], "np" | "numpy" | "math" | "Math") && rest[len..].starts_with('.')
        {
            return refuse(at..at + len + 1, "leave this prefix out, as in sin(x)");
        }
        return Ok((Kind::Name(&rest[..len]), len));
    }
    let advice = match first {
        '[' | ']' | '{' | '}' => "; use round brackets",
        '|' => "; write abs(a) for |a|, or union(a, b)",
        '&' => "; write intersect(a, b)",
        '%' => "; write mod(a, b)",
        '°' => "; angles are in radians, so write 30 * pi / 180",
        '\\' => "; write plain text, not LaTeX: sqrt(x), (a) / (b)",
        '"' | '\'' | '“' | '”' | '‘' | '’' => "; leave the quotes out",
        '?' | ':' | '!' => "; there are no conditions, so use min, max or clamp",
        '\u{fffd}' => "; save the text as UTF-8",
        _ => "",
    };
    let shown =
        if first.is_ascii_graphic() { first.to_string() } else { first.escape_debug().to_string() };
    refuse(at..at + first.len_utf8(), format!("'{shown}' has no meaning in a formula{advice}"))
}
