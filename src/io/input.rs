//! Bringing all the bytes of a file or a reader into memory, for a parser that takes a slice.

use std::{
    fs::File,
    io::{self, ErrorKind, Read, Seek, SeekFrom},
    path::Path,
};

use super::{fault::Fault, mapping::Mapping};
use crate::{
    Error, Result,
    base::{interrupt, mapped, memory},
};

/// So much is read between two chances to be interrupted.
const STEP: usize = 4 << 20;

/// A reader that can tell its length.
pub trait ReadSeek: Read + Seek {}

impl<T: Read + Seek> ReadSeek for T {}

/// Parses the bytes of a file or a pipe. `what` is the kind of file that is wanted, for messages.
pub fn parse_file<T>(
    path: &Path,
    what: &str,
    may_map: bool,
    parse: impl FnOnce(&[u8]) -> Result<T, Fault>,
) -> Result<T> {
    let (mut file, len) =
        open(path, what).map_err(|cause| Error::Io { path: path.into(), cause })?;
    let parse = |bytes: &[u8]| parse(bytes).map_err(|fault| fault.in_file(path));
    match may_map.then(|| Mapping::new(&file, 0..len, path)).flatten() {
        Some(mapping) => {
            mapped::Inputs::of_bytes(mapping.as_ref()).guard(|| parse(mapping.as_ref()))
        }
        None => parse(&read_all(&mut file, path)?),
    }
}

/// The file and its length, which is 0 for a pipe.
fn open(path: &Path, what: &str) -> io::Result<(File, u64)> {
    let kind = path.metadata()?.file_type();
    if kind.is_dir() {
        let reason = format!("is a folder, not a {what} file");
        return Err(io::Error::new(ErrorKind::IsADirectory, reason));
    }
    #[cfg(unix)]
    {
        use std::os::unix::fs::FileTypeExt;
        // A device may never end.
        if kind.is_char_device() || kind.is_block_device() {
            let reason = format!("is a device, not a {what} file");
            return Err(io::Error::new(ErrorKind::InvalidInput, reason));
        }
    }
    let file = File::open(path)?;
    let len = if kind.is_file() { file.metadata()?.len() } else { 0 };
    Ok((file, len))
}

/// The bytes from the reader's position to its end. `name` stands for it in messages.
pub fn read_all(reader: &mut dyn ReadSeek, name: &Path) -> Result<Vec<u8>> {
    let refused = |cause| Error::Io { path: name.into(), cause };
    let what = name.display().to_string();
    let expected = remaining(reader).map_err(refused)?.try_into().unwrap_or(usize::MAX);
    // The spare byte lets the last read find the end without a larger buffer.
    let mut bytes = memory::reserve(expected.saturating_add(1), &what)?;
    loop {
        interrupt::checkpoint();
        if bytes.len() == bytes.capacity() {
            let mut larger = memory::reserve(bytes.len().saturating_mul(2).max(64 << 10), &what)?;
            larger.extend_from_slice(&bytes);
            bytes = larger;
        }
        let room = STEP.min(bytes.capacity() - bytes.len());
        if reader.take(room as u64).read_to_end(&mut bytes).map_err(refused)? < room {
            return if bytes.len() < expected { Err(mapped::shortened(name)) } else { Ok(bytes) };
        }
    }
}

/// The number of bytes that are left, or 0 if the reader cannot tell, as a pipe cannot.
fn remaining(reader: &mut dyn ReadSeek) -> io::Result<u64> {
    let Ok(here) = reader.stream_position() else { return Ok(0) };
    let Ok(end) = reader.seek(SeekFrom::End(0)) else { return Ok(0) };
    reader.seek(SeekFrom::Start(here))?;
    Ok(end.saturating_sub(here))
}

/// A reader, such as a decompressor, whose caller can be cancelled between reads.
pub struct Cancellable<R>(pub R);

impl<R: Read> Read for Cancellable<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        interrupt::checkpoint();
        let len = out.len().min(STEP);
        self.0.read(&mut out[..len])
    }
}
