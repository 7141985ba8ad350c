//! Arrays that are allocated once, filled in place, and lie on huge pages if they are large.

use std::{
    any::Any,
    mem::MaybeUninit,
    ops::{Deref, DerefMut},
    ptr::NonNull,
    sync::Arc,
};

use crate::base::{memory, memory::HUGE_PAGE};

/// An array of fixed capacity, in an allocation that it may share with others.
///
/// Page faults are the largest single cost of meshing. Three `Vec`s would each start wherever the
/// allocator put them, with up to 2 MiB of small pages at both ends, which cost six times as much
/// to fault in. One aligned block has none, and the allocator can hand it to the next mesh whole.
pub(crate) struct Buffer<T> {
    /// `capacity` items that no other buffer touches, of which `len` are initialised.
    start: NonNull<T>,
    len: usize,
    capacity: usize,
    allocation: Arc<dyn Any + Send + Sync + std::panic::RefUnwindSafe>,
}

// SAFETY: a buffer owns its items, as a `Vec` does.
unsafe impl<T: Send> Send for Buffer<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Buffer<T> {}

/// One allocation, from which buffers are cut in turn.
pub(crate) struct Block(Buffer<u8>);

/// Each buffer starts on a cache line.
const LINE: usize = 64;

impl Block {
    /// Room for buffers of these sizes in bytes; `None` if the allocator refuses.
    pub fn new(sizes: &[usize]) -> Option<Self> {
        let add = |all: usize, size: &usize| all.checked_add(size.checked_next_multiple_of(LINE)?);
        let size = sizes.iter().try_fold(0, add)?;
        let align =
            if cfg!(target_os = "linux") && size >= HUGE_PAGE / 2 { HUGE_PAGE } else { LINE };
        let size = size.checked_next_multiple_of(align)?;
        let mut bytes = Vec::<u8>::new();
        bytes.try_reserve_exact(size.checked_add(align)?).ok()?;
        let mut all = Self(bytes.into());
        all.take::<u8>(all.0.start.addr().get().wrapping_neg() % align, 1);
        memory::prefer_huge_pages(&mut all.0.room()[..size]);
        Some(all)
    }

    /// An empty buffer for exactly `capacity` items, which must be the next of the sizes.
    pub fn cut<T: Copy>(&mut self, capacity: usize) -> Buffer<T> {
        let start = self.take(capacity, LINE);
        Buffer { start, len: 0, capacity, allocation: self.0.allocation.clone() }
    }

    fn take<T>(&mut self, items: usize, multiple: usize) -> NonNull<T> {
        let start = self.0.start;
        let size = (items * size_of::<T>()).next_multiple_of(multiple);
        assert!(size <= self.0.capacity && start.cast::<T>().is_aligned());
        // SAFETY: that is within the allocation.
        self.0.start = unsafe { start.add(size) };
        self.0.capacity -= size;
        start.cast()
    }
}

impl<T: Copy> Buffer<T> {
    pub fn start(&self) -> *mut T {
        self.start.as_ptr()
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// The room after the items.
    pub fn room(&mut self) -> &mut [MaybeUninit<T>] {
        // SAFETY: it is this buffer's, and needs no values.
        unsafe {
            std::slice::from_raw_parts_mut(
                self.start.add(self.len).as_ptr().cast(),
                self.capacity - self.len,
            )
        }
    }

    /// # Safety
    /// That many items have been written.
    pub unsafe fn set_len(&mut self, len: usize) {
        assert!(len <= self.capacity);
        self.len = len;
    }

    /// Appends items, for which there must be room.
    pub fn append(&mut self, items: &[T]) {
        for (slot, &item) in self.room()[..items.len()].iter_mut().zip(items) {
            slot.write(item);
        }
        self.len += items.len();
    }
}

/// What a buffer can hold.
pub(crate) trait Plain: Copy + Send + Sync + std::panic::RefUnwindSafe + 'static {}
impl<T: Copy + Send + Sync + std::panic::RefUnwindSafe + 'static> Plain for T {}

impl<T: Plain> From<Vec<T>> for Buffer<T> {
    fn from(mut items: Vec<T>) -> Self {
        let start = NonNull::new(items.as_mut_ptr()).expect("a vector's pointer is never null");
        Self { start, len: items.len(), capacity: items.capacity(), allocation: Arc::new(items) }
    }
}

impl<T: Plain> Buffer<T> {
    /// The vector that the buffer was made from, or else a copy of the items.
    pub fn into_vec(self) -> Vec<T> {
        let allocation: Arc<dyn Any + Send + Sync> = self.allocation.clone();
        let is_whole =
            |items: &Arc<Vec<T>>| items.as_ptr() == self.start() && items.len() == self.len;
        match allocation.downcast::<Vec<T>>().ok().filter(is_whole) {
            Some(items) => {
                drop(self);
                Arc::unwrap_or_clone(items)
            }
            None => self.to_vec(),
        }
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: these items are this buffer's, and are initialised.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

impl<T: Plain> Default for Buffer<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T: Plain> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        self.to_vec().into()
    }
}

impl<T: PartialEq> PartialEq for Buffer<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}
