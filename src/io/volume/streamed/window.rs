//! The slices of a streamed volume that are in memory.

use std::ops::Range;

use crate::{Layout, Result, Volume, io::volume::samples::Feed};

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
pub struct Input {
    pub view: Volume<'static>,
    pub feed: Feed,
    pub axis: usize,
}

impl Input {
    pub fn span(&self, slices: Range<usize>) -> Range<usize> {
        let mut layout = layout(&self.view);
        layout.offset += slices.start * layout.strides[self.axis] as usize;
        layout.dims[self.axis] = slices.len();
        layout.span()
    }

    /// The slice before which a window that holds at least these had best end.
    pub fn reach(&self, least: Range<usize>) -> usize {
        let (span, layout) = (self.span(least.clone()), layout(&self.view));
        let more = (self.feed.reach(&span) - span.end) / layout.strides[self.axis].max(1) as usize;
        least.end.saturating_add(more).min(layout.dims[self.axis])
    }

    pub fn window(&mut self, slices: Range<usize>) -> Result<Volume<'_>> {
        let outline = cut(&self.view, self.axis, slices)?;
        let layout = layout(&outline);
        let bytes = self.feed.window(layout.span())?;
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
