//! Keeping some of a mesh's components.

use super::{components::Components, enclosed::enclosed};
use crate::{
    Error, Mesh, Result,
    base::{
        memory::{filled, reserve},
        transform::{area, dot},
    },
};

/// One component.
#[derive(Clone, Copy, Default)]
pub(super) struct Piece {
    /// Its first vertex.
    pub first: u32,
    /// Negative for a cavity. It means nothing unless the piece is closed.
    pub volume: f64,
    area: f64,
    pub is_open: bool,
}

impl Piece {
    /// An open piece encloses nothing, and counts as a ball of its area.
    fn size(&self) -> f64 {
        let as_ball = self.area * self.area.sqrt() / (6.0 * std::f64::consts::PI.sqrt());
        if self.is_open { as_ball } else { self.volume }
    }
}

/// A mesh's pieces, and the number of each vertex's.
pub(super) fn pieces(mesh: &Mesh) -> Result<(Vec<Piece>, Vec<u32>)> {
    let (numbers, count) = Components::of(mesh)?.numbered();
    let mut pieces = filled(count, Piece::default(), "measuring the mesh's components")?;
    for (vertex, &number) in numbers.iter().enumerate().rev() {
        pieces[number as usize].first = vertex as u32;
    }
    // Around a vertex within the surface, each neighbour comes once before it and once after.
    let mut unmatched = filled(numbers.len(), 0u32, "finding the mesh's borders")?;
    for &triangle @ [i, j, k] in mesh.triangles() {
        let piece = &mut pieces[numbers[i as usize] as usize];
        let origin = mesh.vertices[piece.first as usize];
        let [a, b, c] = triangle.map(|corner| {
            [0, 1, 2].map(|n| f64::from(mesh.vertices[corner as usize][n]) - f64::from(origin[n]))
        });
        let normal = area([a, b, c]);
        piece.volume += dot(a, normal) / 6.0;
        piece.area += dot(normal, normal).sqrt() / 2.0;
        for (vertex, others) in [(i, j ^ k), (j, k ^ i), (k, i ^ j)] {
            unmatched[vertex as usize] ^= others;
        }
    }
    for (&number, _) in numbers.iter().zip(unmatched).filter(|(_, unmatched)| *unmatched != 0) {
        pieces[number as usize].is_open = true;
    }
    Ok((pieces, numbers))
}

impl Mesh {
    /// Keeps the component that encloses the most, and so none of its cavities. One that is open
    /// counts as a ball of its area.
    pub fn largest_component(self) -> Result<Self> {
        self.finite_bounds()?;
        let (pieces, numbers) = pieces(&self)?;
        let with_area = (0..pieces.len()).rev().filter(|&n| pieces[n].area > 0.0);
        let largest = with_area.max_by(|&a, &b| pieces[a].size().total_cmp(&pieces[b].size()));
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
        let (pieces, numbers) = pieces(&self)?;
        self.keeping(|[corner, ..]| {
            pieces[numbers[corner as usize] as usize].size().abs() >= volume
        })
    }

    /// Drops the closed components that face inwards, and whatever floats within them.
    pub fn without_cavities(self) -> Result<Self> {
        self.finite_bounds()?;
        let (pieces, numbers) = pieces(&self)?;
        let is_cavity = |number: u32| pieces[number as usize].size() < 0.0;
        let walls =
            self.triangles.iter().filter(|[corner, ..]| is_cavity(numbers[*corner as usize]));
        let walls = walls.map(|corners| corners.map(|corner| self.vertices[corner as usize]));
        let points: Vec<_> =
            pieces.iter().map(|piece| self.vertices[piece.first as usize]).collect();
        let is_within = enclosed(&points, walls)?;
        self.keeping(|[corner, ..]| {
            let number = numbers[corner as usize];
            !is_cavity(number) && !is_within[number as usize]
        })
    }

    /// Some triangles and their vertices, in their order.
    pub(super) fn keeping(self, keeps: impl Fn([u32; 3]) -> bool) -> Result<Self> {
        const WHAT: &str = "the finished mesh";
        let kept = || self.triangles.iter().filter(|&&triangle| keeps(triangle));
        let mut numbers = filled(self.vertices.len(), u32::MAX, WHAT)?;
        kept().flatten().for_each(|&corner| numbers[corner as usize] = 0);
        let mut count = 0;
        for number in numbers.iter_mut().filter(|number| **number == 0) {
            (*number, count) = (count, count + 1);
        }
        let used = |all: &[[f32; 3]]| -> Result<_> {
            let mut used = reserve(count as usize, WHAT)?;
            used.extend(
                all.iter().zip(&numbers).filter(|(_, n)| **n != u32::MAX).map(|(at, _)| *at),
            );
            Ok(used.into())
        };
        let mut triangles = reserve(kept().count(), WHAT)?;
        triangles.extend(kept().map(|triangle| triangle.map(|corner| numbers[corner as usize])));
        let (vertices, normals) = (used(&self.vertices)?, self.normals().map(used).transpose()?);
        Ok(Self { vertices, normals, triangles: triangles.into() })
    }
}
