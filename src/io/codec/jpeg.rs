//! The JPEG family. A picture's own header is checked against its container's before it is decoded.

use std::ops::RangeInclusive;

use super::{extended, lossless};

pub const DAMAGED: &str = "its JPEG data is damaged or cut short";
const CODESTREAM: &[u8] = b"\xff\x4f\xff\x51";
const JP2: &[u8] = b"\0\0\0\x0cjP  ";

/// What the header of a picture says.
#[derive(Clone, Copy)]
pub struct JpegHeader {
    pub width: usize,
    pub height: usize,
    pub channels: usize,
    pub precision: u8,
}

/// The samples of a picture, pixel by pixel. Negative ones are in two's complement.
pub type Decoded = Result<Vec<u16>, String>;

pub fn begins(bytes: &[u8]) -> bool {
    [b"\xff\xd8\xff", CODESTREAM, JP2].iter().any(|mark| bytes.starts_with(mark))
}

/// Whether the last marker of a picture comes near the end. Padding may follow it.
pub fn ends(bytes: &[u8]) -> bool {
    bytes.windows(2).rev().take(64).any(|pair| pair == b"\xff\xd9")
}

/// The markers up to the first scan, each with its content and all that follows that.
pub fn segments(bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8], &[u8])> {
    let mut rest = bytes.strip_prefix(b"\xff\xd8").unwrap_or_default();
    std::iter::from_fn(move || {
        rest = &rest[rest.iter().position(|&byte| byte != 0xff).filter(|&at| at > 0)?..];
        let &[marker, high, low] = rest.split_off(..3)? else { return None };
        let content =
            rest.split_off(..usize::from(u16::from_be_bytes([high, low]).checked_sub(2)?))?;
        let after = rest;
        rest = if marker == 0xda { &[] } else { rest };
        Some((marker, content, after))
    })
}

/// `is_rgb` says that the channels of a lossy picture are not luma and chroma.
pub fn decode(
    bytes: &[u8],
    [width, channels]: [usize; 2],
    heights: RangeInclusive<usize>,
    is_rgb: bool,
) -> Decoded {
    let check = |frame: JpegHeader| match frame {
        JpegHeader { width: w, height, channels: c, .. }
            if [w, c] != [width, channels] || !heights.contains(&height) =>
        {
            Err(format!(
                "its JPEG data has {w} x {height} x {c} samples, not {width} x {} x {channels}",
                heights.start()
            ))
        }
        JpegHeader { precision: 1..=16, .. } => Ok(frame),
        JpegHeader { precision, .. } => Err(format!("JPEG data of {precision} bits is not read")),
    };
    if bytes.starts_with(CODESTREAM) || bytes.starts_with(JP2) {
        // The boxes of JP2 say nothing that the container does not.
        let start = bytes.windows(4).position(|four| four == CODESTREAM).ok_or(DAMAGED)?;
        return foreign::jpeg_2000(&bytes[start..], &check);
    }
    let is_frame =
        |marker: u8| matches!(marker, 0xc0..=0xcf | 0xf7) && !matches!(marker, 0xc4 | 0xc8 | 0xcc);
    let mut frames = segments(bytes).filter(|segment| is_frame(segment.0));
    let (Some((marker, &[precision, h0, h1, w0, w1, count, ..], _)), None) =
        (frames.next(), frames.next())
    else {
        return Err(DAMAGED.into());
    };
    let [width, height] = [[w0, w1], [h0, h1]].map(|side| u16::from_be_bytes(side).into());
    let frame = check(JpegHeader { width, height, channels: count.into(), precision })?;
    match marker {
        0xc3 => lossless::decode(bytes, frame),
        0xf7 => foreign::jpeg_ls(bytes, frame),
        0xc0..=0xc2 if precision == 8 => foreign::lossy(bytes, frame, is_rgb),
        0xc0 | 0xc1 if precision == 12 && channels == 1 => extended::decode(bytes, frame),
        0xc0..=0xc2 => Err(format!(
            "lossy JPEG of {precision} bits is read only if it is grey and sequential, with 12 \
             bits; decompress it first"
        )),
        _ => Err("arithmetic and hierarchical JPEG are not read; decompress it first".into()),
    }
}

#[cfg(feature = "jpeg")]
use super::foreign;

#[cfg(not(feature = "jpeg"))]
mod foreign {
    use super::{Decoded, JpegHeader};

    const ABSENT: &str = "this build of quickmarch lacks the feature `jpeg`";

    pub fn jpeg_2000(_: &[u8], _: &dyn Fn(JpegHeader) -> Result<JpegHeader, String>) -> Decoded {
        Err(ABSENT.into())
    }

    pub fn jpeg_ls(_: &[u8], _: JpegHeader) -> Decoded {
        Err(ABSENT.into())
    }

    pub fn lossy(_: &[u8], _: JpegHeader, _: bool) -> Decoded {
        Err(ABSENT.into())
    }
}
