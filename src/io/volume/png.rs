//! A PNG image, as a volume one sample deep. x is the column, and y the row from the top.

use std::sync::Arc;

use png::{BitDepth, Decoder, DecodingError, Transformations};

use super::{
    Opened, ReadOptions, bad_call,
    bytes::{Stream, random::Random},
    pixels::{BRIGHTNESS, turn_grey},
    samples::Samples,
};
use crate::{Endian, Layout, Result, SampleType, base::memory, io::codec::guarded};

/// Deflate packs no more bytes than this into one.
const MOST_INFLATED: usize = 1032;

pub fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"\x89PNG\r\n\x1a\n")
}

pub fn open(stream: Stream, options: &ReadOptions) -> Result<Opened> {
    let file = Random::of(stream)?;
    guarded(|| decode(&file, options))
        .unwrap_or_else(|| Err(file.error("this PNG image is broken")))
}

fn decode(file: &Random, options: &ReadOptions) -> Result<Opened> {
    let broken = |why: DecodingError| {
        let why = why.to_string();
        let why = if why.starts_with("CRC") { "a checksum is wrong" } else { &why };
        file.error(format!("this PNG image is broken: {why}"))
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
    let (size, channels) = (sample_type.size(), image.color_type.samples());
    let mut warnings = Vec::new();
    match options.frame {
        Some(frame) if frame >= channels => {
            let reason =
                format!("there is no frame {frame}: the channels are 0 to {}", channels - 1);
            return Err(bad_call(file.path(), reason));
        }
        None if channels >= 3 && turn_grey(&mut pixels, size, channels, Endian::Big) => {
            warnings.push(BRIGHTNESS.into());
        }
        _ => {}
    }
    let mut opacities = pixels.chunks(size * channels).map(|pixel| &pixel[size * (channels - 1)..]);
    if options.frame.is_none() && channels % 2 == 0 && opacities.any(|alpha| alpha[0] != u8::MAX) {
        warnings.push(format!("its transparency is ignored; --frame {} picks it", channels - 1));
    }
    let strides = [size * channels, image.line_size, 0].map(|stride| stride as isize);
    let dims = [image.width as usize, image.height as usize, 1];
    let layout = Layout::new(sample_type, dims).strides(strides).endian(Endian::Big);
    let layout = layout.offset(size * options.frame.unwrap_or(0));
    let mut opened = Opened::new(file.path(), "png", layout, Samples::Loaded(Arc::new(pixels)))?;
    opened.file.frames = if options.frame.is_some() { channels } else { 1 };
    opened.file.warnings = warnings;
    Ok(opened)
}
