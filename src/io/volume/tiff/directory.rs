//! The chain of directories in a TIFF or BigTIFF file, and their tags.

use crate::{
    Endian, Result, SampleType,
    io::{
        scalar::load,
        text,
        volume::{
            bytes::random::RandomAccess,
            limits::{LONGEST_HEADER, MOST_PARTS},
        },
    },
};

const MOST_TAGS: u64 = 4096;

pub struct Tiff {
    pub file: RandomAccess,
    pub endian: Endian,
    /// The bytes of an offset: 8 in BigTIFF.
    word: usize,
}

pub struct Directory<'a> {
    pub tiff: &'a Tiff,
    pub at: u64,
    entries: Vec<u8>,
    next: u64,
}

/// The byte order, and the bytes of an offset.
pub fn style(head: &[u8]) -> Option<(Endian, usize)> {
    match head {
        [b'I', b'I', 42, 0, ..] => Some((Endian::Little, 4)),
        [b'M', b'M', 0, 42, ..] => Some((Endian::Big, 4)),
        [b'I', b'I', 43, 0, 8, 0, ..] => Some((Endian::Little, 8)),
        [b'M', b'M', 0, 43, 0, 8, ..] => Some((Endian::Big, 8)),
        _ => None,
    }
}

impl Tiff {
    pub fn new(file: RandomAccess) -> Result<Self> {
        match style(&file.read(0, file.len().min(8))?) {
            Some((endian, word)) => Ok(Self { file, endian, word }),
            None => Err(file.error("the name says TIFF, but the file does not start like one")),
        }
    }

    fn whole(&self, bytes: &[u8]) -> u64 {
        let shift_in = |all: u64, &byte: &u8| all << 8 | u64::from(byte);
        if self.endian == Endian::Big {
            bytes.iter().fold(0, shift_in)
        } else {
            bytes.iter().rfold(0, shift_in)
        }
    }

    pub fn directory(&self, at: u64) -> Result<Directory<'_>> {
        let word = self.word as u64;
        let count_len = if self.word == 8 { 8 } else { 2 };
        let count = self.whole(&self.file.read(at, count_len)?);
        if !(1..=MOST_TAGS).contains(&count) {
            return Err(self
                .file
                .error(format!("the file is damaged: a page claims {count} tags")));
        }
        let len = count * (4 + 2 * word);
        let mut entries = self.file.read(at + count_len, len + word)?;
        let next = self.whole(&entries.split_off(len as usize));
        Ok(Directory { tiff: self, at, entries, next })
    }

    /// Where the first directory is.
    pub fn first(&self) -> Result<u64> {
        Ok(self.whole(&self.file.read(self.word as u64, self.word as u64)?))
    }

    /// Shows each page in turn.
    pub fn pages(&self, mut visit: impl FnMut(Directory<'_>) -> Result<()>) -> Result<()> {
        let mut at = self.first()?;
        // Directories do not overlap, so a loop shows in their total size, at the latest.
        let mut seen = std::collections::HashSet::new();
        let mut bytes = 0;
        while at != 0 {
            let directory = self.directory(at)?;
            bytes += directory.entries.len() as u64;
            if !seen.insert(at) || bytes > self.file.len() {
                return Err(self.file.error("the file is damaged: its pages form a loop"));
            } else if seen.len() > MOST_PARTS {
                return Err(self
                    .file
                    .error(format!("the file is past the limit of {MOST_PARTS} pages")));
            }
            at = directory.next;
            visit(directory)?;
        }
        if seen.is_empty() { Err(self.file.error("the file has no page")) } else { Ok(()) }
    }
}

impl Directory<'_> {
    fn entries(&self, tag: u16) -> impl Iterator<Item = &[u8]> {
        let entries = self.entries.chunks(4 + 2 * self.tiff.word);
        entries.filter(move |entry| self.tiff.whole(&entry[..2]) == u64::from(tag))
    }

    /// The type of a tag, the size of a value, and the bytes of at most so many values.
    fn values(&self, tag: u16, most: u64) -> Result<Option<(u64, usize, Vec<u8>)>> {
        self.entries(tag).next().map_or(Ok(None), |entry| self.values_of(entry, most))
    }

    fn values_of(&self, entry: &[u8], most: u64) -> Result<Option<(u64, usize, Vec<u8>)>> {
        let tiff = self.tiff;
        let word = self.tiff.word;
        let tag = tiff.whole(&entry[..2]);
        let kind = tiff.whole(&entry[2..4]);
        let count = tiff.whole(&entry[4..][..word]);
        let inline = &entry[4 + word..];
        let size = match kind {
            1 | 2 | 6 | 7 => 1,
            3 | 8 => 2,
            4 | 9 | 11 | 13 => 4,
            5 | 10 | 12 | 16..=18 => 8,
            _ => {
                return Err(tiff
                    .file
                    .error(format!("the file is damaged: tag {tag} has type {kind}")));
            }
        };
        let len = count.min(most).saturating_mul(size);
        let bytes = match count.saturating_mul(size) <= word as u64 {
            true => inline[..len as usize].into(),
            false => tiff.file.read(tiff.whole(inline), len)?,
        };
        Ok((count > 0).then_some((kind, size as usize, bytes)))
    }

    /// At most so many; none if the tag is missing.
    pub fn numbers(&self, tag: u16, most: u64) -> Result<Vec<u64>> {
        let Some((_, size, bytes)) = self.values(tag, most)? else { return Ok(Vec::new()) };
        Ok(bytes.chunks(size).map(|one| self.tiff.whole(one)).collect())
    }

    pub fn number(&self, tag: u16) -> Result<Option<u64>> {
        Ok(self.numbers(tag, 1)?.pop())
    }

    /// At most so many; none if the tag is missing.
    pub fn reals(&self, tag: u16, most: u64) -> Result<Vec<f64>> {
        let Some((kind, size, bytes)) = self.values(tag, most)? else { return Ok(Vec::new()) };
        let endian = self.tiff.endian;
        let whole = |bytes: &[u8]| self.tiff.whole(bytes) as f64;
        let real = |one: &[u8]| match kind {
            5 | 10 => whole(&one[..4]) / whole(&one[4..]),
            11 => load(SampleType::F32, endian, one),
            12 => load(SampleType::F64, endian, one),
            _ => whole(one),
        };
        Ok(bytes.chunks(size).map(real).collect())
    }

    pub fn real(&self, tag: u16) -> Result<Option<f64>> {
        Ok(self.reals(tag, 1)?.pop())
    }

    pub fn bytes(&self, tag: u16) -> Result<Vec<u8>> {
        self.entries(tag).next().map_or(Ok(Vec::new()), |entry| self.bytes_of(entry))
    }

    fn bytes_of(&self, entry: &[u8]) -> Result<Vec<u8>> {
        let found = self.values_of(entry, LONGEST_HEADER as u64 + 1)?;
        let bytes = found.map(|found| found.2).unwrap_or_default();
        let tag = self.tiff.whole(&entry[..2]);
        match bytes.len() {
            ..=LONGEST_HEADER => Ok(bytes),
            _ => Err(self.tiff.file.error(format!("tag {tag} is past the limit of 64 MiB"))),
        }
    }

    pub fn text(&self, tag: u16) -> Result<String> {
        Ok(up_to_nul(&self.bytes(tag)?))
    }

    /// Whether the picture is to be shown turned or mirrored.
    pub fn is_turned(&self) -> Result<bool> {
        Ok(self.number(274)?.is_some_and(|turn| (2..=8).contains(&turn)))
    }

    /// A writer may add a description of its own to the user's.
    pub fn descriptions(&self) -> Result<Vec<String>> {
        self.entries(270).take(2).map(|entry| Ok(up_to_nul(&self.bytes_of(entry)?))).collect()
    }

    /// Whether it has a description that could be a JSON object.
    pub fn may_hold_json(&self) -> bool {
        let starts_object =
            |entry| self.values_of(entry, 1).is_ok_and(|it| it.is_some_and(|it| it.2 == b"{"));
        self.entries(270).take(2).any(starts_object)
    }
}

fn up_to_nul(bytes: &[u8]) -> String {
    text::to_string(bytes.split(|&byte| byte == 0).next().unwrap_or_default())
}
