//! Laying a run of slices out in words and bits.

use std::ops::Range;

use super::{parameters::Piece, shaders::THREADS};
use crate::engine::gpu::Stack;

/// An edge's name has 24 bits for its word, and the triangles of that many words fit in 32 bits.
const MOST_WORDS: u64 = 1 << 24;

/// What is meshed at once. It has at least one piece. Unless it [is
/// addressable](Self::is_addressable), only the totals mean anything.
pub(super) struct Slab {
    pub pieces: Vec<Piece>,
    pub first_part: usize,
    pub words: u64,
    /// The words that a field's bits take, and its coordinates.
    pub bit_words: u64,
    pub coordinates: u64,
}

impl Slab {
    /// The bits are laid out as for a field: piece after piece, in rows of whole words.
    pub fn new(stack: &Stack, slices: Range<u64>) -> Self {
        let first_part = stack.part_at(slices.start);
        let mut slab =
            Self { pieces: Vec::new(), first_part, words: 0, bit_words: 0, coordinates: 0 };
        let add = |sum: &mut u64, each: u64, count: usize| {
            *sum = sum.saturating_add(each.saturating_mul(count as u64));
        };
        for (part, [first_slice, end_slice]) in stack.cut(slices) {
            let ([x, y, _], closed) = (part.dims.map(|side| side as u64), stack.closed as u64);
            let row_words = (x + closed).div_ceil(32);
            let mut piece = Piece {
                dims: part.dims,
                first_word: slab.words as u32,
                start: part.start,
                first_bit: (slab.bit_words as u32).wrapping_mul(32),
                first_slice,
                end_slice,
                row_words: row_words as u32,
                slice_words: (row_words * (y + closed)) as u32,
                pitch: x.next_multiple_of(32) as u32,
                coordinates: slab.coordinates as u32,
                first_block: part.blocks.start,
                end_block: part.blocks.end,
            };
            let sampled = piece.slices(0);
            piece.first_bit = piece.first_bit.wrapping_sub(piece.bits_before(sampled.start));
            add(&mut slab.words, row_words * (y + closed), (end_slice - first_slice) as usize + 1);
            add(&mut slab.bit_words, x.div_ceil(32) * y, sampled.len());
            slab.coordinates += x + y + sampled.len() as u64;
            slab.pieces.push(piece);
        }
        slab
    }

    pub fn is_addressable(&self) -> bool {
        self.words < MOST_WORDS
    }

    pub fn last(&self) -> &Piece {
        &self.pieces[self.pieces.len() - 1]
    }

    /// They go one word further, where the last slice ends.
    pub fn groups(&self) -> u64 {
        self.words / THREADS + 1
    }
}

impl Piece {
    /// The slices of samples that its cells touch, and `halo` more at both ends.
    pub fn slices(&self, halo: i32) -> Range<usize> {
        (self.first_slice - halo).max(0) as usize
            ..(self.end_slice + 1 + halo).min(self.dims[2]) as usize
    }

    /// Modulo 2³².
    pub fn bits_before(&self, slice: usize) -> u32 {
        self.pitch.wrapping_mul(self.dims[1] as u32).wrapping_mul(slice as u32)
    }
}
