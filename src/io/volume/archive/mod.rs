//! ZIP and tar archives: of DICOM files, of NumPy's arrays (`.npz`), or of a Zarr store.

pub mod tar;

use std::{collections::BTreeMap, ops::Range, sync::Arc};

use crc32fast::Hasher;
use zip::{CompressionMethod, ZipArchive};

use super::{
    OpenedFile, Parsed, ReadOptions,
    bytes::{Decoder, Stream, compressed, inflate::Inflate, random::RandomAccess},
    dicom, limits, npy, zarr,
};
use crate::{
    Result,
    base::error::ByteSize,
    io::codec::{deflate::Framing, guarded},
};

/// Of all the files in a compressed tar archive, or in an archive of DICOM files.
const MOST_UNPACKED: u64 = 32 << 30;

pub fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04")
}

pub fn open(mut stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let is_tar = tar::recognises(stream.peek(512)?);
    let archive = if is_tar { tar::list(stream) } else { Archive::of_zip(stream) }?;
    let has = |ending: &str| archive.names().any(|name| name.ends_with(ending));
    if zarr::METADATA.iter().any(|name| has(name)) {
        zarr::open_archive(archive, options)
    } else if has(".npy") {
        npy::open_archive(&archive, options)
    } else if has(".model") {
        Err(archive.file.error("this is a mesh, not a volume"))
    } else {
        dicom::open_archive(archive, options)
    }
}

/// Fails if an archive of `stored` bytes may not unpack to so many. A pipe has no known length.
fn check_unpacked(unpacked: u64, stored: Option<u64>) -> Parsed<()> {
    let limit = match stored.map(limits::most_unpacked) {
        _ if unpacked > MOST_UNPACKED => "32 GiB",
        Some(most) if unpacked > most => "64 MiB plus 2,048 times its own size",
        _ => return Ok(()),
    };
    Err(format!("the archive unpacks to {} or more, past the limit of {limit}", ByteSize(unpacked)))
}

pub struct Archive {
    pub file: Arc<RandomAccess>,
    /// The length of its file, before any decoding.
    stored_len: Option<u64>,
    entries: BTreeMap<String, Entry>,
}

pub struct Entry {
    pub bytes: Range<u64>,
    pub is_stored: bool,
    packing: Packing,
    /// As the archive states it.
    pub unpacked_len: u64,
}

enum Packing {
    /// As in tar.
    Plain,
    /// As in ZIP, with a checksum.
    Stored(u32),
    Deflated(u32),
    Unreadable,
}

impl Archive {
    fn of_zip(stream: Stream) -> Result<Self> {
        let stored_len = stream.stored_len();
        let file = RandomAccess::of(stream)?;
        let list = || {
            let mut zip = ZipArchive::new(file.cursor()).ok()?;
            let count = Some(zip.len()).filter(|&count| count <= limits::MOST_PARTS)?;
            let entry = |n: usize| {
                let entry = zip.by_index_raw(n).ok()?;
                let start = entry.data_start()?;
                let method = entry.compression();
                let packing = match method {
                    _ if entry.encrypted() => Packing::Unreadable,
                    CompressionMethod::Stored => Packing::Stored(entry.crc32()),
                    CompressionMethod::Deflated => Packing::Deflated(entry.crc32()),
                    _ => Packing::Unreadable,
                };
                let found = Entry {
                    bytes: start..start.checked_add(entry.compressed_size())?,
                    is_stored: method == CompressionMethod::Stored,
                    packing,
                    unpacked_len: entry.size(),
                };
                Some((String::from_utf8_lossy(entry.name_raw()).replace('\\', "/"), found))
            };
            (0..count).map(entry).collect()
        };
        match guarded(list).flatten() {
            Some(entries) => Ok(Self { file: Arc::new(file), stored_len, entries }),
            None => Err(file.error("this ZIP archive is truncated or damaged")),
        }
    }

    /// Without the shadows that macOS adds.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.keys().map(String::as_str).filter(|name| !name.starts_with("__MACOSX/"))
    }

    pub fn entry(&self, name: &str) -> Option<&Entry> {
        self.entries.get(name)
    }

    /// The entries whose names start with `prefix`.
    pub fn under<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = (&'a String, &'a Entry)> {
        self.entries.range(prefix.to_owned()..).take_while(move |entry| entry.0.starts_with(prefix))
    }

    /// Fails if so many bytes are more than this archive may unpack to.
    pub fn check_unpacked(&self, unpacked: u64) -> Result<()> {
        check_unpacked(unpacked, self.stored_len).map_err(|why| self.file.error(why))
    }

    /// Its checksum is verified at its end.
    pub fn stream(&self, entry: &Entry) -> Result<Stream> {
        let packed = self.file.stream(entry.bytes.clone());
        match entry.packing {
            Packing::Plain => packed,
            Packing::Stored(expected) => {
                Ok(packed?.through(ChecksumVerifier { sum: Hasher::new(), expected }))
            }
            Packing::Deflated(checksum) => {
                Ok(packed?.through(Inflate::new(Framing::Zip(checksum))))
            }
            Packing::Unreadable => Err(self.file.error(
                "the archive is encrypted, or packed by another method than Deflate; unpack it first",
            )),
        }
    }

    /// Like [`stream`](Self::stream), but it fails if the entry is longer than the archive states.
    pub fn bounded_stream(&self, entry: &Entry) -> Result<Stream> {
        Ok(self.stream(entry)?.through(LengthCheck { left: entry.unpacked_len }))
    }
}

struct LengthCheck {
    left: u64,
}

impl Decoder for LengthCheck {
    fn decode(&mut self, input: &mut Stream, out: &mut Vec<u8>, room: usize) -> Result<()> {
        let len = input.append(out, self.left.saturating_add(1).min(room as u64) as usize)?;
        let too_long = || input.error("the archive is damaged: an entry is longer than it states");
        self.left = self.left.checked_sub(len as u64).ok_or_else(too_long)?;
        Ok(())
    }

    fn bound(&self, encoded: u64) -> Option<u64> {
        Some(encoded)
    }
}

struct ChecksumVerifier {
    sum: Hasher,
    expected: u32,
}

impl Decoder for ChecksumVerifier {
    fn decode(&mut self, input: &mut Stream, out: &mut Vec<u8>, room: usize) -> Result<()> {
        let before = out.len();
        // In steps that the checksum finds still in cache.
        if input.append(out, room.min(512 << 10))? == 0
            && self.sum.clone().finalize() != self.expected
        {
            return Err(compressed::wrong_entry(input));
        }
        self.sum.update(&out[before..]);
        Ok(())
    }

    fn bound(&self, encoded: u64) -> Option<u64> {
        Some(encoded)
    }
}
