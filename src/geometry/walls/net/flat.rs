//! The quick test that the triangles at a node do not cross: their shadows in a plane do not overlap.

use super::{
    Net,
    cell::{Fan, STEPS, face_between, members, plane_across},
};
use crate::geometry::vector::Vector;

/// The shadow of a fan of quads, with their common corner at the origin.
struct Shadow {
    /// Round the outline: the end of a side, the far corner of a quad, the end of the next side, and so
    /// on up to the first again.
    points: [[f32; 2]; 13],
    quads: usize,
    /// A turn above this is positive after rounding too.
    sure: f32,
}

/// Stands for the origin among the places in [`Shadow::points`].
const ORIGIN: usize = usize::MAX;

#[inline(always)]
fn turn(a: [f32; 2], b: [f32; 2]) -> f32 {
    a[0] * b[1] - a[1] * b[0]
}

impl Shadow {
    /// Whether a quad lies within the angle at its common corner, whichever diagonal it has.
    #[inline(always)]
    fn is_within_angle(&self, quad: usize) -> bool {
        let [first, far, second] = [0, 1, 2].map(|n| self.points[2 * quad + n]);
        let turns = [turn(first, far), turn(far, second), turn(first, second)];
        (turns[0] > self.sure) & (turns[1] > self.sure) & (turns[2] > self.sure)
    }

    /// 1 if a step forwards passes the first axis.
    #[inline(always)]
    fn rounds(&self, from: usize, to: usize) -> u32 {
        u32::from((self.points[from][1] < 0.0) & (self.points[to][1] >= 0.0))
    }

    /// Whether each quad has an angle of its own, and those go once round.
    #[inline(always)]
    fn is_star(&self) -> bool {
        let mut is_forward = true;
        let mut rounds = 0;
        for quad in 0..self.quads {
            is_forward &= self.is_within_angle(quad);
            rounds += self.rounds(2 * quad, 2 * quad + 2);
        }
        is_forward & (rounds == 1)
    }

    /// Where a line has been straightened, a quad has an angle near half a turn, and so the diagonals
    /// matter. `is_cut` tells whether a quad's runs from the origin.
    fn has_no_overlap(&self, is_cut: impl Fn(usize) -> bool) -> bool {
        let mut triangles = [[0; 3]; 12];
        // The triangles that leave their quad's angle.
        let mut strays = 0u16;
        let mut rounds = 0;
        for quad in 0..self.quads {
            let [first, far, second] = [2 * quad, 2 * quad + 1, (2 * quad + 2) % (2 * self.quads)];
            // A convex quad has the same shadow with either diagonal.
            let is_convex = self.is_within_angle(quad) && self.side(first, far, second) > self.sure;
            let halves = if is_convex || is_cut(quad) {
                rounds += self.rounds(first, far) + self.rounds(far, second);
                [[ORIGIN, first, far], [ORIGIN, far, second]]
            } else {
                rounds += self.rounds(first, second);
                strays |= u16::from(!self.is_within_angle(quad)) << far;
                [[ORIGIN, first, second], [first, far, second]]
            };
            triangles[first..=far].copy_from_slice(&halves);
        }
        let triangles = &triangles[..2 * self.quads];
        let is_alone = |stray: usize| {
            let own = triangles[stray];
            triangles
                .iter()
                .all(|&it| it == own || self.is_beyond(own, it) || self.is_beyond(it, own))
        };
        rounds == 1
            && triangles.iter().all(|&[a, b, c]| self.side(a, b, c) > self.sure)
            && members(strays).all(is_alone)
    }

    /// Positive if `c` is to the left of the line from `a` to `b`.
    #[inline(always)]
    fn side(&self, a: usize, b: usize, c: usize) -> f32 {
        let point = |place: usize| self.points.get(place).copied().unwrap_or_default();
        let spoke = |to: usize| [point(to)[0] - point(a)[0], point(to)[1] - point(a)[1]];
        turn(spoke(b), spoke(c))
    }

    /// Whether a triangle has a side that the corners of another are beyond, or are ends of.
    fn is_beyond(&self, [a, b, c]: [usize; 3], other: [usize; 3]) -> bool {
        [[a, b], [b, c], [c, a]].into_iter().any(|[from, to]| {
            other.iter().all(|&it| it == from || it == to || self.side(from, to, it) < -self.sure)
        })
    }
}

impl Net {
    /// Among three labels, any two faces are in the fan of one.
    #[inline(always)]
    pub(super) fn is_surely_sound(&self, node: u32, fans: &[Fan; 256]) -> bool {
        let junction = self.junctions[node as usize];
        let [first, second] = junction.corners;
        let fan = |corners: u8| &fans[usize::from(corners)];
        let lies_flat = |corners: u8| self.lies_flat(node, fan(corners));
        match junction.label_count {
            2 if junction.is_plain => {
                self.shadow(node, fan(first), fan(first).plane, |other, _| self.shift(other))
                    .is_star()
                    || lies_flat(first)
            }
            _ if !junction.is_regular => false,
            2 => lies_flat(first),
            3 => [first, second, !(first | second)].into_iter().all(lies_flat),
            _ => false,
        }
    }

    /// It looks along the fan's present normal, and knows of the vertices that knots have.
    #[inline(never)]
    fn lies_flat(&self, node: u32, fan: &Fan) -> bool {
        let plane = plane_across(self.normal(node, fan), self.spoke(node, fan.ring[0].into()));
        let face = |quad: usize| face_between([fan.ring[quad].into(), fan.ring[quad + 1].into()]);
        let shadow = if self.junctions[node as usize].is_plain {
            self.shadow(node, fan, plane, |other, _| self.shift(other))
        } else if (0..fan.len).all(|quad| self.is_quad(node, face(quad))) {
            self.shadow(node, fan, plane, |other, sides| {
                let extra = self.extra(self.knots.vertex(other, face_between(sides)));
                extra.map_or_else(|| self.shift(other), |extra| self.shift_of(extra))
            })
        } else {
            return false;
        };
        shadow.is_star() || shadow.has_no_overlap(|quad| self.is_cut_from(node, face(quad)))
    }

    /// On a line, a fan has two walls. They count alike, however many faces each has.
    fn normal(&self, node: u32, fan: &Fan) -> Vector {
        let lines = self.junctions[node as usize].lines;
        let mut areas = [Vector::default(); 2];
        let mut wall = 0;
        for sides in fan.ring[..=fan.len].windows(2) {
            let [from, to] = [usize::from(sides[0]), usize::from(sides[1])];
            let second = self.spoke(node, to);
            let far = second + self.spoke(self.next(node, to), from);
            wall ^= usize::from(lines >> from & 1);
            areas[wall] += far.cross(second - self.spoke(node, from));
        }
        if lines == 0 { areas[0] } else { areas[0].unit() + areas[1].unit() }
    }

    /// `shift` gets the node of each other corner, and the directions of its quad's sides there.
    #[inline(always)]
    fn shadow(
        &self,
        node: u32,
        fan: &Fan,
        [u, v]: [Vector; 2],
        shift: impl Fn(u32, [usize; 2]) -> Vector,
    ) -> Shadow {
        let own = self.shift(node);
        let point = |at_rest: Vector, other: u32, sides: [usize; 2]| {
            let spoke = at_rest + shift(other, sides) - own;
            [spoke.dot(u), spoke.dot(v)]
        };
        let mut points = [[0.0; 2]; 13];
        for quad in 0..fan.len {
            let [from, to] = [usize::from(fan.ring[quad]), usize::from(fan.ring[quad + 1])];
            let side = self.next(node, from);
            points[2 * quad] = point(STEPS[from], side, [from ^ 1, to]);
            points[2 * quad + 1] =
                point(STEPS[from] + STEPS[to], self.next(side, to), [from ^ 1, to ^ 1]);
        }
        points[2 * fan.len] = points[0];
        Shadow { points, quads: fan.len, sure: 1e-4 + 32.0 * self.frame.rounding }
    }
}
