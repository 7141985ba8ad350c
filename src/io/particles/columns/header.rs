//! Finds the columns of x, y, z and the radius by their names in the header line.

use crate::io::{
    cells::{SEPARATORS, Separator, split},
    fault::Fault,
    text::quote,
};

/// What may stand before or after an axis in a column's name.
const PLACES: [&str; 14] = [
    "p",
    "pos",
    "position",
    "positions",
    "point",
    "points",
    "coord",
    "coords",
    "coordinate",
    "coordinates",
    "loc",
    "location",
    "center",
    "centre",
];
const RADII: [&str; 6] = ["radius", "radii", "pscale", "particleradius", "rad", "r"];

pub(super) struct Header {
    pub separator: Separator,
    pub axes: [usize; 3],
    pub radius: Option<usize>,
    pub width: usize,
}

/// The letters and digits of a name in lower case, without a unit: `Pos X [m]` is `posx`.
fn simplify(cell: &[u8]) -> String {
    let is_unit = |n: &usize| match cell[*n..] {
        [b'[' | b'(', b'0'..=b'2' | b'x'..=b'z', b']' | b')', ..] => false,
        [b'[' | b'(' | b'/', ..] => *n > 0,
        _ => false,
    };
    let name = &cell[..(0..cell.len()).find(is_unit).unwrap_or(cell.len())];
    let name = [&b"_m"[..], b"_mm", b"_cm"]
        .iter()
        .find_map(|unit| name.strip_suffix(*unit))
        .unwrap_or(name);
    let kept = name.iter().filter(|byte| byte.is_ascii_alphanumeric());
    kept.map(|byte| char::from(byte.to_ascii_lowercase())).collect()
}

/// How well a name fits an axis: 0 is best. `px` may be a momentum if there is an `x` as well.
fn fit(name: &str, axis: usize) -> Option<usize> {
    let letter = ['x', 'y', 'z'][axis];
    let digit = ['0', '1', '2'][axis];
    match name.strip_suffix([letter, digit]).or(name.strip_prefix(letter))? {
        "" => name.starts_with(letter).then_some(0),
        place => PLACES.contains(&place).then_some(1 + usize::from(place == "p")),
    }
}

impl Header {
    /// `None` if the line does not name the axes.
    pub fn parse(line: &[u8]) -> Option<Result<Self, Fault>> {
        let mut cells = Vec::new();
        // Blanks come last here, since names may hold them.
        let marks = SEPARATORS.into_iter().filter(|&separator| separator != Separator::Blanks);
        marks.chain([Separator::Blanks]).find_map(|separator| {
            split(line, separator, &mut cells);
            if separator == Separator::Blanks {
                cells.retain(|cell| !matches!(cell, [b'[' | b'(', .., b']' | b')']));
            }
            let names: Vec<_> = cells.iter().map(|cell| simplify(cell)).collect();
            let is_named = |&axis: &usize| names.iter().any(|name| fit(name, axis).is_some());
            ((0..3).filter(is_named).count() >= 2).then(|| Self::new(separator, &cells, &names))
        })
    }

    fn new(separator: Separator, cells: &[&[u8]], names: &[String]) -> Result<Self, Fault> {
        let best = |what: &str, fit: &dyn Fn(&str) -> Option<usize>| {
            let mut fits: Vec<_> =
                names.iter().enumerate().filter_map(|(n, name)| Some((fit(name)?, n))).collect();
            fits.sort_unstable();
            match fits[..] {
                [(first, a), (second, b), ..] if first == second => Err(format!(
                    "both {} and {} could be {what}; rename one",
                    quote(cells[a]),
                    quote(cells[b])
                )),
                _ => Ok(fits.first().map(|fit| fit.1)),
            }
        };
        let axis = |axis: usize| {
            let what = ["x", "y", "z"][axis];
            best(what, &|name| fit(name, axis))?.ok_or(format!("the header has no column {what}"))
        };
        let is_red = |name: &str| name == "r" && names.iter().any(|name| name == "g");
        let radius = best("the radius", &|name| {
            RADII.iter().position(|&known| known == name && !is_red(name))
        })?;
        Ok(Self { separator, axes: [axis(0)?, axis(1)?, axis(2)?], radius, width: names.len() })
    }
}
