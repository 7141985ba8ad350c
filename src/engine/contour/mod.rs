//! Contour lines: marching squares (after Gourlay), on the bit rows of the fast path.

mod roots;
mod slice;
mod squares;

pub use slice::Slice;

use super::{request::Request, source::MaskRef};
use crate::{NonRoots, Result, base::workers::Workers};

/// The lines at one level of a [`Slice`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Contours {
    points: Vec<[f64; 2]>,
    /// For each line: where its points end, and whether it is closed.
    ends: Vec<(usize, bool)>,
    non_roots: Option<NonRoots>,
}

/// One line, with the inside on its left.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Contour<'a> {
    /// At least two, in the slice's [coordinates](Slice::place).
    pub points: &'a [[f64; 2]],
    /// Whether the last point is the first again. Otherwise both lie on the border or the mask's, or
    /// where what is no root was left out.
    pub closed: bool,
}

impl Contours {
    /// The number of lines.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether there is no line.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The points at which the lines do not meet the level, but run along NaN, or along a formula's
    /// pole or step. [`Slice::roots_only`] leaves them out.
    pub fn non_roots(&self) -> Option<NonRoots> {
        self.non_roots
    }

    /// The lines, in an order that depends only on the samples and their order in memory.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Contour<'_>> + Clone {
        self.ends.iter().enumerate().map(|(n, &(end, closed))| {
            let start = n.checked_sub(1).map_or(0, |before| self.ends[before].0);
            Contour { points: &self.points[start..end], closed }
        })
    }
}

/// The lines of a slice. The request's source is the one that the slice was cut from.
pub(crate) fn trace(
    slice: &Slice<'_>,
    request: &Request<'_>,
    workers: Workers<'_>,
) -> Result<Contours> {
    let set = request.instruction_set()?;
    let [columns, rows] = slice.dims();
    if !request.rules.has_cells([columns, rows, 2]) {
        return Ok(Contours::default());
    }
    let mask = request.mask.and_then(MaskRef::on_host).map(|mask| slice.cut(mask)).transpose()?;
    let (mut contours, may_meet_nan) =
        squares::trace(slice, mask.as_ref(), request.rules, set, workers)?;
    if slice.bend.is_some() {
        contours.points.iter_mut().for_each(|point| *point = slice.bent(*point));
    }
    let verdicts = roots::verdicts(slice, &contours.points, may_meet_nan, request, workers)?;
    let position = |point: usize| slice.to_world(contours.points[point]).map(|part| part as f32);
    match NonRoots::among(&verdicts, &position) {
        Some(_) if slice.is_roots_only => roots::only(&contours, &verdicts),
        non_roots => Ok(Contours { non_roots, ..contours }),
    }
}
