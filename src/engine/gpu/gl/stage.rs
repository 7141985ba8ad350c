//! Prepares a slab on the GPU: binds its scratch buffers, uploads its samples, and classifies them
//! as inside or outside.

use std::ops::Range;

use bytemuck::cast_slice;

use super::{
    array::{Array, Window},
    layout::SlabLayout,
    level,
    params::{Params, Totals},
    passes::{Input, TABLE},
    queue::{Queue, Role},
    shaders::{Pass, THREADS},
};
use crate::{
    Grid, Kernel, Result, Transform,
    base::memory,
    engine::gpu::{
        input::Content,
        slab::{Piece, Slab},
    },
    field::particles::{Arrays, BLOCK},
};

const IN_BLOCK: u64 = BLOCK.pow(3) as u64;

/// Stages the slabs of one source. The particles' arrays, which all slabs use, are uploaded once.
pub(super) struct Stager<'a> {
    pub input: &'a Input<'a>,
    params: Params,
    /// The particles that `weights` has yet to run on.
    unweighed: u64,
}

/// The buffers that a slab needs apart from its mesh.
struct ScratchLayout {
    /// For a field, which has no stored samples, this gives the size of its bits and its blocks.
    samples: Window,
    blocks: Range<usize>,
    /// Offsets in the scratch buffer.
    counts: u64,
    coordinates: u64,
    patch_counts: u64,
    patch_table: u64,
    /// An offset among the sums' vectors.
    patch_sums: u64,
    /// The sizes of the buffers of these [roles](Role).
    samples_bytes: u64,
    scratch_bytes: u64,
    sums_bytes: u64,
    tables_bytes: u64,
}

impl<'a> Stager<'a> {
    pub fn new(queue: &mut Queue<'_>, input: &'a Input<'a>) -> Result<Self> {
        let mut stager = Self { input, params: input.params(), unweighed: 0 };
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
            stager.params = Params { balls, weights, blocks, runs, shortest, ..stager.params };
            stager.unweighed = homes.len() as u64;
        }
        if let Content::Formula { formula, time, .. } = input.content {
            queue.bind_constants(formula, time)?;
        }
        Ok(stager)
    }

    fn scratch(&self, queue: &Queue<'_>, layout: &SlabLayout<'_>) -> ScratchLayout {
        let mut samples = Window::default();
        let mut mask = Window::default();
        let mut blocks = 0..0;
        let mut coordinates = 0;
        if let Content::Volume { samples: volume, mask: masking } = &self.input.content {
            let limits = queue.gl.driver.limits;
            samples = volume.window(limits, layout.slab);
            mask = masking.map(|array| array.window(limits, layout.slab)).unwrap_or_default();
        } else {
            samples.bit_words = layout.bit_words;
            coordinates = layout.coordinates;
        }
        if let Content::Particles(arrays) = &self.input.content {
            blocks = layout.slab.blocks(arrays);
            samples.bytes = 4 * IN_BLOCK * blocks.len() as u64;
        }
        // The cap is far past every limit, and keeps the sums below from overflowing.
        let [bits, mask_bits, groups] =
            [samples.bit_words, mask.bit_words, layout.groups()].map(|n| n.min(1 << 48));
        let counts = bits + mask_bits;
        let allowed = if mask_bits > 0 { groups * THREADS } else { 0 };
        let patch_counts = counts + 2 * groups * THREADS + coordinates;
        let patch_sums = 2 * groups + allowed;
        let patches = self.input.patch_table();
        let patch_groups = if patches.is_some() { groups } else { 0 };
        let patch_table = patch_counts + patch_groups * THREADS;
        ScratchLayout {
            samples,
            blocks,
            counts,
            coordinates: counts + 2 * groups * THREADS,
            patch_counts,
            patch_table,
            patch_sums,
            samples_bytes: samples.bytes.max(mask.bytes),
            scratch_bytes: 4 * patch_table + patches.map_or(0, size_of_val) as u64,
            sums_bytes: size_of::<Totals>() as u64 + 16 * (patch_sums + 2 * patch_groups),
            tables_bytes: (TABLE + size_of_val(&layout.pieces[..])) as u64,
        }
    }

    /// The error is `OutOfMemory` if the slab is past the driver's limits, or the shaders'.
    pub fn check(&self, queue: &Queue<'_>, layout: &SlabLayout<'_>) -> Result<()> {
        let ScratchLayout { samples_bytes, scratch_bytes, sums_bytes, tables_bytes, .. } =
            self.scratch(queue, layout);
        let largest = samples_bytes.max(scratch_bytes).max(sums_bytes).max(tables_bytes);
        match layout.is_addressable(self.input.patch_table().is_some()) && queue.can_bind(largest) {
            true => Ok(()),
            false => Err(queue.too_large("the thinnest slab", largest)),
        }
    }

    /// Leaves the slab bound and ready to be counted, with the parameters that it returns.
    pub fn stage(&mut self, queue: &mut Queue<'_>, layout: &SlabLayout<'_>) -> Result<Params> {
        self.check(queue, layout)?;
        let input = self.input;
        let slab = layout.slab;
        let needs = self.scratch(queue, layout);
        let scratch = queue.bind(Role::Scratch, needs.scratch_bytes, "scratch space")?;
        let sums = queue.bind(Role::Sums, needs.sums_bytes, "scratch space")?;
        let tables = queue.bind(Role::Tables, needs.tables_bytes, "scratch space")?;
        let mut params = Params {
            pieces: slab.pieces.len() as u32,
            words: layout.words as u32,
            own_words: layout.own_words(),
            groups: layout.groups() as u32,
            counts: needs.counts as u32,
            classified: needs.samples.bit_words as u32,
            first_block: needs.blocks.start as u32,
            end_block: needs.blocks.end as u32,
            first_part: slab.first_part as u32,
            ..self.params
        };
        let mut pieces = layout.pieces.clone();
        if let Some(lattice) = input.lattice() {
            queue.gl.write(scratch, 4 * needs.coordinates, &coordinates(lattice, layout)?);
            pieces.iter_mut().for_each(|piece| piece.coordinates += needs.coordinates as u32);
        } else {
            let piece = &mut pieces[0];
            piece.pitch = piece.dims[0] as u32;
            let before = piece.bits_before(slab.last().read_slices().start);
            piece.first_bit = needs.samples.skipped.wrapping_sub(before);
            params.mask_bit = (32 * params.classified).wrapping_sub(before);
        }
        if let Some(table) = input.patch_table() {
            params.patch_sums = needs.patch_sums as u32;
            params.patch_counts = needs.patch_counts as u32;
            params.patch_table = needs.patch_table as u32;
            queue.gl.write(scratch, 4 * needs.patch_table, table);
        }
        queue.gl.write(tables, 0, &input.triangle_table());
        queue.gl.write(tables, TABLE as u64, &pieces);
        queue.gl.fill(sums, size_of::<Totals>() as u64 / 4, 0);

        let value = input.cost().value;
        // SAFETY: the buffers have room for all that these read and write.
        unsafe {
            match &input.content {
                Content::Volume { samples, mask } => {
                    let pass = || Pass::of("classify").in_groups_of(input.threads());
                    // The samples come last, because they stay bound for `vertices`.
                    if let Some(mask) = mask {
                        let inside = level::not_zero(mask.layout.sample_type, mask.scale);
                        let of_mask =
                            Params { inside, first_classified: params.classified, ..params };
                        classify(queue, pass().with("MASK"), mask, slab, of_mask)?;
                        queue.run(&Pass::of("mask"), layout.words, &params)?;
                        params.masked = 1;
                    }
                    classify(queue, pass(), samples, slab, params)?;
                }
                Content::Formula { .. } => {
                    let density = input.shader("density").plus(32 * value).with("SPAN 32u");
                    queue.run(&density, layout.bit_words, &params)?;
                }
                Content::Particles(Arrays { kernel: Kernel::Metaball, .. }) => {
                    queue.run(
                        &input.shader("density").plus(value).with("SPAN 1u"),
                        32 * layout.bit_words,
                        &params,
                    )?;
                }
                Content::Particles(_) => {
                    queue.bind(Role::Samples, needs.samples_bytes, "a slab of samples")?;
                    queue.gl.fill(scratch, layout.bit_words, 0);
                    queue.run(&input.shader("weights").plus(value), self.unweighed, &params)?;
                    self.unweighed = 0;
                    let bricks = input.shader("bricks").plus(value).in_groups_of(64);
                    queue.run(&bricks, IN_BLOCK * needs.blocks.len() as u64, &params)?;
                }
            }
        }
        Ok(params)
    }
}

/// # Safety
/// The scratch buffer has room for the bits, from `params.first_classified` on.
unsafe fn classify(
    queue: &mut Queue<'_>,
    pass: Pass<'_>,
    array: &Array<'_>,
    slab: &Slab,
    params: Params,
) -> Result<()> {
    let window = array.bind(queue, slab)?;
    let pass = pass.with(&level::defines(array.layout.sample_type));
    let params = Params {
        classified: window.bit_words as u32,
        vectors: (window.bytes / 16) as u32,
        ..params
    };
    // SAFETY: the window is bound, and the caller vouches for the rest.
    unsafe { queue.run(&pass, window.bit_words, &params) }
}

/// For each piece of a field: the x of each column, the y of each row, and the z of each slice.
fn coordinates(lattice: &Transform, layout: &SlabLayout<'_>) -> Result<Vec<f32>> {
    let grid = Grid { lattice: *lattice, start: [0; 3], dims: [0; 3], is_chunk: false };
    let mut all = memory::reserve(layout.coordinates as usize, "the coordinates of a field")?;
    for piece @ Piece { part, .. } in &layout.slab.pieces {
        let ranges = [0..part.dims[0] as usize, 0..part.dims[1] as usize, piece.touched_slices()];
        for (axis, range) in ranges.into_iter().enumerate() {
            all.extend(
                range.map(|n| grid.coordinate(axis, part.start[axis] as isize + n as isize)),
            );
        }
    }
    Ok(all)
}
