//! Simplifying by collapsing edges, the cheapest by their quadric error first.
//!
//! A heap would take the edges one at a time, all over the mesh. Here each *pass* prices all edges
//! on all threads, sorts them coarsely, and collapses the cheapest, no two with an end in common.
//! Within one price they go in the order of memory.

mod collapse;
mod quadric;
mod witnesses;

use collapse::{GONE, Star};
use quadric::{Quadric, Vector};
use witnesses::Witnesses;

use super::{
    fans::{Around, Fans},
    made,
    pieces::pieces,
};
use crate::{
    Error, Mesh, Result,
    base::{
        memory::filled,
        transform::{area, cross, dot, minus},
    },
};

/// A pass looks at up to one edge in this many, apart from those that it must refuse.
const PASS: usize = 3;
/// The plane that stands upright on a border counts this much more than a triangle's.
const BORDER: f64 = 4.0;
/// Prices that agree in all but so many low bits count as one.
const COARSE: u32 = 21;

struct Simplifier {
    /// Quadrics and points are in a box of size 1 at the origin.
    centre: Vector,
    size: f64,
    vertices: Vec<[f32; 3]>,
    triangles: Vec<[u32; 3]>,
    quadrics: Vec<Quadric>,
    /// The sum of the original triangles' area vectors around each vertex and all that it has taken in.
    facings: Vec<[f32; 3]>,
    on_border: Vec<bool>,
    /// Where the mesh is no surface, nothing is changed.
    is_frozen: Vec<bool>,
    /// The piece of each vertex, and the present and the first volume of each closed piece.
    pieces: Vec<u32>,
    volumes: Vec<Option<[f64; 2]>>,
    most_error: f64,
    witnesses: Option<Witnesses>,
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
        } else if let Some(error) = max_error.filter(|error| error.is_nan() || *error < 0.0) {
            return Err(Error::Invalid(format!(
                "the greatest error must be 0 or more, not {error}"
            )));
        } else if self.triangles.len() >= u32::MAX as usize / 3 {
            return Err(Error::Invalid(
                "the mesh has too many triangles to simplify; take a coarser grid".into(),
            ));
        }
        let wanted = (ratio * self.triangles.len() as f64).round() as usize;
        let Some(bounds) = self.finite_bounds()?.filter(|_| wanted < self.triangles.len()) else {
            return Ok(self);
        };
        let (mut simplifier, has_normals) =
            (Simplifier::new(&self, bounds, max_error)?, self.normals.is_some());
        drop(self);
        while simplifier.triangles.len() > wanted && simplifier.pass(wanted)? {}
        let Simplifier { vertices, triangles, .. } = simplifier;
        let mesh = Self { vertices: vertices.into(), normals: None, triangles: triangles.into() }
            .keeping(|_| true)?;
        Self { normals: has_normals.then(Default::default), ..mesh }.with_new_normals()
    }
}

impl Simplifier {
    fn new(mesh: &Mesh, [low, high]: [[f32; 3]; 2], max_error: Option<f64>) -> Result<Self> {
        let [low, high] = [low, high].map(|corner| corner.map(f64::from));
        let (count, size) =
            (mesh.vertices.len(), minus(high, low).into_iter().fold(1e-40, f64::max));
        let (found, fans) = rayon::join(
            || pieces(mesh),
            || Fans::new(count, &mesh.triangles, rayon::current_num_threads(), |_, others| others),
        );
        let ((pieces, numbers), fans) = (found?, fans?);
        let arounds = made(count, |vertex| Around::of(fans.of(vertex as u32)))?;
        let volume = |piece: &super::pieces::Piece| {
            (!piece.is_open).then(|| [piece.volume / size.powi(3); 2])
        };
        let mut all = Self {
            centre: [0, 1, 2].map(|n| low[n].midpoint(high[n])),
            size,
            vertices: made(count, |vertex| mesh.vertices[vertex])?,
            triangles: made(mesh.triangles.len(), |number| mesh.triangles[number])?,
            quadrics: Vec::new(),
            facings: Vec::new(),
            on_border: made(count, |vertex| matches!(arounds[vertex], Around::Open(_)))?,
            is_frozen: made(count, |vertex| arounds[vertex] == Around::Tangled)?,
            volumes: pieces.iter().map(volume).collect(),
            pieces: numbers,
            most_error: max_error.map_or(f64::INFINITY, |error| error / size),
            witnesses: None,
        };
        let normal = |vertex: u32, [next, last]: [u32; 2]| {
            area([all.point(vertex), all.point(next), all.point(last)])
        };
        let facings = made(count, |vertex| {
            let areas = fans.of(vertex as u32).iter().map(|&others| normal(vertex as u32, others));
            areas.fold([0.0; 3], |sum, area| [0, 1, 2].map(|n| sum[n] + area[n] as f32))
        })?;
        let quadrics = made(count, |vertex| {
            let (at, mut sum) = (all.point(vertex as u32), Quadric::default());
            for &others in fans.of(vertex as u32) {
                let normal = normal(vertex as u32, others);
                let weight = dot(normal, normal).sqrt();
                sum = sum.plus(&Quadric::of_plane(normal, at, weight));
                if let Around::Open(ends) = arounds[vertex] {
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
        (all.quadrics, all.facings) = (quadrics, facings);
        if max_error.is_some() {
            let points = made(count, |vertex| all.point(vertex as u32))?;
            all.witnesses = Some(Witnesses::new(points, &all.triangles, all.most_error)?);
        }
        Ok(all)
    }

    #[inline]
    fn local(&self, [x, y, z]: [f32; 3]) -> Vector {
        let ([x, y, z], scale) =
            (minus([x.into(), y.into(), z.into()], self.centre), 1.0 / self.size);
        [x * scale, y * scale, z * scale]
    }

    #[inline]
    fn world(&self, [x, y, z]: Vector) -> [f32; 3] {
        let (centre, size) = (self.centre, self.size);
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

    /// The edge from a corner to the next, if that corner stands for it.
    fn edge(&self, triangle: [u32; 3], corner: usize) -> Option<[u32; 2]> {
        let edge @ [a, b] = [triangle[corner], triangle[(corner + 1) % 3]];
        // An edge on a border has no twin that runs the other way.
        let stands = a < b || edge.iter().all(|&end| self.on_border[end as usize]);
        (stands && !edge.iter().any(|&end| self.is_frozen[end as usize])).then_some(edge)
    }

    /// The edges with their prices, from the cheapest on.
    fn priced(&self) -> Result<Vec<(f32, [u32; 2])>> {
        let costs = made(self.triangles.len(), |number| {
            [0, 1, 2].map(|corner| {
                self.edge(self.triangles[number], corner).map_or(-1.0, |edge| self.cost(edge))
            })
        })?;
        let costs =
            || costs.as_flattened().iter().enumerate().filter(|(_, cost)| cost.is_sign_positive());
        let price = |cost: f32| (cost.to_bits() >> COARSE) as usize;
        let mut starts = [0; (1 << (31 - COARSE)) + 1];
        costs().for_each(|(_, &cost)| starts[price(cost) + 1] += 1);
        (1..starts.len()).for_each(|n| starts[n] += starts[n - 1]);
        let mut edges = filled(starts[starts.len() - 1], (0.0, [0; 2]), "sorting the edges")?;
        for (corner, &cost) in costs() {
            let triangle = self.triangles[corner / 3];
            edges[starts[price(cost)]] = (cost, [triangle[corner % 3], triangle[(corner + 1) % 3]]);
            starts[price(cost)] += 1;
        }
        Ok(edges)
    }

    /// Tells whether it has removed any triangle.
    fn pass(&mut self, wanted: usize) -> Result<bool> {
        let (count, mut left) = (self.vertices.len(), self.triangles.len());
        let (edges, fans) = rayon::join(
            || self.priced(),
            || {
                Fans::new(count, &self.triangles, rayon::current_num_threads(), |number, _| {
                    number as u32
                })
            },
        );
        let (edges, fans, mut star) = (edges?, fans?, Star::default());
        // An end that has taken part has another quadric, and other triangles than its fan lists.
        let mut is_used = filled(count, false, "simplifying")?;
        // Towards the end, a pass stays near the prices that will be needed.
        let mut end = (edges.len() / PASS).min((left - wanted).max(edges.len() / 32)) + 1;
        for (n, &(_, edge)) in edges.iter().enumerate() {
            crate::base::interrupt::checkpoint();
            if n >= end || left <= wanted {
                break;
            } else if edge.iter().all(|&end| !is_used[end as usize]) {
                // A second-best place may cost as much as the dearest edge of the pass, and some.
                let allowed = edges.get(end).map_or(f32::INFINITY, |dearest| 2.0 * dearest.0);
                match self.collapse(edge, &fans, &mut star, allowed) {
                    0 => end += 1,
                    removed => {
                        edge.iter().for_each(|&end| is_used[end as usize] = true);
                        left -= removed;
                    }
                }
            }
        }
        let has_shrunk = left < self.triangles.len();
        if let Some(witnesses) = &mut self.witnesses {
            witnesses.retain(self.triangles.iter().map(|triangle| triangle[0] != GONE));
        }
        self.triangles.retain(|triangle| triangle[0] != GONE);
        Ok(has_shrunk)
    }
}
