//! The table of `mc33`: a *patch* of triangles for each way in which the trilinear interpolant can
//! pass through a cell whose case does not decide that (Chernyaev, 1995).
//!
//! Each ambiguous face either joins its inside corners or keeps them apart, which gives the loops.
//! Each loop bounds a disc, or two of them bound a tunnel. No side of a triangle lies in a face
//! unless it is part of a loop, because the neighbour could use it too (Custodio et al., 2013). Where
//! that leaves no triangulation, the patch has *inner* vertices: one in a disc, and three around the
//! waist of a tunnel.
//!
//! `src/engine/trilinear.rs` says how the table is packed. All arithmetic is in integers.

use crate::{
    cases::edge_number,
    cube::{self, Edge},
};

/// The weights of an inner vertex add up to a divisor of this, so that it stands on whole numbers.
const UNIT: i64 = 720_720;
/// A vertex of the waist is this much more drawn to the edges that it is joined to.
const PULL: u64 = 2;

type Vector = [i64; 3];

/// A corner of a triangle: one of the 12 edges, or 12 more than the number of an inner vertex.
type Point = usize;

fn point(edge: Edge) -> Point {
    edge_number([0, 1, 2], edge) as Point
}

#[derive(Clone, Default)]
struct Patch {
    triangles: Vec<[Point; 3]>,
    /// Each inner vertex is the mean of those on the edges, with these weights.
    inner: Vec<[u64; 12]>,
    /// For a tunnel, the corners of the two regions that it joins.
    joins: [u8; 2],
    tunnels: std::ops::Range<usize>,
}

pub struct Table {
    cases: [u32; 256],
    patches: Vec<[u64; 7]>,
}

impl Table {
    pub fn derive() -> Self {
        let mut cases = [0; 256];
        let mut discs = Vec::new();
        let mut tunnels = Vec::new();
        for (case, entry) in cases.iter_mut().enumerate() {
            let faces = ambiguous_faces(case);
            let first = discs.len();
            let before = tunnels.len();
            for joined in (0..64).filter(|joined| joined & !faces == 0) {
                let loops = cube::loops(case, joined);
                let start = tunnels.len();
                tunnels.extend(with_tunnels(case, joined, &loops));
                discs.push(Patch { tunnels: start..tunnels.len(), ..with_discs(&loops) });
            }
            if faces == 0 && tunnels.len() == before {
                discs.pop();
            } else {
                *entry = (first << 8 | 1 << 6 | faces) as u32;
            }
        }
        let patches = discs.iter().chain(&tunnels).map(|patch| patch.packed(discs.len()));
        Self { cases, patches: patches.collect() }
    }

    pub fn rust(&self) -> String {
        let Self { cases, patches } = self;
        format!(
            "static AMBIGUITIES: [u32; 256] = {cases:?};\nstatic PATCHES: [[u64; 7]; {}] = {patches:?};\n",
            patches.len()
        )
    }

    pub fn cuda(&self) -> String {
        let row = |patch: &[u64; 7]| patch.map(|word| format!("{word:#x}ull")).join(", ");
        let rows: String =
            self.patches.iter().map(|patch| format!("{{{}}},\n", row(patch))).collect();
        format!(
            "[[maybe_unused]] static __device__ const unsigned int AMBIGUITIES[256] = {{{}}};\n\
             [[maybe_unused]] static __device__ const unsigned long long PATCHES[][7] = {{\n{rows}}};\n",
            self.cases.map(|entry| entry.to_string()).join(", ")
        )
    }
}

/// A bit for each face whose inside corners are diagonal.
fn ambiguous_faces(case: usize) -> usize {
    let alternates =
        |face: [usize; 4]| (0..3).all(|n| (case >> face[n] ^ case >> face[n + 1]) & 1 == 1);
    cube::faces().enumerate().map(|(n, face)| usize::from(alternates(face)) << n).sum()
}

fn with_discs(loops: &[Vec<Edge>]) -> Patch {
    let mut patch = Patch::default();
    for ring in loops {
        if let Some(triangles) = cube::best_triangulation(ring) {
            patch.triangles.extend(triangles.iter().map(|triangle| triangle.map(point)));
            continue;
        }
        let ring = points(ring);
        let centre = 12 + patch.inner.len();
        patch.inner.push(std::array::from_fn(|edge| ring.contains(&edge).into()));
        patch
            .triangles
            .extend((0..ring.len()).map(|n| [ring[n], ring[(n + 1) % ring.len()], centre]));
    }
    patch
}

fn points(ring: &[Edge]) -> Vec<Point> {
    ring.iter().copied().map(point).collect()
}

/// For each corner, those that it is joined to over the faces.
fn regions(case: usize, joined: usize) -> [u8; 8] {
    let mut regions = std::array::from_fn(|corner| 1 << corner);
    let side = |c: usize| case >> c & 1;
    for (number, face) in cube::faces().enumerate() {
        for n in 0..4 {
            let [a, b, c] = [0, 1, 2].map(|by| face[(n + by) % 4]);
            let over_face = side(a) == side(c) && side(a) == joined >> number & 1;
            let is_ambiguous = ambiguous_faces(case) >> number & 1 == 1;
            let other = if is_ambiguous && over_face { c } else { b };
            if side(a) == side(other) {
                let both: u8 = regions[a] | regions[other];
                (0..8).filter(|n| both >> n & 1 == 1).for_each(|n| regions[n] = both);
            }
        }
    }
    regions
}

/// A tunnel joins two regions that have a third between them. The interpolant can have one only
/// between opposite corners, or among the three nested loops of a cell whose corners alternate.
fn with_tunnels(case: usize, joined: usize, loops: &[Vec<Edge>]) -> Vec<Patch> {
    let regions = regions(case, joined);
    let beside = |ring: &[Edge]| [0, 1 << ring[0].axis].map(|step| regions[ring[0].corner + step]);
    let is_nested = ambiguous_faces(case) == 63 && loops.len() == 3;
    let mut patches = Vec::new();
    for (first, second) in (0..loops.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
        let ours = beside(&loops[first]);
        let theirs = beside(&loops[second]);
        let Some(between) = ours.into_iter().find(|region| theirs.contains(region)) else {
            continue;
        };
        let joins = [ours, theirs].map(|[a, b]| a ^ b ^ between);
        let has_hexagon = loops[first].len().max(loops[second].len()) == 6;
        if joins[0] & joins[1].reverse_bits() != 0 || is_nested && has_hexagon {
            let mut others = loops.to_vec();
            let ends = [others.remove(second), others.remove(first)].map(|ring| points(&ring));
            let mut patch = tunnel(&ends);
            let rest = with_discs(&others);
            assert!(rest.inner.is_empty());
            patch.triangles.extend(rest.triangles);
            patches.push(Patch { joins, ..patch });
        }
    }
    patches
}

/// Each vertex of the waist is joined to an arc of both loops. The shortest sides win.
fn tunnel(ends: &[Vec<Point>; 2]) -> Patch {
    let cuts = |len: usize| {
        let all = (0..len.pow(3)).map(move |n| [n % len, n / len % len, n / len / len]);
        all.filter(|[a, b, c]| [a < b, b < c, c < a].into_iter().filter(|&is| is).count() == 2)
            .filter(|[a, b, c]| a != b && b != c && c != a)
    };
    let firsts = cuts(ends[0].len()).filter(|[a, b, c]| a < b && b < c);
    let pairs = firsts.flat_map(|first| cuts(ends[1].len()).map(move |second| [first, second]));
    let patches = pairs.map(|cuts| {
        let everywhere = std::array::from_fn(|edge| ends.concat().contains(&edge).into());
        let mut patch = Patch { inner: vec![everywhere; 3], ..Patch::default() };
        for (ring, cuts, waist) in [(&ends[0], cuts[0], [0, 1, 2]), (&ends[1], cuts[1], [2, 1, 0])]
        {
            for arc in 0..3 {
                let mut at = cuts[arc];
                let own = waist[arc];
                patch.inner[own][ring[at]] += PULL;
                while at != cuts[(arc + 1) % 3] {
                    let next = (at + 1) % ring.len();
                    patch.triangles.push([ring[at], ring[next], 12 + own]);
                    patch.inner[own][ring[next]] += PULL;
                    at = next;
                }
                patch.triangles.push([ring[at], 12 + waist[(arc + 1) % 3], 12 + own]);
            }
        }
        patch
    });
    patches.min_by_key(Patch::squared_sides).expect("a loop has three vertices")
}

impl Patch {
    /// Where its points are if each edge is crossed in the middle.
    fn places(&self) -> Vec<Vector> {
        let mut places = vec![[0; 3]; 12];
        for (corner, axis) in (0..24).map(|n| (n / 3, n % 3)).filter(|(c, axis)| c >> axis & 1 == 0)
        {
            places[point(Edge { corner, axis })] = Edge { corner, axis }.middle().map(|x| x * UNIT);
        }
        for weights in &self.inner {
            let part =
                |n: usize| (0..12).map(|edge| weights[edge] as i64 * places[edge][n]).sum::<i64>();
            places.push([0, 1, 2].map(|n| part(n) / weights.iter().sum::<u64>() as i64));
        }
        places
    }

    fn sides(&self) -> impl Iterator<Item = ([Point; 3], [Vector; 3])> {
        let places = self.places();
        let side = move |from: Point, to: Point| [0, 1, 2].map(|n| places[to][n] - places[from][n]);
        self.triangles
            .iter()
            .map(move |&[a, b, c]| ([a, b, c], [side(a, b), side(b, c), side(c, a)]))
    }

    fn squared_sides(&self) -> i64 {
        self.sides().flat_map(|(_, sides)| sides).flatten().map(|part| part * part).sum()
    }

    /// The direction of the area around a point, in parts from -15 to 15. Should the areas cancel,
    /// it is that of the first.
    fn outward(&self, point: Point) -> Vector {
        let around = self.sides().filter(|(corners, _)| corners.contains(&point));
        let cross = |[u, v, _]: [Vector; 3]| {
            [(1, 2), (2, 0), (0, 1)].map(|(a, b)| u[a] * v[b] - u[b] * v[a])
        };
        let areas: Vec<Vector> = around.map(|(_, sides)| cross(sides)).collect();
        let sum = [0, 1, 2].map(|n| areas.iter().map(|area| area[n]).sum());
        let direction = if sum == [0; 3] { areas[0] } else { sum };
        let largest = direction.into_iter().map(i64::abs).fold(1, i64::max);
        direction.map(|part| (30 * part + part.signum() * largest) / (2 * largest))
    }

    fn packed(&self, first_tunnel: usize) -> [u64; 7] {
        assert!(self.triangles.len() <= 16 && self.inner.len() <= 3);
        let mut words = [0; 7];
        for (n, triangle) in self.triangles.iter().enumerate() {
            (0..3).for_each(|corner| words[1 + corner] |= (triangle[corner] as u64) << (4 * n));
        }
        for (n, weights) in self.inner.iter().enumerate() {
            let outward = self.outward(12 + n);
            words[4 + n] = (0..12).map(|edge| weights[edge] << (4 * edge)).sum::<u64>()
                | (0..3).map(|axis| ((outward[axis] + 15) as u64) << (48 + 5 * axis)).sum::<u64>();
        }
        let [first, second] = self.joins.map(usize::from);
        let bytes = [self.triangles.len(), self.inner.len(), first, second, self.tunnels.len()];
        words[0] =
            bytes.into_iter().zip(0..).map(|(byte, n)| (byte as u64) << (8 * n)).sum::<u64>()
                | ((first_tunnel + self.tunnels.start) as u64) << 40;
        words
    }
}
