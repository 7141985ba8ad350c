//! Cutting a table into rows of cells.

use super::cell;
use crate::io::{
    cells::{self, Lines, Separator},
    text::Words,
};

#[derive(Clone)]
pub struct Row {
    pub line: usize,
    /// Whether it starts with `#`.
    pub is_comment: bool,
    pub cells: Vec<String>,
}

impl Row {
    /// Empty past the row's end.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// Whether it could hold a label's number and something else.
    pub fn could_be_data(&self) -> bool {
        self.cells.len() > 1 && self.cells.iter().any(|cell| cell::whole(cell).is_some())
    }

    pub fn starts_with_number(&self) -> bool {
        let first = self.cells.iter().find(|cell| !cell.is_empty());
        !self.is_comment
            && self.cells.len() > 1
            && first.is_some_and(|it| cell::whole(it).is_some())
    }

    /// Whether it has a colour, as no title or note does.
    pub fn has_color(&self) -> bool {
        let are_parts = |three: &[String]| three.iter().all(|part| cell::number(part).is_some());
        self.cells.iter().any(|it| cell::is_marked_color(it))
            || self.cells.windows(3).any(are_parts)
    }

    /// For a table in which several tabs in a row only line the cells up.
    pub fn drop_empty_cells(&mut self) {
        self.cells.retain(|cell| !cell.is_empty());
    }

    /// Makes one cell of the words from `first` on, but for the last `after` cells.
    pub fn join_words(&mut self, first: usize, after: usize) {
        if first + after < self.cells.len() {
            let end = self.cells.len() - after;
            let words = Vec::from_iter(self.cells.drain(first..end)).join(" ");
            self.cells.insert(first, unquoted(&words).into());
        }
    }
}

/// Without the quotes and the comma of `1: 'liver',`.
fn unquoted(words: &str) -> &str {
    let bare = words.strip_suffix(',').unwrap_or(words);
    let within = |mark| bare.strip_prefix(mark)?.strip_suffix(mark).filter(|it| !it.contains(mark));
    within('"').or(within('\'')).unwrap_or(words)
}

/// Whether at least half of the cells of a column that have a value pass a test, and one does.
pub fn mostly(rows: &[Row], column: usize, test: impl Fn(&str) -> bool) -> bool {
    let cells = rows.iter().map(|row| row.cell(column)).filter(|cell| !cell::is_missing(cell));
    let passed = cells.clone().filter(|cell| test(cell)).count();
    passed > 0 && 2 * passed >= cells.count()
}

/// `None` if a quote is never closed.
pub fn split(text: &str, separator: Separator) -> Option<Vec<Row>> {
    let mut lines = Lines(Words::new(text.as_bytes()));
    let mut rows = Vec::new();
    let mut cells = Vec::new();
    while let Some(line) = lines.next() {
        // Markdown and people draw a line under the titles.
        if line.text.iter().all(|byte| b"-=:|+ \t".contains(byte)) {
            continue;
        }
        cells::split(line.text, separator, &mut cells);
        let is_comment = line.text.trim_ascii_start().starts_with(b"#");
        if !is_comment {
            lines.record(line, separator, &mut cells).ok()?;
        }
        let cells = cells.iter().map(|cell| String::from_utf8_lossy(cell).replace("\"\"", "\""));
        let mut cells = Vec::from_iter(cells);
        join_bracketed_colors(&mut cells);
        rows.push(Row { line: line.number, is_comment, cells });
    }
    Some(rows)
}

/// `rgb(255, 0, 0)` and `[255, 0, 0]` are one cell, even without quotes.
fn join_bracketed_colors(cells: &mut Vec<String>) {
    let opens = |cell: &String| cell.contains(['(', '[']) && !cell.contains([')', ']']);
    let Some(first) = cells.iter().rposition(opens) else { return };
    let Some(more) = cells[first..].iter().position(|cell| cell.ends_with([')', ']'])) else {
        return;
    };
    let joined = cells[first..=first + more].join(" ");
    if cell::color(&joined).is_some() {
        cells.splice(first..=first + more, [joined]);
    }
}
