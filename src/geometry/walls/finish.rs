//! The finishing steps, on shared walls.

use super::{
    Net, WHAT, Walls,
    shells::{Census, LEAST_VOLUME, Shells},
};
use crate::{
    Mesh, Result, Steps,
    base::memory::zeroed,
    geometry::{
        arrays::from_fn,
        crossing::hold_back,
        fans::Fans,
        remesh::{FURTHEST, remesh_walls},
        view::{along, length, narrow, square_distance},
    },
};

/// Remeshing brings each label to within this share of its volume, in so many tries at most.
const REMESHED_ERROR: f64 = 0.01;
const TRIES: usize = 10;

impl Steps {
    /// Smoothing needs the net, so here it comes before the choice of components.
    pub(crate) fn apply_to_net(&self, net: Net) -> Result<Walls> {
        self.check_together()?;
        self.check_min_size()?;
        let mut walls = net.into_walls(self.smooth)?;
        if self.chooses_components() {
            walls = walls.with_chosen_components(self)?;
        }
        walls.unsimplified = walls.sides.iter().map(|sides| 1 + usize::from(sides[1] != 0)).sum();
        if walls.mesh.is_empty() || !self.simplifies() && self.remesh.is_none() {
            return Ok(walls);
        }
        let (mut shells, census) = Shells::of(&walls, &walls.meshes(true)?)?;
        (walls.mesh, walls.sides) = Default::default();
        if self.simplifies() {
            shells = shells.simplified(&census, self.simplify, self.triangles, self.max_error)?;
        }
        if let Some(length) = self.remesh {
            shells = shells.carefully(&census, &|is_fixed| {
                let (remeshed, is_fixed) = remesh_walls(&shells, &census, is_fixed, length)?;
                remeshed.with_volumes_restored(&census, &is_fixed)
            })?;
        }
        let label = |shell: u32| census.labels[shell as usize];
        walls.sides = from_fn(shells.sides.len(), |n| shells.sides[n].map(label))?;
        walls.mesh = shells.mesh;
        Ok(walls)
    }
}

impl Shells {
    /// Triangles with their corners on a curved wall cut some of it off. Each label whose volume is
    /// off pushes or pulls all its walls alike, and a wall goes by the difference of its two labels.
    fn with_volumes_restored(mut self, census: &Census, is_fixed: &[bool]) -> Result<Self> {
        let count = self.mesh.vertices.len();
        let threads = rayon::current_num_threads();
        let triangles = Fans::new(count, &self.mesh.triangles, threads, |number, _| number as u32)?;
        let fans = Fans::of_view(self.mesh.view())?;
        let shell_areas = self.areas(census)?;
        let areas = census.of_labels(&shell_areas)?;
        let mut pushes = zeroed::<f64>(areas.len(), WHAT)?;
        for _ in 0..TRIES {
            let shell_volumes = self.volumes(census)?;
            let volumes = census.of_labels(&shell_volumes)?;
            for (label, push) in pushes.iter_mut().enumerate().skip(1) {
                let lack = census.wanted[label] - volumes[label];
                // Some vertices cannot follow, so a push that was too weak is added to.
                let earlier = if *push * lack > 0.0 { 0.5 * *push } else { 0.0 };
                let is_off = lack.abs() > REMESHED_ERROR * census.wanted[label];
                *push = if is_off { lack / areas[label] + earlier } else { 0.0 };
            }
            // How far a shell's walls may move, and leave it a good part of its volume.
            let room = |shell: u32| {
                let [now, first] =
                    [&shell_volumes, &census.volumes].map(|it| it[shell as usize].abs());
                0.5 * (now - 3.0 * LEAST_VOLUME * first).max(0.0) / shell_areas[shell as usize]
            };
            if pushes.iter().all(|&push| push == 0.0) {
                break;
            }
            let view = self.mesh.view();
            let mut moved = from_fn(count, |vertex| {
                let point = view.point(vertex as u32);
                let mut sum = [0.0; 3];
                let mut weight = 0.0;
                let mut furthest = f64::MAX;
                for &number in triangles.of(vertex as u32) {
                    let area = view.triangle(view.triangles[number as usize]).area();
                    let push = |shell: u32| pushes[census.labels[shell as usize] as usize];
                    let [behind, before] = self.sides[number as usize].map(push);
                    sum = along(sum, area, behind - before);
                    weight += length(area);
                    furthest =
                        self.sides[number as usize].map(room).into_iter().fold(furthest, f64::min);
                }
                let spokes = fans.of(vertex as u32).iter().map(|others| view.point(others[0]));
                let shortest = spokes.map(|to| square_distance(point, to)).fold(f64::MAX, f64::min);
                let share =
                    (1.0 / weight).min(furthest.min(FURTHEST * shortest.sqrt()) / length(sum));
                narrow(if share.is_finite() && !is_fixed[vertex] {
                    along(point, sum, share)
                } else {
                    point
                })
            })?;
            let Mesh { vertices, triangles, .. } = &self.mesh;
            hold_back(vertices, &mut moved, triangles, &fans)?;
            self.mesh.vertices = moved;
        }
        Ok(self)
    }
}
