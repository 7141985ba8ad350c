//! Reading tables of the names and colours of labels.
//!
//! No two programs agree on a table's columns, and people edit them in spreadsheets. So each separator
//! is tried in turn. The first that shows a row of titles decides, and the table is [`titled`].
//! Otherwise it is [`untitled`], and the attempt that understands the most of it is used.

mod cell;
mod columns;
mod json;
mod rows;
mod titled;
mod titles;
mod untitled;

use std::{collections::BTreeMap, path::Path};

use columns::Entry;
use titled::Titled;

use super::{cells::Separator, fault::Fault, input, text};
use crate::Result;

/// Blanks come last, since they also stand beside the others.
const SEPARATORS: [Separator; 5] = [
    Separator::Mark(b';'),
    Separator::Mark(b'|'),
    Separator::Mark(b'\t'),
    Separator::Mark(b','),
    Separator::Blanks,
];

/// What a table says of one label.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LabelEntry {
    /// Any text, just as the table has it.
    pub name: Option<String>,
    /// In sRGB.
    pub color: Option<[u8; 3]>,
}

/// Reads a table of 3D Slicer, ITK-SNAP, FreeSurfer, BIDS or nnU-Net, or a CSV file of labels with
/// names, colours or both. `docs/finishing.md` describes them.
pub fn read_label_table(path: impl AsRef<Path>) -> Result<BTreeMap<i128, LabelEntry>> {
    input::parse_file(path.as_ref(), "label table", false, parse)
}

fn parse(bytes: &[u8]) -> Result<BTreeMap<i128, LabelEntry>, Fault> {
    let text = text::to_string(&text::decode(bytes)?);
    let start = text.trim_start();
    if text.contains('\0') {
        return Err("is binary, but a table of labels is text; save it as CSV".into());
    } else if start.starts_with("# Color procedural") {
        return Err("is a continuous colour scale, not a table of labels".into());
    } else if start.starts_with('{') || (start.starts_with('[') && text.trim_end().ends_with(']')) {
        return json::parse(start);
    }
    let mut table = BTreeMap::new();
    for (line, entry) in entries(&text)? {
        let (label, entry) = entry.map_err(|why| why.on_line(line))?;
        if *table.entry(label).or_insert_with(|| entry.clone()) != entry {
            return Err(Fault::from(format!("label {label} is listed twice, in different ways"))
                .on_line(line));
        }
    }
    Ok(table)
}

fn entries(text: &str) -> Result<Vec<Entry>, Fault> {
    let mut readings = Vec::new();
    for separator in SEPARATORS {
        let Some(rows) = rows::split(text, separator) else { continue };
        if let Some(table) = Titled::find(&rows, separator) {
            return table.entries();
        }
        readings.extend(untitled::read(&rows, separator));
    }
    // Of readings that are worth the same, the first.
    let best = readings.into_iter().rev().max_by_key(untitled::Reading::worth);
    let best = best.ok_or(
        "has no line that starts with a label's number, and no titles such as 'label' and 'name'",
    )?;
    best.doubt.map_or(Ok(best.entries), Err)
}
