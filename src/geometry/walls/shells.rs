//! The walls with the shell on either side of each triangle, and the tests that they are sound.
//!
//! A *shell* is a component of one label's surface, or of the background's. Its volume is negative if
//! it is the wall of a cavity. The later steps keep the shells, so their numbers last.

use super::{WHAT, Walls, nesting::Nesting, sum_by_label, volumes};
use crate::{
    Mesh, Result,
    base::{
        buffer::Buffer,
        memory::{collected, filled, grow, reserve, zeroed},
        parallel,
    },
    geometry::{
        components::Components,
        remesh::median_edge,
        view::{length, square_distance, wide},
    },
};

/// A finished label is within this share of its voxels' volume.
pub const VOLUME_ERROR: f64 = 0.045;
/// A step leaves each shell this share of its volume, and so never turns one inside out.
pub const LEAST_VOLUME: f64 = 0.1;

pub(crate) struct Shells {
    pub mesh: Mesh,
    /// For each triangle, the shell behind it and the one before it.
    pub sides: Buffer<[u32; 2]>,
}

/// What stays the same while the triangles change.
pub(crate) struct Census {
    /// For each shell, the place of its label. They rise.
    pub labels: Vec<u32>,
    /// The volume that each shell had at first.
    pub volumes: Vec<f64>,
    /// The volume that each label should have.
    pub wanted: Vec<f64>,
}

impl Census {
    /// Adds up a value of each shell.
    pub fn of_labels(&self, values: &[f64]) -> Result<Vec<f64>> {
        let mut sums = zeroed(self.wanted.len(), WHAT)?;
        self.labels.iter().zip(values).for_each(|(&label, value)| sums[label as usize] += value);
        Ok(sums)
    }
}

impl Shells {
    /// `meshes` has that of each label, and of the background. A label's shells are numbered as the
    /// components of its mesh.
    pub(super) fn of(walls: &Walls, meshes: &[Mesh]) -> Result<(Self, Census)> {
        let found = parallel::map(meshes.len(), &|n| Components::of(meshes[n].view()));
        let found = found.into_iter().collect::<Result<Vec<_>>>()?;
        let mut labels = Vec::new();
        // For each label, the shell of each of its triangles in turn.
        let mut shells = reserve(meshes.len(), WHAT)?;
        for ((label, mesh), found) in (0..).zip(meshes).zip(&found) {
            let first = labels.len() as u32;
            grow(&mut labels, found.count(), WHAT)?;
            labels.resize(labels.len() + found.count(), label);
            shells.push(mesh.triangles.iter().map(move |it| first + found.numbers[it[0] as usize]));
        }
        let mut next = |label: u32| shells[label as usize].next().expect("it has that triangle");
        let sides: Buffer<_> =
            collected(walls.sides.iter().map(|it| it.map(&mut next)), WHAT)?.into();
        let volumes = volumes(walls.mesh.view(), &sides, labels.len())?;
        let census = Census { labels, volumes, wanted: walls.voxel_volumes.clone() };
        Ok((Self { mesh: walls.mesh.clone(), sides }, census))
    }

    /// Of each shell.
    pub fn volumes(&self, census: &Census) -> Result<Vec<f64>> {
        volumes(self.mesh.view(), &self.sides, census.labels.len())
    }

    /// Of each shell.
    pub(super) fn areas(&self, census: &Census) -> Result<Vec<f64>> {
        let view = self.mesh.view();
        let area =
            |n: usize| (self.sides[n], length(view.triangle(view.triangles[n]).area()) / 2.0);
        sum_by_label(self.sides.len(), census.labels.len(), 1.0, area)
    }

    /// Takes a step that keeps triangles from crossing, and leaves the vertices alone that it is told
    /// to. As long as it spoils a volume or passes over a speck, it is taken anew without those.
    pub(super) fn carefully(
        &self,
        census: &Census,
        step: &dyn Fn(&[bool]) -> Result<Self>,
    ) -> Result<Self> {
        let mut is_fixed = filled(self.mesh.vertices.len(), false, WHAT)?;
        let mut reach = median_edge(self.mesh.view()).unwrap_or(0.0);
        // Far from the origin, rounding may have spoilt the walls already.
        let was_nested = reach > 0.0 && Nesting::of(self, census)?.misplaced(census).is_empty();
        loop {
            let result = step(&is_fixed)?;
            let is_spoilt = result.spoilt(census)?;
            let mut has_changed = false;
            let mut fix =
                |vertex: usize| has_changed |= !std::mem::replace(&mut is_fixed[vertex], true);
            for (corners, sides) in self.mesh.triangles.iter().zip(self.sides.iter()) {
                if sides.iter().any(|&shell| is_spoilt[shell as usize]) {
                    corners.iter().for_each(|&corner| fix(corner as usize));
                }
            }
            let nesting = was_nested.then(|| Nesting::of(&result, census)).transpose()?;
            let misplaced = nesting.map_or(Vec::new(), |nesting| nesting.misplaced(census));
            reach *= if misplaced.is_empty() { 1.0 } else { 4.0 };
            for point in &misplaced {
                let vertices = self.mesh.vertices.iter().enumerate();
                let near =
                    vertices.filter(|(_, at)| square_distance(wide(**at), *point) < reach * reach);
                near.for_each(|(vertex, _)| fix(vertex));
            }
            if !has_changed && (misplaced.is_empty() || !is_fixed.contains(&false)) {
                return Ok(result);
            }
        }
    }

    /// For each shell, whether its own volume or its label's is too far off.
    fn spoilt(&self, census: &Census) -> Result<Vec<bool>> {
        let volumes = self.volumes(census)?;
        let of_labels = census.of_labels(&volumes)?;
        let is_spoilt = |shell: usize| {
            let label = census.labels[shell] as usize;
            let error = (of_labels[label] / census.wanted[label] - 1.0).abs();
            volumes[shell] / census.volumes[shell] < LEAST_VOLUME
                || label != 0 && error > VOLUME_ERROR
        };
        collected((0..volumes.len()).map(is_spoilt), WHAT)
    }
}
