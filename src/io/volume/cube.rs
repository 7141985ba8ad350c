//! Gaussian's cube files: two lines of comment, the grid, the atoms, and samples with the third axis
//! fastest. Positions are given in Ångström.

use std::{path::Path, sync::Arc};

use super::{
    OpenedFile, ReadOptions,
    array::Array,
    bytes::{Stream, random::RandomAccess},
    description::{Axis, Description, Role},
    numbers::Text,
};
use crate::{
    Endian, Result, SampleType,
    io::{
        fault::Fault,
        text::{self, Words, count, integer, quote},
    },
};

/// In Ångström, by CODATA 2018.
const BOHR: f64 = 0.529_177_210_903;

struct Grid {
    /// Negative if a list of orbitals follows them.
    atoms: i64,
    /// At each point.
    values: u64,
    origin: [f64; 3],
    /// Negative if the unit is the Ångström.
    sides: [i64; 3],
    steps: [[f64; 3]; 3],
}

pub fn recognises(head: &[u8]) -> bool {
    let is_grid = |head: &[u8]| {
        let mut text = Text::new(Words::new(head));
        // Columns of numbers pass for a grid too, but have no comments.
        let is_comment = text
            .words
            .clone()
            .on_line()
            .is_none_or(|word| fast_float2::parse::<f64, _>(word).is_err());
        is_comment && grid(&mut text).is_ok()
    };
    text::decode(head).is_ok_and(|head| is_grid(&head))
}

pub fn open(stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let file = RandomAccess::of(stream)?;
    file.parse_whole(options, |bytes| {
        let decoded = text::decode((**bytes).as_ref())?;
        read(file.path(), &mut Text::new(Words::new(&decoded)), options)
            .map_err(|fault| fault.in_file(file.path()))
    })
}

/// A line of the header.
#[derive(Clone, Copy)]
struct Row<'a> {
    whole: i64,
    vector: [f64; 3],
    /// The word after those, if there is one.
    extra: Option<&'a [u8]>,
}

/// The next line that is not empty.
fn row<'a>(text: &mut Text<'a>, what: &str) -> Result<Row<'a>, Fault> {
    let first = text
        .words
        .on_any_line()
        .ok_or_else(|| format!("the file is truncated: it ends before {what}"))?;
    let line = text.words.line();
    let rest = text.line();
    let parsed = integer(first)
        .ok_or_else(|| format!("{} is not a whole number", quote(first)))
        .and_then(|whole| {
            Ok(Row {
                whole,
                vector: text.reals(&rest[..rest.len().min(3)])?,
                extra: rest.get(3).copied(),
            })
        });
    parsed
        .map_err(|why| Fault::from(format!("a cube file has {what} here, but {why}")).on_line(line))
}

fn grid(text: &mut Text<'_>) -> Result<Grid, Fault> {
    text.words.next_line();
    text.words.next_line();
    let Row { whole: atoms, vector: origin, extra: values } =
        row(text, "the number of atoms and the origin")?;
    let mut axis = || row(text, "the samples and the step along an axis");
    let axes = [axis()?, axis()?, axis()?];
    let values = values.map_or(Ok(1), count)?;
    Ok(Grid {
        atoms,
        values,
        origin,
        sides: axes.map(|axis| axis.whole),
        steps: axes.map(|axis| axis.vector),
    })
}

fn read(path: &Path, text: &mut Text<'_>, options: &ReadOptions) -> Result<OpenedFile, Fault> {
    let Grid { atoms, mut values, origin, sides, steps } = grid(text)?;
    for _ in 0..atoms.abs() {
        row(text, "an atom")?;
    }
    if atoms < 0 {
        let mut orbital = || {
            let word = text
                .words
                .on_any_line()
                .ok_or("the file is truncated: it ends within its orbitals")?;
            count(word).map_err(|why| Fault::from(format!("the list of orbitals is wrong: {why}")))
        };
        values = orbital()?;
        (0..values).try_for_each(|_| orbital().map(drop))?;
    }
    // Programs differ in whether all three counts have the sign, or only the first.
    let unit = if sides.iter().any(|&side| side < 0) { 1.0 } else { BOHR };
    let scaled = |vector: [f64; 3]| vector.map(|part| part * unit);
    let axes = [2, 1, 0].map(|n| Axis::along(sides[n].unsigned_abs(), scaled(steps[n])));
    let description = Description {
        origin: scaled(origin),
        units: Some("angstrom".into()),
        ..Description::new(path, "cube", SampleType::F64, axes)
            .with_components(values, Role::Channel)
    };
    let array = Array::new(description.select(options)?, Endian::Little).decimal(true);
    let samples = text.samples(SampleType::F64, array.len / 8)?;
    if let Some(word) = text.words.on_any_line() {
        return Err(
            Fault::from(format!("{} follows the samples", quote(word))).on_line(text.words.line())
        );
    }
    text.decimals.finish()?;
    Ok(array.within(Arc::new(samples), 0)?)
}
