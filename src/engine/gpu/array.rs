//! The samples of a volume or a mask: which of them a slab needs, and how they are uploaded.
//!
//! The passes read samples *packed*: without gaps, in the order of the walk, and little-endian.

use std::ops::Range;

use super::slab::Slab;
use crate::{
    Endian, Layout, Result, Volume,
    base::{memory, volume::Scale},
};

/// Samples that are not packed already are uploaded in chunks of about this many bytes.
const CHUNK: usize = 8 << 20;

/// Where samples are. `H` is an engine's handle for memory on its GPU.
#[derive(Clone, Copy)]
pub(super) enum Location<'a, H> {
    Host(&'a [u8]),
    Device(H),
}

/// The samples of a volume or a mask.
#[derive(Clone, Copy)]
pub(super) struct Array<'a, H> {
    pub location: Location<'a, H>,
    /// With the axes of the walk.
    pub layout: Layout,
    pub scale: Scale,
}

/// Consecutive slices of an array.
pub(super) struct SliceRange {
    pub slices: Range<usize>,
    /// The size of the slices before them, packed.
    pub bytes_before: u64,
    /// Their own size, packed.
    pub bytes: u64,
}

impl<'a, H> Array<'a, H> {
    /// The layout has the source's own axes, and has been checked against the memory.
    pub fn new(location: Location<'a, H>, layout: Layout, scale: Scale, walk: [usize; 3]) -> Self {
        let dims = walk.map(|n| layout.dims[n]);
        let strides = walk.map(|n| layout.strides[n]);
        Self { location, layout: Layout { dims, strides, ..layout }, scale }
    }

    pub fn of_volume(volume: &'a Volume<'_>, walk: [usize; 3]) -> Self {
        Self::new(Location::Host(volume.bytes()), volume.layout, volume.scale, walk)
    }

    /// In bytes.
    pub fn sample_size(&self) -> u64 {
        self.layout.sample_type.size() as u64
    }

    pub fn whole(&self) -> SliceRange {
        self.range(0..self.layout.dims[2])
    }

    /// What the passes read for a slab, which has one piece.
    pub fn read_by(&self, slab: &Slab) -> SliceRange {
        self.range(slab.last().read_slices())
    }

    fn range(&self, slices: Range<usize>) -> SliceRange {
        let [x, y, _] = self.layout.dims;
        let bytes = |slices: usize| ((x * y * slices) as u64).saturating_mul(self.sample_size());
        SliceRange { bytes_before: bytes(slices.start), bytes: bytes(slices.len()), slices }
    }
}

/// Whether the bytes of each sample must be reversed.
pub(super) fn is_swapped(layout: &Layout) -> bool {
    layout.sample_type.size() > 1 && layout.endian == Endian::Big
}

/// Whether samples are packed along the first `axes` axes.
pub(super) fn is_packed(layout: &Layout, axes: usize) -> bool {
    let Layout { sample_type, dims, strides, .. } = *layout;
    let packed = Layout::new(sample_type, dims).strides;
    !is_swapped(layout) && (0..axes).all(|n| dims[n] == 1 || strides[n] == packed[n])
}

/// Packs some slices of the host's samples, and gives `send` each chunk with its offset in them.
/// Samples that are packed already are sent in one chunk, without a copy. The range is not empty.
pub(super) fn upload(
    layout: &Layout,
    stored: &[u8],
    range: &SliceRange,
    mut send: impl FnMut(u64, &[u8]) -> Result<()>,
) -> Result<()> {
    let slices = &range.slices;
    if is_packed(layout, 3) {
        let first = layout.locate([0, 0, slices.start]);
        return send(0, &stored[first..][..range.bytes as usize]);
    }
    let [x, y, _] = layout.dims;
    let row_bytes = x * layout.sample_type.size();
    let rows = y * slices.len();
    let at_once = (CHUNK / row_bytes).clamp(1, rows);
    let mut chunk = memory::filled(at_once * row_bytes, 0, "copying to the GPU")?;
    for done in (0..rows).step_by(at_once) {
        let chunk = &mut chunk[..at_once.min(rows - done) * row_bytes];
        for (row, out) in (done..).zip(chunk.chunks_exact_mut(row_bytes)) {
            gather(layout, stored, layout.locate([0, row % y, slices.start + row / y]), out);
        }
        send((done * row_bytes) as u64, chunk)?;
    }
    Ok(())
}

/// Copies the row that starts at byte `first`.
fn gather(layout: &Layout, stored: &[u8], first: usize, out: &mut [u8]) {
    fn each<const N: usize>(layout: &Layout, stored: &[u8], mut at: usize, out: &mut [u8]) {
        let stride = layout.strides[0];
        let is_swapped = is_swapped(layout);
        for sample in out.as_chunks_mut::<N>().0 {
            sample.copy_from_slice(&stored[at..][..N]);
            if is_swapped {
                sample.reverse();
            }
            at = at.wrapping_add_signed(stride);
        }
    }
    match layout.sample_type.size() {
        _ if is_packed(layout, 1) => out.copy_from_slice(&stored[first..][..out.len()]),
        1 => each::<1>(layout, stored, first, out),
        2 => each::<2>(layout, stored, first, out),
        4 => each::<4>(layout, stored, first, out),
        _ => each::<8>(layout, stored, first, out),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SampleType;

    #[test]
    fn packed_slices_are_sent_from_where_they_lie() {
        let stored = Vec::from_iter(0..24);
        let layout = Layout::new(SampleType::U8, [2, 3, 4]);
        let array = Array::<()>::new(Location::Host(&stored), layout, Scale::NONE, [0, 1, 2]);
        let mut sent = Vec::new();
        upload(&array.layout, &stored, &array.range(1..3), |offset, chunk| {
            sent.push((offset, chunk.as_ptr_range()));
            Ok(())
        })
        .unwrap();
        assert_eq!(sent, [(0, stored[6..18].as_ptr_range())]);
    }

    #[test]
    fn other_samples_are_sent_in_the_order_of_the_walk_and_little_endian() {
        let stored = Vec::from_iter((0..8u16).flat_map(u16::to_be_bytes));
        let layout = Layout::new(SampleType::U16, [2; 3]).endian(Endian::Big);
        let array = Array::<()>::new(Location::Host(&stored), layout, Scale::NONE, [2, 1, 0]);
        let mut sent = Vec::new();
        upload(&array.layout, &stored, &array.range(1..2), |_, chunk| {
            sent.extend_from_slice(chunk);
            Ok(())
        })
        .unwrap();
        assert_eq!(sent, [1u16, 5, 3, 7].map(u16::to_le_bytes).concat());
    }
}
