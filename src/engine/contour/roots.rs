//! The points of contour lines that are no roots, and the lines without them.

use super::{Contours, Slice};
use crate::{
    Result,
    base::{interrupt, memory, workers::Workers},
    engine::{request::Request, source::SourceRef},
    field::Verdict,
};

const WHAT: &str = "the contour lines";

/// A verdict for each point, or none at all if they are known to be roots.
pub(super) fn verdicts(
    slice: &Slice<'_>,
    points: &[[f64; 2]],
    may_meet_nan: bool,
    request: &Request<'_>,
    workers: Workers<'_>,
) -> Result<Vec<Verdict>> {
    if let SourceRef::Field(field) = slice.source {
        // Unless it is asked for, a closure is called only at the points of the grid.
        if field.is_formula() || slice.is_roots_only {
            let position = |&point: &[f64; 2]| slice.to_world(point).map(|part| part as f32);
            let positions = memory::collected(points.iter().map(position), WHAT)?;
            let level = request.rules.level.to_f64();
            return field.verdicts(&positions, &[level], request.instruction_set()?, workers);
        }
    }
    if !may_meet_nan {
        return Ok(Vec::new());
    }
    // A point beside NaN is in the middle of its edge, so a quarter step each way leads to the ends.
    let of_samples = |(number, &point): (usize, &[f64; 2])| {
        interrupt::checkpoint_at(number);
        let index = slice.index_at(point);
        let is_middle = index.iter().any(|part| (part - part.floor() - 0.5).abs() < 0.01);
        let is_nan = |by: f64| {
            slice.value(index.map(|part| (part + by).round() as usize)).is_some_and(f64::is_nan)
        };
        if is_middle && (is_nan(-0.25) || is_nan(0.25)) {
            Verdict::Undefined
        } else {
            Verdict::Root
        }
    };
    memory::collected(points.iter().enumerate().map(of_samples), WHAT)
}

/// Cuts the lines at each point that is no root.
pub(super) fn only(all: &Contours, verdicts: &[Verdict]) -> Result<Contours> {
    let mut kept =
        Contours { points: memory::reserve(all.points.len(), WHAT)?, ..Contours::default() };
    let mut start = 0;
    for &(end, closed) in &all.ends {
        interrupt::checkpoint();
        let is_cut = |&point: &usize| verdicts[point] != Verdict::Root;
        let first_cut = (start..end).find(is_cut);
        // A loop is walked from a cut round to that cut, so that no piece ends where the loop began.
        let walk = match first_cut {
            Some(cut) if closed => (cut..end - 1).chain(start..cut),
            _ => (start..end).chain(0..0),
        };
        let mut order = memory::reserve(end - start, WHAT)?;
        order.extend(walk);
        for piece in order.split(is_cut).filter(|piece| piece.len() > 1) {
            kept.points.extend(piece.iter().map(|&point| all.points[point]));
            memory::grow(&mut kept.ends, 1, WHAT)?;
            kept.ends.push((kept.points.len(), closed && first_cut.is_none()));
        }
        start = end;
    }
    Ok(kept)
}
