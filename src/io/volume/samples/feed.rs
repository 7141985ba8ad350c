//! One pass over the samples of a file, through a window that only moves forward.

use std::ops::Range;

use super::{Samples, Verdict};
use crate::{Result, base::memory, io::mapping::Mapping};

pub struct Feed {
    samples: Samples,
    /// The most that a window may hold, and the threads that may decode.
    pub room: usize,
    pub threads: usize,
    /// `buffer` starts with the bytes `held`.
    buffer: Vec<u8>,
    held: Range<usize>,
    map: Option<Mapping>,
}

impl Feed {
    pub fn new(samples: Samples) -> Self {
        Self { samples, room: 0, threads: 1, buffer: Vec::new(), held: 0..0, map: None }
    }

    /// The room that a window of `len` bytes needs, wherever it starts; and the room beyond which
    /// it gains nothing.
    pub fn rooms(&self, len: usize) -> [usize; 2] {
        let ample = len.saturating_mul(16).max(128 << 20);
        match &self.samples {
            Samples::Sliced(slices, count, each) => {
                let least =
                    (len.div_ceil(*each) + usize::from(!len.is_multiple_of(*each))).min(*count);
                let chunk = (least + slices.grain()).saturating_mul(*each);
                [least * each, ample.max(chunk)]
            }
            _ => [len, ample],
        }
    }

    /// The memory that each thread takes to decode.
    pub fn scratch(&self) -> u64 {
        if let Samples::Sliced(slices, ..) = &self.samples { slices.scratch() } else { 0 }
    }

    /// The memory that is taken whatever the window, because the file is read whole.
    pub fn fixed(&self) -> u64 {
        match &self.samples {
            Samples::Loaded(_) => self.samples.len(),
            Samples::Packed(packed) => packed.held(),
            Samples::Sliced(..) => 0,
        }
    }

    /// Where a window that holds at least `least` had best end.
    pub fn reach(&self, least: &Range<usize>) -> usize {
        let Samples::Sliced(slices, count, each) = &self.samples else {
            return least.start.saturating_add(self.room).max(least.end);
        };
        if self.held.end >= least.end {
            return self.held.end;
        }
        let (needed, most) = (least.end.div_ceil(*each), least.start / each + self.room / each);
        let whole_chunks = most / slices.grain() * slices.grain();
        let end = if most < *count && whole_chunks >= needed { whole_chunks } else { most };
        end.clamp(needed, *count) * each
    }

    /// Neither end lies before that of the last window.
    pub fn window(&mut self, range: Range<usize>) -> Result<&[u8]> {
        let wide = |range: &Range<usize>| range.start as u64..range.end as u64;
        // Drops what lies before `start`, and gives the length of the rest.
        let slide = |buffer: &mut Vec<u8>, held: &Range<usize>, start: usize| {
            buffer.copy_within(start.min(held.end) - held.start..held.len(), 0);
            held.end.saturating_sub(start)
        };
        self.map = None;
        match &mut self.samples {
            Samples::Loaded(bytes) => return Ok(&(**bytes).as_ref()[range]),
            _ if range.end <= self.held.end => {}
            Samples::Packed(packed) => {
                if let Some(map) = packed.map(&wide(&range)) {
                    return Ok((*self.map.insert(map)).as_ref());
                }
                let kept = slide(&mut self.buffer, &self.held, range.start);
                self.buffer.truncate(kept);
                packed.append(wide(&(range.start + kept..range.end)), &mut self.buffer)?;
                self.held = range.clone();
            }
            Samples::Sliced(slices, count, each) => {
                let (start, end) = (range.start / *each * *each, range.end.next_multiple_of(*each));
                let kept = slide(&mut self.buffer, &self.held, start);
                if self.buffer.len() < end - start {
                    let mut larger =
                        memory::zeroed(self.room.clamp(end - start, *count * *each), "a slab")?;
                    larger[..kept].copy_from_slice(&self.buffer[..kept]);
                    self.buffer = larger;
                }
                let out = &mut self.buffer[kept..end - start];
                slices.read((start + kept) / *each..end / *each, out, self.threads)?;
                self.held = start..end;
            }
        }
        Ok(&self.buffer[range.start - self.held.start..][..range.len()])
    }

    /// Verifies the rest of the file. Gives the samples back if they can be read again.
    pub fn finish(self) -> Result<(Verdict, Option<Samples>)> {
        match self.samples {
            Samples::Packed(packed) => Ok((packed.finish()?, None)),
            samples => Ok((Verdict::default(), Some(samples))),
        }
    }
}
