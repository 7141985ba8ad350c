//! The pixels of one page: strips or tiles, each compressed by itself.

use std::{borrow::Cow, ops::Range};

use super::directory::Directory;
use crate::{
    Endian, Result, SampleType,
    base::workers::Workers,
    io::{
        codec::{Codec, jpeg, unshuffle},
        volume::{
            Parsed,
            limits::LARGEST_CHUNK,
            pixels::{ChannelChoice, narrow, to_native, unpacked},
            samples::scratch,
        },
    },
};

/// What the pages of one stack share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Kind {
    pub width: usize,
    pub height: usize,
    /// Of a page that holds several slices itself.
    pub depth: usize,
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
        let depth = number(32997, 1)?.max(1) as usize;
        Ok(Self { width, height, depth, channels, bits: number(258, 1)?, format: number(339, 1)? })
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
        let Self { width, height, depth, channels, bits, .. } = self;
        let depth = if *depth > 1 { format!(" x {depth}") } else { String::new() };
        write!(f, "{width} x {height}{depth} pixels of {channels} x {bits} bits")
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Packing {
    None,
    Bytes(Codec),
    Picture,
}

/// Where a strip or a tile is stored.
#[derive(Clone, Copy)]
struct Place {
    at: u64,
    len: Option<u64>,
    /// Which of its slices is wanted.
    layer: usize,
}

/// What one thread keeps from one strip or tile to the next.
#[derive(Default)]
struct Buffers {
    stored: Vec<u8>,
    pixels: Vec<u8>,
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
    /// The slices in a tile.
    layers: usize,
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
        let layers = tags.number(32998)?.filter(|_| tile.is_some()).unwrap_or(1);
        let len = [across, down, layers]
            .into_iter()
            .fold((kind.channels * size) as u64, u64::saturating_mul);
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
        } else if (kind.depth > 1 && interleaved < kind.channels)
            || (layers > 1 && packing == Packing::Picture)
        {
            "a page with a depth is not read as planes of colour, nor as JPEG in deep tiles".into()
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
                layers: layers as usize,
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
        (self.packing == Packing::None && !self.is_tiled).then(|| {
            self.stored_len(self.kind.height).saturating_mul(planes * self.kind.depth) as u64
        })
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
        let len =
            self.sides.iter().fold(self.kind.channels * self.size * self.layers, |len, &side| {
                len.saturating_mul(side)
            });
        if self.is_direct() { 0 } else { (len as u64).saturating_mul(copies) }
    }

    /// The rows that must be decoded together.
    pub fn band_height(&self) -> usize {
        if self.is_direct() { 1 } else { self.sides[1] }
    }

    /// Fills `out` with one sample of each pixel of some rows of one of its slices. `shift` is added to every offset.
    pub fn read(
        &self,
        pick: ChannelChoice,
        shift: u64,
        slice: usize,
        rows: Range<usize>,
        out: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        let Self { kind, size, sides: [across, down], .. } = self;
        let file = &self.tags.tiff.file;
        let columns = kind.width.div_ceil(*across);
        let each = columns * kind.height.div_ceil(*down);
        let planes = kind.channels / self.interleaved;
        let count = each.saturating_mul(planes).saturating_mul(kind.depth.div_ceil(self.layers));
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
        // A band is a strip, or a row of tiles.
        let numbers = rows.start / down..rows.end.div_ceil(*down);
        let (first, rest) = out.split_at_mut(rows.len().min(down - rows.start % down) * row_len);
        let parts = [first].into_iter().chain(rest.chunks_mut(down.saturating_mul(row_len)));
        Workers::new(threads, None).try_share(numbers.len(), numbers.zip(parts), |bands| {
            let mut buffers = Buffers::default();
            let mut whole = Vec::new();
            for (band, out) in bands {
                let place = |column: usize, plane: usize| {
                    let number = (plane + slice / self.layers) * each + band * columns + column;
                    Place {
                        at: offsets[number].saturating_add(shift),
                        len: counts.get(number).copied(),
                        layer: slice % self.layers,
                    }
                };
                let mut read = |out: &mut [u8]| {
                    (0..columns).try_for_each(|column| {
                        self.read_part(
                            &|plane| place(column, plane),
                            pick,
                            column * across,
                            out,
                            &mut buffers,
                        )
                    })
                };
                let len = (kind.height - band * down).min(*down) * row_len;
                let skipped = rows.start.saturating_sub(band * down) * row_len;
                if out.len() == len {
                    read(out)?;
                } else if self.is_direct() {
                    let Place { at, len, layer } = place(0, 0);
                    let at = if at == 0 && len == Some(0) {
                        0
                    } else {
                        at.saturating_add(skipped as u64)
                    };
                    self.decode(
                        Place { at, len, layer },
                        out.len() / row_len,
                        &mut Vec::new(),
                        out,
                    )?;
                } else {
                    // This page's bands are not those of the first.
                    let whole = self.room(&mut whole, len)?;
                    read(whole)?;
                    out.copy_from_slice(&whole[skipped..][..out.len()]);
                }
            }
            Ok(())
        })
    }

    /// Reads one strip or tile into its rows of the page, from the column `left` on. `place` says where
    /// each of its planes is.
    fn read_part(
        &self,
        place: &dyn Fn(usize) -> Place,
        pick: ChannelChoice,
        left: usize,
        out: &mut [u8],
        Buffers { stored, pixels }: &mut Buffers,
    ) -> Result<()> {
        let Self { kind, size, sides: [across, down], .. } = *self;
        let row_len = kind.width * size;
        let rows = out.len() / row_len;
        let plane = match pick {
            ChannelChoice::Channel(channel) if self.is_planar() => Some(channel),
            ChannelChoice::Brightness if self.is_planar() => None,
            _ => Some(0),
        };
        let channels = if plane.is_some() { self.interleaved } else { 3 };
        // A decoder may give all the rows of a strip, even of the last.
        let decoded_rows = if let Packing::Bytes(_) = self.packing { down } else { rows };
        if let Some(plane) = plane
            && (channels, across, decoded_rows) == (1, kind.width, rows)
        {
            return self.decode(place(plane), rows, stored, out);
        }
        if self.packing == Packing::None && place(0).at > 0 {
            self.tags.tiff.file.check(place(0).at, self.stored_len(rows) as u64)?;
        }
        let len = decoded_rows * across * self.interleaved * size;
        if let Some(plane) = plane {
            self.decode(place(plane), rows, stored, self.room(pixels, len)?)?;
        } else {
            let pixels = self.room(pixels, 3 * len)?;
            let mut color = Vec::new();
            for plane in 0..3 {
                self.decode(place(plane), rows, stored, self.room(&mut color, len)?)?;
                for (pixel, sample) in
                    pixels.chunks_exact_mut(3 * size).zip(color.chunks_exact(size))
                {
                    pixel[plane * size..][..size].copy_from_slice(sample);
                }
            }
        }
        let width = (kind.width - left).min(across);
        for (to, from) in out.chunks_mut(row_len).zip(pixels.chunks_mut(across * channels * size)) {
            pick.take(from, size, channels, &mut to[left * size..][..width * size]);
        }
        Ok(())
    }

    fn room<'b>(&self, buffer: &'b mut Vec<u8>, len: usize) -> Result<&'b mut [u8]> {
        scratch(buffer, len, || {
            format!("{}: a strip or tile", self.tags.tiff.file.path().display())
        })
    }

    /// Fills the start of `out` with the first rows of a strip or a tile, as whole samples in this
    /// machine's byte order. If they are compressed as bytes, `out` has room for all its rows.
    fn decode(
        &self,
        place: Place,
        rows: usize,
        stored: &mut Vec<u8>,
        out: &mut [u8],
    ) -> Result<()> {
        if self.layers == 1 {
            return self.decode_rows(place, rows, stored, out);
        }
        let row_len = self.sides[0] * self.interleaved * self.size;
        let layer_len = row_len * self.sides[1];
        let mut tile = Vec::new();
        let tile = self.room(&mut tile, layer_len * self.layers)?;
        self.decode_rows(place, place.layer * self.sides[1] + rows, stored, tile)?;
        out[..rows * row_len].copy_from_slice(&tile[place.layer * layer_len..][..rows * row_len]);
        Ok(())
    }

    /// The same, with the rows of all the slices of a tile one after the other.
    fn decode_rows(
        &self,
        place: Place,
        rows: usize,
        stored: &mut Vec<u8>,
        out: &mut [u8],
    ) -> Result<()> {
        let file = &self.tags.tiff.file;
        let row_len = self.sides[0] * self.interleaved * self.size;
        let stored_len = self.stored_len(rows);
        // GDAL leaves out those that are all zero.
        if place.at == 0 && place.len == Some(0) {
            out.fill(0);
            return Ok(());
        }
        let read = |bytes: &mut [u8]| {
            file.read_into(place.at, bytes)?;
            if self.is_reversed {
                bytes.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
            }
            Ok::<_, crate::Error>(())
        };
        if self.packing == Packing::None {
            read(&mut out[..stored_len])?;
        } else {
            let len = place.len.unwrap_or(0);
            file.check(place.at, len)?;
            let packed = self.room(stored, len as usize)?;
            read(packed)?;
            let Packing::Bytes(codec) = self.packing else {
                return self.decode_picture(packed, rows, out);
            };
            let all = &mut out[..self.stored_len(self.sides[1] * self.layers)];
            if codec.decode(packed, all).map_err(|why| file.error(why))? < stored_len {
                return Err(file.error(format!("its {codec:?} data is damaged or cut short")));
            }
        }
        if self.kind.bits == 8 * self.size as u64 {
            out.chunks_mut(row_len).take(rows).for_each(|row| self.restore(row));
            return Ok(());
        }
        let packed = self.room(stored, stored_len)?;
        packed.copy_from_slice(&out[..stored_len]);
        for (to, from) in out.chunks_mut(row_len).zip(packed.chunks(self.stored_len(1))) {
            narrow(unpacked(from, self.kind.bits as usize), self.size, to);
        }
        Ok(())
    }

    fn decode_picture(&self, stored: &[u8], rows: usize, out: &mut [u8]) -> Result<()> {
        // The tables that all strips share stand in a JPEG file of their own.
        let whole = match (&self.tags.bytes(347)?[..], stored) {
            ([tables @ .., 0xff, 0xd9], [0xff, 0xd8, rest @ ..]) => {
                Cow::from([tables, rest].concat())
            }
            _ => stored.into(),
        };
        let sides = [self.sides[0], self.interleaved];
        let samples = jpeg::decode(&whole, sides, rows..=self.sides[1], self.is_rgb);
        let samples = samples.map_err(|why| self.tags.tiff.file.error(why))?;
        narrow(samples.into_iter().map(u32::from), self.size, out);
        Ok(())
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
