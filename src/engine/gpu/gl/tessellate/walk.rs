//! The order in which tetrahedra are drawn, and what that costs in a vertex cache.
//!
//! One list of indices serves every *brick* of the lattice, so memory does not grow with the grid.

use std::collections::VecDeque;

use crate::{
    Method,
    engine::tetrahedra::lattice::{Filling, Lattice, PERIOD, Site, corner_of},
};

/// The cells along a brick's side. Every lattice repeats within it.
pub const BRICK: i64 = 12;

/// Sorts sites along the Z curve, by interleaving their bits.
fn morton(site: Site) -> u64 {
    (0..60).map(|bit| ((site[bit % 3] >> (bit / 3) & 1) as u64) << bit).sum()
}

/// The sites of a box, row by row or in Morton order.
fn sites([x, y, z]: Site, is_morton: bool) -> Vec<Site> {
    let mut sites: Vec<_> = (0..x * y * z).map(|n| [n % x, n / x % y, n / x / y]).collect();
    if is_morton {
        sites.sort_by_cached_key(|&site| morton(site));
    }
    sites
}

/// The tetrahedra of a brick. An index counts along x, y and z, and then the kinds of point.
pub fn indices(lattice: Lattice, is_morton: bool) -> Vec<[u32; 4]> {
    let brick = Filling { lattice, dims: [BRICK as usize + 1; 3], start: [0; 3], closed: false };
    let cells = brick.cells();
    let mut all = Vec::new();
    for first in sites([BRICK; 3], is_morton) {
        let index = |point: usize| {
            let digits = corner_of(first, point).into_iter().rev();
            digits.fold(point as i64 / 8, |index, digit| index * (BRICK + 1) + digit) as u32
        };
        all.extend(cells[brick.phase(first)].iter().map(|points| points.map(index)));
    }
    all
}

/// The first site of each brick that has cells of a box or its caps, in Morton order.
pub fn bricks(dims: [usize; 3], start: Site) -> Vec<[i32; 3]> {
    let first = [0, 1, 2].map(|n| -1 - (start[n] - 1).rem_euclid(PERIOD[n]));
    let counts = [0, 1, 2].map(|n| (dims[n] as i64 - first[n] + BRICK - 1) / BRICK);
    let brick = |at: Site| [0, 1, 2].map(|n| (first[n] + BRICK * at[n]) as i32);
    sites(counts, true).into_iter().map(brick).collect()
}

/// How often the vertex shader runs for each point of a brick, by a model of the cache behind it:
/// first in, first out. Without a cache it would run about 20 times, and at best once.
#[derive(Clone, Copy, Debug)]
pub struct CacheMisses {
    /// If cells are drawn row by row.
    pub linear: f64,
    /// If they are drawn in Morton order, as they are.
    pub morton: f64,
}

impl CacheMisses {
    /// The points that the model holds.
    pub const ENTRIES: usize = 32;

    /// `None` for a method without tetrahedra.
    pub fn of(method: Method) -> Option<Self> {
        let lattice = Lattice::of(method)?;
        let [linear, morton] = [false, true].map(|is_morton| {
            let mut indices = indices(lattice, is_morton).into_flattened();
            let misses = misses(&indices, Self::ENTRIES);
            indices.sort_unstable();
            indices.dedup();
            misses as f64 / indices.len() as f64
        });
        Some(Self { linear, morton })
    }
}

fn misses(indices: &[u32], entries: usize) -> usize {
    let mut cache = VecDeque::from(vec![u32::MAX; entries]);
    let misses = |index: &&u32| {
        let is_miss = !cache.contains(index);
        if is_miss {
            cache.pop_front();
            cache.push_back(**index);
        }
        is_miss
    };
    indices.iter().filter(misses).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hit_does_not_keep_an_entry_in_the_cache() {
        assert_eq!(misses(&[1, 2, 1, 2], 2), 2);
        assert_eq!(misses(&[1, 2, 1, 3, 1], 2), 4);
    }

    #[test]
    fn the_morton_walk_finishes_each_octant_before_the_next() {
        let walk = sites([4; 3], true);
        for (n, octant) in (0..).zip(walk.chunks(8)) {
            let expected =
                (0..8).map(|corner| corner_of(corner_of([0; 3], n).map(|at| 2 * at), corner));
            assert!(octant.iter().copied().eq(expected));
        }
    }
}
