//! Finding the chunks of a data set in its index, and decoding one.

use std::sync::Arc;

use hdf5_reader::{
    btree_v1::{BTreeV1Key, collect_btree_v1_leaves_storage},
    chunk_index::{
        ChunkEntry, collect_implicit_chunk_entries, collect_v2_chunk_entries_storage,
        single_chunk_entry,
    },
    extensible_array::collect_extensible_array_chunk_entries_storage,
    fixed_array::collect_fixed_array_chunk_entries_storage,
    messages::{MSG_FILTER_PIPELINE, filter_pipeline, layout::ChunkIndexing},
};

use super::{
    container::{Container, damaged},
    dataset::Dataset,
    datatype::Number,
    filters::Filter,
};
use crate::io::{
    fault::Fault,
    volume::{
        bytes::random::RandomAccess,
        chunked::{Chunk, ChunkGrid, ChunkSource},
        samples::scratch,
    },
};

/// A flag of a layout from version 4 on: chunks that reach beyond the data set are not filtered.
const PLAIN_EDGES: u8 = 1;

/// Where a chunk is in the file.
#[derive(Clone, Copy)]
struct Stored {
    start: u64,
    len: u64,
    /// A bit for each filter that was left out.
    skipped: u32,
}

enum Index {
    /// By the number of each chunk, in rising order.
    Listed(Vec<(u64, Stored)>),
    /// The chunks follow each other from this byte on.
    InARow(u64),
    /// The only chunk.
    InHeader(Vec<u8>),
}

pub struct Chunks {
    file: Arc<RandomAccess>,
    number: Number,
    /// The chunks along each axis, and the bytes of one.
    counts: Vec<u64>,
    chunk_len: u64,
    index: Index,
    /// In the order in which they were applied.
    filters: Vec<Filter>,
}

fn counts(grid: &ChunkGrid) -> Vec<u64> {
    grid.shape.iter().zip(&grid.chunk).map(|(side, chunk)| side.div_ceil(*chunk)).collect()
}

/// The place of a chunk among all, in C's order.
fn chunk_number(indices: impl Iterator<Item = u64>, counts: &[u64]) -> u64 {
    indices
        .zip(counts)
        .fold(0, |number, (index, &count)| number.wrapping_mul(count).wrapping_add(index))
}

impl Chunks {
    pub fn in_header(container: &Container, number: Number, samples: Vec<u8>) -> Self {
        Self {
            file: container.host.file.clone(),
            number,
            counts: Vec::new(),
            chunk_len: samples.len() as u64,
            index: Index::InHeader(samples),
            filters: Vec::new(),
        }
    }

    /// Unfiltered chunks from the byte `start` on, or else none.
    pub fn in_a_row(
        container: &Container,
        number: Number,
        grid: &ChunkGrid,
        start: Option<u64>,
    ) -> Self {
        Self {
            file: container.host.file.clone(),
            number,
            counts: counts(grid),
            chunk_len: grid.chunk_len(),
            index: start.map_or(Index::Listed(Vec::new()), Index::InARow),
            filters: Vec::new(),
        }
    }

    /// Keeps only the chunks that hold the indices in `only`, which may be shorter than the shape.
    pub fn indexed(
        dataset: &Dataset,
        number: Number,
        grid: &ChunkGrid,
        address: u64,
        indexing: Option<ChunkIndexing>,
        only: &[Option<u64>],
    ) -> Result<Self, Fault> {
        let container = &dataset.object.container;
        let mut chunks = Self::in_a_row(container, number, grid, None);
        if let Some(message) = dataset.object.first(MSG_FILTER_PIPELINE)? {
            let listed = container.parse(&message, filter_pipeline::parse)?.filters;
            if listed.len() > u32::BITS as usize {
                return Err(damaged("a data set has over 32 filters"));
            }
            chunks
                .filters
                .extend(listed.into_iter().map(|it| Filter::new(it, dataset.datatype.size)));
        }
        if !container.is_defined(address) {
            return Ok(chunks);
        }
        let mut lowest = vec![0; grid.shape.len()];
        let mut highest = Vec::from_iter(chunks.counts.iter().map(|count| count - 1));
        for (n, index) in only.iter().enumerate() {
            if let Some(index) = index {
                (lowest[n], highest[n]) = (index / grid.chunk[n], index / grid.chunk[n]);
            }
        }

        let has_plain_edges = matches!(dataset.layout_message()?[..], [(4..), _, flags, ..] if flags & PLAIN_EDGES != 0);
        let mut listed = Vec::new();
        for entry in entries(dataset, grid, address, indexing, (&lowest, &highest))? {
            let corner = entry.offsets.get(..grid.shape.len()).unwrap_or_default();
            let axes = || corner.iter().zip(&grid.chunk);
            if corner.is_empty() || axes().any(|(at, side)| at % side != 0) {
                return Err(damaged("a chunk lies off its grid"));
            }
            let indices = axes().map(|(at, side)| at / side);
            if !indices
                .clone()
                .enumerate()
                .all(|(n, index)| (lowest[n]..=highest[n]).contains(&index))
            {
                continue;
            }
            let is_edge = axes().zip(&grid.shape).any(|((at, side), whole)| whole - at < *side);
            let stored = Stored {
                start: container.position(entry.address),
                // An index may leave out the length of a chunk that is not filtered.
                len: if entry.size == 0 { chunks.chunk_len } else { entry.size },
                skipped: if has_plain_edges && is_edge { u32::MAX } else { entry.filter_mask },
            };
            chunks.file.check(stored.start, stored.len)?;
            listed.push((chunk_number(indices, &chunks.counts), stored));
        }
        listed.sort_unstable_by_key(|chunk| chunk.0);
        let stored_len = listed.iter().fold(0, |all: u64, chunk| all.saturating_add(chunk.1.len));
        if listed.windows(2).any(|pair| pair[0].0 == pair[1].0) || stored_len > chunks.file.len() {
            return Err(damaged("a chunk is listed twice"));
        }
        chunks.index = Index::Listed(listed);
        Ok(chunks)
    }

    /// Undoes the filters on a chunk's stored bytes. Its samples end up in `out`.
    fn decode(
        &self,
        stored: Stored,
        buffers: &mut [Vec<u8>; 2],
        out: &mut [u8],
    ) -> Result<(), Fault> {
        let used = self.filters.iter().enumerate().filter(|(n, _)| stored.skipped >> n & 1 == 0);
        let mut filters = used.map(|(_, filter)| filter);
        let what = || format!("{}: a chunk", self.file.path().display());
        let mut len = stored.len as usize;
        if let Some(last) = filters.next() {
            let [bytes, spare] = buffers;
            self.file.read_into(stored.start, scratch(bytes, len, what)?)?;
            for filter in filters.rev() {
                // What one filter gives another may be a little longer than the samples.
                let room = scratch(spare, out.len() + out.len() / 8 + 1024, what)?;
                len = filter.undo(&bytes[..len], room)?.min(room.len());
                std::mem::swap(bytes, spare);
            }
            len = last.undo(&bytes[..len], out)?;
        } else if len == out.len() {
            self.file.read_into(stored.start, out)?;
        }
        if len != out.len() {
            return Err(format!("it should have {} bytes, and gives {len}", out.len()).into());
        }
        Ok(())
    }
}

/// The chunks in an index. It may give more than those between the two corners in `bounds`.
fn entries(
    dataset: &Dataset,
    grid: &ChunkGrid,
    address: u64,
    indexing: Option<ChunkIndexing>,
    bounds: (&[u64], &[u64]),
) -> Result<Vec<ChunkEntry>, Fault> {
    let Dataset { shape, largest_shape, .. } = dataset;
    let sides = &Vec::from_iter(grid.chunk.iter().map(|&side| side as u32));
    let rank = sides.len() as u32;
    let bounds = Some(bounds);
    dataset.object.container.walk(|bytes, offset, length| match indexing {
        None => {
            let leaves = collect_btree_v1_leaves_storage(
                bytes,
                address,
                offset,
                length,
                Some(rank),
                sides,
                bounds,
            )?;
            let entry = |(key, address)| match key {
                BTreeV1Key::RawData { chunk_size, filter_mask, offsets } => {
                    ChunkEntry { address, size: chunk_size.into(), filter_mask, offsets }
                }
                BTreeV1Key::Group { .. } => single_chunk_entry(address, 0, 0, 0),
            };
            Ok(leaves.into_iter().map(entry).collect())
        }
        Some(ChunkIndexing::SingleChunk { filtered_size, filters }) => {
            Ok(vec![single_chunk_entry(address, filtered_size, filters, sides.len())])
        }
        // These two have a place for each chunk that the data set can ever have.
        Some(ChunkIndexing::Implicit) => collect_implicit_chunk_entries(
            address,
            largest_shape,
            sides,
            dataset.datatype.size,
            bounds,
            bytes.len(),
        ),
        Some(ChunkIndexing::FixedArray { .. }) => collect_fixed_array_chunk_entries_storage(
            bytes,
            address,
            offset,
            length,
            largest_shape,
            sides,
            None,
        ),
        Some(ChunkIndexing::ExtensibleArray { .. }) => {
            collect_extensible_array_chunk_entries_storage(
                bytes,
                address,
                offset,
                length,
                shape,
                Some(largest_shape),
                sides,
                None,
            )
        }
        Some(ChunkIndexing::BTreeV2) => {
            collect_v2_chunk_entries_storage(bytes, address, offset, length, rank, sides, bounds)
        }
    })
}

#[derive(Default)]
pub struct Buffers {
    between_filters: [Vec<u8>; 2],
    samples: Vec<u8>,
}

impl ChunkSource for Chunks {
    type Cache = Buffers;

    fn read<'a>(
        &self,
        indices: &[u64],
        buffers: &'a mut Buffers,
        place: Option<&mut [u8]>,
    ) -> crate::Result<Chunk<'a>> {
        let number = chunk_number(indices.iter().copied(), &self.counts);
        let stored = match &self.index {
            Index::Listed(listed) => match listed.binary_search_by_key(&number, |chunk| chunk.0) {
                Ok(found) => listed[found].1,
                Err(_) => return Ok(Chunk::NotStored),
            },
            Index::InARow(start) => {
                Stored { start: start + number * self.chunk_len, len: self.chunk_len, skipped: 0 }
            }
            Index::InHeader(samples) => {
                buffers.samples.clone_from(samples);
                self.number.restore(&mut buffers.samples);
                return Ok(Chunk::Samples(&buffers.samples));
            }
        };
        let Buffers { between_filters, samples } = buffers;
        let mut decode = |out: &mut [u8]| {
            let outcome =
                self.decode(stored, between_filters, out).map(|()| self.number.restore(out));
            outcome.map_err(|fault| {
                fault.at(format_args!("chunk {indices:?}")).in_file(self.file.path())
            })
        };
        if let Some(place) = place {
            return decode(place).map(|()| Chunk::InPlace);
        }
        let samples = scratch(samples, self.chunk_len as usize, || "reading a chunk".into())?;
        decode(samples).map(|()| Chunk::Samples(samples))
    }
}
