//! Keeping or dropping the components of each label, so that the walls stay shared.
//!
//! What a label loses becomes background. A cavity that it loses is filled, unless another label is
//! left in there.

use super::{
    WHAT, Walls,
    nesting::Nesting,
    shells::{Census, Shells},
};
use crate::{
    Mesh, Result, Steps,
    base::{
        memory::{collected, filled},
        parallel,
    },
    geometry::{arrays::Subset, measure::used_vertices},
};

impl Walls {
    pub(super) fn with_chosen_components(self, steps: &Steps) -> Result<Self> {
        let meshes = self.meshes(true)?;
        let (shells, census) = Shells::of(&self, &meshes)?;
        let parts = &meshes[1..];
        let chosen = parallel::map(parts.len(), &|n| Ok(steps.choose_components(&parts[n])?.1));
        let mut is_kept = filled(census.labels.partition_point(|&label| label == 0), false, WHAT)?;
        is_kept.extend(chosen.into_iter().collect::<Result<Vec<_>>>()?.concat());
        let labels = new_labels(&Nesting::of(&shells, &census)?, &census, &is_kept)?;

        let sides = |triangle: usize| shells.sides[triangle].map(|shell| labels[shell as usize]);
        let left = Subset::new(shells.sides.len(), |n| sides(n)[0] != sides(n)[1])?;
        let mut triangles = left.map(|n| {
            let [a, b, c] = self.mesh.triangles[n];
            if sides(n)[0] > sides(n)[1] { [a, b, c] } else { [a, c, b] }
        })?;
        let used = used_vertices(&triangles, self.mesh.vertices.len())?;
        triangles.as_flattened_mut().iter_mut().for_each(|corner| *corner = used.rank(*corner));
        let vertices = used.map(|vertex| self.mesh.vertices[vertex])?;
        let mut walls = Self {
            mesh: Mesh { vertices, normals: None, triangles },
            sides: left.map(|n| [sides(n)[0].max(sides(n)[1]), sides(n)[0].min(sides(n)[1])])?,
            ..self
        };
        let changes = walls.volumes()?.into_iter().zip(census.of_labels(&census.volumes)?);
        for (wanted, (now, before)) in walls.voxel_volumes.iter_mut().zip(changes) {
            *wanted *= if before > 0.0 { now / before } else { 1.0 };
        }
        Ok(walls)
    }
}

/// The label that each shell has afterwards.
fn new_labels(nesting: &Nesting, census: &Census, is_kept: &[bool]) -> Result<Vec<u32>> {
    let Nesting { clusters, of_shells } = nesting;
    let cluster_of = |shell: u32| of_shells[shell as usize] as usize;
    let is_cavity = |shell: u32| census.volumes[shell as usize] < 0.0;
    let inwards = nesting.inwards()?;
    // The outer shell of the region in which each cluster lies.
    let mut around = filled(clusters.len(), None, WHAT)?;
    for &number in &inwards {
        around[number] = match clusters[number].ahead {
            Some(shell) if is_cavity(shell) => around[cluster_of(shell)],
            other => other,
        };
    }
    let mut stays = filled(clusters.len(), false, WHAT)?;
    (0..).zip(is_kept).for_each(|(shell, is_kept)| stays[cluster_of(shell)] |= is_kept);
    for &number in inwards.iter().rev() {
        if let Some(shell) = around[number] {
            stays[cluster_of(shell)] |= stays[number];
        }
    }

    // The label around each cluster. One that does not stay takes that throughout.
    let mut outer_labels = filled(clusters.len(), 0, WHAT)?;
    let label = |shell: u32, outer_labels: &[u32]| match cluster_of(shell) {
        number if is_cavity(shell) || !stays[number] => outer_labels[number],
        _ if is_kept[shell as usize] => census.labels[shell as usize],
        _ => 0,
    };
    for &number in &inwards {
        outer_labels[number] = around[number].map_or(0, |shell| label(shell, &outer_labels));
    }
    collected((0..census.labels.len() as u32).map(|shell| label(shell, &outer_labels)), WHAT)
}
