//! Reading a table by its row of titles. Columns with unknown titles are used only where there is
//! no choice.

use std::collections::HashSet;

use super::{
    cell,
    columns::{ColorColumns, Columns, Entry, describe},
    rows::{Row, mostly},
    titles::{NumberTitle, Title},
};
use crate::io::{cells::Separator, fault::Fault};

/// Titles and notes before the data take no more lines with numbers than this.
const MOST_NOTES: usize = 8;

pub struct Titled {
    header: Row,
    titles: Vec<Title>,
    rows: Vec<Row>,
    /// Whether blanks part the cells, so that a name may take several.
    is_spread: bool,
}

/// The number, the name and the colour, as the rows would be read without titles.
fn is_like_freesurfer(titles: &[Title]) -> bool {
    let mut known = titles.iter().filter(|title| title.is_known());
    titles.len() > 4
        && titles[0].number().is_some()
        && titles[1].says_name()
        && known.nth(2).is_some_and(|third| third.color_part() == Some(0))
        && titles.iter().all(|title| title.is_known() || title.is_empty())
}

impl Titled {
    /// `None` if no row has titles.
    pub fn find(rows: &[Row], separator: Separator) -> Option<Self> {
        let is_spread = separator == Separator::Blanks;
        let mut data = (0..rows.len()).filter(|&n| !rows[n].is_comment && rows[n].could_be_data());
        let notes = &rows[..data.nth(MOST_NOTES).unwrap_or(rows.len())];
        let first_numbered = rows.iter().position(Row::starts_with_number).unwrap_or(rows.len());
        let known_titles = |(n, row): (usize, &Row)| {
            let titles = Vec::from_iter(row.cells.iter().map(|cell| Title::new(cell)));
            let known = titles.iter().filter(|title| title.is_known()).count();
            let is_header = match (row.is_comment, is_spread) {
                // Programs list their columns in comments that need not line up with the rows.
                (true, false) if is_like_freesurfer(&titles) => false,
                (true, true) => titles.iter().filter(|title| title.is_coordinate()).count() == 3,
                (false, false) if known == 0 => {
                    n + 1 == first_numbered && titles.len() >= rows.get(n + 1)?.cells.len()
                }
                (false, false) if n < first_numbered => titles.len() > 1,
                _ => known > 1,
            };
            let is_faulty_row = row.has_color() || cell::number(row.cell(0)).is_some();
            (is_header && !row.could_be_data() && !is_faulty_row).then_some((known, n))
        };
        let (_, n) = notes.iter().enumerate().filter_map(known_titles).max()?;

        let mut header = rows[n].clone();
        if is_spread {
            header.cells.retain(|cell| !header.is_comment || cell != "#");
            // `Label Name` after `No.` is one title.
            let is_thing = |cell: &String| Title::new(&format!("{cell}name")).says_name();
            let is_split = |pair: &[String]| is_thing(&pair[0]) && Title::new(&pair[1]).says_name();
            if let Some(at) = header.cells.windows(2).skip(1).position(is_split) {
                header.cells.remove(at + 1);
            }
        }
        let is_too_long = |row: &Row| {
            !row.is_comment
                && row.cells.len() > header.cells.len()
                && row.cells.contains(&"".into())
        };
        let is_lined_up = separator == Separator::Mark(b'\t')
            && (header.cells[1..].contains(&"".into()) || rows[n..].iter().any(is_too_long))
            && !header.cells[0].is_empty();
        if is_lined_up {
            header.drop_empty_cells();
        }
        let titles = Vec::from_iter(header.cells.iter().map(|cell| Title::new(cell)));
        let is_data = |row: &&Row| {
            !row.is_comment || (titles[0].says_color() && cell::color(row.cell(0)).is_some())
        };
        let mut rows = Vec::from_iter(rows[n + 1..].iter().filter(is_data).cloned());
        rows.iter_mut().filter(|_| is_lined_up).for_each(Row::drop_empty_cells);
        let with_data = rows.iter().filter(|row| row.could_be_data()).count();
        // A sentence about labels is no row of titles.
        let is_short_phrase = titles.len() < 4 && !titles.iter().all(Title::is_known);
        let is_misfit =
            |row: &Row| row.cells.len() < titles.len() || (is_short_phrase && row.has_color());
        let is_prose = is_spread && rows.iter().all(is_misfit);
        let is_table = with_data > 0 && 2 * with_data >= rows.len() && !is_prose;
        is_table.then_some(Self { header, titles, rows, is_spread })
    }

    pub fn entries(mut self) -> Result<Vec<Entry>, Fault> {
        let columns = self.columns().map_err(|why| Fault::from(why).on_line(self.header.line))?;
        Ok(columns.entries(&self.rows))
    }

    fn columns(&mut self) -> Result<Columns, String> {
        let width = self.titles.len();
        let name = self.name()?;
        if let Some(name) = name.filter(|_| self.is_spread) {
            self.rows.iter_mut().for_each(|row| row.join_words(name, width - name - 1));
        }
        let number = self.number(name)?;
        let color = self.color(name)?;
        if name.is_none() && matches!(color, ColorColumns::None) {
            return Err("no column has the title 'name' or 'color'".into());
        }
        // A row that a name has pushed along would not end with a colour.
        let last = &self.titles[width - 1];
        let may_have_notes = last.says_color() || last.color_part().is_some();
        let most_cells = (!may_have_notes).then_some(width);
        Ok(Columns { number, name, color, titles: self.header.cells.clone(), most_cells })
    }

    fn those(&self, test: impl Fn(usize, &Title) -> bool) -> Vec<usize> {
        (0..self.titles.len()).filter(|&column| test(column, &self.titles[column])).collect()
    }

    fn mostly(&self, column: usize, test: fn(&str) -> bool) -> bool {
        mostly(&self.rows, column, test)
    }

    fn is_whole(&self, column: usize) -> bool {
        self.mostly(column, |cell| cell::whole(cell).is_some())
    }

    fn numbers(&self, column: usize) -> impl Iterator<Item = Option<i128>> {
        self.rows.iter().map(move |row| cell::whole(row.cell(column)))
    }

    fn ambiguous(&self, columns: &[usize], what: &str, title: &str) -> String {
        let each = columns.iter().take(6).map(|&column| describe(&self.header.cells, column));
        let listed = Vec::from_iter(each).join(" or ");
        format!(
            "the labels' {what} could be in {listed}; give just the right one the title '{title}'"
        )
    }

    fn name(&self) -> Result<Option<usize>, String> {
        let is_text = |column| {
            self.mostly(column, |cell| cell::number(cell).is_none() && !cell::is_marked_color(cell))
        };
        let mut found = self.those(|column, title| {
            title.says_name()
                || (title.name_rank().is_some() && is_text(column) && !self.is_whole(column))
        });
        let best = found.iter().filter_map(|&column| self.titles[column].name_rank()).min();
        found.retain(|&column| self.titles[column].name_rank() == best);
        if found.is_empty() {
            found = self.those(|column, title| {
                !title.is_known() && !title.mentions_color() && is_text(column)
            });
            // Between blanks, the later cells may be the words of the first.
            found.truncate(if self.is_spread { 1 } else { usize::MAX });
        }
        if found.is_empty() {
            found = self.those(|_, title| title.is_short_name());
        }
        match found[..] {
            [] | [_] => Ok(found.pop()),
            _ => Err(self.ambiguous(&found, "names", "name")),
        }
    }

    fn number(&self, name: Option<usize>) -> Result<usize, String> {
        let whole = self.those(|column, _| Some(column) != name && self.is_whole(column));
        let kind = |column: usize| self.titles[column].number();
        let unknown = whole.iter().copied().filter(|&column| {
            let title = &self.titles[column];
            kind(column).is_none() && (!title.is_known() || title.name_rank().is_some())
        });
        let mut found = Vec::from_iter(whole.iter().copied().filter(|&it| kind(it).is_some()));
        match found.iter().filter_map(|&column| kind(column)).min() {
            Some(NumberTitle::Label) => found.retain(|&it| kind(it) == Some(NumberTitle::Label)),
            // A data frame counts its rows from 0.
            Some(NumberTitle::Id) => found.retain(|&column| {
                let counts = self.numbers(column).zip(0..).all(|(cell, row)| cell == Some(row));
                kind(column) == Some(NumberTitle::Id) || !counts
            }),
            // Another number for each label, between a counter and the name, may be the real one.
            Some(NumberTitle::Counter) => {
                let between = found[0]..name.unwrap_or(0);
                found.extend(unknown.filter(|column| {
                    between.contains(column)
                        && HashSet::<_>::from_iter(self.numbers(*column)).len() == self.rows.len()
                }));
            }
            None => {
                found.extend(unknown);
                let first = self.rows[0].cells.iter().position(|cell| !cell.is_empty());
                if found.len() == 1 && Some(found[0]) != first {
                    return Err(self.ambiguous(&found, "numbers", "label"));
                }
            }
        }
        match found[..] {
            [] => Err("no column of whole numbers has a title such as 'label' or 'id'".into()),
            [first, ..] if found.iter().all(|&it| self.numbers(it).eq(self.numbers(first))) => {
                Ok(first)
            }
            _ => Err(self.ambiguous(&found, "numbers", "label")),
        }
    }

    fn color(&self, name: Option<usize>) -> Result<ColorColumns, String> {
        let parts = [0, 1, 2].map(|part| self.those(|_, title| title.color_part() == Some(part)));
        if let [[red], [green], [blue]] = parts.each_ref().map(Vec::as_slice) {
            return Ok(ColorColumns::Parts([*red, *green, *blue]));
        }
        // A lone `r` may be a radius.
        if parts.iter().filter(|columns| !columns.is_empty()).count() > 1 {
            let each =
                parts.concat().into_iter().take(6).map(|it| describe(&self.header.cells, it));
            let listed = Vec::from_iter(each).join(", ");
            return Err(format!("a colour needs one column each for r, g and b, not {listed}"));
        }
        let has_colors = |column| self.mostly(column, |cell| cell::color(cell).is_some());
        let is_hex = |cell: &str| cell.starts_with('#') && cell::is_marked_color(cell);
        let by_preference = [
            self.those(|column, title| title.says_color() && has_colors(column)),
            self.those(|_, title| title.says_color()),
            self.those(|column, title| title.mentions_color() && has_colors(column)),
            self.those(|column, _| Some(column) != name && self.mostly(column, is_hex)),
        ];
        match by_preference.iter().position(|columns| !columns.is_empty()) {
            None => Ok(ColorColumns::None),
            Some(rank @ 2..) if by_preference[rank].len() > 1 => {
                Err(self.ambiguous(&by_preference[rank], "colours", "color"))
            }
            Some(rank) => Ok(ColorColumns::One(by_preference[rank][0])),
        }
    }
}
