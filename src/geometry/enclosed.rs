//! Testing which points lie within closed surfaces, by their winding numbers.

use crate::{
    Result,
    base::{
        interrupt,
        memory::{collected, filled},
    },
};

/// For each point, whether the triangles enclose it. They must form closed surfaces that all face
/// inwards or all face outwards.
///
/// A ray leaves each point along x. The points are sorted into bins by y and z, so that a triangle
/// is tested only against the rays that pass near it.
pub(super) fn enclosed(
    points: &[[f32; 3]],
    triangles: impl Iterator<Item = [[f32; 3]; 3]>,
) -> Result<Vec<bool>> {
    const WHAT: &str = "finding what lies in cavities";
    let side = points.len().isqrt().clamp(1, 1024);
    let [low, high] = [f32::min, f32::max].map(|pick| {
        [1, 2].map(|n| f64::from(points.iter().map(|at| at[n]).reduce(pick).unwrap_or(0.0)))
    });
    let bin = |at: f32, n: usize| {
        (((f64::from(at) - low[n]) / (high[n] - low[n]) * side as f64) as usize).min(side - 1)
    };
    // Each bin is a list, linked through its points.
    let mut heads = filled(side * side, None, WHAT)?;
    let mut nexts = filled(points.len(), None, WHAT)?;
    for (number, &[_, y, z]) in points.iter().enumerate() {
        nexts[number] = heads[bin(y, 0) + side * bin(z, 1)].replace(number);
    }

    let mut windings = filled(points.len(), 0, WHAT)?;
    for triangle @ [a, b, c] in triangles {
        interrupt::checkpoint();
        let [ys, zs] = [1, 2]
            .map(|n| bin(a[n].min(b[n]).min(c[n]), n - 1)..=bin(a[n].max(b[n]).max(c[n]), n - 1));
        for first in zs.flat_map(|z| ys.clone().map(move |y| y + side * z)) {
            for number in std::iter::successors(heads[first], |&number| nexts[number]) {
                windings[number] += crossing(points[number], triangle);
            }
        }
    }
    collected(windings.iter().map(|&winding| winding != 0), WHAT)
}

/// 1 or -1 if the ray from a point passes through a triangle, by the way that it faces; else 0.
///
/// Vertices share the lines of a grid, so rays often meet edges and corners. Such a tie is decided
/// as if the point had been moved a little, and so in the same way by each triangle there.
fn crossing(point: [f32; 3], triangle: [[f32; 3]; 3]) -> i32 {
    let [a, b, c] =
        triangle.map(|corner| [0, 1, 2].map(|n| f64::from(corner[n]) - f64::from(point[n])));
    let areas = [(b, c), (c, a), (a, b)].map(|(from, to)| {
        let area = from[1] * to[2] - from[2] * to[1];
        let turn = [area, from[2] - to[2], to[1] - from[1]].into_iter().find(|&turn| turn != 0.0);
        (area, turn.map_or(0, |turn| turn.signum() as i32))
    });
    let [(u, first), (v, second), (w, third)] = areas;
    let is_ahead = (u * a[0] + v * b[0] + w * c[0]) * f64::from(first) > 0.0;
    if first == second && second == third && is_ahead { first } else { 0 }
}
