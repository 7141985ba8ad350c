//! How the shaders divide a slab into words, and where its bits and coordinates are.

use super::{params::PieceParams, shaders::THREADS};
use crate::engine::gpu::{
    slab::{Piece, Slab},
    stack::Stack,
};

/// An edge's code has 24 bits for its word, and the triangles of that many words fit in 32 bits.
const MOST_WORDS: u64 = 1 << 24;
/// With `mc33`, a cell has up to 16 triangles.
const MOST_WORDS_WITH_PATCHES: u64 = 1 << 23;

/// Unless it [is addressable](Self::is_addressable), only the totals mean anything.
pub(super) struct SlabLayout<'a> {
    pub slab: &'a Slab,
    pub pieces: Vec<PieceParams>,
    pub words: u64,
    /// The words that a field's bits take, and its coordinates.
    pub bit_words: u64,
    pub coordinates: u64,
}

impl<'a> SlabLayout<'a> {
    /// The bits are laid out as for a field: piece after piece, in rows of whole words.
    pub fn new(stack: &Stack, slab: &'a Slab) -> Self {
        let closed = stack.closed as u64;
        let mut layout = Self { slab, pieces: Vec::new(), words: 0, bit_words: 0, coordinates: 0 };
        let add = |sum: &mut u64, each: u64, count: u64| {
            *sum = sum.saturating_add(each.saturating_mul(count));
        };
        for piece @ Piece { part, first_slice, end_slice } in &slab.pieces {
            let [x, y, _] = part.dims.map(|side| side as u64);
            let row_words = (x + closed).div_ceil(32);
            let mut params = PieceParams {
                dims: part.dims,
                first_word: layout.words as u32,
                start: part.start,
                first_bit: (layout.bit_words as u32).wrapping_mul(32),
                first_slice: *first_slice,
                end_slice: *end_slice,
                row_words: row_words as u32,
                slice_words: (row_words * (y + closed)) as u32,
                pitch: x.next_multiple_of(32) as u32,
                coordinates: layout.coordinates as u32,
                first_block: part.blocks.start,
                end_block: part.blocks.end,
            };
            let sampled = piece.touched_slices();
            params.first_bit = params.first_bit.wrapping_sub(params.bits_before(sampled.start));
            add(&mut layout.words, row_words * (y + closed), piece.counted_slices());
            add(&mut layout.bit_words, x.div_ceil(32) * y, sampled.len() as u64);
            layout.coordinates += x + y + sampled.len() as u64;
            layout.pieces.push(params);
        }
        layout
    }

    pub fn is_addressable(&self, has_patches: bool) -> bool {
        self.words < if has_patches { MOST_WORDS_WITH_PATCHES } else { MOST_WORDS }
    }

    /// The words before the last piece's `end_slice`.
    pub fn own_words(&self) -> u32 {
        self.words as u32 - self.pieces[self.pieces.len() - 1].slice_words
    }

    /// The work groups cover one more word than there is, to hold the end of the last slice.
    pub fn groups(&self) -> u64 {
        self.words / THREADS + 1
    }
}

impl PieceParams {
    /// Modulo 2³².
    pub fn bits_before(&self, slice: usize) -> u32 {
        self.pitch.wrapping_mul(self.dims[1] as u32).wrapping_mul(slice as u32)
    }
}
