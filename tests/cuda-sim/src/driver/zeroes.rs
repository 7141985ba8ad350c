//! Zeroed bytes of the host. Large ones are mapped, and cost nothing until they are touched.

use crate::system::{self, PAGE};
use std::ops::Range;

const LARGE: usize = 1 << 20;

pub struct ZeroedBytes {
    pub start: *mut u8,
    size: usize,
    mapped: bool,
}

// SAFETY: the bytes are plain data behind a raw pointer, to which no reference is kept. Threads
// touch the same ones at once only in a program with a race, which `order` then reports.
unsafe impl Send for ZeroedBytes {}
// SAFETY: as for `Send`.
unsafe impl Sync for ZeroedBytes {}

impl ZeroedBytes {
    pub fn new(size: usize, whole_pages: bool) -> Option<Self> {
        if size < LARGE && !whole_pages {
            // SAFETY: `calloc` has no preconditions.
            let start = unsafe { libc::calloc(size, 1) };
            return (!start.is_null()).then(|| Self { start: start.cast(), size, mapped: false });
        }
        system::map(size).map(|start| Self { start, size, mapped: true })
    }

    /// Makes some bytes zero again. The pages of a large range are given back rather than written.
    pub fn clear(&self, bytes: Range<usize>) {
        assert!(bytes.end <= self.size);
        let pages = bytes.start.next_multiple_of(*PAGE)..bytes.end / *PAGE * *PAGE;
        // SAFETY: every range lies inside.
        unsafe {
            let dropped = self.mapped
                && pages.len() >= LARGE
                && system::discard(self.start.add(pages.start), pages.len());
            let rest = if dropped {
                [bytes.start..pages.start, pages.end..bytes.end]
            } else {
                [bytes, 0..0]
            };
            rest.into_iter().for_each(|part| self.start.add(part.start).write_bytes(0, part.len()));
        }
    }
}

impl Drop for ZeroedBytes {
    fn drop(&mut self) {
        // SAFETY: the memory is returned once, in the way that it was got.
        unsafe {
            match self.mapped {
                true => system::unmap(self.start, self.size),
                false => libc::free(self.start.cast()),
            }
        }
    }
}
