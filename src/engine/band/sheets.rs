//! The meshes of a band's two levels as one, with the place of each vertex on the lattice.

use super::WHAT;
use crate::{
    Mesh, Result, Size, Transform,
    base::{interrupt, memory, parallel},
    engine::{traversal::Traversal, vertex::Placement},
    geometry::view::wide,
};

/// The lattice on which the sheets were made.
#[derive(Clone, Copy)]
pub(crate) struct Lattice {
    /// From indices to the world.
    pub transform: Transform,
    /// The axes in the order of the walk, by which the triangles are nearly sorted.
    pub walk: [usize; 3],
    /// Whether the sheets were made with the identity in place of the matrix. If not, the matrix
    /// is diagonal and positive, so that a position still tells exactly which edge it is on.
    pub is_in_indices: bool,
}

/// A coordinate this near to a plane of the lattice is on it, in cells. Others keep a wider margin.
const ON_PLANE: f64 = 1.0 / 4096.0;
/// The greatest share of an edge that vertices are held apart.
pub(super) const WIDEST_GAP: f32 = 0.25;
const CHUNK: usize = 1 << 14;

pub(super) struct Sheets {
    lattice: Lattice,
    placement: Placement,
    pub positions: Vec<[f32; 3]>,
    pub indices: Vec<[f32; 3]>,
    normals: Option<Vec<[f32; 3]>>,
    /// They face out of the band in index space.
    pub triangles: Vec<[u32; 3]>,
    first_upper: Size,
}

/// A triangle, with its cell.
#[derive(Clone, Copy, Default)]
pub(super) struct InCell {
    /// The index of its first corner, in the opposite order of the walk.
    pub cell: [i32; 3],
    pub triangle: u32,
}

/// The lower mesh, and then the upper one facing the other way.
pub(super) fn with_upper_turned(lower: Mesh, upper: Mesh) -> Result<Mesh> {
    let both = |len: fn(&Mesh) -> usize| len(&lower) as u64 + len(&upper) as u64;
    let size = Size::new(both(|mesh| mesh.vertices.len()), both(|mesh| mesh.triangles.len()))?;
    let first = lower.vertices.len() as u32;
    let mut vertices = memory::reserve(size.vertices, WHAT)?;
    vertices.extend(lower.vertices().iter().chain(upper.vertices()));
    let mut triangles = memory::reserve(size.triangles, WHAT)?;
    triangles.extend_from_slice(lower.triangles());
    triangles.extend(upper.triangles().iter().map(|&[a, b, c]| [first + a, first + c, first + b]));
    let mut mesh = Mesh { vertices: vertices.into(), normals: None, triangles: triangles.into() };
    if let Some((lower, upper)) = lower.normals().zip(upper.normals()) {
        let mut normals = memory::reserve(size.vertices, WHAT)?;
        normals.extend_from_slice(lower);
        normals.extend(upper.iter().map(|normal| normal.map(|part| 0.0 - part)));
        mesh.normals = Some(normals.into());
    }
    Ok(mesh)
}

impl Sheets {
    pub fn new(lower: Mesh, upper: Mesh, lattice: Lattice) -> Result<Self> {
        let first_upper = Size::of(&lower);
        let (mut positions, triangles, mut normals) = with_upper_turned(lower, upper)?.into_vecs();
        let placement = Traversal::new(&lattice.transform, lattice.walk).placement;
        let mut indices = memory::collected(positions.iter().copied(), WHAT)?;
        let change = |items: &mut [[f32; 3]], to: &(dyn Fn([f32; 3]) -> [f32; 3] + Sync)| {
            parallel::for_each_chunk(items, CHUNK, |_, chunk| {
                interrupt::checkpoint();
                chunk.iter_mut().for_each(|item| *item = to(*item));
            });
        };
        if lattice.is_in_indices {
            change(&mut positions, &|index| position_of(&placement, index));
            change(normals.as_deref_mut().unwrap_or_default(), &|normal| placement.normal(normal));
        } else {
            change(&mut indices, &|position| index_of(&lattice.transform, &placement, position));
        }
        Ok(Self { lattice, placement, positions, indices, normals, triangles, first_upper })
    }

    pub fn position_of(&self, index: [f32; 3]) -> [f32; 3] {
        position_of(&self.placement, index)
    }

    pub fn is_upper(&self, vertex: u32) -> bool {
        vertex as usize >= self.first_upper.vertices
    }

    /// Sorted by cell, and within one by their numbers.
    pub fn triangles_by_cell(&self) -> Result<Vec<InCell>> {
        let [along, across, over] = self.lattice.walk;
        let mut all = memory::filled(self.triangles.len(), InCell::default(), WHAT)?;
        parallel::for_each_chunk(&mut all, CHUNK, |number, chunk| {
            interrupt::checkpoint();
            for (triangle, item) in (number * CHUNK..).zip(chunk) {
                let [a, b, c] = self.triangles[triangle].map(|n| self.indices[n as usize]);
                // No triangle lies in a face, so its least coordinates are within its cell.
                let first = |axis: usize| a[axis].min(b[axis]).min(c[axis]).floor() as i32;
                let cell = [first(over), first(across), first(along)];
                *item = InCell { cell, triangle: triangle as u32 };
            }
        });
        all.sort_by_key(|item| item.cell);
        Ok(all)
    }

    /// The index of the first corner of a triangle's cell.
    pub fn corner_of(&self, item: InCell) -> [f32; 3] {
        let mut corner = [0.0; 3];
        (0..3).for_each(|n| corner[self.lattice.walk[n]] = item.cell[2 - n] as f32);
        corner
    }

    /// Whether the triangles of a cell are of both sheets.
    pub fn are_of_both(&self, own: &[InCell]) -> bool {
        let is_upper = |item: &InCell| item.triangle as usize >= self.first_upper.triangles;
        own.first().map(is_upper) != own.last().map(is_upper)
    }

    /// The share of an edge that must lie between two vertices, so that rounding keeps them apart.
    pub fn least_gap(&self) -> f32 {
        let furthest = |points: &[[f32; 3]], from: [f64; 3]| {
            let further = |far: [f64; 3], &at| [0, 1, 2].map(|n| far[n].max(wide(at)[n].abs()));
            points.iter().fold(from.map(f64::abs), further)
        };
        let own = self.lattice.transform;
        let in_world = Transform { origin: furthest(&self.positions, own.origin), ..own };
        let in_indices =
            Transform { origin: furthest(&self.indices, [0.0; 3]), ..Transform::IDENTITY };
        let error = in_world.rounding_error([0; 3]).max(in_indices.rounding_error([0; 3]));
        (16.0 * error as f32).clamp(1.0 / 1024.0, WIDEST_GAP)
    }

    pub fn size(&self) -> Size {
        Size { vertices: self.positions.len(), triangles: self.triangles.len() }
    }

    /// Drops what has been added since it had this size.
    pub fn truncate(&mut self, size: Size) {
        self.positions.truncate(size.vertices);
        self.normals.iter_mut().for_each(|normals| normals.truncate(size.vertices));
        self.triangles.truncate(size.triangles);
    }

    pub fn move_to(&mut self, vertex: u32, index: [f32; 3]) {
        self.indices[vertex as usize] = index;
        self.positions[vertex as usize] = self.position_of(index);
    }

    /// The normal is in index space.
    pub fn add_vertex(&mut self, index: [f32; 3], normal: [f32; 3]) -> Result<u32> {
        let number = Size::new(self.positions.len() as u64 + 1, 0)?.vertices - 1;
        memory::grow(&mut self.positions, 1, WHAT)?;
        self.positions.push(self.position_of(index));
        if let Some(normals) = &mut self.normals {
            memory::grow(normals, 1, WHAT)?;
            let has_direction = normal.iter().any(|part| part.abs() > 0.0);
            normals.push(self.placement.normal(if has_direction {
                normal
            } else {
                [0.0, 0.0, 1.0]
            }));
        }
        Ok(number as u32)
    }

    /// Without the first triangles that are flagged, and without the vertices that are then unused.
    pub fn into_mesh(self, is_dropped: &[bool]) -> Result<Mesh> {
        let Self { mut positions, mut normals, mut triangles, lattice, .. } = self;
        let mut flags = is_dropped.iter();
        triangles.retain(|_| flags.next() != Some(&true));
        let mut is_used = memory::filled(positions.len(), false, WHAT)?;
        triangles.as_flattened().iter().for_each(|&vertex| is_used[vertex as usize] = true);
        let mut count = 0;
        let number = |&is_used: &bool| {
            count += u32::from(is_used);
            count.wrapping_sub(1)
        };
        let numbers = memory::collected(is_used.iter().map(number), WHAT)?;
        for items in normals.iter_mut().chain([&mut positions]) {
            let mut flags = is_used.iter();
            items.retain(|_| flags.next() == Some(&true));
        }
        let is_mirrored = lattice.transform.determinant() < 0.0;
        for triangle in &mut triangles {
            let [a, b, c] = triangle.map(|vertex| numbers[vertex as usize]);
            *triangle = if is_mirrored { [a, c, b] } else { [a, b, c] };
        }
        Ok(Mesh {
            vertices: positions.into(),
            normals: normals.map(Into::into),
            triangles: triangles.into(),
        })
    }
}

/// The position that an engine gives a vertex with this index.
fn position_of(placement: &Placement, index: [f32; 3]) -> [f32; 3] {
    let from = index.map(f32::floor);
    let mut free = (0..3).filter(|&axis| index[axis] != from[axis]);
    match (free.next(), free.next()) {
        (Some(axis), None) => placement.on_edge(from, axis, index[axis] - from[axis]),
        _ => placement.position(index),
    }
}

/// For a diagonal matrix. The coordinates that are on planes of the lattice come out whole.
fn index_of(transform: &Transform, placement: &Placement, position: [f32; 3]) -> [f32; 3] {
    let step = |n: usize| transform.steps[n][n];
    let at = wide(position);
    let nearest = [0, 1, 2].map(|n| ((at[n] - transform.origin[n]) / step(n)).round() as f32);
    let planes = wide(placement.position(nearest));
    [0, 1, 2].map(|n| match (at[n] - planes[n]) / step(n) {
        off if off.abs() < ON_PLANE => nearest[n],
        off if off > 0.0 => (nearest[n] + off as f32).max(nearest[n].next_up()),
        off => (nearest[n] + off as f32).min(nearest[n].next_down()),
    })
}
