//! Meshing a closure, which is called exactly once for each point (after Zirr).
//!
//! All threads sample a window of a few slices. The window is then a small volume, whose middle
//! slices are swept as any volume's are. Its vertices are kept whole, its last slices move to the
//! front, and the next ones are sampled.

use std::mem::MaybeUninit;

use super::{
    lattice::Lattice,
    reader::{EdgeRun, Reader, TileId, TileSource, VectorSlots},
    stored::VolumeSource,
    sweep::{Tiling, Visitor, Window, sweep},
};
use crate::{
    Activity, Grid, Result, Volume,
    base::{arena::Arena, interrupt, progress::Meter, simd::Simd},
    engine::{request::Rules, run::VolumeInput},
    field::{Closure, sampler::Context},
};

/// The most points in one call of the closure.
const BATCH: usize = 512;
/// A thread is worth waking for this many points, since a closure may cost anything.
const POINTS_A_THREAD: usize = 4096;

pub(super) fn sweep_windows<S: Simd, V: Visitor>(
    simd: S,
    (closure, grid): (&Closure<'_>, &Grid),
    rules: Rules,
    tiling: &Tiling<'_>,
    context: Context<'_>,
    scratch: &mut Arena,
    visitor: &V,
) -> Result<()> {
    let whole = &tiling.lattices[0];
    let workers = context.workers;
    let halo = usize::from(grid.is_chunk && rules.gradient);
    let pad = whole.pad[2];
    let [columns, rows, _] = grid.dims.map(|side| side + 2 * halo);
    let slice = columns * rows;
    let depth = ((1 << 18) / (columns * rows)).clamp(4, 64);
    let buffer = context
        .arena
        .filled((depth + 3).min(grid.dims[2]).saturating_add(2 * halo) * slice, f32::NAN)?;
    let mut xs = context.arena.list(columns)?;
    xs.extend((0..columns).map(|i| grid.coordinate(0, i as isize - halo as isize)));

    let meter = Meter::start(Activity::Searching, whole.sides[2]);
    // The slices in the buffer, counted from the halo's.
    let mut held = 0..0;
    for first in (0..whole.sides[2]).step_by(depth) {
        // Normals reach one slice back, and two on.
        let end = whole.sides[2].min(first + depth);
        let inner = first.saturating_sub(pad + 1)..grid.dims[2].min(end + 2 - pad);
        let wanted = inner.start..inner.end + 2 * halo;
        buffer.copy_within((wanted.start - held.start) * slice..held.len() * slice, 0);
        let fresh = &mut buffer[(held.end - wanted.start) * slice..wanted.len() * slice];
        let worth = fresh.len() / POINTS_A_THREAD;
        let share = (fresh.len() / (8 * workers.count(worth))).next_multiple_of(BATCH).max(BATCH);
        workers.share(
            worth,
            (held.end * slice..).step_by(share).zip(fresh.chunks_mut(share)),
            |shares| {
                let mut points = [[0.0; 3]; BATCH];
                for (first, values) in shares {
                    for (first, values) in (first..).step_by(BATCH).zip(values.chunks_mut(BATCH)) {
                        let mut next = first;
                        let mut rest = &mut points[..values.len()];
                        while !rest.is_empty() {
                            let row = next / columns;
                            let i = next % columns;
                            let [y, z] = [(1, row % rows), (2, row / rows)]
                                .map(|(axis, n)| grid.coordinate(axis, n as isize - halo as isize));
                            let run;
                            (run, rest) = rest.split_at_mut(rest.len().min(columns - i));
                            run.iter_mut().zip(&xs[i..]).for_each(|(point, &x)| *point = [x, y, z]);
                            next += run.len();
                        }
                        interrupt::checkpoint();
                        closure(&points[..values.len()], values);
                    }
                }
            },
        );
        held = wanted;

        let mut part = *grid;
        part.start[2] += inner.start as i32;
        part.dims[2] = inner.len();
        let volume = Volume::of_grid(&buffer[..held.len() * slice], &part, halo == 1)?;
        let input = VolumeInput { volume: &volume, mask: None, rules, traversal: tiling.traversal };
        let lattices = [Lattice::of_volume(&input).expect("a grid is small enough")];
        scratch.reset();
        let stored = VolumeSource::new(simd, input, &lattices[0], scratch, workers)?;
        let source = ClosureSource { stored: Some(&stored), normals: rules.gradient };
        let window = Tiling {
            lattices: &lattices,
            source: &source,
            window: Some(Window {
                slices: first - inner.start..end - inner.start,
                first_slice: inner.start,
            }),
            ..*tiling
        };
        sweep(simd, &window, scratch, workers, visitor)?;
        meter.advance(end - first);
    }
    Ok(())
}

/// Keeps whole vertices: the positions of a run, then its normals.
pub(super) struct ClosureSource<'a> {
    /// Where they come from, while the samples are there.
    pub stored: Option<&'a dyn TileSource>,
    pub normals: bool,
}

impl TileSource for ClosureSource<'_> {
    fn kept(&self) -> usize {
        if self.normals { 6 } else { 3 }
    }

    fn reader<'a>(&'a self, scratch: &'a Arena) -> Result<&'a mut dyn Reader> {
        Ok(scratch
            .put(ClosureReader(self.stored.map(|stored| stored.reader(scratch)).transpose()?))?)
    }
}

struct ClosureReader<'a>(Option<&'a mut dyn Reader>);

impl ClosureReader<'_> {
    fn stored(&mut self) -> &mut dyn Reader {
        *self.0.as_mut().expect("only a window is swept")
    }
}

// SAFETY: `keep` has another reader fill all of `kept`, and `vertices` copies as many as it needs.
unsafe impl Reader for ClosureReader<'_> {
    fn classify(&mut self, at: TileId<'_>, bits: &mut [u8]) {
        self.stored().classify(at, bits);
    }

    fn distances(&mut self, at: TileId<'_>, cell: u32) -> [f64; 8] {
        self.stored().distances(at, cell)
    }

    fn keep(&mut self, run: EdgeRun<'_>, kept: &mut [MaybeUninit<f32>]) {
        assert!(kept.len().is_multiple_of(3));
        // SAFETY: three unwritten values have the layout of one unwritten vector.
        let room =
            unsafe { std::slice::from_raw_parts_mut(kept.as_mut_ptr().cast(), kept.len() / 3) };
        let (positions, normals) = room.split_at_mut(run.owners.len());
        self.stored().vertices(run, &[], positions, normals);
    }

    fn vertices(
        &mut self,
        _: EdgeRun<'_>,
        kept: &[f32],
        positions: VectorSlots<'_>,
        normals: VectorSlots<'_>,
    ) {
        let (kept_positions, kept_normals) = kept.as_chunks().0.split_at(positions.len());
        for (room, kept) in [(positions, kept_positions), (normals, kept_normals)] {
            assert_eq!(room.len(), kept.len());
            for (slot, &vector) in room.iter_mut().zip(kept) {
                slot.write(vector);
            }
        }
    }
}
