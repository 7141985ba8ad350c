//! A fractional SEG object as values from 0 to 1, to be meshed at a level.

use std::ops::Range;

use super::{
    super::{Reading, reference::Reference, table::Names},
    Seg,
    layout::{Layout, Place},
};
use crate::{
    Result,
    base::memory,
    io::volume::{
        OpenedFile,
        description::Values,
        pixels::ChannelChoice,
        samples::{Slices, read_each},
    },
};

/// Each sample is the greatest fraction of some segments.
struct Fractions {
    seg: Seg,
    /// The columns of the grid.
    width: usize,
    /// For each slice, the numbers and the places of its frames.
    slices: Vec<Vec<(usize, Place)>>,
}

/// Of all segments together, unless the options pick one as a frame.
pub fn open(
    seg: Seg,
    whole: u16,
    names: &Names,
    layout: &Layout,
    references: &[Reference],
    mut reading: Reading<'_>,
) -> Result<OpenedFile> {
    let placed = layout.grid(|_| false, references, &mut reading);
    let (grid, places) = placed.map_err(|why| seg.file.error(why))?;
    let numbers = names.numbers();
    let picked = reading.options.frame;
    let mut selection = reading.select(&grid, picked.map_or(1, |_| numbers.len()))?;
    selection.description.values = Values::scaled(1.0 / f64::from(whole), 0.0);
    let mut slices = vec![Vec::new(); grid.origins.len()];
    for (frame, place) in places.into_iter().enumerate() {
        if picked.is_none_or(|picked| numbers[picked] == i64::from(seg.frames[frame].segment)) {
            slices[place.slice].push((frame, place));
        }
    }
    selection.sliced(Fractions { seg, width: grid.size[0], slices })
}

impl Slices for Fractions {
    fn read(&self, slices: Range<usize>, out: &mut [u8], threads: usize) -> Result<()> {
        let Seg { file, storage, .. } = &self.seg;
        read_each(slices, out, threads, |slice, out, _| {
            out.fill(0);
            let mut samples = memory::zeroed(storage.shape().len(), "a frame")?;
            for &(frame, place) in &self.slices[slice] {
                storage.read(file, frame, ChannelChoice::Channel(0), &mut samples)?;
                let rows = out.chunks_exact_mut(self.width).skip(place.row);
                for (row, own) in rows.zip(samples.chunks_exact(storage.shape().columns)) {
                    let pairs = row[place.column..].iter_mut().zip(own);
                    pairs.for_each(|(greatest, &value)| *greatest = value.max(*greatest));
                }
            }
            Ok(())
        })
    }

    fn scratch(&self) -> u64 {
        8 * self.seg.storage.shape().len() as u64
    }
}
