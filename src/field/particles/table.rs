//! A hash table in the arena, which numbers its keys in the order of their arrival.

use crate::{
    Result,
    base::arena::{Arena, List},
};

const FREE: u32 = u32::MAX;

pub(super) struct Table<'a, const N: usize> {
    arena: &'a Arena,
    /// Each key, with a count that belongs to the caller.
    pub entries: List<'a, ([i32; N], u32)>,
    /// The numbers of the entries. The length is a power of two, and at least half are free.
    slots: &'a mut [u32],
}

/// The upper half of a product, whose bits are well mixed.
#[inline(always)]
pub(super) fn hash<const N: usize>(key: [i32; N]) -> usize {
    let mix = |hash: u64, part: &i32| {
        (hash.rotate_left(23) ^ u64::from(*part as u32)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    (key.iter().fold(0, mix) >> 32) as usize
}

impl<'a, const N: usize> Table<'a, N> {
    pub fn new(arena: &'a Arena) -> Result<Self> {
        Self::with_slots(arena, 256)
    }

    fn with_slots(arena: &'a Arena, slots: usize) -> Result<Self> {
        Ok(Self { arena, entries: arena.list(slots / 2)?, slots: arena.filled(slots, FREE)? })
    }

    /// The key's slot, or the free one where it would go.
    #[inline(always)]
    fn slot(&self, key: [i32; N]) -> usize {
        let mask = self.slots.len() - 1;
        let mut slot = hash(key) & mask;
        while self.slots[slot] != FREE && self.entries[self.slots[slot] as usize].0 != key {
            slot = (slot + 1) & mask;
        }
        slot
    }

    #[inline(always)]
    pub fn find(&self, key: [i32; N]) -> Option<usize> {
        let number = self.slots[self.slot(key)];
        (number != FREE).then_some(number as usize)
    }

    /// Adds 1 to the key's count, and returns its number.
    #[inline(always)]
    pub fn count(&mut self, key: [i32; N]) -> Result<u32> {
        if 2 * self.entries.len() == self.slots.len() {
            self.grow()?;
        }
        let slot = self.slot(key);
        if self.slots[slot] == FREE {
            self.slots[slot] = self.entries.len() as u32;
            self.entries.push((key, 0));
        }
        self.entries[self.slots[slot] as usize].1 += 1;
        Ok(self.slots[slot])
    }

    #[cold]
    fn grow(&mut self) -> Result<()> {
        let mut larger = Self::with_slots(self.arena, 4 * self.slots.len())?;
        for (number, &entry) in self.entries.iter().enumerate() {
            larger.slots[larger.slot(entry.0)] = number as u32;
            larger.entries.push(entry);
        }
        *self = larger;
        Ok(())
    }

    /// Turns each count into the sum of those before it.
    pub fn scan(&mut self) {
        let mut sum = 0;
        for (_, count) in self.entries.iter_mut() {
            sum += std::mem::replace(count, sum);
        }
    }

    /// After a scan, returns the next index of an entry's range, as in a counting sort.
    #[inline(always)]
    pub fn take_place(&mut self, number: usize) -> usize {
        self.entries[number].1 += 1;
        self.entries[number].1 as usize - 1
    }

    /// An entry's range, once all its indices have been taken.
    #[inline(always)]
    pub fn places(&self, number: usize) -> std::ops::Range<usize> {
        let start = number.checked_sub(1).map_or(0, |before| self.entries[before].1);
        start as usize..self.entries[number].1 as usize
    }
}
