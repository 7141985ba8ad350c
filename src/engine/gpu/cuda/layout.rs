//! How the kernels divide a slab into segments and tiles, and where its bits are.

use super::{
    driver::Device,
    params::{PieceParams, SlabParams},
    passes::Input,
    ptx::THREADS,
};
use crate::engine::gpu::slab::{Piece, Slab};

/// The samples in a segment, and the segments, rows and slices of a tile; see `kernels/tile.cuh`.
pub(super) const SEGMENT: u64 = 128;
const TILE: [u64; 3] = [2, 8, 4];
pub(super) const TILE_SAMPLES: u64 = SEGMENT * TILE[0] * TILE[1] * TILE[2];

/// A block of `vertices` moves through a column of tiles along z. The longer that is, the fewer
/// samples are read twice, so long as there are several columns for each multiprocessor.
const LONGEST_COLUMN: u64 = 8;
const COLUMNS_FOR_A_MULTIPROCESSOR: u64 = 4;

/// The points along each side of a formula's block; see `kernels/bits.cuh`.
pub(super) const FORMULA_BLOCK: [u64; 3] = [8, 4, 8];

/// The kernels number a slab's words, and the parts of its tiles, in 32 bits.
const MOST_SEGMENTS: u64 = 1 << 27;

/// Unless it [is addressable](Self::is_addressable), only `segments` means anything.
pub(super) struct SlabLayout<'a> {
    pub slab: &'a Slab,
    pub pieces: Vec<PieceParams>,
    pub segments: u64,
    pub tiles: u64,
    pub columns: u64,
    pub column_tiles: u64,
    pub bits: u64,
}

impl<'a> SlabLayout<'a> {
    /// The bits are laid out as for a field: piece after piece, in rows of whole words.
    pub fn new(input: &Input<'_>, slab: &'a Slab, device: &Device) -> Self {
        let closed = input.stack.closed;
        let first = &slab.pieces[0];
        let [width, height, _] = first.part.dims.map(|side| side as u64);
        let in_layer = width.div_ceil(SEGMENT * TILE[0]) * height.div_ceil(TILE[1]);
        let columns = COLUMNS_FOR_A_MULTIPROCESSOR * u64::from(device.multiprocessors());
        let tiles = in_layer.saturating_mul(first.counted_slices() / TILE[2]);
        let column_tiles = (tiles / columns).clamp(1, LONGEST_COLUMN);
        let mut layout = Self {
            slab,
            pieces: Vec::new(),
            segments: 0,
            tiles: 0,
            columns: 0,
            column_tiles,
            bits: 0,
        };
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
                first_column: layout.columns as u32,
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
                let in_layer = segments.div_ceil(TILE[0]) * rows.div_ceil(TILE[1]);
                layout.tiles += in_layer * slices.div_ceil(TILE[2]);
                layout.columns += in_layer * slices.div_ceil(TILE[2] * column_tiles);
            }
            layout.pieces.push(params);
        }
        layout
    }

    pub fn is_addressable(&self) -> bool {
        self.segments <= MOST_SEGMENTS
    }

    /// How many boxes of these sides cover the bits of a field that has one piece.
    pub fn boxes(&self, sides: [u64; 3]) -> u64 {
        let PieceParams { pitch, dims, .. } = self.pieces[0];
        let slices = self.slab.pieces[0].touched_slices().len() as u64;
        u64::from(pitch) / sides[0]
            * (dims[1] as u64).div_ceil(sides[1])
            * slices.div_ceil(sides[2])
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
            columns: self.columns as u32,
            column_tiles: self.column_tiles as u32,
            segments: self.segments as u32,
            own_segments: self.segments as u32 - last.slice_segments,
            share: self.share() as u32,
            ..SlabParams::default()
        }
    }
}
