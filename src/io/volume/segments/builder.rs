//! Collects the masks of segments, as runs of samples.

use std::{ops::Range, sync::Arc};

use rayon::slice::ParallelSliceMut;

use super::{Table, layer::Layer, packing, rows::stored_order};
use crate::{
    Error, Layout, Result, SampleType,
    base::memory,
    io::volume::{
        OpenedFile, VolumeFile, bad_file,
        description::Selection,
        samples::{SampleStorage, volume_bytes},
    },
};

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
    pub(super) dims: [usize; 3],
    pub(super) runs: Vec<Run>,
}

impl Segments {
    /// `dims` are those of [`Selection::dims`].
    pub fn new(dims: [usize; 3]) -> Self {
        Self { dims, runs: Vec::new() }
    }

    /// Adds some columns of one row, which must lie within the grid. Labels start at 1.
    pub fn add_run(
        &mut self,
        label: u32,
        slice: usize,
        row: usize,
        columns: Range<usize>,
    ) -> Result<()> {
        assert!(row < self.dims[1]);
        self.add_to_row(label, slice * self.dims[1] + row, columns)
    }

    /// The same, for a row that is counted through all slices.
    pub fn add_to_row(&mut self, label: u32, row: usize, columns: Range<usize>) -> Result<()> {
        let [width, height, depth] = self.dims;
        assert!(label != 0 && columns.end <= width && row < height * depth);
        let run =
            Run { start: (row * width + columns.start) as u64, len: columns.len() as u32, label };
        match self.runs.last_mut() {
            _ if columns.is_empty() => {}
            Some(last) if last.end() == run.start && last.label == label && columns.start > 0 => {
                last.len += run.len;
            }
            _ => push(&mut self.runs, run)?,
        }
        Ok(())
    }

    /// Of the whole grid.
    pub(super) fn samples(&self) -> u64 {
        self.dims.iter().map(|&side| side as u64).product()
    }

    pub(super) fn sort(&mut self) {
        self.runs.par_sort_unstable();
    }

    /// Gives each label another, or drops it.
    pub(super) fn relabel(&mut self, new: &dyn Fn(u32) -> Option<u32>) {
        self.runs.retain_mut(|run| new(run.label).map(|label| run.label = label).is_some());
    }

    /// The segmentation on that grid, whose own type and scale of samples do not count. Segments that do
    /// not overlap share a layer. `table` may list segments that are empty.
    pub fn open(self, grid: Selection, table: Table) -> Result<OpenedFile> {
        assert_eq!(self.dims, grid.dims());
        let layout = Layout::new(SampleType::U8, self.dims);
        let file = grid.open(layout, SampleStorage::Loaded(Arc::new([])))?.file;
        let frames = file.frames;
        let mut opened = self.open_like(file, table)?;
        opened.file.frames = frames;
        Ok(opened)
    }

    /// The same, in the place of all frames of an opened file. `dims` are in the order of that file.
    pub fn open_like(mut self, mut file: VolumeFile, table: Table) -> Result<OpenedFile> {
        let sample_type = match self.runs.iter().map(|run| run.label).max().unwrap_or(0) {
            ..=0xff => SampleType::U8,
            0x100..=0xffff => SampleType::U16,
            _ => SampleType::U32,
        };
        let size = sample_type.size();
        volume_bytes(&file.files[0], sample_type, self.dims)?;
        let mut layout = Layout::new(sample_type, file.volume.dims());
        let mut stride = size;
        for axis in stored_order(&file.volume) {
            layout.strides[axis] = stride as isize;
            stride *= layout.dims[axis];
        }
        file.volume = file.volume.outline_of_labels(layout)?;

        self.sort();
        let slice_len = self.dims[0] * self.dims[1];
        let storage = |runs| SampleStorage::Sliced {
            slices: Arc::new(Layer { runs, slice_len, size }),
            count: self.dims[2],
            slice_bytes: slice_len * size,
        };
        let layers =
            packing::into_layers(self.runs)?.map_err(|why| bad_file(&file.files[0], why))?;
        let mut layers = layers.into_iter().map(storage);
        let samples = layers.next().expect("there is always one layer");
        file.more_layers = vec![file.volume.clone(); layers.len()];
        file.labels = table;
        file.is_only_labels = true;
        file.frames = 1;
        Ok(OpenedFile { file, samples, more_layers: layers.collect(), frame_axes: Vec::new() })
    }
}

/// Fails if the memory cannot hold the list when it grows.
pub(super) fn push(runs: &mut Vec<Run>, run: Run) -> Result<()> {
    const WHAT: &str = "the masks of the segments";
    let bytes = size_of_val(&runs[..]) as u64;
    if runs.len() == runs.capacity() && !memory::fits(bytes) {
        return Err(Error::OutOfMemory { what: WHAT.into(), bytes: 2 * bytes });
    }
    memory::grow(runs, 1, WHAT)?;
    runs.push(run);
    Ok(())
}
