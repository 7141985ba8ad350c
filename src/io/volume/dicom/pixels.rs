//! How a DICOM file stores its pixels, and the decoding of one frame.

use std::ops::Range;

use super::{
    dataset::{Pixels, Set},
    tags,
};
use crate::{
    Endian, Result, SampleType,
    base::memory,
    io::{
        codec::{Codec, jpeg},
        volume::{
            Parsed,
            bytes::random::RandomAccess,
            limits::LARGEST_CHUNK,
            pixels::{ChannelChoice, narrow, to_native},
        },
    },
};

const RLE: &str = "1.2.840.10008.1.2.5";
const FRAGMENTS: &str = "1.2.840.10008.1.2.1.98";
const DEFLATED_FRAMES: &str = "1.2.840.10008.1.2.8.1";

/// What the slices of one volume share.
#[derive(Clone, Copy, PartialEq)]
pub struct Shape {
    pub columns: usize,
    pub rows: usize,
    pub channels: usize,
    pub bits: usize,
    is_signed: bool,
    is_float: bool,
}

impl Shape {
    pub fn of(set: &Set<'_>, pixels: &Pixels) -> Self {
        let number = |element: u32, usual| {
            set.binary(0x0028_0000 | element, SampleType::U16).map_or(usual, |n| n as usize)
        };
        let is_signed = number(0x103, 0) == 1;
        let is_float = pixels.is_float;
        Self {
            columns: number(0x11, 0),
            rows: number(0x10, 0),
            channels: number(2, 1),
            bits: number(0x100, 0),
            is_signed,
            is_float,
        }
    }

    pub fn sample_type(&self) -> Parsed<SampleType> {
        use SampleType::*;
        let (unsigned, signed) = match (self.bits, self.is_float) {
            (32, true) => (F32, F32),
            (64, true) => (F64, F64),
            (1, false) => (U8, U8),
            (8, false) => (U8, I8),
            (16, false) => (U16, I16),
            (32, false) => (U32, I32),
            (64, false) => (U64, I64),
            (bits, _) => return Err(format!("pixels of {bits} bits are not read")),
        };
        Ok(if self.is_signed { signed } else { unsigned })
    }

    fn samples(&self) -> usize {
        self.columns * self.rows * self.channels
    }

    /// The bytes of a frame, once it is unpacked.
    pub fn len(&self) -> usize {
        self.samples() * self.bits.div_ceil(8)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    /// All frames in a row.
    Native,
    /// A fragment for each frame.
    Plain(Option<Codec>),
    Runs,
    Picture,
}

pub struct Storage {
    shape: Shape,
    encoding: Encoding,
    parts: Vec<Range<usize>>,
    /// The first of the parts for each frame, and their number after the last.
    starts: Vec<usize>,
    /// From one frame to the next, if they are all in a row.
    frame_bits: usize,
    endian: Endian,
    /// Whether single bytes are stored in big-endian pairs.
    is_swapped: bool,
    is_planar: bool,
    is_rgb: bool,
    /// Whether the channels are luma and chroma, once they are decoded.
    has_luma: bool,
    /// The bits of a sample that hold its value: how many, and how many lie below them.
    stored: [usize; 2],
}

impl Storage {
    pub fn new(
        set: &Set<'_>,
        pixels: Pixels,
        syntax: &str,
        frames: usize,
        bytes: &[u8],
    ) -> Parsed<Self> {
        let shape = Shape::of(set, &pixels);
        let size = shape.sample_type()?.size();
        let parts = pixels.parts?;
        if !(1..=LARGEST_CHUNK).contains(&(shape.len() as u64)) || shape.channels > 4 {
            return Err(format!(
                "a frame of {} x {} x {} samples is empty, or past the limits",
                shape.columns, shape.rows, shape.channels
            ));
        }
        let is_picture = |part: &Range<usize>| jpeg::begins(&bytes[part.clone()]);
        let encoding = match syntax {
            _ if !pixels.is_encapsulated => Encoding::Native,
            RLE if shape.bits > 1 => Encoding::Runs,
            FRAGMENTS => Encoding::Plain(None),
            DEFLATED_FRAMES => Encoding::Plain(Some(Codec::Deflate)),
            _ if parts.first().is_some_and(is_picture) && size <= 2 => Encoding::Picture,
            _ => {
                let uid: String =
                    syntax.chars().filter(|c| c.is_ascii_digit() || *c == '.').take(64).collect();
                return Err(format!(
                    "its pixels are damaged, or their transfer syntax {uid} is not read; decompress it first"
                ));
            }
        };
        let photometric =
            set.bytes(tags::PHOTOMETRIC_INTERPRETATION).map(super::text).unwrap_or_default();
        let mut starts = Vec::from_iter(0..parts.len());
        if encoding == Encoding::Picture && parts.len() != frames {
            starts.retain(|&n| is_picture(&parts[n]));
            // A fragment within a picture can start like one, as the part after a SPIFF header does.
            if starts.len() > frames {
                starts.retain(|&n| n == 0 || jpeg::ends(&bytes[parts[n - 1].clone()]));
            }
        }
        let held = parts.first().map_or(0, Range::len);
        let bits = frame_bits(shape.samples() * shape.bits, frames, held);
        match encoding {
            Encoding::Native if photometric.ends_with("_422") => {
                return Err("subsampled colours are not read".into());
            }
            Encoding::Native if !fills(bits, frames, held) => {
                let needed = bits.saturating_mul(frames).div_ceil(8);
                if held < needed || held - needed >= shape.columns.min(shape.rows) {
                    return Err(format!(
                        "its {frames} frames of {} x {} pixels need {needed} bytes, and it has {held}",
                        shape.columns, shape.rows
                    ));
                }
            }
            Encoding::Native => {}
            _ if starts.len() != frames => {
                return Err(format!("it counts {frames} frames, and has {}", starts.len()));
            }
            _ => starts.push(parts.len()),
        }
        let number =
            |element: u32| set.binary(0x0028_0000 | element, SampleType::U16).map(|n| n as usize);
        let used =
            number(0x101).filter(|used| (1..=shape.bits).contains(used)).unwrap_or(shape.bits);
        let below = number(0x102).and_then(|high| (high + 1).checked_sub(used));
        let below = below
            .filter(|below| below + used <= shape.bits && encoding != Encoding::Picture)
            .unwrap_or(0);
        let is_lossy = syntax.ends_with(".4.50") || syntax.ends_with(".4.51");
        Ok(Self {
            shape,
            encoding,
            parts,
            starts,
            frame_bits: bits,
            endian: set.endian,
            is_swapped: set.endian == Endian::Big && pixels.in_words && shape.bits == 8,
            is_planar: number(6) == Some(1) && shape.channels > 1,
            is_rgb: photometric == "RGB",
            has_luma: photometric.starts_with("YBR_FULL") && !is_lossy,
            stored: [used, below],
        })
    }

    /// Of a stored frame, which is larger than a slice in a mosaic.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// If pixels are single bits, all in a row: the bytes of the file that hold a frame, and its bits in them.
    pub fn packed_bits(&self, frame: usize) -> Option<(Range<usize>, Range<usize>)> {
        if self.encoding != Encoding::Native || self.shape.bits != 1 {
            return None;
        }
        let first = frame * self.frame_bits;
        let bits = first % 8..first % 8 + self.shape.samples();
        let start = self.parts[0].start + first / 8;
        Some((start..self.parts[0].end.min(start + bits.end.div_ceil(8)), bits))
    }

    /// Fills `out` with one sample of each pixel, in this machine's byte order.
    pub fn read(
        &self,
        file: &RandomAccess,
        frame: usize,
        pick: ChannelChoice,
        out: &mut [u8],
    ) -> Result<()> {
        let Shape { channels, bits, .. } = self.shape;
        let blame = |why: String| file.error(why);
        let size = bits.div_ceil(8);
        let samples = self.shape.samples();
        let mut colors = Vec::new();
        if channels > 1 {
            colors = memory::zeroed(self.shape.len(), "a frame")?;
        }
        let pixels = if channels > 1 { &mut colors[..] } else { &mut *out };
        let ends = self.starts.get(frame..frame + 2).filter(|_| self.encoding != Encoding::Native);
        let parts = ends.map_or(&[][..], |ends| &self.parts[ends[0]..ends[1]]);
        let mut packed = memory::zeroed(parts.iter().map(Range::len).sum(), "a frame")?;
        let mut done = 0;
        for part in parts {
            file.read_into(part.start as u64, &mut packed[done..][..part.len()])?;
            done += part.len();
        }
        match self.encoding {
            Encoding::Native if bits > 1 && !self.is_swapped && !self.is_planar => {
                file.read_into((self.parts[0].start + frame * pixels.len()) as u64, pixels)?;
            }
            Encoding::Native => {
                let first = frame * self.frame_bits;
                let len = (first % 16 + samples * bits).div_ceil(16) * 2;
                let start = self.parts[0].start + first / 16 * 2;
                packed = file.read(start as u64, len.min(self.parts[0].end - start) as u64)?;
                self.spread(&packed, first % 16, pixels);
            }
            Encoding::Plain(codec) => {
                let mut plain = memory::zeroed((samples * bits).div_ceil(8), "a frame")?;
                let len = codec
                    .map_or(Ok(packed.len()), |codec| codec.decode(&packed, &mut plain))
                    .map_err(blame)?;
                if len < plain.len() {
                    return Err(blame("a frame is cut short".into()));
                }
                self.spread(if codec.is_some() { &plain } else { &packed }, 0, pixels);
            }
            Encoding::Runs => runs(&packed, size, channels, pixels)
                .ok_or_else(|| blame("its RLE data is damaged".into()))?,
            Encoding::Picture => {
                let Shape { columns, rows, .. } = self.shape;
                let decoded = jpeg::decode(&packed, [columns, channels], rows..=rows, self.is_rgb)
                    .map_err(blame)?;
                narrow(decoded.into_iter().map(u32::from), size, pixels);
            }
        }
        match self.encoding {
            Encoding::Native | Encoding::Plain(_) => to_native(pixels, size, self.endian),
            Encoding::Runs => to_native(pixels, size, Endian::Big),
            Encoding::Picture => {}
        }
        self.trim(pixels);
        if channels > 1 {
            let pick = if self.has_luma && pick == ChannelChoice::Brightness {
                ChannelChoice::Channel(0)
            } else {
                pick
            };
            pick.take(&mut colors, size, channels, out);
        }
        Ok(())
    }

    /// Single bits, swapped bytes or planes, from a bit of `stored` on, as whole pixels.
    fn spread(&self, stored: &[u8], first: usize, pixels: &mut [u8]) {
        let Shape { columns, rows, channels, bits, .. } = self.shape;
        if bits > 1 && !self.is_planar && !self.is_swapped {
            return pixels.copy_from_slice(&stored[first / 8..][..pixels.len()]);
        }
        for (n, sample) in pixels.chunks_exact_mut(bits.div_ceil(8)).enumerate() {
            let at = first
                + bits
                    * if self.is_planar { n % channels * columns * rows + n / channels } else { n };
            let byte = |n: usize| {
                stored.get((at / 8 + n) ^ usize::from(self.is_swapped)).copied().unwrap_or(0)
            };
            for (n, to) in sample.iter_mut().enumerate() {
                *to = if bits == 1 { byte(0) >> (at % 8) & 1 } else { byte(n) };
            }
        }
    }

    /// The bits around a value may hold an overlay, or nothing of its sign.
    fn trim(&self, samples: &mut [u8]) {
        let Shape { bits, is_signed, is_float, .. } = self.shape;
        let [used, below] = self.stored;
        macro_rules! trim {
            ($type:ty) => {
                for sample in samples.as_chunks_mut().0 {
                    *sample = (<$type>::from_ne_bytes(*sample) << (bits - used - below)
                        >> (bits - used))
                        .to_ne_bytes();
                }
            };
        }
        match (bits, is_signed) {
            _ if used == bits || is_float => {}
            (8, false) => trim!(u8),
            (8, true) => trim!(i8),
            (16, false) => trim!(u16),
            (16, true) => trim!(i16),
            (32, false) => trim!(u32),
            (32, true) => trim!(i32),
            (_, false) => trim!(u64),
            (_, true) => trim!(i64),
        }
    }
}

/// Whether frames of so many bits take `held` bytes. The length of an element is even.
fn fills(bits: usize, frames: usize, held: usize) -> bool {
    held.next_multiple_of(2) == bits.saturating_mul(frames).div_ceil(16) * 2
}

/// A frame of single bits starts right after the one before. Some programs start it at the next byte,
/// against the standard, which shows in the length.
fn frame_bits(bits: usize, frames: usize, held: usize) -> usize {
    let padded = bits.next_multiple_of(8);
    if !fills(bits, frames, held) && fills(padded, frames, held) { padded } else { bits }
}

/// A table of segments, one for each byte of each channel, the highest first.
fn runs(packed: &[u8], size: usize, channels: usize, pixels: &mut [u8]) -> Option<()> {
    let table = Vec::from_iter(
        packed.get(..64)?.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word) as usize),
    );
    let count = size * channels;
    let starts = table.get(1..=size * channels)?;
    // A run gives 128 bytes for two.
    (table[0] == count && pixels.len() / 64 <= packed.len()).then_some(())?;
    let mut segment = bytemuck::try_zeroed_vec(pixels.len() / count).ok()?;
    for (n, &start) in starts.iter().enumerate() {
        let end = starts.get(n + 1).copied().unwrap_or(packed.len());
        Codec::PackBits.decode_exact(packed.get(start..end)?, &mut segment).ok()?;
        pixels[n..].iter_mut().step_by(count).zip(&segment).for_each(|(to, &from)| *to = from);
    }
    Some(())
}
