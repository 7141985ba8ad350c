//! How far apart particles typically are.

use crate::base::interrupt;

/// The most particles whose nearest neighbour is searched for.
const ASKED: usize = 255;

/// The median distance to the nearest particle in another place, over particles picked evenly.
/// `sorted` is empty, and has room for all the positions.
pub(super) fn typical(positions: &[[f32; 3]], mut sorted: Vec<[f32; 3]>) -> Option<f32> {
    let is_finite = |at: &&[f32; 3]| at.iter().all(|x| x.is_finite());
    interrupt::chunks(positions).for_each(|chunk| sorted.extend(chunk.iter().filter(is_finite)));
    let mut comparisons = 0usize;
    sorted.sort_unstable_by(|a, b| {
        comparisons = comparisons.wrapping_add(1);
        interrupt::checkpoint_at(comparisons);
        a[0].total_cmp(&b[0])
    });
    let asked = sorted.len().min(ASKED);
    let mut distances: Vec<f64> = (0..asked)
        .map(|n| nearest(&sorted, (2 * n + 1) * sorted.len() / (2 * asked)))
        .filter(|distance| distance.is_finite())
        .collect();
    distances.sort_unstable_by(f64::total_cmp);
    distances.get(distances.len() / 2).map(|&distance| distance as f32)
}

/// Searches both ways along x, until x alone is too far.
fn nearest(sorted: &[[f32; 3]], n: usize) -> f64 {
    interrupt::checkpoint();
    let mut best = f64::INFINITY;
    let mut search = |others: &mut dyn Iterator<Item = &[f32; 3]>| {
        for other in others {
            let [x, y, z] =
                [0, 1, 2].map(|k| (f64::from(other[k]) - f64::from(sorted[n][k])).powi(2));
            if x >= best {
                break;
            }
            if x + y + z > 0.0 {
                best = best.min(x + y + z);
            }
        }
    };
    search(&mut sorted[n + 1..].iter());
    search(&mut sorted[..n].iter().rev());
    best.sqrt()
}
