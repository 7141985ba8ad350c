//! Isotropic remeshing (Botsch and Kobbelt, 2004).
//!
//! Each round splits long edges, collapses short ones, flips edges to even out the valences, and
//! slides the vertices over the original surface. Borders and sharp edges are [`lines`], which
//! vertices cannot leave. Each [edit](edits) is tested for crossings before it is made, and each
//! [movement](movement) afterwards.

mod edits;
mod lines;
mod movement;

use std::collections::HashSet;

use edits::Edits;
pub(super) use movement::FURTHEST;

use super::{
    arrays::{from_fn, map_chunks},
    editor::Editor,
    fans::{FanShape, Fans},
    tree::{Nearest, Tree},
    view::{Point, View, length},
    walls::{Census, Shells, Stratum},
};
use crate::{
    Activity, Error, Mesh, Result,
    base::{
        memory::{self, collected},
        progress::Meter,
        transform::dot,
    },
};

const WHAT: &str = "remeshing";
/// Edges grow by this factor from one round to the next, so that vertices stay near the surface.
const GROWTH: f64 = 1.7;
/// The rounds at the full length, and those after them that only mend small angles.
const ROUNDS: usize = 5;
const MENDING_ROUNDS: usize = 3;
/// The memory that is needed for each triangle of the result.
const BYTES: f64 = 320.0;

/// Where a vertex may go.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Role {
    /// Anywhere on the surface.
    Free,
    /// Along its line.
    OnLine,
    /// Nowhere.
    Fixed,
    /// Nowhere, and the surface is not manifold there, so its edges can only be split.
    Locked,
}

#[derive(Clone, Copy)]
struct Vertex {
    role: Role,
    /// The original triangle or segment of a line that it was last seen on.
    home: [u32; 3],
}

/// An edge, by its ends in rising order.
type Edge = [u32; 2];

fn edge(a: u32, b: u32) -> Edge {
    [a.min(b), a.max(b)]
}

/// The surface as it was.
struct Original<'a> {
    view: View<'a>,
    triangles: Tree,
    /// The edges of the lines, as triangles with one corner twice.
    segments: Tree,
}

impl Original<'_> {
    fn nearest(&self, vertex: Vertex, to: Point) -> Nearest {
        let tree = if vertex.role == Role::Free { &self.triangles } else { &self.segments };
        tree.nearest(&self.view, to, vertex.home)
    }

    /// The nearest place for a vertex, unless that faces away, as the far side of a thin wall does.
    fn project(&self, vertex: Vertex, point: Point, normal: Point) -> Option<Nearest> {
        Some(self.nearest(vertex, point)).filter(|found| dot(found.triangle.area(), normal) >= 0.0)
    }
}

/// The surface as it is now.
struct Remesher<'a> {
    original: Original<'a>,
    editor: Editor,
    vertices: Vec<Vertex>,
    lines: HashSet<Edge>,
    keeps_border: bool,
    /// If it is of shared walls.
    census: Option<&'a Census>,
}

impl Mesh {
    /// Covers the same surface with nearly equilateral triangles, whose edges have about this `length`
    /// in world units. The topology, the volume, sharp edges and the course of an open border are kept,
    /// and a solid stays a solid. Parts that are thinner than `length` get shorter edges. Normals are
    /// made anew from the triangles.
    ///
    /// Fails at once if memory would not hold the result.
    ///
    /// ```
    /// use quickmarch::{Extractor, Field, Grid};
    ///
    /// let ball = Field::from_formula("sphere(0.8)".parse()?, Grid::new([-1.0; 3], [1.0; 3], 24)?);
    /// let check = Extractor::new(0).extract(&ball)?.remeshed(0.15)?.check()?;
    /// assert!(check.solid && check.min_angle > 25.0);
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn remeshed(self, length: f64) -> Result<Self> {
        self.remesh(length, false)
    }

    pub(super) fn remesh(self, length: f64, keeps_border: bool) -> Result<Self> {
        check_is_positive(length)?;
        let Some(bounds) = self.finite_bounds()? else { return Ok(self) };
        let mut triangles = collected(self.triangles.iter().copied(), WHAT)?;
        triangles.retain(|[a, b, c]| a != b && b != c && c != a);
        let view = self.view().with_triangles(&triangles);
        if triangles.is_empty() {
            return Ok(self);
        }
        let lengths = lengths_of_rounds(view, bounds, length)?;
        let positions = collected(self.vertices.iter().copied(), WHAT)?;
        let editor = Editor::new(positions, collected(triangles.iter().copied(), WHAT)?)?;
        let role = |_: usize, fan: &[[u32; 2]]| match FanShape::exactly(fan) {
            FanShape::Irregular => Role::Locked,
            FanShape::Open(_) if keeps_border => Role::Fixed,
            _ => Role::Free,
        };
        let remesher = Remesher { keeps_border, ..Remesher::new(view, editor, length, &role)? };
        let mut remesher = remesher.after_rounds(&lengths)?;
        remesher.restore_volume()?;
        let (vertices, triangles) = remesher.editor.into_arrays();
        let mesh = Self { vertices: vertices.into(), normals: None, triangles: triangles.into() };
        mesh.with_new_normals(self.normals.is_some())
    }
}

/// The lines where walls meet are kept as sharp edges are. The volumes are not restored. Also
/// gives the vertices of the result that must stay.
pub(super) fn remesh_walls(
    shells: &Shells,
    census: &Census,
    is_fixed: &[bool],
    length: f64,
) -> Result<(Shells, Vec<bool>)> {
    check_is_positive(length)?;
    let view = shells.mesh.view();
    let lengths =
        lengths_of_rounds(view, shells.mesh.finite_bounds()?.unwrap_or_default(), length)?;
    let role = |vertex: usize, fan: &[[u32; 2]]| match Stratum::of(fan) {
        _ if is_fixed[vertex] => Role::Locked,
        Stratum::Pinch => Role::Locked,
        Stratum::Corner => Role::Fixed,
        Stratum::Wall | Stratum::Line(_) => Role::Free,
    };
    let remesher = Remesher::new(view, shells.editor()?, length, &role)?;
    let done = Remesher { census: Some(census), ..remesher }.after_rounds(&lengths)?;
    let is_locked =
        collected(done.vertices.iter().map(|vertex| vertex.role == Role::Locked), WHAT)?;
    Ok((Shells::of_editor(done.editor)?, is_locked))
}

fn check_is_positive(length: f64) -> Result<()> {
    match length > 0.0 && length.is_finite() {
        true => Ok(()),
        false => {
            Err(Error::Invalid(format!("the length of an edge must be above 0, not {length}")))
        }
    }
}

/// The length of the edges in each round.
fn lengths_of_rounds(view: View<'_>, bounds: [[f32; 3]; 2], length: f64) -> Result<Vec<f64>> {
    check_length(view, bounds, length)?;
    // No edge can be longer than the mesh is.
    let size = (0..3).map(|n| f64::from(bounds[1][n]) - f64::from(bounds[0][n])).sum::<f64>();
    let longest = length.min(2.0 * size);
    let shorter = std::iter::successors(Some(longest), |length| Some(length / GROWTH)).skip(1);
    let start = GROWTH * median_edge(view).unwrap_or(longest).max(even_length(view)) / 1.3;
    let mut lengths = Vec::from_iter(shorter.take_while(|&length| length > start));
    lengths.reverse();
    lengths.extend([longest; ROUNDS]);
    Ok(lengths)
}

/// Of a sample of the edges; `None` if there is no triangle.
pub(super) fn median_edge(view: View<'_>) -> Option<f64> {
    let sample = view.triangles.iter().step_by(view.triangles.len().div_ceil(1 << 14).max(1));
    let mut squares =
        Vec::from_iter(sample.flat_map(|&corners| view.triangle(corners).square_sides()));
    let middle = squares.len().checked_sub(1)? / 2;
    Some(squares.select_nth_unstable_by(middle, f64::total_cmp).1.sqrt())
}

/// The side of as many equilateral triangles with the same area.
fn even_length(view: View<'_>) -> f64 {
    let areas = map_chunks(view.triangles.len(), |chunk| {
        view.triangles[chunk].iter().map(|&one| length(view.triangle(one).area())).sum::<f64>()
    });
    (areas.iter().sum::<f64>() / view.triangles.len() as f64 * 2.0 / 3f64.sqrt()).sqrt()
}

/// Refuses a length that gives too many triangles, or that `f32` positions cannot hold.
fn check_length(view: View<'_>, bounds: [[f32; 3]; 2], length: f64) -> Result<()> {
    let triangles = view.triangles.len() as f64 * (even_length(view) / length).powi(2);
    let bytes = (triangles * BYTES) as u64;
    if !memory::fits(bytes) || triangles > f64::from(u32::MAX / 4) {
        let what = format!(
            "remeshing with edges of {length}, which gives about {triangles:.1e} triangles,"
        );
        return Err(Error::OutOfMemory { what, bytes });
    }
    let furthest = bounds.as_flattened().iter().fold(0.0, |most, at| at.abs().max(most));
    if length < 16.0 * f64::from(furthest.next_up() - furthest) {
        return Err(Error::Invalid(format!(
            "32-bit positions as far out as {furthest} cannot hold edges of {length}; centre the mesh first"
        )));
    }
    Ok(())
}

impl<'a> Remesher<'a> {
    /// The editor has the view's mesh. `role` gets a vertex and its fan, and knows nothing of the lines.
    fn new(
        view: View<'a>,
        editor: Editor,
        length: f64,
        role: &(dyn Fn(usize, &[[u32; 2]]) -> Role + Sync),
    ) -> Result<Self> {
        let fans = Fans::of_view(view)?;
        let found = lines::find(view, &fans, length)?;
        let vertex = |number: usize| {
            let fan = fans.of(number as u32);
            let [next, last] = fan.first().copied().unwrap_or_default();
            Vertex { role: role(number, fan), home: [number as u32, next, last] }
        };
        let mut vertices = from_fn(view.vertices(), vertex)?.to_vec();
        let mut raise = |number: u32, role: Role, home: Option<[u32; 3]>| {
            let vertex = &mut vertices[number as usize];
            vertex.role = if role > vertex.role { role } else { vertex.role };
            vertex.home = home.unwrap_or(vertex.home);
        };
        let segments = collected(found.edges.iter().map(|&[a, b]| [a, b, b]), WHAT)?;
        for &segment @ [a, b, _] in &segments {
            [a, b].into_iter().for_each(|end| raise(end, Role::OnLine, Some(segment)));
        }
        found.corners.iter().for_each(|&corner| raise(corner, Role::Fixed, None));

        let segments = Tree::new(view.with_triangles(&segments))?;
        let original = Original { view, triangles: Tree::new(view)?, segments };
        let lines = found.edges.into_iter().collect();
        Ok(Self { original, editor, vertices, lines, keeps_border: false, census: None })
    }

    fn after_rounds(mut self, lengths: &[f64]) -> Result<Self> {
        let meter = Meter::start(Activity::Remeshing, lengths.len() + MENDING_ROUNDS);
        for &length in lengths {
            Edits::new(&mut self, length)?.even_out()?;
            self = self.compacted()?;
            self.relax()?;
            meter.advance(1);
        }
        for round in (0..MENDING_ROUNDS).rev() {
            Edits::new(&mut self, lengths[lengths.len() - 1])?.mend_angles()?;
            self = self.compacted()?;
            if round > 0 {
                self.relax()?;
            }
            meter.advance(1);
        }
        Ok(self)
    }

    fn role(&self, vertex: u32) -> Role {
        self.vertices[vertex as usize].role
    }

    fn is_line(&self, a: u32, b: u32) -> bool {
        self.role(a) != Role::Free && self.role(b) != Role::Free && self.lines.contains(&edge(a, b))
    }

    /// Closes the gaps that edits have left.
    fn compacted(self) -> Result<Self> {
        let (editor, used) = self.editor.compacted()?;
        let vertices = used.map(|vertex| self.vertices[vertex])?.to_vec();
        let lines = self.lines.iter().map(|ends| ends.map(|end| used.rank(end))).collect();
        Ok(Self { editor, vertices, lines, ..self })
    }
}
