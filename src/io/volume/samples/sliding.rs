//! One pass over the samples of a file, through a window that only moves forward.

use std::{ops::Range, sync::Arc};

use super::{LengthReport, SampleStorage};
use crate::{Result, base::memory, io::volume::bytes::block::Shared};

pub struct SlidingWindow {
    pub samples: SampleStorage,
    /// The most bytes that a window may hold.
    pub room: usize,
    /// How many threads may decode.
    pub threads: usize,
    /// The memory that threads may take to inflate one stream together.
    pub spare: usize,
    /// The bytes before this one have been decoded.
    decoded: usize,
}

/// The bytes of one window.
#[derive(Default)]
pub struct HeldBytes {
    range: Range<usize>,
    /// It starts with those bytes, unless they are `shared`.
    buffer: Vec<u8>,
    shared: Option<Shared>,
}

impl HeldBytes {
    pub fn get(&self, range: Range<usize>) -> &[u8] {
        let all = self.shared.as_ref().map_or(&self.buffer[..], |shared| (**shared).as_ref());
        &all[range.start - self.range.start..][..range.len()]
    }

    /// Starts the buffer with what the last window holds from `start` on. That is this one, unless
    /// another is given.
    fn slide(&mut self, start: usize, last: Option<&Self>) {
        let end = last.unwrap_or(self).range.end.max(start);
        match last {
            _ if end == start => {}
            Some(last) if self.buffer.len() < end - start => {
                self.buffer.clear();
                self.buffer.extend_from_slice(last.get(start..end));
            }
            Some(last) => self.buffer[..end - start].copy_from_slice(last.get(start..end)),
            None => self.buffer.copy_within(start - self.range.start..self.range.len(), 0),
        }
        self.range = start..end;
    }
}

impl SlidingWindow {
    pub fn new(samples: SampleStorage) -> Self {
        Self { samples, room: 0, threads: 1, spare: 0, decoded: 0 }
    }

    /// The room that a window of `len` bytes needs, wherever it starts.
    pub fn least_room(&self, len: usize) -> usize {
        let SampleStorage::Sliced { count, slice_bytes, .. } = &self.samples else { return len };
        let slices = len.div_ceil(*slice_bytes) + usize::from(!len.is_multiple_of(*slice_bytes));
        slices.min(*count) * slice_bytes
    }

    /// The room with which such a window decodes no chunk twice.
    pub fn room_for_chunks(&self, len: usize) -> usize {
        let SampleStorage::Sliced { slices, slice_bytes, .. } = &self.samples else { return len };
        let more = (slices.chunk_depth() - 1).saturating_mul(*slice_bytes);
        self.least_room(len).saturating_add(more).min(self.samples.len() as usize)
    }

    /// The memory that each thread takes to decode.
    pub fn scratch(&self) -> u64 {
        if let SampleStorage::Sliced { slices, .. } = &self.samples { slices.scratch() } else { 0 }
    }

    /// The memory that is taken whatever the window, because the file is read whole.
    pub fn fixed(&self) -> u64 {
        match &self.samples {
            SampleStorage::Loaded(_) => self.samples.len(),
            SampleStorage::Packed(packed) => packed.held(),
            SampleStorage::Sliced { slices, .. } => slices.held(),
        }
    }

    /// Whether a window takes any work before it can be used.
    pub fn decodes(&self) -> bool {
        match &self.samples {
            SampleStorage::Loaded(_) => false,
            SampleStorage::Packed(packed) => packed.map(&(0..1)).is_none(),
            SampleStorage::Sliced { .. } => true,
        }
    }

    /// The most [`spare`](Self::spare) memory that so many threads have a use for.
    pub fn useful_spare(&self, threads: usize) -> u64 {
        let is_stream = matches!(self.samples, SampleStorage::Packed(_)) && self.decodes();
        if is_stream && threads > 1 { threads as u64 * (9 << 20) } else { 0 }
    }

    /// The best end for a window that must hold `least`: within the room, and between two chunks.
    pub fn reach(&self, least: &Range<usize>) -> usize {
        let SampleStorage::Sliced { slices, count, slice_bytes } = &self.samples else {
            return least.start.saturating_add(self.room).max(least.end);
        };
        if self.decoded >= least.end {
            return self.decoded;
        }
        let needed = least.end.div_ceil(*slice_bytes);
        let most = least.start / slice_bytes + self.room / slice_bytes;
        let whole_chunks = most / slices.chunk_depth() * slices.chunk_depth();
        let end = if most < *count && whole_chunks >= needed { whole_chunks } else { most };
        end.clamp(needed, *count) * slice_bytes
    }

    /// Makes `held` hold `range`, neither of whose ends may lie before that of the last window. That
    /// window is `held` itself, unless it is given.
    pub fn advance(
        &mut self,
        range: Range<usize>,
        held: &mut HeldBytes,
        last: Option<&HeldBytes>,
    ) -> Result<()> {
        const WHAT: &str = "a slab";
        let wide = |range: &Range<usize>| range.start as u64..range.end as u64;
        let all = self.samples.len() as usize;
        let room = self.room.min(all).max(range.len());
        if held.shared.take().is_some() {
            held.range = 0..0;
        }
        match &mut self.samples {
            SampleStorage::Loaded(bytes) => {
                held.shared = Some(bytes.clone());
                held.range = 0..all;
            }
            SampleStorage::Packed(packed) => {
                if let Some(map) = packed.map(&wide(&range)) {
                    held.shared = Some(Arc::new(map));
                    held.range = range;
                    return Ok(());
                }
                if held.buffer.capacity() == 0 {
                    held.buffer = memory::reserve(room, WHAT)?;
                }
                held.slide(range.start, last.filter(|last| last.shared.is_none()));
                held.buffer.truncate(held.range.len());
                let end = range.end.max(held.range.end);
                packed.scratch = self.spare;
                packed.append(wide(&(held.range.end..end)), &mut held.buffer)?;
                held.range.end = end;
            }
            SampleStorage::Sliced { slices, slice_bytes, .. } => {
                if held.buffer.is_empty() {
                    held.buffer = memory::zeroed(room, WHAT)?;
                }
                held.slide(range.start / *slice_bytes * *slice_bytes, last);
                let end = range.end.next_multiple_of(*slice_bytes);
                if end > held.range.end {
                    let len = end - held.range.start;
                    held.buffer.resize(held.buffer.len().max(len), 0);
                    let new = held.range.end / *slice_bytes..end / *slice_bytes;
                    slices.read(new, &mut held.buffer[held.range.len()..len], self.threads)?;
                    held.range.end = end;
                    self.decoded = end;
                }
            }
        }
        Ok(())
    }

    /// Verifies the rest of the file. Gives the samples back if they can be read again.
    pub fn finish(self) -> Result<(LengthReport, Option<SampleStorage>)> {
        match self.samples {
            SampleStorage::Packed(packed) => Ok((packed.finish()?, None)),
            samples => Ok((LengthReport::default(), Some(samples))),
        }
    }
}
