//! A Windows bitmap of 1 to 32 bits a pixel, plain or in runs. A palette is applied.

use super::{Image, print_resolution};
use crate::{
    Result,
    base::memory,
    io::{
        fault::Fault,
        volume::{
            OpenedFile, ReadOptions,
            bytes::{Stream, random::RandomAccess},
            limits,
            pixels::unpacked,
        },
    },
};

const FILE_HEADER: usize = 14;
/// The length of OS/2's header, whose fields are shorter.
const CORE_HEADER: usize = 12;
const CUT_SHORT: &str = "this BMP image is truncated";

pub fn recognises(head: &[u8]) -> bool {
    let has_header =
        matches!(head.get(14..18), Some([12 | 40 | 52 | 56 | 64 | 108 | 124, 0, 0, 0]));
    head.starts_with(b"BM") && has_header
}

pub fn open(stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let file = RandomAccess::of(stream)?;
    let bytes = file.read(0, file.len())?;
    let header = Header::parse(&bytes).map_err(|fault| fault.in_file(file.path()))?;
    let pixels = header.sides[0] as u64 * header.sides[1] as u64;
    limits::check_backing(file.path(), pixels.saturating_mul(3), file.len())?;
    let mut image = header.decode().map_err(|fault| fault.in_file(file.path()))?;
    image.warnings.extend(print_resolution::warning_per_meter(header.dots, options));
    image.open(file.path(), "bmp", options)
}

struct Header<'a> {
    sides: [usize; 2],
    is_top_down: bool,
    bits: usize,
    is_in_runs: bool,
    /// The bits of red, green and blue in a pixel that is no index.
    masks: [u32; 3],
    /// Red, green and blue.
    palette: Vec<[u8; 3]>,
    /// To the metre.
    dots: [u32; 2],
    data: &'a [u8],
}

fn little(bytes: &[u8]) -> u32 {
    bytes.iter().rfold(0, |all, &byte| all << 8 | u32::from(byte))
}

impl<'a> Header<'a> {
    fn parse(bytes: &'a [u8]) -> Result<Self, Fault> {
        if !recognises(bytes) {
            return Err("the name says BMP, but the file does not start like one".into());
        }
        let field = |at: usize, len: usize| bytes.get(at..at + len).map(little).ok_or(CUT_SHORT);
        let len = field(FILE_HEADER, 4)? as usize;
        let is_core = len == CORE_HEADER;
        let later = |at: usize| if is_core { Ok(0) } else { field(at, 4) };
        let (width, height, bits) = match is_core {
            true => (field(18, 2)? as i32, field(20, 2)? as i32, field(24, 2)?),
            false => (field(18, 4)? as i32, field(22, 4)? as i32, field(28, 2)?),
        };
        if width <= 0 || height == 0 {
            return Err(format!("this BMP image has {width} x {height} pixels").into());
        }
        let compression = later(30)?;
        let masks = match (compression, bits) {
            (3 | 6, 16 | 32) => [field(54, 4)?, field(58, 4)?, field(62, 4)?],
            (0, 16) => [0x7c00, 0x03e0, 0x001f],
            (0, 1 | 2 | 4 | 8 | 24 | 32) | (1, 8) | (2, 4) => [0xff_0000, 0xff00, 0xff],
            _ => {
                let kind = format!("{bits} bits a pixel and compression {compression}");
                return Err(format!("BMP with {kind} is not read").into());
            }
        };
        let start = field(10, 4)? as usize;
        let (table, data) = bytes.split_at_checked(start).ok_or(CUT_SHORT)?;
        let entries =
            table.get(FILE_HEADER + len..).ok_or("this BMP image has a damaged header")?;
        let entries = entries.chunks_exact(if is_core { 3 } else { 4 }).take(256);
        Ok(Self {
            sides: [width as usize, height.unsigned_abs() as usize],
            is_top_down: height < 0,
            bits: bits as usize,
            is_in_runs: matches!(compression, 1 | 2),
            masks,
            palette: entries.map(|entry| [entry[2], entry[1], entry[0]]).collect(),
            dots: [later(38)?, later(42)?],
            data,
        })
    }

    fn decode(&self) -> Result<Image, Fault> {
        let [width, height] = self.sides;
        let runs;
        let (data, bits, row_len) = if self.is_in_runs {
            runs = self.expand_runs()?;
            (&runs[..], 8, width)
        } else {
            (self.data, self.bits, (width * self.bits).div_ceil(32) * 4)
        };
        // Some writers do not pad the last row.
        if data.len()
            < row_len.saturating_mul(height - 1).saturating_add((width * bits).div_ceil(8))
        {
            return Err(CUT_SHORT.into());
        }
        let is_grey = bits <= 8 && self.palette.iter().all(|color| *color == [color[0]; 3]);
        let channels = if is_grey { 1 } else { 3 };
        let mut pixels = memory::zeroed(width * height * channels, "the pixels")?;
        for (j, stored) in data.chunks(row_len).take(height).enumerate() {
            let j = if self.is_top_down { j } else { height - 1 - j };
            let row = &mut pixels[j * width * channels..][..width * channels];
            match bits {
                8 => self.look_up(stored.iter().map(|&index| index.into()), channels, row)?,
                ..8 => self.look_up(unpacked(stored, bits), channels, row)?,
                _ => self.unmask(stored.chunks_exact(bits / 8).map(little), row),
            }
        }
        Ok(Image::of_bytes(pixels, self.sides, channels))
    }

    fn look_up(
        &self,
        indices: impl Iterator<Item = u32>,
        channels: usize,
        row: &mut [u8],
    ) -> Result<(), Fault> {
        for (pixel, index) in row.chunks_exact_mut(channels).zip(indices) {
            let color = self.palette.get(index as usize).ok_or("a pixel is not in the palette")?;
            pixel.iter_mut().zip(color).for_each(|(to, part)| *to = *part);
        }
        Ok(())
    }

    fn unmask(&self, stored: impl Iterator<Item = u32>, row: &mut [u8]) {
        for (pixel, bits) in row.chunks_exact_mut(3).zip(stored) {
            for (to, mask) in pixel.iter_mut().zip(self.masks) {
                let shift = mask.trailing_zeros() % 32;
                let [part, most] = [bits & mask, mask].map(|bits| u64::from(bits >> shift));
                *to = if most == 255 { part } else { part * 255 / most.max(1) } as u8;
            }
        }
    }

    /// A byte for each index. Pixels that the runs pass over have index 0.
    fn expand_runs(&self) -> Result<Vec<u8>, Fault> {
        let [width, height] = self.sides;
        let mut indices = memory::zeroed(width * height, "the pixels")?;
        let mut rest = self.data;
        let mut take = |len: usize| rest.split_off(..len).ok_or(CUT_SHORT);
        let [mut i, mut j] = [0, 0];
        while j < height {
            let &[count, code] = take(2)? else { unreachable!("two bytes were taken") };
            let (count, source) = match (count, code) {
                (0, 0) => {
                    [i, j] = [0, j + 1];
                    continue;
                }
                (0, 1) => break,
                (0, 2) => {
                    let by = take(2)?;
                    [i, j] = [i + usize::from(by[0]), j + usize::from(by[1])];
                    continue;
                }
                (0, _) => (code, take((usize::from(code) * self.bits).div_ceil(16) * 2)?),
                _ => (count, &[code][..]),
            };
            let run = Vec::from_iter(unpacked(source, self.bits));
            let row = indices[j * width..][..width].iter_mut().skip(i).take(count.into());
            row.zip(run.iter().cycle()).for_each(|(to, &index)| *to = index as u8);
            i += usize::from(count);
        }
        Ok(indices)
    }
}
