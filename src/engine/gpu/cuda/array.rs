//! Bringing samples into the form that the passes read: on the device, side by side in the order of
//! the walk, in its byte order.

use std::ops::Range;

use super::{
    parameters::Packing,
    ptx::{self, WARPS},
    queue::{Pass, Queue},
};
use crate::{Layout, Result, Volume, base::volume::Scale, engine::gpu::packing};

#[derive(Clone, Copy)]
pub(super) enum Bytes<'a> {
    Host(&'a [u8]),
    Device(u64),
}

/// The samples of a volume or a mask, wherever they are.
#[derive(Clone, Copy)]
pub(super) struct Array<'a> {
    bytes: Bytes<'a>,
    /// With the axes of the walk.
    pub layout: Layout,
    pub scale: Scale,
}

impl<'a> Array<'a> {
    /// The layout has been checked against the bytes.
    pub fn new(bytes: Bytes<'a>, layout: Layout, scale: Scale, walk: [usize; 3]) -> Self {
        Self { bytes, layout: packing::walked(layout, walk), scale }
    }

    pub fn of_volume(volume: &'a Volume<'_>, walk: [usize; 3]) -> Self {
        Self::new(Bytes::Host(volume.bytes()), volume.layout, volume.scale, walk)
    }

    /// Of one sample, in bytes.
    pub fn size(&self) -> u64 {
        self.layout.sample_type.size() as u64
    }

    /// The size of some slices, packed.
    pub fn bytes(&self, slices: usize) -> u64 {
        packing::bytes(&self.layout, slices)
    }

    /// The address of slice 0, if the passes can read the samples where they lie.
    pub fn in_place(&self) -> Option<u64> {
        let Bytes::Device(base) = self.bytes else { return None };
        Some(base + self.layout.offset as u64)
            .filter(|at| packing::is_packed(&self.layout, 3) && at % self.size() == 0)
    }

    /// # Safety
    /// `to` is device memory for those slices, aligned to a sample.
    pub unsafe fn copy(&self, queue: &Queue<'_>, slices: Range<usize>, to: u64) -> Result<()> {
        let (layout, [x, y, _]) = (&self.layout, self.layout.dims);
        match self.bytes {
            Bytes::Device(base) => {
                let packing = Packing {
                    from: base + layout.locate([0, 0, slices.start]) as u64,
                    to,
                    strides: layout.strides.map(|stride| stride as i64),
                    dims: [x, y, slices.len()].map(|side| side as u64),
                    size: self.size() as u32,
                    swap: packing::is_swapped(layout).into(),
                };
                let blocks = ((y * slices.len()) as u64).div_ceil(WARPS);
                // SAFETY: the layout lies within its memory, and the caller vouches for `to`.
                unsafe { queue.launch(Pass::of(&ptx::PACK), blocks, &packing) }
            }
            Bytes::Host(bytes) => packing::pack(layout, bytes, slices, |offset, piece| {
                // SAFETY: the piece is within the slices, and the caller vouches for `to`.
                unsafe { queue.upload(to + offset, piece) }
            }),
        }
    }
}
