//! A formula on the device. Its tapes are interpreted at once, and [`compiler`] swaps in code from
//! [`splice`] when that pays.

mod compiler;
mod splice;
#[cfg(test)]
mod tests;

pub(super) use compiler::Compiler;
pub use compiler::Compiling;

use super::{
    params::{FormulaData, Tape},
    pool::{Lease, PackedArrays},
    ptx::WARPS,
    queue::Queue,
};
use crate::{Formula, Result, field::formula::lower::Bytecode};

/// The bytes of a register for a whole warp, when it holds a value and when it holds an interval.
const VALUE_BYTES: u64 = 32 * 4;
const INTERVAL_BYTES: u64 = 32 * 16;

/// No more blocks of the interpreter run at once on a multiprocessor.
const RESIDENT_BLOCKS: u64 = 4;

/// The registers take at most this part of the memory, unless a single block needs more.
const MEMORY_SHARE: u64 = 32;

/// A formula's tapes and constants at one time, and the interpreter's registers.
pub(super) struct DeviceFormula<'a> {
    pub formula: &'a Formula,
    /// Without the list of blocks, which belongs to a slab.
    pub data: FormulaData,
    /// The most blocks for which there are registers.
    pub most_blocks: u64,
    pub bytes: u64,
    _memory: Lease,
}

impl<'a> DeviceFormula<'a> {
    pub fn upload(queue: &Queue<'_>, formula: &'a Formula, time: f32, points: u64) -> Result<Self> {
        let tapes = formula.bytecode(time);
        let [bounds, value, gradient] = tapes.each_ref().map(|tape| u64::from(tape.registers));
        let warp_bytes = (bounds * INTERVAL_BYTES).max(value.max(gradient) * VALUE_BYTES);
        let most_blocks = (RESIDENT_BLOCKS * u64::from(queue.gpu.device().multiprocessors()))
            .min(queue.most_memory() / MEMORY_SHARE / (WARPS * warp_bytes))
            .min(points.div_ceil(WARPS * 256))
            .max(1);

        let mut contents = Vec::<u8>::new();
        let places = tapes.each_ref().map(|Bytecode { instructions, results, .. }| {
            let begin = contents.len() as u64;
            contents.extend_from_slice(bytemuck::cast_slice(instructions));
            Tape { begin, end: contents.len() as u64, results: *results, unused: 0 }
        });
        let constants = contents.len() as u64;
        contents.extend_from_slice(bytemuck::cast_slice(&formula.constants(time)));

        let arrays =
            PackedArrays { sizes: [contents.len() as u64, most_blocks * WARPS * warp_bytes] };
        let (memory, [start, registers]) = queue.checked_lease(arrays, "the formula")?;
        // SAFETY: the first array has that size.
        unsafe { queue.upload(start, &contents) }?;
        let [bounds, value, gradient] =
            places.map(|tape| Tape { begin: start + tape.begin, end: start + tape.end, ..tape });
        let constants = start + constants;
        let data = FormulaData {
            bounds,
            value,
            gradient,
            constants,
            registers,
            warp_bytes,
            ..Default::default()
        };
        Ok(Self { formula, data, most_blocks, bytes: arrays.bytes(), _memory: memory })
    }
}
