//! What is wrong with a formula, and how it is shown.

use std::ops::Range;

use crate::Error;

pub(in super::super) struct Mistake {
    message: String,
    span: Range<usize>,
}

pub(super) type Parsed<T> = Result<T, Mistake>;

pub(super) fn refuse<T>(span: Range<usize>, message: impl Into<String>) -> Parsed<T> {
    Err(Mistake { message: message.into(), span })
}

/// The most characters shown on each side of a mistake's start.
const WINDOW: usize = 36;

impl Mistake {
    pub fn into_error(self, text: &str) -> Error {
        let Self { message, span } = self;
        let (before, after) = text.split_at(span.start);
        let mut label = String::new();
        if text.trim_end().contains(['\n', '\r']) {
            let line = 1 + before.replace("\r\n", "\n").matches(['\n', '\r']).count();
            label = format!("line {line}: ");
        }
        let before = before.rsplit(['\n', '\r']).next().unwrap_or_default();
        let after = after.split(['\n', '\r']).next().unwrap_or_default();
        let hidden = before.chars().count().saturating_sub(WINDOW);
        let left = printable(
            if hidden > 0 { "..." } else { "" }.chars().chain(before.chars().skip(hidden)),
        );
        let right = printable(after.chars().take(WINDOW));
        let more = if after.chars().nth(WINDOW).is_some() { "..." } else { "" };
        let marked = printable(after[..span.len().min(after.len())].chars().take(WINDOW));
        let indent = " ".repeat(columns(&left));
        let carets = "^".repeat(columns(&marked).max(1));
        let shown = format!("{label}{message}\n  {left}{right}{more}\n  {indent}{carets}");
        Error::Formula { message, span, shown }
    }
}

/// Replaces tabs and other control characters by blanks, so that the caret lines up with the text.
fn printable(letters: impl Iterator<Item = char>) -> String {
    let steers = |letter: char| {
        letter.is_control() || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    letters.map(|letter| if steers(letter) { ' ' } else { letter }).collect()
}

/// The width in a terminal: accents take none, and East Asian letters and emoji two.
fn columns(text: &str) -> usize {
    let width = |letter| match u32::from(letter) {
        0x300..=0x36f | 0x200b..=0x200f | 0x2060..=0x2064 | 0xfe00..=0xfe0f | 0xfeff => 0,
        0x1100..=0x115f | 0x2e80..=0xa4cf | 0xac00..=0xd7a3 | 0xf900..=0xfaff => 2,
        0xff01..=0xff60 | 0x1f300..=0x1faff | 0x20000..=0x3ffff => 2,
        _ => 1,
    };
    text.chars().map(width).sum()
}

/// The name with the least edit distance to `typed`, if that distance is small.
pub(super) fn nearest<'a>(typed: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let letters = |name: &str| name.to_lowercase().chars().take(40).collect::<Vec<_>>();
    let typed = letters(typed);
    let scored = names.map(|name| (edit_distance(&typed, &letters(name)), name));
    let (edits, name) = scored.min_by_key(|entry| entry.0)?;
    (edits <= typed.len().div_ceil(3) && edits < typed.len()).then_some(name)
}

/// The fewest edits that turn `a` into `b`. An edit adds, drops or changes a letter, or swaps two.
fn edit_distance(a: &[char], b: &[char]) -> usize {
    let mut table = vec![vec![0; b.len() + 1]; a.len() + 1];
    for i in 0..=a.len() {
        for j in 0..=b.len() {
            table[i][j] = if i == 0 || j == 0 {
                i + j
            } else {
                let changed = table[i - 1][j - 1] + usize::from(a[i - 1] != b[j - 1]);
                let least = changed.min(table[i - 1][j] + 1).min(table[i][j - 1] + 1);
                let swapped = i > 1 && j > 1 && (a[i - 1], a[i - 2]) == (b[j - 2], b[j - 1]);
                if swapped { least.min(table[i - 2][j - 2] + 1) } else { least }
            };
        }
    }
    table[a.len()][b.len()]
}
