//! Writing a picture as a PNG file.

use std::{io::Write, path::Path};

use anyhow::Result;
use flate2::{Compression, Crc, write::ZlibEncoder};
use quickmarch::io::replace;

use crate::wrong_call;

pub struct Picture {
    pub size: [u32; 2],
    /// Rows from the top, with three bytes of sRGB a pixel.
    pub pixels: Vec<u8>,
}

/// Whether a picture could be written there. It changes nothing.
pub fn check(path: &Path) -> Result<()> {
    let name = path.display();
    if !path.extension().is_some_and(|end| end.eq_ignore_ascii_case("png")) {
        return Err(wrong_call(format!("{name}: the name of a screenshot must end in .png")));
    }
    Ok(replace::check(path)?)
}

pub fn write(path: &Path, picture: &Picture) -> Result<()> {
    Ok(replace::replace(path, None, |file| file.write_all(&encode(picture)?))?)
}

fn encode(Picture { size: [width, height], pixels }: &Picture) -> std::io::Result<Vec<u8>> {
    /// The filter that stores a row's difference from the one above.
    const UP: u8 = 2;
    let length = 3 * *width as usize;
    let mut packer = ZlibEncoder::new(Vec::new(), Compression::default());
    let mut above = &vec![0; length][..];
    for row in pixels.chunks(length) {
        let differences = row.iter().zip(above).map(|(byte, above)| byte.wrapping_sub(*above));
        packer.write_all(&[UP].into_iter().chain(differences).collect::<Vec<_>>())?;
        above = row;
    }
    // Eight bits, RGB, and the only compression and filtering, with no interlacing.
    let header = [&width.to_be_bytes()[..], &height.to_be_bytes(), &[8, 2, 0, 0, 0]].concat();
    let mut file = b"\x89PNG\r\n\x1a\n".to_vec();
    for (kind, data) in [(b"IHDR", header), (b"IDAT", packer.finish()?), (b"IEND", Vec::new())] {
        let mut sum = Crc::new();
        sum.update(kind);
        sum.update(&data);
        for part in [&(data.len() as u32).to_be_bytes()[..], kind, &data, &sum.sum().to_be_bytes()]
        {
            file.extend_from_slice(part);
        }
    }
    Ok(file)
}
