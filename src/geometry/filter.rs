//! Keeping or dropping a mesh's components by the volume that they enclose.

use super::{components::Components, enclosed::enclosed};
use crate::{
    Activity, Error, Mesh, Result,
    base::{
        interrupt,
        memory::{collected, filled, reserve},
        progress::Meter,
        transform::{area, dot},
    },
};

/// The measures of one component.
#[derive(Clone, Copy, Default)]
pub(super) struct Component {
    /// Its first vertex.
    pub first: u32,
    /// Negative for a cavity. It means nothing unless the component is closed.
    pub volume: f64,
    area: f64,
    pub is_open: bool,
}

impl Component {
    /// An open component encloses nothing, and counts as a ball of its area.
    fn size(&self) -> f64 {
        let as_ball = self.area * self.area.sqrt() / (6.0 * std::f64::consts::PI.sqrt());
        if self.is_open { as_ball } else { self.volume }
    }
}

/// Measures each component of a mesh. Also gives, for each vertex, the number of its component.
pub(super) fn measure_components(mesh: &Mesh) -> Result<(Vec<Component>, Vec<u32>)> {
    let _meter = Meter::start(Activity::Measuring, 0);
    let (numbers, count) = Components::of(mesh)?.numbered();
    let mut components = filled(count, Component::default(), "measuring the mesh's components")?;
    for (vertex, &number) in numbers.iter().enumerate().rev() {
        components[number as usize].first = vertex as u32;
    }
    // In a closed fan each neighbour occurs twice, so the XOR of a vertex's neighbours is zero.
    let mut unmatched = filled(numbers.len(), 0u32, "finding the mesh's borders")?;
    for (number, &triangle @ [i, j, k]) in mesh.triangles().iter().enumerate() {
        interrupt::checkpoint_at(number);
        let component = &mut components[numbers[i as usize] as usize];
        let origin = mesh.vertices[component.first as usize];
        let [a, b, c] = triangle.map(|corner| {
            [0, 1, 2].map(|n| f64::from(mesh.vertices[corner as usize][n]) - f64::from(origin[n]))
        });
        let normal = area([a, b, c]);
        component.volume += dot(a, normal) / 6.0;
        component.area += dot(normal, normal).sqrt() / 2.0;
        for (vertex, others) in [(i, j ^ k), (j, k ^ i), (k, i ^ j)] {
            unmatched[vertex as usize] ^= others;
        }
    }
    for (&number, _) in numbers.iter().zip(unmatched).filter(|(_, unmatched)| *unmatched != 0) {
        components[number as usize].is_open = true;
    }
    Ok((components, numbers))
}

impl Mesh {
    /// Keeps the component that encloses the most, and so none of its cavities. One that is open
    /// counts as a ball of its area.
    pub fn largest_component(self) -> Result<Self> {
        self.finite_bounds()?;
        let (components, numbers) = measure_components(&self)?;
        let with_area = (0..components.len()).rev().filter(|&n| components[n].area > 0.0);
        let largest =
            with_area.max_by(|&a, &b| components[a].size().total_cmp(&components[b].size()));
        self.keeping(|[corner, ..]| Some(numbers[corner as usize] as usize) == largest)
    }

    /// Drops the specks and the cavities that enclose less than `volume`, in cubed world units. A
    /// component that is open counts as a ball of its area.
    pub fn without_components_under(self, volume: f64) -> Result<Self> {
        if volume.is_nan() || volume < 0.0 {
            return Err(Error::Invalid(format!(
                "the least volume must be 0 or more, not {volume}"
            )));
        }
        self.finite_bounds()?;
        let (components, numbers) = measure_components(&self)?;
        self.keeping(|[corner, ..]| {
            components[numbers[corner as usize] as usize].size().abs() >= volume
        })
    }

    /// Drops the closed components that face inwards, and whatever floats within them.
    pub fn without_cavities(self) -> Result<Self> {
        self.finite_bounds()?;
        let (components, numbers) = measure_components(&self)?;
        let is_cavity = |number: u32| components[number as usize].size() < 0.0;
        let walls = interrupt::chunks(&self.triangles)
            .flatten()
            .filter(|[corner, ..]| is_cavity(numbers[*corner as usize]));
        let walls = walls.map(|corners| corners.map(|corner| self.vertices[corner as usize]));
        let points = components.iter().map(|component| self.vertices[component.first as usize]);
        let points = collected(points, "a point of each component")?;
        let is_within = enclosed(&points, walls)?;
        self.keeping(|[corner, ..]| {
            let number = numbers[corner as usize];
            !is_cavity(number) && !is_within[number as usize]
        })
    }

    /// The triangles that `keeps` accepts, and the vertices that they name, in the same order.
    pub(super) fn keeping(self, keeps: impl Fn([u32; 3]) -> bool) -> Result<Self> {
        const WHAT: &str = "the finished mesh";
        let kept =
            || interrupt::chunks(&self.triangles).flatten().filter(|&&triangle| keeps(triangle));
        let mut numbers = filled(self.vertices.len(), u32::MAX, WHAT)?;
        kept().flatten().for_each(|&corner| numbers[corner as usize] = 0);
        let mut count = 0;
        for number in numbers.iter_mut().filter(|number| **number == 0) {
            *number = count;
            count += 1;
        }
        let used = |all: &[[f32; 3]]| -> Result<_> {
            let mut used = reserve(count as usize, WHAT)?;
            used.extend(
                all.iter().zip(&numbers).filter(|(_, n)| **n != u32::MAX).map(|(at, _)| *at),
            );
            Ok(used.into())
        };
        let mut triangles = reserve(kept().count(), WHAT)?;
        kept().for_each(|triangle| triangles.push(triangle.map(|corner| numbers[corner as usize])));
        let vertices = used(&self.vertices)?;
        let normals = self.normals().map(used).transpose()?;
        Ok(Self { vertices, normals, triangles: triangles.into() })
    }
}
