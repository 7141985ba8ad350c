//! The pixels of one page: strips or tiles, each compressed by itself.

use super::directory::Directory;
use crate::{
    Endian, Result, SampleType,
    base::memory,
    io::{
        codec::{Codec, jpeg, unshuffle},
        volume::{
            Parsed,
            limits::LARGEST_CHUNK,
            pixels::{ChannelChoice, narrow, to_native, unpacked},
        },
    },
};

/// What the pages of one stack share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Kind {
    pub width: usize,
    pub height: usize,
    pub channels: usize,
    bits: u64,
    format: u64,
}

impl Kind {
    pub fn of(page: &Directory<'_>) -> Result<Self> {
        let number = |tag, usual| {
            Ok::<_, crate::Error>(page.number(tag)?.unwrap_or(usual).min(u32::MAX.into()))
        };
        let [width, height, channels] =
            [number(256, 0)?, number(257, 0)?, number(277, 1)?].map(|n| n as usize);
        Ok(Self { width, height, channels, bits: number(258, 1)?, format: number(339, 1)? })
    }

    pub fn sample_type(&self) -> Parsed<SampleType> {
        use SampleType::*;
        Ok(match (self.format, self.bits) {
            _ if !(1..=0xffff).contains(&self.channels) => {
                return Err(format!("a pixel has {} samples", self.channels));
            }
            (1 | 4, 1..=8) => U8,
            (1 | 4, 9..=16) => U16,
            (1 | 4, 17..=32) if self.bits != 24 => U32,
            (1 | 4, 64) => U64,
            (2, 8) => I8,
            (2, 16) => I16,
            (2, 32) => I32,
            (2, 64) => I64,
            (3, 16) => F16,
            (3, 32) => F32,
            (3, 64) => F64,
            (5 | 6, _) => return Err("the samples are complex numbers".into()),
            (format, bits) => {
                return Err(format!(
                    "samples of {bits} bits in TIFF's format {format} are not read"
                ));
            }
        })
    }
}

impl std::fmt::Display for Kind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} x {} pixels of {} x {} bits",
            self.width, self.height, self.channels, self.bits
        )
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Packing {
    None,
    Bytes(Codec),
    Picture,
}

pub struct Page<'a> {
    tags: Directory<'a>,
    kind: Kind,
    /// The bytes of a sample, once it is unpacked.
    size: usize,
    packing: Packing,
    predictor: u64,
    is_tiled: bool,
    /// The pixels of a strip or a tile along each side, and the channels that it has of each.
    sides: [usize; 2],
    interleaved: usize,
    pub is_color: bool,
    is_rgb: bool,
    /// Whether the bits of each byte are turned round.
    is_reversed: bool,
}

impl<'a> Page<'a> {
    pub fn new(tags: Directory<'a>) -> Result<Self> {
        let kind = Kind::of(&tags)?;
        let file = &tags.tiff.file;
        let size = kind.sample_type().map_err(|why| file.error(why))?.size();
        let packing = match tags.number(259)?.unwrap_or(1) {
            1 => Packing::None,
            5 => Packing::Bytes(Codec::Lzw),
            8 | 32946 => Packing::Bytes(Codec::Zlib),
            32773 => Packing::Bytes(Codec::PackBits),
            34925 => Packing::Bytes(Codec::Xz),
            34926 | 50000 => Packing::Bytes(Codec::Zstd),
            7 | 33005 | 34712 if size <= 2 => Packing::Picture,
            other => {
                let known = "none, LZW, Deflate, PackBits, Zstandard, LZMA, JPEG and JPEG 2000";
                return Err(file.error(format!(
                    "TIFF's compression {other} is not read; those that are: {known}"
                )));
            }
        };
        let photometric = tags.number(262)?.unwrap_or(1);
        let tile = tags.number(322)?.zip(tags.number(323)?);
        let rows =
            tags.number(278)?.filter(|&rows| rows > 0).unwrap_or(u64::MAX).min(kind.height as u64);
        let (across, down) = tile.unwrap_or((kind.width as u64, rows));
        let interleaved = if tags.number(284)? == Some(2) { 1 } else { kind.channels };
        let predictor =
            if let Packing::Bytes(_) = packing { tags.number(317)?.unwrap_or(1) } else { 1 };
        let len = across.saturating_mul(down).saturating_mul((kind.channels * size) as u64);
        let why = if !(1..=LARGEST_CHUNK).contains(&len)
            && (packing != Packing::None || tile.is_some() || len == 0)
        {
            format!(
                "a strip or tile of {across} x {down} pixels is empty, or past the limit of 4 GiB"
            )
        } else if predictor != 1
            && (predictor > 3 || predictor == 0 || kind.bits != 8 * size as u64)
        {
            format!("TIFF's predictor {predictor} is not read for samples of {} bits", kind.bits)
        } else if photometric == 6 && packing != Packing::Picture {
            "colours are read as luma and chroma only within JPEG".into()
        } else if tags.number(32997)?.is_some_and(|depth| depth > 1) {
            "a page that has a depth of its own is not read; save a page for each slice".into()
        } else if tags.numbers(258, 16)?.iter().any(|&bits| bits != kind.bits) {
            "channels that differ in their bits are not read".into()
        } else {
            return Ok(Self {
                kind,
                size,
                packing,
                predictor,
                is_tiled: tile.is_some(),
                sides: [across as usize, down as usize],
                interleaved,
                is_color: matches!(photometric, 2 | 6),
                is_rgb: photometric == 2,
                is_reversed: tags.number(266)? == Some(2),
                tags,
            });
        };
        Err(file.error(why))
    }

    /// Whether each channel is a picture of its own.
    pub fn is_planar(&self) -> bool {
        self.interleaved < self.kind.channels
    }

    /// The bytes of a strip or a tile, as they are stored but for compression.
    fn stored_len(&self, rows: usize) -> usize {
        rows.saturating_mul(
            (self.sides[0] * self.interleaved * self.kind.bits as usize).div_ceil(8),
        )
    }

    /// The bytes of the whole page in the file, if that is known.
    pub fn plain_len(&self) -> Option<u64> {
        let planes = self.kind.channels / self.interleaved;
        (self.packing == Packing::None && !self.is_tiled)
            .then(|| self.stored_len(self.kind.height).saturating_mul(planes) as u64)
    }

    fn is_direct(&self) -> bool {
        self.plain_len().is_some()
            && self.kind.channels == 1
            && self.kind.bits == 8 * self.size as u64
            && !self.is_reversed
    }

    /// The memory that reading takes.
    pub fn scratch(&self) -> u64 {
        let copies = if self.packing == Packing::Picture { 16 } else { 3 };
        let len = self
            .sides
            .iter()
            .fold(self.kind.channels * self.size, |len, &side| len.saturating_mul(side));
        if self.is_direct() { 0 } else { (len as u64).saturating_mul(copies) }
    }

    /// Fills `out` with one sample of each pixel. `shift` is added to every offset.
    pub fn read(&self, pick: ChannelChoice, shift: u64, out: &mut [u8]) -> Result<()> {
        let Self { kind, size, sides: [across, down], .. } = self;
        let file = &self.tags.tiff.file;
        let columns = kind.width.div_ceil(*across);
        let each = columns * kind.height.div_ceil(*down);
        let planes = kind.channels / self.interleaved;
        let count = each.saturating_mul(planes);
        let [offsets, counts] = if self.is_tiled { [324, 325] } else { [273, 279] }
            .map(|tag| self.tags.numbers(tag, count as u64));
        let offsets = offsets?;
        let counts = counts?;
        if offsets.len() < count || (counts.len() < count && self.packing != Packing::None) {
            return Err(file.error(format!(
                "the file is damaged: a page lacks some of its {count} strips or tiles"
            )));
        }
        let row_len = kind.width * size;
        for n in 0..each {
            let left = n % columns * across;
            let top = n / columns * down;
            let width = (kind.width - left).min(*across);
            let rows = (kind.height - top).min(*down);
            let out = &mut out[top * row_len..][..rows * row_len];
            let place = |plane: usize| {
                (
                    offsets[plane * each + n].saturating_add(shift),
                    counts.get(plane * each + n).copied(),
                )
            };
            if self.is_direct() && place(0).0 > 0 {
                file.read_into(place(0).0, out)?;
                to_native(out, *size, self.tags.tiff.endian);
                continue;
            }
            let (mut pixels, channels) = match pick {
                ChannelChoice::Channel(channel) if planes > 1 => {
                    (self.decode(place(channel), rows)?, 1)
                }
                ChannelChoice::Brightness if planes > 1 => {
                    let colors = [
                        self.decode(place(0), rows)?,
                        self.decode(place(1), rows)?,
                        self.decode(place(2), rows)?,
                    ];
                    let mut pixels = memory::reserve(3 * colors[0].len(), "a strip")?;
                    let pixel =
                        |n: usize| colors.iter().flat_map(move |color| &color[n * size..][..*size]);
                    pixels.extend((0..across * rows).flat_map(pixel));
                    (pixels, 3)
                }
                _ => (self.decode(place(0), rows)?, kind.channels),
            };
            for (to, from) in
                out.chunks_mut(row_len).zip(pixels.chunks_mut(across * channels * size))
            {
                pick.take(from, *size, channels, &mut to[left * size..][..width * size]);
            }
        }
        Ok(())
    }

    /// The first rows of a strip or a tile, as whole samples in this machine's byte order.
    fn decode(&self, (at, len): (u64, Option<u64>), rows: usize) -> Result<Vec<u8>> {
        let file = &self.tags.tiff.file;
        let size = self.size;
        let stored_len = self.stored_len(rows);
        let row = self.sides[0] * self.interleaved;
        let zeros = |len: usize| {
            memory::zeroed::<u8>(len, &format!("{}: a strip or tile", file.path().display()))
        };
        // GDAL leaves out those that are all zero.
        if at == 0 && len == Some(0) {
            return zeros(rows * row * size);
        }
        let mut stored = file.read(
            at,
            if self.packing == Packing::None { stored_len as u64 } else { len.unwrap_or(0) },
        )?;
        if self.is_reversed {
            stored.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        match self.packing {
            Packing::None => {}
            Packing::Bytes(codec) => {
                let packed = std::mem::replace(&mut stored, zeros(self.stored_len(self.sides[1]))?);
                if codec.decode(&packed, &mut stored).map_err(|why| file.error(why))? < stored_len {
                    return Err(file.error(format!("its {codec:?} data is damaged or cut short")));
                }
                stored.truncate(stored_len);
            }
            Packing::Picture => {
                // The tables that all strips share stand in a JPEG file of their own.
                if let ([tables @ .., 0xff, 0xd9], [0xff, 0xd8, rest @ ..]) =
                    (&self.tags.bytes(347)?[..], &stored[..])
                {
                    stored = [tables, rest].concat();
                }
                let samples = jpeg::decode(
                    &stored,
                    [self.sides[0], self.interleaved],
                    rows..=self.sides[1],
                    self.is_rgb,
                );
                let samples = samples.map_err(|why| file.error(why))?;
                let mut whole = zeros(rows * row * size)?;
                narrow(samples.into_iter().map(u32::from), size, &mut whole);
                return Ok(whole);
            }
        }
        if self.kind.bits != 8 * size as u64 {
            let mut whole = zeros(rows * row * size)?;
            for (to, from) in whole.chunks_mut(row * size).zip(stored.chunks(self.stored_len(1))) {
                narrow(unpacked(from, self.kind.bits as usize), size, to);
            }
            return Ok(whole);
        }
        stored.chunks_mut(row * size).for_each(|row| self.restore(row));
        Ok(stored)
    }

    /// Undoes the predictor, and the byte order.
    fn restore(&self, row: &mut [u8]) {
        macro_rules! sum {
            ($type:ty) => {{
                let samples = row.as_chunks_mut().0;
                for n in self.interleaved..samples.len() {
                    let [before, own] =
                        [n - self.interleaved, n].map(|n| <$type>::from_ne_bytes(samples[n]));
                    samples[n] = own.wrapping_add(before).to_ne_bytes();
                }
            }};
        }
        if self.predictor == 3 {
            // The differences of bytes, the highest of every sample first.
            sum!(u8);
            let planes = row.to_vec();
            unshuffle(&planes, self.size, row);
            return to_native(row, self.size, Endian::Big);
        }
        to_native(row, self.size, self.tags.tiff.endian);
        match (self.predictor, self.size) {
            (1, _) => {}
            (_, 1) => sum!(u8),
            (_, 2) => sum!(u16),
            (_, 4) => sum!(u32),
            _ => sum!(u64),
        }
    }
}
