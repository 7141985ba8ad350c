//! Parting the faces at a node where a label touches itself by an edge or a corner.
//!
//! 1. Where equal labels lie diagonally round an edge, they are joined, and the edge becomes two: one
//!    for each of the voxels that they part. Of two such pairs the lower number is joined, so the
//!    background goes first.
//! 2. Each group of faces that hang together by their sides gets a vertex of its own.
//! 3. If a label still has two pieces at one vertex, one of them is a voxel, or two side by side. Its
//!    tip gets a vertex of its own, and slim triangles between the labels around it close the hole.

use super::cell::{corners_of, corners_round, faces_along, faces_at, fans, members};

/// What becomes of a node.
#[derive(Clone, Copy, Default)]
pub struct Split {
    /// The faces that leave the node for vertices of their own. The rest of the places are empty.
    pub groups: [u16; 4],
    /// For each direction whose edge becomes two, the corners that have one each.
    pub parted: [Option<[u8; 2]>; 6],
    /// For each direction, the holes that tips leave along its edge.
    pub holes: [[Option<Hole>; 2]; 6],
}

/// The triangle from a node to the middle of an edge, and on to the vertex of a tip.
#[derive(Clone, Copy)]
pub struct Hole {
    pub group: u8,
    /// The corners behind it and before it.
    pub sides: [u8; 2],
}

/// Puts two sets together with all that they overlap.
fn unite(sets: &mut Vec<u16>, mut new: u16) {
    sets.retain(|&set| {
        let overlaps = set & new != 0;
        new |= if overlaps { set } else { 0 };
        !overlaps
    });
    sets.extend((new != 0).then_some(new));
}

impl Split {
    /// Only the order of the corners' labels counts.
    pub fn new(labels: [u8; 8]) -> Self {
        let mut split = Self::default();
        let mut faces = 0;
        // Sets of corners of one label that hang together, and sets of faces.
        let mut pieces = Vec::from_iter((0..8).map(|corner| 1 << corner));
        let mut groups = Vec::new();
        for face in 0..12 {
            match corners_of(face) {
                [a, b] if labels[a] == labels[b] => unite(&mut pieces, 1 << a | 1 << b),
                _ => faces |= 1 << face,
            }
        }
        for direction in 0..6 {
            let along = faces & faces_along(direction);
            let Some([a, b, c, d]) = joined_diagonal(labels, direction) else {
                unite(&mut groups, along);
                continue;
            };
            unite(&mut pieces, 1 << a | 1 << c);
            unite(&mut groups, along & faces_at(b));
            unite(&mut groups, along & faces_at(d));
            split.parted[direction] = Some([b as u8, d as u8]);
        }
        groups.sort_unstable_by_key(|group| (group.count_ones(), *group));
        let staying = groups.pop().expect("the labels differ");
        pieces.retain(|&piece| members(piece).any(|corner| faces_at(corner) & staying != 0));
        for tip in tips(labels, &pieces) {
            split.add_holes(labels, tip, groups.len() as u8);
            groups.push(faces_round(tip));
        }
        split.groups[..groups.len()].copy_from_slice(&groups);
        split
    }

    fn add_holes(&mut self, labels: [u8; 8], tip: u16, group: u8) {
        for (direction, holes) in self.holes.iter_mut().enumerate() {
            let corner = |n: usize| corners_round(direction)[n % 4];
            let has = |n: usize| tip >> corner(n) & 1 == 1;
            let beside = |step: usize| (0..4).find(|&n| !has(n) && has(n + step)).map(corner);
            let Some((earlier, later)) = beside(1).zip(beside(3)) else { continue };
            if labels[earlier] != labels[later] {
                let sides = if direction % 2 == 1 { [earlier, later] } else { [later, earlier] };
                let hole = Hole { group, sides: sides.map(|side| side as u8) };
                holes[usize::from(holes[0].is_some())] = Some(hole);
            }
        }
    }

    /// The place in `groups` of a face that leaves the node.
    pub fn group_of(&self, faces: u16) -> Option<usize> {
        self.groups.iter().position(|group| group & faces != 0)
    }
}

/// The corners round an edge in turn, if the first and the third are to be joined across it.
fn joined_diagonal(labels: [u8; 8], direction: usize) -> Option<[usize; 4]> {
    let [a, b, c, d] = corners_round(direction);
    [[a, b, c, d], [b, c, d, a]].into_iter().find(|corners| {
        let [a, b, c, d] = corners.map(|corner| labels[corner]);
        a == c && b != a && d != a && (b != d || a < b)
    })
}

/// The faces between some corners and the others.
fn faces_round(corners: u16) -> u16 {
    fans()[usize::from(corners)].faces
}

/// The smallest pieces that must go to leave each label one. No two of them share a face.
fn tips(labels: [u8; 8], pieces: &[u16]) -> Vec<u16> {
    let label = |piece: u16| labels[piece.trailing_zeros() as usize];
    let is_small = |piece: u16| piece.count_ones() <= 2 && fans()[usize::from(piece)].len > 0;
    let chosen = |choice: u16| members(choice).map(|n| pieces[n]);
    let suffices = |&choice: &u16| {
        let left = || chosen(!choice & ((1 << pieces.len()) - 1));
        chosen(choice).all(is_small)
            && left().all(|a| left().all(|b| a == b || label(a) != label(b)))
            && chosen(choice)
                .all(|a| chosen(choice).all(|b| a == b || faces_round(a) & faces_round(b) == 0))
    };
    let choices = (0..1 << pieces.len()).filter(suffices);
    let best = choices.min_by_key(|&choice| chosen(choice).map(u16::count_ones).sum::<u32>());
    chosen(best.expect("a test tries each pattern")).collect()
}
