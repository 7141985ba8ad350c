//! Limits on the sizes in a header, so that a damaged or hostile file cannot exhaust memory or time.
//! Each is far above what real files need, and is checked before any work.

use std::path::Path;

use super::bad_file;
use crate::{Result, base::error::ByteSize};

/// Of a header in text: room for the names of a million data files.
pub const LONGEST_HEADER: usize = 64 << 20;
/// Of metadata in JSON, whose tree takes many times that.
pub const LONGEST_JSON: u64 = 16 << 20;
pub const LONGEST_SIDE: u64 = i32::MAX as u64;
pub const MOST_AXES: usize = 16;
/// Of the files in a folder or an archive, and of the pages or frames in a file.
pub const MOST_PARTS: usize = 1 << 20;
/// Of folders, of Zarr's groups, and of DICOM's sequences.
pub const DEEPEST: usize = 32;
/// Of one strip, tile, chunk or frame, decoded.
pub const LARGEST_CHUNK: u64 = 4 << 30;

/// This much may be decoded from the smallest file.
const FREE: u64 = 64 << 20;
/// How many times larger than itself a file may get when it is unpacked as a whole. Deflate's
/// greatest ratio is half of that.
const WHOLE_RATIO: u64 = 1 << 11;
/// The same for samples in chunks, of which empty ones take next to nothing.
const CHUNKED_RATIO: u64 = 1 << 16;

pub fn most_unpacked(stored: u64) -> u64 {
    stored.saturating_mul(WHOLE_RATIO).saturating_add(FREE)
}

/// The least that must be stored for so many bytes of samples in chunks.
pub fn least_stored(claimed: u64) -> u64 {
    claimed.saturating_sub(FREE) / CHUNKED_RATIO
}

pub fn check_backing(path: &Path, claimed: u64, stored: u64) -> Result<()> {
    if stored >= least_stored(claimed) {
        return Ok(());
    }
    let claimed = ByteSize(claimed);
    let stored = ByteSize(stored);
    let limit = "past the limit of 64 MiB plus 65,536 times the data";
    Err(bad_file(
        path,
        format!("the header claims {claimed} of samples in {stored} of data, {limit}"),
    ))
}
