//! Setting a slab up on the GPU: its scratch memory, its samples, and which of them are inside.

use std::ops::Range;

use bytemuck::cast_slice;

use super::{
    input::{Content, Input, TABLE},
    level,
    parameters::{Job, Piece, Totals},
    queue::{Queue, Role},
    shaders::{Pass, THREADS},
    slab::Slab,
    volume::{Array, Window},
};
use crate::{
    Grid, Kernel, Result,
    base::memory,
    engine::gpu::blocks_below,
    field::particles::{Arrays, BLOCK},
};

const IN_BLOCK: u64 = BLOCK.pow(3) as u64;

/// A source, and what of it stays on the GPU for all slabs.
pub(super) struct Resident<'a> {
    pub input: &'a Input<'a>,
    job: Job,
    /// The particles that `weights` has yet to run on.
    unweighed: u64,
}

/// What a slab needs apart from its mesh.
struct Plan {
    /// Of the samples and the mask. A field's bits are counted in the first.
    windows: [Window; 2],
    blocks: Range<usize>,
    /// Offsets in the scratch buffer.
    counts: u64,
    coordinates: u64,
    /// The bytes of `Samples`, `Scratch`, `Sums` and `Tables`.
    sizes: [u64; 4],
}

impl<'a> Resident<'a> {
    pub fn new(queue: &mut Queue<'_>, input: &'a Input<'a>) -> Result<Self> {
        let mut resident = Self { input, job: input.job, unweighed: 0 };
        if let Content::Particles(Arrays { balls, homes, blocks, runs, shortest, .. }) =
            input.content
        {
            let lists: [&[u32]; 4] =
                [cast_slice(balls), homes, cast_slice(blocks), cast_slice(runs)];
            let bytes = lists.iter().map(|list| size_of_val(*list) as u64).sum();
            let buffer = queue.bind(Role::Particles, bytes, "the list of particles")?;
            let mut end = 0;
            let [_, weights, blocks, runs] = lists.map(|list| {
                queue.gl.write(buffer, 4 * end as u64, list);
                end += list.len();
                (end - list.len()) as u32
            });
            let balls = balls.len() as u32;
            resident.job = Job { balls, weights, blocks, runs, shortest, ..input.job };
            resident.unweighed = homes.len() as u64;
        }
        Ok(resident)
    }

    fn plan(&self, queue: &Queue<'_>, slab: &Slab) -> Plan {
        let (mut windows, mut blocks, mut coordinates) = ([Window::default(); 2], 0..0, 0);
        if let Content::Volume { samples, mask } = &self.input.content {
            // A normal reaches one slice further than a cell, and so does a mask's say over an edge.
            let window = |array: &Array<'_>| array.window(queue.gl.device, slab.last().slices(1));
            windows = [window(samples), mask.as_ref().map(window).unwrap_or_default()];
        } else {
            (windows[0].bit_words, coordinates) = (slab.bit_words, slab.coordinates);
        }
        if let Content::Particles(arrays) = &self.input.content {
            blocks = blocks_of(arrays, slab);
            windows[0].bytes = 4 * IN_BLOCK * blocks.len() as u64;
        }
        // Far past every limit, but safe to calculate with.
        let [bits, mask_bits, groups] =
            [windows[0].bit_words, windows[1].bit_words, slab.groups()].map(|n| n.min(1 << 48));
        let (counts, allowed) =
            (bits + mask_bits, if mask_bits > 0 { groups * THREADS } else { 0 });
        let sizes = [
            windows[0].bytes.max(windows[1].bytes),
            4 * (counts + 2 * groups * THREADS + coordinates),
            size_of::<Totals>() as u64 + 16 * (2 * groups + allowed),
            (TABLE + size_of_val(&slab.pieces[..])) as u64,
        ];
        Plan { windows, blocks, counts, coordinates: counts + 2 * groups * THREADS, sizes }
    }

    /// The error is `OutOfMemory` if the slab is past the driver's limits, or the shaders'.
    pub fn check(&self, queue: &Queue<'_>, slab: &Slab) -> Result<()> {
        let largest = self.plan(queue, slab).sizes.into_iter().fold(0, u64::max);
        match slab.is_addressable() && queue.can_bind(largest) {
            true => Ok(()),
            false => Err(queue.too_large("the thinnest slab", largest)),
        }
    }

    /// Leaves the slab bound and ready to be counted, with this job.
    pub fn stage(&mut self, queue: &mut Queue<'_>, slab: &Slab) -> Result<Job> {
        self.check(queue, slab)?;
        let (input, plan) = (self.input, self.plan(queue, slab));
        let scratch = queue.bind(Role::Scratch, plan.sizes[1], "scratch space")?;
        let sums = queue.bind(Role::Sums, plan.sizes[2], "scratch space")?;
        let tables = queue.bind(Role::Tables, plan.sizes[3], "scratch space")?;
        let mut job = Job {
            pieces: slab.pieces.len() as u32,
            words: slab.words as u32,
            own_words: slab.words as u32 - slab.last().slice_words,
            groups: slab.groups() as u32,
            counts: plan.counts as u32,
            classified: plan.windows[0].bit_words as u32,
            first_block: plan.blocks.start as u32,
            end_block: plan.blocks.end as u32,
            first_part: slab.first_part as u32,
            ..self.job
        };
        let mut pieces = slab.pieces.clone();
        match &input.content {
            Content::Volume { .. } => {
                pieces[0].pitch = pieces[0].dims[0] as u32;
                let before = pieces[0].bits_before(pieces[0].slices(1).start);
                pieces[0].first_bit = plan.windows[0].skipped.wrapping_sub(before);
                job.mask_bit = (32 * job.classified).wrapping_sub(before);
            }
            Content::Formula(_, Grid { lattice, .. })
            | Content::Particles(Arrays { lattice, .. }) => {
                let grid = Grid { lattice: *lattice, start: [0; 3], dims: [0; 3], is_chunk: false };
                queue.gl.write(scratch, 4 * plan.coordinates, &coordinates(&grid, slab)?);
                pieces.iter_mut().for_each(|piece| piece.coordinates += plan.coordinates as u32);
            }
        }
        queue.gl.write(tables, 0, input.table);
        queue.gl.write(tables, TABLE as u64, &pieces);
        queue.gl.fill(sums, size_of::<Totals>() as u64 / 4, 0);

        // SAFETY: the plan has made room for all that these read and write.
        unsafe {
            match &input.content {
                Content::Volume { samples, mask } => {
                    let pass = || Pass::of("classify").in_groups_of(input.threads);
                    // The samples come last, because they stay bound for `vertices`.
                    if let Some(mask) = mask {
                        let inside = level::not_zero(mask.layout.sample_type, mask.scale);
                        let of_mask = Job { inside, first_classified: job.classified, ..job };
                        classify(queue, pass().with("MASK"), mask, slab.last(), of_mask)?;
                        queue.run(&Pass::of("mask"), slab.words, &job)?;
                        job.masked = 1;
                    }
                    classify(queue, pass(), samples, slab.last(), job)?;
                }
                Content::Formula(..) => {
                    let density = input.pass("density").times(32).with("SPAN 32u");
                    queue.run(&density, slab.bit_words, &job)?;
                }
                Content::Particles(Arrays { kernel: Kernel::Metaball, .. }) => {
                    queue.run(&input.pass("density").with("SPAN 1u"), 32 * slab.bit_words, &job)?;
                }
                Content::Particles(_) => {
                    queue.bind(Role::Samples, plan.sizes[0], "a slab of samples")?;
                    queue.gl.fill(scratch, slab.bit_words, 0);
                    queue.run(&input.pass("weights"), self.unweighed, &job)?;
                    self.unweighed = 0;
                    let bricks = input.pass("bricks").in_groups_of(64);
                    queue.run(&bricks, IN_BLOCK * plan.blocks.len() as u64, &job)?;
                }
            }
        }
        Ok(job)
    }
}

/// # Safety
/// The scratch buffer has room for the bits, from the job's `first_classified` on.
unsafe fn classify(
    queue: &mut Queue<'_>,
    pass: Pass<'_>,
    array: &Array<'_>,
    piece: &Piece,
    job: Job,
) -> Result<()> {
    let window = array.window(queue.gl.device, piece.slices(1));
    array.bind(queue, piece.slices(1))?;
    let pass = pass.with(&level::defines(array.layout.sample_type));
    let job =
        Job { classified: window.bit_words as u32, vectors: (window.bytes / 16) as u32, ..job };
    // SAFETY: the window is bound, and the caller vouches for the rest.
    unsafe { queue.run(&pass, window.bit_words, &job) }
}

/// The grid starts at index 0 of the lattice.
fn coordinates(grid: &Grid, slab: &Slab) -> Result<Vec<f32>> {
    let mut all = memory::reserve(slab.coordinates as usize, "the coordinates of a field")?;
    for piece in &slab.pieces {
        let ranges = [0..piece.dims[0] as usize, 0..piece.dims[1] as usize, piece.slices(0)];
        for (axis, range) in ranges.into_iter().enumerate() {
            all.extend(
                range.map(|n| grid.coordinate(axis, piece.start[axis] as isize + n as isize)),
            );
        }
    }
    Ok(all)
}

/// The blocks that hold a slab's samples.
fn blocks_of(arrays: &Arrays<'_>, slab: &Slab) -> Range<usize> {
    let below = |piece: &Piece, slice: usize| {
        blocks_below(arrays, piece.first_block..piece.end_block, piece.start[2] + slice as i32)
    };
    let (first, last) = (&slab.pieces[0], slab.last());
    below(first, first.slices(0).start / BLOCK as usize * BLOCK as usize)
        ..below(last, last.slices(0).end)
}
