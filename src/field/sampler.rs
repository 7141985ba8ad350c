//! The traits through which engines sample a field that can be evaluated at any position.

use std::ops::Range;

use crate::{
    Grid, InstructionSet, Result,
    base::{arena::Arena, threshold::Span, workers::Workers},
};

/// The resources and settings of the extraction that a sampler is made for.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    /// All memory comes from here, so that a reused mesher allocates nothing.
    pub arena: &'a Arena,
    pub workers: Workers<'a>,
    /// An instruction set that this processor has.
    pub set: InstructionSet,
    /// The values that are inside. One end is infinite, unless it is empty.
    pub inside: Span<f32>,
}

/// A field, prepared for one extraction.
pub(crate) trait Sampler: Sync {
    /// The boxes that are meshed, each on its own, in the order of the mesh. They lie on one
    /// lattice. Each has a field of its own, so they may overlap.
    fn parts(&self) -> &[Grid];

    /// The value of a part's field at a world position, in plain scalar code that skips nothing. It
    /// defines the right answer: the `reference` back end calls it for every point.
    fn value(&self, part: usize, at: [f32; 3]) -> f32;

    /// The exact gradient of a part's field at a world position, in plain scalar code. Only its
    /// direction matters. It may be zero or not finite.
    fn gradient(&self, part: usize, at: [f32; 3]) -> [f32; 3];

    /// One thread's fast evaluator, in the arena. It gives the bits of `value` and `gradient`.
    #[expect(clippy::mut_from_ref, reason = "each call makes a new one, in an arena")]
    fn evaluator(&self) -> Result<&mut dyn Evaluator>;
}

/// Sixteen vectors: their x, their y and their z.
pub(crate) type Vectors = [[f32; 16]; 3];

/// Evaluates a [`Sampler`]'s field at many points at once, on one thread.
pub(crate) trait Evaluator {
    /// Fills in a tile. Calls come in runs with the same part and rows, and `k` rising by one, so
    /// what is worked out for a block of slices can be kept for the next calls. A run may start at
    /// any `k`, and its rows at any row.
    fn sample(&mut self, part: usize, tile: Tile<'_>);

    /// Replaces the x of world positions by the values there. It is quickest if neighbouring lanes
    /// are near each other.
    fn values(&mut self, part: usize, vectors: &mut [Vectors]);

    /// Likewise replaces world positions by the gradients there.
    fn gradients(&mut self, part: usize, vectors: &mut [Vectors]);
}

/// Some whole rows of one slice of a part.
pub(crate) struct Tile<'a> {
    pub k: usize,
    /// `rows.len() * row_bytes` is at most [`Tile::MOST_BYTES`].
    pub rows: Range<usize>,
    /// Point `i` of row `rows.start + j` is at `j * stride + i`. A sample must be written if its
    /// side differs from that of one of its six neighbours; the others may hold anything. So may
    /// the rest of each row, and 16 more values after the last row.
    pub samples: &'a mut [f32],
    /// The part's points along x, rounded up to a multiple of 16.
    pub stride: usize,
    /// Bit `i % 8` of byte `j * row_bytes + i / 8` is to be set if the point is inside. All are
    /// clear on entry, and those that stand for no point must stay so. Eight bytes follow the last
    /// row, so that whole words can be stored.
    pub bits: &'a mut [u8],
    /// At least the part's points along x over 8, rounded up.
    pub row_bytes: usize,
}

impl Tile<'_> {
    pub const MOST_BYTES: usize = 8192;
}
