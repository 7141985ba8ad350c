//! Lossy JPEG, JPEG-LS and JPEG 2000, which are decoded by other crates. Only lossless grey
//! JPEG 2000 has a decoder here.

use hayro_jpeg2000::{DecodeSettings, DecoderContext, Image};

use super::{
    guarded,
    jpeg::{DAMAGED, Decoded, JpegHeader, ends, segments},
};
use crate::base::memory;

/// These crates cannot fail to allocate, so there must be room beforehand.
fn run(frame: JpegHeader, bytes_each: usize, decode: impl FnOnce() -> Option<Vec<u16>>) -> Decoded {
    let JpegHeader { width, height, channels, .. } = frame;
    let len = width.saturating_mul(height).saturating_mul(channels);
    let at_once = bytes_each * rayon::current_num_threads().min(4);
    if !memory::fits(len.saturating_mul(at_once) as u64) {
        return Err(format!("decoding {width} x {height} pixels needs more memory than there is"));
    }
    Ok(guarded(decode).flatten().filter(|samples| samples.len() == len).ok_or(DAMAGED)?)
}

/// The decoders make up what is missing, so the end is looked for here.
fn check_end(bytes: &[u8]) -> Result<(), String> {
    if ends(bytes) { Ok(()) } else { Err(DAMAGED.into()) }
}

pub fn lossy(bytes: &[u8], frame: JpegHeader, is_rgb: bool) -> Decoded {
    check_end(bytes)?;
    // A block of 64 samples takes a bit at least.
    if frame.width * frame.height / 512 > bytes.len() {
        return Err(DAMAGED.into());
    }
    run(frame, 6, || {
        let mut decoder = jpeg_decoder::Decoder::new(bytes);
        if is_rgb && frame.channels == 3 {
            decoder.set_color_transform(jpeg_decoder::ColorTransform::RGB);
        }
        Some(decoder.decode().ok()?.into_iter().map(u16::from).collect())
    })
}

pub fn jpeg_ls(bytes: &[u8], frame: JpegHeader) -> Decoded {
    check_end(bytes)?;
    let restarts = |(marker, content, _): (u8, &[u8], _)| {
        marker == 0xdd && content.iter().any(|&byte| byte != 0)
    };
    if frame.channels > 1 || segments(bytes).any(restarts) {
        return Err(
            "JPEG-LS with colour or restart markers is not read; decompress it first".into()
        );
    }
    run(frame, 8, || Some(jpegls::decode(bytes, frame.width as u32, frame.height as u32).ok()?.0))
}

/// `check` sees the header first.
pub fn jpeg_2000(
    bytes: &[u8],
    check: &dyn Fn(JpegHeader) -> Result<JpegHeader, String>,
) -> Decoded {
    check_end(bytes)?;
    // The SIZ marker: the far corner, the near one, and the size of a tile; then each component.
    let size = bytes.first_chunk::<45>().ok_or(DAMAGED)?;
    let [right, bottom, left, top, tile_x, tile_y] = [8, 12, 16, 20, 24, 28]
        .map(|at| u32::from_be_bytes([0, 1, 2, 3].map(|n| size[at + n])) as usize);
    let frame = check(JpegHeader {
        width: right.saturating_sub(left),
        height: bottom.saturating_sub(top),
        channels: u16::from_be_bytes([size[40], size[41]]).into(),
        precision: (size[42] & 0x7f) + 1,
    })?;
    // Each tile has a header of 14 bytes.
    let tiles = right.div_ceil(tile_x.max(1)).saturating_mul(bottom.div_ceil(tile_y.max(1)));
    if tiles > bytes.len() / 14 || size[43..] != [1, 1] {
        return Err(DAMAGED.into());
    }
    // This capability announces the High-Throughput block coder.
    if size[6] & 0x40 != 0 {
        return run(frame, 24, || super::high_throughput::decode(bytes, frame));
    }
    // The decoder shifts signed samples up, as if they were unsigned.
    let most = (1 << frame.precision) - 1;
    let shift = if size[42] & 0x80 != 0 { 1 << (frame.precision - 1) } else { 0 };
    run(frame, 24, || {
        if let Some(samples) = super::jpeg_2000::decode(bytes) {
            return Some(samples);
        }
        let settings = DecodeSettings { strict: true, ..Default::default() };
        let image = Image::new(bytes, &settings).ok()?;
        let mut context = DecoderContext::default();
        let decoded = image.decode(&mut context).ok()?;
        let mut samples = vec![0; frame.width * frame.height * frame.channels];
        (decoded.components().len() == frame.channels).then_some(())?;
        for (n, component) in decoded.components().iter().enumerate() {
            (component.samples().len() == frame.width * frame.height).then_some(())?;
            for (to, from) in
                samples[n..].iter_mut().step_by(frame.channels).zip(component.samples())
            {
                *to = (((from + 0.5) as i32).clamp(0, most) - shift) as u16;
            }
        }
        Some(samples)
    })
}
