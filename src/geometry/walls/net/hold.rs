//! Taking back as much of a net's smoothing as keeps its triangles apart and its volumes right.
//!
//! Each vertex is within its cell, so two triangles can cross only if their faces meet at a node.
//! No tree is needed: each node has [one quick test](super::flat), and where that fails its triangles are tested
//! exactly.

use super::{
    Net, WHAT, around,
    cell::{fans, members},
};
use crate::{
    Result,
    base::memory::{collected, filled},
    geometry::{
        arrays::{Subset, map_chunks},
        crossing::{cross, has_area, hold_back},
        fans::Fans,
        tree::Bounds,
        view::{Triangle, wide},
        walls::Walls,
    },
};

/// Smoothing may change a label's volume by this share. Later steps need some room too.
const VOLUME_ERROR: f64 = 0.03;
/// A node that is held back to less than this goes to the middle of its cell.
const LEAST_SHIFT: f32 = 0.02;

impl Net {
    pub(super) fn held_back(mut self, voxel_volumes: Vec<f64>) -> Result<Walls> {
        let all = map_chunks(self.nodes.len(), |chunk| self.guilty(&mut chunk.map(|n| n as u32)));
        let mut moved = self.halve(all.concat());
        loop {
            while !moved.is_empty() {
                let near = self.near(&moved)?;
                let guilty =
                    map_chunks(near.len(), |some| self.guilty(&mut near[some].iter().copied()));
                moved = self.halve(guilty.concat());
            }
            let walls = self.walls(voxel_volumes.clone())?;
            moved = self.hold_volumes(&walls)?;
            if moved.is_empty() {
                return if self.frame.bend.is_some() {
                    self.held_where_bent(walls)
                } else {
                    Ok(walls)
                };
            }
        }
    }

    /// The cells of uneven slices are bent, so a straight triangle may leave them.
    fn held_where_bent(mut self, mut walls: Walls) -> Result<Walls> {
        self.shifts.fill([0.0; 4]);
        let fans = Fans::of_view(walls.mesh.view())?;
        hold_back(&self.positions()?, &mut walls.mesh.vertices, &walls.mesh.triangles, &fans)?;
        Ok(walls)
    }

    /// Leaves a node this share of its shift. False if that changes nothing.
    fn scale(&mut self, node: u32, share: f32) -> bool {
        let shift = &mut self.shifts[node as usize];
        let was_shifted = *shift != [0.0; 4];
        let is_left = shift.iter().any(|part| part.abs() * share >= LEAST_SHIFT);
        *shift = shift.map(|part| if is_left { part * share } else { 0.0 });
        was_shifted
    }

    /// Gives those that have moved.
    fn halve(&mut self, mut nodes: Vec<u32>) -> Vec<u32> {
        nodes.sort_unstable();
        nodes.dedup();
        nodes.retain(|&node| self.scale(node, 0.5));
        nodes
    }

    /// Holds back the nodes of each label whose volume has changed too much, and gives them.
    fn hold_volumes(&mut self, walls: &Walls) -> Result<Vec<u32>> {
        let share =
            |error: f64| if error > VOLUME_ERROR { 0.8 * VOLUME_ERROR / error } else { 1.0 };
        let of_labels = collected(walls.volume_errors()?.into_iter().map(share), WHAT)?;
        if of_labels.iter().all(|&share| share == 1.0) {
            return Ok(Vec::new());
        }
        let mut shares = filled(self.nodes.len(), 1f32, WHAT)?;
        for (corners, sides) in walls.mesh.triangles.iter().zip(walls.sides.iter()) {
            let share = of_labels[sides[0] as usize].min(of_labels[sides[1] as usize]) as f32;
            for node in corners.iter().filter(|_| share < 1.0).flat_map(|&it| self.nodes_of(it)) {
                shares[node as usize] = shares[node as usize].min(share);
            }
        }
        let held =
            (0..).zip(shares).filter(|&(node, share)| share < 1.0 && self.scale(node, share));
        Ok(held.map(|(node, _)| node).collect())
    }

    /// The nodes that a vertex lies between.
    fn nodes_of(&self, vertex: u32) -> [u32; 2] {
        self.extra(vertex).map_or([vertex; 2], |extra| {
            [extra.node, extra.along.map_or(extra.node, |to| self.next(extra.node, to.into()))]
        })
    }

    /// The nodes whose triangles change if these move. The vertices of a knot follow its neighbours.
    fn near(&self, moved: &[u32]) -> Result<Vec<u32>> {
        let mut is_near = filled(self.nodes.len(), false, WHAT)?;
        for &node in moved {
            let knots = self.links[node as usize].into_iter().filter(|&it| self.knots.has(it));
            for changed in knots.chain([node]) {
                let near = around(&self.links, self.junctions[changed as usize], changed);
                near.for_each(|other| is_near[other as usize] = true);
            }
        }
        Ok(Subset::new(is_near.len(), |node| is_near[node])?.map(|node| node as u32)?.to_vec())
    }

    /// The nodes of the triangles that cross or have no area, among those at some nodes.
    fn guilty(&self, nodes: &mut dyn Iterator<Item = u32>) -> Vec<u32> {
        let fans = fans();
        let mut guilty = Vec::new();
        let mut triangles = Vec::new();
        for node in nodes.filter(|&node| !self.is_surely_sound(node, fans)) {
            self.triangles_at(node, &mut triangles);
            let mut blame = |one: &Triangle| {
                guilty.extend(one.corners.iter().flat_map(|&vertex| self.nodes_of(vertex)));
            };
            for (n, (first, bounds)) in triangles.iter().enumerate() {
                if !has_area(first) {
                    blame(first);
                }
                for (second, other_bounds) in &triangles[..n] {
                    if bounds.meets(other_bounds) && cross(first, second) {
                        blame(first);
                        blame(second);
                    }
                }
            }
        }
        guilty
    }

    /// All that can reach into a node's cell.
    fn triangles_at(&self, node: u32, triangles: &mut Vec<(Triangle, Bounds)>) {
        triangles.clear();
        let mut add = |corners: [u32; 3]| {
            let triangle = Triangle::new(corners, |vertex| wide(self.position(vertex)));
            triangles.push((triangle, Bounds::of_points(&triangle.points)));
        };
        for face in members(self.junctions[node as usize].faces) {
            self.face_triangles(self.owner(node, face), face / 4, &mut add);
        }
        let neighbours = self.links[node as usize].into_iter().filter(|&other| other != node);
        for node in neighbours.chain([node]) {
            self.knots.closing_triangles(node, &mut |corners, _| add(corners));
        }
    }
}
