//! Picking from a tile's cells those that have a vertex on one track.

use super::cell::Track;
use crate::{
    Result,
    base::{
        arena::{Arena, List},
        simd::{Simd, WIDEST},
    },
};

pub(super) type Lanes<T> = [T; WIDEST];

/// Cells that each own one vertex.
pub(super) struct Owners<'a> {
    /// Filled up to whole groups with copies of the first.
    cells: List<'a, u32>,
    len: usize,
    most: usize,
}

impl<'a> Owners<'a> {
    /// For lists of at most `most` cells.
    pub fn new(scratch: &'a Arena, most: usize) -> Result<Self> {
        Ok(Self { cells: scratch.list(most + 2 * WIDEST)?, len: 0, most })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn groups(&self) -> &[Lanes<u32>] {
        self.cells.as_chunks().0
    }

    pub fn select<S: Simd>(&mut self, simd: S, cells: &[u32], track: Track) {
        assert!(cells.len() <= self.most);
        let to = self.cells.as_mut_ptr();
        self.len = simd.run(
            #[inline(always)]
            move || {
                let to_top = simd.splat(track.bit().leading_zeros());
                let mut len = 0;
                let (whole, rest) = cells.as_chunks::<WIDEST>();
                let mut last = [[0; WIDEST]];
                last[0][..rest.len()].copy_from_slice(rest);
                for groups in [whole, &last] {
                    for cells in groups.as_flattened().chunks_exact(S::LANES) {
                        let cells = simd.load(cells);
                        let keep = simd.top_bits(simd.shift_left(cells, to_top));
                        // SAFETY: there is room for every cell, and a vector more.
                        unsafe { simd.store_kept(cells, keep, to.add(len)) };
                        len += keep.count_ones() as usize;
                    }
                }
                // SAFETY: as above, and a vector was stored at the start.
                unsafe { to.add(len).cast::<Lanes<u32>>().write([*to; WIDEST]) };
                len
            },
        );
        // SAFETY: that many were stored.
        unsafe { self.cells.set_len(self.len.next_multiple_of(WIDEST)) };
    }
}
