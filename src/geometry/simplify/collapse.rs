//! Collapsing one edge: choosing where its ends meet, and checking that the surface stays sound.

use super::{
    Simplifier,
    quadric::{Quadric, Vector},
};
use crate::{
    base::transform::{area, dot, minus},
    geometry::fans::{FanShape, Fans},
};

/// Marks the first corner of a triangle that is gone.
pub const GONE: u32 = u32::MAX;
/// The cosine of the most that one collapse turns a triangle.
const TURN: f64 = 0.2;
/// A triangle's height must stay above about this share of its length, or not fall further.
const THINNEST: f64 = 0.01;
/// A closed component keeps at least this share of its volume, and so never turns inside out.
const LEAST_VOLUME: f64 = 0.1;

/// The triangles around an edge.
#[derive(Default)]
pub struct Star {
    all: Vec<u32>,
    /// Those that stay: the number of each, its end of the edge, and its other two corners in turn.
    staying: Vec<(u32, [u32; 3])>,
    neighbours: [Vec<u32>; 2],
    moved: Vec<(u32, [Vector; 3])>,
}

/// About the square of a triangle's height over its length.
fn thickness(corners @ [a, b, c]: [Vector; 3]) -> f64 {
    let normal = area(corners);
    let [u, v, w] = [minus(b, a), minus(c, b), minus(a, c)];
    dot(normal, normal) / ((dot(u, u) + dot(v, v) + dot(w, w)) / 2.0).powi(2)
}

impl Simplifier {
    fn quadric(&self, [a, b]: [u32; 2]) -> Quadric {
        self.quadrics[a as usize].plus(&self.quadrics[b as usize])
    }

    /// The positions at which the ends may meet, the best first. An edge that touches a border
    /// collapses onto a vertex of that border.
    fn positions(
        &self,
        edge: [u32; 2],
        quadric: &Quadric,
    ) -> impl Iterator<Item = [f32; 3]> + use<> {
        let [a, b] = edge.map(|end| self.vertices[end as usize]);
        let (positions, count) = match edge.map(|end| self.on_border[end as usize]) {
            [true, false] => ([a; 4], 1),
            [false, true] => ([b; 4], 1),
            [true, true] if quadric.error(self.local(b)) < quadric.error(self.local(a)) => {
                ([b; 4], 1)
            }
            [true, true] => ([a; 4], 1),
            [false, false] => {
                let [u, v] = [self.local(a), self.local(b)];
                let middle = [(u[0] + v[0]) / 2.0, (u[1] + v[1]) / 2.0, (u[2] + v[2]) / 2.0];
                // The ends are fallbacks: any move can flip a sliver, and with an end only the
                // triangles around the other end move.
                ([self.world(quadric.best(middle)), self.world(middle), a, b], 4)
            }
        };
        positions.into_iter().take(count)
    }

    /// The error at the best position. A small term for the length puts short edges first where
    /// that error is zero, as on a plane.
    pub(super) fn cost(&self, edge @ [a, b]: [u32; 2]) -> f32 {
        let quadric = self.quadric(edge);
        let along = minus(self.point(a), self.point(b));
        let error =
            self.positions(edge, &quadric).next().map_or(0.0, |at| quadric.error(self.local(at)));
        (error + 1e-6 * quadric.weight() * dot(along, along)) as f32
    }

    /// Moves the second end onto the first, and tells how many triangles that removes: none if it
    /// is refused. `fans` must be right for both ends.
    pub(super) fn collapse(
        &mut self,
        edge @ [a, _]: [u32; 2],
        fans: &Fans<u32>,
        star: &mut Star,
        allowed: f32,
    ) -> usize {
        if !self.gather(edge, fans, star) {
            return 0;
        }
        let quadric = self.quadric(edge);
        for at in self.positions(edge, &quadric) {
            let error = quadric.error(self.local(at));
            if error > f64::from(allowed) || error > self.most_error.powi(2) * quadric.weight() {
                continue;
            }
            let Some(growth) = self.volume_change(edge, self.local(at), star) else { continue };
            let volume = &mut self.volumes[self.components[a as usize] as usize];
            if volume.is_some_and(|volume| (volume.now + growth) / volume.at_first < LEAST_VOLUME)
                || self
                    .distance_bound
                    .as_mut()
                    .is_some_and(|all| !all.follow(&star.all, &star.moved))
            {
                continue;
            }
            if let Some(volume) = volume {
                volume.now += growth;
            }
            star.all.iter().for_each(|&number| self.triangles[number as usize][0] = GONE);
            for &(number, [_, next, last]) in &star.staying {
                self.triangles[number as usize] = [a, next, last];
            }
            let [a, b] = edge.map(|end| end as usize);
            self.vertices[a] = at;
            self.quadrics[a] = quadric;
            (0..3).for_each(|n| self.facings[a][n] += self.facings[b][n]);
            self.on_border[a] |= self.on_border[b];
            return star.all.len() - star.staying.len();
        }
        0
    }

    /// Fills the star, and tells whether the topology would stay: by the link condition, the ends
    /// must have no neighbours in common but the tips of the edge's own triangles.
    fn gather(&self, edge @ [a, b]: [u32; 2], fans: &Fans<u32>, star: &mut Star) -> bool {
        star.all.clear();
        star.staying.clear();
        for (end, neighbours) in edge.into_iter().zip(&mut star.neighbours) {
            neighbours.clear();
            for &number in fans.of(end) {
                let [_, next, last] = match self.triangles[number as usize] {
                    [GONE, ..] => continue,
                    [i, j, k] if j == end => [j, k, i],
                    [i, j, k] if k == end => [k, i, j],
                    corners => corners,
                };
                neighbours.push(next);
                if self.on_border[end as usize] {
                    neighbours.push(last);
                }
                if next != a && last != a {
                    star.all.push(number);
                    if next != b && last != b {
                        star.staying.push((number, [end, next, last]));
                    }
                }
            }
        }
        let [ours, theirs] = &mut star.neighbours;
        let borders = edge.map(|end| self.on_border[end as usize]);
        if borders[0] {
            ours.sort_unstable();
            ours.dedup();
        }
        let shared = ours.iter().filter(|neighbour| theirs.contains(neighbour)).count();
        let tips = star.all.len() - star.staying.len();
        // With fewer staying triangles, the edge would be of a tetrahedron or of a lone triangle.
        let fewest = if borders == [false; 2] { 3 } else { 1 };
        shared == tips
            && tips == if borders == [true; 2] { 1 } else { 2 }
            && (fewest..=FanShape::MOST_TRIANGLES / 2).contains(&star.staying.len())
    }

    /// How much the volume grows if the ends meet at `to`. `None` if a triangle would flip or become
    /// too thin.
    fn volume_change(&self, [a, b]: [u32; 2], to: Vector, star: &mut Star) -> Option<f64> {
        let facing =
            |vertex: u32, normal: Vector| dot(self.facings[vertex as usize].map(f64::from), normal);
        star.moved.clear();
        for &(number, [end, next, last]) in &star.staying {
            let [u, v] = [self.point(next), self.point(last)];
            let old = [self.point(end), u, v];
            let new = [to, u, v];
            let before = area(old);
            let after = area(new);
            let turn = dot(before, after);
            let is_turned =
                turn < 0.0 || turn * turn < TURN * TURN * dot(before, before) * dot(after, after);
            // Small turns add up, so it must also face as the original does around its corners.
            let faces = |normal| {
                facing(a, normal) + facing(b, normal) + facing(next, normal) + facing(last, normal)
                    > 0.0
            };
            let thin = thickness(new);
            let is_thick = thin >= THINNEST * THINNEST || thin > 0.0 && thin >= thickness(old);
            if is_turned || !is_thick || !faces(after) && faces(before) {
                return None;
            }
            star.moved.push((number, new));
        }
        // The cones from `to` to the new triangles have no volume, so only the old ones count.
        let cone = |&number: &u32| {
            let corners = self.triangles[number as usize].map(|corner| self.point(corner));
            dot(minus(corners[0], to), area(corners))
        };
        Some(-star.all.iter().map(cone).sum::<f64>() / 6.0)
    }
}
