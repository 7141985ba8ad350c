//! One layer of a segmentation, whose slices are painted from runs when they are read.

use std::ops::Range;

use super::builder::Run;
use crate::{
    Result,
    io::volume::samples::{Slices, read_each},
};

pub struct Layer {
    /// In order, and each within one row.
    pub(super) runs: Vec<Run>,
    /// The samples of a slice.
    pub slice_len: usize,
    /// The bytes of a sample.
    pub size: usize,
}

impl Layer {
    fn paint(&self, slice: usize, out: &mut [u8]) {
        let first = (slice * self.slice_len) as u64;
        let runs = self.runs[self.runs.partition_point(|run| run.start < first)..].iter();
        out.fill(0);
        for run in runs.take_while(|run| run.start < first + self.slice_len as u64) {
            let start = (run.start - first) as usize;
            let to = &mut out[start * self.size..][..run.len as usize * self.size];
            match self.size {
                1 => to.fill(run.label as u8),
                2 => to.as_chunks_mut().0.fill((run.label as u16).to_ne_bytes()),
                _ => to.as_chunks_mut().0.fill(run.label.to_ne_bytes()),
            }
        }
    }
}

impl Slices for Layer {
    fn read(&self, slices: Range<usize>, out: &mut [u8], threads: usize) -> Result<()> {
        read_each(slices, out, threads, |slice, out, _| {
            self.paint(slice, out);
            Ok(())
        })
    }

    fn scratch(&self) -> u64 {
        0
    }

    fn held(&self) -> u64 {
        size_of_val(&self.runs[..]) as u64
    }
}
