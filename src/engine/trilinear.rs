//! `mc33`: choosing a cell's triangles by the topology of the trilinear interpolant.
//!
//! Most cases decide that by themselves, and have the triangles of `cubes`. For the *ambiguous*
//! ones, `build/patches.rs` derives a table of patches. As in `vertex.rs`, every back end does these
//! operations in this order; `kernels/trilinear.cuh` and `kernels/glsl/trilinear.glsl` have them too.
//!
//! A sample or a saddle that equals the level counts as above it. That is the topology of a level
//! just below, so ties need no rule of their own. Axes are the source's, however it is walked.

use super::vertex::{Placement, within_margin};
use crate::{Inside, base::volume::load::Real};

// `AMBIGUITIES` is 0 for a case that is not ambiguous. Otherwise bit `2 * axis + side` is set for
// each ambiguous face, bit 6 is set, and the bits from 8 on number the case's first patch. There is
// one for each set of those faces that join their inside corners. `Patch` reads `PATCHES`.
include!(concat!(env!("OUT_DIR"), "/patches.rs"));

/// The distance from the level of a sample that is not finite: 2¹⁰²².
const WILD: f64 = f64::from_bits(0x7fd << 52);

pub(super) fn is_ambiguous(case: u8) -> bool {
    AMBIGUITIES[usize::from(case)] != 0
}

/// `AMBIGUITIES` and `PATCHES`, for a back end that uploads them.
#[cfg(feature = "gl")]
pub(super) fn tables() -> (&'static [u32; 256], &'static [[u64; 7]]) {
    (&AMBIGUITIES, &PATCHES)
}

/// The first corner and the axis of edge `4 * axis + u + 2 * v`, where u and v are the offsets
/// along the two other axes.
pub(super) fn edge(number: usize) -> (usize, usize) {
    ([0, 2, 4, 6, 0, 1, 4, 5, 0, 1, 2, 3][number], number / 4)
}

/// The triangles of an ambiguous cell, and the vertices that they need within it.
#[derive(Clone, Copy)]
pub(super) struct Patch(u16);

impl Patch {
    /// The first word has a byte each for the triangles, the inner vertices, the corners at either
    /// end of its tunnel, and the patches that add a tunnel to it; then the number of their first.
    fn byte(self, n: u32) -> u8 {
        (self.words()[0] >> (8 * n)) as u8
    }

    fn words(self) -> &'static [u64; 7] {
        &PATCHES[usize::from(self.0)]
    }

    /// The corners of each: an [`edge`], or 12 more than the number of an inner vertex.
    pub fn triangles(self) -> impl ExactSizeIterator<Item = [usize; 3]> {
        let [_, a, b, c, ..] = *self.words();
        (0..self.byte(0)).map(move |n| [a, b, c].map(|corners| (corners >> (4 * n) & 15) as usize))
    }

    pub fn inner_vertices(self) -> usize {
        self.byte(1).into()
    }

    fn tunnels(self) -> impl ExactSizeIterator<Item = Self> {
        let first = (self.words()[0] >> 40) as u16;
        (first..first + u16::from(self.byte(4))).map(Self)
    }
}

/// An ambiguous cell.
pub(super) struct Cell {
    case: u8,
    /// The corners that are not below the level.
    above: u8,
    /// How far each is from it.
    distances: [f64; 8],
}

impl Cell {
    /// A corner beyond the border has a distance of NaN.
    #[inline(always)]
    pub fn new(case: u8, inside: Inside, distances: [f64; 8]) -> Self {
        Self {
            case,
            above: if inside == Inside::Above { case } else { !case },
            distances: distances.map(|distance| if distance < WILD { distance } else { WILD }),
        }
    }

    fn is_above(&self, corner: usize) -> bool {
        self.above >> corner & 1 == 1
    }

    #[inline(always)]
    pub fn patch(&self) -> Patch {
        let entry = AMBIGUITIES[usize::from(self.case)];
        let mut faces = entry & 63;
        let mut number = entry >> 8;
        let mut bit = 1;
        while faces != 0 {
            let joins_above = self.face_joins_above(faces.trailing_zeros() as usize);
            number += bit * u32::from(joins_above == (self.above == self.case));
            faces &= faces - 1;
            bit *= 2;
        }
        let discs = Patch(number as u16);
        if discs.tunnels().len() == 0 {
            return discs;
        }
        let ends = self.joined_within();
        let fits = |tunnel: &Patch| tunnel.byte(2) & ends != 0 && tunnel.byte(3) & ends != 0;
        discs.tunnels().find(fits).unwrap_or(discs)
    }

    /// The asymptotic decider (Nielson and Hamann, 1991). It reads the face alone, and in no order
    /// that matters, so both cells get the same answer.
    #[inline(always)]
    fn face_joins_above(&self, face: usize) -> bool {
        let [u, v] = [[2, 4], [1, 4], [1, 2]][face / 2];
        let first = (face % 2) << (face / 2);
        let [a, b, c, d] = scaled([0, u, v, u + v].map(|step| self.distances[first + step]));
        if self.is_above(first) { a * d >= b * c } else { b * c >= a * d }
    }

    /// The bits of two corners that are joined through the interior, or 0.
    ///
    /// A slice at height t is bilinear, and the face test on it has the sign of a quadratic in t.
    /// Corners that no face joins can be joined only at that quadratic's extremum. Taking the pair
    /// from there tells which way round a tunnel is, as Custodio et al. (2013) require.
    fn joined_within(&self) -> u8 {
        if self.distances.contains(&WILD) {
            return 0;
        }
        let sizes = scaled(self.distances);
        let value =
            |corner: usize| if self.is_above(corner) { sizes[corner] } else { -sizes[corner] };
        let low = [0, 1, 2, 3].map(value);
        let rise = [0, 1, 2, 3].map(|n| value(n + 4) - low[n]);
        let a = rise[0] * rise[3] - rise[1] * rise[2];
        let b = (low[0] * rise[3] + low[3] * rise[0]) - (low[1] * rise[2] + low[2] * rise[1]);
        let c = low[0] * low[3] - low[1] * low[2];

        // The extremum is at `part / whole`. Dividing would round, and so lose ties.
        let part = if a < 0.0 { b } else { -b };
        let whole = 2.0 * a.abs();
        let there = [0, 1, 2, 3].map(|n| low[n] * whole + rise[n] * part >= 0.0);
        let alternates = there[0] == there[3] && there[1] == there[2] && there[0] != there[1];
        let first = usize::from(a > 0.0);
        let square = b * b;
        let product = 4.0 * a * c;
        let is_joined = if there[first] { square >= product } else { square > product };
        if !(0.0 < part && part < whole && alternates && is_joined) {
            return 0;
        }
        let end = |n: usize| if self.is_above(n) == there[first] { 1 << n } else { 16 << n };
        end(first) | end(3 - first)
    }

    /// The position and the normal of an inner vertex, in the cell with this index.
    ///
    /// Its word has a nibble for the weight of each edge, and then five bits for each part of its
    /// outward direction, plus 15. The samples are too coarse here for their gradient to be of use.
    pub fn inner_vertex(
        &self,
        patch: Patch,
        n: usize,
        index: [f32; 3],
        placement: &Placement,
    ) -> [[f32; 3]; 2] {
        let word = patch.words()[4 + n];
        let mut sums = [0.0f32; 3];
        let mut total = 0.0;
        for number in 0..12 {
            let (corner, axis) = edge(number);
            let weight = (word >> (4 * number) & 15) as f32;
            if weight > 0.0 {
                let [from, to] = [corner, corner + (1 << axis)].map(|end| self.distances[end]);
                let t = if from == WILD || to == WILD { 0.5 } else { (from / (from + to)) as f32 };
                for (n, sum) in sums.iter_mut().enumerate() {
                    *sum += weight
                        * if n == axis { within_margin(t) } else { (corner >> n & 1) as f32 };
                }
                total += weight;
            }
        }
        let outward = [0, 1, 2].map(|n| (word >> (48 + 5 * n) & 31) as f32 - 15.0);
        let index = [0, 1, 2].map(|n| index[n] + within_margin(sums[n] / total));
        [placement.position(index), placement.normal(outward)]
    }
}

/// Multiplied by a power of two that keeps their products within range.
#[inline(always)]
fn scaled<const N: usize>(sizes: [f64; N]) -> [f64; N] {
    let scale = sizes.into_iter().fold(0.0, |a, b| if a > b { a } else { b }).unit_scale();
    sizes.map(|size| size * scale)
}
