//! Reading any box of samples, from a volume whose slices are too large to be held.

use std::{ops::Range, path::Path, sync::Arc};

use super::{
    budget::{Budget, SMALL},
    window::layout,
};
use crate::{
    Activity, Layout, Result, Volume,
    base::{memory, progress::Meter, volume::gather, workers::Workers},
    io::{
        Tape,
        volume::{
            bytes::{block::Shared, random::RandomAccess},
            samples::{Bands, HeldBytes, SampleStorage, Slices, SlidingWindow},
        },
    },
};

/// The most that a thread reads at once, unless it reads straight into place.
const READ_BYTES: usize = 256 << 10;
/// A gap of this many bytes between two rows is read with them.
const SMALL_GAP: usize = 4096;

/// Unpacking gains nothing from decoding more than this at once.
const AMPLE: u64 = 32 << 20;

/// Samples that can be read in any order.
pub enum RandomSamples {
    Loaded(Shared),
    /// The volume's own file, in which they start at this byte.
    InFile(RandomAccess, u64),
    /// A decoded copy.
    Unpacked(Arc<Tape<u8>>),
}

impl RandomSamples {
    /// If the samples are not stored as they are, decodes the bytes in `span` to the disk of
    /// `output`.
    pub fn new(
        window: &mut SlidingWindow,
        span: Range<usize>,
        budget: &Budget,
        threads: usize,
        output: &Path,
    ) -> Result<Self> {
        let in_file = match &window.samples {
            SampleStorage::Loaded(bytes) => return Ok(Self::Loaded(bytes.clone())),
            SampleStorage::Packed(packed) => packed.in_file(),
            SampleStorage::Sliced { .. } => None,
        };
        if let Some((file, start)) = in_file {
            return Ok(Self::InFile(file, start));
        }
        let mut tape = Tape::beside(output)?;
        tape.grow(window.samples.len() as usize);
        if let SampleStorage::Sliced { slices, slice_bytes, .. } = &window.samples {
            let wanted = span.start / slice_bytes..span.end.div_ceil(*slice_bytes);
            unpack_slices(&**slices, wanted, *slice_bytes, &tape, budget, threads)?;
            return Ok(Self::Unpacked(tape.into()));
        }
        window.room = (budget.usable() / 2).clamp(SMALL, AMPLE) as usize;
        window.spare = window.useful_spare(threads).min(budget.usable() / 2) as usize;
        let meter = Meter::start(Activity::Reading, span.len());
        let mut held = HeldBytes::default();
        for start in span.clone().step_by(window.room) {
            let end = span.end.min(start + window.room);
            window.advance(start..end, &mut held, None)?;
            tape.write(start, held.get(start..end))?;
            meter.advance(end - start);
        }
        Ok(Self::Unpacked(tape.into()))
    }

    fn read_into(&self, at: usize, out: &mut [u8]) -> Result<()> {
        match self {
            Self::Loaded(bytes) => {
                out.copy_from_slice(&(**bytes).as_ref()[at..][..out.len()]);
                Ok(())
            }
            Self::InFile(file, start) => file.read_into(start + at as u64, out),
            Self::Unpacked(tape) => tape.read_into(at, out),
        }
    }

    /// Fills `out` with the samples of a layout, without gaps, and gives the layout that they
    /// have there. The axes keep their order.
    fn read_packed(&self, from: Layout, out: &mut [u8], workers: Workers<'_>) -> Result<Layout> {
        let axes = from.axes_by_stride();
        let size = from.sample_type.size();
        let [columns, rows, _] = axes.map(|n| from.dims[n]);
        let [step, row_step, slice_step] = axes.map(|n| from.strides[n] as usize);
        let row_bytes = columns * size;
        let row_span = (columns - 1) * step + size;
        let is_dense = row_step <= 2 * row_span + SMALL_GAP;
        let rows_at_once = if is_dense { (READ_BYTES / row_step.max(1)).max(1) } else { 1 };
        let columns_at_once =
            if rows_at_once > 1 { columns } else { (READ_BYTES / step.max(1)).max(1) };

        let worth = out.len() / READ_BYTES;
        let tasks = out.chunks_mut(rows * row_bytes).enumerate().flat_map(|(k, slice)| {
            let first = move |j: usize| from.offset + k * slice_step + j * row_step;
            (0..).step_by(rows_at_once).map(first).zip(slice.chunks_mut(rows_at_once * row_bytes))
        });
        workers.try_share(worth, tasks, |tasks| {
            let mut read = Vec::new();
            for (first, out) in tasks {
                let last_row = (out.len() / row_bytes - 1) * row_step;
                if last_row + row_span == out.len() {
                    self.read_into(first, out)?;
                    continue;
                }
                for i in (0..columns).step_by(columns_at_once) {
                    let len = columns_at_once.min(columns - i);
                    read.resize(last_row + (len - 1) * step + size, 0);
                    self.read_into(first + i * step, &mut read)?;
                    for (j, row) in out.chunks_mut(row_bytes).enumerate() {
                        gather(
                            &read,
                            j * row_step,
                            step as isize,
                            size,
                            &mut row[i * size..][..len * size],
                        );
                    }
                }
            }
            Ok(())
        })?;
        let mut strides = [0; 3];
        for (axis, stride) in axes.into_iter().zip([size, row_bytes, rows * row_bytes]) {
            strides[axis] = stride as isize;
        }
        Ok(from.strides(strides).offset(0))
    }
}

/// Decodes some slices to their places on a tape, in whole chunks as far as the budget allows.
fn unpack_slices(
    source: &dyn Slices,
    wanted: Range<usize>,
    slice_bytes: usize,
    tape: &Tape<u8>,
    budget: &Budget,
    threads: usize,
) -> Result<()> {
    // A slice that is decoded at once counts as a single row.
    let Bands { rows, height } = source.bands().unwrap_or(Bands { rows: 1, height: 1 });
    let row_bytes = slice_bytes / rows;
    let band_bytes = (height.min(rows) * row_bytes) as u64;
    let scratch = source.scratch();
    budget.check("decoding the smallest part of it", band_bytes.saturating_add(scratch))?;
    let usable = budget.usable().max(SMALL);
    let room = usable.saturating_sub(scratch) / 4 * 3;
    let depth = source.chunk_depth().min(wanted.len()).min((room / band_bytes).max(1) as usize);
    let bands = (room.min(AMPLE) / band_bytes / depth as u64).max(1) as usize;
    let height = rows.min(bands.saturating_mul(height));
    // Whole slices are decoded several at a time, so that each thread has one.
    let depth = if height == rows {
        (room.min(8 * AMPLE) as usize / slice_bytes / depth).clamp(1, threads) * depth
    } else {
        depth
    };
    let mut buffer = memory::zeroed(depth.min(wanted.len()) * height * row_bytes, "a slab")?;
    let threads =
        (usable.saturating_sub(buffer.len() as u64) / scratch.max(1)).clamp(1, threads as u64);

    let meter = Meter::start(Activity::Reading, wanted.len() * rows);
    let mut first = wanted.start;
    while first < wanted.end {
        let chunk_start = first / source.chunk_depth() * source.chunk_depth();
        let end = if depth < source.chunk_depth() {
            (first + depth).min(chunk_start + source.chunk_depth())
        } else {
            chunk_start + depth
        };
        let slices = first..wanted.end.min(end);
        for top in (0..rows).step_by(height) {
            let band = top..rows.min(top + height);
            let out = &mut buffer[..slices.len() * band.len() * row_bytes];
            if band.len() == rows {
                source.read(slices.clone(), out, threads as usize)?;
            } else {
                source.read_band(slices.clone(), band.clone(), out, threads as usize)?;
            }
            for (k, bytes) in slices.clone().zip(out.chunks(band.len() * row_bytes)) {
                tape.write(k * slice_bytes + top * row_bytes, bytes)?;
            }
            meter.advance(slices.len() * band.len());
        }
        first = slices.end;
    }
    Ok(())
}

/// A volume or its mask, of which one box is in memory.
pub struct BrickReader<'a> {
    pub view: &'a Volume<'static>,
    pub samples: &'a RandomSamples,
    pub buffer: Vec<u8>,
}

impl BrickReader<'_> {
    /// The buffer gets room for `most_samples`, so that it need not grow later.
    pub fn read(
        &mut self,
        ranges: [Range<usize>; 3],
        most_samples: usize,
        workers: Workers<'_>,
    ) -> Result<Volume<'_>> {
        let outline = self.view.clone().crop(ranges)?;
        let size = outline.sample_type().size();
        let len = size * outline.dims().iter().product::<usize>();
        if self.buffer.len() < len {
            self.buffer = Vec::new();
            self.buffer = memory::zeroed(len.max(size * most_samples), "a brick")?;
        }
        let packed =
            self.samples.read_packed(layout(&outline), &mut self.buffer[..len], workers)?;
        Ok(outline.filled_from(Volume::from_bytes(&self.buffer, packed)?))
    }
}
