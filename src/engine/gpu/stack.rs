//! A source as a stack of slices, which can be cut into slabs anywhere.

use std::ops::Range;

use crate::{
    Backend, Error, Grid, Result,
    field::particles::{Arrays, BLOCK},
};

/// A GPU adds sides and starts in 32 bits.
const LONGEST_SIDE: usize = 1 << 29;

/// A box of samples that is meshed on its own.
#[derive(Clone)]
pub struct Part {
    pub dims: [i32; 3],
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
            let (low, high) = (corner(i32::min), corner(i32::max));
            let blocks = done..done + group.len() as u32;
            done = blocks.end;
            let dims = [0, 1, 2].map(|n| (high[n] - low[n] + 1) * BLOCK);
            Self { dims, start: low.map(|place| place * BLOCK), blocks }
        });
        arrays.grid.iter().map(Self::of_grid).chain(groups).collect()
    }
}

/// The parts of a source, with their slices numbered from the first part's to the last's.
pub struct Stack {
    parts: Vec<Part>,
    /// 1 if a layer of cells lies before each part, and otherwise 0.
    pub closed: i32,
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

    /// The number of the part that has a slice.
    pub fn part_at(&self, slice: u64) -> usize {
        self.before.partition_point(|&before| before <= slice) - 1
    }

    /// Each part that has some of these slices, with its own numbers for the first of them and for
    /// their end. A closed part starts at -1.
    pub fn cut(&self, slices: Range<u64>) -> impl Iterator<Item = (&Part, [i32; 2])> {
        let parts = self.parts.iter().zip(&self.before).skip(self.part_at(slices.start));
        parts.take_while(move |(_, before)| **before < slices.end).map(move |(part, &before)| {
            let own = (part.dims[2] + self.closed) as u64;
            let within = |slice: u64| slice.saturating_sub(before).min(own) as i32 - self.closed;
            (part, [slices.start, slices.end].map(within))
        })
    }
}

/// The end of those of a part's blocks that start below `z`. They go by z.
pub fn blocks_below(arrays: &Arrays<'_>, blocks: Range<u32>, z: i32) -> usize {
    let own = &arrays.blocks[blocks.start as usize..blocks.end as usize];
    blocks.start as usize + own.partition_point(|block| block.place[2] * BLOCK < z)
}
