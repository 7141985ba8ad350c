//! Turns the frames of a SEG object into runs of samples.

use std::ops::Range;

use super::{Meaning, Seg};
use crate::{
    Result,
    base::{interrupt, memory, workers::Workers},
    io::volume::{pixels::ChannelChoice, samples::scratch},
};

/// Some columns in one row of a frame.
pub struct Run {
    pub segment: u16,
    pub row: u16,
    pub start: u16,
    pub end: u16,
}

/// The runs of one frame.
struct Mask<'a> {
    columns: usize,
    runs: &'a mut Vec<Run>,
}

impl Mask<'_> {
    /// `samples` count from the frame's first, and may span rows.
    fn add(&mut self, segment: u16, mut samples: Range<usize>) -> Result<()> {
        while !samples.is_empty() {
            let row = (samples.start / self.columns) as u16;
            let start = samples.start % self.columns;
            let end = self.columns.min(start + samples.len());
            memory::grow(self.runs, 1, "the masks of the segments")?;
            self.runs.push(Run { segment, row, start: start as u16, end: end as u16 });
            samples.start += end - start;
        }
        Ok(())
    }

    fn add_bits(&mut self, segment: u16, bytes: &[u8], bits: Range<usize>) -> Result<()> {
        let mut end = bits.start;
        while end < bits.end {
            let start = next_bit(bytes, end, true).min(bits.end);
            end = next_bit(bytes, start, false).min(bits.end);
            self.add(segment, start - bits.start..end - bits.start)?;
        }
        Ok(())
    }

    /// `segment_of` is given each value, and `size` is its number of bytes.
    fn add_samples(
        &mut self,
        samples: &[u8],
        size: usize,
        segment_of: impl Fn(u16) -> Option<u16>,
    ) -> Result<()> {
        let value = |at: usize| match size {
            1 => samples[at].into(),
            _ => u16::from_ne_bytes([samples[2 * at], samples[2 * at + 1]]),
        };
        let count = samples.len() / size;
        let mut end = 0;
        while end < count {
            let start = end;
            let segment = segment_of(value(start));
            while end < count && segment_of(value(end)) == segment {
                end += 1 + repeats(&samples[end * size..], size);
            }
            if let Some(segment) = segment {
                self.add(segment, start..end)?;
            }
        }
        Ok(())
    }
}

/// How many times the first sample is repeated. Most of a mask is uniform, so it is compared in blocks.
fn repeats(samples: &[u8], size: usize) -> usize {
    let later = &samples[size..];
    let blocks = samples.as_chunks::<16>().0.iter().zip(later.as_chunks::<16>().0);
    let same = 16 * blocks.take_while(|(a, b)| a == b).count();
    let rest = samples[same..].iter().zip(&later[same..]).take_while(|(a, b)| a == b);
    (same + rest.count()) / size
}

/// The first bit from `from` on that is set, or that is clear. Without one, a place beyond the bytes.
fn next_bit(bytes: &[u8], from: usize, is_set: bool) -> usize {
    let other = if is_set { 0 } else { 0xff };
    let Some([first, later @ ..]) = bytes.get(from / 8..) else { return from };
    let found = (first ^ other) >> (from % 8);
    if found != 0 {
        return from + found.trailing_zeros() as usize;
    }
    let blocks = later.as_chunks::<16>().0.iter();
    let mut passed = 16 * blocks.take_while(|&&block| block == [other; 16]).count();
    passed += later[passed..].iter().take_while(|&&byte| byte == other).count();
    let within = later.get(passed).map_or(0, |byte| (byte ^ other).trailing_zeros() as usize);
    (from / 8 + 1 + passed) * 8 + within
}

impl Seg {
    /// The runs of each frame. A fraction counts from one half on.
    pub(super) fn masks(&self) -> Result<Vec<Vec<Run>>> {
        let mut masks = Vec::from_iter(self.frames.iter().map(|_| Vec::new()));
        let count = masks.len();
        Workers::new(0, None).try_share(count, masks.iter_mut().enumerate(), |tasks| {
            let mut buffer = Vec::new();
            for (frame, runs) in tasks {
                interrupt::checkpoint();
                let mask = Mask { columns: self.storage.shape().columns, runs };
                self.read_mask(frame, &mut buffer, mask)?;
            }
            Ok(())
        })?;
        Ok(masks)
    }

    fn read_mask(&self, frame: usize, buffer: &mut Vec<u8>, mut mask: Mask<'_>) -> Result<()> {
        let own = self.frames[frame].segment;
        if self.meaning == Meaning::Binary
            && let Some((bytes, bits)) = self.storage.packed_bits(frame)
        {
            let packed = scratch(buffer, bytes.len(), || "a frame".into())?;
            self.file.read_into(bytes.start as u64, packed)?;
            return mask.add_bits(own, packed, bits);
        }
        let shape = self.storage.shape();
        let samples = scratch(buffer, shape.len(), || "a frame".into())?;
        self.storage.read(&self.file, frame, ChannelChoice::Channel(0), samples)?;
        mask.add_samples(samples, shape.bits.div_ceil(8), |value| match self.meaning {
            Meaning::Binary => (value != 0).then_some(own),
            Meaning::Fractional { whole } => (value >= whole.div_ceil(2)).then_some(own),
            Meaning::LabelMap { background } => (value != background).then_some(value),
        })
    }
}
