//! Launches the kernels that make the bits of a formula, of metaballs or of particles.

use super::{
    formula::DeviceFormula,
    launch::{Pass, Work},
    layout::{FORMULA_BLOCK, SlabLayout},
    params::Params,
    passes::Kernels,
    ptx::{self, THREADS, WARPS},
    queue::Queue,
};
use crate::{
    Result,
    field::particles::{Arrays, BLOCK},
};

/// A staged slab of a field, whose bits have not been written yet.
///
/// # Safety
/// Each method needs `params` to describe memory for all that the slab's passes write.
pub(super) struct Density<'a> {
    pub queue: &'a Queue<'a>,
    pub kernels: &'a Kernels<'a>,
    pub layout: &'a SlabLayout<'a>,
    pub params: &'a Params,
}

impl Density<'_> {
    /// Bounds each block, and samples those that the level may pass through.
    pub unsafe fn of_formula(&self, formula: &DeviceFormula<'_>) -> Result<()> {
        let Self { queue, params, .. } = *self;
        let blocks = self.layout.boxes(FORMULA_BLOCK);
        let instructions = blocks as f64 * (300 + formula.formula.interpreted_lengths()[0]) as f64;
        let bounds = Work { items: blocks, in_block: THREADS, instructions, ..Work::default() };
        let pass = self.pass_of_any_size();
        let points = FORMULA_BLOCK.iter().product();
        let count = params.formula.undecided_count;
        // SAFETY: see the type.
        unsafe {
            queue.fill(count, 0, 4)?;
            let bounding = Pass { formula: Some(formula), ..Pass::of(&ptx::BOUNDS) };
            queue.launch_in_parts(bounding, bounds, params)?;
            // The host waits for the number of listed blocks only if all would be too many for one
            // launch.
            let mut work = sampling(blocks, points);
            if !work.is_brief(queue, &pass) {
                work = sampling(queue.read::<u32>(count)?.into(), points);
            }
            queue.launch_in_parts(pass, work, params)
        }
    }

    pub unsafe fn of_metaballs(&self) -> Result<()> {
        let work = sampling(self.layout.boxes([32, 32, 1]), 32 * 32);
        // SAFETY: see the type.
        unsafe { self.queue.launch_in_parts(self.pass_of_any_size(), work, self.params) }
    }

    pub unsafe fn of_particles(&self, arrays: &Arrays<'_>) -> Result<()> {
        let Self { queue, params, .. } = *self;
        let blocks = u64::from(params.balls.end_block - params.balls.first_block);
        // About one in five of a block's particles reaches a brick of it.
        let each = f64::from(BLOCK.pow(3)) * (50 + 8 * arrays.most) as f64;
        let instructions = blocks as f64 * each;
        let work = Work { items: blocks, in_block: 1, instructions, ..Work::default() };
        // SAFETY: see the type.
        unsafe {
            queue.fill(params.slab.bits, 0, self.layout.bits / 8)?;
            queue.launch_in_parts(self.kernels.density(), work, params)
        }
    }

    fn pass_of_any_size(&self) -> Pass<'_> {
        Pass { asked_threads: self.kernels.input.rules.block_size, ..self.kernels.density() }
    }
}

/// The work of warps that each take a box of so many points.
fn sampling(boxes: u64, points: u64) -> Work {
    let values = (boxes * points) as f64;
    Work { items: boxes, in_block: WARPS, values, gradients: 0.0, instructions: 30.0 * values }
}
