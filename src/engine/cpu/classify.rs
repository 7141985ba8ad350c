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

/// Samples that do not lie side by side are copied into a buffer of this many bytes at a time.
const GATHERED: usize = 4096;

/// Rows of samples, in some bytes.
#[derive(Clone, Copy)]
struct SampleRows {
    /// The offset of the first sample.
    first: usize,
    /// The bytes from one row to the next.
    stride: isize,
    count: usize,
    /// The samples in each.
    len: usize,
}

/// Takes the bytes, rows in them, the bit rows to write, and the size of one of those. The samples of
/// a row lie side by side, and are read on to a multiple of 64.
type Pack<'a> = &'a (dyn Fn(&[u8], SampleRows, &mut [u8], usize) + Sync);

/// Packs rows of a volume into bits, whatever its sample type.
pub(in crate::engine) struct Classifier<'a> {
    pack: Pack<'a>,
    volume: &'a Volume<'a>,
    walk: [usize; 3],
    sample_size: usize,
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
        let pack: Pack<'a> = with_load!(volume.layout, L => {
            let span = Span::inside(level, inside, volume.scale);
            arena.put(move |bytes: &[u8], rows: SampleRows, bits: &mut [u8], row_bytes: usize| {
                simd.run(
                    #[inline(always)]
                    move || pack_rows::<S, L>(simd, span, bytes, rows, bits, row_bytes),
                );
            })?
        });
        Ok(Self { pack, volume, walk, sample_size: volume.sample_type().size() })
    }

    /// Writes the bits of some rows of slice `k`, `row_bytes` apart. Up to `SLACK` bytes after each
    /// row's last bit are cleared.
    pub fn rows(&self, rows: Range<usize>, k: usize, bits: &mut [u8], row_bytes: usize) {
        let layout = &self.volume.layout;
        let bytes = self.volume.bytes();
        let [along, across, over] = self.walk;
        let mut index = [0; 3];
        index[across] = rows.start;
        index[over] = k;
        let mut rows = SampleRows {
            first: layout.locate(index),
            stride: layout.strides[across],
            count: rows.len(),
            len: layout.dims[along],
        };
        let step = layout.strides[along];
        // Rows without gaps, in the samples and in the bits, are one long row.
        if rows.len == 8 * row_bytes && rows.stride == step * rows.len as isize {
            rows = SampleRows { count: 1, len: rows.count * rows.len, ..rows };
        }
        let is_packed = step == self.sample_size as isize;
        let row_start = |row: usize| rows.first.wrapping_add_signed(row as isize * rows.stride);
        let highest = rows.first.max(row_start(rows.count.saturating_sub(1)));
        let word_bytes = 64 * self.sample_size;
        if is_packed && highest + rows.len.div_ceil(64) * word_bytes <= bytes.len() {
            return (self.pack)(bytes, rows, bits, row_bytes);
        }
        let mut buffer = [0; GATHERED];
        for row in 0..rows.count {
            let first = row_start(row);
            let bits = &mut bits[row * row_bytes..];
            let mut done = 0;
            if is_packed {
                done = rows.len.min((bytes.len() - first) / word_bytes * 64);
                (self.pack)(bytes, SampleRows { first, count: 1, len: done, ..rows }, bits, 0);
            }
            while done < rows.len {
                let len = (rows.len - done).min(GATHERED / self.sample_size);
                let first = first.wrapping_add_signed(done as isize * step);
                let to = &mut buffer[..len * self.sample_size];
                match self.sample_size {
                    1 => gather::<1>(bytes, first, step, to),
                    2 => gather::<2>(bytes, first, step, to),
                    4 => gather::<4>(bytes, first, step, to),
                    _ => gather::<8>(bytes, first, step, to),
                }
                let gathered = SampleRows { first: 0, stride: 0, count: 1, len };
                (self.pack)(&buffer, gathered, &mut bits[done / 8..], 0);
                done += len;
            }
        }
    }
}

/// Fills `to` with samples that are `step` bytes apart.
fn gather<const SIZE: usize>(bytes: &[u8], first: usize, step: isize, to: &mut [u8]) {
    let samples = to.as_chunks_mut::<SIZE>().0;
    let reach = step.checked_mul(samples.len().saturating_sub(1) as isize);
    let last = reach.and_then(|reach| first.checked_add_signed(reach));
    assert!(last.is_some_and(|last| bytes[first.max(last)..].len() >= SIZE));
    let mut from = bytes.as_ptr().wrapping_add(first);
    for sample in samples {
        // SAFETY: the first and the last sample lie within the bytes, and so do those between them.
        *sample = unsafe { from.cast::<[u8; SIZE]>().read() };
        from = from.wrapping_offset(step);
    }
}

/// Does the work of a [`Pack`]. It is compiled for each instruction set and each way to store a
/// sample, so every other layout is brought to this one first.
#[inline(always)]
fn pack_rows<S: Simd, L: Load>(
    simd: S,
    inside: Span<L::Value>,
    bytes: &[u8],
    rows: SampleRows,
    bits: &mut [u8],
    row_bytes: usize,
) {
    let word_count = rows.len.div_ceil(64);
    let last_bits = u64::MAX >> (rows.len.wrapping_neg() % 64);
    let mut flags = [0; 64];
    for row in 0..rows.count {
        let first = rows.first.wrapping_add_signed(row as isize * rows.stride);
        let words = &mut bits[row * row_bytes..].as_chunks_mut::<8>().0[..word_count];
        for (word, samples) in words.iter_mut().zip(bytes[first..].chunks_exact(64 * L::SIZE)) {
            prefetch(samples.as_ptr().wrapping_add(AHEAD), L::SIZE);
            for (n, flag) in flags.iter_mut().enumerate() {
                *flag =
                    if inside.contains(L::from_bytes(&samples[n * L::SIZE..])) { 255 } else { 0 };
            }
            *word = simd.pack(&flags).to_le_bytes();
        }
        if let Some(last) = words.last_mut() {
            *last = (u64::from_le_bytes(*last) & last_bits).to_le_bytes();
        }
    }
}
