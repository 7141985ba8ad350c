//! The one pass over a volume of labels: for each slice and each label in it, its cells.

use std::collections::HashMap;

use super::keys::{Key, KeyVolume};
use crate::{
    Activity, Result,
    base::{arena::Arena, interrupt, memory, progress::Meter, workers::Workers},
    engine::cpu::{Counts, Table, cell},
};

const WHAT: &str = "sorting the cells by label";

/// The cells of one label between two slices. The volume is closed, so cells start at sample -1.
#[derive(Clone, Copy)]
pub struct LabelLayer<'a> {
    pub label: i128,
    pub key: u64,
    /// Counted from the cap, as are the places.
    pub k: usize,
    /// As the fast path has them, without their places.
    pub cells: &'a [u32],
    /// The column and the row of each.
    pub places: &'a [[u32; 2]],
    pub counts: Counts,
}

/// In the order of their slices.
pub fn layers<'a>(
    samples: &KeyVolume<'_>,
    table: &Table,
    arena: &'a Arena,
    workers: Workers<'_>,
) -> Result<Vec<LabelLayer<'a>>> {
    let layer_count = samples.dims[2] + 1;
    let threads = workers.count(samples.dims.into_iter().fold(1, usize::saturating_mul) >> 16);
    let depth = if threads == 1 { layer_count } else { layer_count.div_ceil(8 * threads).max(8) };
    let mut slabs = vec![Vec::new(); layer_count.div_ceil(depth)];
    let meter = Meter::start(Activity::Searching, layer_count);
    workers.try_share(threads, (0..).step_by(depth).zip(&mut slabs), |slabs| {
        let mut sorter = CellSorter::new(samples, table, arena);
        let slabs = slabs.map(|(first, layers)| (first..layer_count.min(first + depth), layers));
        match samples.key_size {
            1 => sweep::<u8>(&mut sorter, slabs, &meter),
            2 => sweep::<u16>(&mut sorter, slabs, &meter),
            4 => sweep::<u32>(&mut sorter, slabs, &meter),
            _ => sweep::<u64>(&mut sorter, slabs, &meter),
        }
    })?;
    let mut all = memory::reserve(slabs.iter().map(Vec::len).sum(), WHAT)?;
    for slab in slabs {
        interrupt::checkpoint();
        all.extend(slab);
    }
    Ok(all)
}

fn sweep<'a, 's, K: Key>(
    sorter: &mut CellSorter<'a, '_>,
    slabs: impl Iterator<Item = (std::ops::Range<usize>, &'s mut Vec<LabelLayer<'a>>)>,
    meter: &Meter,
) -> Result<()>
where
    'a: 's,
{
    let samples = sorter.samples;
    let arena = sorter.arena;
    let [columns, rows, slices] = samples.dims;
    // With room for a sample beyond the border all round, whose value counts for nothing.
    let width = columns + 2;
    let slice = || arena.filled(width.saturating_mul(rows + 2), K::default());
    let mut this = slice()?;
    let mut next = slice()?;
    let mixed = arena.filled(width + 8, 0u8)?;
    let load = |k: usize, slice: &mut [K]| {
        for (j, row) in
            slice.chunks_mut(width).skip(1).take(rows).enumerate().filter(|_| k < slices)
        {
            samples.row(j, k, &mut row[1..=columns]);
        }
    };
    for (slab, layers) in slabs {
        load(slab.start.wrapping_sub(1), next);
        for k in slab {
            std::mem::swap(&mut this, &mut next);
            load(k, next);
            meter.advance(1);
            for j in 0..=rows {
                interrupt::checkpoint();
                let [a, b, c, d] = [(&*this, j), (this, j + 1), (next, j), (next, j + 1)]
                    .map(|(slice, j)| &slice[j * width..][..width]);
                let real = real_corners(j, rows, 0x33) & real_corners(k, slices, 0x0f);
                for (i, mixed) in mixed[..=columns].iter_mut().enumerate() {
                    let differs = |row: &[K]| (row[i] != a[i]) | (row[i + 1] != a[i]);
                    *mixed = u8::from(
                        differs(a) | differs(b) | differs(c) | differs(d) | (real != 0xff),
                    );
                }
                mixed[0] = 1;
                mixed[columns] = 1;
                for (word, flags) in mixed.as_chunks().0.iter().enumerate() {
                    let mut flags = u64::from_le_bytes(*flags);
                    while flags != 0 {
                        let i = 8 * word + flags.trailing_zeros() as usize / 8;
                        flags &= flags - 1;
                        let corners =
                            [a[i], a[i + 1], b[i], b[i + 1], c[i], c[i + 1], d[i], d[i + 1]];
                        let mut rest = real & real_corners(i, columns, 0x55);
                        while rest != 0 {
                            let key = corners[rest.trailing_zeros() as usize % 8];
                            let case = rest
                                & (0..8).fold(0, |case, n| case | u8::from(corners[n] == key) << n);
                            sorter.add(key.into(), case, [i as u32, j as u32])?;
                            rest &= !case;
                        }
                    }
                }
            }
            sorter.finish(k, layers)?;
        }
    }
    Ok(())
}

/// The corners that are samples, of cell `n` along an axis on whose low side are the corners `low`.
#[inline(always)]
fn real_corners(n: usize, samples: usize, low: u8) -> u8 {
    (if n > 0 { low } else { 0 }) | (if n < samples { !low } else { 0 })
}

/// Sorts the cells of a layer by label.
struct CellSorter<'a, 's> {
    samples: &'s KeyVolume<'s>,
    table: &'s Table,
    arena: &'a Arena,
    /// For each key that has been seen, its bin; `None` if it is not to be meshed.
    known: HashMap<u64, Option<u32>>,
    /// The last keys that were looked up, by a hash.
    recent: Vec<Option<(u64, Option<u32>)>>,
    bins: Vec<LabelBin>,
    /// The bins that have cells.
    filled: Vec<u32>,
}

struct LabelBin {
    label: i128,
    key: u64,
    cells: Vec<u32>,
    places: Vec<[u32; 2]>,
}

impl<'a, 's> CellSorter<'a, 's> {
    const RECENT: usize = 1 << 14;

    fn new(samples: &'s KeyVolume<'s>, table: &'s Table, arena: &'a Arena) -> Self {
        let recent = vec![None; Self::RECENT];
        Self {
            samples,
            table,
            arena,
            known: HashMap::new(),
            recent,
            bins: Vec::new(),
            filled: Vec::new(),
        }
    }

    #[inline(always)]
    fn add(&mut self, key: u64, case: u8, place: [u32; 2]) -> Result<()> {
        let slot =
            (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - Self::RECENT.ilog2())) as usize;
        let number = match self.recent[slot] {
            Some((known, number)) if known == key => number,
            _ => self.look_up(key, slot)?,
        };
        if let Some(number) = number {
            let bin = &mut self.bins[number as usize];
            let listed = u32::from(case) << cell::CASE_SHIFT;
            if bin.cells.is_empty() {
                memory::grow(&mut self.filled, 1, WHAT)?;
                self.filled.push(number);
            }
            memory::grow(&mut bin.cells, 1, WHAT)?;
            memory::grow(&mut bin.places, 1, WHAT)?;
            bin.cells.push(listed | cell::crossings(listed));
            bin.places.push(place);
        }
        Ok(())
    }

    #[cold]
    fn look_up(&mut self, key: u64, slot: usize) -> Result<Option<u32>> {
        memory::grow(&mut self.bins, 1, WHAT)?;
        memory::grow_map(&mut self.known, WHAT)?;
        let number = match self.known.get(&key) {
            Some(&number) => number,
            None => self.samples.label(key)?.map(|label| {
                self.bins.push(LabelBin { label, key, cells: Vec::new(), places: Vec::new() });
                self.bins.len() as u32 - 1
            }),
        };
        self.known.insert(key, number);
        self.recent[slot] = Some((key, number));
        Ok(number)
    }

    fn finish(&mut self, k: usize, layers: &mut Vec<LabelLayer<'a>>) -> Result<()> {
        memory::grow(layers, self.filled.len(), WHAT)?;
        for number in self.filled.drain(..) {
            let LabelBin { label, key, cells, places } = &mut self.bins[number as usize];
            let own = cell::Track::OWN
                .map(|track| cells.iter().filter(|&cell| cell & track.bit() != 0).count() as u32);
            let counts =
                Counts { own, triangles: self.table.triangles(cells), ..Counts::default() };
            let label = *label;
            let key = *key;
            layers.push(LabelLayer {
                label,
                key,
                k,
                cells: self.arena.copy(cells)?,
                places: self.arena.copy(places)?,
                counts,
            });
            cells.clear();
            places.clear();
        }
        Ok(())
    }
}
