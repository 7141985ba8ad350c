//! Divides some slices into the boxes that chunks cover, so that threads can fill those without a lock.

use std::{marker::PhantomData, ops::Range};

/// The boxes of some slices, each once.
pub struct Parts<'a> {
    whole: Whole<'a>,
    dims: [usize; 3],
    chunk: [usize; 3],
    slices: Range<usize>,
    /// The chunks along each axis that the slices touch.
    counts: [usize; 3],
    left: Range<usize>,
}

#[derive(Clone, Copy)]
struct Whole<'a> {
    start: *mut u8,
    /// The bytes of a sample, a row and a slice.
    strides: [usize; 3],
    borrow: PhantomData<&'a mut [u8]>,
}

// SAFETY: it stands for a `&mut [u8]`, of which no two parts reach the same byte.
unsafe impl Send for Whole<'_> {}

/// What one chunk covers of the slices.
pub struct Part<'a> {
    /// The index of the chunk along each axis.
    pub chunk: [usize; 3],
    whole: Whole<'a>,
    /// The byte at which it starts, and its samples along each axis.
    first: usize,
    sides: [usize; 3],
    /// The slices of the chunk that lie before it.
    skipped: usize,
}

impl<'a> Parts<'a> {
    /// `out` holds just these slices of a volume, in samples of `size` bytes.
    pub fn new(
        out: &'a mut [u8],
        size: usize,
        dims: [usize; 3],
        chunk: [usize; 3],
        slices: Range<usize>,
    ) -> Self {
        let strides = [size, size * dims[0], size * dims[0] * dims[1]];
        assert_eq!(out.len(), slices.len() * strides[2]);
        let layers = slices.end.div_ceil(chunk[2]) - slices.start / chunk[2];
        let counts = [dims[0].div_ceil(chunk[0]), dims[1].div_ceil(chunk[1]), layers];
        let whole = Whole { start: out.as_mut_ptr(), strides, borrow: PhantomData };
        Self { whole, dims, chunk, slices, counts, left: 0..counts.iter().product() }
    }

    pub fn len(&self) -> usize {
        self.left.len()
    }
}

impl<'a> Iterator for Parts<'a> {
    type Item = Part<'a>;

    fn next(&mut self) -> Option<Part<'a>> {
        let number = self.left.next()?;
        let [columns, rows, _] = self.counts;
        let layer = self.slices.start / self.chunk[2] + number / columns / rows;
        let chunk = [number % columns, number / columns % rows, layer];
        let corner = [0, 1, 2].map(|n| chunk[n] * self.chunk[n]);
        let low = [0, 0, self.slices.start];
        let high = [self.dims[0], self.dims[1], self.slices.end];
        let start = [0, 1, 2].map(|n| corner[n].max(low[n]));
        Some(Part {
            chunk,
            whole: self.whole,
            first: (0..3).map(|n| (start[n] - low[n]) * self.whole.strides[n]).sum(),
            sides: [0, 1, 2]
                .map(|n| corner[n].saturating_add(self.chunk[n]).min(high[n]) - start[n]),
            skipped: start[2] - corner[2],
        })
    }
}

impl Part<'_> {
    /// Shows each row, with its row and its slice within the chunk.
    pub fn for_each_row(&mut self, mut visit: impl FnMut(usize, usize, &mut [u8])) {
        let Whole { start, strides, .. } = self.whole;
        // Neighbours start at different slices. Otherwise their threads would meet each fresh page at
        // the same time, and the system would clear one for each.
        let first_slice = (37 * self.chunk[0] + 23 * self.chunk[1]) % self.sides[2];
        for k in (first_slice..self.sides[2]).chain(0..first_slice) {
            for j in 0..self.sides[1] {
                let at = self.first + j * strides[1] + k * strides[2];
                // SAFETY: the row lies within the slices, and in no other part.
                let row = unsafe {
                    std::slice::from_raw_parts_mut(start.add(at), self.sides[0] * strides[0])
                };
                visit(j, self.skipped + k, row);
            }
        }
    }

    /// All its bytes, if it consists of whole slices.
    pub fn as_slices(&mut self) -> Option<&mut [u8]> {
        let Whole { start, strides, .. } = self.whole;
        let is_whole = self.sides[0] * self.sides[1] * strides[0] == strides[2];
        // SAFETY: these slices are among those that were divided, and no other part has any of them.
        is_whole.then(|| unsafe {
            std::slice::from_raw_parts_mut(start.add(self.first), self.sides[2] * strides[2])
        })
    }
}
