//! Reading tables of the names and colours of labels.
//!
//! No two programs agree on a table's columns, and people edit them in spreadsheets. So each separator
//! is tried in turn, and the [`columns`] are found from a header or from the rows themselves. The
//! attempt that understands the most of the table is used.

mod columns;

use std::{collections::BTreeMap, path::Path};

use columns::Columns;

use super::{
    cells::{Lines, SEPARATORS, Separator},
    fault::Fault,
    input,
    text::{self, Words},
};
use crate::Result;

/// What a table says of one label.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LabelEntry {
    /// Any text, just as the table has it.
    pub name: Option<String>,
    /// In sRGB.
    pub color: Option<[u8; 3]>,
}

/// Reads a colour table of 3D Slicer, ITK-SNAP or FreeSurfer, or a CSV file of labels with names,
/// colours or both. `docs/finishing.md` describes them.
pub fn read_label_table(path: impl AsRef<Path>) -> Result<BTreeMap<i128, LabelEntry>> {
    input::parse_file(path.as_ref(), "label table", false, parse)
}

struct Row {
    line: usize,
    is_comment: bool,
    cells: Vec<String>,
}

fn parse(bytes: &[u8]) -> Result<BTreeMap<i128, LabelEntry>, Fault> {
    let text = text::to_string(&text::decode(bytes)?);
    if text.contains('\0') {
        return Err("is binary, but a table of labels is text; save it as CSV".into());
    } else if text.starts_with("# Color procedural") {
        return Err("is a continuous colour scale, not a table of labels".into());
    }
    let readings = SEPARATORS.into_iter().filter_map(|separator| {
        let rows = rows(&text, separator)?;
        let (columns, first) = Columns::find(&rows, separator)?;
        let data = rows[first..].iter().filter(|row| !row.is_comment);
        let entries: Vec<_> = data.map(|row| (row.line, columns.entry(&row.cells))).collect();
        let worth = |entry: &LabelEntry| {
            usize::from(entry.name.is_some()) + 2 * usize::from(entry.color.is_some())
        };
        Some((
            entries
                .iter()
                .filter_map(|(_, entry)| entry.as_ref().ok())
                .map(|(_, entry)| worth(entry))
                .sum::<usize>(),
            entries,
        ))
    });
    // Of readings that are worth the same, the first.
    let best = readings.rev().max_by_key(|(worth, _)| *worth);
    let (_, entries) = best.ok_or("has no line with a label's number and its name or colour")?;

    let mut table = BTreeMap::new();
    for (line, entry) in entries {
        let (label, entry) = entry.map_err(|why| Fault::from(why).on_line(line))?;
        if *table.entry(label).or_insert_with(|| entry.clone()) != entry {
            return Err(Fault::from(format!("label {label} is listed twice, in different ways"))
                .on_line(line));
        }
    }
    Ok(table)
}

/// `None` if a quote is never closed.
fn rows(text: &str, separator: Separator) -> Option<Vec<Row>> {
    let mut lines = Lines(Words::new(text.as_bytes()));
    let mut rows = Vec::new();
    let mut cells = Vec::new();
    while let Some(line) = lines.next() {
        super::cells::split(line.text, separator, &mut cells);
        let is_color = |cell| columns::hex(&String::from_utf8_lossy(cell)).is_some();
        let is_comment = line.text.trim_ascii_start().starts_with(b"#")
            && !matches!(&cells[..], [first, _, ..] if is_color(first));
        if !is_comment {
            lines.record(line, separator, &mut cells).ok()?;
        }
        let cells = cells.iter().map(|cell| String::from_utf8_lossy(cell).replace("\"\"", "\""));
        rows.push(Row { line: line.number, is_comment, cells: cells.collect() });
    }
    Some(rows)
}
