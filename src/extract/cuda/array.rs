//! Bringing samples into the form that the passes read: on the device, side by side in the order of
//! the walk, in its byte order.

use std::ops::Range;

use super::{
    parameters::Packing,
    ptx,
    queue::{Pass, Queue, WARPS},
};
use crate::{Endian, Layout, Result, Volume, memory, volume::Scale};

/// Samples that are not side by side go up in pieces of about this many bytes.
const STAGING: usize = 8 << 20;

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
        let (dims, strides) = (walk.map(|n| layout.dims[n]), walk.map(|n| layout.strides[n]));
        Self { bytes, layout: Layout { dims, strides, ..layout }, scale }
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
        let [x, y, _] = self.layout.dims;
        ((x * y * slices) as u64).saturating_mul(self.size())
    }

    /// The address of slice 0, if the passes can read the samples where they lie.
    pub fn in_place(&self) -> Option<u64> {
        let Bytes::Device(base) = self.bytes else { return None };
        Some(base + self.layout.offset as u64)
            .filter(|at| self.is_packed(3) && at % self.size() == 0)
    }

    /// # Safety
    /// `to` is device memory for those slices, aligned to a sample.
    pub unsafe fn copy(&self, queue: &Queue<'_>, slices: Range<usize>, to: u64) -> Result<()> {
        let (layout, [x, y, _]) = (&self.layout, self.layout.dims);
        let first = layout.locate([0, 0, slices.start]);
        match self.bytes {
            Bytes::Device(base) => {
                let packing = Packing {
                    from: base + first as u64,
                    to,
                    strides: layout.strides.map(|stride| stride as i64),
                    dims: [x, y, slices.len()].map(|side| side as u64),
                    size: self.size() as u32,
                    swap: self.is_swapped().into(),
                };
                let blocks = ((y * slices.len()) as u64).div_ceil(WARPS);
                // SAFETY: the layout lies within its memory, and the caller vouches for `to`.
                unsafe { queue.launch(Pass::of(&ptx::PACK), blocks, &packing) }
            }
            Bytes::Host(bytes) if self.is_packed(3) => {
                // SAFETY: the caller's promise.
                unsafe { queue.upload(to, &bytes[first..][..self.bytes(slices.len()) as usize]) }
            }
            Bytes::Host(bytes) => {
                let (row_bytes, rows) = (x * self.size() as usize, y * slices.len());
                let at_once = (STAGING / row_bytes).clamp(1, rows);
                let mut staged = memory::reserve(at_once * row_bytes, "copying to the GPU")?;
                staged.resize(at_once * row_bytes, 0);
                for done in (0..rows).step_by(at_once) {
                    let staged = &mut staged[..at_once.min(rows - done) * row_bytes];
                    for (row, out) in (done..).zip(staged.chunks_exact_mut(row_bytes)) {
                        self.gather(
                            bytes,
                            layout.locate([0, row % y, slices.start + row / y]),
                            out,
                        );
                    }
                    // SAFETY: these rows are within the slices.
                    unsafe { queue.upload(to + (done * row_bytes) as u64, staged) }?;
                }
                Ok(())
            }
        }
    }

    /// Copies the row that starts at byte `first`.
    fn gather(&self, bytes: &[u8], first: usize, out: &mut [u8]) {
        fn each<const N: usize>(array: &Array<'_>, bytes: &[u8], mut at: usize, out: &mut [u8]) {
            let (stride, is_swapped) = (array.layout.strides[0], array.is_swapped());
            for sample in out.as_chunks_mut::<N>().0 {
                sample.copy_from_slice(&bytes[at..][..N]);
                if is_swapped {
                    sample.reverse();
                }
                at = at.wrapping_add_signed(stride);
            }
        }
        match self.size() {
            _ if self.is_packed(1) => out.copy_from_slice(&bytes[first..][..out.len()]),
            1 => each::<1>(self, bytes, first, out),
            2 => each::<2>(self, bytes, first, out),
            4 => each::<4>(self, bytes, first, out),
            _ => each::<8>(self, bytes, first, out),
        }
    }

    fn is_swapped(&self) -> bool {
        self.size() > 1 && self.layout.endian == Endian::Big
    }

    /// Whether it is in the passes' form along the first axes.
    fn is_packed(&self, axes: usize) -> bool {
        let Layout { sample_type, dims, strides, .. } = self.layout;
        let packed = Layout::new(sample_type, dims).strides;
        !self.is_swapped() && (0..axes).all(|n| dims[n] == 1 || strides[n] == packed[n])
    }
}
