//! The triangles of each of a cell's 256 cases.
//!
//! ```text
//!        6 -------- 7       Corner `x + 2y + 4z` stands at (x, y, z).
//!       /|         /|       Bit `c` of a case is set if corner `c` is inside.
//!      4 -------- 5 |       An edge is named by its lower corner and its axis.
//!      | |        | |
//!      | 2 -------|-3         z  y
//!      |/         |/          | /
//!      0 -------- 1           |/___ x
//! ```
//!
//! The surface meets each face of the cell in segments, which keep diagonal inside corners apart.
//! They depend on that face alone, so neighbours agree. The segments join into loops, and each
//! loop is triangulated so that no diagonal lies in a face: the neighbour could choose the same
//! diagonal, and that edge would have four triangles.

/// An edge of the cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    /// The corner at its lower end.
    pub corner: usize,
    /// The axis along which it runs.
    pub axis: usize,
}

impl Edge {
    fn between(a: usize, b: usize) -> Self {
        Self { corner: a & b, axis: (a ^ b).trailing_zeros() as usize }
    }

    /// Twice its midpoint.
    pub fn middle(self) -> [i64; 3] {
        std::array::from_fn(|n| if n == self.axis { 1 } else { 2 * (self.corner >> n & 1) as i64 })
    }

    fn shares_a_face(self, other: Self) -> bool {
        self.middle().into_iter().zip(other.middle()).any(|(a, b)| a == b && a != 1)
    }
}

/// The edges that hold a triangle's vertices, counter-clockwise seen from outside.
pub type Triangle = [Edge; 3];

/// Derives the triangles of a case: five at most.
pub fn triangles(case: u8) -> Vec<Triangle> {
    let disc = |ring: &Vec<Edge>| best_triangulation(ring).expect("each of these loops has one");
    loops(case.into(), 0).iter().flat_map(disc).collect()
}

/// The corners of face `2 * axis + side`, counter-clockwise seen from beyond the cell.
pub fn faces() -> impl Iterator<Item = [usize; 4]> {
    (0..3).flat_map(|axis| {
        let [w, u, v] = [0, 1, 2].map(|n| 1 << ((axis + n) % 3));
        [[0, v, u | v, u], [w, w | u, w | u | v, w | v]]
    })
}

/// The closed loops in which the surface meets the faces. `joined` has a bit for each face whose
/// diagonal inside corners are not to be kept apart.
pub fn loops(case: usize, joined: usize) -> Vec<Vec<Edge>> {
    let inside = |corner: usize| case >> corner & 1 == 1;
    // Around a face, each run of inside corners is cut off by one segment.
    let mut segments = Vec::new();
    for (number, face) in faces().enumerate() {
        let corner = |n: usize| face[n % 4];
        let edge = |n: usize| Edge::between(corner(n), corner(n + 1));
        for enter in (0..4).filter(|&n| !inside(corner(n)) && inside(corner(n + 1))) {
            let run = (1..4).take_while(|n| inside(corner(enter + n))).count();
            segments
                .push((edge(enter), edge(enter + if joined >> number & 1 == 1 { 3 } else { run })));
        }
    }
    segments.sort();
    let mut loops = Vec::new();
    while let Some(&(mut at, _)) = segments.first() {
        let mut ring = Vec::new();
        while let Some(next) = segments.iter().position(|segment| segment.0 == at) {
            ring.push(at);
            at = segments.remove(next).1;
        }
        loops.push(ring);
    }
    loops
}

/// The allowed triangulation whose worst triangle has the best shape. Ties go by the next worst.
pub fn best_triangulation(ring: &[Edge]) -> Option<Vec<Triangle>> {
    let shapes = |triangles: &Vec<Triangle>| {
        let mut shapes: Vec<i64> = triangles.iter().map(shape).collect();
        shapes.sort_unstable();
        shapes
    };
    triangulations(ring).into_iter().max_by_key(shapes)
}

/// Every triangulation of the polygon `chain` that adds no diagonal in a face.
fn triangulations(chain: &[Edge]) -> Vec<Vec<Triangle>> {
    let last = chain.len() - 1;
    if last == 1 {
        return vec![Vec::new()];
    }
    let allowed = |a: usize, b: usize| b == a + 1 || !chain[a].shares_a_face(chain[b]);
    let mut all = Vec::new();
    for apex in (1..last).filter(|&apex| allowed(0, apex) && allowed(apex, last)) {
        let middle = [[chain[0], chain[apex], chain[last]]];
        let afters = triangulations(&chain[apex..]);
        for before in triangulations(&chain[..=apex]) {
            all.extend(afters.iter().map(|after| [&before[..], &middle, after].concat()));
        }
    }
    all
}

/// Squared area over the squared sum of squared sides, with vertices at the edges' midpoints.
/// It is greatest for an equilateral triangle. Integers make the choice the same on every machine.
fn shape(triangle: &Triangle) -> i64 {
    let [a, b, c] = [0, 1, 2].map(|n| {
        let from = triangle[n].middle();
        let to = triangle[(n + 1) % 3].middle();
        (0..3).map(|n| (to[n] - from[n]).pow(2)).sum::<i64>()
    });
    let sum = a + b + c;
    ((sum * sum - 2 * (a * a + b * b + c * c)) << 20) / (sum * sum)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_has_820_triangles_and_5_at_most_in_a_case() {
        let counts = (0..=255).map(|case| triangles(case).len());
        assert_eq!(counts.clone().sum::<usize>(), 820);
        assert_eq!(counts.max(), Some(5));
    }

    #[test]
    fn no_diagonal_lies_in_a_face() {
        for case in 0..=255 {
            let sides: Vec<_> =
                triangles(case).iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]).collect();
            for &(from, to) in &sides {
                let diagonal = sides.contains(&(to, from));
                assert_ne!(diagonal, from.shares_a_face(to), "case {case}");
            }
        }
    }
}
