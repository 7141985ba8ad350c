//! Smoothing that does not shrink.
//!
//! Averaging each vertex with its neighbours removes the voxel staircase, but it also shrinks every
//! curved surface. To undo that, each vertex's displacement along its normal is averaged in the same
//! way. Displacements that removed a step alternate in sign and cancel, while those from shrinking
//! remain, and each vertex is moved back by that remainder. On a plane this is Tukey's twicing; on a
//! ball or a tube of any size it keeps the radius.
//!
//! Averaging collapses a part that is only a vertex or two thick, so that it has no usable normals.
//! Such a part is detected by its loss of area, and is left where it was.

use std::ops::Range;

use super::{
    arrays::{CHUNK, from_fn, map_chunks},
    crossing::hold_back,
    fans::{FanShape, Fans},
    vector::Vector,
};
use crate::{
    Activity, Mesh, Result,
    base::{buffer::Buffer, interrupt, memory::filled, parallel, progress::Meter},
};

/// The most rounds in one stage. Each stage looks for thin parts anew, so that more rounds do not
/// make thicker parts count as thin.
const STAGE: u32 = 20;
/// The share of the way to its neighbours' mean that a vertex goes. More would overshoot.
const PULL: f32 = 2.0 / 3.0;
/// Five passes with these pulls smooth as far as ten with [`PULL`]. They are the reciprocals of the
/// roots of a Chebyshev polynomial, with the sum of those ten, and leave under 1% of any short wave.
const LONG_PULLS: [f32; 5] = [0.6791, 2.4844, 1.0667, 1.6479, 0.7886];
/// A line or a net of quads gets this share of a pull, since all of it would overshoot a zigzag.
pub(super) const ZIGZAG: f32 = 0.75;
/// A vertex stays if averaging leaves less than the first share of the area around it, and moves
/// fully if it leaves more than the second.
const THIN: [f32; 2] = [0.15, 0.45];

/// Three or four numbers for a vertex, padded to fill a vector register.
pub(super) type Lanes = [f32; 4];

/// The pull of each pass, to smooth as far as up to ten `passes` with [`PULL`].
pub(super) fn pulls(passes: u32) -> impl ExactSizeIterator<Item = f32> {
    let share = passes.saturating_sub(5) as f32 / 5.0;
    LONG_PULLS.into_iter().take(passes as usize).map(move |long| PULL + share * (long - PULL))
}

/// The passes of each stage. Half of a stage's rounds average the positions, and half the shrinking.
pub(super) fn stages(rounds: u32) -> impl Iterator<Item = u32> {
    let count = rounds.div_ceil(STAGE);
    (0..count).map(move |stage| (rounds / count + u32::from(stage < rounds % count)).div_ceil(2))
}

/// The share of its way that a vertex goes, if averaging leaves this share of the area around it.
/// It is 0 for NaN.
#[inline(always)]
pub(super) fn freedom(area: f32) -> f32 {
    let share = (area - THIN[0]) / (THIN[1] - THIN[0]);
    if share > 0.0 { share.min(1.0) } else { 0.0 }
}

/// The limits on a vertex's movement.
struct Constraint {
    /// A bit for each axis along which it must not move.
    held: u8,
    /// The only two neighbours that it is averaged with.
    along: [u32; 2],
}

impl Mesh {
    /// Removes the staircase of voxels without shrinking the surface. Twenty rounds suit a binary
    /// mask. Parts that are a voxel thin stay as they are, and an open border stays in its plane.
    /// Vertices that would make triangles cross are held back, so a solid stays a solid. The
    /// triangles are the same, and normals are made anew from them.
    ///
    /// Like all the steps of finishing, it gives the same bytes on any number of threads, and fails
    /// if a position is not finite or if memory runs out.
    pub fn smoothed(self, rounds: u32) -> Result<Self> {
        self.smooth(rounds, false)
    }

    pub(super) fn smooth(mut self, rounds: u32, keeps_border: bool) -> Result<Self> {
        let Some(bounds) = self.finite_bounds()?.filter(|_| rounds > 0) else { return Ok(self) };
        let steps = stages(rounds).map(|passes| 2 * pulls(passes).len()).sum();
        let meter = Meter::start(Activity::Smoothing, steps);
        let has_normals = self.normals.take().is_some();
        let count = self.vertices.len();
        let fans = Fans::of_view(self.view())?;
        let sides = (!keeps_border).then_some(bounds);
        let rings = map_chunks(count, |chunk| Rings::new(&self.vertices, &fans, sides, chunk));
        let rings = rings.into_iter().collect::<Result<_>>()?;
        let smoother = Smoother { fans: &fans, rings, meter: &meter };
        let before = from_fn(count, |vertex| self.vertices[vertex])?;
        for passes in stages(rounds) {
            smoother.stage(&mut self.vertices, bounds, passes)?;
        }
        drop(smoother);
        hold_back(&before, &mut self.vertices, &self.triangles, &fans)?;
        drop((before, fans));
        self.with_new_normals(has_normals)
    }
}

/// A border that lies in a side of `bounds`, if there are any, may slide within it. Its corners,
/// any other border, and vertices where the surface is not manifold are fixed.
#[inline(always)]
fn constraint(
    vertices: &[[f32; 3]],
    fan: &[[u32; 2]],
    bounds: Option<[[f32; 3]; 2]>,
    vertex: usize,
) -> Option<Constraint> {
    let fixed = Some(Constraint { held: 7, along: [vertex as u32; 2] });
    // A quick test for a closed fan. There each neighbour is `next` once and `last` once, so these
    // sums are zero. One or two gaps in the fan always make one of them non-zero.
    let (sum, squares) = fan.iter().fold((0u64, 0u64), |(sum, squares), others| {
        let [next, last] = others.map(u64::from);
        (
            sum.wrapping_add(next).wrapping_sub(last),
            squares.wrapping_add(next * next).wrapping_sub(last * last),
        )
    });
    if (sum, squares) == (0, 0) && (1..=FanShape::MOST_TRIANGLES).contains(&fan.len()) {
        return None;
    }
    match FanShape::of(fan) {
        FanShape::Closed => None,
        FanShape::Irregular => fixed,
        FanShape::Open(ends) => {
            let at = vertices[vertex];
            let sides =
                || (0..3).filter(|&n| bounds.iter().flatten().any(|corner| corner[n] == at[n]));
            let runs_along =
                sides().all(|n| ends.iter().all(|&end| vertices[end as usize][n] == at[n]));
            match sides().map(|n| 1 << n).sum() {
                held @ 1.. if runs_along => Some(Constraint { held, along: ends }),
                _ => fixed,
            }
        }
    }
}

/// The rings of a [`CHUNK`] of vertices. A ring is a vertex followed by its neighbours. Rings are
/// grouped by their kind, which is the number of neighbours, or 0 on a border, so that the loop over
/// the neighbours can be unrolled.
struct Rings {
    /// Where the rings of each kind end in `vertices`.
    ends: [usize; FanShape::MOST_TRIANGLES + 1],
    vertices: Vec<u32>,
    /// [`Constraint::held`] of each vertex.
    held: Vec<u8>,
}

impl Rings {
    fn new(
        positions: &[[f32; 3]],
        fans: &Fans<[u32; 2]>,
        bounds: Option<[[f32; 3]; 2]>,
        chunk: Range<usize>,
    ) -> Result<Self> {
        const WHAT: &str = "smoothing";
        let mut kinds = [0; CHUNK];
        let mut held = filled(chunk.len(), 0, WHAT)?;
        let mut borders = Vec::new();
        let mut ends = [0; FanShape::MOST_TRIANGLES + 1];
        for (n, vertex) in chunk.clone().enumerate() {
            let fan = fans.of(vertex as u32);
            match constraint(positions, fan, bounds, vertex) {
                None => kinds[n] = fan.len() as u8,
                Some(Constraint { held: axes, along }) => {
                    held[n] = axes;
                    borders.extend([vertex as u32, along[0], along[1]]);
                }
            }
            ends[usize::from(kinds[n])] += Self::size(kinds[n].into());
        }
        let total = ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
        let mut vertices = filled(total, 0, WHAT)?;
        vertices[..borders.len()].copy_from_slice(&borders);
        ends[0] = borders.len();
        for (vertex, _) in
            chunk.map(|vertex| vertex as u32).zip(kinds).filter(|&(_, kind)| kind > 0)
        {
            let fan = fans.of(vertex);
            let ring = &mut vertices[ends[fan.len()]..][..=fan.len()];
            ends[fan.len()] += ring.len();
            ring[0] = vertex;
            ring[1..].iter_mut().zip(fan).for_each(|(to, [next, _])| *to = *next);
        }
        Ok(Self { ends, vertices, held })
    }

    fn size(kind: usize) -> usize {
        if kind == 0 { 3 } else { kind + 1 }
    }

    fn average(&self, pull: f32, old: &[Lanes], new: &mut [Lanes]) {
        let mut start = 0;
        for (kind, end) in self.ends.into_iter().enumerate() {
            let rings = &self.vertices[std::mem::replace(&mut start, end)..end];
            // Each of the common kinds gets a loop of its own.
            match kind {
                4 => Self::average_kind(4, rings, pull, old, new),
                5 => Self::average_kind(5, rings, pull, old, new),
                6 => Self::average_kind(6, rings, pull, old, new),
                7 => Self::average_kind(7, rings, pull, old, new),
                8 => Self::average_kind(8, rings, pull, old, new),
                _ => Self::average_kind(kind, rings, pull, old, new),
            }
        }
    }

    #[inline(always)]
    fn average_kind(kind: usize, rings: &[u32], pull: f32, old: &[Lanes], new: &mut [Lanes]) {
        let pull = if kind == 0 { ZIGZAG * pull } else { pull };
        let rest = 1.0 - pull;
        let weight = pull / (Self::size(kind) - 1) as f32;
        for ring in rings.chunks_exact(Self::size(kind)) {
            let own = old[ring[0] as usize];
            let mut sum = [0.0; 4];
            for &other in &ring[1..] {
                let other = old[other as usize];
                (0..4).for_each(|n| sum[n] += other[n]);
            }
            new[ring[0] as usize % CHUNK] = [0, 1, 2, 3].map(|n| rest * own[n] + weight * sum[n]);
        }
    }
}

struct Smoother<'a> {
    fans: &'a Fans<[u32; 2]>,
    rings: Vec<Rings>,
    meter: &'a Meter,
}

#[inline(always)]
pub(super) fn vector([x, y, z, _]: Lanes) -> Vector {
    Vector::new(x, y, z)
}

impl Smoother<'_> {
    /// Averages the positions `passes` times, and then undoes the shrinking.
    fn stage(
        &self,
        vertices: &mut [[f32; 3]],
        [low, high]: [[f32; 3]; 2],
        passes: u32,
    ) -> Result<()> {
        // Within a box of size 1 at the origin, areas keep their precision wherever the mesh is.
        let size = (0..3).map(|n| high[n] - low[n]).fold(f32::MIN_POSITIVE, f32::max);
        let count = vertices.len();
        let centre = [0, 1, 2].map(|n| low[n].midpoint(high[n]));
        let local = |[x, y, z]: [f32; 3]| {
            [(x - centre[0]) / size, (y - centre[1]) / size, (z - centre[2]) / size, 0.0]
        };
        let before = from_fn(count, |vertex| local(vertices[vertex]))?;
        let mut after = from_fn(count, |vertex| before[vertex])?;
        let mut normals = from_fn(count, |_| [0.0; 4])?;
        self.average(&mut after, &mut normals, passes);

        let mut changes = from_fn(count, |_| [0.0; 4])?;
        let mut chunks = Vec::from_iter(normals.chunks_mut(CHUNK).zip(changes.chunks_mut(CHUNK)));
        parallel::for_each(&mut chunks, |chunk, (normals, changes)| {
            interrupt::checkpoint();
            let first = chunk * CHUNK;
            for (n, (new, old)) in normals.iter_mut().zip(changes.iter_mut()).enumerate() {
                [*old, *new] = self.area_vectors([&before, &after], first + n);
            }
            // In a loop of their own, the roots do not wait for branches that were mispredicted.
            for (n, (normal, change)) in normals.iter_mut().zip(changes.iter_mut()).enumerate() {
                let area = vector(*normal).square().sqrt();
                let scale = if area > 0.0 { 1.0 / area } else { 0.0 };
                *normal = normal.map(|part| part * scale);
                let moved =
                    (vector(after[first + n]) - vector(before[first + n])).dot(vector(*normal));
                *change = [moved, area, vector(*change).square().sqrt(), 0.0];
            }
        });
        self.average(&mut changes, &mut { before }, passes);

        parallel::for_each_chunk(vertices, CHUNK, |chunk, vertices| {
            interrupt::checkpoint();
            for ((vertex, at), held) in (chunk * CHUNK..).zip(vertices).zip(&self.rings[chunk].held)
            {
                let [shrunk, area, area_before, _] = changes[vertex];
                let before = local(*at);
                let share = freedom(area / area_before);
                for n in (0..3).filter(|n| held >> n & 1 == 0 && share > 0.0) {
                    let step = after[vertex][n] - before[n];
                    at[n] += size * share * (step - shrunk * normals[vertex][n]);
                }
            }
        });
        Ok(())
    }

    fn average(&self, values: &mut Buffer<Lanes>, spare: &mut Buffer<Lanes>, passes: u32) {
        for pull in pulls(passes) {
            parallel::for_each_chunk(spare, CHUNK, |chunk, new| {
                interrupt::checkpoint();
                self.rings[chunk].average(pull, values, new);
            });
            self.meter.advance(1);
            std::mem::swap(values, spare);
        }
    }

    /// Twice the sum of the area vectors around a vertex, with each of two sets of positions.
    #[inline(always)]
    fn area_vectors(&self, positions: [&[Lanes]; 2], vertex: usize) -> [Lanes; 2] {
        let mut sums = [[0.0; 4]; 2];
        for &[next, last] in self.fans.of(vertex as u32) {
            for (sum, points) in sums.iter_mut().zip(positions) {
                let side =
                    |to: u32| [0, 1, 2, 3].map(|n| points[to as usize][n] - points[vertex][n]);
                let u = side(next);
                let v = side(last);
                for (n, [i, j]) in [[1, 2], [2, 0], [0, 1], [3, 3]].into_iter().enumerate() {
                    sum[n] += u[i] * v[j] - u[j] * v[i];
                }
            }
        }
        sums
    }
}
