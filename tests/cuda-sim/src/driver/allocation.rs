//! Device and page-locked memory, with the shadows that the checks keep of it.

use super::{Driver, Handle, Use};
use crate::error::{Error, OUT_OF_MEMORY, Result, violation};
use crate::host_thread::HostThread;
use std::fmt;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

/// Zeroed bytes. Large ones are mapped, and cost nothing until they are touched.
struct Zeroes {
    start: *mut u8,
    mapped: Option<usize>,
}

// SAFETY: the bytes are plain data behind a raw pointer, to which no reference is kept. Threads
// touch the same ones at once only in a program with a race, which `order` then reports.
unsafe impl Send for Zeroes {}
// SAFETY: as for `Send`.
unsafe impl Sync for Zeroes {}

impl Zeroes {
    fn new(size: usize, whole_pages: bool) -> Option<Self> {
        if size < 1 << 20 && !whole_pages {
            // SAFETY: `calloc` has no preconditions.
            let start = unsafe { libc::calloc(size, 1) };
            return (!start.is_null()).then(|| Self { start: start.cast(), mapped: None });
        }
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new anonymous mapping overlaps nothing.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), size, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
        (start != libc::MAP_FAILED).then(|| Self { start: start.cast(), mapped: Some(size) })
    }
}

impl Drop for Zeroes {
    fn drop(&mut self) {
        // SAFETY: the memory is returned once, in the way that it was got.
        unsafe {
            match self.mapped {
                Some(size) => _ = libc::munmap(self.start.cast(), size),
                None => libc::free(self.start.cast()),
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Device,
    PageLocked,
    /// A module's `.global` or `.const` variable.
    Variable,
}

pub struct Allocation {
    pub address: u64,
    pub size: usize,
    pub kind: Kind,
    pub context: Handle,
    pub uses: Mutex<Vec<Use>>,
    /// How many blocks have been given a number for `stamps`.
    pub blocks_seen: AtomicU64,
    creator: HostThread,
    /// `data`, `written` and `stamps`, of one, one and two times `stride` bytes.
    bytes: Zeroes,
    stride: usize,
}

impl Allocation {
    pub fn new(size: usize, kind: Kind, context: Handle) -> Result<Self> {
        // Beyond any host address. The gap is wider than a 32-bit index of words can reach.
        static NEXT: AtomicU64 = AtomicU64::new(1 << 56);
        const GAP: u64 = 32 << 30;
        let stride = size.checked_next_multiple_of(256).filter(|&stride| stride < 1 << 44);
        let stride = stride.ok_or(Error::Refusal(OUT_OF_MEMORY))?;
        let host = kind == Kind::PageLocked;
        let bytes = Zeroes::new(if host { stride } else { 4 * stride }, host).ok_or(Error::Refusal(OUT_OF_MEMORY))?;
        let address = if host { bytes.start as u64 } else { NEXT.fetch_add(stride as u64 + GAP, Relaxed) };
        let (uses, blocks_seen) = Default::default();
        Ok(Self { address, size, kind, context, uses, blocks_seen, creator: HostThread::current(), bytes, stride })
    }

    pub fn data(&self) -> *mut u8 {
        self.bytes.start
    }

    /// A byte for each of the data: 1 once it is written.
    pub fn written(&self) -> *mut u8 {
        assert!(self.kind != Kind::PageLocked);
        self.bytes.start.wrapping_add(self.stride)
    }

    /// For each four bytes of data, which blocks wrote and read them.
    pub fn stamps(&self) -> *mut [u32; 2] {
        self.written().wrapping_add(self.stride).cast()
    }

    pub fn clear_stamps(&self) {
        // SAFETY: the stamps are the last `2 * stride` bytes.
        unsafe { self.stamps().write_bytes(0, self.stride / 4) }
    }

    /// The offsets of `size` bytes at `address`, which must all lie inside.
    pub fn range(&self, address: u64, size: usize) -> Result<Range<usize>> {
        let start = address.wrapping_sub(self.address) as usize;
        match start.checked_add(size) {
            Some(end) if end <= self.size => Ok(start..end),
            _ => Err(violation!(INVALID_VALUE, "out of bounds: {size} bytes at offset {start} of {self}")),
        }
    }

    pub fn mark_written(&self, bytes: Range<usize>) {
        assert!(bytes.end <= self.size);
        // SAFETY: the range lies inside the shadow.
        unsafe { self.written().add(bytes.start).write_bytes(1, bytes.len()) }
    }

    pub fn check_written(&self, bytes: Range<usize>) -> Result {
        assert!(bytes.end <= self.size);
        // SAFETY: the range lies inside the shadow.
        let hole = unsafe { libc::memchr(self.written().add(bytes.start).cast(), 0, bytes.len()) };
        if hole.is_null() {
            return Ok(());
        }
        Err(violation!(ILLEGAL_STATE, "unwritten: byte {} of {self} is read", hole as usize - self.written() as usize))
    }
}

impl fmt::Display for Allocation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let kind = match self.kind {
            Kind::Device => "device memory",
            Kind::PageLocked => "page-locked memory",
            Kind::Variable => "module variable",
        };
        write!(out, "the {} bytes of {kind} at {:#x}", self.size, self.address)
    }
}

impl Driver {
    pub fn adopt(&mut self, allocation: Allocation) -> u64 {
        let Allocation { address, size, kind, creator, .. } = allocation;
        if kind != Kind::Variable {
            creator.count(|counters| {
                counters.allocations += 1;
                counters.live.allocations += 1;
                counters.live.bytes += if kind == Kind::Device { size as u64 } else { 0 };
                counters.peak_bytes = counters.peak_bytes.max(counters.live.bytes);
            });
        }
        self.allocations.insert(address, Arc::new(allocation));
        address
    }

    pub fn free(&mut self, address: u64) {
        let Some(allocation) = self.allocations.remove(&address) else { return };
        let Allocation { size, kind, creator, .. } = *allocation;
        if kind != Kind::Variable {
            creator.count(|counters| {
                counters.live.allocations -= 1;
                counters.live.bytes -= if kind == Kind::Device { size as u64 } else { 0 };
            });
        }
        if kind != Kind::PageLocked {
            self.freed.insert(address, size);
        } else if let Some(text) = super::guard::release(|it| allocation.range(it.bytes.start as u64, 1).is_ok()) {
            HostThread::current().report(text);
        }
    }

    pub fn containing(&self, address: u64) -> Option<&Arc<Allocation>> {
        let (start, allocation) = self.allocations.range(..=address).next_back()?;
        (address - start < allocation.size as u64).then_some(allocation)
    }

    /// The device memory of `context` at an address.
    pub fn device_memory(&self, address: u64, context: Handle) -> Result<Arc<Allocation>> {
        const NEAR: u64 = 16 << 30;
        match self.containing(address) {
            Some(it) if it.kind == Kind::PageLocked => {
                return Err(violation!(ILLEGAL_ADDRESS, "out of bounds: {address:#x} is in {it}, which is not mapped"));
            }
            Some(it) if it.context == context => return Ok(it.clone()),
            Some(it) => return Err(violation!(ILLEGAL_ADDRESS, "wrong context: {it} belong to another")),
            None => {}
        }
        if let Some((start, &size)) = self.freed.range(..=address).next_back()
            && address - start < size as u64
        {
            return Err(violation!(ILLEGAL_ADDRESS, "use after free: {address:#x} was in the {size} bytes at {start:#x}"));
        }
        Err(match self.allocations.range(address.saturating_sub(NEAR)..address.saturating_add(NEAR)).next() {
            Some((&start, it)) => {
                violation!(ILLEGAL_ADDRESS, "out of bounds: {address:#x} is at offset {} of {it}", address.wrapping_sub(start) as i64)
            }
            None => violation!(ILLEGAL_ADDRESS, "out of bounds: {address:#x} is in no allocation"),
        })
    }
}
