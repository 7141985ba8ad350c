//! Setting a slab up on the device: its scratch memory, its samples, and which of them are inside.

use std::ops::Range;

use super::{
    array::Array,
    input::{Content, Input},
    level,
    parameters::{Balls, Job, Piece, Samples, Totals},
    pool::{Lease, Shelf},
    ptx::{self, THREADS, WARPS},
    queue::{Pass, Queue},
    slab::{SEGMENT, Slab},
};
use crate::{
    Emit, Result,
    engine::gpu::blocks_below,
    field::{
        Kernel,
        particles::{Arrays, BLOCK},
    },
};

/// The bytes that a warp of `classify` takes at once.
const STRETCH: u64 = 2048;

/// A source, and what of it stays on the device for all slabs.
pub(super) struct Resident<'a> {
    pub input: &'a Input<'a>,
    pub emit: Emit,
    /// What is left for a slab and its mesh.
    pub room: u64,
    balls: Balls,
    _memory: Option<Lease>,
}

/// A slab that is ready to be counted, or for `atomic`.
pub(super) struct Staged {
    pub job: Job,
    /// What is left for its mesh.
    pub room: u64,
    _memory: Lease,
}

impl<'a> Resident<'a> {
    pub fn new(queue: &Queue<'_>, input: &'a Input<'a>, emit: Emit) -> Result<Self> {
        let mut resident =
            Self { input, emit, room: queue.room(), balls: Balls::default(), _memory: None };
        if let Content::Particles(arrays) = &input.content {
            resident.upload(queue, arrays)?;
        }
        Ok(resident)
    }

    fn upload(&mut self, queue: &Queue<'_>, arrays: &Arrays<'_>) -> Result<()> {
        let Arrays { balls, homes, blocks, runs, .. } = *arrays;
        let sizes = [
            size_of_val(balls),
            size_of_val(homes),
            size_of_val(homes),
            size_of_val(blocks),
            size_of_val(runs),
        ];
        let (shelf, what) = (Shelf(sizes.map(|bytes| bytes as u64)), "the list of particles");
        self.room = self
            .room
            .checked_sub(shelf.bytes())
            .ok_or_else(|| queue.too_large(what, shelf.bytes()))?;
        let (memory, at) = queue.lease(shelf, what)?;
        self._memory = Some(memory);
        self.balls = Balls {
            balls: at[0],
            weights: at[1],
            homes: at[2],
            blocks: at[3],
            runs: at[4],
            density: arrays.density,
            count: balls.len() as u32,
            shortest: arrays.shortest,
            ..Balls::default()
        };
        // SAFETY: each array has its size, and there is a weight for each home.
        unsafe {
            queue.upload(self.balls.balls, balls)?;
            queue.upload(self.balls.homes, homes)?;
            queue.upload(self.balls.blocks, blocks)?;
            queue.upload(self.balls.runs, runs)?;
            let job = Job { balls: self.balls, ..self.input.job };
            queue.launch(Pass::of(&ptx::WEIGHTS), (homes.len() as u64).div_ceil(THREADS), &job)
        }
    }

    /// What a slab needs apart from its mesh.
    pub fn bytes(&self, slab: &Slab) -> u64 {
        self.shelf(slab).bytes()
    }

    fn shelf(&self, slab: &Slab) -> Shelf<11> {
        let counted = |bytes: u64| if self.emit == Emit::Indexed { bytes } else { 0 };
        let segments = slab.segments.min(1 << 48);
        let slices = slab.pieces[0].slices(1).len();
        let copied =
            |array: &Array<'_>| if array.in_place().is_some() { 0 } else { array.bytes(slices) };
        // `classify` starts up to 15 samples early, and ends on a word.
        let classified = |array: &Array<'_>| array.bytes(slices) / array.size() / 8 + 8;
        let ([samples, bits], [mask, mask_bits, allowed]) = match &self.input.content {
            Content::Volume { samples, mask } => (
                [copied(samples), counted(classified(samples))],
                mask.as_ref().map_or([0; 3], |mask| {
                    [copied(mask), classified(mask), segments * SEGMENT / 2]
                }),
            ),
            Content::Formula(_) => ([0, slab.bits / 8], [0; 3]),
            Content::Particles(arrays) => {
                let values = blocks_of(arrays, slab).len() as u64 * BLOCK.pow(3) as u64;
                ([4 * values, slab.bits / 8], [0; 3])
            }
        };
        let pieces = if slab.pieces.len() > 1 { size_of_val(&slab.pieces[..]) as u64 } else { 0 };
        let [counts, sums, offsets, touched] =
            [8 * segments, 32 * THREADS, 16 * (segments + 1), 16 * slab.tiles].map(counted);
        let totals = size_of::<Totals>() as u64;
        Shelf([
            samples, bits, mask, mask_bits, allowed, pieces, counts, sums, offsets, touched, totals,
        ])
    }

    /// The slab is addressable, and fits the room.
    pub fn stage(&self, queue: &Queue<'_>, slab: &Slab) -> Result<Staged> {
        let shelf = self.shelf(slab);
        let (memory, addresses) = queue.lease(shelf, "scratch space")?;
        let [
            samples,
            bits,
            mask,
            mask_bits,
            allowed,
            pieces,
            counts,
            sums,
            offsets,
            touched,
            totals,
        ] = addresses;
        let mut job = Job { balls: self.balls, ..self.input.job };
        job.slab = super::parameters::Slab {
            pieces,
            bits,
            allowed,
            counts,
            sums,
            offsets,
            touched,
            totals,
            ..slab.parameters()
        };
        let (only, threads) = (slab.pieces[0], self.input.block_size);
        let patches = u64::from(only.pitch / 32)
            * (only.dims[1] as u64).div_ceil(32)
            * only.slices(0).len() as u64;

        // SAFETY: `shelf` has made room for all that these write.
        unsafe {
            if pieces != 0 {
                queue.upload(pieces, &slab.pieces)?;
            }
            match &self.input.content {
                Content::Volume { samples: volume, mask: masking } => {
                    job.samples =
                        place(queue, volume, &only, samples, Samples { bits, ..job.samples })?;
                    job.slab.only = Piece {
                        first_bit: job.samples.first_bit,
                        pitch: only.dims[0] as u32,
                        ..only
                    };
                    if self.emit == Emit::Indexed {
                        classify(queue, volume, &job, threads)?;
                    }
                    if let Some(masking) = masking {
                        let not_zero =
                            level::mask_samples(masking.layout.sample_type, masking.scale);
                        let samples = place(
                            queue,
                            masking,
                            &only,
                            mask,
                            Samples { bits: mask_bits, ..not_zero },
                        )?;
                        let job = Job { samples, ..job };
                        classify(queue, masking, &job, threads)?;
                        let blocks = (slab.segments * SEGMENT / 32).div_ceil(THREADS);
                        queue.launch(Pass::of(&ptx::MASK), blocks, &job)?;
                    }
                }
                Content::Formula(_)
                | Content::Particles(Arrays { kernel: Kernel::Metaball, .. }) => {
                    let pass = Pass { threads, ..self.input.pass(&ptx::DENSITY) };
                    queue.launch(pass, patches.div_ceil(WARPS), &job)?;
                }
                Content::Particles(arrays) => {
                    let blocks = blocks_of(arrays, slab);
                    let (first_block, end_block) = (blocks.start as u32, blocks.end as u32);
                    let first_part = slab.first_part as u32;
                    job.balls =
                        Balls { values: samples, first_block, end_block, first_part, ..job.balls };
                    queue.fill(bits, 0, slab.bits / 8)?;
                    queue.launch(self.input.pass(&ptx::DENSITY), blocks.len() as u64, &job)?;
                }
            }
        }
        Ok(Staged { job, room: self.room - shelf.bytes(), _memory: memory })
    }
}

/// Completes `samples` for a piece of an array, which is copied to `spare` if it must be.
///
/// # Safety
/// There is room for that.
unsafe fn place(
    queue: &Queue<'_>,
    array: &Array<'_>,
    piece: &Piece,
    spare: u64,
    samples: Samples,
) -> Result<Samples> {
    // A normal reaches one slice further than a cell, and so does a mask's say over an edge.
    let slices = piece.slices(1);
    let before = array.bytes(slices.start);
    let begin = match array.in_place() {
        Some(first) => first + before,
        // SAFETY: the caller's promise.
        None => unsafe { array.copy(queue, slices.clone(), spare) }.map(|()| spare)?,
    };
    Ok(Samples {
        begin,
        end: begin + array.bytes(slices.len()),
        origin: -(before as i64),
        first_bit: ((begin % 16) as i64 - before as i64) / array.size() as i64,
        ..samples
    })
}

/// # Safety
/// The job's samples are the array's, and have room for their bits.
unsafe fn classify(
    queue: &Queue<'_>,
    array: &Array<'_>,
    job: &Job,
    threads: Option<u32>,
) -> Result<()> {
    let variant = Some(["8", "16", "32", "64"][array.size().ilog2() as usize]);
    let blocks = (job.samples.end - job.samples.begin).div_ceil(STRETCH * WARPS);
    // SAFETY: the caller's promise.
    unsafe { queue.launch(Pass { variant, threads, ..Pass::of(&ptx::CLASSIFY) }, blocks, job) }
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
