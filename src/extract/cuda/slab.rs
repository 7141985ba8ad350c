//! Cutting a source into runs of slices that the device can hold.

use std::ops::Range;

use super::{
    parameters::{self, Piece},
    queue::THREADS,
};

/// The samples in a segment, and the segments, rows and slices of a tile; see `kernels/tile.cuh`.
pub(super) const SEGMENT: u64 = 128;
const TILE: [u64; 3] = [2, 8, 4];

/// The kernels number a slab's words, and the parts of its tiles, in 32 bits.
const MOST_SEGMENTS: u64 = 1 << 27;

/// A box of samples that is meshed on its own.
#[derive(Clone)]
pub(super) struct Part {
    pub dims: [i32; 3],
    pub start: [i32; 3],
    /// Its blocks, if it is of particles.
    pub blocks: Range<u32>,
}

/// The parts of a source, with their slices numbered from the first part's to the last's.
pub(super) struct Stack {
    parts: Vec<Part>,
    closed: i32,
    /// The slices before each part, and then all.
    before: Vec<u64>,
}

impl Stack {
    pub fn new(parts: Vec<Part>, closed: bool) -> Self {
        let mut before = vec![0];
        for (n, part) in parts.iter().enumerate() {
            before.push(before[n] + part.dims[2] as u64 + u64::from(closed));
        }
        Self { parts, closed: closed.into(), before }
    }

    pub fn slices(&self) -> u64 {
        self.before[self.parts.len()]
    }

    /// The bits are laid out as for a field: piece after piece, in rows of whole words.
    pub fn slab(&self, slices: Range<u64>) -> Slab {
        let first_part = self.before.partition_point(|&before| before <= slices.start) - 1;
        let mut slab = Slab { pieces: Vec::new(), first_part, segments: 0, tiles: 0, bits: 0 };
        let parts = self.parts.iter().zip(&self.before).skip(first_part);
        for (part, &before) in parts.take_while(|(_, before)| **before < slices.end) {
            let own = part.dims[2] + self.closed;
            let [first_slice, end_slice] = [slices.start, slices.end]
                .map(|slice| slice.saturating_sub(before).min(own as u64) as i32 - self.closed);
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
            slab.segments =
                slab.segments.saturating_add(counted.into_iter().fold(1, u64::saturating_mul));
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
            own_segments: self.segments as u32 - self.last().segments * self.last().rows,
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
