//! Smoothing that does not shrink.
//!
//! Averaging each vertex with its neighbours removes steps, but also draws every curved surface
//! inwards. So the distance that vertices have moved along their normals is averaged just as often.
//! That of steps cancels, that of shrinking remains, and the vertices go back by what remains. On a
//! plane this is Tukey's twicing; on a ball or a tube it keeps the radius, whatever that is.
//!
//! A part that is only a vertex or two thick collapses too far to have normals, and stays as it was.

use rayon::prelude::*;

use super::{
    fans::{Around, Fans},
    made,
};
use crate::{Mesh, Result, base::memory::filled};

/// More rounds are done in stages, so that what counts as thin does not grow with their number.
const STAGE: u32 = 20;
/// The share of the way to its neighbours' mean that a vertex goes. More would overshoot.
const PULL: f32 = 2.0 / 3.0;
/// Smoothing fades out as averaging leaves less of the area, from the second share to the first.
const THIN: [f32; 2] = [0.15, 0.45];
/// Threads take this many vertices at a time.
const SHARE: usize = 4096;

/// Four lanes fill a vector register.
type Lanes = [f32; 4];

/// How a vertex may move.
#[derive(Clone, Copy, Default)]
struct Freedom {
    /// A bit for each axis along which it must not.
    held: u8,
    /// On a border, the only two neighbours that count.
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
        let count = self.vertices.len();
        let fans =
            Fans::new(count, &self.triangles, rayon::current_num_threads(), |_, others| others)?;
        let freedoms = made(count, |vertex| freedom(&self.vertices, &fans, bounds, vertex))?;
        let shares = (0..count.div_ceil(SHARE)).into_par_iter();
        let rings =
            shares.map(|share| Rings::new(&fans, &freedoms, share)).collect::<Result<_>>()?;
        let smoother = Smoother { fans, freedoms, rings };
        let stages = rounds.div_ceil(STAGE);
        for stage in 0..stages {
            let own = rounds / stages + u32::from(stage < rounds % stages);
            smoother.stage(&mut self.vertices, bounds, own.div_ceil(2))?;
        }
        self.with_new_normals()
    }
}

/// A border in a side of the mesh's box slides within it. Any other stays, and so do its corners.
fn freedom(
    vertices: &[[f32; 3]],
    fans: &Fans<[u32; 2]>,
    bounds: [[f32; 3]; 2],
    vertex: usize,
) -> Freedom {
    let fixed = Freedom { held: 7, along: Some([vertex as u32; 2]) };
    let fan = fans.of(vertex as u32);
    // Each neighbour comes once first and once last, or two gaps would show in these sums.
    let (sum, squares) = fan.iter().fold((0u64, 0u64), |(sum, squares), others| {
        let [next, last] = others.map(u64::from);
        (
            sum.wrapping_add(next).wrapping_sub(last),
            squares.wrapping_add(next * next).wrapping_sub(last * last),
        )
    });
    if (sum, squares) == (0, 0) && (1..=Around::MOST).contains(&fan.len()) {
        return Freedom::default();
    }
    match Around::of(fan) {
        Around::Closed => Freedom::default(),
        Around::Tangled => fixed,
        Around::Open(ends) => {
            let at = vertices[vertex];
            let sides = || (0..3).filter(|&n| bounds.iter().any(|corner| corner[n] == at[n]));
            let runs_along =
                sides().all(|n| ends.iter().all(|&end| vertices[end as usize][n] == at[n]));
            match sides().map(|n| 1 << n).sum() {
                held @ 1.. if runs_along => Freedom { held, along: Some(ends) },
                _ => fixed,
            }
        }
    }
}

/// The vertices of one share, each followed by its neighbours. They are sorted into kinds by the
/// number of those, so that no branch depends on it. Kind 0 is the borders.
struct Rings {
    ends: [usize; Around::MOST + 1],
    vertices: Vec<u32>,
}

impl Rings {
    fn new(fans: &Fans<[u32; 2]>, freedoms: &[Freedom], share: usize) -> Result<Self> {
        let own = || (share * SHARE..freedoms.len()).take(SHARE).map(|vertex| vertex as u32);
        let along = |vertex: u32| freedoms[vertex as usize].along;
        let kind = |vertex| along(vertex).map_or(fans.of(vertex).len(), |_| 0);
        let mut ends = [0; Around::MOST + 1];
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
            // A line zigzags more sharply than a surface can.
            let [rest, weight] =
                if kind == 0 { [0.5, 0.25] } else { [1.0 - PULL, PULL / kind as f32] };
            for ring in rings.chunks_exact(Self::size(kind)) {
                let (own, mut sum) = (old[ring[0] as usize], [0.0; 4]);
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

struct Smoother {
    fans: Fans<[u32; 2]>,
    freedoms: Vec<Freedom>,
    rings: Vec<Rings>,
}

fn minus(a: Lanes, b: Lanes) -> [f32; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

impl Smoother {
    fn stage(
        &self,
        vertices: &mut [[f32; 3]],
        [low, high]: [[f32; 3]; 2],
        passes: u32,
    ) -> Result<()> {
        // Within a box of size 1 at the origin, areas keep their precision wherever the mesh is.
        let size = (0..3).map(|n| high[n] - low[n]).fold(f32::MIN_POSITIVE, f32::max);
        let (count, centre) = (vertices.len(), [0, 1, 2].map(|n| low[n].midpoint(high[n])));
        let before = made(count, |vertex| {
            let [x, y, z] = vertices[vertex];
            [(x - centre[0]) / size, (y - centre[1]) / size, (z - centre[2]) / size, 0.0]
        })?;
        let (mut after, mut spare) = (made(count, |n| before[n])?, made(count, |_| [0.0; 4])?);
        self.average(&mut after, &mut spare, passes);

        let normals = made(count, |vertex| self.normal(&after, vertex))?;
        let mut changes = made(count, |vertex| {
            let [x, y, z, area] = normals[vertex];
            let moved = dot(minus(after[vertex], before[vertex]), [x, y, z]);
            [moved, area, self.normal(&before, vertex)[3], 0.0]
        })?;
        self.average(&mut changes, &mut spare, passes);

        vertices.par_iter_mut().enumerate().with_min_len(SHARE).for_each(|(vertex, at)| {
            let ([shrunk, area, was, _], step) =
                (changes[vertex], minus(after[vertex], before[vertex]));
            let share = (area / was - THIN[0]) / (THIN[1] - THIN[0]);
            for n in (0..3).filter(|n| self.freedoms[vertex].held >> n & 1 == 0 && share > 0.0) {
                at[n] += size * share.min(1.0) * (step[n] - shrunk * normals[vertex][n]);
            }
        });
        Ok(())
    }

    fn average(&self, values: &mut Vec<Lanes>, spare: &mut Vec<Lanes>, passes: u32) {
        for _ in 0..passes {
            crate::base::interrupt::checkpoint();
            let shares = spare.par_chunks_mut(SHARE).zip(&self.rings);
            shares.for_each(|(new, rings)| rings.average(values, new));
            std::mem::swap(values, spare);
        }
    }

    /// The unit normal, or zero, and then twice the area that faces that way.
    fn normal(&self, points: &[Lanes], vertex: usize) -> Lanes {
        let mut sum = [0.0; 3];
        for &[next, last] in self.fans.of(vertex as u32) {
            let (u, v) = (
                minus(points[next as usize], points[vertex]),
                minus(points[last as usize], points[vertex]),
            );
            sum[0] += u[1] * v[2] - u[2] * v[1];
            sum[1] += u[2] * v[0] - u[0] * v[2];
            sum[2] += u[0] * v[1] - u[1] * v[0];
        }
        let area = dot(sum, sum).sqrt();
        let scale = if area > 0.0 { 1.0 / area } else { 0.0 };
        [sum[0] * scale, sum[1] * scale, sum[2] * scale, area]
    }
}
