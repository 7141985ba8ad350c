//! Text with a row for each particle, as programs, people and spreadsheets save it.

mod header;

use self::header::Header;
use super::{Collector, collector::radius};
use crate::io::{
    cells::{self, Line, Lines, SEPARATORS, Separator, is_number, respell, split},
    fault::Fault,
    text::{self, Words, integer, quote},
};

const NAME_THEM: &str = "add a header that names the columns, such as 'x y z radius'";

pub(super) fn read(bytes: &[u8], into: &mut Collector) -> Result<(), Fault> {
    let text = text::decode(bytes)?;
    if text.iter().take(1 << 12).any(|&byte| byte == 0) {
        return Err("is not particles in VTK, BGEO, PLY, .npy, .xyz or text columns".into());
    }
    let mut lines = Lines(Words::new(&text));
    let count = take_count(&mut lines);
    let Some(count) = skip_frames(&mut lines, count, into) else { return Ok(()) };
    let (header, separator) = take_preamble(&mut lines, count.is_some(), &mut into.warnings)?;
    let is_named = header.is_some();
    let table = match header {
        Some(header) => Header { separator, ..header },
        None => unnamed(lines.clone(), separator, count.is_some())?,
    };
    let most = text.iter().filter(|byte| matches!(byte, b'\n' | b'\r')).count() + 1;
    into.expect(most.min(text.len() / 5), table.radius.is_some())?;

    let mut cells = Vec::new();
    let mut spare = Vec::new();
    while let Some(line) = lines.find(|line| line.comment().is_none()) {
        if count == Some(into.positions.len()) {
            if lone_integer(line).is_none() {
                let why = format!("more rows follow the {} that are counted", into.positions.len());
                return Err(Fault::from(why).on_line(line.number));
            }
            break;
        }
        let row = lines.record(line, table.separator, &mut cells).and_then(|()| {
            if let Some(remark) =
                cells.iter().skip(table.width).position(|cell| cell.starts_with(b"#"))
            {
                cells.truncate(table.width + remark);
            }
            if let Some(label) = cells.first().filter(|cell| is_summary(cell)) {
                into.warnings.push(format!("skipped line {}, a {}", line.number, quote(label)));
                return Ok(());
            }
            read_row(&table, is_named, &cells, line.number, &mut spare, into)
        });
        // Joined files repeat their header.
        let repeats = || {
            Header::parse(line.text).is_some_and(|again| {
                again.is_ok_and(|again| (again.axes, again.radius) == (table.axes, table.radius))
            })
        };
        match row {
            Err(_) if is_named && repeats() => {}
            row => row.map_err(|fault| fault.on_line(line.number))?,
        }
    }
    if let Some(count) = count.filter(|&count| count != into.positions.len()) {
        let found = into.positions.len();
        return Err(format!("the first line counts {count} rows, but there are {found}").into());
    }
    if is_named { Ok(()) } else { check_unnamed(&table, text.contains(&b'.'), into) }
}

fn read_row(
    table: &Header,
    is_named: bool,
    cells: &[&[u8]],
    line: usize,
    spare: &mut Vec<u8>,
    into: &mut Collector,
) -> Result<(), Fault> {
    // Only under names, and between marks, can a row leave out its last cells.
    let may_be_short = is_named && table.separator != Separator::Blanks;
    if cells.len() > table.width || (cells.len() < table.width && !may_be_short) {
        let found = cells.len();
        let wanted = table.width;
        let model = if is_named { "header" } else { "first row" };
        return Err(format!("the row has {found} cells, but the {model} has {wanted}").into());
    }
    let cell = |column: usize| {
        let cell = cells.get(column).copied().filter(|cell| !cell.is_empty());
        cell.ok_or_else(|| format!("column {} is empty", column + 1))
    };
    let mut position = [0.0; 3];
    for (coordinate, column) in position.iter_mut().zip(table.axes) {
        *coordinate = into.rounding.parse(respell(cell(column)?, spare), line)? as f32;
    }
    if let Some(column) = table.radius {
        let (value, _) = into.rounding.decimals.parse(respell(cell(column)?, spare), line)?;
        into.radii.push(radius(value)?);
    }
    into.positions.push(position);
    Ok(())
}

/// Whether a first cell marks a spreadsheet's row of totals, whose numbers are no particle.
fn is_summary(cell: &[u8]) -> bool {
    let cell = cell.strip_suffix(b":").unwrap_or(cell);
    ["total", "totals", "sum", "mean", "average"]
        .iter()
        .any(|label| cell.eq_ignore_ascii_case(label.as_bytes()))
}

fn lone_integer(line: Line<'_>) -> Option<usize> {
    integer(cells::trim(line.text))?.try_into().ok()
}

/// Takes the count with which chemists' XYZ begins, and the line of free text after it. Point
/// clouds have the count alone.
fn take_count(lines: &mut Lines<'_>) -> Option<usize> {
    let mut rest = lines.clone();
    let count = lone_integer(rest.next()?)?;
    *lines = rest.clone();
    let second = rest.any()?;
    let rows = || rest.clone().take_while(|&line| lone_integer(line).is_none()).count();
    let is_row = separator_of(second.text).is_some() && rows() < count;
    if !is_row && !matches!(Header::parse(second.text), Some(Ok(_))) {
        *lines = rest;
    }
    Some(count)
}

/// Counts the frames of chemists' XYZ, and goes on to the wanted one. `lines` follow the first frame's
/// head, which had this count. Gives the count of the wanted frame, or `None` if there is no such frame.
fn skip_frames(
    lines: &mut Lines<'_>,
    first_count: Option<usize>,
    into: &mut Collector,
) -> Option<Option<usize>> {
    let mut wanted = (into.frames.wanted == 0).then_some(first_count);
    let mut rest = lines.clone();
    while first_count.is_some() && !rest.0.rest().is_empty() {
        // No row is a lone number, so the next one starts a frame.
        let Some(count) = take_count(&mut rest) else {
            rest.next();
            continue;
        };
        if into.frames.count == into.frames.wanted {
            *lines = rest.clone();
            wanted = Some(Some(count));
        }
        into.frames.count += 1;
    }
    wanted
}

/// The separator under which a line looks most like a row of numbers, if it does under any.
fn separator_of(line: &[u8]) -> Option<Separator> {
    let mut cells = Vec::new();
    let mut spare = Vec::new();
    let mut numbers = |separator: Separator| {
        split(line, separator, &mut cells);
        cells.retain(|cell| !cell.is_empty());
        let mut is_number = |cell: &[u8]| is_number(respell(cell, &mut spare));
        let numbers = cells.iter().filter(|cell| is_number(cell)).count();
        // A title has numbers here and there; a row has little else, or starts with one.
        let is_row = numbers >= 2 && (2 * numbers > cells.len() || is_number(cells[0]));
        if is_row { numbers.min(3) } else { 0 }
    };
    let best = SEPARATORS.into_iter().rev().map(|one| (numbers(one), one)).max_by_key(|one| one.0);
    best.filter(|best| best.0 > 0).map(|best| best.1)
}

/// Takes all that comes before the first row, and finds the rows' separator.
fn take_preamble(
    lines: &mut Lines<'_>,
    is_counted: bool,
    warnings: &mut Vec<String>,
) -> Result<(Option<Header>, Separator), Fault> {
    // The last line that names the axes, and whether it is a comment.
    let mut header: Option<(Result<Header, Fault>, bool)> = None;
    let mut skipped = Vec::new();
    let found = loop {
        let mut rest = lines.clone();
        let Some(line) = rest.next() else {
            return Err("the file has no particles: no row has three numbers".into());
        };
        let comment = line.comment();
        let is_after_header = matches!(header, Some((Ok(_), false)));
        let separator = separator_of(line.text).filter(|_| comment.is_none());
        if separator.is_some() {
            break separator;
        } else if let Some(parsed) = Header::parse(comment.unwrap_or(line.text)) {
            if comment.is_none() || !is_after_header {
                header = Some((parsed.map_err(|f| f.on_line(line.number)), comment.is_some()));
            }
        } else if comment.is_none() {
            // A row of units may follow a header, but what has a number there is a row, good or bad.
            let has_number = |separator: Separator| {
                let mut cells = Vec::new();
                !split(line.text, separator, &mut cells) || cells.iter().any(|cell| is_number(cell))
            };
            if (is_after_header || is_counted) && SEPARATORS.into_iter().any(has_number) {
                break None;
            }
            if !line.text.starts_with(b"sep=") {
                skipped.push(line);
            }
        }
        *lines = rest;
    };
    if let Some(Line { number, text, .. }) = skipped.first() {
        let more = if skipped.len() > 1 {
            format!(" and {} more", skipped.len() - 1)
        } else {
            String::new()
        };
        warnings
            .push(format!("skipped line {number} ({}){more} before the first row", quote(text)));
    }
    let header = match header {
        Some((Err(_), true)) | None => None,
        Some((header, is_comment)) => Some((header?, is_comment)),
    };
    Ok(match header {
        // NumPy puts a header of any style in a comment, but a comment may be mere prose too.
        Some((header, true)) => {
            let separator = found.unwrap_or(header.separator);
            let mut cells = Vec::new();
            split(lines.clone().next().map_or(&[], |line| line.text), separator, &mut cells);
            ((cells.len() == header.width).then_some(header), separator)
        }
        Some((header, false)) => {
            let separator = match header.separator {
                Separator::Blanks => found.unwrap_or(Separator::Blanks),
                Separator::Mark(b'\t') if found == Some(Separator::Blanks) => Separator::Blanks,
                mark => mark,
            };
            (Some(header), separator)
        }
        None => (None, found.unwrap_or(Separator::Blanks)),
    })
}

/// Without names, the axes are the first three columns after any labels, and a fourth and last
/// is the radius, except in chemists' files.
fn unnamed(
    mut lines: Lines<'_>,
    mut separator: Separator,
    is_counted: bool,
) -> Result<Header, Fault> {
    let mut cells = Vec::new();
    let mut spare = Vec::new();
    let line = lines.next().ok_or("the file has no particles")?;
    split(line.text, separator, &mut cells);
    // Typed files mix tabs and spaces, and line up their columns with several.
    if separator == Separator::Mark(b'\t') && !cells.iter().any(|cell| cell.contains(&b' ')) {
        separator = Separator::Blanks;
        split(line.text, separator, &mut cells);
    }
    if let Some(remark) = cells.iter().skip(3).position(|cell| cell.starts_with(b"#")) {
        cells.truncate(3 + remark);
    }
    let is_label =
        |cell: &&&[u8]| cell.first().is_none_or(u8::is_ascii_alphabetic) && !is_number(cell);
    let has_species = is_counted && cells.len() == 4 && integer(cells[0]).is_some();
    let first = cells.iter().take_while(is_label).count().max(has_species.into());
    let first = first.min(cells.len().saturating_sub(3));
    if cells.len() < 3 {
        let why = format!("the row has {} cells, but a particle needs x, y and z", cells.len());
        return Err(Fault::from(why).on_line(line.number));
    }
    let is_radius =
        !is_counted && cells.len() == first + 4 && is_number(respell(cells[first + 3], &mut spare));
    let axes = [first, first + 1, first + 2];
    let radius = is_radius.then_some(first + 3);
    Ok(Header { separator, axes, radius, width: cells.len() })
}

/// Refuses columns without names if they could mean something else, and else says how they are read.
fn check_unnamed(table: &Header, has_points: bool, into: &mut Collector) -> Result<(), Fault> {
    let columns = table.width - table.axes[0];
    if columns == 3 {
        return Ok(());
    }
    if table.separator == Separator::Mark(b',') && !has_points && columns > 4 {
        return Err(format!("the commas could part columns or mark decimals; {NAME_THEM}").into());
    }
    let counts_from =
        |first: f32| into.positions.iter().zip(0..).all(|(at, n)| at[0] == first + n as f32);
    if into.positions.len() > 2 && (counts_from(0.0) || counts_from(1.0)) {
        return Err(format!("the first column could be x or a row number; {NAME_THEM}").into());
    }
    if into.radii.iter().any(|&radius| radius <= 0.0) {
        into.radii.clear();
    }
    let rest =
        if into.radii.is_empty() { "the rest is ignored" } else { "the fourth as the radius" };
    into.warnings
        .push(format!("three columns are taken as x, y and z, and {rest}; if not, {NAME_THEM}"));
    Ok(())
}
