//! Counts a mesh's edges, and lists those that do not have one triangle in each direction.
//!
//! Each side of a triangle goes into the bucket of its lower vertex, so the sides of one edge meet
//! in one short bucket. Only a range of vertices has buckets at any time. That bounds the memory,
//! and ranges need nothing from each other.

use std::ops::Range;

use rayon::prelude::*;

use super::view::View;
use crate::{
    Result,
    base::{
        interrupt,
        memory::{filled, grow},
    },
};

const WHAT: &str = "checking the mesh's edges";

/// Triangles that are skipped together when none of them touches a range.
const BLOCK: usize = 1 << 10;

#[derive(Default)]
pub(super) struct Edges {
    pub all: usize,
    /// Each runs as its triangle does.
    pub boundary: Vec<[u32; 2]>,
    pub nonmanifold: Vec<[u32; 2]>,
    pub misoriented: Vec<[u32; 2]>,
    /// Found here because equal triangles meet in the same bucket.
    pub duplicate_triangles: Vec<[u32; 3]>,
}

/// One side of one triangle, seen from the side's lower vertex.
#[derive(Clone, Copy, Default)]
struct Side {
    upper: u32,
    opposite: u32,
    /// Whether the triangle runs from the lower vertex to the upper one.
    rising: bool,
    /// Set on one side of each triangle: the one opposite its highest vertex.
    stands_for_triangle: bool,
}

/// Some consecutive triangles, and the lowest and highest vertex that they name.
struct Block<'a> {
    triangles: &'a [[u32; 3]],
    lowest: usize,
    highest: usize,
}

impl Edges {
    pub fn of(mesh: View<'_>) -> Result<Self> {
        let blocks: Vec<Block> = mesh.triangles.par_chunks(BLOCK).map(Block::new).collect();
        let len = mesh.vertices();
        // A shuffled mesh is scanned whole for every range, so their number is bounded.
        let step = len.div_ceil(16 * rayon::current_num_threads()).max(1 << 14);
        (0..len.div_ceil(step))
            .into_par_iter()
            .map(|n| Self::in_range(&blocks, n * step..len.min((n + 1) * step)))
            .try_reduce(Self::default, Self::plus)
    }

    /// Whether each edge has one triangle in each direction.
    pub fn are_all_paired(&self) -> bool {
        self.boundary.is_empty() && self.nonmanifold.is_empty() && self.misoriented.is_empty()
    }

    /// Counts the edges whose lower vertex is in `range`.
    fn in_range(blocks: &[Block], range: Range<usize>) -> Result<Self> {
        let mut cursors = filled(range.len(), 0, WHAT)?;
        for_each_side(blocks, &range, |bucket, _| cursors[bucket] += 1);
        let mut total = 0;
        for cursor in &mut cursors {
            total += std::mem::replace(cursor, total);
        }

        let mut sides = filled(total, Side::default(), WHAT)?;
        for_each_side(blocks, &range, |bucket, side| {
            sides[cursors[bucket]] = side;
            cursors[bucket] += 1;
        });

        let mut edges = Self::default();
        let mut start = 0;
        for (number, end) in cursors.into_iter().enumerate() {
            interrupt::checkpoint_at(number);
            let bucket = &mut sides[start..end];
            bucket.sort_unstable_by_key(|side| side.upper);
            for edge in bucket.chunk_by_mut(|a, b| a.upper == b.upper) {
                edges.count((range.start + number) as u32, edge)?;
            }
            start = end;
        }
        Ok(edges)
    }

    fn count(&mut self, lower: u32, edge: &mut [Side]) -> Result<()> {
        self.all += 1;
        let upper = edge[0].upper;
        let ends = if edge[0].rising { [lower, upper] } else { [upper, lower] };
        match edge {
            [_] => append(&mut self.boundary, &[ends])?,
            [a, b] if a.rising == b.rising => append(&mut self.misoriented, &[ends])?,
            [_, _] => {}
            _ => {
                append(&mut self.nonmanifold, &[[lower, upper]])?;
                edge.sort_unstable_by_key(|side| (side.opposite, side.stands_for_triangle));
            }
        }
        for pair in edge.windows(2) {
            if pair[0].opposite == pair[1].opposite
                && pair.iter().all(|side| side.stands_for_triangle)
            {
                append(&mut self.duplicate_triangles, &[[lower, upper, pair[0].opposite]])?;
            }
        }
        Ok(())
    }

    fn plus(mut self, other: Self) -> Result<Self> {
        self.all += other.all;
        append(&mut self.boundary, &other.boundary)?;
        append(&mut self.nonmanifold, &other.nonmanifold)?;
        append(&mut self.misoriented, &other.misoriented)?;
        append(&mut self.duplicate_triangles, &other.duplicate_triangles)?;
        Ok(self)
    }
}

/// Whether each edge has one triangle in each direction.
#[cfg(feature = "io")]
pub(crate) fn are_edges_paired(mesh: View<'_>) -> Result<bool> {
    Edges::of(mesh).map(|edges| edges.are_all_paired())
}

fn append<T: Copy>(list: &mut Vec<T>, items: &[T]) -> Result<()> {
    grow(list, items.len(), WHAT).map(|()| list.extend_from_slice(items))
}

impl<'a> Block<'a> {
    fn new(triangles: &'a [[u32; 3]]) -> Self {
        let indices = triangles.as_flattened().iter();
        let (lowest, highest) =
            indices.fold((u32::MAX, 0), |(low, high), &index| (low.min(index), high.max(index)));
        Self { triangles, lowest: lowest as usize, highest: highest as usize }
    }
}

/// Visits each side whose lower vertex is in `range`, with that vertex's place in the range.
fn for_each_side(blocks: &[Block], range: &Range<usize>, mut visit: impl FnMut(usize, Side)) {
    let near = |block: &&Block| block.lowest < range.end && block.highest >= range.start;
    for block in blocks.iter().filter(near) {
        interrupt::checkpoint();
        for &[a, b, c] in block.triangles {
            let mut side = |from: u32, to: u32, opposite: u32, stands_for_triangle: bool| {
                let bucket = (from.min(to) as usize).wrapping_sub(range.start);
                if bucket < range.len() {
                    let upper = from.max(to);
                    visit(bucket, Side { upper, opposite, rising: from < to, stands_for_triangle });
                }
            };
            // Ties go to the earlier corner, so that exactly one side is chosen.
            side(b, c, a, a >= b && a >= c);
            side(c, a, b, b > a && b >= c);
            side(a, b, c, c > a && c > b);
        }
    }
}
