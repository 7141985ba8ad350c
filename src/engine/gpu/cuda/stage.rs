//! Prepares a slab on the device: takes its scratch memory, uploads its samples, and classifies
//! them as inside or outside.

use super::{
    array::Array,
    layout::{SEGMENT, SlabLayout},
    level,
    params::{Balls, Params, PieceParams, SlabParams, StoredSamples, Totals},
    passes::Input,
    pool::{Lease, PackedArrays},
    ptx::{self, THREADS, WARPS},
    queue::{Pass, Queue},
};
use crate::{
    Emit, Kernel, Result,
    engine::gpu::{input::Content, slab::Slab},
    field::particles::{Arrays, BLOCK},
};

/// The bytes that a warp of `classify` takes at once.
const WARP_BYTES: u64 = 2048;

/// Stages the slabs of one source. It holds the particles' arrays, which all slabs use.
pub(super) struct Stager<'a> {
    pub input: &'a Input<'a>,
    /// The bytes that are left for a slab and its mesh.
    pub room: u64,
    params: Params,
    _memory: Option<Lease>,
}

/// A slab that is ready to be counted, or for `atomic`.
pub(super) struct StagedSlab {
    pub params: Params,
    /// The bytes that are left for its mesh.
    pub room: u64,
    _memory: Lease,
}

impl<'a> Stager<'a> {
    pub fn new(queue: &Queue<'_>, input: &'a Input<'a>) -> Result<Self> {
        let mut stager = Self { input, room: queue.room(), params: input.params(), _memory: None };
        if let Content::Particles(arrays) = &input.content {
            stager.upload(queue, arrays)?;
        }
        Ok(stager)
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
        let packed = PackedArrays { sizes: sizes.map(|bytes| bytes as u64) };
        let what = "the list of particles";
        self.room = self
            .room
            .checked_sub(packed.bytes())
            .ok_or_else(|| queue.too_large(what, packed.bytes()))?;
        let (memory, [balls_at, weights_at, homes_at, blocks_at, runs_at]) =
            queue.lease(packed, what)?;
        self._memory = Some(memory);
        self.params.balls = Balls {
            balls: balls_at,
            weights: weights_at,
            homes: homes_at,
            blocks: blocks_at,
            runs: runs_at,
            density: arrays.density,
            count: balls.len() as u32,
            shortest: arrays.shortest,
            ..Balls::default()
        };
        // SAFETY: each array has its size, and there is a weight for each home.
        unsafe {
            queue.upload(balls_at, balls)?;
            queue.upload(homes_at, homes)?;
            queue.upload(blocks_at, blocks)?;
            queue.upload(runs_at, runs)?;
            queue.launch(
                Pass::of(&ptx::WEIGHTS),
                (homes.len() as u64).div_ceil(THREADS),
                &self.params,
            )
        }
    }

    /// The bytes that a slab needs apart from its mesh.
    pub fn bytes(&self, layout: &SlabLayout<'_>) -> u64 {
        self.scratch(layout).bytes()
    }

    fn scratch(&self, layout: &SlabLayout<'_>) -> PackedArrays<11> {
        let counted = |bytes: u64| if self.input.emit == Emit::Indexed { bytes } else { 0 };
        let segments = layout.segments.min(1 << 48);
        let read = |array: &Array<'_>| array.read_by(layout.slab).bytes;
        let copied = |array: &Array<'_>| if array.in_place().is_some() { 0 } else { read(array) };
        // `classify` starts up to 15 samples early, and ends on a word.
        let classified = |array: &Array<'_>| read(array) / array.sample_size() / 8 + 8;
        let [samples, bits] = match &self.input.content {
            Content::Volume { samples, .. } => [copied(samples), counted(classified(samples))],
            Content::Formula { .. } => [0, layout.bits / 8],
            Content::Particles(arrays) => {
                let values = layout.slab.blocks(arrays).len() as u64 * BLOCK.pow(3) as u64;
                [4 * values, layout.bits / 8]
            }
        };
        let [mask, mask_bits, allowed] = match &self.input.content {
            Content::Volume { mask: Some(mask), .. } => {
                [copied(mask), classified(mask), segments * SEGMENT / 2]
            }
            _ => [0; 3],
        };
        let pieces =
            if layout.pieces.len() > 1 { size_of_val(&layout.pieces[..]) as u64 } else { 0 };
        let [counts, sums, offsets, touched] =
            [8 * segments, 32 * THREADS, 16 * (segments + 1), 16 * layout.tiles].map(counted);
        let totals = size_of::<Totals>() as u64;
        PackedArrays {
            sizes: [
                samples, bits, mask, mask_bits, allowed, pieces, counts, sums, offsets, touched,
                totals,
            ],
        }
    }

    /// The slab is addressable, and fits the room.
    pub fn stage(&self, queue: &Queue<'_>, layout: &SlabLayout<'_>) -> Result<StagedSlab> {
        let slab = layout.slab;
        let scratch = self.scratch(layout);
        let (memory, addresses) = queue.lease(scratch, "scratch space")?;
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
        let mut params = self.params;
        params.slab = SlabParams {
            pieces,
            bits,
            allowed,
            counts,
            sums,
            offsets,
            touched,
            totals,
            ..layout.params()
        };
        let only = layout.pieces[0];
        let threads = self.input.rules.block_size;
        // A warp of `density` takes 32 × 32 samples of one slice.
        let squares = u64::from(only.pitch / 32)
            * (only.dims[1] as u64).div_ceil(32)
            * slab.pieces[0].touched_slices().len() as u64;

        // SAFETY: `scratch` has made room for all that these write.
        unsafe {
            if pieces != 0 {
                queue.upload(pieces, &layout.pieces)?;
            }
            match &self.input.content {
                Content::Volume { samples: volume, mask: masking } => {
                    params.samples = locate(
                        queue,
                        volume,
                        slab,
                        samples,
                        StoredSamples { bits, ..params.samples },
                    )?;
                    params.slab.only = PieceParams {
                        first_bit: params.samples.first_bit,
                        pitch: only.dims[0] as u32,
                        ..only
                    };
                    if self.input.emit == Emit::Indexed {
                        classify(queue, volume, &params, threads)?;
                    }
                    if let Some(masking) = masking {
                        let not_zero =
                            level::mask_samples(masking.layout.sample_type, masking.scale);
                        let samples = locate(
                            queue,
                            masking,
                            slab,
                            mask,
                            StoredSamples { bits: mask_bits, ..not_zero },
                        )?;
                        let params = Params { samples, ..params };
                        classify(queue, masking, &params, threads)?;
                        let blocks = (layout.segments * SEGMENT / 32).div_ceil(THREADS);
                        queue.launch(Pass::of(&ptx::MASK), blocks, &params)?;
                    }
                }
                Content::Formula { .. }
                | Content::Particles(Arrays { kernel: Kernel::Metaball, .. }) => {
                    let pass = Pass { threads, ..self.input.kernel(&ptx::DENSITY) };
                    queue.launch(pass, squares.div_ceil(WARPS), &params)?;
                }
                Content::Particles(arrays) => {
                    let blocks = slab.blocks(arrays);
                    let first_block = blocks.start as u32;
                    let end_block = blocks.end as u32;
                    let first_part = slab.first_part as u32;
                    params.balls = Balls {
                        values: samples,
                        first_block,
                        end_block,
                        first_part,
                        ..params.balls
                    };
                    queue.fill(bits, 0, layout.bits / 8)?;
                    queue.launch(self.input.kernel(&ptx::DENSITY), blocks.len() as u64, &params)?;
                }
            }
        }
        Ok(StagedSlab { params, room: self.room - scratch.bytes(), _memory: memory })
    }
}

/// Fills in where the kernels find a slab's samples. They are copied to `spare`, unless they can be
/// read in place.
///
/// # Safety
/// `spare` has room for them.
unsafe fn locate(
    queue: &Queue<'_>,
    array: &Array<'_>,
    slab: &Slab,
    spare: u64,
    samples: StoredSamples,
) -> Result<StoredSamples> {
    let range = array.read_by(slab);
    let before = range.bytes_before;
    let begin = match array.in_place() {
        Some(first) => first + before,
        // SAFETY: the caller's promise.
        None => unsafe { array.copy(queue, &range, spare) }.map(|()| spare)?,
    };
    Ok(StoredSamples {
        begin,
        end: begin + range.bytes,
        origin: -(before as i64),
        first_bit: ((begin % 16) as i64 - before as i64) / array.sample_size() as i64,
        ..samples
    })
}

/// # Safety
/// `params.samples` are the array's, and have room for their bits.
unsafe fn classify(
    queue: &Queue<'_>,
    array: &Array<'_>,
    params: &Params,
    threads: Option<u32>,
) -> Result<()> {
    let variant = Some(["8", "16", "32", "64"][array.sample_size().ilog2() as usize]);
    let blocks = (params.samples.end - params.samples.begin).div_ceil(WARP_BYTES * WARPS);
    // SAFETY: the caller's promise.
    unsafe { queue.launch(Pass { variant, threads, ..Pass::of(&ptx::CLASSIFY) }, blocks, params) }
}
