//! Extended XYZ, as ASE, OVITO and QUIP write it.
//!
//! A frame is a count, a line of `key=value` pairs, and the rows. The key `Properties` names the columns,
//! as in `species:S:1:pos:R:3`: a name, a type and a width for each.

use super::{
    Collector,
    collector::{RADIUS_NAMES, radius},
    frames::MOST_COLUMNS,
};
use crate::io::{
    cells::{Line, Lines, respell, trim},
    fault::Fault,
    text::{self, Words, quote},
};

/// The columns of a frame that does not name them.
const PLAIN: &[u8] = b"species:S:1:pos:R:3";
const POSITION_NAMES: [&str; 3] = ["pos", "positions", "position"];

/// The second line may be longer than the `beginning`.
pub(super) fn recognises(bytes: &[u8], beginning: &[u8]) -> bool {
    let has_properties = |text: &[u8]| {
        let line = head(&mut Lines(Words::new(text))).ok().map(|(line, _)| line);
        line.and_then(|line| properties(line.text)).is_some_and(|value| value.contains(&b':'))
    };
    has_properties(beginning) || has_properties(&bytes[..bytes.len().min(1 << 24)])
}

fn head<'a>(lines: &mut Lines<'a>) -> Result<(Line<'a>, usize), Fault> {
    let first = lines.next().ok_or("it is empty")?;
    let count =
        text::count(trim(first.text)).map_err(|why| Fault::from(why).on_line(first.number))?;
    Ok((lines.any().ok_or("it is cut short after its count")?, count))
}

/// Takes a key, a value or an `=`, without any quotes round it.
fn token<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    *rest = rest.trim_ascii_start();
    if *rest.first()? == b'=' {
        return rest.split_off(..1);
    }
    let mut is_quoted = false;
    let mut is_escaped = false;
    let ends = |&byte: &u8| {
        let is_plain = !std::mem::take(&mut is_escaped);
        is_escaped = is_plain && byte == b'\\';
        is_quoted ^= is_plain && byte == b'"';
        is_plain && !is_quoted && (byte == b'=' || byte.is_ascii_whitespace())
    };
    let len = rest.iter().position(ends).unwrap_or(rest.len());
    Some(match rest.split_off(..len)? {
        [b'"', within @ .., b'"'] | [b'\'', within @ .., b'\''] => within,
        bare => bare,
    })
}

/// The value of the key `Properties`.
fn properties(mut line: &[u8]) -> Option<&[u8]> {
    let mut key = token(&mut line)?;
    loop {
        let next = token(&mut line)?;
        if next == b"=" && key.eq_ignore_ascii_case(b"properties") {
            return token(&mut line);
        }
        key = next;
    }
}

struct Columns {
    /// The first of three.
    position: usize,
    radius: Option<usize>,
    width: usize,
}

impl Columns {
    fn parse(properties: &[u8]) -> Result<Self, Fault> {
        let is_among = |name: &[u8], known: [&str; 3]| {
            known.iter().any(|known| name.eq_ignore_ascii_case(known.as_bytes()))
        };
        let mut parts =
            properties.strip_suffix(b":").unwrap_or(properties).split(|&byte| byte == b':');
        let mut position = None;
        let mut radius = None;
        let mut width = 0;
        while let Some(name) = parts.next() {
            let Some((kind, count)) = parts.next().zip(parts.next()) else {
                return Err(format!("the property {} lacks a type or a width", quote(name)).into());
            };
            let count: usize = text::count(count)?;
            match (kind, count) {
                // `pos` is the one that the format defines.
                (b"R" | b"I", 3) if name == b"pos" => position = Some(width),
                (b"R" | b"I", 3) if is_among(name, POSITION_NAMES) => {
                    position = position.or(Some(width))
                }
                (b"R" | b"I", 1) if is_among(name, RADIUS_NAMES) => radius = radius.or(Some(width)),
                (b"R" | b"I" | b"S" | b"L", _) => {}
                _ => {
                    let [name, kind] = [name, kind].map(quote);
                    return Err(format!(
                        "the property {name} has the type {kind}, not R, I, S or L"
                    )
                    .into());
                }
            }
            width = count.saturating_add(width);
            if width > MOST_COLUMNS {
                return Err(format!("there are more than {MOST_COLUMNS} columns").into());
            }
        }
        Ok(Self { position: position.ok_or("the Properties have no pos:R:3")?, radius, width })
    }
}

pub(super) fn read(bytes: &[u8], into: &mut Collector) -> Result<(), Fault> {
    let text = text::decode(bytes)?;
    let Some(frame) = into.frames.pick(Lines(Words::new(&text)), head, &mut into.warnings)? else {
        return Ok(());
    };
    let columns = Columns::parse(properties(frame.head.text).unwrap_or(PLAIN))
        .map_err(|fault| fault.on_line(frame.head.number))?;
    into.expect(frame.count, columns.radius.is_some())?;
    let mut spare = Vec::new();
    frame.each_row(columns.width, |cells, line| {
        let mut position = [0.0; 3];
        for (coordinate, cell) in position.iter_mut().zip(&cells[columns.position..]) {
            *coordinate = into.rounding.parse(respell(cell, &mut spare), line)? as f32;
        }
        into.positions.push(position);
        if let Some(column) = columns.radius {
            let (value, _) =
                into.rounding.decimals.parse(respell(cells[column], &mut spare), line)?;
            into.radii.push(radius(value)?);
        }
        Ok(())
    })
}
