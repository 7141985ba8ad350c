//! A JPEG file, grey or in colour.

use super::{Image, print_resolution};
use crate::{
    Result, SampleType,
    io::{
        codec::jpeg::{self, DAMAGED},
        volume::{
            OpenedFile, ReadOptions,
            bytes::{Stream, random::RandomAccess},
            limits, tiff,
        },
    },
};

pub fn recognises(head: &[u8]) -> bool {
    // A raw file may start with the first three.
    matches!(head, [0xff, 0xd8, 0xff, 0xc0..=0xfe, ..])
}

pub fn open(stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let file = RandomAccess::of(stream)?;
    let bytes = file.read(0, file.len())?;
    if !recognises(&bytes) {
        return Err(file.error("the name says JPEG, but the file does not start like one"));
    }
    let mut frame = None;
    let mut warnings = Vec::new();
    let word = |high: u8, low: u8| usize::from(u16::from_be_bytes([high, low]));
    for (marker, content, _) in jpeg::segments(&bytes) {
        match (marker, content) {
            (0xc4 | 0xc8 | 0xcc, _) => {}
            (0xc0..=0xcf | 0xf7, &[bits, h0, h1, w0, w1, channels, ..]) => {
                frame = Some((bits, [word(w0, w1), word(h0, h1)], usize::from(channels)));
            }
            (0xe0, &[b'J', b'F', b'I', b'F', 0, _, _, unit @ (1 | 2), x0, x1, y0, y1, ..]) => {
                let to_inch = if unit == 1 { 1.0 } else { 2.54 };
                let dots = [word(x0, x1), word(y0, y1)].map(|dots| dots as f64 * to_inch);
                // ITK writes this for a spacing of 1.
                let dots = Some(dots).filter(|dots| dots.map(f64::floor) != [25.0; 2]);
                warnings.extend(dots.and_then(|dots| print_resolution::warning(dots, options)));
            }
            (0xe1, [b'E', b'x', b'i', b'f', 0, 0, tags @ ..]) if tiff::is_turned(tags) => {
                warnings.push("the tag that turns or mirrors the picture is ignored".into());
            }
            _ => {}
        }
    }
    let (bits, sides @ [width, height], channels) = frame.ok_or_else(|| file.error(DAMAGED))?;
    if !matches!(channels, 1 | 3) {
        return Err(file.error(format!("JPEG with {channels} channels, such as CMYK, is not read")));
    }
    limits::check_backing(file.path(), (2 * width * height * channels) as u64, file.len())?;
    let samples = jpeg::decode(&bytes, [width, channels], height..=height, false)
        .map_err(|why| file.error(why))?;
    let (sample_type, pixels) = match bits {
        ..=8 => (SampleType::U8, samples.into_iter().map(|sample| sample as u8).collect()),
        _ => (SampleType::U16, samples.into_iter().flat_map(u16::to_be_bytes).collect()),
    };
    let image = Image { sample_type, warnings, ..Image::of_bytes(pixels, sides, channels) };
    image.open(file.path(), "jpeg", options)
}
