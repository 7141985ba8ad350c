//! Writing a picture as a PNG file.

use std::{io::Write, path::Path};

use anyhow::{Context, Result, ensure};
use flate2::{Compression, Crc, write::ZlibEncoder};
use tempfile::NamedTempFile;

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
    ensure!(!path.is_dir(), "{name}: is a folder");
    draft(path).map(drop).with_context(|| name.to_string())
}

/// It is written beside its target and renamed into place.
pub fn write(path: &Path, picture: &Picture) -> Result<()> {
    let attempt = || -> std::io::Result<()> {
        let mut draft = draft(path)?;
        draft.as_file_mut().write_all(&encode(picture)?)?;
        draft.persist(path).map(drop).map_err(|failure| failure.error)
    };
    attempt().with_context(|| path.display().to_string())
}

/// Opened like any other file, so that its permissions are the usual ones.
fn draft(path: &Path) -> std::io::Result<NamedTempFile> {
    let folder = path.with_file_name(".");
    tempfile::Builder::new().make_in(folder, |name| std::fs::File::create_new(name))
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
        for part in [&(data.len() as u32).to_be_bytes()[..], kind, &data, &sum.sum().to_be_bytes()] {
            file.extend_from_slice(part);
        }
    }
    Ok(file)
}
