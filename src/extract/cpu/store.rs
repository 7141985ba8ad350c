//! Where one thread keeps its tiles' cells between `count` and `emit`.

use std::ops::Range;

use super::lattice::Lattice;
use crate::{
    buffer::{Block, Buffer},
    memory::HUGE_PAGE,
};

/// Blocks that never move, so that nothing is copied or faulted in twice.
pub(super) struct Store {
    blocks: Vec<Buffer<u32>>,
    /// The cells of the largest tile: the size of the first blocks.
    small: usize,
    /// How many blocks are small. The rest are huge pages, of which each thread wastes up to one,
    /// so more threads wait longer.
    small_blocks: usize,
}

/// Where a tile's cells are in a store.
#[derive(Clone, Default)]
pub(super) struct Stored {
    block: usize,
    cells: Range<usize>,
}

impl Store {
    pub fn new(lattice: &Lattice, threads: usize) -> Self {
        let small = (8 * lattice.tile_bytes()).max(1 << 13);
        Self { blocks: Vec::new(), small, small_blocks: threads.div_ceil(2) * (1 << 15) / small }
    }

    /// `None` if there is no memory for them.
    pub fn keep(&mut self, cells: &[u32]) -> Option<Stored> {
        if self.blocks.last_mut().is_none_or(|block| block.room().len() < cells.len()) {
            let small = self.blocks.len() < self.small_blocks;
            let len = if small { self.small } else { HUGE_PAGE / 4 };
            self.blocks.push(Block::new(&[4 * len])?.cut(len));
        }
        let block = self.blocks.len() - 1;
        let start = self.blocks[block].len();
        self.blocks[block].append(cells);
        Some(Stored { block, cells: start..start + cells.len() })
    }

    pub fn get(&self, stored: &Stored) -> &[u32] {
        self.blocks.get(stored.block).map_or(&[], |block| &block[stored.cells.clone()])
    }
}
