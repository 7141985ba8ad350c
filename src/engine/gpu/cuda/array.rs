//! Getting samples onto the device in the packed form that the kernels read.

use super::{
    launch::Pass,
    params::Packing,
    ptx::{self, WARPS},
    queue::Queue,
    uploader::CHUNK,
};
use crate::{
    Result,
    base::interrupt,
    engine::gpu::array::{self, Location, SliceRange},
};

/// Samples on the device are known by their address.
pub(super) type Array<'a> = array::Array<'a, u64>;

impl Array<'_> {
    /// The address of slice 0, if the kernels can read the samples where they lie.
    pub(super) fn in_place(&self) -> Option<u64> {
        let Location::Device(base) = self.location else { return None };
        Some(base + self.layout.offset as u64)
            .filter(|at| array::is_packed(&self.layout, 3) && at % self.sample_size() == 0)
    }

    /// After each chunk from the host, `queued` is told how many bytes are on their way, and can
    /// queue work on those.
    ///
    /// # Safety
    /// `to` is device memory for those slices, aligned to a sample.
    pub(super) unsafe fn copy(
        &self,
        queue: &Queue<'_>,
        range: &SliceRange,
        to: u64,
        queued: &mut dyn FnMut(u64) -> Result<()>,
    ) -> Result<()> {
        let layout = &self.layout;
        match self.location {
            Location::Device(base) => {
                let [x, y, _] = layout.dims;
                let packing = Packing {
                    from: base + layout.locate([0, 0, range.slices.start]) as u64,
                    to,
                    strides: layout.strides.map(|stride| stride as i64),
                    dims: [x, y, range.slices.len()].map(|side| side as u64),
                    size: self.sample_size() as u32,
                    swap: array::is_swapped(layout).into(),
                };
                let blocks = ((y * range.slices.len()) as u64).div_ceil(WARPS);
                // SAFETY: the layout lies within its memory, and the caller vouches for `to`.
                unsafe { queue.launch(Pass::of(&ptx::PACK), blocks, &packing) }
            }
            Location::Host(stored) => array::upload(layout, stored, range, |mut offset, bytes| {
                for chunk in bytes.chunks(CHUNK) {
                    interrupt::checkpoint();
                    // SAFETY: the chunk is within the slices, and the caller vouches for `to`.
                    unsafe { queue.upload(to + offset, chunk) }?;
                    offset += chunk.len() as u64;
                    queued(offset)?;
                }
                Ok(())
            }),
        }
    }
}
