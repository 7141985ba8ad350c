//! Slabs: the consecutive slices of a source that a GPU meshes at once.
//!
//! A source has one or more *parts*, which are boxes of samples that no triangle crosses. A volume
//! or a formula is one part, and particles have one for each group that touches no other. A slab has
//! a *piece* of each part that it reaches. Axes are those of the walk.

use std::ops::Range;

use crate::{
    Backend, Error, Grid, Result,
    field::particles::{Arrays, BLOCK},
};

/// A GPU adds sides and starts in 32 bits.
const LONGEST_SIDE: usize = 1 << 29;

/// A box of samples that is meshed on its own.
#[derive(Clone)]
pub(super) struct Part {
    pub dims: [i32; 3],
    /// The index of its first sample in the uncropped source.
    pub start: [i32; 3],
    /// Its blocks, if it is of particles.
    pub blocks: Range<u32>,
}

impl Part {
    pub fn of_volume(dims: [usize; 3], start: [isize; 3], backend: Backend) -> Result<Self> {
        if (0..3).any(|n| dims[n].max(start[n].unsigned_abs()) > LONGEST_SIDE) {
            return Err(Error::Invalid(format!(
                "{backend} meshes volumes of up to {LONGEST_SIDE} samples a side; use the cpu back end"
            )));
        }
        Ok(Self {
            dims: dims.map(|side| side as i32),
            start: start.map(|n| n as i32),
            blocks: 0..0,
        })
    }

    pub fn of_grid(grid: &Grid) -> Self {
        Self { dims: grid.dims.map(|side| side as i32), start: grid.start, blocks: 0..0 }
    }

    /// The box around the metaballs, or that around each group of blocks.
    pub fn of_particles(arrays: &Arrays<'_>) -> Vec<Self> {
        let mut done = 0;
        let groups = arrays.blocks.chunk_by(|a, b| a.part == b.part).map(|group| {
            let corner = |pick: fn(i32, i32) -> i32| {
                [0, 1, 2]
                    .map(|n| group.iter().map(|block| block.place[n]).fold(group[0].place[n], pick))
            };
            let low = corner(i32::min);
            let high = corner(i32::max);
            let blocks = done..done + group.len() as u32;
            done = blocks.end;
            let dims = [0, 1, 2].map(|n| (high[n] - low[n] + 1) * BLOCK);
            Self { dims, start: low.map(|place| place * BLOCK), blocks }
        });
        arrays.grid.iter().map(Self::of_grid).chain(groups).collect()
    }
}

/// The slices of one part that are in a slab.
pub(super) struct Piece {
    pub part: Part,
    /// A closed part starts at -1.
    pub first_slice: i32,
    pub end_slice: i32,
}

impl Piece {
    /// How many slices have their vertices counted. `end_slice` is one of them, because the last
    /// triangles use its vertices.
    pub fn counted_slices(&self) -> u64 {
        (self.end_slice - self.first_slice) as u64 + 1
    }

    /// The slices of samples that its cells touch.
    pub fn touched_slices(&self) -> Range<usize> {
        self.slices_with_margin(0)
    }

    /// The slices of a stored volume that its passes read. A gradient reaches one slice further than
    /// a cell, and so does the test of whether a mask allows an edge.
    pub fn read_slices(&self) -> Range<usize> {
        self.slices_with_margin(1)
    }

    fn slices_with_margin(&self, margin: i32) -> Range<usize> {
        let first = (self.first_slice - margin).max(0);
        let end = (self.end_slice + 1 + margin).min(self.part.dims[2]);
        first as usize..end as usize
    }

    /// The end of those of the part's blocks that start below a slice. Blocks are sorted by z.
    fn blocks_below(&self, arrays: &Arrays<'_>, slice: usize) -> usize {
        let Part { start, blocks, .. } = &self.part;
        let z = start[2] + slice as i32;
        let own = &arrays.blocks[blocks.start as usize..blocks.end as usize];
        blocks.start as usize + own.partition_point(|block| block.place[2] * BLOCK < z)
    }
}

/// What is meshed at once.
pub(super) struct Slab {
    /// At least one.
    pub pieces: Vec<Piece>,
    /// The number of the part that the first piece belongs to.
    pub first_part: usize,
}

impl Slab {
    pub fn last(&self) -> &Piece {
        &self.pieces[self.pieces.len() - 1]
    }

    /// The particles' blocks that hold its samples.
    pub fn blocks(&self, arrays: &Arrays<'_>) -> Range<usize> {
        let first = &self.pieces[0];
        let last = self.last();
        let first_slice = first.touched_slices().start / BLOCK as usize * BLOCK as usize;
        first.blocks_below(arrays, first_slice)
            ..last.blocks_below(arrays, last.touched_slices().end)
    }
}
