//! The size and the form of a mesh, or of each of its components.

mod diameter;
mod voxels;

use std::f64::consts::PI;

use super::{
    Measures,
    components::Components,
    edges::Edges,
    view::{Point, View, along, length, midpoint, wide},
};
use crate::{
    Activity, Mesh, Result, Volume,
    base::{
        interrupt, memory, parallel,
        progress::Meter,
        transform::{dot, minus},
    },
};

const WHAT: &str = "measuring the mesh";

/// What [`Mesh::shape`] finds, in the mesh's own units. What needs an inside is `None` unless the
/// surface is watertight.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shape {
    /// How many points of the grid it encloses; negative for a cavity. `None` without a grid, and
    /// for a surface that lies beyond it.
    pub voxels: Option<i64>,
    /// The enclosed volume; negative for a cavity.
    pub volume: Option<f64>,
    /// The sum of the triangles' areas.
    pub area: f64,
    /// The centre of the volume, or of the surface if there is no volume.
    pub centroid: [f64; 3],
    /// The lowest corner and the highest.
    pub bounds: [[f32; 3]; 2],
    /// The greatest distance between two of its points.
    pub diameter: f64,
    /// The area of a ball of the same volume, over its own: 1 for a ball, and less for all else.
    pub sphericity: Option<f64>,
    /// Vertices, minus edges, plus triangles: 2 for each sphere, and 2 less for each handle.
    pub euler: i64,
    /// Groups of triangles that are joined through shared vertices.
    pub components: usize,
}

impl Mesh {
    /// Measures the whole mesh; `None` if it has no triangles. `grid` is the volume that it was made
    /// from, of which only the place is used. The result is the same on any number of threads.
    ///
    /// ```
    /// use quickmarch::{Extractor, Volume};
    ///
    /// let volume = Volume::new(&[1u8, 1, 1, 0, 1], [5, 1, 1])?;
    /// let mesh = Extractor::new(0.5).closed(true).extract(&volume)?;
    /// let shape = mesh.shape(Some(&volume))?.unwrap();
    /// assert_eq!((shape.voxels, shape.components, shape.euler), (Some(4), 2, 4));
    /// assert_eq!(mesh.component_shapes(Some(&volume))?[0].voxels, Some(3));
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn shape(&self, grid: Option<&Volume<'_>>) -> Result<Option<Shape>> {
        self.finite_bounds()?;
        let _meter = Meter::start(Activity::Measuring, 0);
        let grid = grid.map(voxels::Grid::of);
        (!self.triangles.is_empty()).then(|| Shape::of(self.view(), grid.as_ref())).transpose()
    }

    /// Like [`shape`](Self::shape) for each component, from the largest area to the smallest. The
    /// wall of a cavity is a component of its own, so the volumes add up to the mesh's.
    pub fn component_shapes(&self, grid: Option<&Volume<'_>>) -> Result<Vec<Shape>> {
        self.finite_bounds()?;
        let _meter = Meter::start(Activity::Measuring, 0);
        let grid = grid.map(voxels::Grid::of);
        let parts = self.parts()?;
        let shapes = parallel::map(parts.len(), &|number| {
            let Part { vertices, triangles } = &parts[number];
            Shape::of(View::new(vertices, triangles), grid.as_ref())
        });
        let mut shapes = shapes.into_iter().collect::<Result<Vec<_>>>()?;
        shapes.sort_by(|a, b| b.area.total_cmp(&a.area));
        Ok(shapes)
    }

    /// The components that have triangles.
    fn parts(&self) -> Result<Vec<Part>> {
        let components = Components::of(self.view())?;
        let mut parts = memory::filled(components.count(), Part::default(), WHAT)?;
        let mut renumbered = memory::reserve(self.vertices.len(), WHAT)?;
        for (&position, &number) in self.vertices.iter().zip(components.numbers.iter()) {
            let own = &mut parts[number as usize].vertices;
            renumbered.push(own.len() as u32);
            memory::grow(own, 1, WHAT)?;
            own.push(position);
        }
        for &[a, b, c] in self.triangles.iter() {
            let own = &mut parts[components.numbers[a as usize] as usize].triangles;
            memory::grow(own, 1, WHAT)?;
            own.push([renumbered[a as usize], renumbered[b as usize], renumbered[c as usize]]);
        }
        parts.retain(|part| !part.triangles.is_empty());
        Ok(parts)
    }
}

#[derive(Clone, Default)]
struct Part {
    vertices: Vec<[f32; 3]>,
    triangles: Vec<[u32; 3]>,
}

impl Shape {
    /// The mesh has triangles.
    fn of(mesh: View<'_>, grid: Option<&voxels::Grid>) -> Result<Self> {
        let measures = Measures::new(mesh, &Edges::of(mesh)?)?;
        let used = super::used_vertices(mesh.triangles, mesh.vertices())?;
        let mut points = used.map(|vertex| mesh.rounded(vertex as u32))?;
        let bounds = bounds_of(&points);
        let middle = midpoint(wide(bounds[0]), wide(bounds[1]));
        let volume = measures.watertight.then_some(measures.volume);
        let voxels = match grid {
            Some(grid) if measures.watertight => grid.count_within(mesh)?,
            _ => None,
        };
        let area_of_ball = |volume: f64| (36.0 * PI * volume * volume).cbrt();
        Ok(Self {
            voxels,
            volume,
            area: measures.area,
            centroid: centroid(mesh, middle, volume.is_some_and(|volume| volume != 0.0)),
            bounds,
            diameter: diameter::longest(&mut points, middle)?,
            sphericity: (volume.filter(|_| measures.area > 0.0))
                .map(|volume| area_of_ball(volume) / measures.area),
            euler: measures.euler,
            components: measures.components,
        })
    }
}

fn bounds_of(points: &[[f32; 3]]) -> [[f32; 3]; 2] {
    let mut low = [f32::MAX; 3];
    let mut high = [f32::MIN; 3];
    for point in points {
        for n in 0..3 {
            low[n] = low[n].min(point[n]);
            high[n] = high[n].max(point[n]);
        }
    }
    [low, high]
}

/// The mean of the tetrahedra between `middle` and the triangles, or else of the triangles.
fn centroid(mesh: View<'_>, middle: Point, has_volume: bool) -> Point {
    let mut moment = [0.0; 3];
    let mut total = 0.0;
    for block in mesh.triangles.chunks(1 << 13) {
        interrupt::checkpoint();
        for &corners in block {
            let triangle = mesh.triangle(corners);
            let centre = minus(triangle.centre(), middle);
            let normal = triangle.area();
            let weight = if has_volume { dot(centre, normal) } else { length(normal) };
            moment = along(moment, centre, weight);
            total += weight;
        }
    }
    // A tetrahedron's centre is three quarters of the way from its tip to that of its base.
    let share = if has_volume { 0.75 } else { 1.0 };
    if total == 0.0 { middle } else { along(middle, moment, share / total) }
}
