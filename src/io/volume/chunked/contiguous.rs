//! An uncompressed array read as chunks, for when it cannot be mapped: its values must be changed, or
//! it has gaps.

use std::sync::Arc;

use super::{Chunk, ChunkGrid, ChunkSource, Chunked};
use crate::{
    Endian, Result,
    io::volume::{
        OpenedFile, bytes::random::RandomAccess, description::Selection, pixels::to_native,
        samples::scratch,
    },
};

pub struct Contiguous {
    file: Arc<RandomAccess>,
    start: u64,
    /// The bytes from one chunk to the next along each axis, the slowest first.
    strides: Vec<u64>,
    chunk_len: usize,
    size: usize,
    endian: Endian,
}

impl Contiguous {
    /// Opens an array that begins at `start`. If there are gaps along its slowest axis, `record_len`
    /// gives the bytes from one index of that to the next.
    pub fn open(
        selection: Selection,
        file: Arc<RandomAccess>,
        start: u64,
        record_len: Option<u64>,
        endian: Endian,
    ) -> Result<OpenedFile> {
        let sample_type = selection.description.sample_type;
        let size = sample_type.size();
        let mut shape = Vec::from_iter(selection.description.axes.iter().map(|axis| axis.size));
        let mut strides = Vec::from_iter(selection.strides().iter().map(|it| it * size as u64));
        let slowest = shape.len() - 1;
        let last_record = strides[slowest];
        strides[slowest] = record_len.unwrap_or(last_record);
        let len = strides[slowest].saturating_mul(shape[slowest] - 1).saturating_add(last_record);
        file.check(start, len)?;

        // A chunk is one slice, with whatever lies among its rows.
        let whole = (selection.space[1] + 1).min(slowest);
        let mut chunk = shape.clone();
        chunk[whole..].fill(1);
        [&mut shape, &mut chunk, &mut strides].into_iter().for_each(|list| list.reverse());
        let grid =
            ChunkGrid { order: (0..shape.len()).collect(), shape, chunk, sample_type, fill: 0 };
        let source =
            Self { file, start, strides, chunk_len: grid.chunk_len() as usize, size, endian };
        let chunks = Chunked::new(source, grid, &selection);
        selection.sliced(chunks)
    }
}

impl ChunkSource for Contiguous {
    type Cache = Vec<u8>;

    fn read<'a>(
        &self,
        indices: &[u64],
        cache: &'a mut Vec<u8>,
        place: Option<&mut [u8]>,
    ) -> Result<Chunk<'a>> {
        let offset: u64 = indices.iter().zip(&self.strides).map(|(at, stride)| at * stride).sum();
        let read = |out: &mut [u8]| {
            let outcome = self.file.read_into(self.start + offset, out);
            outcome.map(|()| to_native(out, self.size, self.endian))
        };
        if let Some(place) = place {
            return read(place).map(|()| Chunk::InPlace);
        }
        let samples = scratch(cache, self.chunk_len, || "reading a slice".into())?;
        read(samples).map(|()| Chunk::Samples(samples))
    }
}
