//! Cutting a source into runs of slices that the device can hold.

use std::ops::Range;

use super::{
    parameters::{self, Piece},
    ptx::THREADS,
};
use crate::engine::gpu::Stack;

/// The samples in a segment, and the segments, rows and slices of a tile; see `kernels/tile.cuh`.
pub(super) const SEGMENT: u64 = 128;
const TILE: [u64; 3] = [2, 8, 4];

/// The kernels number a slab's words, and the parts of its tiles, in 32 bits.
const MOST_SEGMENTS: u64 = 1 << 27;

impl Stack {
    /// The bits are laid out as for a field: piece after piece, in rows of whole words.
    pub(super) fn slab(&self, slices: Range<u64>, has_patches: bool) -> Slab {
        let first_part = self.part_at(slices.start);
        let mut slab = Slab { pieces: Vec::new(), first_part, segments: 0, tiles: 0, bits: 0 };
        for (part, [first_slice, end_slice]) in self.cut(slices) {
            let mut piece = Piece {
                pitch: (part.dims[0] as u32).next_multiple_of(32),
                dims: part.dims,
                start: part.start,
                first_slice,
                end_slice,
                segments: ((part.dims[0] + self.closed) as u64).div_ceil(SEGMENT) as u32,
                rows: (part.dims[1] + self.closed) as u32,
                first_segment: slab.segments as u32,
                first_tile: slab.tiles as u32,
                first_block: part.blocks.start,
                end_block: part.blocks.end,
                ..Piece::default()
            };
            let counted =
                [piece.segments, piece.rows, (end_slice - first_slice) as u32 + 1].map(u64::from);
            let in_slice = (counted[0] * counted[1]) << u32::from(has_patches);
            piece.slice_segments = in_slice as u32;
            slab.segments = slab.segments.saturating_add(in_slice.saturating_mul(counted[2]));
            // The rest could overflow, and will not be used.
            if slab.is_addressable() {
                let (slice_bits, sampled) =
                    (u64::from(piece.pitch) * part.dims[1] as u64, piece.slices(0));
                piece.first_bit = slab.bits as i64 - sampled.start as i64 * slice_bits as i64;
                slab.bits += sampled.len() as u64 * slice_bits;
                slab.tiles += (0..3).map(|n| counted[n].div_ceil(TILE[n])).product::<u64>();
            }
            slab.pieces.push(piece);
        }
        slab
    }
}

/// What is meshed at once. It has at least one piece.
pub(super) struct Slab {
    pub pieces: Vec<Piece>,
    pub first_part: usize,
    pub segments: u64,
    pub tiles: u64,
    pub bits: u64,
}

impl Slab {
    pub fn is_addressable(&self) -> bool {
        self.segments <= MOST_SEGMENTS
    }

    pub fn last(&self) -> &Piece {
        &self.pieces[self.pieces.len() - 1]
    }

    /// The segments that one block scans, so that there are no more shares than it has threads.
    pub fn share(&self) -> u64 {
        (self.segments / (THREADS - 1) + 1).next_multiple_of(THREADS)
    }

    pub fn shares(&self) -> u64 {
        self.segments / self.share() + 1
    }

    /// Without addresses.
    pub fn parameters(&self) -> parameters::Slab {
        parameters::Slab {
            only: self.pieces[0],
            piece_count: self.pieces.len() as u32,
            tiles: self.tiles as u32,
            segments: self.segments as u32,
            own_segments: self.segments as u32 - self.last().slice_segments,
            share: self.share() as u32,
            ..Default::default()
        }
    }
}

impl Piece {
    /// The slices of samples that its cells touch, and `halo` more at both ends.
    pub fn slices(&self, halo: i32) -> Range<usize> {
        (self.first_slice - halo).max(0) as usize
            ..(self.end_slice + 1 + halo).min(self.dims[2]) as usize
    }
}
