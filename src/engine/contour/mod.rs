//! Contour lines: marching squares (after Gourlay), on the bit rows of the fast path.

mod slice;
mod squares;

pub use slice::Slice;

use super::{Backend, Extractor, job::Rules};
use crate::{Error, InstructionSet, Result, base::workers::Workers};

/// The lines at one level of a [`Slice`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Contours {
    points: Vec<[f64; 2]>,
    /// For each line: where its points end, and whether it is closed.
    ends: Vec<(usize, bool)>,
}

/// One line, with the inside on its left.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Contour<'a> {
    /// At least two, in the slice's [coordinates](Slice::place).
    pub points: &'a [[f64; 2]],
    /// Whether the last point is the first again. Otherwise both lie on the border or the mask's.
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

    /// The lines, in an order that depends only on the samples and their order in memory.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Contour<'_>> + Clone {
        self.ends.iter().enumerate().map(|(n, &(end, closed))| {
            let start = n.checked_sub(1).map_or(0, |before| self.ends[before].0);
            Contour { points: &self.points[start..end], closed }
        })
    }
}

impl Extractor<'_> {
    /// The lines along which a slice meets the level. Their points are the vertices that the mesh
    /// has in that slice. Two diagonal inside corners are joined if the mean of their cell is inside.
    ///
    /// The level, the inside, closing, the mask and the threads apply. It runs on the CPU.
    ///
    /// ```
    /// use quickmarch::{Extractor, Slice, Volume};
    ///
    /// let heights = Volume::new(&[0u8, 0, 0, 0, 4, 0, 0, 0, 0], [3, 3, 1])?;
    /// let contours = Extractor::new(2).contours(&Slice::new(&heights, 2, 0)?)?;
    /// let ring = contours.iter().next().unwrap();
    /// assert_eq!(ring.points, [[1.5, 1.0], [1.0, 1.5], [0.5, 1.0], [1.0, 0.5], [1.5, 1.0]]);
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn contours(&self, slice: &Slice<'_>) -> Result<Contours> {
        let rules = Rules::new(self, slice.source)?;
        let (set, threads) = match self.backend {
            Backend::Auto | Backend::Cpu => (self.checked_set()?, self.threads),
            Backend::Reference => (InstructionSet::Scalar, 1),
            gpu => {
                return Err(Error::Unavailable(format!("{gpu} makes no contour lines; cpu does")));
            }
        };
        if self.mask.is_none() && self.mask_dims().is_some() {
            return Err(Error::Invalid("contour lines need a mask that is on the host".into()));
        } else if slice.dims().iter().any(|&side| side < if rules.closed { 1 } else { 2 }) {
            return Ok(Contours::default());
        }
        let mask = self.mask.as_ref().map(|mask| slice.cut(mask)).transpose()?;
        let mut contours =
            squares::trace(slice, mask.as_ref(), rules, set, Workers::new(threads, None))?;
        if slice.bend.is_some() {
            contours.points.iter_mut().for_each(|point| *point = slice.bent(*point));
        }
        Ok(contours)
    }
}
