//! The one pass over a volume of labels: for each slice and each label in it, its cells.

use std::{
    ops::Range,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{
    LabelPart,
    keys::{Key, KeyVolume},
    numbers::KeyNumbers,
    rows::{CellRows, for_each_key},
};
use crate::{
    Activity, Error, Result,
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
    /// The [place](KeyVolume::place) of each.
    pub places: &'a [u32],
    pub counts: Counts,
}

/// What a listed cell takes: in its bin, which may have as much to spare, and in its layer.
pub const CELL_BYTES: u64 = 24;
/// What is kept of each layer of each label, here and on the way to its place in the mesh.
pub const LAYER_BYTES: u64 = 640;

/// Holds the lists of all threads against the limit of a brick.
struct Usage {
    part: Option<LabelPart>,
    bytes: AtomicU64,
    /// The rows of cells that have been listed, of all.
    rows: AtomicU64,
    all_rows: u64,
}

impl Usage {
    fn add_row(&self, bytes: u64) -> Result<()> {
        let Some(LabelPart { limit, .. }) = self.part else { return Ok(()) };
        let rows = self.rows.fetch_add(1, Relaxed) + 1;
        let bytes = self.bytes.fetch_add(bytes, Relaxed) + bytes;
        if bytes <= limit {
            return Ok(());
        }
        let expected = (bytes as f64 * self.all_rows as f64 / rows as f64) as u64;
        Err(Error::OutOfMemory { what: WHAT.into(), bytes: expected.max(bytes) })
    }
}

/// For each slab of slices in turn, its layers in the order of their slices.
pub fn layers<'a>(
    samples: &KeyVolume<'_>,
    table: &Table,
    part: Option<LabelPart>,
    arena: &'a Arena,
    workers: Workers<'_>,
) -> Result<Vec<Vec<LabelLayer<'a>>>> {
    let [columns, rows, slices] = samples.dims;
    let wanted =
        part.map_or(0..slices + 1, |part| part.layers.first..part.layers.last.min(slices) + 1);
    let cells = columns.saturating_mul(rows).saturating_mul(wanted.len());
    let threads = workers.count((cells >> 15).min(wanted.len()));
    let depth = wanted.len().div_ceil(if threads == 1 { 1 } else { 8 * threads });
    let mut slabs = vec![Vec::new(); wanted.len().div_ceil(depth)];
    let meter = Meter::start(Activity::Searching, wanted.len());
    let all_rows = wanted.len() as u64 * (rows as u64 + 1);
    let usage = Usage { part, bytes: 0.into(), rows: 0.into(), all_rows };
    workers.try_share(threads, wanted.clone().step_by(depth).zip(&mut slabs), |slabs| {
        let mut sorter = CellSorter::new(samples, table, arena);
        let slabs = slabs.map(|(first, layers)| (first..wanted.end.min(first + depth), layers));
        match samples.key_size {
            1 => sweep::<u8>(&mut sorter, slabs, &meter, &usage),
            2 => sweep::<u16>(&mut sorter, slabs, &meter, &usage),
            4 => sweep::<u32>(&mut sorter, slabs, &meter, &usage),
            _ => sweep::<u64>(&mut sorter, slabs, &meter, &usage),
        }
    })?;
    Ok(slabs)
}

/// Puts the layers of each label together, in their order. Also gives where each label's are, in
/// rising order of the labels.
pub fn by_label<'a>(
    slabs: Vec<Vec<LabelLayer<'a>>>,
) -> Result<(Vec<LabelLayer<'a>>, Vec<Range<usize>>)> {
    let mut numbers = KeyNumbers::new();
    // For each key, its label and how many layers it has.
    let mut found = Vec::new();
    let mut owners = memory::reserve(slabs.iter().map(Vec::len).sum(), WHAT)?;
    for layer in slabs.iter().flatten() {
        interrupt::checkpoint_at(owners.len());
        let number = numbers.of(layer.key, || {
            memory::grow(&mut found, 1, WHAT)?;
            found.push((layer.label, 0));
            Ok(Some(found.len() as u32 - 1))
        })?;
        let number = number.expect("each key gets one") as usize;
        found[number].1 += 1;
        owners.push(number);
    }
    let mut order = memory::collected(0..found.len(), WHAT)?;
    order.sort_unstable_by_key(|&number| (found[number].0, number));
    let mut places = memory::zeroed(found.len(), WHAT)?;
    let mut end = 0;
    let ranges = order.into_iter().map(|number| {
        places[number] = end;
        end += found[number].1;
        places[number]..end
    });
    let ranges = memory::collected(ranges, WHAT)?;
    let Some(&first) = slabs.iter().flatten().next() else { return Ok((Vec::new(), ranges)) };
    let mut layers = memory::filled(owners.len(), first, WHAT)?;
    for (layer, number) in slabs.into_iter().flatten().zip(owners) {
        layers[places[number]] = layer;
        places[number] += 1;
    }
    Ok((layers, ranges))
}

fn sweep<'a, 's, K: Key>(
    sorter: &mut CellSorter<'a, '_>,
    slabs: impl Iterator<Item = (Range<usize>, &'s mut Vec<LabelLayer<'a>>)>,
    meter: &Meter,
    usage: &Usage,
) -> Result<()>
where
    'a: 's,
{
    let samples = sorter.samples;
    let mut cells = CellRows::<K>::new(samples, sorter.arena)?;
    for (slab, layers) in slabs {
        for k in slab {
            meter.advance(1);
            for j in 0..=samples.dims[1] {
                cells.visit([j, k], |i, keys, real| {
                    for_each_key(keys, real, |key, case| {
                        sorter.add(key, case, samples.place([i, j]))
                    })
                })?;
                usage.add_row(std::mem::take(&mut sorter.new_bytes))?;
            }
            let has_triangles = usage.part.is_none_or(|part| k != part.layers.last);
            sorter.finish(k, has_triangles, layers)?;
        }
    }
    Ok(())
}

/// Sorts the cells of a layer by label.
struct CellSorter<'a, 's> {
    samples: &'s KeyVolume<'s>,
    table: &'s Table,
    arena: &'a Arena,
    /// The bin of each key.
    numbers: KeyNumbers,
    bins: Vec<LabelBin>,
    /// The bins that have cells.
    filled: Vec<u32>,
    /// What the lists have grown by, since that was last taken.
    new_bytes: u64,
}

struct LabelBin {
    label: i128,
    key: u64,
    cells: Vec<u32>,
    places: Vec<u32>,
}

impl<'a, 's> CellSorter<'a, 's> {
    fn new(samples: &'s KeyVolume<'s>, table: &'s Table, arena: &'a Arena) -> Self {
        Self {
            samples,
            table,
            arena,
            numbers: KeyNumbers::new(),
            bins: Vec::new(),
            filled: Vec::new(),
            new_bytes: 0,
        }
    }

    #[inline(always)]
    fn add(&mut self, key: u64, case: u8, place: u32) -> Result<()> {
        let number = self.numbers.of(key, || {
            memory::grow(&mut self.bins, 1, WHAT)?;
            Ok(self.samples.label(key)?.map(|label| {
                self.bins.push(LabelBin { label, key, cells: Vec::new(), places: Vec::new() });
                self.bins.len() as u32 - 1
            }))
        })?;
        if let Some(number) = number {
            let bin = &mut self.bins[number as usize];
            let listed = u32::from(case) << cell::CASE_SHIFT;
            if bin.cells.is_empty() {
                memory::grow(&mut self.filled, 1, WHAT)?;
                self.filled.push(number);
                self.new_bytes += LAYER_BYTES;
            }
            self.new_bytes += CELL_BYTES;
            memory::grow(&mut bin.cells, 1, WHAT)?;
            memory::grow(&mut bin.places, 1, WHAT)?;
            bin.cells.push(listed | cell::crossings(listed));
            bin.places.push(place);
        }
        Ok(())
    }

    fn finish(
        &mut self,
        k: usize,
        has_triangles: bool,
        layers: &mut Vec<LabelLayer<'a>>,
    ) -> Result<()> {
        memory::grow(layers, self.filled.len(), WHAT)?;
        for number in self.filled.drain(..) {
            let LabelBin { label, key, cells, places } = &mut self.bins[number as usize];
            if !has_triangles {
                cells.iter_mut().for_each(|cell| *cell &= !cell::CASE);
            }
            let counts = self.table.counts(cells);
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
