//! An allocator that lets a call end with `MemoryError` where Rust would abort the interpreter.
//!
//! The library asks for its large arrays in a way that may fail. Small allocations, such as a
//! message, a task or a compressor's state, cannot fail in Rust: if the system refuses one, the
//! process aborts. So a refused allocation of moderate size is served from a reserve instead, and the
//! call that made it is cancelled. The call then unwinds at its next checkpoint, which empties the
//! reserve again. The reserve is static, and takes no physical memory until it is used.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::UnsafeCell,
    mem::MaybeUninit,
    ptr::null_mut,
    sync::{Mutex, MutexGuard, PoisonError},
};

use crate::threads;

const SMALL_UNIT: usize = 256;
const LARGE_UNIT: usize = 16 << 10;
/// The most that one allocation gets from the reserve. Anything larger must be able to fail.
const LARGEST: usize = 8 << 20;

/// There are two, so that large allocations cannot use up the room for an error's message.
static SMALL: Reserve<SMALL_UNIT, { (16 << 20) / SMALL_UNIT }> = Reserve::new();
static LARGE: Reserve<LARGE_UNIT, { (48 << 20) / LARGE_UNIT }> = Reserve::new();

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

struct Allocator;

/// Whether an allocation lies in the reserve, and so must not be kept after its call.
pub fn is_in_reserve(start: *const u8) -> bool {
    SMALL.offset_of(start).is_some() || LARGE.offset_of(start).is_some()
}

#[cold]
fn from_reserve(layout: Layout) -> *mut u8 {
    if layout.size() > LARGEST || layout.align() > SMALL_UNIT {
        return null_mut();
    }
    threads::cancel_own_call();
    let size = layout.size();
    if size < LARGE_UNIT { SMALL.take(size) } else { LARGE.take(size) }
}

// SAFETY: memory comes from the system, or is a part of a reserve that nothing else has, and each
// kind goes back to where it came from.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        let start = unsafe { System.alloc(layout) };
        if start.is_null() { from_reserve(layout) } else { start }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        let start = unsafe { System.alloc_zeroed(layout) };
        if !start.is_null() {
            return start;
        }
        let start = from_reserve(layout);
        if !start.is_null() {
            // SAFETY: that many bytes have just been taken.
            unsafe { start.write_bytes(0, layout.size()) };
        }
        start
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        if !SMALL.give_back(start, layout.size()) && !LARGE.give_back(start, layout.size()) {
            // SAFETY: it is in neither reserve, so the system has allocated it.
            unsafe { System.dealloc(start, layout) };
        }
    }

    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `start` has `layout`, and that `size` makes a valid one.
        // The system leaves the old allocation as it is when it fails.
        unsafe {
            if !is_in_reserve(start) {
                let moved = System.realloc(start, layout, size);
                if !moved.is_null() {
                    return moved;
                }
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(start, layout.size().min(size));
                self.dealloc(start, layout);
            }
            moved
        }
    }
}

/// `UNITS` units of `UNIT` bytes, of which an allocation takes some in a row.
#[repr(C, align(256))]
struct Reserve<const UNIT: usize, const UNITS: usize> {
    bytes: UnsafeCell<MaybeUninit<[[u8; UNIT]; UNITS]>>,
    is_taken: Mutex<[bool; UNITS]>,
}

// SAFETY: a unit is handed to one owner at a time, under the lock.
unsafe impl<const UNIT: usize, const UNITS: usize> Sync for Reserve<UNIT, UNITS> {}

impl<const UNIT: usize, const UNITS: usize> Reserve<UNIT, UNITS> {
    const fn new() -> Self {
        Self { bytes: UnsafeCell::new(MaybeUninit::uninit()), is_taken: Mutex::new([false; UNITS]) }
    }

    fn lock(&self) -> MutexGuard<'_, [bool; UNITS]> {
        self.is_taken.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    fn offset_of(&self, start: *const u8) -> Option<usize> {
        let offset = start.addr().wrapping_sub(self.bytes.get().addr());
        (offset < UNIT * UNITS).then_some(offset)
    }

    /// The first free run of `size` bytes, or null.
    fn take(&self, size: usize) -> *mut u8 {
        let units = size.div_ceil(UNIT);
        let mut is_taken = self.lock();
        let mut first = 0;
        for unit in 0..UNITS {
            if is_taken[unit] {
                first = unit + 1;
            } else if unit + 1 - first == units {
                is_taken[first..=unit].fill(true);
                return self.bytes.get().cast::<u8>().wrapping_add(first * UNIT);
            }
        }
        null_mut()
    }

    /// Frees an allocation if it lies in this reserve, and tells whether it does.
    #[inline]
    fn give_back(&self, start: *const u8, size: usize) -> bool {
        let Some(offset) = self.offset_of(start) else { return false };
        self.lock()[offset / UNIT..][..size.div_ceil(UNIT)].fill(false);
        true
    }
}
