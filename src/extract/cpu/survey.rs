//! Running `classify` and `count` over every tile, and keeping the lists of cells.

use std::sync::{
    OnceLock,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use super::{
    classify::Classifier,
    count::{Counter, Counts},
    lattice::Lattice,
    mask::Mask,
    store::{Store, Stored},
    triangles::Table,
};
use crate::{
    Result,
    extract::job::{Job, check_indices},
    memory,
    simd::Simd,
    workers,
};

/// What `count` found in one tile.
#[derive(Clone, Default)]
pub(super) struct Tile {
    pub counts: Counts,
    /// Which thread's store holds its cells, and where.
    store: usize,
    cells: Stored,
}

pub(super) struct Survey {
    /// Slice by slice, and band by band within each.
    pub tiles: Vec<Tile>,
    stores: Vec<Store>,
    pub vertices: u64,
    pub triangles: u64,
}

impl Survey {
    pub fn cells(&self, tile: &Tile) -> &[u32] {
        self.stores[tile.store].get(&tile.cells)
    }
}

/// The size of the mesh so far. Once it cannot fit, cells are only counted, so that the error can
/// give the whole size without filling memory first.
#[derive(Default)]
struct Budget {
    vertices: AtomicU64,
    triangles: AtomicU64,
    available: OnceLock<u64>,
    exceeded: AtomicBool,
}

impl Budget {
    /// Adds a tile, and tells whether its cells are still worth keeping.
    fn admit(&self, job: &Job<'_>, counts: &Counts) -> bool {
        let add =
            |total: &AtomicU64, more: u32| total.fetch_add(more.into(), Relaxed) + u64::from(more);
        let vertices = add(&self.vertices, counts.vertices());
        let bytes = job.mesh_bytes(vertices, add(&self.triangles, counts.triangles));
        let fits =
            bytes <= memory::SURELY_FITS || bytes <= *self.available.get_or_init(memory::available);
        fits && !self.exceeded.load(Relaxed)
    }
}

pub(super) fn survey<S: Simd>(
    simd: S,
    job: &Job<'_>,
    lattice: &Lattice,
    threads: usize,
) -> Result<Survey> {
    let classifier = Classifier::new(simd, job.volume, job.walk, job.level, job.inside);
    let mask =
        job.mask.map(|mask| Mask::new(simd, mask, job.walk, lattice, threads)).transpose()?;
    let table = Table::of(job);
    let (slices, bands) = (lattice.sides[2], lattice.bands);

    // A task is one band of a slab of slices. It classifies one slice more than it counts.
    let slabs = if threads == 1 { 1 } else { (16 * threads).div_ceil(bands) };
    let depth = slices.div_ceil(slabs).max(16);
    let tasks = slices.div_ceil(depth) * bands;
    let mut columns = memory::reserve(slices * bands, "the list of tiles")?;
    columns.resize(slices * bands, Tile::default());
    let mut stores: Vec<_> =
        (0..threads.min(tasks)).map(|_| Store::new(lattice, threads)).collect();
    let slabs =
        columns.chunks_mut(depth * bands).flat_map(|slab| slab.chunks_mut(slab.len() / bands));

    let budget = Budget::default();
    workers::share_with(&mut stores, slabs.enumerate(), |thread, store, tasks| {
        let mut counter = Counter::new(lattice);
        let [mut this, mut next] = [(); 2].map(|()| vec![0; counter.slice_bytes()]);
        for (task, tiles) in tasks {
            let (first, band) = (task / bands * depth, task % bands);
            classifier.tile(lattice, band, first, &mut next);
            for (k, tile) in (first..).zip(tiles) {
                if check_indices(budget.vertices.load(Relaxed)).is_err() {
                    return;
                }
                std::mem::swap(&mut this, &mut next);
                let last = k + 1 == slices;
                if !last {
                    classifier.tile(lattice, band, k + 1, &mut next);
                }
                counter.list(simd, band, k, [&this, if last { &this } else { &next }]);
                if let Some(mask) = &mask {
                    mask.apply(&mut counter.cells, lattice.band(band).start, k);
                }
                if counter.cells.is_empty() {
                    continue;
                }
                let counts = counter.count(simd, table);
                match budget.admit(job, &counts).then(|| store.keep(&counter.cells)).flatten() {
                    Some(cells) => *tile = Tile { counts, store: thread, cells },
                    None => budget.exceeded.store(true, Relaxed),
                }
            }
        }
    });

    let (vertices, triangles) = (budget.vertices.into_inner(), budget.triangles.into_inner());
    check_indices(vertices)?;
    if budget.exceeded.into_inner() {
        return Err(job.out_of_memory(vertices, triangles));
    }
    let mut tiles = memory::reserve(columns.len(), "the list of tiles")?;
    for slab in columns.chunks(depth * bands) {
        let depth = slab.len() / bands;
        tiles.extend((0..slab.len()).map(|n| slab[n % bands * depth + n / bands].clone()));
    }
    Ok(Survey { tiles, stores, vertices, triangles })
}
