//! Checking whether a mesh is a solid, and finding where it is not.

mod distance;
mod pinches;
mod precise;
pub(super) mod weld;

use std::{
    collections::BTreeSet,
    sync::{Mutex, PoisonError},
};

pub use distance::{Distance, DistanceOneWay};
pub use precise::PreciseMesh;

use super::{
    Measures,
    arrays::{from_fn, map_chunks},
    crossing::{self, Defect, misplaced_components},
    edges::Edges,
    fans::Fans,
    tree::{Bounds, Tree},
    view::{Point, View, length, midpoint},
};
use crate::{
    Activity, Mesh, Result,
    base::{names::names, progress::Meter},
};

/// What [`Mesh::check`] finds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Check {
    /// The size and the topology, and the faults of edges.
    pub measures: Measures,
    /// The pairs of triangles that meet anywhere but in a corner or a side of both. The test is
    /// exact. It leaves out triangles without area, and copies of one triangle.
    pub self_intersections: usize,
    /// Pinched vertices: those whose triangles are not all joined through edges at the vertex.
    pub nonmanifold_vertices: usize,
    /// Vertices of triangles that stand exactly where an earlier one does.
    pub coincident_vertices: usize,
    /// Components that face inwards and are no cavity, or face outwards within the material of
    /// another. It is 0 unless the mesh is watertight and no triangles cross.
    pub inverted_components: usize,
    /// The least angle of any triangle, in degrees; 0 if there is none.
    pub min_angle: f64,
    /// Whether the mesh is watertight and has none of the faults of [`FaultKind`].
    pub solid: bool,
    /// Where the first [`PLACES`](Self::PLACES) faults of each kind are.
    pub faults: Vec<Fault>,
    /// For an open mesh, a tolerance with which [`PreciseMesh::welded`] makes it watertight, if there
    /// is one below a thousandth of its size.
    pub closing_weld: Option<f64>,
}

/// One thing that keeps a mesh from being a solid.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// What is wrong.
    pub kind: FaultKind,
    /// A point at or near it.
    pub position: [f64; 3],
}

/// Each is named as the field of [`Check`] or [`Measures`] that counts it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FaultKind {
    /// An edge with one triangle.
    BoundaryEdge,
    /// An edge with more than two triangles.
    NonmanifoldEdge,
    /// An edge whose two triangles run the same way along it.
    MisorientedEdge,
    /// A triangle without area.
    DegenerateTriangle,
    /// A triangle with the vertices of another.
    DuplicateTriangle,
    /// A pinched vertex.
    NonmanifoldVertex,
    /// A vertex that stands where another does.
    CoincidentVertex,
    /// Two triangles that cross.
    SelfIntersection,
    /// A component that faces the wrong way.
    InvertedComponent,
}

names!(FaultKind, "fault":
    BoundaryEdge = "boundary_edges", NonmanifoldEdge = "nonmanifold_edges",
    MisorientedEdge = "misoriented_edges", DegenerateTriangle = "degenerate_triangles",
    DuplicateTriangle = "duplicate_triangles", NonmanifoldVertex = "nonmanifold_vertices",
    CoincidentVertex = "coincident_vertices", SelfIntersection = "self_intersections",
    InvertedComponent = "inverted_components");

impl Mesh {
    /// Tells whether the mesh is a solid: closed, manifold, facing outwards, and with no triangles that
    /// cross. The result is the same on any number of threads. Fails if a position is not finite, or
    /// if memory runs out.
    ///
    /// ```
    /// use quickmarch::{Extractor, Field, Grid};
    ///
    /// let ball = Field::from_formula("sphere(0.8)".parse()?, Grid::new([-1.0; 3], [1.0; 3], 32)?);
    /// let check = Extractor::new(0).extract(&ball)?.check()?;
    /// assert!(check.solid && check.self_intersections == 0 && check.faults.is_empty());
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn check(&self) -> Result<Check> {
        self.finite_bounds()?;
        Check::of(self.view())
    }
}

impl Check {
    /// The most faults of one kind that are given a place.
    pub const PLACES: usize = 10;

    /// How many faults of a kind there are.
    pub fn count(&self, kind: FaultKind) -> usize {
        match kind {
            FaultKind::BoundaryEdge => self.measures.boundary_edges,
            FaultKind::NonmanifoldEdge => self.measures.nonmanifold_edges,
            FaultKind::MisorientedEdge => self.measures.misoriented_edges,
            FaultKind::DegenerateTriangle => self.measures.degenerate_triangles,
            FaultKind::DuplicateTriangle => self.measures.duplicate_triangles,
            FaultKind::NonmanifoldVertex => self.nonmanifold_vertices,
            FaultKind::CoincidentVertex => self.coincident_vertices,
            FaultKind::SelfIntersection => self.self_intersections,
            FaultKind::InvertedComponent => self.inverted_components,
        }
    }

    fn of(view: View<'_>) -> Result<Self> {
        let _meter = Meter::start(Activity::Measuring, 0);
        let edges = Edges::of(view)?;
        let mut measures = Measures::new(view, &edges)?;
        let fans = Fans::of_view(view)?;
        let pinched = pinches::find(view.vertices(), &fans)?;
        let firsts = weld::equal_positions(view, |vertex| !fans.of(vertex).is_empty())?;
        let is_coincident = |&vertex: &u32| firsts[vertex as usize] != vertex;
        let coincident = || (0..view.vertices() as u32).filter(is_coincident);
        let coincident_vertices = coincident().count();
        let defects = if coincident_vertices == 0 {
            Defects::of(view, &fans)?
        } else {
            // Triangles that meet along a seam of repeated vertices do not cross.
            let joined =
                |number: usize| view.triangles[number].map(|corner| firsts[corner as usize]);
            let triangles = from_fn(view.triangles.len(), joined)?;
            let view = view.with_triangles(&triangles);
            Defects::of(view, &Fans::of_view(view)?)?
        };
        let flat = flat_triangles(view);
        measures.degenerate_triangles = flat.iter().map(|(count, _)| count).sum();
        let is_testable = measures.watertight && defects.crossings == 0;
        let inverted = if is_testable { misplaced_components(view)? } else { Vec::new() };

        let mut faults = Vec::new();
        let mut place = |kind, positions: &mut dyn Iterator<Item = Point>| {
            faults.extend(positions.take(Self::PLACES).map(|position| Fault { kind, position }));
        };
        let at_vertex = |&vertex: &u32| view.point(vertex);
        let at_edge = |&[a, b]: &[u32; 2]| midpoint(view.point(a), view.point(b));
        let at_triangle = |&corners: &[u32; 3]| view.triangle(corners).centre();
        let at_crossing = |&[a, b]: &[[u32; 3]; 2]| where_they_cross(view, a, b);
        place(FaultKind::BoundaryEdge, &mut edges.boundary.iter().map(at_edge));
        place(FaultKind::NonmanifoldEdge, &mut edges.nonmanifold.iter().map(at_edge));
        place(FaultKind::MisorientedEdge, &mut edges.misoriented.iter().map(at_edge));
        place(
            FaultKind::DegenerateTriangle,
            &mut flat.iter().flat_map(|one| &one.1).map(at_triangle),
        );
        place(FaultKind::DuplicateTriangle, &mut edges.duplicate_triangles.iter().map(at_triangle));
        place(FaultKind::NonmanifoldVertex, &mut pinched.iter().map(at_vertex));
        place(FaultKind::CoincidentVertex, &mut coincident().map(|vertex| view.point(vertex)));
        place(FaultKind::SelfIntersection, &mut defects.first_pairs.iter().map(at_crossing));
        place(FaultKind::InvertedComponent, &mut inverted.iter().map(at_vertex));
        Ok(Self {
            measures,
            self_intersections: defects.crossings,
            nonmanifold_vertices: pinched.len(),
            coincident_vertices,
            inverted_components: inverted.len(),
            min_angle: min_angle(view),
            solid: measures.watertight && faults.is_empty(),
            faults,
            closing_weld: weld::closing_tolerance(view, &edges.boundary)?,
        })
    }
}

#[derive(Default)]
struct Defects {
    crossings: usize,
    /// The lowest few, which do not depend on the order in which threads find them.
    first_pairs: BTreeSet<[[u32; 3]; 2]>,
}

impl Defects {
    fn of(view: View<'_>, fans: &Fans<[u32; 2]>) -> Result<Self> {
        let found = Mutex::new(Self::default());
        crossing::find(view, &Tree::new(view)?, fans, &|defect| {
            let Defect::Crossing([a, b]) = defect else { return };
            let mut found = found.lock().unwrap_or_else(PoisonError::into_inner);
            found.crossings += 1;
            found.first_pairs.insert([a.min(b), a.max(b)]);
            if found.first_pairs.len() > Check::PLACES {
                found.first_pairs.pop_last();
            }
        })?;
        Ok(found.into_inner().unwrap_or_else(PoisonError::into_inner))
    }
}

/// For each chunk of the triangles, how many have no area, and the first of those.
fn flat_triangles(view: View<'_>) -> Vec<(usize, Vec<[u32; 3]>)> {
    map_chunks(view.triangles.len(), |chunk| {
        let is_flat = |&corners: &[u32; 3]| !crossing::has_area(&view.triangle(corners));
        let mut flat = view.triangles[chunk].iter().copied().filter(is_flat);
        let first = Vec::from_iter(flat.by_ref().take(Check::PLACES));
        (first.len() + flat.count(), first)
    })
}

/// A point of both triangles, or near both. Going to and fro between two convex sets leads there.
fn where_they_cross(view: View<'_>, a: [u32; 3], b: [u32; 3]) -> Point {
    let [a, b] = [view.triangle(a), view.triangle(b)];
    (0..1000).fold(a.centre(), |point, _| a.nearest_to(b.nearest_to(point)))
}

fn min_angle(view: View<'_>) -> f64 {
    let sines = map_chunks(view.triangles.len(), |chunk| {
        let sines =
            view.triangles[chunk].iter().map(|&corners| view.triangle(corners).least_sine());
        sines.fold(1.0, f64::min)
    });
    sines.into_iter().reduce(f64::min).map_or(0.0, |sine| sine.asin().to_degrees())
}

/// The diagonal of the box around the triangles.
fn diagonal(view: View<'_>) -> f64 {
    let boxes = view.triangles.iter().map(|&corners| Bounds::of_corners(&view, corners));
    length(boxes.fold(Bounds::EMPTY, Bounds::with).sides().map(|side| side.max(0.0).into()))
}
