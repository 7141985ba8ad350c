//! A PNG image. A palette is applied.

use png::{BitDepth, Decoder, DecodingError, Transformations, Unit};

use super::{Image, print_resolution};
use crate::{
    Result, SampleType,
    base::memory,
    io::{
        codec::guarded,
        volume::{
            OpenedFile, ReadOptions,
            bytes::{Stream, random::RandomAccess},
        },
    },
};

/// Deflate packs no more bytes than this into one.
const MOST_INFLATED: usize = 1032;

pub fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"\x89PNG\r\n\x1a\n")
}

pub fn open(stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let file = RandomAccess::of(stream)?;
    guarded(|| decode(&file, options))
        .unwrap_or_else(|| Err(file.error("this PNG image is broken")))?
        .open(file.path(), "png", options)
}

/// By the chunk `sCAL`, which the decoder passes over. ITK marks its millimetres as metres, so the unit
/// is not taken.
fn pixel_size(file: &RandomAccess) -> Option<[f64; 2]> {
    let mut at = 8;
    loop {
        let [a, b, c, d, name @ ..]: [u8; 8] = file.read(at, 8).ok()?.try_into().ok()?;
        let len = u64::from(u32::from_be_bytes([a, b, c, d]));
        match &name {
            b"IDAT" => return None,
            b"sCAL" => {
                let content = file.read(at + 8, len).ok()?;
                let (x, y) = str::from_utf8(content.get(1..)?).ok()?.split_once('\0')?;
                let sides: [f64; 2] = [x.parse().ok()?, y.parse().ok()?];
                return Some(sides)
                    .filter(|it| *it != [1.0; 2] && it.iter().all(|&side| side > 0.0));
            }
            _ => at += len + 12,
        }
    }
}

/// Whether any complete chunk fails its checksum.
fn has_wrong_checksum(file: &RandomAccess) -> bool {
    let Ok(bytes) = file.read(0, file.len()) else { return false };
    let mut rest = bytes.get(8..).unwrap_or_default();
    // A chunk is a length, a type of four bytes, the data, and the checksum of type and data.
    while let Some((len, after)) = rest.split_first_chunk()
        && let Some((chunk, after)) =
            after.split_at_checked((u32::from_be_bytes(*len) as usize).saturating_add(4))
        && let Some((stored, after)) = after.split_first_chunk()
    {
        if crc32fast::hash(chunk) != u32::from_be_bytes(*stored) {
            return true;
        }
        rest = after;
    }
    false
}

fn decode(file: &RandomAccess, options: &ReadOptions) -> Result<Image> {
    // The decoder's message for a wrong checksum has a dump of its own structs in it.
    let broken = |why: DecodingError| match has_wrong_checksum(file) {
        true => file.error("this PNG image is broken: a checksum is wrong"),
        false => file.error(format!("this PNG image is broken: {why}")),
    };
    let mut decoder = Decoder::new(file.cursor());
    decoder.set_transformations(Transformations::EXPAND);
    let mut reader = decoder.read_info().map_err(broken)?;
    let [width, height] = [reader.info().width, reader.info().height].map(|side| side as usize);
    let packed = reader.info().raw_row_length().saturating_mul(height);
    let Some(len) =
        reader.output_buffer_size().filter(|_| packed / MOST_INFLATED <= file.len() as usize)
    else {
        return Err(file.error(format!("the file is too short for {width} x {height} pixels")));
    };
    let mut pixels = memory::zeroed(len, &file.path().display().to_string())?;
    let image = reader.next_frame(&mut pixels).map_err(broken)?;

    let is_wide = image.bit_depth == BitDepth::Sixteen;
    let sample_type = if is_wide { SampleType::U16 } else { SampleType::U8 };
    let sides = [image.width as usize, image.height as usize];
    pixels.truncate(image.buffer_size());
    let pixel_size = pixel_size(file);
    let dots = reader.info().pixel_dims.filter(|it| it.unit == Unit::Meter && pixel_size.is_none());
    let warning =
        dots.and_then(|it| print_resolution::warning_per_meter([it.xppu, it.yppu], options));
    let pictures = reader.info().animation_control.map_or(1, |animation| animation.num_frames);
    let animated =
        (pictures > 1).then(|| format!("only the first of its {pictures} pictures is read"));
    let warnings = warning.into_iter().chain(animated).collect();
    let channels = image.color_type.samples();
    Ok(Image { pixels, sides, channels, sample_type, pixel_size, warnings })
}
