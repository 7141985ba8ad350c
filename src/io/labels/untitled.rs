//! Reading a table that has no titles. The number comes first. The name stands before the colour,
//! or after it and ITK-SNAP's flags.

use std::collections::HashSet;

use super::{
    cell,
    columns::{ColorColumns, Columns, Entry},
    rows::{Row, mostly},
};
use crate::io::{cells::Separator, fault::Fault};

/// One way to read the table.
pub struct Reading {
    pub entries: Vec<Entry>,
    /// Why the columns could also be meant in another way.
    pub doubt: Option<Fault>,
    numbered_rows: usize,
}

impl Reading {
    /// A row with a fault counts too, so that no poorer reading hides the fault.
    pub fn worth(&self) -> usize {
        let understood = self.entries.iter().filter_map(|(_, entry)| entry.as_ref().ok());
        self.numbered_rows + 2 * understood.filter(|(_, entry)| entry.color.is_some()).count()
    }
}

/// `None` if no row starts with a number.
pub fn read(all: &[Row], separator: Separator) -> Option<Reading> {
    // Between blanks, a name may take several cells.
    let is_spread = separator == Separator::Blanks;
    let has_comment =
        |word: &str| all.iter().any(|row| row.is_comment && row.cells.join(" ").contains(word));
    let mut rows = data_rows(all, separator)?;
    let first = rows.iter().find(|row| row.starts_with_number())?;
    let number = first.cells.iter().take_while(|cell| cell.is_empty()).count();
    let next = number + 1;

    // What most rows have, so that a faulty one is reported and not followed.
    let usual = |count: &dyn Fn(&[String]) -> usize| {
        let numbered = rows.iter().filter(|row| row.starts_with_number());
        let counts = numbered.map(|row| count(row.cells.get(next..).unwrap_or_default()));
        let mut counts = Vec::from_iter(counts);
        counts.sort_unstable();
        counts[(counts.len() - 1) / 2]
    };
    let is_number = |cell: &&String| cell::number(cell).is_some();
    let is_color = |cell: &String| match is_spread {
        true => cell::is_marked_color(cell),
        false => cell::color(cell).is_some() && cell::number(cell).is_none(),
    };
    let width = usual(&|cells| cells.len());
    let leading = usual(&|cells| cells.iter().take_while(is_number).count());
    let trailing = usual(&|cells| cells.iter().rev().take_while(is_number).count());
    let starts_with_color =
        usual(&|cells| cells.first().is_some_and(|it| cell::is_marked_color(it)).into()) == 1;
    let ends_with_color = match is_spread {
        true => {
            usual(&|cells| cells.last().is_some_and(|it| it.is_empty() || is_color(it)).into()) == 1
        }
        false => mostly(&rows, next + 1, |cell| is_color(&cell.into())),
    };
    let has_parts = (1..=3).all(|n| mostly(&rows, next + n, |cell| cell::number(cell).is_some()));

    let parts = |first: usize| ColorColumns::Parts([first, first + 1, first + 2]);
    // The name's column, and how many cells follow it.
    let (name, color) = match (leading, trailing) {
        (3 | 4, _) if width == leading => (None, parts(next)),
        (7.., _) => (Some((next + 7, 0)), parts(next)),
        (3..=6, 0..=2) => (Some((next + leading, 0)), parts(next)),
        (_, 3..) => (Some((next, trailing.min(4))), parts(next + 1)),
        _ if has_parts && !is_spread => (Some((next, 3)), parts(next + 1)),
        _ if starts_with_color => (Some((next + 1, 0)), ColorColumns::One(next)),
        _ if ends_with_color => (Some((next, 1)), ColorColumns::One(next + 1)),
        _ => (Some((next, 0)), ColorColumns::None),
    };

    let mut doubt = None;
    let mut most_cells = None;
    match name {
        // FreeSurfer's types of tissue follow the colour, and its names are single words.
        Some(_) if is_spread && has_comment("ctTType") => {}
        Some((name, after)) if is_spread => {
            rows.iter_mut().for_each(|row| row.join_words(name, after));
            if after == 4 && !has_comment("Color table file") && are_numbered(&rows, name) {
                doubt = Some(format!(
                    "column {} could end the name or start the colour; put the names in quotes",
                    name + 2
                ));
            }
        }
        Some((name, 0)) => {
            most_cells = Some((next + width).max(name + 1));
            let is_text = |column| mostly(&rows, column, |cell| cell::number(cell).is_none());
            let distinct = |column| HashSet::<_>::from_iter(rows.iter().map(|it| it.cell(column)));
            let is_better = |&other: &usize| {
                is_text(other) && (!is_text(name) || distinct(other).len() > distinct(name).len())
            };
            doubt = (name + 1..next + width).find(is_better).map(|other| {
                format!(
                    "the labels' names could be in column {} or column {}; give the columns titles, such as 'label' and 'name'",
                    name + 1,
                    other + 1
                )
            });
        }
        _ => {}
    }
    let name = name.map(|(column, _)| column);
    let columns = Columns { number, name, color, titles: Vec::new(), most_cells };
    let doubt = doubt.map(|why| Fault::from(why).on_line(rows[0].line));
    let numbered_rows = rows.iter().filter(|row| row.starts_with_number()).count();
    Some(Reading { entries: columns.entries(&rows), doubt, numbered_rows })
}

/// Without comments, and without the notes at the top.
fn data_rows(all: &[Row], separator: Separator) -> Option<Vec<Row>> {
    let rows = all.iter().filter(|row| !row.is_comment);
    let mut rows =
        Vec::from_iter(rows.map(|row| tidied(row.clone(), separator == Separator::Blanks)));
    let numbered = rows.iter().position(Row::starts_with_number)?;
    // A first row with a faulty number is no note.
    let is_like_data = |row: &Row| {
        row.cells.len() == rows[numbered].cells.len()
            && (row.has_color() || cell::number(row.cell(0)).is_some())
    };
    let first =
        rows[..numbered].iter().rposition(|row| !is_like_data(row)).map_or(0, |note| note + 1);
    rows.drain(..first);

    // Between blanks, a row without a colour has no empty cell for it.
    let ends_with_hex = |row: &Row| {
        row.cells.last().is_some_and(|last| last.starts_with('#') && cell::is_marked_color(last))
    };
    if separator == Separator::Blanks && rows.iter().any(ends_with_hex) {
        let is_bare = |row: &&mut Row| !row.cells.last().is_some_and(|last| last.starts_with('#'));
        rows.iter_mut().filter(is_bare).for_each(|row| row.cells.push(String::new()));
    }

    let width = rows[0].cells.len();
    let is_filled = |column| rows.iter().any(|row| !row.cell(column).is_empty());
    let is_regular = rows.iter().all(|row| row.cells.len() == width) && (0..width).all(is_filled);
    if separator == Separator::Mark(b'\t') && !is_regular {
        rows.iter_mut().for_each(Row::drop_empty_cells);
    }
    Some(rows)
}

/// Whether most rows go on as `Rib 1`, `Rib 2` do, with the number in the column after the name.
fn are_numbered(rows: &[Row], name: usize) -> bool {
    let serial = |row: &Row| cell::number(row.cell(name + 1));
    let goes_on = |pair: &&[Row]| {
        pair[0].cell(name) == pair[1].cell(name)
            && serial(&pair[0]).is_some_and(|first| serial(&pair[1]) == Some(first + 1.0))
    };
    2 * rows.windows(2).filter(goes_on).count() >= rows.len()
}

/// Without the mark of `1: liver`, `1 = liver`, `1) liver` or `1 - liver`, and without a comment
/// after the colour.
fn tidied(mut row: Row, is_spread: bool) -> Row {
    let is_number = |cell: &String| cell::number(cell).is_some();
    let has_color = row.has_color();
    let cells = &mut row.cells;
    if is_spread {
        let is_note = |four: &[String]| four[..3].iter().all(is_number) && four[3].starts_with('#');
        if let Some(at) = cells.windows(4).skip(1).position(is_note) {
            cells.truncate(at + 4);
        }
        let marks = [":", "=", "-", "\u{2013}", "\u{2014}", "->", "=>"];
        if cells.len() > 2 && marks.contains(&&*cells[1]) {
            cells.remove(1);
            return row;
        }
    } else if !cells.last().is_some_and(|last| is_number(last) || cell::is_marked_color(last)) {
        // The separator may be part of the name, which the reading by blanks keeps whole.
        return row;
    }
    // In `1 liver, 220, 216, 20` a blank is that mark.
    let first = cells.first().map_or("", String::as_str);
    let by_blank =
        first.split_once(' ').filter(|_| has_color && !first.ends_with(char::is_numeric));
    if let Some((number, rest)) = first.split_once([':', '=', ')']).or(by_blank)
        && cell::whole(number.trim()).is_some()
    {
        let both = [number, rest].map(|part| part.trim().to_owned());
        cells.splice(..1, both.into_iter().filter(|part| !part.is_empty()));
    }
    row
}
