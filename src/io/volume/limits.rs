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

/// So much of an array may lie in chunks that are not stored, or that shrink to a few bytes, as those of
/// a sparse mask do; and there may be so many of them, each of which is still looked for.
const FREE_IF_SPARSE: u64 = 16 << 30;
const FREE_CHUNKS: u64 = 1 << 18;

pub fn most_unpacked(stored: u64) -> u64 {
    stored.saturating_mul(WHOLE_RATIO).saturating_add(FREE)
}

/// For so many chunks of `len` bytes in all, in a format that leaves out empty ones. `stored` counts the
/// bytes that the array takes, and may stop at the number that it is given.
pub fn check_sparse_backing(
    path: &Path,
    chunks: u64,
    len: u64,
    stored: impl FnOnce(u64) -> u64,
) -> Result<()> {
    let for_samples = len.saturating_sub(FREE_IF_SPARSE) / CHUNKED_RATIO;
    let for_chunks = chunks.saturating_sub(FREE_CHUNKS) / 16;
    let stored = stored(for_samples.max(for_chunks));
    let (claim, limit) = match () {
        _ if stored < for_samples => {
            (format!("{} of samples", ByteSize(len)), "16 GiB plus 65,536 times the data")
        }
        _ if stored < for_chunks => (format!("{chunks} chunks"), "262,144 plus 16 for each byte"),
        _ => return Ok(()),
    };
    let stored = ByteSize(stored);
    Err(bad_file(
        path,
        format!("the header claims {claim} in {stored} of data, past the limit of {limit}"),
    ))
}

pub fn check_backing(path: &Path, claimed: u64, stored: u64) -> Result<()> {
    if stored >= claimed.saturating_sub(FREE) / CHUNKED_RATIO {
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
