//! How the kernels divide a slab into segments and tiles, and where its bits are.

use super::{
    params::{PieceParams, SlabParams},
    passes::Input,
    ptx::THREADS,
};
use crate::engine::gpu::slab::{Piece, Slab};

/// The samples in a segment, and the segments, rows and slices of a tile; see `kernels/tile.cuh`.
pub(super) const SEGMENT: u64 = 128;
const TILE: [u64; 3] = [2, 8, 4];

/// The kernels number a slab's words, and the parts of its tiles, in 32 bits.
const MOST_SEGMENTS: u64 = 1 << 27;

/// Unless it [is addressable](Self::is_addressable), only `segments` means anything.
pub(super) struct SlabLayout<'a> {
    pub slab: &'a Slab,
    pub pieces: Vec<PieceParams>,
    pub segments: u64,
    pub tiles: u64,
    pub bits: u64,
}

impl<'a> SlabLayout<'a> {
    /// The bits are laid out as for a field: piece after piece, in rows of whole words.
    pub fn new(input: &Input<'_>, slab: &'a Slab) -> Self {
        let closed = input.stack.closed;
        let mut layout = Self { slab, pieces: Vec::new(), segments: 0, tiles: 0, bits: 0 };
        for piece @ Piece { part, first_slice, end_slice } in &slab.pieces {
            let segments = ((part.dims[0] + closed) as u64).div_ceil(SEGMENT);
            let rows = (part.dims[1] + closed) as u64;
            let slices = piece.counted_slices();
            let in_slice = (segments * rows) << u32::from(input.has_patches());
            let mut params = PieceParams {
                first_bit: 0,
                pitch: (part.dims[0] as u32).next_multiple_of(32),
                dims: part.dims,
                start: part.start,
                first_slice: *first_slice,
                end_slice: *end_slice,
                segments: segments as u32,
                rows: rows as u32,
                first_segment: layout.segments as u32,
                first_tile: layout.tiles as u32,
                first_block: part.blocks.start,
                end_block: part.blocks.end,
                slice_segments: in_slice as u32,
            };
            layout.segments = layout.segments.saturating_add(in_slice.saturating_mul(slices));
            // The rest could overflow, and will not be used.
            if layout.is_addressable() {
                let slice_bits = u64::from(params.pitch) * part.dims[1] as u64;
                let sampled = piece.touched_slices();
                params.first_bit = layout.bits as i64 - sampled.start as i64 * slice_bits as i64;
                layout.bits += sampled.len() as u64 * slice_bits;
                layout.tiles +=
                    segments.div_ceil(TILE[0]) * rows.div_ceil(TILE[1]) * slices.div_ceil(TILE[2]);
            }
            layout.pieces.push(params);
        }
        layout
    }

    pub fn is_addressable(&self) -> bool {
        self.segments <= MOST_SEGMENTS
    }

    /// The segments that one block scans, so that there are no more shares than it has threads.
    fn share(&self) -> u64 {
        (self.segments / (THREADS - 1) + 1).next_multiple_of(THREADS)
    }

    pub fn shares(&self) -> u64 {
        self.segments / self.share() + 1
    }

    /// Without addresses.
    pub fn params(&self) -> SlabParams {
        let last = &self.pieces[self.pieces.len() - 1];
        SlabParams {
            only: self.pieces[0],
            piece_count: self.pieces.len() as u32,
            tiles: self.tiles as u32,
            segments: self.segments as u32,
            own_segments: self.segments as u32 - last.slice_segments,
            share: self.share() as u32,
            ..SlabParams::default()
        }
    }
}
