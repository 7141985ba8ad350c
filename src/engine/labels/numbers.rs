//! Numbering the labels of a volume as they are found.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
};

use super::keys::KeyVolume;
use crate::{Result, Size, base::memory};

const WHAT: &str = "the list of labels";
const RECENT: usize = 1 << 14;

/// The number that one thread has for each key.
pub struct KeyNumbers {
    /// For each key that has been seen, its number; `None` if it is not to be meshed.
    known: HashMap<u64, Option<u32>>,
    /// The last keys that were looked up, by a hash.
    recent: Vec<Option<(u64, Option<u32>)>>,
}

impl KeyNumbers {
    pub fn new() -> Self {
        Self { known: HashMap::new(), recent: vec![None; RECENT] }
    }

    /// `new` gives the number of a key that has not been seen.
    #[inline(always)]
    pub fn of(
        &mut self,
        key: u64,
        mut new: impl FnMut() -> Result<Option<u32>>,
    ) -> Result<Option<u32>> {
        let slot = (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - RECENT.ilog2())) as usize;
        match self.recent[slot] {
            Some((known, number)) if known == key => Ok(number),
            _ => self.look_up(key, slot, &mut new),
        }
    }

    #[cold]
    fn look_up(
        &mut self,
        key: u64,
        slot: usize,
        new: &mut dyn FnMut() -> Result<Option<u32>>,
    ) -> Result<Option<u32>> {
        memory::grow_map(&mut self.known, WHAT)?;
        let number = match self.known.get(&key) {
            Some(&number) => number,
            None => new()?,
        };
        self.known.insert(key, number);
        self.recent[slot] = Some((key, number));
        Ok(number)
    }
}

/// The labels in the order in which any thread has found them. The background is the first.
pub struct Found(Mutex<List>);

struct List {
    labels: Vec<i128>,
    numbers: HashMap<i128, u32>,
}

impl Found {
    pub fn new() -> Self {
        Self(Mutex::new(List { labels: vec![0], numbers: HashMap::new() }))
    }

    fn list(&self) -> MutexGuard<'_, List> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `known` is the thread's own, for these samples.
    #[inline(always)]
    pub fn number_of(
        &self,
        key: u64,
        samples: &KeyVolume<'_>,
        known: &mut KeyNumbers,
    ) -> Result<u32> {
        let new = || samples.label(key)?.map(|label| self.number(label)).transpose();
        Ok(known.of(key, new)?.unwrap_or(0))
    }

    fn number(&self, label: i128) -> Result<u32> {
        let List { labels, numbers } = &mut *self.list();
        memory::grow(labels, 1, WHAT)?;
        memory::grow_map(numbers, WHAT)?;
        Size::new(labels.len() as u64, 0)?;
        Ok(*numbers.entry(label).or_insert_with(|| {
            labels.push(label);
            labels.len() as u32 - 1
        }))
    }

    pub fn label(&self, number: u32) -> i128 {
        self.list().labels[number as usize]
    }

    pub fn into_labels(self) -> Vec<i128> {
        std::mem::take(&mut self.list().labels)
    }
}
