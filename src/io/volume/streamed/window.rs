//! The slices of a streamed volume that are in memory.

use std::ops::Range;

use crate::{Layout, Result, Volume, io::volume::samples::SlidingWindow};

pub fn layout(outline: &Volume<'static>) -> Layout {
    outline.outlined().expect("a streamed volume is an outline")
}

/// Some slices across an axis.
pub fn cut<'a>(volume: &Volume<'a>, axis: usize, slices: Range<usize>) -> Result<Volume<'a>> {
    let mut ranges = volume.dims().map(|side| 0..side);
    ranges[axis] = slices;
    volume.clone().crop(ranges)
}

/// A volume or its mask, during a pass across an axis.
pub struct WindowSource {
    pub view: Volume<'static>,
    pub samples: SlidingWindow,
    pub axis: usize,
}

impl WindowSource {
    pub fn span(&self, slices: Range<usize>) -> Range<usize> {
        let mut layout = layout(&self.view);
        layout.offset += slices.start * layout.strides[self.axis] as usize;
        layout.dims[self.axis] = slices.len();
        layout.span()
    }

    /// The best end, as a slice's number, for a window that must hold the slices `least`.
    pub fn reach(&self, least: Range<usize>) -> usize {
        let span = self.span(least.clone());
        let layout = layout(&self.view);
        let more =
            (self.samples.reach(&span) - span.end) / layout.strides[self.axis].max(1) as usize;
        least.end.saturating_add(more).min(layout.dims[self.axis])
    }

    pub fn window(&mut self, slices: Range<usize>) -> Result<Volume<'_>> {
        let outline = cut(&self.view, self.axis, slices)?;
        let layout = layout(&outline);
        let bytes = self.samples.window(layout.span())?;
        Ok(outline.filled_from(Volume::from_bytes(bytes, layout.offset(0))?))
    }
}

pub struct Window<'a> {
    pub volume: Volume<'a>,
    pub mask: Option<Volume<'a>>,
    pub axis: usize,
    /// The slices of the whole that it holds, and those that no other window owns.
    pub slices: Range<usize>,
    pub own: Range<usize>,
    /// The memory that a mesh may take.
    pub limit: u64,
}
