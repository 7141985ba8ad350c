//! Prepares a slab on the device: takes its scratch memory, uploads its samples, and classifies
//! them as inside or outside.

use super::{
    array::Array,
    classify::SlabSamples,
    density::Density,
    formula::DeviceFormula,
    launch::{Pass, Work},
    layout::{FORMULA_BLOCK, SEGMENT, SlabLayout},
    level,
    params::{Balls, FormulaData, Params, PieceParams, SlabParams, StoredSamples, Totals},
    passes::{Input, Kernels},
    pool::{Lease, PackedArrays},
    ptx::{self, THREADS},
    queue::Queue,
};
use crate::{
    Emit, Kernel, Result,
    engine::gpu::input::Content,
    field::particles::{Arrays, BLOCK},
};

/// Stages the slabs of one source. It holds what all slabs use: a formula, or the particles' arrays.
pub(super) struct Stager<'a> {
    pub input: &'a Input<'a>,
    pub kernels: Kernels<'a>,
    /// The bytes of what it holds.
    pub held: u64,
    params: Params,
    _particles: Option<Lease>,
}

/// A slab that is ready to be counted, or for `atomic`.
pub(super) struct StagedSlab {
    pub params: Params,
    /// The bytes that it and the stager hold.
    pub held: u64,
    _memory: Lease,
}

impl<'a> Stager<'a> {
    pub fn new(queue: &Queue<'_>, input: &'a Input<'a>) -> Result<Self> {
        let kernels = Kernels { input, formula: None };
        let mut stager = Self { input, kernels, held: 0, params: input.params(), _particles: None };
        match &input.content {
            Content::Volume { .. } => {}
            Content::Formula { formula, grid, .. } => {
                let points = grid.dims.iter().map(|&side| side as u64).product();
                let formula = DeviceFormula::upload(queue, formula, input.time(), points)?;
                stager.held = formula.bytes;
                stager.params.formula = formula.data;
                stager.kernels.formula = Some(formula);
            }
            Content::Particles(arrays) => stager.upload(queue, arrays)?,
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
        let (memory, [balls_at, weights_at, homes_at, blocks_at, runs_at]) =
            queue.checked_lease(packed, "the list of particles")?;
        self.held = packed.bytes();
        self._particles = Some(memory);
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
        let items = homes.len() as u64;
        let instructions = items as f64 * 30.0 * arrays.most as f64;
        let weighing = Work { items, in_block: THREADS, instructions, ..Work::default() };
        // SAFETY: each array has its size, and there is a weight for each home.
        unsafe {
            queue.upload(balls_at, balls)?;
            queue.upload(homes_at, homes)?;
            queue.upload(blocks_at, blocks)?;
            queue.upload(runs_at, runs)?;
            queue.launch_in_parts(Pass::of(&ptx::WEIGHTS), weighing, &self.params)
        }
    }

    /// The bytes that a slab needs apart from its mesh.
    pub fn bytes(&self, layout: &SlabLayout<'_>) -> u64 {
        self.scratch(layout).bytes()
    }

    fn scratch(&self, layout: &SlabLayout<'_>) -> PackedArrays<13> {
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
        let columns = self.input.stored_size().map_or(0, |_| counted(16 * layout.columns));
        // The list of blocks follows its length.
        let has_list = self.kernels.formula.is_some() && layout.is_addressable();
        let undecided = if has_list { 4 + 4 * layout.boxes(FORMULA_BLOCK) } else { 0 };
        let totals = size_of::<Totals>() as u64;
        PackedArrays {
            sizes: [
                samples, bits, mask, mask_bits, allowed, pieces, counts, sums, offsets, touched,
                columns, undecided, totals,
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
            touched_columns,
            undecided,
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
            touched_columns,
            totals,
            ..layout.params()
        };
        let only = layout.pieces[0];
        let threads = self.input.rules.block_size;
        let kernels = &self.kernels;

        // SAFETY: `scratch` has made room for all that these write.
        unsafe {
            if pieces != 0 {
                queue.upload(pieces, &layout.pieces)?;
            }
            match (&self.input.content, &kernels.formula) {
                (Content::Volume { samples: volume, mask: masking }, _) => {
                    let volume = SlabSamples::new(
                        volume,
                        slab,
                        samples,
                        StoredSamples { bits, ..params.samples },
                    );
                    params.samples = volume.params;
                    params.slab.only = PieceParams {
                        first_bit: params.samples.first_bit,
                        pitch: only.dims[0] as u32,
                        ..only
                    };
                    volume.classify(queue, &params, threads)?;
                    if let Some(masking) = masking {
                        let not_zero =
                            level::mask_samples(masking.layout.sample_type, masking.scale);
                        let not_zero = StoredSamples { bits: mask_bits, ..not_zero };
                        let mask = SlabSamples::new(masking, slab, mask, not_zero);
                        mask.classify(queue, &params, threads)?;
                        let blocks = (layout.segments * SEGMENT / 32).div_ceil(THREADS);
                        let params = Params { samples: mask.params, ..params };
                        queue.launch(Pass::of(&ptx::MASK), blocks, &params)?;
                    }
                }
                (Content::Particles(Arrays { kernel: Kernel::Metaball, .. }), _) => {
                    Density { queue, kernels, layout, params: &params }.of_metaballs()?;
                }
                (Content::Particles(arrays), _) => {
                    let blocks = slab.blocks(arrays);
                    params.balls = Balls {
                        values: samples,
                        first_block: blocks.start as u32,
                        end_block: blocks.end as u32,
                        first_part: slab.first_part as u32,
                        ..params.balls
                    };
                    Density { queue, kernels, layout, params: &params }.of_particles(arrays)?;
                }
                (Content::Formula { .. }, formula) => {
                    let formula = formula.as_ref().expect("it has been uploaded");
                    params.formula = FormulaData {
                        undecided_count: undecided,
                        undecided: undecided + 4,
                        ..formula.data
                    };
                    Density { queue, kernels, layout, params: &params }.of_formula(formula)?;
                }
            }
        }
        Ok(StagedSlab { params, held: self.held + scratch.bytes(), _memory: memory })
    }
}
