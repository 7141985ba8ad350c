//! Running `classify` and `count` over every tile of a source, on all threads.

use std::ops::Range;

use super::{
    count::{Counter, Counts},
    lattice::Lattice,
    patches::{Patched, Patcher},
    reader::{At, Reader, Samples},
    sampled::Sampled,
    stored::Stored,
    triangles::Table,
    windows::{Finished, sweep_windows},
};
use crate::{
    Activity, Inside, Method, Result,
    base::{arena::Arena, interrupt, progress::Meter, simd::Simd, workers::Workers},
    engine::{
        run::{Prepared, Run},
        traversal::Traversal,
    },
};

/// A source, cut into tiles.
pub(super) struct Tiling<'a> {
    /// Its parts. Tiles are numbered by part, then by slice, then by band.
    pub lattices: &'a [Lattice],
    pub samples: &'a dyn Samples,
    pub traversal: Traversal,
    pub table: &'static Table,
    pub inside: Inside,
    /// Whether the method is `mc33`.
    pub has_patches: bool,
    /// How many threads its size is worth.
    pub worth: usize,
    /// For a window on a larger lattice: the slices to sweep, and the number there of slice 0.
    pub slices: Option<(Range<usize>, usize)>,
}

impl<'a> Tiling<'a> {
    pub fn new<S: Simd>(simd: S, run: &Run<'a>) -> Result<Self> {
        let (arena, rules) = (run.context.arena, run.rules);
        // A computed sample costs more than a stored one, so fewer are worth a thread.
        let (lattices, samples, traversal, points_a_thread): (&[_], &dyn Samples, _, usize) =
            match run.source {
                Prepared::Volume(input) => {
                    let lattice =
                        &*arena.put(Lattice::of_volume(&input).expect("the view was checked"))?;
                    let stored = Stored::new(simd, input, lattice, arena, run.context.workers)?;
                    (std::slice::from_ref(lattice), arena.put(stored)?, input.traversal, 1 << 17)
                }
                Prepared::Sampled(sampler) => {
                    let mut lattices = arena.list(sampler.parts().len())?;
                    lattices
                        .extend(sampler.parts().iter().map(|grid| Lattice::of_grid(grid, rules)));
                    let traversal = Traversal::of_grid(&sampler.parts()[0]);
                    let sampled = Sampled::new(simd, sampler, &lattices, rules, &traversal);
                    (lattices.into_slice(), arena.put(sampled)?, traversal, 1 << 15)
                }
                Prepared::Closure(_, grid) => {
                    let lattice = arena.put(Lattice::of_grid(grid, rules))?;
                    let finished = arena.put(Finished { stored: None, normals: rules.gradient })?;
                    (std::slice::from_ref(lattice), finished, Traversal::of_grid(grid), 1 << 17)
                }
            };
        let points = lattices.iter().map(Lattice::points).fold(0, usize::saturating_add);
        Ok(Self {
            lattices,
            samples,
            traversal,
            table: Table::of(&traversal, rules.method),
            inside: rules.inside,
            has_patches: rules.method == Method::Mc33,
            worth: points / points_a_thread,
            slices: None,
        })
    }

    pub fn tiles(&self) -> usize {
        self.lattices.iter().map(Lattice::tiles).sum()
    }

    /// The most cells in a tile.
    pub fn most_cells(&self) -> usize {
        self.lattices.iter().map(|lattice| 8 * lattice.tile_bytes()).max().unwrap_or(0)
    }

    /// Shows each tile that has cells to the visitor.
    pub fn visit<S: Simd, V: Visitor>(
        &self,
        simd: S,
        run: &Run<'_>,
        scratch: &mut Arena,
        visitor: &V,
    ) -> Result<()> {
        match run.source {
            Prepared::Closure(closure, grid) => {
                sweep_windows(simd, (closure, grid), run.rules, self, run.context, scratch, visitor)
            }
            _ => sweep(simd, self, scratch, run.context.workers, visitor),
        }
    }
}

/// A tile with cells, while its samples are at hand.
pub(super) struct Listed<'a> {
    pub at: At<'a>,
    /// Its number in the whole source, and that of its slice in its part.
    pub number: usize,
    pub k: usize,
    pub cells: &'a [u32],
    pub patches: &'a [Patched],
    pub counts: Counts,
}

pub(super) trait Visitor: Sync {
    /// One thread's room.
    type State<'a>;

    fn start<'a>(&self, scratch: &'a Arena) -> Result<Self::State<'a>>;

    fn visit(
        &self,
        state: &mut Self::State<'_>,
        reader: &mut dyn Reader,
        tile: Listed<'_>,
    ) -> Result<()>;
}

pub(super) fn sweep<S: Simd, V: Visitor>(
    simd: S,
    tiling: &Tiling<'_>,
    scratch: &Arena,
    workers: Workers<'_>,
    visitor: &V,
) -> Result<()> {
    let (table, threads) = (tiling.table, workers.count(tiling.worth));
    let skipped = tiling.slices.as_ref().map_or(0, |window| window.1);

    // A task is one band of a slab of slices. It classifies one slice more than it counts.
    let mut tiles = 0;
    let tasks = tiling.lattices.iter().enumerate().flat_map(move |(part, lattice)| {
        let (slices, least) =
            tiling.slices.clone().map_or((0..lattice.sides[2], 16), |window| (window.0, 2));
        let slabs = if threads == 1 { 1 } else { (16 * threads).div_ceil(lattice.bands) };
        let (depth, end, before) =
            (slices.len().div_ceil(slabs).next_multiple_of(least), slices.end, tiles);
        tiles += lattice.tiles();
        slices.step_by(depth).flat_map(move |k| {
            (0..lattice.bands)
                .map(move |band| (At { part, lattice, band, k }, end.min(k + depth), before))
        })
    });

    let meter = Meter::start(Activity::Searching, tiling.tiles());
    workers.try_share(threads, tasks, |tasks| {
        let mut counter = Counter::new(tiling.lattices, scratch)?;
        let mut this = scratch.filled(counter.slice_bytes(), 0)?;
        let mut next = scratch.filled(counter.slice_bytes(), 0)?;
        let (reader, mut state) = (tiling.samples.reader(scratch)?, visitor.start(scratch)?);
        let mut patcher = Patcher::new(tiling, scratch);
        for (first, end, before) in tasks {
            let lattice = first.lattice;
            counter.enter(lattice);
            let mut next_fill = classify(simd, reader, first, next);
            for at in (first.k..end).map(|k| At { k, ..first }) {
                interrupt::checkpoint();
                meter.advance(1);
                std::mem::swap(&mut this, &mut next);
                let last = at.k + 1 == lattice.sides[2];
                let this_fill = next_fill;
                if !last {
                    next_fill = classify(simd, reader, At { k: at.k + 1, ..at }, next);
                }
                if this_fill.is_some() && this_fill == next_fill {
                    continue;
                }
                counter.list(simd, at.band, at.k, [this, if last { this } else { next }]);
                reader.restrict(at, &mut counter.cells);
                if !counter.cells.is_empty() {
                    let (k, mut counts) = (skipped + at.k, counter.count(simd, table));
                    let patches = patcher.choose(reader, (at, &counter.cells), &mut counts)?;
                    let number = before + k * lattice.bands + at.band;
                    visitor.visit(
                        &mut state,
                        reader,
                        Listed { at, number, k, cells: &counter.cells, patches, counts },
                    )?;
                }
            }
        }
        Ok(())
    })
}

/// Past the lattice, the row after the band repeats the last one, so that no edge to it crosses.
///
/// Tells whether all points are inside, if all are on one side and that is cheap to see.
fn classify<S: Simd>(
    simd: S,
    reader: &mut dyn Reader,
    at: At<'_>,
    bits: &mut [u8],
) -> Option<bool> {
    reader.classify(at, bits);
    let (band, size) = (at.lattice.band(at.band), at.lattice.row_bytes);
    if band.end == at.lattice.sides[1] {
        let past = band.len() * size;
        bits.copy_within(past - size..past, past);
    }
    let bits = &bits[..(band.len() + 1) * size];
    let (any, all) = simd.run(
        #[inline(always)]
        || bits.iter().fold((0, 0xff), |(any, all), byte| (any | byte, all & byte)),
    );
    (any == 0 || all == 0xff).then_some(any != 0)
}
