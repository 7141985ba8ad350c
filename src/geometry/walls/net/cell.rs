//! The voxel faces that meet at the middle of a cell.
//!
//! A cell's eight corners are samples, numbered with a bit for each axis. Their voxels meet at the
//! *node* in its middle. Six edges of voxels leave the node, one in each *direction*: `2 axis` runs
//! down that axis, and `2 axis + 1` up. Twelve *faces* of voxels meet there. Face `4 axis + b + 2 c`
//! lies across that axis, on side `b` of the next axis and side `c` of the one after it.

use crate::{
    base::{once::Once, simd::set_bits},
    geometry::vector::Vector,
};

/// One step in each direction.
pub(super) const STEPS: [Vector; 6] = [
    Vector::new(-1.0, 0.0, 0.0),
    Vector::new(1.0, 0.0, 0.0),
    Vector::new(0.0, -1.0, 0.0),
    Vector::new(0.0, 1.0, 0.0),
    Vector::new(0.0, 0.0, -1.0),
    Vector::new(0.0, 0.0, 1.0),
];

/// The members of a set of corners, directions or faces.
#[inline(always)]
pub fn members(set: impl Into<u64>) -> impl Iterator<Item = usize> {
    set_bits(set.into())
}

/// The two axes that follow one.
#[inline(always)]
pub fn across(axis: usize) -> [usize; 2] {
    [(axis + 1) % 3, (axis + 2) % 3]
}

/// The directions of a face's two sides. They run counter-clockwise round its axis if they are
/// both up or both down.
#[inline(always)]
pub fn directions_of(face: usize) -> [usize; 2] {
    let [b, c] = across(face / 4);
    [2 * b + (face & 1), 2 * c + (face >> 1 & 1)]
}

/// The face that has two directions as its sides.
pub fn face_between(sides: [usize; 2]) -> usize {
    let axis = 3 - sides[0] / 2 - sides[1] / 2;
    let [b, c] = if sides[0] / 2 == across(axis)[0] { sides } else { [sides[1], sides[0]] };
    4 * axis + (b & 1) + 2 * (c & 1)
}

/// Two unit vectors that run counter-clockwise round a normal. NaN if that is parallel to `other`.
pub(super) fn plane_across(normal: Vector, other: Vector) -> [Vector; 2] {
    let first = other.cross(normal).unit();
    [first, normal.cross(first).unit()]
}

/// The corners below and above a face.
pub fn corners_of(face: usize) -> [usize; 2] {
    let [b, c] = across(face / 4);
    let below = (face & 1) << b | (face >> 1 & 1) << c;
    [below, below | 1 << (face / 4)]
}

/// The four corners round a direction, in turn.
pub fn corners_round(direction: usize) -> [usize; 4] {
    let [b, c] = across(direction / 2);
    [0, 1 << b, 1 << b | 1 << c, 1 << c].map(|bits| bits | (direction & 1) << (direction / 2))
}

fn faces_where(holds: impl Fn(usize) -> bool) -> u16 {
    (0..12).map(|face| u16::from(holds(face)) << face).sum()
}

/// The three faces of a corner's voxel.
pub fn faces_at(corner: usize) -> u16 {
    faces_where(|face| corners_of(face).contains(&corner))
}

/// The four faces that have a direction as a side.
pub fn faces_along(direction: usize) -> u16 {
    faces_where(|face| directions_of(face).contains(&direction))
}

/// The sides of some faces.
pub fn sides_of(faces: u16) -> u8 {
    members(faces).flat_map(directions_of).fold(0, |sides, direction| sides | 1 << direction)
}

/// The surface of one label at a node.
pub struct Fan {
    pub faces: u16,
    /// Their sides.
    pub edges: u8,
    /// The number of faces if they make a single disc, and otherwise 0.
    pub len: usize,
    /// The disc's sides, counter-clockwise from outside. The first fills the rest.
    pub ring: [u8; 7],
    /// Two unit vectors across the disc's normal at rest, counter-clockwise.
    pub(super) plane: [Vector; 2],
}

/// The fan of each set of corners.
pub fn fans() -> &'static [Fan; 256] {
    static TABLE: Once<[Fan; 256]> = Once::new();
    TABLE.get_or_init(|| std::array::from_fn(Fan::new))
}

impl Fan {
    fn new(corners: usize) -> Self {
        let has = |corner: usize| corners >> corner & 1 == 1;
        let faces = faces_where(|face| has(corners_of(face)[0]) != has(corners_of(face)[1]));
        let turn = |face: usize| {
            let [first, second] = directions_of(face);
            let is_forward = (first & 1 == second & 1) == has(corners_of(face)[0]);
            if is_forward { [first as u8, second as u8] } else { [second as u8, first as u8] }
        };
        let turns = Vec::from_iter(members(faces).map(turn));
        let edges = sides_of(faces);
        let no_disc = Self { faces, edges, len: 0, ring: [0; 7], plane: Default::default() };
        if turns.is_empty() || turns.len() != edges.count_ones() as usize {
            return no_disc;
        }
        let mut ring = [turns[0][0]; 7];
        for n in 1..turns.len() {
            ring[n] = turns.iter().find(|turn| turn[0] == ring[n - 1]).expect("it is closed")[1];
            if ring[n] == ring[0] {
                return no_disc;
            }
        }
        let disc = Self { len: turns.len(), ring, ..no_disc };
        Self { plane: plane_across(disc.area(|to| STEPS[to]), STEPS[usize::from(ring[0])]), ..disc }
    }

    /// Twice its area vector, with these edges. It is zero if the fan is no disc.
    #[inline(always)]
    pub(super) fn area(&self, spoke: impl Fn(usize) -> Vector) -> Vector {
        let [a, b, c, d, e, f, _] = self.ring;
        let [a, b, c] = [spoke(a.into()), spoke(b.into()), spoke(c.into())];
        let [d, e, f] = [spoke(d.into()), spoke(e.into()), spoke(f.into())];
        b.cross(c - a) + d.cross(e - c) + f.cross(a - e)
    }
}

/// How the labels lie round a node.
#[derive(Clone, Copy, Default)]
pub(crate) struct Junction {
    /// The faces between different labels.
    pub(super) faces: u16,
    /// The sides of those.
    pub(super) edges: u8,
    /// The edges at which three labels meet, or four.
    pub(super) lines: u8,
    /// The corners of the first two labels.
    pub(super) corners: [u8; 2],
    pub(super) label_count: u8,
    /// Whether all the nodes of its faces are regular. Only the net knows that.
    pub(super) is_plain: bool,
    /// Whether each label's faces make a single disc, so that one vertex serves them all.
    pub is_regular: bool,
    /// Whether the first label has a lower number than the second.
    pub(super) is_rising: bool,
}

impl Junction {
    /// `labels` has the corners and the number of each label. There are two or more.
    #[inline]
    pub fn new(labels: &[(u8, u32)]) -> Self {
        let fans = fans();
        let mut own = Self {
            corners: [labels[0].0, labels[1].0],
            label_count: labels.len() as u8,
            is_regular: true,
            is_plain: true,
            is_rising: labels[0].1 < labels[1].1,
            ..Self::default()
        };
        let mut twice = 0;
        for &(corners, _) in labels {
            let fan = &fans[usize::from(corners)];
            own.lines |= twice & fan.edges;
            twice |= own.edges & fan.edges;
            own.edges |= fan.edges;
            own.faces |= fan.faces;
            own.is_regular &= fan.len > 0;
        }
        own
    }

    #[inline(always)]
    pub(super) fn has_edge(self, direction: usize) -> bool {
        self.edges >> direction & 1 == 1
    }

    /// The axes across which it has the face that lies up both the others. Those faces are its own.
    #[inline(always)]
    pub(super) fn own_axes(self) -> u16 {
        (self.faces >> 3 & 1) | (self.faces >> 6 & 2) | (self.faces >> 9 & 4)
    }
}
