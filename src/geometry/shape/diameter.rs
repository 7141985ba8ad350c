//! The greatest distance between two of many points, exactly.
//!
//! Pairs of boxes from a tree are split until they cannot beat the best distance so far, as
//! Har-Peled does. On a ball, where every point has a partner at nearly that distance, the bound
//! from boxes alone is weak. So a second bound uses the points' distances from the middle:
//! `|p - q|² = 2|p|² + 2|q|² - |p + q|²`.

use super::{WHAT, bounds_of};
use crate::{
    Result,
    base::{interrupt, memory, transform::minus},
    geometry::view::{Point, square_distance, wide},
};

/// A box with no more points than this is not split.
const LEAF: usize = 16;

struct Node<'a> {
    points: &'a [[f32; 3]],
    /// The box, measured from the middle.
    low: Point,
    high: Point,
    /// The square of the greatest distance from the middle.
    reach: f64,
    halves: Option<[usize; 2]>,
}

/// There is at least one point, and `middle` is that of their bounds. It reorders the points.
pub fn longest(points: &mut [[f32; 3]], middle: Point) -> Result<f64> {
    let furthest_from = |from: Point| {
        let all = points.iter().map(|&point| (square_distance(wide(point), from), wide(point)));
        all.fold((0.0, from), |best, next| if next.0 > best.0 { next } else { best })
    };
    let (reach, outermost) = furthest_from(middle);
    let mut best = furthest_from(furthest_from(outermost).1).0;

    // A point that is nearer to the middle than this can be no end of a longer line.
    let least = (best.sqrt() - reach.sqrt()).max(0.0).powi(2) * (1.0 - 1e-9);
    let mut kept = 0;
    for n in 0..points.len() {
        if square_distance(wide(points[n]), middle) >= least {
            points.swap(kept, n);
            kept += 1;
        }
    }
    let mut nodes = memory::reserve(4 * kept / LEAF + 1, WHAT)?;
    let root = add_node(&mut nodes, &mut points[..kept], middle);
    search(&nodes, [root, root], &mut best);
    Ok(best.sqrt())
}

/// Adds the tree of some points, and gives its root. Only leaves keep their points.
fn add_node<'a>(nodes: &mut Vec<Node<'a>>, points: &'a mut [[f32; 3]], middle: Point) -> usize {
    interrupt::checkpoint();
    let [low, high] = bounds_of(points).map(|corner| minus(wide(corner), middle));
    let node = if points.len() <= LEAF {
        let reach = points.iter().map(|&at| square_distance(wide(at), middle)).fold(0.0, f64::max);
        Node { points, low, high, reach, halves: None }
    } else {
        let sides = minus(high, low);
        let axis = (0..3).fold(0, |best, n| if sides[n] > sides[best] { n } else { best });
        let half = points.len() / 2;
        points.select_nth_unstable_by(half, |a, b| a[axis].total_cmp(&b[axis]));
        let (lower, upper) = points.split_at_mut(half);
        let halves = [add_node(nodes, lower, middle), add_node(nodes, upper, middle)];
        let reach = nodes[halves[0]].reach.max(nodes[halves[1]].reach);
        Node { points: &[], low, high, reach, halves: Some(halves) }
    };
    nodes.push(node);
    nodes.len() - 1
}

/// No point of one box has a greater square distance than this from a point of the other.
fn upper_bound(a: &Node<'_>, b: &Node<'_>) -> f64 {
    let mut by_corners = 0.0;
    let mut least_sum = 0.0;
    for n in 0..3 {
        by_corners += (a.high[n] - b.low[n]).max(b.high[n] - a.low[n]).powi(2);
        least_sum += (a.low[n] + b.low[n]).max(-(a.high[n] + b.high[n])).max(0.0).powi(2);
    }
    by_corners.min(2.0 * (a.reach + b.reach) - least_sum)
}

/// Raises `best` to the greatest square distance between the points of two nodes.
fn search(nodes: &[Node<'_>], [first, second]: [usize; 2], best: &mut f64) {
    let [a, b] = [&nodes[first], &nodes[second]];
    if upper_bound(a, b) <= *best {
        return;
    }
    let size = |node: &Node<'_>| square_distance(node.low, node.high);
    match (a.halves, b.halves) {
        (Some([lower, upper]), _) if first == second => {
            search(nodes, [lower, upper], best);
            search(nodes, [lower, lower], best);
            search(nodes, [upper, upper], best);
        }
        (Some([lower, upper]), _) if b.halves.is_none() || size(a) >= size(b) => {
            search(nodes, [lower, second], best);
            search(nodes, [upper, second], best);
        }
        (_, Some([lower, upper])) => {
            search(nodes, [first, lower], best);
            search(nodes, [first, upper], best);
        }
        _ => {
            interrupt::checkpoint();
            for &from in a.points {
                for &to in b.points {
                    *best = best.max(square_distance(wide(from), wide(to)));
                }
            }
        }
    }
}
