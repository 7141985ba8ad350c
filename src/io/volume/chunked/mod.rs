//! An array that is stored as a regular grid of chunks: decoding those that some slices touch, and
//! copying them into place.

mod contiguous;
mod parts;

use std::ops::Range;

pub use contiguous::Contiguous;
use parts::Parts;

use super::{
    description::Selection,
    pixels::to_native,
    samples::{Bands, Slices},
};
use crate::{
    Endian, Result, SampleType,
    base::{volume::gather, workers::Workers},
};

/// How an array is divided. Its axes are the slowest first, as Zarr and HDF5 list them.
#[derive(Clone)]
pub struct ChunkGrid {
    pub shape: Vec<u64>,
    /// The sides of every chunk, also of those that reach beyond the array. None is 0.
    pub chunk: Vec<u64>,
    /// The axes as a chunk stores them, the slowest first.
    pub order: Vec<usize>,
    pub sample_type: SampleType,
    /// The bits of a sample in a chunk that is not stored.
    pub fill: u64,
}

impl ChunkGrid {
    pub fn chunk_len(&self) -> u64 {
        let size = self.sample_type.size() as u64;
        self.chunk.iter().fold(size, |len, &side| len.saturating_mul(side))
    }
}

/// What reading a chunk gives. Samples are in this machine's byte order.
pub enum Chunk<'a> {
    NotStored,
    /// They were decoded into the place that was offered.
    InPlace,
    Samples(&'a [u8]),
}

/// Where a format keeps its chunks, and how it decodes them.
pub trait ChunkSource: Send + Sync {
    /// What one thread keeps from chunk to chunk.
    type Cache: Default;

    /// Reads the chunk that has these indices in the grid of chunks. If it is wanted whole and as it
    /// is stored, `place` offers to spare a copy.
    fn read<'a>(
        &self,
        indices: &[u64],
        cache: &'a mut Self::Cache,
        place: Option<&mut [u8]>,
    ) -> Result<Chunk<'a>>;
}

/// One frame of an array.
pub struct Chunked<S> {
    pub source: S,
    grid: ChunkGrid,
    /// The axes of the grid that lie in space, the fastest first.
    space: Vec<usize>,
    /// The index of the frame's first sample.
    first: Vec<u64>,
}

impl<S: ChunkSource> Chunked<S> {
    /// The selection's axes are those of the grid, in reverse.
    pub fn new(source: S, grid: ChunkGrid, selection: &Selection) -> Self {
        let last = grid.shape.len() - 1;
        let space = selection.space.iter().map(|axis| last - axis).collect();
        Self { source, grid, space, first: selection.first.iter().rev().copied().collect() }
    }

    /// All of an array that has one axis.
    pub fn line(source: S, grid: ChunkGrid) -> Self {
        Self { source, grid, space: vec![0], first: vec![0] }
    }

    /// Something of each axis in space; 1 for one that the array lacks.
    fn spatial(&self, all: &[u64]) -> [usize; 3] {
        [0, 1, 2].map(|n| self.space.get(n).map_or(1, |&axis| all[axis] as usize))
    }

    fn dims(&self) -> [usize; 3] {
        self.spatial(&self.grid.shape)
    }

    /// The chunks that the frame touches.
    pub fn count(&self) -> u64 {
        let dims = self.dims();
        let chunk = self.spatial(&self.grid.chunk);
        (0..3).fold(1, |all: u64, n| all.saturating_mul(dims[n].div_ceil(chunk[n]) as u64))
    }

    /// The bytes of those chunks, decoded.
    pub fn decoded_len(&self) -> u64 {
        self.count().saturating_mul(self.grid.chunk_len())
    }
}

impl<S: ChunkSource> Slices for Chunked<S> {
    fn read(&self, slices: Range<usize>, out: &mut [u8], threads: usize) -> Result<()> {
        self.read_band(slices, 0..self.dims()[1], out, threads)
    }

    fn bands(&self) -> Option<Bands> {
        Some(Bands { rows: self.dims()[1], height: self.spatial(&self.grid.chunk)[1] })
    }

    fn read_band(
        &self,
        slices: Range<usize>,
        rows: Range<usize>,
        out: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        let grid = &self.grid;
        let size = grid.sample_type.size();
        let [columns, _, depth] = self.dims();
        let dims = [columns, rows.len(), depth];
        let chunk = self.spatial(&grid.chunk);
        let mut strides = vec![0; grid.shape.len()];
        let mut stride = size as u64;
        for &axis in grid.order.iter().rev() {
            strides[axis] = stride;
            stride *= grid.chunk[axis];
        }
        let within = self.first.iter().zip(&grid.chunk).zip(&strides);
        let start = within.map(|((at, side), stride)| at % side * stride).sum::<u64>() as usize;
        let strides = self.spatial(&strides);
        let mut fill = grid.fill.to_le_bytes();
        to_native(&mut fill[..size], size, Endian::Little);

        let is_like_slices = strides[..2] == [size, size * dims[0]]
            && chunk[..2] == dims[..2]
            && grid.chunk_len() == (size * chunk[0] * chunk[1] * chunk[2]) as u64
            && (chunk[2] == 1 || strides[2] == size * dims[0] * dims[1]);
        let parts = Parts::new(out, size, dims, chunk, slices);
        Workers::new(threads, None).try_share(parts.len(), parts, |parts| {
            let mut cache = S::Cache::default();
            for mut part in parts {
                let mut indices =
                    Vec::from_iter(self.first.iter().zip(&grid.chunk).map(|(at, side)| at / side));
                part.chunk[1] += rows.start / chunk[1];
                for (&axis, index) in self.space.iter().zip(part.chunk) {
                    indices[axis] = index as u64;
                }
                let place = part
                    .as_slices()
                    .filter(|all| is_like_slices && all.len() as u64 == grid.chunk_len());
                match self.source.read(&indices, &mut cache, place)? {
                    Chunk::InPlace => {}
                    Chunk::NotStored => part.for_each_row(|_, _, row| match grid.fill {
                        0 => row.fill(0),
                        _ => gather(&fill, 0, 0, size, row),
                    }),
                    Chunk::Samples(samples) => part.for_each_row(|j, k, row| {
                        let first = start + j * strides[1] + k * strides[2];
                        gather(samples, first, strides[0] as isize, size, row);
                    }),
                }
            }
            Ok(())
        })
    }

    fn scratch(&self) -> u64 {
        3 * self.grid.chunk_len()
    }

    fn chunk_depth(&self) -> usize {
        self.spatial(&self.grid.chunk)[2]
    }
}
