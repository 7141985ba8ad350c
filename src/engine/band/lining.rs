//! The last resort for a cell: what the band covers of the cell's faces is pushed towards its centre,
//! with the loops held in place. Each ray from the centre meets that surface once at most, so it cannot
//! cross itself, whatever the loops are.

use super::{
    cell::{Edge, Origin, Patch, shared_face},
    spanning::add_fan,
};
use crate::geometry::view::{Point, along, midpoint};

/// The share of its way to the centre that a point is pushed.
const DEPTH: f64 = 0.25;

struct Lining {
    patch: Patch,
    /// For each point of a loop, the one after it.
    next: Vec<u32>,
    /// The places on the cell's edges that have been pushed, and their points.
    pushed: Vec<(Point, u32)>,
}

/// `patch` has the points of the loops, and no others. `None` if they are no sheets' loops.
pub(super) fn line(patch: Patch, loops: &[Vec<u32>]) -> Option<Patch> {
    let mut next = vec![0; patch.points.len()];
    for ring in loops {
        ring.iter().zip(ring.iter().cycle().skip(1)).for_each(|(&a, &b)| next[a as usize] = b);
    }
    let mut left = Vec::from_iter(0..next.len() as u32);
    let mut lining = Lining { patch, next, pushed: Vec::new() };
    let mut has_chord = [[false; 2]; 3];
    while let Some(&start) = left.first() {
        let place = lining.patch.place(start);
        let axis = shared_face(place, lining.patch.place(lining.next[start as usize]))?;
        has_chord[axis][place[axis] as usize] = true;
        lining.add_polygon(axis, start, &mut left)?;
    }
    for (axis, side) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
        if !has_chord[axis][side] {
            lining.add_face_if_inside(axis, side);
        }
    }
    Some(lining.patch)
}

impl Lining {
    /// The part of a face that has the chord from `start` on its rim. It is convex. `left` has the
    /// starts of the chords that no part has yet.
    fn add_polygon(&mut self, axis: usize, start: u32, left: &mut Vec<u32>) -> Option<()> {
        let mut rim = Vec::new();
        let mut point = start;
        while rim.is_empty() || point != start {
            left.remove(left.iter().position(|&other| other == point)?);
            rim.push((self.patch.place(point), point));
            point = self.next[point as usize];
            if Edge::at(self.patch.place(point)).is_some() {
                rim.push((self.patch.place(point), point));
                point = self.follow_edges(axis, point, &mut rim)?;
            }
        }
        self.add_pushed_fan(&rim);
        Some(())
    }

    /// Goes from the end of a chord along the edges of its face, within the band, to the next chord.
    fn follow_edges(&mut self, face: usize, end: u32, rim: &mut Vec<(Point, u32)>) -> Option<u32> {
        let mut place = self.patch.place(end);
        let edge = Edge::at(place).filter(|edge| edge.axis != face)?;
        let mut axis = edge.axis;
        let is_falling = edge.has_inside_first(self.patch.place(self.next[end as usize]));
        let mut goal = if is_falling { 0.0 } else { 1.0 };
        for corners in 0..=4 {
            let distance = |&point: &u32| (self.patch.place(point)[axis] - place[axis]).abs();
            let is_ahead = |&point: &u32| {
                let at = self.patch.place(point);
                (0..3).all(|n| n == axis || at[n] == place[n])
                    && (at[axis] - place[axis]) * (goal - place[axis]) > 0.0
            };
            let ahead = (0..self.next.len() as u32).filter(is_ahead);
            if let Some(found) = ahead.min_by(|a, b| distance(a).total_cmp(&distance(b))) {
                if corners == 0 {
                    rim.push(self.push(midpoint(place, self.patch.place(found))));
                }
                return Some(found);
            }
            place[axis] = goal;
            rim.push(self.push(place));
            axis = 3 - face - axis;
            goal = 1.0 - place[axis];
        }
        None
    }

    /// A face without a chord is in the band if its corners are.
    fn add_face_if_inside(&mut self, axis: usize, side: usize) {
        let mut corners = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]].map(|[u, v]| {
            let mut place = [side as f64, u, v];
            place.rotate_right(axis);
            place
        });
        if side == 1 {
            corners.reverse();
        }
        if self.pushed.iter().any(|(place, _)| corners.contains(place)) {
            let rim = corners.map(|corner| self.push(corner));
            self.add_pushed_fan(&rim);
        }
    }

    /// `rim` has each point with its place on the face.
    fn add_pushed_fan(&mut self, rim: &[(Point, u32)]) {
        let (places, points): (Vec<Point>, Vec<u32>) = rim.iter().copied().unzip();
        if let [a, b, c] = points[..] {
            return self.patch.triangles.push([a, b, c]);
        }
        let (_, tip) = self.push(Patch::middle(&places));
        add_fan(&mut self.patch, &points, tip);
    }

    fn push(&mut self, place: Point) -> (Point, u32) {
        if let Some(&known) = self.pushed.iter().find(|known| known.0 == place) {
            return known;
        }
        let within = along(place, place.map(|at| 0.5 - at), DEPTH);
        let new = (place, self.patch.add(within, Origin::Within));
        self.pushed.push(new);
        new
    }
}
