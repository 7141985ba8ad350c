//! The first pass: one bit for each sample, set if it is inside.

use std::ops::Range;

use crate::{
    Inside, Level, Result, Volume,
    base::{
        arena::Arena,
        simd::{Simd, prefetch},
        threshold::Span,
        volume::load::{Load, with_load},
    },
};

/// Bit rows are written in whole words, so their buffer needs this many bytes to spare.
pub(super) const SLACK: usize = 8;

/// How far ahead samples are asked for, in bytes. The processor's own guess stops at each page.
const AHEAD: usize = 4096;

/// Packs rows of a volume into bits, whatever its sample type.
pub(in crate::engine) struct Classifier<'a> {
    /// Takes the first byte of a row, the number of rows, their length in samples, the bit rows,
    /// and the size of one of those.
    #[expect(clippy::type_complexity, reason = "it is explained above, and named once")]
    pack: &'a (dyn Fn(usize, usize, usize, &mut [u8], usize) + Sync),
    volume: &'a Volume<'a>,
    walk: [usize; 3],
}

impl<'a> Classifier<'a> {
    pub fn new<S: Simd>(
        simd: S,
        volume: &'a Volume<'a>,
        walk: [usize; 3],
        level: Level,
        inside: Inside,
        arena: &'a Arena,
    ) -> Result<Self> {
        let bytes = volume.bytes();
        let [along, across, _] = walk.map(|axis| volume.layout.strides[axis]);
        with_load!(volume.layout, L => {
            let span = Span::inside(level, inside, volume.scale);
            let pack = move |first: usize, rows, len, bits: &mut [u8], row_bytes| {
                simd.run(
                    #[inline(always)]
                    || {
                        for row in 0..rows {
                            let first = first.wrapping_add_signed(row as isize * across);
                            let bits = &mut bits[row * row_bytes..];
                            pack_row::<S, L>(simd, span, bytes, first, along, len, bits);
                        }
                    },
                );
            };
            Ok(Self { pack: arena.put(pack)?, volume, walk })
        })
    }

    /// Writes the bits of some rows of slice `k`, `row_bytes` apart. Up to `SLACK` bytes after each
    /// row's last bit are cleared.
    pub fn rows(&self, rows: Range<usize>, k: usize, bits: &mut [u8], row_bytes: usize) {
        let layout = &self.volume.layout;
        let [along, across, over] = self.walk;
        let mut index = [0; 3];
        (index[across], index[over]) = (rows.start, k);
        let len = layout.dims[along];
        if len == 8 * row_bytes && layout.strides[across] == layout.strides[along] * len as isize {
            (self.pack)(layout.locate(index), 1, rows.len() * len, bits, 0);
        } else {
            (self.pack)(layout.locate(index), rows.len(), len, bits, row_bytes);
        }
    }
}

#[inline(always)]
fn pack_row<S: Simd, L: Load>(
    simd: S,
    inside: Span<L::Value>,
    bytes: &[u8],
    first: usize,
    stride: isize,
    len: usize,
    bits: &mut [u8],
) {
    let words = &mut bits.as_chunks_mut::<8>().0[..len.div_ceil(64)];
    let mut flags = [0; 64];
    let mut done = 0;
    if stride == L::SIZE as isize {
        // The last word reads on past the row, as long as there are bytes to read.
        for (word, samples) in words.iter_mut().zip(bytes[first..].chunks_exact(64 * L::SIZE)) {
            prefetch(samples.as_ptr().wrapping_add(AHEAD), L::SIZE);
            for (n, flag) in flags.iter_mut().enumerate() {
                *flag =
                    if inside.contains(L::from_bytes(&samples[n * L::SIZE..])) { 255 } else { 0 };
            }
            *word = simd.pack(&flags).to_le_bytes();
            done += 1;
        }
    }
    for (word, from) in words.iter_mut().zip((0..len).step_by(64)).skip(done) {
        let mut values = [L::Value::default(); 64];
        for (value, n) in values.iter_mut().zip(from..len) {
            *value = L::from_bytes(&bytes[first.wrapping_add_signed(n as isize * stride)..]);
        }
        for (flag, value) in flags.iter_mut().zip(values) {
            *flag = if inside.contains(value) { 255 } else { 0 };
        }
        *word = simd.pack(&flags).to_le_bytes();
    }
    if let Some(last) = words.last_mut() {
        *last = (u64::from_le_bytes(*last) & u64::MAX >> (len.wrapping_neg() % 64)).to_le_bytes();
    }
}
