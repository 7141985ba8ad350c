//! The vertices and triangles that [split](super::split) nodes add to the net.

use std::collections::HashMap;

use super::{
    Links, WHAT,
    cell::{Junction, across, faces_along, faces_at, members, sides_of},
    split::{Hole, Split},
};
use crate::{
    Result, Size,
    base::{
        interrupt,
        memory::{grow, reserve},
    },
    geometry::arrays::Subset,
};

/// A vertex beside those of the nodes.
#[derive(Clone, Copy)]
pub struct Extra {
    pub node: u32,
    /// If it is in the middle of an edge, the direction of that.
    pub along: Option<u8>,
    /// It is drawn a little way in each of these directions.
    pub drawn: u8,
}

/// A vertex in the middle of an edge.
#[derive(Clone, Copy, Default)]
struct Middle {
    vertex: u32,
    /// The faces that have it, of the node that keeps this.
    faces: u16,
}

/// A node that is not regular.
struct Knot {
    node: u32,
    split: Split,
    /// The vertex of the split's first group. Those of the others follow it.
    first: u32,
    middles: [Middle; 6],
    labels: [u32; 8],
}

pub struct Knots {
    nodes: Subset,
    knots: Vec<Knot>,
    /// They are numbered after the nodes.
    pub extras: Vec<Extra>,
}

/// The same faces along an edge, as the node at its other end numbers them.
fn from_other_end(faces: u16, direction: usize) -> u16 {
    let mirrored = |face: usize| face ^ if across(face / 4)[0] == direction / 2 { 1 } else { 2 };
    members(faces).map(|face| 1 << mirrored(face)).sum()
}

impl Knots {
    /// `labels` has those at the corners of each node that is not regular.
    pub fn new(
        junctions: &[Junction],
        links: &[Links],
        labels: impl Iterator<Item = [u32; 8]>,
    ) -> Result<Self> {
        let nodes = Subset::new(junctions.len(), |node| !junctions[node].is_regular)?;
        let numbers = nodes.map(|node| node as u32)?;
        let mut own = Self { nodes, knots: reserve(numbers.len(), WHAT)?, extras: Vec::new() };
        let mut splits = HashMap::new();
        for (&node, labels) in numbers.iter().zip(labels) {
            interrupt::checkpoint_at(own.knots.len());
            let ranks = labels.map(|own| labels.iter().filter(|&&other| other < own).count() as u8);
            let split = *splits.entry(ranks).or_insert_with(|| Split::new(ranks));
            let first = (links.len() + own.extras.len()) as u32;
            for &group in split.groups.iter().filter(|&&group| group != 0) {
                own.add(links, Extra { node, along: None, drawn: sides_of(group) })?;
            }
            own.knots.push(Knot { node, split, first, middles: Default::default(), labels });
        }
        for (number, &node) in numbers.iter().enumerate() {
            interrupt::checkpoint_at(number);
            own.add_middles(node, links)?;
        }
        Ok(own)
    }

    fn add(&mut self, links: &[Links], extra: Extra) -> Result<u32> {
        let vertex = links.len() + self.extras.len();
        Size::new(vertex as u64 + 1, 0)?;
        grow(&mut self.extras, 1, WHAT)?;
        self.extras.push(extra);
        Ok(vertex as u32)
    }

    /// The two edges that one becomes must differ by a vertex. The triangles round a tip end in the
    /// middles of its edges, so that the node at the other end need not know of them.
    fn add_middles(&mut self, node: u32, links: &[Links]) -> Result<()> {
        let number = self.nodes.rank(node) as usize;
        let split = self.knots[number].split;
        for direction in 0..6 {
            let other = links[node as usize][direction];
            let (faces, drawn) = if let Some(corners) = split.parted[direction] {
                let copies = corners.map(|it| faces_at(it.into()) & faces_along(direction));
                let far = self.of(other).expect("it has that edge too").split;
                let ends = copies.map(|faces| {
                    [split.group_of(faces), far.group_of(from_other_end(faces, direction))]
                });
                if ends[0] != ends[1] {
                    continue;
                }
                (copies[0], sides_of(copies[0]) & !(1 << direction))
            } else if split.holes[direction][0].is_some() {
                (faces_along(direction), 0)
            } else {
                continue;
            };
            if self.knots[number].middles[direction].faces != 0 {
                continue;
            }
            let vertex = self.add(links, Extra { node, along: Some(direction as u8), drawn })?;
            self.knots[number].middles[direction] = Middle { vertex, faces };
            if self.has(other) {
                self.knots[self.nodes.rank(other) as usize].middles[direction ^ 1] =
                    Middle { vertex, faces: from_other_end(faces, direction) };
            }
        }
        Ok(())
    }

    pub fn nodes(&self) -> impl Iterator<Item = u32> {
        self.knots.iter().map(|knot| knot.node)
    }

    #[inline(always)]
    pub fn has(&self, node: u32) -> bool {
        self.nodes.has(node)
    }

    #[inline]
    fn of(&self, node: u32) -> Option<&Knot> {
        self.has(node).then(|| &self.knots[self.nodes.rank(node) as usize])
    }

    /// The vertex that a face has at a node.
    pub fn vertex(&self, node: u32, face: usize) -> u32 {
        let own = |knot: &Knot| Some(knot.first + knot.split.group_of(1 << face)? as u32);
        self.of(node).and_then(own).unwrap_or(node)
    }

    /// The vertex that a face has in the middle of one of its sides, if the node knows of one.
    pub fn middle(&self, node: u32, face: usize, direction: usize) -> Option<u32> {
        let middle = self.of(node)?.middles[direction];
        (middle.faces >> face & 1 == 1).then_some(middle.vertex)
    }

    /// Visits the triangles that close the holes at a node, with the labels behind and before each.
    #[inline]
    pub fn closing_triangles(&self, node: u32, visit: &mut impl FnMut([u32; 3], [u32; 2])) {
        let Some(knot) = self.of(node) else { return };
        for (holes, middle) in knot.split.holes.iter().zip(knot.middles) {
            for Hole { group, sides } in holes.iter().flatten() {
                let sides = sides.map(|corner| knot.labels[usize::from(corner)]);
                visit([node, middle.vertex, knot.first + u32::from(*group)], sides);
            }
        }
    }
}
