//! An array that is allocated once, filled in place, and starts on a huge page if it is large.

use std::{
    mem::{ManuallyDrop, MaybeUninit},
    ops::{Deref, DerefMut},
};

use crate::memory::{self, HUGE_PAGE};

/// A `Vec` starts wherever the allocator puts it, so up to 2 MiB at each end get small pages,
/// whose faults cost six times as much. For a typical scan that is a third of the time.
pub(crate) struct Buffer<T> {
    /// The items are `len` from `start` on, and are initialised.
    store: Vec<MaybeUninit<T>>,
    start: usize,
    len: usize,
}

impl<T: Copy> Buffer<T> {
    /// An empty buffer with room for exactly `len` items; `None` if the allocator refuses.
    pub fn try_reserve(len: usize) -> Option<Self> {
        let size = size_of::<T>();
        let bytes = len.checked_mul(size)?;
        let huge = cfg!(target_os = "linux") && bytes >= HUGE_PAGE / 2;
        let room = if huge { (bytes.checked_add(2 * HUGE_PAGE)? / size) + 1 } else { len };
        let mut store = Vec::<MaybeUninit<T>>::new();
        store.try_reserve_exact(room).ok()?;
        let mut start = 0;
        if huge {
            let skip = store.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
            start = skip.div_ceil(size);
            let pages = (skip + bytes.next_multiple_of(HUGE_PAGE)).div_ceil(size);
            memory::prefer_huge_pages(&mut store.spare_capacity_mut()[skip / size..pages]);
        }
        // SAFETY: there is that much room, and `MaybeUninit` needs no value.
        unsafe { store.set_len(start + len) };
        Some(Self { store, start, len: 0 })
    }

    /// The room after the items.
    pub fn room(&mut self) -> &mut [MaybeUninit<T>] {
        &mut self.store[self.start + self.len..]
    }

    /// Makes all the room part of the items.
    ///
    /// # Safety
    /// It has been written.
    pub unsafe fn assume_full(&mut self) {
        self.len = self.store.len() - self.start;
    }

    /// Appends items, for which there must be room.
    pub fn append(&mut self, items: &[T]) {
        for (slot, &item) in self.room()[..items.len()].iter_mut().zip(items) {
            slot.write(item);
        }
        self.len += items.len();
    }
}

impl<T> From<Vec<T>> for Buffer<T> {
    fn from(items: Vec<T>) -> Self {
        let mut items = ManuallyDrop::new(items);
        let (len, capacity) = (items.len(), items.capacity());
        // SAFETY: the allocation changes owner, and `MaybeUninit<T>` has the layout of `T`.
        let store = unsafe { Vec::from_raw_parts(items.as_mut_ptr().cast(), len, capacity) };
        Self { store, start: 0, len }
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: these items lie within the store, and are initialised.
        unsafe { std::slice::from_raw_parts(self.store.as_ptr().add(self.start).cast(), self.len) }
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`.
        unsafe {
            std::slice::from_raw_parts_mut(self.store.as_mut_ptr().add(self.start).cast(), self.len)
        }
    }
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T: Copy> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        self.to_vec().into()
    }
}

impl<T: PartialEq> PartialEq for Buffer<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}
