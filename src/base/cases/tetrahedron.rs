//! The triangles of each of a tetrahedron's 16 cases.
//!
//! Bit `c` of a case is set if corner `c` is inside. Seen from corner 0, corners 1, 2 and 3 run
//! clockwise, as do x, y and z from the origin.

/// The edges that a case crosses, each from its inside corner to its outside one: none, three or
/// four. They form a strip, whose first triangle is counter-clockwise seen from outside.
pub fn strip(case: usize) -> Vec<[usize; 2]> {
    // An even permutation of the corners turns the tetrahedron without mirroring it.
    let orders = (0..256).map(|n| [6, 4, 2, 0].map(|shift| n >> shift & 3));
    let is_turn = |order: &[usize; 4]| {
        let pairs = || (0..4).flat_map(|b| (0..b).map(move |a| (order[a], order[b])));
        pairs().all(|(a, b)| a != b) && pairs().filter(|(a, b)| a > b).count() % 2 == 0
    };
    let found = orders.filter(is_turn).find_map(|order @ [a, b, c, d]| {
        match order.map(|corner| case >> corner & 1) {
            [1, 0, 0, 0] => Some(vec![[a, b], [a, c], [a, d]]),
            [1, 1, 0, 0] => Some(vec![[a, c], [a, d], [b, c], [b, d]]),
            [0, 1, 1, 1] => Some(vec![[b, a], [d, a], [c, a]]),
            _ => None,
        }
    });
    found.unwrap_or_default()
}
