//! Counting the samples of each label.

use std::collections::{BTreeMap, HashMap};

use super::{
    WHAT,
    keys::{Key, KeyVolume},
};
use crate::{
    Result, Volume,
    base::{arena::Arena, interrupt, memory, parallel},
};

impl Volume<'_> {
    /// How many samples each label has, but for the background, which is 0 and NaN. Fails if a
    /// sample is further than 0.001 from a whole number.
    ///
    /// ```
    /// let counts = quickmarch::Volume::new(&[3u8, 0, 7, 7], [4, 1, 1])?.count_labels()?;
    /// assert_eq!(Vec::from_iter(counts), [(3, 1), (7, 2)]);
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn count_labels(&self) -> Result<BTreeMap<i128, u64>> {
        let mut counts = BTreeMap::new();
        if self.dims().contains(&0) {
            return Ok(counts);
        }
        let arena = Arena::default();
        let samples = KeyVolume::new(self, self.layout.axes_by_stride(), None, &arena)?;
        let count_keys = match samples.key_size {
            1 => count_keys::<u8>,
            2 => count_keys::<u16>,
            4 => count_keys::<u32>,
            _ => count_keys::<u64>,
        };
        let parts = rayon::current_num_threads().min(samples.dims[2]);
        for found in parallel::map(parts, &|part| count_keys(&samples, part, parts)) {
            for (key, count) in found? {
                if let Some(label) = samples.label(key)? {
                    *counts.entry(label).or_default() += count;
                }
            }
        }
        Ok(counts)
    }
}

/// Counts in every `step`-th slice from `first` on.
fn count_keys<K: Key>(
    samples: &KeyVolume<'_>,
    first: usize,
    step: usize,
) -> Result<HashMap<u64, u64>> {
    let [columns, rows, slices] = samples.dims;
    let mut counts = HashMap::new();
    let mut row = memory::filled(columns, K::default(), WHAT)?;
    for k in (first..slices).step_by(step) {
        for j in 0..rows {
            interrupt::checkpoint();
            samples.row(j, k, &mut row);
            for run in row.chunk_by(K::eq) {
                let key = run[0].into();
                if let Some(count) = counts.get_mut(&key) {
                    *count += run.len() as u64;
                } else {
                    // Grey values would fill the memory before they were refused.
                    samples.label(key)?;
                    memory::grow_map(&mut counts, WHAT)?;
                    counts.insert(key, run.len() as u64);
                }
            }
        }
    }
    Ok(counts)
}
