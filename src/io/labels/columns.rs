//! Making a table's entries from its rows, once its columns are known.

use super::{
    LabelEntry,
    cell::{self, Color},
    rows::Row,
};
use crate::io::{fault::Fault, text::quote};

#[derive(Clone, Copy)]
pub enum ColorColumns {
    None,
    One(usize),
    Parts([usize; 3]),
}

/// Which cells of a row are a label's number, name and colour.
pub struct Columns {
    pub number: usize,
    pub name: Option<usize>,
    pub color: ColorColumns,
    /// Empty if the table has none.
    pub titles: Vec<String>,
    /// A row with more cells than this has a separator within a name.
    pub most_cells: Option<usize>,
}

/// A line's number, and what the line says.
pub type Entry = (usize, Result<(i128, LabelEntry), Fault>);

/// A column, for a message.
pub fn describe(titles: &[String], column: usize) -> String {
    match titles.get(column).filter(|title| !title.is_empty()) {
        Some(title) => format!("column {}", quote(title.as_bytes())),
        None => format!("column {}", column + 1),
    }
}

impl Columns {
    pub fn entries(&self, rows: &[Row]) -> Vec<Entry> {
        let is_small = |row: &Row| match self.color(row) {
            Ok(Some(Color::Parts(parts))) => parts.iter().all(|&part| part <= 1.0),
            _ => true,
        };
        let full = if rows.iter().all(is_small) { 1.0 } else { 255.0 };
        rows.iter().map(|row| (row.line, self.entry(row, full))).collect()
    }

    fn wrong(&self, row: &Row, column: usize, what: &str) -> Fault {
        let found = quote(row.cell(column).as_bytes());
        let remedy = if self.titles.is_empty() { "; give the columns titles" } else { "" };
        format!("{found} in {} is not {what}{remedy}", describe(&self.titles, column)).into()
    }

    fn color(&self, row: &Row) -> Result<Option<Color>, Fault> {
        match self.color {
            ColorColumns::One(column) if !cell::is_missing(row.cell(column)) => {
                let wrong =
                    || self.wrong(row, column, "a colour like #ff8000, orange or 255 128 0");
                cell::color(row.cell(column)).map(Some).ok_or_else(wrong)
            }
            ColorColumns::Parts(columns)
                if !columns.iter().all(|&column| cell::is_missing(row.cell(column))) =>
            {
                // What is no number is out of range, and is reported as such.
                let part = |column| cell::number(row.cell(column)).unwrap_or(-1.0);
                Ok(Some(Color::Parts(columns.map(part))))
            }
            _ => Ok(None),
        }
    }

    /// `full` is the greatest that a part of a colour can be.
    fn scaled(&self, row: &Row, parts: [f64; 3], full: f64) -> Result<[u8; 3], Fault> {
        // Without a title, only whole numbers are told from coordinates.
        let may_have_fraction = |part: f64| full == 1.0 || (part > 1.0 && !self.titles.is_empty());
        let is_right = |&part: &f64| {
            (0.0..=full).contains(&part) && (part.fract() == 0.0 || may_have_fraction(part))
        };
        let what = "part of a colour: all go from 0 to 255, or all from 0 to 1";
        match (parts.iter().position(|part| !is_right(part)), self.color) {
            (Some(part), ColorColumns::Parts(columns)) => Err(self.wrong(row, columns[part], what)),
            (Some(_), ColorColumns::One(column)) => {
                Err(self.wrong(row, column, "a colour with parts from 0 to 255"))
            }
            _ => Ok(parts.map(|part| (part * 255.0 / full).round() as u8)),
        }
    }

    fn entry(&self, row: &Row, full: f64) -> Result<(i128, LabelEntry), Fault> {
        let label = cell::whole(row.cell(self.number))
            .ok_or_else(|| self.wrong(row, self.number, "a label's number"))?;
        if let Some(most) = self.most_cells.filter(|&most| row.cells.len() > most) {
            let cause = format!(
                "{} stands in column {}, but the table has {most}; put a name that holds the separator in quotes",
                quote(row.cell(most).as_bytes()),
                most + 1
            );
            return Err(cause.into());
        }
        // `NA` and `None` can be names.
        let is_name = |name: &&str| !name.is_empty() && !name.eq_ignore_ascii_case("n/a");
        let name = self.name.map(|column| row.cell(column)).filter(is_name).map(String::from);
        let color = match self.color(row)? {
            Some(Color::Exact(color)) => Some(color),
            Some(Color::Parts(parts)) => Some(self.scaled(row, parts, full)?),
            None => None,
        };
        Ok((label, LabelEntry { name, color }))
    }
}
