//! Whether a vertex lies within a wall, on a line where walls meet, or at a corner of those lines.

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stratum {
    Wall,
    /// With its two neighbours on the line.
    Line([u32; 2]),
    Corner,
    /// Surfaces touch there by a point, or it has no triangles. That happens where components were dropped.
    Pinch,
}

impl Stratum {
    /// `fan` has the two other corners of each triangle at the vertex.
    pub fn of(fan: &[[u32; 2]]) -> Self {
        let triangles_at =
            |other: u32| fan.as_flattened().iter().filter(|&&it| it == other).count();
        let mut ends = fan.as_flattened().to_vec();
        ends.retain(|&other| triangles_at(other) != 2);
        ends.sort_unstable();
        ends.dedup();
        // Goes round the vertex from one side of a triangle, up to a line or back to that side.
        let walk = |start: u32, mut triangle: usize| {
            let mut at = start;
            for steps in 1.. {
                at = fan[triangle][usize::from(fan[triangle][0] == at)];
                let next = (0..fan.len()).find(|&n| n != triangle && fan[n].contains(&at));
                match next {
                    Some(next) if at != start && !ends.contains(&at) => triangle = next,
                    _ => return (at, steps),
                }
            }
            unreachable!("a fan is finite")
        };
        match ends[..] {
            [] if !fan.is_empty() && walk(fan[0][0], 0).1 == fan.len() => Self::Wall,
            [] | [_] => Self::Pinch,
            [first, second] => {
                let walks =
                    (0..fan.len()).filter(|&n| fan[n].contains(&first)).map(|n| walk(first, n));
                let reached: usize = walks.filter(|walk| walk.0 == second).map(|walk| walk.1).sum();
                if reached == fan.len() { Self::Line([first, second]) } else { Self::Pinch }
            }
            _ => Self::Corner,
        }
    }
}
