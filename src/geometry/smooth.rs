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

use rayon::prelude::*;

use super::fans::{FanShape, Fans};
use crate::{
    Activity, Mesh, Result,
    base::{
        interrupt,
        memory::{filled, from_fn},
        progress::Meter,
    },
};

/// The most rounds in one stage. Each stage looks for thin parts anew, so that more rounds do not
/// make thicker parts count as thin.
const STAGE: u32 = 20;
/// The share of the way to its neighbours' mean that a vertex goes. More would overshoot.
const PULL: f32 = 2.0 / 3.0;
/// A vertex stays if averaging leaves less than the first share of the area around it, and moves
/// fully if it leaves more than the second.
const THIN: [f32; 2] = [0.15, 0.45];
/// Threads take this many vertices at a time.
const SHARE: usize = 4096;

/// Three or four numbers for a vertex, padded to fill a vector register.
type Lanes = [f32; 4];

/// The limits on a vertex's movement.
#[derive(Clone, Copy, Default)]
struct Constraint {
    /// A bit for each axis along which it must not move.
    held: u8,
    /// On a border, the only two neighbours that it is averaged with.
    along: Option<[u32; 2]>,
}

impl Mesh {
    /// Removes the staircase of voxels without shrinking the surface. Twenty rounds suit a binary
    /// mask. Parts that are a voxel thin stay as they are, and an open border stays in its plane.
    /// The triangles are the same, and normals are made anew from them.
    ///
    /// Like all the steps of finishing, it gives the same bytes on any number of threads, and fails
    /// if a position is not finite or if memory runs out.
    pub fn smoothed(mut self, rounds: u32) -> Result<Self> {
        let Some(bounds) = self.finite_bounds()?.filter(|_| rounds > 0) else { return Ok(self) };
        let meter = Meter::start(Activity::Smoothing, rounds as usize);
        let count = self.vertices.len();
        let fans =
            Fans::new(count, &self.triangles, rayon::current_num_threads(), |_, others| others)?;
        let constraints =
            from_fn(count, |vertex| constraint(&self.vertices, &fans, bounds, vertex))?;
        let shares = (0..count.div_ceil(SHARE)).into_par_iter();
        let rings =
            shares.map(|share| Rings::new(&fans, &constraints, share)).collect::<Result<_>>()?;
        let smoother = Smoother { fans, constraints, rings, meter: &meter };
        let stages = rounds.div_ceil(STAGE);
        for stage in 0..stages {
            let own = rounds / stages + u32::from(stage < rounds % stages);
            smoother.stage(&mut self.vertices, bounds, own.div_ceil(2))?;
        }
        self.with_new_normals()
    }
}

/// A border that lies in a side of the mesh's bounding box may slide within that side. Its corners,
/// any other border, and vertices where the surface is not manifold are fixed.
fn constraint(
    vertices: &[[f32; 3]],
    fans: &Fans<[u32; 2]>,
    bounds: [[f32; 3]; 2],
    vertex: usize,
) -> Constraint {
    let fixed = Constraint { held: 7, along: Some([vertex as u32; 2]) };
    let fan = fans.of(vertex as u32);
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
        return Constraint::default();
    }
    match FanShape::of(fan) {
        FanShape::Closed => Constraint::default(),
        FanShape::Irregular => fixed,
        FanShape::Open(ends) => {
            let at = vertices[vertex];
            let sides = || (0..3).filter(|&n| bounds.iter().any(|corner| corner[n] == at[n]));
            let runs_along =
                sides().all(|n| ends.iter().all(|&end| vertices[end as usize][n] == at[n]));
            match sides().map(|n| 1 << n).sum() {
                held @ 1.. if runs_along => Constraint { held, along: Some(ends) },
                _ => fixed,
            }
        }
    }
}

/// The rings of [`SHARE`] vertices. A ring is a vertex followed by its neighbours. Rings are grouped
/// by their kind, which is the number of neighbours, or 0 on a border, so that the loop over the
/// neighbours is predictable.
struct Rings {
    /// Where the rings of each kind end in `vertices`.
    ends: [usize; FanShape::MOST_TRIANGLES + 1],
    vertices: Vec<u32>,
}

impl Rings {
    fn new(fans: &Fans<[u32; 2]>, constraints: &[Constraint], share: usize) -> Result<Self> {
        let own = || (share * SHARE..constraints.len()).take(SHARE).map(|vertex| vertex as u32);
        let along = |vertex: u32| constraints[vertex as usize].along;
        let kind = |vertex| along(vertex).map_or(fans.of(vertex).len(), |_| 0);
        let mut ends = [0; FanShape::MOST_TRIANGLES + 1];
        own().map(kind).for_each(|kind| ends[kind] += Self::size(kind));
        let total = ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
        let mut vertices = filled(total, 0, "smoothing")?;
        for vertex in own() {
            let kind = kind(vertex);
            let ring = &mut vertices[ends[kind]..][..Self::size(kind)];
            ends[kind] += ring.len();
            ring[0] = vertex;
            match along(vertex) {
                Some(both) => ring[1..].copy_from_slice(&both),
                None => ring[1..]
                    .iter_mut()
                    .zip(fans.of(vertex))
                    .for_each(|(to, [next, _])| *to = *next),
            }
        }
        Ok(Self { ends, vertices })
    }

    fn size(kind: usize) -> usize {
        if kind == 0 { 3 } else { kind + 1 }
    }

    fn average(&self, old: &[Lanes], new: &mut [Lanes]) {
        let mut start = 0;
        for (kind, end) in self.ends.into_iter().enumerate() {
            let rings = &self.vertices[std::mem::replace(&mut start, end)..end];
            // A border is pulled only half of the way, since the full pull would overshoot a zigzag.
            let [rest, weight] =
                if kind == 0 { [0.5, 0.25] } else { [1.0 - PULL, PULL / kind as f32] };
            for ring in rings.chunks_exact(Self::size(kind)) {
                let own = old[ring[0] as usize];
                let mut sum = [0.0; 4];
                for &other in &ring[1..] {
                    let other = old[other as usize];
                    (0..4).for_each(|n| sum[n] += other[n]);
                }
                new[ring[0] as usize % SHARE] =
                    [0, 1, 2, 3].map(|n| rest * own[n] + weight * sum[n]);
            }
        }
    }
}

struct Smoother<'a> {
    fans: Fans<[u32; 2]>,
    constraints: Vec<Constraint>,
    rings: Vec<Rings>,
    meter: &'a Meter,
}

fn minus(a: Lanes, b: Lanes) -> [f32; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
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
        let before = from_fn(count, |vertex| {
            let [x, y, z] = vertices[vertex];
            [(x - centre[0]) / size, (y - centre[1]) / size, (z - centre[2]) / size, 0.0]
        })?;
        let mut after = from_fn(count, |n| before[n])?;
        let mut spare = from_fn(count, |_| [0.0; 4])?;
        self.average(&mut after, &mut spare, passes);

        let normals = from_fn(count, |vertex| self.normal(&after, vertex))?;
        let mut changes = from_fn(count, |vertex| {
            let [x, y, z, area] = normals[vertex];
            let moved = dot(minus(after[vertex], before[vertex]), [x, y, z]);
            [moved, area, self.normal(&before, vertex)[3], 0.0]
        })?;
        self.average(&mut changes, &mut spare, passes);

        vertices.par_iter_mut().enumerate().with_min_len(SHARE).for_each(|(vertex, at)| {
            interrupt::checkpoint_at(vertex);
            let [shrunk, area, area_before, _] = changes[vertex];
            let step = minus(after[vertex], before[vertex]);
            let share = (area / area_before - THIN[0]) / (THIN[1] - THIN[0]);
            for n in (0..3).filter(|n| self.constraints[vertex].held >> n & 1 == 0 && share > 0.0) {
                at[n] += size * share.min(1.0) * (step[n] - shrunk * normals[vertex][n]);
            }
        });
        Ok(())
    }

    fn average(&self, values: &mut Vec<Lanes>, spare: &mut Vec<Lanes>, passes: u32) {
        for _ in 0..passes {
            let shares = spare.par_chunks_mut(SHARE).zip(&self.rings);
            shares.for_each(|(new, rings)| {
                interrupt::checkpoint();
                rings.average(values, new);
            });
            self.meter.advance(1);
            std::mem::swap(values, spare);
        }
    }

    /// A vertex's unit normal, or zero, followed by twice the fan's area as seen along that normal.
    fn normal(&self, points: &[Lanes], vertex: usize) -> Lanes {
        let mut sum = [0.0; 3];
        for &[next, last] in self.fans.of(vertex as u32) {
            let u = minus(points[next as usize], points[vertex]);
            let v = minus(points[last as usize], points[vertex]);
            sum[0] += u[1] * v[2] - u[2] * v[1];
            sum[1] += u[2] * v[0] - u[0] * v[2];
            sum[2] += u[0] * v[1] - u[1] * v[0];
        }
        let area = dot(sum, sum).sqrt();
        let scale = if area > 0.0 { 1.0 / area } else { 0.0 };
        [sum[0] * scale, sum[1] * scale, sum[2] * scale, area]
    }
}
