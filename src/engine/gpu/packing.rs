//! The form in which a GPU reads samples: side by side in the order of the walk, and little-endian.
//!
//! The layouts here have the axes of the walk.

use std::ops::Range;

use crate::{Endian, Layout, Result, base::memory};

/// Samples that are not side by side go up in pieces of about this many bytes.
const STAGING: usize = 8 << 20;

/// A source's layout, with the axes of a walk.
pub fn walked(layout: Layout, walk: [usize; 3]) -> Layout {
    let (dims, strides) = (walk.map(|n| layout.dims[n]), walk.map(|n| layout.strides[n]));
    Layout { dims, strides, ..layout }
}

/// The size of some slices, packed.
pub fn bytes(layout: &Layout, slices: usize) -> u64 {
    let [x, y, _] = layout.dims;
    ((x * y * slices) as u64).saturating_mul(layout.sample_type.size() as u64)
}

pub fn is_swapped(layout: &Layout) -> bool {
    layout.sample_type.size() > 1 && layout.endian == Endian::Big
}

/// Whether it has that form along its first axes.
pub fn is_packed(layout: &Layout, axes: usize) -> bool {
    let Layout { sample_type, dims, strides, .. } = *layout;
    let packed = Layout::new(sample_type, dims).strides;
    !is_swapped(layout) && (0..axes).all(|n| dims[n] == 1 || strides[n] == packed[n])
}

/// Gives `send` some slices, packed: piece after piece, each with its offset. They hold a sample.
pub fn pack(
    layout: &Layout,
    stored: &[u8],
    slices: Range<usize>,
    mut send: impl FnMut(u64, &[u8]) -> Result<()>,
) -> Result<()> {
    if is_packed(layout, 3) {
        let first = layout.locate([0, 0, slices.start]);
        return send(0, &stored[first..][..bytes(layout, slices.len()) as usize]);
    }
    let [x, y, _] = layout.dims;
    let (row_bytes, rows) = (x * layout.sample_type.size(), y * slices.len());
    let at_once = (STAGING / row_bytes).clamp(1, rows);
    let mut staged = memory::reserve(at_once * row_bytes, "copying to the GPU")?;
    staged.resize(at_once * row_bytes, 0);
    for done in (0..rows).step_by(at_once) {
        let staged = &mut staged[..at_once.min(rows - done) * row_bytes];
        for (row, out) in (done..).zip(staged.chunks_exact_mut(row_bytes)) {
            gather(layout, stored, layout.locate([0, row % y, slices.start + row / y]), out);
        }
        send((done * row_bytes) as u64, staged)?;
    }
    Ok(())
}

/// Copies the row that starts at byte `first`.
fn gather(layout: &Layout, stored: &[u8], first: usize, out: &mut [u8]) {
    fn each<const N: usize>(layout: &Layout, stored: &[u8], mut at: usize, out: &mut [u8]) {
        let (stride, is_swapped) = (layout.strides[0], is_swapped(layout));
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
