//! The text dumps of LAMMPS and LIGGGHTS, in the styles `atom` and `custom`.
//!
//! A frame is a list of items, of which `ATOMS` is the last and names its columns.

use super::{
    Collector,
    collector::radius,
    frames::{MOST_COLUMNS, words},
};
use crate::{
    base::transform::dot,
    io::{
        cells::{Line, Lines},
        fault::Fault,
        text::{self, Words, quote},
    },
};

const ITEM: &[u8] = b"ITEM:";

/// What follows an axis in a column's name, and whether the column is scaled. Coordinates within the
/// box are preferred to unwrapped ones.
const STYLES: [(&str, bool); 4] = [("", false), ("s", true), ("u", false), ("su", true)];

pub(super) fn recognises(_: &[u8], beginning: &[u8]) -> bool {
    Words::new(beginning).on_any_line() == Some(ITEM)
}

struct Head<'a> {
    /// The line `ITEM: BOX BOUNDS`, and those after it. Only scaled coordinates need them.
    bounds: Option<(Line<'a>, Lines<'a>)>,
    /// The line `ITEM: ATOMS`.
    atoms: Line<'a>,
}

/// Whether a line opens the item with these words.
fn is_item(line: Line<'_>, name: &str) -> bool {
    let wanted = [ITEM].into_iter().chain(name.split(' ').map(str::as_bytes));
    wanted.clone().eq(words(line.text).take(wanted.count()))
}

fn head<'a>(lines: &mut Lines<'a>) -> Result<(Head<'a>, usize), Fault> {
    let mut bounds = None;
    let mut count = None;
    if let Some(line) = lines.clone().next().filter(|line| words(line.text).next() != Some(ITEM)) {
        let why = format!("{} stands where an ITEM should", quote(line.text));
        return Err(Fault::from(why).on_line(line.number));
    }
    while let Some(line) = lines.next() {
        if is_item(line, "NUMBER OF ATOMS") {
            let number = lines.next().and_then(|line| words(line.text).next()).unwrap_or_default();
            let number =
                text::count(number).map_err(|why| Fault::from(why).on_line(line.number + 1));
            count = Some(number?);
        } else if is_item(line, "BOX BOUNDS") {
            bounds = Some((line, lines.clone()));
        } else if is_item(line, "ATOMS") {
            let count = count.ok_or("there is no ITEM: NUMBER OF ATOMS before the atoms")?;
            return Ok((Head { bounds, atoms: line }, count));
        }
    }
    Err("there is no ITEM: ATOMS; only the dump styles atom and custom have particles".into())
}

/// The simulation's box: for each axis of the world, that part of its three edges and of its corner.
struct Cell {
    edges: [[f64; 3]; 3],
    corner: [f64; 3],
}

impl Cell {
    fn parse(
        (item, mut lines): (Line<'_>, Lines<'_>),
        into: &mut Collector,
    ) -> Result<Self, Fault> {
        let mut rows: [Vec<f64>; 3] = Default::default();
        for row in &mut rows {
            let line = lines.next().unwrap_or(item);
            for word in words(line.text).take(5) {
                let number = into.rounding.decimals.parse(word, line.number);
                row.push(number.map_err(|why| Fault::from(why).on_line(line.number))?.0);
            }
        }
        let is_general = words(item.text).any(|word| word == b"abc");
        match [&rows[0][..], &rows[1], &rows[2]] {
            [&[x0, x1], &[y0, y1], &[z0, z1]] => {
                Ok(Self::tilted([x0, y0, z0], [x1, y1, z1], [0.0; 3]))
            }
            [&[x0, x1, first], &[y0, y1, second], &[z0, z1, third]] => {
                // The item names the tilts in the order of the rows, unless it is very old.
                let tilts = [(0, b"xy"), (1, b"xz"), (2, b"yz")].map(|(usual, name)| {
                    let row = words(item.text).skip(3).take(3).position(|word| word == name);
                    [first, second, third][row.unwrap_or(usual)]
                });
                Ok(Self::tilted([x0, y0, z0], [x1, y1, z1], tilts))
            }
            [&[ax, ay, az, x], &[bx, by, bz, y], &[cx, cy, cz, z]] if is_general => {
                Ok(Self { edges: [[ax, bx, cx], [ay, by, cy], [az, bz, cz]], corner: [x, y, z] })
            }
            _ => {
                let why = "the box needs three rows of two numbers, or of three with the tilts";
                Err(Fault::from(why).on_line(item.number))
            }
        }
    }

    /// A dump gives the upright box round a tilted one.
    fn tilted(low: [f64; 3], high: [f64; 3], [xy, xz, yz]: [f64; 3]) -> Self {
        Self {
            edges: [
                [high[0] - low[0] - xy.abs() - xz.abs(), xy, xz],
                [0.0, high[1] - low[1] - yz.abs(), yz],
                [0.0, 0.0, high[2] - low[2]],
            ],
            corner: [low[0] - xy.min(0.0) - xz.min(0.0), low[1] - yz.min(0.0), low[2]],
        }
    }

    fn is_upright(&self) -> bool {
        (0..9).all(|n| n / 3 == n % 3 || self.edges[n / 3][n % 3] == 0.0)
    }
}

/// The column of one coordinate.
#[derive(Clone, Copy)]
struct Axis {
    column: usize,
    is_scaled: bool,
}

/// The best style that has all axes, or else the best of each. A flat simulation may have no z.
fn axes(names: &[&[u8]]) -> Result<[Option<Axis>; 3], Fault> {
    let find = |axis: &str, (ending, is_scaled): (&str, bool)| {
        let wanted = format!("{axis}{ending}");
        Some(Axis { column: names.iter().position(|name| *name == wanted.as_bytes())?, is_scaled })
    };
    let letters = ["x", "y", "z"];
    let whole = STYLES.into_iter().map(|style| letters.map(|axis| find(axis, style)));
    let axes =
        (whole.into_iter().find(|axes| axes.iter().all(Option::is_some))).unwrap_or_else(|| {
            letters.map(|axis| STYLES.into_iter().find_map(|style| find(axis, style)))
        });
    match axes[..2].iter().position(Option::is_none).map(|axis| letters[axis]) {
        Some(axis) => {
            Err(format!("the atoms have no column {axis}, {axis}s, {axis}u or {axis}su").into())
        }
        None => Ok(axes),
    }
}

pub(super) fn read(bytes: &[u8], into: &mut Collector) -> Result<(), Fault> {
    let text = text::decode(bytes)?;
    let Some(frame) = into.frames.pick(Lines(Words::new(&text)), head, &mut into.warnings)? else {
        return Ok(());
    };
    let Head { bounds, atoms } = &frame.head;
    let in_item = |why: String| Fault::from(why).on_line(atoms.number);
    let names = Vec::from_iter(words(atoms.text).skip(2).take(MOST_COLUMNS + 1));
    if names.len() > MOST_COLUMNS {
        return Err(in_item(format!("there are more than {MOST_COLUMNS} columns")));
    }
    let axes = axes(&names).map_err(|fault| fault.on_line(atoms.number))?;
    if axes[2].is_none() {
        into.warnings.push("the atoms have no z, so it is taken as 0".into());
    }
    let mut cell = None;
    if axes.iter().flatten().any(|axis| axis.is_scaled) {
        let bounds = bounds.clone().ok_or("the coordinates are scaled, but there is no box")?;
        let cell = cell.insert(Cell::parse(bounds, into)?);
        if !cell.is_upright() && axes.iter().flatten().any(|axis| !axis.is_scaled) {
            return Err(in_item("in a tilted box, all coordinates must be scaled, or none".into()));
        }
    }
    let size =
        [(&b"radius"[..], 1.0), (b"diameter", 0.5)].into_iter().find_map(|(wanted, factor)| {
            Some((names.iter().position(|name| *name == wanted)?, factor))
        });

    into.expect(frame.count, size.is_some())?;
    frame.each_row(names.len(), |cells, line| {
        let mut numbers = [0.0; 3];
        for (number, axis) in numbers.iter_mut().zip(axes) {
            *number = match axis {
                Some(Axis { column, is_scaled: false }) => {
                    into.rounding.parse(cells[column], line)?
                }
                Some(Axis { column, .. }) => into.rounding.decimals.parse(cells[column], line)?.0,
                None => 0.0,
            };
        }
        let mut position = numbers.map(|number| number as f32);
        for n in (0..3).filter(|&n| axes[n].is_some_and(|axis| axis.is_scaled)) {
            let Cell { edges, corner } = cell.as_ref().expect("scaled coordinates have a box");
            position[n] = into.rounding.narrow(corner[n] + dot(edges[n], numbers))? as f32;
        }
        into.positions.push(position);
        if let Some((column, factor)) = size {
            let (value, _) = into.rounding.decimals.parse(cells[column], line)?;
            into.radii.push(radius(factor * value)?);
        }
        Ok(())
    })
}
