//! The one way to map an input file into memory.

use std::{fs::File, ops::Range, path::Path};

use memmap2::{Mmap, MmapOptions};

use crate::base::mapped::Registration;

/// Part of a file, mapped for reading. If the file is shortened, the lost bytes read as zeros, and
/// [`mapped::check`](crate::base::mapped::check) fails.
pub struct Mapping {
    /// It comes first, so that it is dropped first.
    _registration: Registration,
    map: Mmap,
}

impl Mapping {
    /// `None` if the range is empty, is not all within the file, or cannot be mapped.
    pub fn new(file: &File, range: Range<u64>, path: &Path) -> Option<Self> {
        let len = usize::try_from(range.end - range.start).ok().filter(|&len| len > 0)?;
        // SAFETY: the map is only read, and its registration keeps lost pages readable. No program
        // can keep others from rewriting a file in place; `ReadOptions::map_files` says so.
        let map = unsafe { MmapOptions::new().offset(range.start).len(len).map(file) }.ok()?;
        // SAFETY: the map is whole and not empty, and is dropped after its registration.
        let mapping = Self { _registration: unsafe { Registration::new(&map, path) }, map };
        // The registration notices only those cuts that come after it.
        file.metadata().is_ok_and(|now| now.len() >= range.end).then_some(mapping)
    }
}

impl AsRef<[u8]> for Mapping {
    fn as_ref(&self) -> &[u8] {
        &self.map
    }
}
