//! A PNG image, as a volume one sample deep. x is the column, and y the row from the top.

use std::{io::Cursor, sync::Arc};

use png::{BitDepth, Decoder, DecodingError, Transformations};

use super::{ReadOptions, VolumeFile, bad_call, bytes::Stream};
use crate::{Endian, Layout, Result, SampleType, Volume, memory};

/// Deflate packs no more bytes than this into one.
const MOST_INFLATED: usize = 1032;
/// The shares of red, green and blue in brightness, by ITU-R BT.709.
const LUMA: [f64; 3] = [0.2126, 0.7152, 0.0722];

pub fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"\x89PNG\r\n\x1a\n")
}

pub fn read(mut stream: Stream, options: &ReadOptions) -> Result<VolumeFile> {
    let mut bytes = Vec::new();
    stream.append(&mut bytes, usize::MAX)?;
    let broken = |why: DecodingError| {
        let why = why.to_string();
        let why = if why.starts_with("CRC") { "a checksum is wrong" } else { &why };
        stream.error(format!("this PNG image is broken: {why}"))
    };
    let mut decoder = Decoder::new(Cursor::new(&bytes));
    decoder.set_transformations(Transformations::EXPAND);
    let mut reader = decoder.read_info().map_err(broken)?;
    let [width, height] = [reader.info().width, reader.info().height].map(|side| side as usize);
    let packed = reader.info().raw_row_length().saturating_mul(height);
    let Some(len) = reader.output_buffer_size().filter(|_| packed / MOST_INFLATED <= bytes.len())
    else {
        return Err(stream.error(format!("the file is too short for {width} x {height} pixels")));
    };
    let mut pixels = memory::reserve(len, &stream.path().display().to_string())?;
    pixels.resize(len, 0);
    let image = reader.next_frame(&mut pixels).map_err(broken)?;

    let is_wide = image.bit_depth == BitDepth::Sixteen;
    let sample_type = if is_wide { SampleType::U16 } else { SampleType::U8 };
    let (size, channels) = (sample_type.size(), image.color_type.samples());
    let mut warnings = Vec::new();
    match options.frame {
        Some(frame) if frame >= channels => {
            let reason =
                format!("there is no frame {frame}: the channels are 0 to {}", channels - 1);
            return Err(bad_call(stream.path(), reason));
        }
        None if channels >= 3 && turn_grey(&mut pixels, size, channels) => {
            warnings.push("the brightness of its colours is taken; --frame picks a channel".into());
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
    Ok(VolumeFile {
        volume: Volume::from_shared(Arc::new(pixels), layout)?,
        format: "png",
        frames: if options.frame.is_some() { channels } else { 1 },
        units: None,
        warnings,
        files: vec![stream.path().into()],
    })
}

/// Puts each pixel's brightness in place of its red. Tells whether any had a colour.
fn turn_grey(pixels: &mut [u8], size: usize, channels: usize) -> bool {
    let mut has_color = false;
    for pixel in pixels.chunks_mut(size * channels) {
        let part = |n: usize| {
            pixel[n * size..][..size].iter().fold(0, |all, &byte| all << 8 | u32::from(byte))
        };
        let color = [0, 1, 2].map(part);
        has_color |= color != [color[0]; 3];
        let grey = (0..3).map(|n| LUMA[n] * f64::from(color[n])).sum::<f64>().round() as u16;
        pixel[..size].copy_from_slice(&grey.to_be_bytes()[2 - size..]);
    }
    has_color
}
