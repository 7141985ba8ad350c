//! Reads the structures of an RT Structure Set.

use std::collections::BTreeSet;

use super::super::{
    grid::{along, length},
    spacing::Stated,
    table::{self, Names},
};
use crate::{
    base::transform::{area, dot, minus},
    io::{
        text::quote,
        volume::{
            Parsed,
            dicom::{
                attributes::Attributes,
                dataset::Set,
                tags::{self, Tag},
            },
        },
    },
};

/// In millimetres.
const FURTHEST: f64 = 1e9;

/// A closed polygon.
pub struct Contour {
    /// Of its structure.
    pub number: i64,
    /// Three or more.
    pub points: Vec<[f64; 3]>,
    /// Whether the file says that it takes away what it shares with another.
    pub is_xor: bool,
    /// Its number among the planes, once those are known.
    pub plane: usize,
}

impl Contour {
    /// Twice its area, along its normal. The loops of a figure of eight cancel, so their sizes are added.
    pub fn area(&self) -> [f64; 3] {
        let mut signed = [0.0; 3];
        let mut unsigned = [0.0; 3];
        for pair in self.points.windows(2) {
            let part = area([self.points[0], pair[0], pair[1]]);
            signed = along(signed, part, 1.0);
            unsigned = along(unsigned, part, dot(unsigned, part).signum());
        }
        if length(signed) > 1e-4 * length(unsigned) { signed } else { unsigned }
    }

    pub fn perimeter(&self) -> f64 {
        let next = self.points.iter().cycle().skip(1);
        self.points.iter().zip(next).map(|(&from, &to)| length(minus(to, from))).sum()
    }
}

pub struct Structures {
    pub names: Names,
    /// At least one.
    pub contours: Vec<Contour>,
    pub stated: Stated,
}

impl Structures {
    pub fn read(set: &Set<'_>, warnings: &mut Vec<String>) -> Parsed<Self> {
        let mut all =
            Self { names: names(set, warnings)?, contours: Vec::new(), stated: Stated::default() };
        let mut unclosed = Vec::new();
        for roi in set.items(tags::ROI_CONTOURS) {
            let number = number(roi, tags::REFERENCED_ROI_NUMBER)?;
            all.names.entry(number).color = color(roi);
            for planes in roi.items(tags::SOURCE_PIXEL_PLANES) {
                keep_least(&mut all.stated.spacing, planes, tags::SPACING_BETWEEN_SLICES);
            }
            for item in roi.items(tags::CONTOURS) {
                keep_least(&mut all.stated.thickness, item, tags::CONTOUR_SLAB_THICKNESS);
                let contour = contour(item, number).map_err(|why| {
                    format!("a contour of {} {why}", all.names.spell([number]).unwrap_or_default())
                })?;
                match contour {
                    Some(contour) if contour.points.len() < 3 => {}
                    Some(contour) => all.contours.push(contour),
                    None => unclosed.push(number),
                }
            }
        }
        let unclosed = all.names.spell(unclosed);
        if all.contours.is_empty() {
            let only = unclosed.map(|names| format!(", only points or open ones, in {names}"));
            return Err(format!(
                "this RT Structure Set has no closed contours{}",
                only.unwrap_or_default()
            ));
        }
        if let Some(names) = unclosed {
            warnings.push(format!(
                "points and open contours enclose nothing, and are left out of {names}"
            ));
        }
        Ok(all)
    }
}

fn names(set: &Set<'_>, warnings: &mut Vec<String>) -> Parsed<Names> {
    let mut names = Names::new(set);
    let mut frames = BTreeSet::new();
    for roi in set.items(tags::ROIS) {
        let number = number(roi, tags::ROI_NUMBER)?;
        if names.contains(number) {
            return Err(format!("two of its structures have the number {number}"));
        }
        names.set_name(number, roi.bytes(tags::ROI_NAME));
        frames.extend(Attributes::of_item(roi).text(tags::ROI_FRAME_OF_REFERENCE));
    }
    if frames.len() > 1 {
        warnings.push(format!(
            "its structures are in {} frames of reference, which are taken to be the same",
            frames.len()
        ));
    }
    Ok(names)
}

fn number(roi: &Set<'_>, tag: Tag) -> Parsed<i64> {
    let number = Attributes::of_item(roi).hint(tag).filter(|number| number.fract() == 0.0);
    Ok(number.ok_or("one of its structures has no number")? as i64)
}

fn color(roi: &Set<'_>) -> Option<[u8; 3]> {
    let own = Attributes::of_item(roi).numbers(tags::ROI_DISPLAY_COLOR).ok().flatten();
    own.map(|[r, g, b]| [r as u8, g as u8, b as u8]).or_else(|| table::display_color(roi))
}

fn keep_least(least: &mut Option<f64>, item: &Set<'_>, tag: Tag) {
    let own = Attributes::of_item(item).hint(tag).filter(|&size| size > 0.0);
    *least = least.iter().copied().chain(own).reduce(f64::min);
}

/// `None` if it is a point, or is open.
fn contour(item: &Set<'_>, number: i64) -> Parsed<Option<Contour>> {
    let attributes = Attributes::of_item(item);
    let is_xor = match attributes.text(tags::CONTOUR_TYPE).as_deref() {
        Some("POINT" | "OPEN_PLANAR" | "OPEN_NONPLANAR") => return Ok(None),
        Some("CLOSED_PLANAR" | "INTERPOLATED_PLANAR") | None => false,
        Some("CLOSEDPLANAR_XOR") => true,
        Some(other) => return Err(format!("has the unknown type {}", quote(other.as_bytes()))),
    };
    let numbers = coordinates(item.bytes(tags::CONTOUR_DATA).unwrap_or_default())?;
    let (points, rest) = numbers.as_chunks();
    let count = attributes.hint(tags::CONTOUR_POINT_COUNT).unwrap_or(0.0);
    // Some programs do not count the last point, if it repeats the first.
    if !rest.is_empty() || count > points.len() as f64 + 1.0 {
        return Err(format!("counts {count} points, and has {} coordinates", numbers.len()));
    }
    Ok(Some(Contour { number, points: points.to_vec(), is_xor, plane: 0 }))
}

/// A comma for the point breaks the standard, but is written.
fn coordinates(data: &[u8]) -> Parsed<Vec<f64>> {
    let end = data.iter().rposition(|byte| !b"\0 \\".contains(byte)).map_or(0, |last| last + 1);
    let parse = |word: &[u8]| {
        let word = word.trim_ascii();
        let with_comma = |_| String::from_utf8_lossy(word).replace(',', ".").parse().ok();
        let number = fast_float2::parse::<f64, _>(word).map_or_else(with_comma, Some);
        number.filter(|number| number.abs() < FURTHEST).ok_or_else(|| {
            format!("has the coordinate {}, which is no number below 10⁹", quote(word))
        })
    };
    data[..end].split(|&byte| byte == b'\\').filter(|_| end > 0).map(parse).collect()
}
