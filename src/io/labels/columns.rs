//! Which cells of a row are a label's number, name and colour.

use super::{LabelEntry, Row};
use crate::io::{cells::Separator, text::quote};

/// The titles of columns, in small letters and without anything but letters. The likelier come first.
const NUMBER: &[&str] =
    &["labelvalue", "labelid", "label", "value", "id", "index", "idx", "no", "nr", "number"];
const NAME: &[&str] = &["name", "labelname", "label", "structure", "region", "description"];
const HEX: &[&str] = &["color", "colour", "hex", "rgb", "hexcolor", "colorhex", "colorhextriplet"];
const PARTS: [&[&str]; 3] =
    [&["r", "red", "colorr"], &["g", "green", "colorg"], &["b", "blue", "colorb"]];

#[derive(Clone, Copy)]
enum Color {
    None,
    Hex(usize),
    Parts([usize; 3]),
}

/// Where a name is.
#[derive(Clone, Copy)]
enum Name {
    None,
    At(usize),
    /// Between blanks it may take any number of cells from this one on, and so many follow it. They
    /// are then numbered as if it had taken one.
    Spread(usize, usize),
}

pub struct Columns {
    number: usize,
    name: Name,
    color: Color,
    /// What a full part of a colour is: 255, or 1.
    full: f64,
}

/// Also as a spreadsheet or a data frame writes it: `7.0`, `7,00`, `1.70e+01`.
fn whole(cell: &str) -> Option<i128> {
    let (number, power) = cell.split_once(['e', 'E']).unzip();
    let (digits, decimals) =
        number.unwrap_or(cell).split_once(['.', ',']).unwrap_or((number.unwrap_or(cell), ""));
    // With fewer decimals than its power, a number has been rounded.
    let (more, zeros) =
        decimals.split_at_checked(power.map_or(Some(0), |power| power.parse().ok())?)?;
    // Three zeros after a mark could be a thousand.
    let is_whole =
        (zeros.len() != 3 || power.is_some()) && zeros.bytes().all(|digit| digit == b'0');
    [digits, more].concat().parse().ok().filter(|_| is_whole)
}

fn number(cell: &str) -> Option<f64> {
    cell.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}

pub(super) fn hex(cell: &str) -> Option<[u8; 3]> {
    let digits = cell.strip_prefix('#').unwrap_or(cell);
    let is_hex =
        [6, 8].contains(&digits.len()) && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    let [_, parts @ ..] =
        u32::from_str_radix(digits.get(..6).filter(|_| is_hex)?, 16).ok()?.to_be_bytes();
    Some(parts)
}

impl Columns {
    /// Also gives the first row of data. Titles and notes may come before it.
    pub(super) fn find(rows: &[Row], separator: Separator) -> Option<(Self, usize)> {
        let is_data = |row: &Row| {
            !row.is_comment
                && row.cells.len() > 1
                && row.cells.iter().any(|cell| whole(cell).is_some())
        };
        let by_header = (1..rows.len()).filter(|&n| is_data(&rows[n])).take(8).find_map(|n| {
            let is_spread = separator == Separator::Blanks;
            let header = Some(&rows[n - 1]).filter(|header| !(header.is_comment && is_spread))?;
            Some((Self::of_header(header, &rows[n], is_spread)?, n))
        });
        let (mut columns, first) = by_header.or_else(|| {
            let starts = |row: &Row| {
                is_data(row)
                    && row
                        .cells
                        .iter()
                        .find(|cell| !cell.is_empty())
                        .is_some_and(|cell| whole(cell).is_some())
            };
            let first = rows.iter().position(starts)?;
            let data: Vec<_> =
                rows[first..].iter().filter(|row| starts(row)).map(|row| &row.cells[..]).collect();
            Some((Self::of_rows(&data, separator == Separator::Blanks), first))
        })?;

        // Some programs give colours from 0 to 1.
        if let Color::Parts(places) = columns.color {
            let rows = rows[first..]
                .iter()
                .filter(|row| !row.is_comment)
                .map(|row| columns.joined(&row.cells));
            let parts: Vec<_> =
                rows.flat_map(|cells| places.map(|n| cells.get(n).cloned())).flatten().collect();
            let is_small = parts.iter().filter_map(|part| number(part)).all(|part| part <= 1.0);
            if is_small && parts.iter().any(|part| part.contains(['.', ','])) {
                columns.full = 1.0;
            }
        }
        Some((columns, first))
    }

    fn of_header(header: &Row, first: &Row, is_spread: bool) -> Option<Self> {
        let letters =
            |cell: &String| cell.to_lowercase().replace(|letter: char| !letter.is_alphabetic(), "");
        let titles: Vec<_> = header.cells.iter().map(letters).collect();
        let all = |names: &'static [&str]| {
            names.iter().filter_map(|name| titles.iter().position(|title| title == name))
        };
        let number =
            all(NUMBER).find(|&n| first.cells.get(n).is_some_and(|cell| whole(cell).is_some()))?;
        let name = match all(NAME).find(|&n| n != number) {
            Some(n) if is_spread => Name::Spread(n, titles.len() - n - 1),
            Some(n) => Name::At(n),
            None => Name::None,
        };
        let color = match (PARTS.map(|names| all(names).next()), all(HEX).next()) {
            ([Some(red), Some(green), Some(blue)], _) => Color::Parts([red, green, blue]),
            (_, Some(n)) => Color::Hex(n),
            _ => Color::None,
        };
        // Other titles are not understood, and the rows have to speak for themselves.
        let is_understood = !matches!(name, Name::None)
            || titles.len() == 1 + if let Color::Parts(_) = color { 3 } else { 1 }
                && !matches!(color, Color::None);
        (is_understood && !(is_spread && number > 0)).then_some(Self {
            number,
            name,
            color,
            full: 255.0,
        })
    }

    /// The number comes first. The name stands before the colour, or after it and ITK-SNAP's flags.
    fn of_rows(rows: &[&[String]], is_spread: bool) -> Self {
        let start = rows[0].iter().take_while(|cell| cell.is_empty()).count();
        let numbers = |cells: &mut dyn Iterator<Item = &String>| {
            cells.take_while(|cell| number(cell).is_some()).count()
        };
        // What most rows have, so that a faulty one is reported and not followed.
        let usual = |count: &dyn Fn(&[String]) -> usize| {
            let mut counts: Vec<_> =
                rows.iter().map(|row| count(row.get(start + 1..).unwrap_or_default())).collect();
            counts.sort_unstable();
            counts[(counts.len() - 1) / 2]
        };
        let leading = usual(&|row| numbers(&mut row.iter()));
        let trailing = usual(&|row| numbers(&mut row.iter().rev()));
        let is_hex = |cell: &String| cell.starts_with('#') && hex(cell).is_some();
        let name = |at: usize, after: usize| {
            if is_spread { Name::Spread(start + at, after) } else { Name::At(start + at) }
        };
        let parts = |first: usize| Color::Parts([0, 1, 2].map(|n| start + first + n));
        let (name, color) = match (leading, trailing) {
            (3 | 4, 3 | 4) if usual(&|row| row.len()) == leading => (Name::None, parts(1)),
            (7.., _) => (name(7, 0), parts(1)),
            (3..=6, 0..=2) => (name(1 + leading, 0), parts(1)),
            (_, 3..) => (name(1, trailing.min(4)), parts(2)),
            _ if usual(&|row| row.first().is_some_and(is_hex).into()) == 1 => {
                (name(2, 0), Color::Hex(start + 1))
            }
            _ if usual(&|row| row.last().is_some_and(is_hex).into()) == 1 => {
                (name(1, 1), Color::Hex(start + 2))
            }
            _ => (name(1, 0), Color::None),
        };
        Self { number: start, name, color, full: 255.0 }
    }

    /// With the words of a spread name in one cell.
    fn joined(&self, cells: &[String]) -> Vec<String> {
        let mut cells = cells.to_vec();
        if let Name::Spread(first, after) = self.name
            && first + after < cells.len()
        {
            let words: Vec<_> = cells.drain(first..cells.len() - after).collect();
            cells.insert(first, words.join(" "));
        }
        cells
    }

    pub fn entry(&self, cells: &[String]) -> Result<(i128, LabelEntry), String> {
        let cells = self.joined(cells);
        let cell = |n: usize| cells.get(n).map_or("", String::as_str);
        let wrong = |n: usize, what: &str| format!("{} is not {what}", quote(cell(n).as_bytes()));
        let label =
            whole(cell(self.number)).ok_or_else(|| wrong(self.number, "a label's number"))?;
        let name = match self.name {
            Name::At(n) | Name::Spread(n, _) => {
                Some(cell(n).to_owned()).filter(|name| !name.is_empty())
            }
            Name::None => None,
        };
        let part = |n: usize| {
            let part = number(cell(n)).filter(|part| (0.0..=self.full).contains(part));
            part.map(|part| (part * 255.0 / self.full).round() as u8)
                .ok_or_else(|| wrong(n, "a part of a colour, from 0 to 255"))
        };
        let color = match self.color {
            Color::Hex(n) if !cell(n).is_empty() => {
                Some(hex(cell(n)).ok_or_else(|| wrong(n, "a colour like #ff8000"))?)
            }
            Color::Parts(places @ [red, green, blue])
                if places.iter().any(|&n| !cell(n).is_empty()) =>
            {
                Some([part(red)?, part(green)?, part(blue)?])
            }
            _ => None,
        };
        Ok((label, LabelEntry { name, color }))
    }
}
