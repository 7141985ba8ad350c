//! The vertices and the triangles of a net.

use super::{
    Net, Node,
    cell::{STEPS, across, directions_of, members},
    knots::Extra,
};
use crate::{
    Mesh, Result,
    base::{
        buffer::Buffer,
        transform::{cross, dot, minus},
    },
    geometry::{
        arrays::{chunk, from_fn, from_parts, map_chunks},
        smooth::vector,
        vector::Vector,
        view::{narrow, wide},
        walls::{Walls, sum_by_label},
    },
};

/// The gap between parted faces at rest. A single voxel that is parted at each corner loses six
/// times this share of its volume.
const GAP: f32 = 1.0 / 256.0;
/// Far from the origin the gap is widened, up to this.
const WIDEST_GAP: f32 = 1.0 / 16.0;
/// The gap grows by this share of its node's shift.
const OPENING: f32 = 0.25;

impl Net {
    /// The most that a vertex may be from the middle of its cell along an axis. After rounding it is
    /// still within the cell.
    pub(super) fn reach(&self) -> f32 {
        (0.49 - 2.0 * self.frame.rounding).max(2.0 * WIDEST_GAP)
    }

    #[inline(always)]
    pub(super) fn shift(&self, node: u32) -> Vector {
        vector(self.shifts[node as usize])
    }

    /// The edge in a direction.
    #[inline(always)]
    pub(super) fn spoke(&self, node: u32, direction: usize) -> Vector {
        STEPS[direction] + self.shift(self.next(node, direction)) - self.shift(node)
    }

    /// `None` for the vertex of a node.
    #[inline(always)]
    pub(super) fn extra(&self, vertex: u32) -> Option<Extra> {
        Some(self.knots.extras[(vertex as usize).checked_sub(self.nodes.len())?])
    }

    #[inline(always)]
    pub(super) fn position(&self, vertex: u32) -> [f32; 3] {
        let (node, Vector { x, y, z }) = match self.extra(vertex) {
            None => (vertex, self.shift(vertex)),
            Some(extra) => (extra.node, self.shift_of(extra)),
        };
        let [i, j, k] = self.nodes[node as usize].cell;
        let index = |cell: u32, shift: f32| f64::from(cell) + f64::from(shift);
        let even = self.frame.lattice.apply([index(i, x), index(j, y), index(k, z)]);
        narrow(self.frame.bend.as_ref().map_or(even, |bend| bend.position(even)))
    }

    /// While its nodes are at rest, it does not depend on any other.
    pub(super) fn shift_of(&self, Extra { node, along, drawn }: Extra) -> Vector {
        let mut shift = self.shift(node);
        let opening = OPENING * shift.x.abs().max(shift.y.abs()).max(shift.z.abs());
        let gap = (4.0 * self.frame.rounding).clamp(GAP, WIDEST_GAP);
        for direction in members(drawn) {
            shift += STEPS[direction] * gap + self.spoke(node, direction) * opening;
        }
        let mut step = Vector::default();
        if let Some(direction) = along.map(usize::from) {
            shift += (self.shift(self.next(node, direction)) - self.shift(node)) * 0.5;
            step = STEPS[direction] * 0.5;
        }
        step + shift.clamped(self.reach())
    }

    /// The nodes of a node's own face, counter-clockwise round its axis.
    #[inline(always)]
    fn quad(&self, node: u32, axis: usize) -> [u32; 4] {
        let [b, c] = across(axis);
        let second = self.next(node, 2 * b + 1);
        [node, second, self.next(second, 2 * c + 1), self.next(node, 2 * c + 1)]
    }

    /// Visits the triangles of a node's own face, which run counter-clockwise round its axis.
    #[inline(always)]
    pub(super) fn face_triangles(&self, node: u32, axis: usize, visit: &mut impl FnMut([u32; 3])) {
        let quad = self.quad(node, axis);
        let mut corners = quad;
        if !self.junctions[node as usize].is_plain {
            let (outline, len) = self.outline(quad, axis);
            if len > 4 {
                return (2..len).for_each(|n| visit([outline[0], outline[n - 1], outline[n]]));
            }
            corners = [outline[0], outline[1], outline[2], outline[3]];
        }
        let [p, q, r, s] = corners;
        let is_first = self.has_first_diagonal(quad, axis);
        let [p, q, r, s] = std::hint::select_unpredictable(is_first, [p, q, r, s], [q, r, s, p]);
        visit([p, q, r]);
        visit([p, r, s]);
    }

    /// A quad is cut along its shorter diagonal. One with two sides on a line that has been straightened
    /// has an angle near half a turn, which the diagonal must cut.
    #[inline(always)]
    fn has_first_diagonal(&self, quad: [u32; 4], axis: usize) -> bool {
        let [b, c] = across(axis);
        let [u, v] = [STEPS[2 * b + 1], STEPS[2 * c + 1]];
        let first = u + v + self.shift(quad[2]) - self.shift(quad[0]);
        let second = v - u + self.shift(quad[3]) - self.shift(quad[1]);
        let lines = |n: usize| self.junctions[quad[n] as usize].lines;
        if lines(0) | lines(1) | lines(2) | lines(3) == 0 {
            return first.square() <= second.square();
        }
        let side = u + self.shift(quad[1]) - self.shift(quad[0]);
        let whole = first.cross(second);
        // The product of the halves' areas is small for a sliver, and negative for a fold.
        let evenness = |half: Vector| half.dot(whole - half);
        evenness(side.cross(first)) * second.square()
            >= evenness(side.cross(second)) * first.square()
    }

    /// The node that owns one of a node's faces.
    pub(super) fn owner(&self, node: u32, face: usize) -> u32 {
        let downwards = directions_of(face).into_iter().filter(|direction| direction % 2 == 0);
        downwards.fold(node, |node, direction| self.next(node, direction))
    }

    /// Whether one of a node's faces has no vertex in the middle of a side.
    pub(super) fn is_quad(&self, node: u32, face: usize) -> bool {
        self.outline(self.quad(self.owner(node, face), face / 4), face / 4).1 == 4
    }

    /// Whether one of a node's faces is cut along the diagonal from that node.
    pub(super) fn is_cut_from(&self, node: u32, face: usize) -> bool {
        let quad = self.quad(self.owner(node, face), face / 4);
        self.has_first_diagonal(quad, face / 4) == (node == quad[0] || node == quad[2])
    }

    /// The vertices round a face at a knot, and their number. One in the middle of a side comes first.
    #[inline(never)]
    fn outline(&self, quad: [u32; 4], axis: usize) -> ([u32; 8], usize) {
        let [b, c] = across(axis);
        let faces = [3, 2, 0, 1].map(|place| 4 * axis + place);
        let mut outline = [0; 8];
        let mut len = 0;
        let mut start = 0;
        for (n, direction) in [2 * b + 1, 2 * c + 1, 2 * b, 2 * c].into_iter().enumerate() {
            outline[len] = self.knots.vertex(quad[n], faces[n]);
            len += 1;
            let next = (n + 1) % 4;
            let middle = (self.knots.middle(quad[n], faces[n], direction))
                .or_else(|| self.knots.middle(quad[next], faces[next], direction ^ 1));
            if let Some(middle) = middle {
                outline[len] = middle;
                start = len;
                len += 1;
            }
        }
        outline[..len].rotate_left(start);
        (outline, len)
    }

    /// Visits the triangles that belong to a node, with the labels behind and before each.
    #[inline(always)]
    fn own_triangles(&self, node: u32, visit: &mut impl FnMut([u32; 3], [u32; 2])) {
        let Node { labels, .. } = self.nodes[node as usize];
        for axis in members(self.junctions[node as usize].own_axes()) {
            self.face_triangles(node, axis, &mut |corners| {
                visit(corners, [labels[axis], labels[3]]);
            });
        }
        if !self.junctions[node as usize].is_regular {
            self.knots.closing_triangles(node, visit);
        }
    }

    /// The number of a node's own triangles.
    #[inline(always)]
    fn triangle_count(&self, node: u32) -> usize {
        let junction = self.junctions[node as usize];
        if junction.is_plain {
            return 2 * [0, 1, 1, 2, 1, 2, 2, 3][usize::from(junction.own_axes())];
        }
        let mut count = 0;
        self.own_triangles(node, &mut |_, _| count += 1);
        count
    }

    /// What the quads between the nodes enclose of each label, without the gaps at knots.
    pub(super) fn bent_volumes(&self) -> Result<Vec<f64>> {
        let apex = self.nodes.first().map_or([0.0; 3], |_| wide(self.position(0)));
        let sixth = self.frame.lattice.determinant().signum() / 6.0;
        sum_by_label(3 * self.nodes.len(), self.labels.len(), -1.0, |face| {
            let (node, axis) = (face / 3, face % 3);
            let labels = self.nodes[node].labels;
            if labels[axis] == labels[3] {
                return ([0; 2], 0.0);
            }
            let spoke = |corner: u32| minus(wide(self.position(corner)), apex);
            let [a, b, c, d] = self.quad(node as u32, axis).map(spoke);
            ([labels[axis], labels[3]], sixth * dot(a, cross(c, minus(d, b))))
        })
    }

    pub(super) fn positions(&self) -> Result<Buffer<[f32; 3]>> {
        from_fn(self.nodes.len() + self.knots.extras.len(), |vertex| self.position(vertex as u32))
    }

    /// `voxel_volumes` has that of each label.
    pub(super) fn walls(&self, voxel_volumes: Vec<f64>) -> Result<Walls> {
        let len = self.nodes.len();
        let nodes = |number: usize| chunk(number, len).map(|node| node as u32);
        let counts: Vec<usize> =
            map_chunks(len, |chunk| chunk.map(|node| self.triangle_count(node as u32)).sum());
        let is_mirrored = self.frame.lattice.determinant() < 0.0;
        let triangles = from_parts(counts.iter().copied(), |number, part| {
            for node in nodes(number) {
                self.own_triangles(node, &mut |[a, b, c], [behind, before]| {
                    let is_turned = (behind < before) != is_mirrored;
                    part.push(std::hint::select_unpredictable(is_turned, [a, c, b], [a, b, c]));
                });
            }
        })?;
        let sides = from_parts(counts.iter().copied(), |number, part| {
            for node in nodes(number) {
                self.own_triangles(node, &mut |_, [a, b]| part.push([a.max(b), a.min(b)]));
            }
        })?;
        let mesh = Mesh { vertices: self.positions()?, normals: None, triangles };
        Ok(Walls { mesh, sides, labels: self.labels.clone(), voxel_volumes, unsimplified: 0 })
    }
}
