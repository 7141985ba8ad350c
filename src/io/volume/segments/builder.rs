//! Collects the masks of segments, as runs of samples.
#![allow(dead_code)]

use std::{ops::Range, sync::Arc};

use super::{Table, layer::Layer, packing};
use crate::{
    Result, SampleType,
    base::memory,
    io::volume::{
        OpenedFile, bad_file,
        description::{Selection, Values},
        samples::SampleStorage,
    },
};

pub(super) const RUNS: &str = "the masks of the segments";

/// Samples that follow each other in a packed volume, and belong to one segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Run {
    pub start: u64,
    pub len: u32,
    pub label: u32,
}

impl Run {
    pub fn end(&self) -> u64 {
        self.start + u64::from(self.len)
    }
}

/// The masks of a file's segments. They may come in any order and in any parts, and may overlap. What is
/// added to a label twice counts once. They take memory by their outlines, not by the size of the grid.
pub struct Segments {
    dims: [usize; 3],
    runs: Vec<Run>,
}

impl Segments {
    /// `dims` are those of [`Selection::dims`].
    pub fn new(dims: [usize; 3]) -> Self {
        Self { dims, runs: Vec::new() }
    }

    /// Adds each sample of a slice whose byte in `mask` is not zero. Labels start at 1.
    pub fn add_slice(&mut self, label: u32, slice: usize, mask: &[u8]) -> Result<()> {
        assert_eq!(mask.len(), self.dims[0] * self.dims[1]);
        for (row, mask) in mask.chunks_exact(self.dims[0]).enumerate() {
            let mut done = 0;
            while let Some(gap) = first_set(&mask[done..]) {
                let start = done + gap;
                done = start + mask[start..].iter().take_while(|&&byte| byte != 0).count();
                self.add_run(label, slice, row, start..done)?;
            }
        }
        Ok(())
    }

    /// Adds some columns of one row, which must lie within the grid.
    pub fn add_run(
        &mut self,
        label: u32,
        slice: usize,
        row: usize,
        columns: Range<usize>,
    ) -> Result<()> {
        let [width, height, depth] = self.dims;
        assert!(label != 0 && columns.end <= width && row < height && slice < depth);
        if !columns.is_empty() {
            let start = ((slice * height + row) * width + columns.start) as u64;
            memory::grow(&mut self.runs, 1, RUNS)?;
            self.runs.push(Run { start, len: columns.len() as u32, label });
        }
        Ok(())
    }

    /// Takes over what another thread has collected on the same grid.
    pub fn append(&mut self, other: Self) -> Result<()> {
        assert_eq!(self.dims, other.dims);
        memory::grow(&mut self.runs, other.runs.len(), RUNS)?;
        self.runs.extend(other.runs);
        Ok(())
    }

    /// The segmentation on that grid, whose own type and scale of samples do not count. Segments that do
    /// not overlap share a layer. `table` may list segments that are empty.
    pub fn open(self, mut grid: Selection, table: Table) -> Result<OpenedFile> {
        assert_eq!(self.dims, grid.dims());
        let sample_type = match self.runs.iter().map(|run| run.label).max().unwrap_or(0) {
            ..=0xff => SampleType::U8,
            0x100..=0xffff => SampleType::U16,
            _ => SampleType::U32,
        };
        let slice_len = self.dims[0] * self.dims[1];
        let layer = |runs| Layer { runs, slice_len, size: sample_type.size() };
        let layers = packing::into_layers(self.runs)?;
        let layers = layers.map_err(|why| bad_file(grid.path(), why))?;
        let mut layers = layers.into_iter().map(layer);

        grid.description.sample_type = sample_type;
        grid.description.values = Values::default();
        let mut opened = grid.sliced(layers.next().expect("there is always one layer"))?;
        opened.more_layers = Vec::from_iter(layers.map(|layer| SampleStorage::Sliced {
            slices: Arc::new(layer),
            count: self.dims[2],
            slice_bytes: slice_len * sample_type.size(),
        }));
        opened.file.more_layers = vec![opened.file.volume.clone(); opened.more_layers.len()];
        opened.file.labels = table;
        opened.file.is_only_labels = true;
        Ok(opened)
    }
}

/// Most of a mask is empty, so zeros are passed many at a time.
fn first_set(mask: &[u8]) -> Option<usize> {
    let blocks = mask.as_chunks::<16>().0;
    let empty = 16 * blocks.iter().take_while(|&&block| block == [0; 16]).count();
    Some(empty + mask[empty..].iter().position(|&byte| byte != 0)?)
}
