//! Device and page-locked memory. Each allocation has *shadow* bytes, which record what has been
//! written.

use super::zeroes::ZeroedBytes;
use super::{Driver, Handle, MemoryUse};
use crate::error::{Error, OUT_OF_MEMORY, Result, violation};
use crate::host_thread::HostThread;
use std::fmt;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Device,
    PageLocked,
    /// A module's `.global` or `.const` variable.
    Variable,
    /// An OpenGL buffer, while it is mapped.
    Mapped,
}

impl Kind {
    /// Whether the program allocates and frees it.
    pub fn is_counted(self) -> bool {
        matches!(self, Self::Device | Self::PageLocked)
    }
}

pub struct Allocation {
    pub address: u64,
    pub size: usize,
    pub kind: Kind,
    pub context: Handle,
    /// Whether it is from a memory pool, and so belongs to its device rather than to its context.
    pub is_pooled: bool,
    pub uses: Mutex<Vec<MemoryUse>>,
    creator: HostThread,
    /// The data, and from `stride` on its shadow: a byte for each, 1 once it is written.
    bytes: ZeroedBytes,
    stride: usize,
    /// Stands for a shadow of ones, which is then neither written nor read.
    all_written: AtomicBool,
}

impl Allocation {
    pub fn new(size: usize, kind: Kind, context: Handle) -> Result<Self> {
        // Beyond any host address. The gap is wider than a 32-bit index of words can reach.
        static NEXT: AtomicU64 = AtomicU64::new(1 << 56);
        const GAP: u64 = 32 << 30;
        let stride = size.checked_next_multiple_of(256).filter(|&stride| stride < 1 << 44);
        let stride = stride.ok_or(Error::Refusal(OUT_OF_MEMORY))?;
        let host = kind == Kind::PageLocked;
        let bytes = ZeroedBytes::new(if host { stride } else { 2 * stride }, host)
            .ok_or(Error::Refusal(OUT_OF_MEMORY))?;
        let address =
            if host { bytes.start as u64 } else { NEXT.fetch_add(stride as u64 + GAP, Relaxed) };
        let (uses, all_written) = Default::default();
        Ok(Self {
            address,
            size,
            kind,
            context,
            is_pooled: false,
            uses,
            all_written,
            creator: HostThread::current(),
            bytes,
            stride,
        })
    }

    pub fn data(&self) -> *mut u8 {
        self.bytes.start
    }

    /// The shadow of some bytes.
    #[inline]
    fn shadow(&self, bytes: &Range<usize>) -> *mut u8 {
        assert!(
            self.kind != Kind::PageLocked && bytes.start <= bytes.end && bytes.end <= self.size
        );
        self.bytes.start.wrapping_add(self.stride + bytes.start)
    }

    pub fn is_all_written(&self) -> bool {
        self.all_written.load(Relaxed)
    }

    /// The offsets of `size` bytes at `address`, which must all lie inside.
    pub fn range(&self, address: u64, size: usize) -> Result<Range<usize>> {
        let start = address.wrapping_sub(self.address) as usize;
        match start.checked_add(size) {
            Some(end) if end <= self.size => Ok(start..end),
            _ => Err(violation!(
                INVALID_VALUE,
                "out of bounds: {size} bytes at offset {start} of {self}"
            )),
        }
    }

    pub fn mark_written(&self, bytes: Range<usize>) {
        if bytes.len() == self.size {
            self.all_written.store(true, Relaxed);
        } else if !self.is_all_written() {
            // SAFETY: `shadow` checks the range.
            unsafe { self.shadow(&bytes).write_bytes(1, bytes.len()) }
        }
    }

    /// The same for one lane's bytes, without a call for the common sizes.
    #[inline]
    pub fn mark_element(&self, offset: usize, size: usize) {
        let shadow = self.shadow(&(offset..offset + size));
        // SAFETY: `shadow` checks the range.
        unsafe {
            match size {
                4 => shadow.write_bytes(1, 4),
                _ => shadow.write_bytes(1, size),
            }
        }
    }

    /// Whether those of one lane's bytes that have a bit in `used` are written.
    #[inline]
    pub fn has_element(&self, offset: usize, size: usize, used: u32) -> bool {
        // SAFETY: `shadow` checks the range, and the slice is gone before anything is written.
        let shadow =
            unsafe { std::slice::from_raw_parts(self.shadow(&(offset..offset + size)), size) };
        shadow == [1; 4]
            || shadow == [1; 8]
            || shadow == [1; 16]
            || shadow
                .iter()
                .enumerate()
                .all(|(byte, &written)| written == 1 || used >> byte & 1 == 0)
    }

    fn first_unwritten(&self, bytes: &Range<usize>) -> Option<usize> {
        if self.is_all_written() {
            return None;
        }
        let shadow = self.shadow(bytes);
        // SAFETY: `shadow` checks the range.
        let hole = unsafe { libc::memchr(shadow.cast(), 0, bytes.len()) };
        (!hole.is_null()).then(|| bytes.start + (hole as usize - shadow as usize))
    }

    pub fn check_written(&self, bytes: Range<usize>) -> Result {
        match self.first_unwritten(&bytes) {
            None => Ok(()),
            Some(byte) => {
                Err(violation!(ILLEGAL_STATE, "unwritten: byte {byte} of {self} is read"))
            }
        }
    }

    /// Copies bytes, and whether they are written.
    pub fn copy_from(&self, start: usize, source: &Self, bytes: Range<usize>) {
        let target = start..start + bytes.len();
        let to = self.shadow(&target);
        let from = source.shadow(&bytes);
        // SAFETY: `shadow` has checked both ranges.
        unsafe { self.data().add(start).copy_from(source.data().add(bytes.start), bytes.len()) };
        if source.first_unwritten(&bytes).is_none() {
            return self.mark_written(target);
        }
        // SAFETY: as above.
        unsafe {
            if self.all_written.swap(false, Relaxed) {
                self.shadow(&(0..self.size)).write_bytes(1, self.size);
            }
            to.copy_from(from, bytes.len());
        }
    }

    /// The range is a whole number of aligned values.
    pub fn fill<T: Copy + Default + PartialEq>(&self, bytes: Range<usize>, value: T) {
        assert!(bytes.end <= self.size && bytes.start.is_multiple_of(size_of::<T>()));
        if value == T::default() {
            self.bytes.clear(bytes.clone());
        } else {
            // SAFETY: the range lies inside, and is aligned because the data is.
            unsafe {
                std::slice::from_raw_parts_mut(
                    self.data().add(bytes.start).cast(),
                    bytes.len() / size_of::<T>(),
                )
            }
            .fill(value);
        }
        self.mark_written(bytes);
    }
}

impl fmt::Display for Allocation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let kind = match self.kind {
            Kind::Device => "device memory",
            Kind::PageLocked => "page-locked memory",
            Kind::Variable => "module variable",
            Kind::Mapped => "a mapped OpenGL buffer",
        };
        write!(out, "the {} bytes of {kind} at {:#x}", self.size, self.address)
    }
}

impl Driver {
    pub fn adopt(&mut self, allocation: Allocation) -> u64 {
        let Allocation { address, size, kind, creator, .. } = allocation;
        if kind.is_counted() {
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
        if kind.is_counted() {
            creator.count(|counters| {
                counters.live.allocations -= 1;
                counters.live.bytes -= if kind == Kind::Device { size as u64 } else { 0 };
            });
        }
        if kind != Kind::PageLocked {
            self.freed.insert(address, (size, kind));
        } else if let Some(text) =
            super::guard::release(|it| allocation.range(it.bytes.start as u64, 1).is_ok())
        {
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
                return Err(violation!(
                    ILLEGAL_ADDRESS,
                    "out of bounds: {address:#x} is in {it}, which is not mapped"
                ));
            }
            Some(it) if it.context == context => return Ok(it.clone()),
            Some(it) => {
                return Err(violation!(ILLEGAL_ADDRESS, "wrong context: {it} belong to another"));
            }
            None => {}
        }
        if let Some((start, &(size, kind))) = self.freed.range(..=address).next_back()
            && address - start < size as u64
        {
            let end = if kind == Kind::Mapped { "unmap" } else { "free" };
            return Err(violation!(
                ILLEGAL_ADDRESS,
                "use after {end}: {address:#x} was in the {size} bytes at {start:#x}"
            ));
        }
        Err(
            match self
                .allocations
                .range(address.saturating_sub(NEAR)..address.saturating_add(NEAR))
                .next()
            {
                Some((&start, it)) => {
                    violation!(
                        ILLEGAL_ADDRESS,
                        "out of bounds: {address:#x} is at offset {} of {it}",
                        address.wrapping_sub(start) as i64
                    )
                }
                None => {
                    violation!(ILLEGAL_ADDRESS, "out of bounds: {address:#x} is in no allocation")
                }
            },
        )
    }
}
