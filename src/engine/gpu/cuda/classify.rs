//! Brings a slab's stored samples to the device, and makes their bits while they arrive.

use super::{
    array::Array,
    launch::Pass,
    params::{Params, StoredSamples},
    ptx::{self, WARPS},
    queue::Queue,
};
use crate::{
    Result,
    engine::gpu::{array::SliceRange, slab::Slab},
};

/// The bytes that a warp of `classify` takes at once.
const WARP_BYTES: u64 = 2048;

/// The samples of a volume or a mask that a slab reads.
pub(super) struct SlabSamples<'a> {
    array: &'a Array<'a>,
    range: SliceRange,
    /// Where the kernels find them.
    pub params: StoredSamples,
}

impl<'a> SlabSamples<'a> {
    /// They will be copied to `spare`, unless they can be read in place. `params` has the rest.
    pub fn new(array: &'a Array<'a>, slab: &Slab, spare: u64, params: StoredSamples) -> Self {
        let range = array.read_by(slab);
        let before = range.bytes_before;
        let begin = array.in_place().map_or(spare, |first| first + before);
        let params = StoredSamples {
            begin,
            end: begin + range.bytes,
            origin: -(before as i64),
            first_bit: ((begin % 16) as i64 - before as i64) / array.sample_size() as i64,
            ..params
        };
        Self { array, range, params }
    }

    /// Copies them if that is needed, and writes their bits unless those have the address 0.
    ///
    /// # Safety
    /// The spare memory and that of the bits have room for them.
    pub unsafe fn classify(
        &self,
        queue: &Queue<'_>,
        slab: &Params,
        threads: Option<u32>,
    ) -> Result<()> {
        let StoredSamples { begin, end, bits, .. } = self.params;
        let variant = Some(["8", "16", "32", "64"][self.array.sample_size().ilog2() as usize]);
        let pass = Pass { variant, asked_threads: threads, ..Pass::of(&ptx::CLASSIFY) };
        let all = (begin % 16 + end - begin).div_ceil(WARP_BYTES);
        let mut done = 0;
        let mut classify_up_to = |bytes: u64| {
            let items = if bytes == end - begin { all } else { bytes / WARP_BYTES };
            let first = std::mem::replace(&mut done, items);
            let params = Params {
                samples: self.params,
                first_item: first as u32,
                end_item: items as u32,
                ..*slab
            };
            let blocks = if bits == 0 { 0 } else { (items - first).div_ceil(WARPS) };
            // SAFETY: those samples come before it in the stream, and the caller vouches for the bits.
            unsafe { queue.launch(pass, blocks, &params) }
        };
        if self.array.in_place().is_none() {
            // SAFETY: the caller's promise.
            unsafe { self.array.copy(queue, &self.range, begin, &mut classify_up_to) }?;
        }
        classify_up_to(end - begin)
    }
}
