//! Simplifying by collapsing edges, the cheapest by their quadric error first.
//!
//! The usual heap takes one edge at a time, from anywhere in the mesh, which is serial and misses the
//! cache. Here each *pass* computes the costs of all edges on all threads, sorts the edges into
//! buckets of similar cost, and collapses the cheapest, no two with an end in common. Within a bucket
//! the edges are in the order of memory.

mod collapse;
mod distance_bound;
mod quadric;

use collapse::{GONE, Star};
use distance_bound::DistanceBound;
use quadric::{Quadric, Vector};

use super::{
    fans::{FanShape, Fans},
    filter::{Component, measure_components},
};
use crate::{
    Activity, Error, Mesh, Result,
    base::{
        interrupt,
        memory::{collected, filled, from_fn},
        progress::Meter,
        transform::{area, cross, dot, minus},
    },
};

/// A pass looks at up to one edge in this many, apart from those that it must refuse.
const PASS: usize = 3;
/// The weight of the plane through a border edge, at right angles to its triangle. It keeps the
/// border in place.
const BORDER: f64 = 4.0;
/// Costs that differ only in so many low bits share a bucket.
const COARSE: u32 = 21;

/// The volume of a closed component, in the simplifier's own box.
#[derive(Clone, Copy)]
struct EnclosedVolume {
    now: f64,
    at_first: f64,
}

#[derive(Clone, Copy, Default)]
struct Candidate {
    cost: f32,
    edge: [u32; 2],
}

struct Simplifier {
    /// Quadrics and points are in a box of size 1 at the origin.
    centre: Vector,
    size: f64,
    vertices: Vec<[f32; 3]>,
    triangles: Vec<[u32; 3]>,
    quadrics: Vec<Quadric>,
    /// For each vertex, the sum of the original area vectors around all the vertices merged into it.
    facings: Vec<[f32; 3]>,
    on_border: Vec<bool>,
    /// Vertices with an irregular fan, whose edges are never collapsed.
    is_frozen: Vec<bool>,
    /// The component of each vertex.
    components: Vec<u32>,
    /// For each component, `None` if it is open.
    volumes: Vec<Option<EnclosedVolume>>,
    most_error: f64,
    distance_bound: Option<DistanceBound>,
}

impl Mesh {
    /// Keeps a share `ratio` of the triangles, from 0 to 1, with the least error that it finds.
    ///
    /// It keeps more if the topology needs them, or if a triangle would have to turn over. With
    /// `max_error` it also keeps what it takes to leave no vertex of this mesh further than that
    /// from the result, in world units. An open border keeps some of its own vertices. Normals are
    /// made anew from the triangles.
    pub fn simplified(self, ratio: f64, max_error: Option<f64>) -> Result<Self> {
        if !(0.0..=1.0).contains(&ratio) {
            return Err(Error::Invalid(format!(
                "the share of triangles to keep must be from 0 to 1, not {ratio}"
            )));
        }
        if let Some(error) = max_error.filter(|error| error.is_nan() || *error < 0.0) {
            return Err(Error::Invalid(format!(
                "the greatest error must be 0 or more, not {error}"
            )));
        }
        if self.triangles.len() >= u32::MAX as usize / 3 {
            return Err(Error::Invalid(
                "the mesh has too many triangles to simplify; take a coarser grid".into(),
            ));
        }
        let wanted = (ratio * self.triangles.len() as f64).round() as usize;
        let Some(bounds) = self.finite_bounds()?.filter(|_| wanted < self.triangles.len()) else {
            return Ok(self);
        };
        let meter = Meter::start(Activity::Simplifying, self.triangles.len() - wanted);
        let mut simplifier = Simplifier::new(&self, bounds, max_error)?;
        let has_normals = self.normals.is_some();
        drop(self);
        while simplifier.triangles.len() > wanted && simplifier.pass(wanted, &meter)? {}
        let Simplifier { vertices, triangles, .. } = simplifier;
        let mesh = Self { vertices: vertices.into(), normals: None, triangles: triangles.into() }
            .keeping(|_| true)?;
        Self { normals: has_normals.then(Default::default), ..mesh }.with_new_normals()
    }
}

impl Simplifier {
    fn new(mesh: &Mesh, [low, high]: [[f32; 3]; 2], max_error: Option<f64>) -> Result<Self> {
        let [low, high] = [low, high].map(|corner| corner.map(f64::from));
        let count = mesh.vertices.len();
        let size = minus(high, low).into_iter().fold(1e-40, f64::max);
        let (found, fans) = rayon::join(
            || measure_components(mesh),
            || Fans::new(count, &mesh.triangles, rayon::current_num_threads(), |_, others| others),
        );
        let (components, numbers) = found?;
        let fans = fans?;
        let shapes = from_fn(count, |vertex| FanShape::of(fans.of(vertex as u32)))?;
        let volume = |component: &Component| {
            let now = component.volume / size.powi(3);
            (!component.is_open).then_some(EnclosedVolume { now, at_first: now })
        };
        let mut all = Self {
            centre: [0, 1, 2].map(|n| low[n].midpoint(high[n])),
            size,
            vertices: from_fn(count, |vertex| mesh.vertices[vertex])?,
            triangles: from_fn(mesh.triangles.len(), |number| mesh.triangles[number])?,
            quadrics: Vec::new(),
            facings: Vec::new(),
            on_border: from_fn(count, |vertex| matches!(shapes[vertex], FanShape::Open(_)))?,
            is_frozen: from_fn(count, |vertex| shapes[vertex] == FanShape::Irregular)?,
            volumes: collected(components.iter().map(volume), "simplifying")?,
            components: numbers,
            most_error: max_error.map_or(f64::INFINITY, |error| error / size),
            distance_bound: None,
        };
        let normal = |vertex: u32, [next, last]: [u32; 2]| {
            area([all.point(vertex), all.point(next), all.point(last)])
        };
        let facings = from_fn(count, |vertex| {
            let areas = fans.of(vertex as u32).iter().map(|&others| normal(vertex as u32, others));
            areas.fold([0.0; 3], |sum, area| [0, 1, 2].map(|n| sum[n] + area[n] as f32))
        })?;
        let quadrics = from_fn(count, |vertex| {
            let at = all.point(vertex as u32);
            let mut sum = Quadric::default();
            for &others in fans.of(vertex as u32) {
                let normal = normal(vertex as u32, others);
                let weight = dot(normal, normal).sqrt();
                sum = sum.plus(&Quadric::of_plane(normal, at, weight));
                if let FanShape::Open(ends) = shapes[vertex] {
                    for (end, _) in others.into_iter().zip(ends).filter(|(other, end)| other == end)
                    {
                        let along = minus(all.point(end), at);
                        sum = sum.plus(&Quadric::of_plane(
                            cross(along, normal),
                            at,
                            BORDER * dot(along, along),
                        ));
                    }
                }
            }
            sum
        })?;
        all.quadrics = quadrics;
        all.facings = facings;
        if max_error.is_some() {
            let points = from_fn(count, |vertex| all.point(vertex as u32))?;
            all.distance_bound = Some(DistanceBound::new(points, &all.triangles, all.most_error)?);
        }
        Ok(all)
    }

    #[inline]
    fn local(&self, [x, y, z]: [f32; 3]) -> Vector {
        let [x, y, z] = minus([x.into(), y.into(), z.into()], self.centre);
        let scale = 1.0 / self.size;
        [x * scale, y * scale, z * scale]
    }

    #[inline]
    fn world(&self, [x, y, z]: Vector) -> [f32; 3] {
        let Self { centre, size, .. } = *self;
        [
            (x * size + centre[0]) as f32,
            (y * size + centre[1]) as f32,
            (z * size + centre[2]) as f32,
        ]
    }

    #[inline]
    fn point(&self, vertex: u32) -> Vector {
        self.local(self.vertices[vertex as usize])
    }

    /// The edge from a corner to the next, unless it is frozen or is listed by the triangle on its
    /// other side.
    fn edge(&self, triangle: [u32; 3], corner: usize) -> Option<[u32; 2]> {
        let edge @ [a, b] = [triangle[corner], triangle[(corner + 1) % 3]];
        // An edge on a border has no twin that runs the other way.
        let is_listed = a < b || edge.iter().all(|&end| self.on_border[end as usize]);
        (is_listed && !edge.iter().any(|&end| self.is_frozen[end as usize])).then_some(edge)
    }

    /// The edges that may be collapsed, by rising bucket of cost.
    fn candidates(&self) -> Result<Vec<Candidate>> {
        let costs = from_fn(self.triangles.len(), |number| {
            [0, 1, 2].map(|corner| {
                self.edge(self.triangles[number], corner).map_or(-1.0, |edge| self.cost(edge))
            })
        })?;
        let costs = || {
            let all = interrupt::chunks(costs.as_flattened()).flatten();
            all.enumerate().filter(|(_, cost)| cost.is_sign_positive())
        };
        let bucket = |cost: f32| (cost.to_bits() >> COARSE) as usize;
        let mut starts = [0; (1 << (31 - COARSE)) + 1];
        costs().for_each(|(_, &cost)| starts[bucket(cost) + 1] += 1);
        (1..starts.len()).for_each(|n| starts[n] += starts[n - 1]);
        let mut sorted =
            filled(starts[starts.len() - 1], Candidate::default(), "sorting the edges")?;
        costs().for_each(|(corner, &cost)| {
            let triangle = self.triangles[corner / 3];
            let edge = [triangle[corner % 3], triangle[(corner + 1) % 3]];
            sorted[starts[bucket(cost)]] = Candidate { cost, edge };
            starts[bucket(cost)] += 1;
        });
        Ok(sorted)
    }

    /// Collapses some of the cheapest edges, and tells whether that has removed any triangle.
    fn pass(&mut self, wanted: usize, meter: &Meter) -> Result<bool> {
        let count = self.vertices.len();
        let threads = rayon::current_num_threads();
        let (candidates, fans) = rayon::join(
            || self.candidates(),
            || Fans::new(count, &self.triangles, threads, |number, _| number as u32),
        );
        let candidates = candidates?;
        let fans = fans?;
        let mut star = Star::default();
        let mut left = self.triangles.len();
        // After a collapse, the costs and the fans of its ends are out of date until the next pass.
        let mut is_used = filled(count, false, "simplifying")?;
        // Near the target a pass looks at fewer edges, so that it takes none that costs too much.
        let mut end = (candidates.len() / PASS).min((left - wanted).max(candidates.len() / 32)) + 1;
        for (n, &Candidate { edge, .. }) in candidates.iter().enumerate() {
            interrupt::checkpoint();
            if n >= end || left <= wanted {
                break;
            }
            if edge.iter().any(|&end| is_used[end as usize]) {
                continue;
            }
            // If the best position is refused, another may cost twice as much as the pass's last edge.
            let allowed = candidates.get(end).map_or(f32::INFINITY, |last| 2.0 * last.cost);
            match self.collapse(edge, &fans, &mut star, allowed) {
                0 => end += 1,
                removed => {
                    edge.iter().for_each(|&end| is_used[end as usize] = true);
                    left -= removed;
                }
            }
        }
        let removed = self.triangles.len() - left;
        meter.advance(removed);
        if let Some(bound) = &mut self.distance_bound {
            bound.retain(self.triangles.iter().map(|triangle| triangle[0] != GONE));
        }
        self.triangles.retain(|triangle| triangle[0] != GONE);
        Ok(removed > 0)
    }
}
