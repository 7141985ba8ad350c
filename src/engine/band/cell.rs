//! A cell that both sheets of a band pass through.
//!
//! A *place* is a point of the cell, from 0 to 1 along each axis. The triangles of a cell end in
//! *loops* on its faces. A loop runs in the direction of those triangles' sides, in straight *chords*.

use super::{
    lining,
    sheets::{InCell, Sheets},
    spanning::{self, Aim},
};
use crate::{
    base::transform::area,
    geometry::{
        crossing::{cross, has_area},
        view::{Point, Triangle, midpoint, wide},
    },
};

pub(super) struct Cell<'a> {
    sheets: &'a Sheets,
    own: &'a [InCell],
    /// The index of its first corner.
    corner: [f32; 3],
    /// For each edge, the vertex of the lower sheet and that of the upper one.
    on_edges: [[Option<u32>; 2]; 12],
}

/// The triangles that take the place of a cell's.
#[derive(Clone)]
pub(super) struct Patch {
    corner: [f32; 3],
    pub points: Vec<PatchPoint>,
    /// They name the points.
    pub triangles: Vec<[u32; 3]>,
}

#[derive(Clone, Copy)]
pub(super) struct PatchPoint {
    pub place: Point,
    pub origin: Origin,
}

#[derive(Clone, Copy)]
pub(super) enum Origin {
    /// A vertex of a sheet.
    Sheet(u32),
    /// A new one, which the cell beyond that face has too, under the same key.
    OnFace([u32; 2]),
    /// A new one within the cell.
    Within,
}

/// An edge of the cell.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub axis: usize,
    /// Whether it is at the far side along each of the next two axes.
    far: [bool; 2],
}

impl Edge {
    /// The edge that a place lies within, if there is one.
    pub fn at(place: Point) -> Option<Self> {
        let is_whole = |n: usize| place[n % 3] == 0.0 || place[n % 3] == 1.0;
        let axis = (0..3).find(|&n| !is_whole(n) && is_whole(n + 1) && is_whole(n + 2))?;
        Some(Self { axis, far: [1, 2].map(|turn| place[(axis + turn) % 3] == 1.0) })
    }

    fn number(self) -> usize {
        4 * self.axis + usize::from(self.far[0]) + 2 * usize::from(self.far[1])
    }

    /// Whether the band lies towards the first end, from a loop's vertex on it that goes on to `next`.
    pub fn has_inside_first(self, next: Point) -> bool {
        let stays_on_second_face = next[(self.axis + 2) % 3] == f64::from(self.far[1]);
        stays_on_second_face ^ self.far[0] ^ self.far[1]
    }
}

/// An axis across which two places lie on the same face.
pub(super) fn shared_face(a: Point, b: Point) -> Option<usize> {
    (0..3).find(|&n| a[n] == b[n] && (a[n] == 0.0 || a[n] == 1.0))
}

impl<'a> Cell<'a> {
    pub fn new(sheets: &'a Sheets, own: &'a [InCell]) -> Self {
        let corner = sheets.corner_of(own[0]);
        let mut cell = Self { sheets, own, corner, on_edges: [[None; 2]; 12] };
        for vertex in own.iter().flat_map(|item| sheets.triangles[item.triangle as usize]) {
            if let Some(edge) = Edge::at(cell.place(vertex)) {
                cell.on_edges[edge.number()][usize::from(sheets.is_upper(vertex))] = Some(vertex);
            }
        }
        cell
    }

    fn place(&self, vertex: u32) -> Point {
        let index = wide(self.sheets.indices[vertex as usize]);
        [0, 1, 2].map(|n| index[n] - f64::from(self.corner[n]))
    }

    fn triangles(&self) -> impl Iterator<Item = [u32; 3]> + Clone {
        self.own.iter().map(|item| self.sheets.triangles[item.triangle as usize])
    }

    /// The lower and the upper vertex of each edge that has both.
    fn pairs(&self) -> impl Iterator<Item = [u32; 2]> {
        self.on_edges.iter().filter_map(|&[lower, upper]| Some([lower?, upper?]))
    }

    /// Whether both are in the middle of their edge, which has an end that is no finite sample.
    fn is_dropped(&self, [lower, upper]: [u32; 2]) -> bool {
        let place = self.place(lower);
        place == self.place(upper) && place.iter().any(|share| (share - 0.5).abs() < 0.02)
    }

    /// The vertex after one in its sheet's loop.
    fn next(&self, vertex: u32) -> Option<u32> {
        let sides = || self.triangles().flat_map(|[a, b, c]| [[a, b], [b, c], [c, a]]);
        let is_chord =
            |&[from, to]: &[u32; 2]| from == vertex && sides().all(|it| it != [to, from]);
        sides().find(is_chord).map(|[_, to]| to)
    }

    /// New indices for the vertices that are nearer than their gap to an end of their edge, or to the
    /// other one on it. All the cells around an edge find the same.
    pub fn moves(&self, gaps: &[f32]) -> Vec<(u32, [f32; 3])> {
        let mut moves = Vec::new();
        for (number, &vertices) in self.on_edges.iter().enumerate() {
            let axis = number / 4;
            let own = vertices.iter().flatten().map(|&vertex| f64::from(gaps[vertex as usize]));
            let gap = own.fold(0.0, f64::max);
            let share = |vertex: u32| self.place(vertex)[axis].clamp(gap, 1.0 - gap);
            let mut shares = vertices.map(|vertex| vertex.map_or(f64::NAN, share));
            if let [Some(lower), Some(upper)] = vertices
                && (shares[0] - shares[1]).abs() < gap
                && !self.is_dropped([lower, upper])
                && let Some((edge, next)) = Edge::at(self.place(lower)).zip(self.next(lower))
            {
                let middle = shares[0].midpoint(shares[1]).clamp(1.5 * gap, 1.0 - 1.5 * gap);
                let is_upper_first = edge.has_inside_first(self.place(next));
                let half = if is_upper_first { gap / 2.0 } else { -gap / 2.0 };
                shares = [middle + half, middle - half];
            }
            for (vertex, share) in vertices.into_iter().zip(shares) {
                let Some(vertex) = vertex else { continue };
                let mut place = self.place(vertex);
                if place[axis] != share {
                    place[axis] = share;
                    moves.push((vertex, index_at(self.corner, place)));
                }
            }
        }
        moves
    }

    /// `None` if its triangles can stay.
    pub fn patch(&self) -> Option<Patch> {
        let dropped = Vec::from_iter(self.pairs().filter(|&pair| self.is_dropped(pair)));
        if dropped.is_empty() && !self.has_crossing_sheets() {
            return None;
        }
        let (rims, loops) = self.loops(&dropped)?;
        let spanned = |has_cone: fn(Aim) -> bool| {
            let mut patch = rims.clone();
            for ring in &loops {
                let aim = self.aim(&rims, ring);
                if has_cone(aim) {
                    spanning::add_cone(&mut patch, ring);
                } else {
                    spanning::add_disc(&mut patch, ring, aim)?;
                }
            }
            self.is_sound(&patch).then_some(patch)
        };
        spanned(|_| false)
            .or_else(|| spanned(|aim| aim == Aim::LeastArea))
            .or_else(|| spanned(|_| true))
            .or_else(|| lining::line(rims, &loops))
    }

    fn has_crossing_sheets(&self) -> bool {
        let of_sheet = |is_upper: bool| {
            let position = |vertex: u32| wide(self.sheets.positions[vertex as usize]);
            let own = self.triangles().filter(move |it| self.sheets.is_upper(it[0]) == is_upper);
            own.map(move |corners| Triangle::new(corners, position))
        };
        of_sheet(false).any(|lower| of_sheet(true).any(|upper| cross(&lower, &upper)))
    }

    /// A patch with the points of the loops, and the loops. A chord that reaches a vertex that is
    /// `dropped` goes on with the other sheet's chord from there, which is on the same face.
    /// `None` if a sheet lacks some of the cell's triangles, or the samples have changed between them.
    fn loops(&self, dropped: &[[u32; 2]]) -> Option<(Patch, Vec<Vec<u32>>)> {
        let twin = |vertex: u32| {
            let pair = dropped.iter().find(|pair| pair.contains(&vertex))?;
            Some(pair[usize::from(pair[0] == vertex)])
        };
        let mut patch = Patch { corner: self.corner, points: Vec::new(), triangles: Vec::new() };
        let mut loops = Vec::new();
        let vertices = self.on_edges.as_flattened().iter().flatten().copied();
        let mut left = Vec::from_iter(vertices.filter(|&vertex| twin(vertex).is_none()));
        while let Some(mut vertex) = left.first().copied() {
            let mut ring = Vec::new();
            while let Some(at) = left.iter().position(|&other| other == vertex) {
                left.remove(at);
                let place = self.place(vertex);
                ring.push(patch.add(place, Origin::Sheet(vertex)));
                let first = self.next(vertex)?;
                let [mut last, mut next] = [first; 2];
                for _ in dropped {
                    if let Some(twin) = twin(next) {
                        [last, next] = [next, self.next(twin)?];
                    }
                }
                shared_face(place, self.place(next))?;
                // A chord between the two vertices of one edge would lie in that edge.
                if self.pairs().any(|pair| pair.contains(&vertex) && pair.contains(&next)) {
                    let beyond = midpoint(self.place(first), self.place(last));
                    let tip = midpoint(midpoint(place, self.place(next)), beyond);
                    let passed = first.min(twin(first)?).min(last).min(twin(last)?);
                    let key = [vertex.min(next), passed];
                    ring.push(patch.add(tip, Origin::OnFace(key)));
                }
                vertex = next;
            }
            if !matches!(patch.points[ring[0] as usize].origin, Origin::Sheet(start) if start == vertex)
            {
                return None;
            }
            loops.push(ring);
        }
        Some((patch, loops))
    }

    /// What lies below a level is made convex, and so lies within what is below a higher one.
    fn aim(&self, patch: &Patch, ring: &[u32]) -> Aim {
        let is_of = |is_upper: bool| {
            ring.iter().all(|&point| match patch.points[point as usize].origin {
                Origin::Sheet(vertex) => self.sheets.is_upper(vertex) == is_upper,
                _ => false,
            })
        };
        match (is_of(false), is_of(true)) {
            (true, _) => Aim::LeastVolume,
            (_, true) => Aim::MostVolume,
            _ => Aim::LeastArea,
        }
    }

    /// Whether each triangle has an area and none cross, at the positions that they will have.
    fn is_sound(&self, patch: &Patch) -> bool {
        let position = |point: &PatchPoint| match point.origin {
            Origin::Sheet(vertex) => wide(self.sheets.positions[vertex as usize]),
            _ => wide(self.sheets.position_of(patch.index_of(point.place))),
        };
        let positions = Vec::from_iter(patch.points.iter().map(position));
        let placed = |&corners| Triangle::new(corners, |point| positions[point as usize]);
        let all = Vec::from_iter(patch.triangles.iter().map(placed));
        all.iter().all(has_area)
            && (0..all.len()).all(|n| all[..n].iter().all(|other| !cross(&all[n], other)))
    }
}

impl Patch {
    pub fn add(&mut self, place: Point, origin: Origin) -> u32 {
        self.points.push(PatchPoint { place, origin });
        self.points.len() as u32 - 1
    }

    pub fn place(&self, point: u32) -> Point {
        self.points[point as usize].place
    }

    /// The mean of some points.
    pub fn middle(places: &[Point]) -> Point {
        [0, 1, 2].map(|n| places.iter().map(|at| at[n]).sum::<f64>() / places.len() as f64)
    }

    /// Twice a triangle's area along its normal, in index space.
    pub fn area(&self, corners: [u32; 3]) -> Point {
        area(corners.map(|point| self.place(point)))
    }

    pub fn index_of(&self, place: Point) -> [f32; 3] {
        index_at(self.corner, place)
    }
}

fn index_at(corner: [f32; 3], place: Point) -> [f32; 3] {
    [0, 1, 2].map(|n| (f64::from(corner[n]) + place[n]) as f32)
}
