//! A mesh whose edges can be split, collapsed and flipped, one at a time.
//!
//! An edit is first planned as a [`Change`], which the caller can judge, and is then applied.

use super::{
    arrays::Subset,
    measure::used_vertices,
    view::{Point, Triangle, View, wide},
};
use crate::{
    Result, Size,
    base::{
        interrupt,
        memory::{filled, grow},
        transform::{dot, minus},
    },
};

const WHAT: &str = "editing the mesh";
const NONE: u32 = u32::MAX;

/// Vertices and triangles keep their numbers. One that is gone leaves a gap.
pub(crate) struct Editor {
    pub positions: Vec<[f32; 3]>,
    triangles: Vec<[u32; 3]>,
    /// For shared walls, what lies on both sides of each triangle. Otherwise it is empty.
    pub sides: Vec<[u32; 2]>,
    /// The corners at each vertex are a linked list. Corner `3 t + n` is corner `n` of triangle `t`.
    firsts: Vec<u32>,
    nexts: Vec<u32>,
}

/// A triangle, seen from one of its vertices.
#[derive(Clone, Copy)]
pub(crate) struct Wedge {
    pub triangle: u32,
    pub next: u32,
    pub last: u32,
}

/// Some triangles, and those that would take their place.
#[derive(Default)]
pub(crate) struct Change {
    pub old: Vec<Triangle>,
    /// The number of each old triangle.
    pub numbers: Vec<u32>,
    pub new: Vec<Triangle>,
    /// For each new triangle, the place in `old` of the one that it comes from.
    pub parents: Vec<usize>,
    /// A vertex that is moved or added, and its position.
    placed: Option<(u32, [f32; 3])>,
}

impl Change {
    fn clear(&mut self, placed: Option<(u32, [f32; 3])>) {
        self.old.clear();
        self.numbers.clear();
        self.new.clear();
        self.parents.clear();
        self.placed = placed;
    }

    fn take(&mut self, editor: &Editor, triangle: u32) {
        self.old.push(editor.triangle(triangle));
        self.numbers.push(triangle);
    }

    /// Adds a triangle that comes from the one that was taken last.
    fn give(&mut self, editor: &Editor, corners: [u32; 3]) {
        self.new.push(Triangle::new(corners, |vertex| match self.placed {
            Some((placed, position)) if placed == vertex => wide(position),
            _ => editor.point(vertex),
        }));
        self.parents.push(self.old.len() - 1);
    }

    /// Six times the volume that a closed surface gains.
    pub fn growth(&self) -> f64 {
        let apex = self.old[0].points[0];
        let cones = |triangles: &[Triangle]| -> f64 {
            triangles.iter().map(|one| dot(minus(one.points[0], apex), one.area())).sum()
        };
        cones(&self.new) - cones(&self.old)
    }
}

impl Editor {
    /// No triangle may name a vertex twice.
    pub fn new(positions: Vec<[f32; 3]>, triangles: Vec<[u32; 3]>) -> Result<Self> {
        Self::check_size(positions.len(), triangles.len())?;
        let firsts = filled(positions.len(), NONE, WHAT)?;
        let nexts = filled(3 * triangles.len(), NONE, WHAT)?;
        let mut editor = Self { positions, triangles, sides: Vec::new(), firsts, nexts };
        for triangle in 0..editor.triangles.len() {
            interrupt::checkpoint_at(triangle);
            editor.link(triangle as u32);
        }
        Ok(editor)
    }

    /// Corners are numbered in 32 bits, as vertices are.
    fn check_size(vertices: usize, triangles: usize) -> Result<()> {
        Size::new((vertices as u64).max(3 * triangles as u64), triangles as u64).map(drop)
    }

    /// Only for an editor without gaps among its triangles.
    pub fn view(&self) -> View<'_> {
        View::new(&self.positions, &self.triangles)
    }

    pub fn into_arrays(self) -> (Vec<[f32; 3]>, Vec<[u32; 3]>) {
        let Self { positions, mut triangles, .. } = self;
        triangles.retain(|corners| corners[0] != NONE);
        (positions, triangles)
    }

    /// Closes the gaps. Also gives the vertices that are left.
    pub fn compacted(mut self) -> Result<(Self, Subset)> {
        let mut sides = std::mem::take(&mut self.sides);
        let mut old = self.triangles.iter();
        sides.retain(|_| old.next().is_some_and(|corners| corners[0] != NONE));
        let (positions, mut triangles) = self.into_arrays();
        let used = used_vertices(&triangles, positions.len())?;
        triangles.as_flattened_mut().iter_mut().for_each(|corner| *corner = used.rank(*corner));
        let editor = Self::new(used.map(|vertex| positions[vertex])?.to_vec(), triangles)?;
        Ok((Self { sides, ..editor }, used))
    }

    pub fn has_walls(&self) -> bool {
        !self.sides.is_empty()
    }

    /// A number above that of each triangle.
    pub fn triangle_bound(&self) -> u32 {
        self.triangles.len() as u32
    }

    /// `None` if the triangle is gone.
    #[inline]
    pub fn corners(&self, triangle: u32) -> Option<[u32; 3]> {
        Some(self.triangles[triangle as usize]).filter(|corners| corners[0] != NONE)
    }

    #[inline]
    pub fn point(&self, vertex: u32) -> Point {
        wide(self.positions[vertex as usize])
    }

    #[inline]
    pub fn triangle(&self, triangle: u32) -> Triangle {
        Triangle::new(self.triangles[triangle as usize], |vertex| self.point(vertex))
    }

    /// The triangles at a vertex, in no particular order.
    #[inline]
    pub fn fan(&self, vertex: u32) -> impl Iterator<Item = Wedge> + Clone {
        let mut corner = self.firsts[vertex as usize];
        std::iter::from_fn(move || {
            let triangle = corner / 3;
            let [a, b, c] = *self.triangles.get(triangle as usize)?;
            let [next, last] = [[b, c], [c, a], [a, b]][corner as usize % 3];
            corner = self.nexts[corner as usize];
            Some(Wedge { triangle, next, last })
        })
    }

    /// The triangle that runs from one vertex to another, seen from the first.
    #[inline]
    pub fn wedge(&self, from: u32, to: u32) -> Option<Wedge> {
        self.fan(from).find(|wedge| wedge.next == to)
    }

    #[inline]
    pub fn has_edge(&self, a: u32, b: u32) -> bool {
        self.fan(a).any(|wedge| wedge.next == b || wedge.last == b)
    }

    /// Whether a vertex at which the surface is manifold lies on a border.
    pub fn is_on_border(&self, vertex: u32) -> bool {
        self.fan(vertex).fold(0, |unmatched, wedge| unmatched ^ wedge.next ^ wedge.last) != 0
    }

    /// Plans to cut each triangle at an edge in two, with a new vertex at `position`.
    pub fn plan_split(&self, [a, b]: [u32; 2], position: [f32; 3], change: &mut Change) {
        let middle = self.positions.len() as u32;
        change.clear(Some((middle, position)));
        for Wedge { triangle, .. } in self.fan(a).filter(|wedge| wedge.next == b || wedge.last == b)
        {
            change.take(self, triangle);
            let corners = self.triangles[triangle as usize];
            for end in [a, b] {
                change
                    .give(self, corners.map(|corner| if corner == end { middle } else { corner }));
            }
        }
    }

    /// Plans to merge `from` into `to`, which goes to `position`. False if that would change the
    /// topology. The surface must be manifold at both. Among walls, `from` may also be on a line that
    /// `to` is next on.
    pub fn plan_collapse(
        &self,
        [from, to]: [u32; 2],
        position: [f32; 3],
        change: &mut Change,
    ) -> bool {
        let keeps_topology =
            if self.has_walls() { Self::keeps_walls } else { Self::keeps_topology };
        if !keeps_topology(self, from, to) {
            return false;
        }
        change.clear(Some((to, position)));
        for Wedge { triangle, next, last } in self.fan(from) {
            change.take(self, triangle);
            if next != to && last != to {
                change.give(self, [to, next, last]);
            }
        }
        if position != self.positions[to as usize] {
            for Wedge { triangle, next, last } in self.fan(to) {
                if next != from && last != from {
                    change.take(self, triangle);
                    change.give(self, [to, next, last]);
                }
            }
        }
        true
    }

    /// The link condition: the ends have no neighbours in common but the tips of the edge's triangles.
    fn keeps_topology(&self, a: u32, b: u32) -> bool {
        let tips = [self.wedge(a, b), self.wedge(b, a)].map(|wedge| wedge.map(|wedge| wedge.last));
        let is_tip = |vertex: u32| tips.contains(&Some(vertex));
        let is_fit = match tips {
            [Some(p), Some(q)] => {
                let joins_tips =
                    |end| self.fan(end).any(|wedge| is_tip(wedge.next) && is_tip(wedge.last));
                p != q
                    && !(self.is_on_border(a) && self.is_on_border(b))
                    && !(joins_tips(a) && joins_tips(b))
            }
            [Some(_), None] | [None, Some(_)] => self.fan(a).count() + self.fan(b).count() > 2,
            [None, None] => false,
        };
        let is_shared = |other: u32| other != b && !is_tip(other) && self.has_edge(b, other);
        let is_open = self.is_on_border(a);
        is_fit
            && !self.fan(a).any(|wedge| is_shared(wedge.next) || is_open && is_shared(wedge.last))
    }

    /// The same condition, where an edge may have more triangles, facing either way, but is no border.
    fn keeps_walls(&self, a: u32, b: u32) -> bool {
        let has = |end: u32, p: u32, q: u32| {
            self.fan(end).any(|it| [it.next, it.last] == [p, q] || [it.next, it.last] == [q, p])
        };
        let is_shared = |other: u32| other != b && self.has_edge(b, other) && !has(a, b, other);
        self.has_edge(a, b)
            && !self
                .fan(a)
                .any(|it| is_shared(it.next) || is_shared(it.last) || has(b, it.next, it.last))
    }

    /// Plans to join the tips of an edge's two triangles instead of its ends, and gives the tips.
    pub fn plan_flip(&self, [a, b]: [u32; 2], change: &mut Change) -> Option<[u32; 2]> {
        let [left, right] = [self.wedge(a, b)?, self.wedge(b, a)?];
        let [c, d] = [left.last, right.last];
        if c == d || self.has_edge(c, d) {
            return None;
        }
        change.clear(None);
        change.take(self, left.triangle);
        change.give(self, [a, d, c]);
        change.take(self, right.triangle);
        change.give(self, [b, c, d]);
        Some([c, d])
    }

    /// The first triangle that comes from an old one takes its number.
    pub fn apply(&mut self, change: &Change) -> Result<()> {
        match change.placed {
            Some((vertex, position)) if vertex as usize == self.positions.len() => {
                Self::check_size(vertex as usize + 1, self.triangles.len() + change.new.len())?;
                grow(&mut self.positions, 1, WHAT)?;
                grow(&mut self.firsts, 1, WHAT)?;
                grow(&mut self.triangles, change.new.len(), WHAT)?;
                let more_sides = if self.has_walls() { change.new.len() } else { 0 };
                grow(&mut self.sides, more_sides, WHAT)?;
                grow(&mut self.nexts, 3 * change.new.len(), WHAT)?;
                self.positions.push(position);
                self.firsts.push(NONE);
            }
            Some((vertex, position)) => self.positions[vertex as usize] = position,
            None => {}
        }
        change.numbers.iter().for_each(|&triangle| self.unlink(triangle));
        for (new, &parent) in change.new.iter().zip(&change.parents) {
            let mut number = change.numbers[parent];
            if self.corners(number).is_some() {
                self.sides.extend(self.sides.get(number as usize).copied());
                number = self.triangle_bound();
                self.triangles.push([NONE; 3]);
                self.nexts.extend([NONE; 3]);
            }
            self.triangles[number as usize] = new.corners;
            self.link(number);
        }
        Ok(())
    }

    fn link(&mut self, triangle: u32) {
        for (corner, vertex) in (3 * triangle..).zip(self.triangles[triangle as usize]) {
            self.nexts[corner as usize] =
                std::mem::replace(&mut self.firsts[vertex as usize], corner);
        }
    }

    fn unlink(&mut self, triangle: u32) {
        let corners = std::mem::replace(&mut self.triangles[triangle as usize], [NONE; 3]);
        for (corner, vertex) in (3 * triangle..).zip(corners) {
            let after = self.nexts[corner as usize];
            let mut link = &mut self.firsts[vertex as usize];
            while *link != corner {
                let next = *link as usize;
                link = &mut self.nexts[next];
            }
            *link = after;
        }
    }
}
