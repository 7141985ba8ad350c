//! The slices of a streamed volume that are in memory, and their meshing.

use std::ops::Range;

use crate::{
    Error, Extractor, Layout, Result, Volume,
    engine::slab::{AFTER, BEFORE, Slab},
    io::{Spool, volume::samples::Feed},
};

pub fn layout(outline: &Volume<'static>) -> Layout {
    outline.outlined().expect("a streamed volume is an outline")
}

fn cut<'a>(volume: &Volume<'a>, axis: usize, slices: Range<usize>) -> Result<Volume<'a>> {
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

/// One mesh in the making.
pub struct Job<'a> {
    pub extractor: &'a Extractor<'a>,
    pub spool: Spool,
    /// How many slices are likely to give a mesh that fits.
    pub depth: usize,
}

impl Job<'_> {
    /// Adds the window's share, in as many steps as it takes. Gives the most memory that one took.
    pub fn extract(&mut self, window: &Window<'_>, slab: &mut Slab) -> Result<u64> {
        let (Window { axis, slices: held, limit, .. }, mut most) = (window, 0);
        let mut first = window.own.start;
        while first < window.own.end {
            let left = window.own.end - first;
            let own = first..first + left.div_ceil(left.div_ceil(self.depth));
            let slices = first.saturating_sub(BEFORE)..held.end.min(own.end + AFTER);
            let within =
                |volume| cut(volume, *axis, slices.start - held.start..slices.end - held.start);
            let extractor = match (&window.mask, self.extractor.host_mask()) {
                (Some(mask), _) => self.extractor.clone().mask(within(mask)?),
                (_, Some(mask)) => self.extractor.clone().mask(cut(mask, *axis, slices.clone())?),
                _ => self.extractor.clone(),
            };
            let depth_for = |bytes: u64| {
                let fitting = 0.85 * *limit as f64 / bytes.max(1) as f64 * slices.len() as f64;
                (fitting as usize).saturating_sub(BEFORE + AFTER).max(1)
            };
            let (volume, local) =
                (within(&window.volume)?, own.start - slices.start..own.end - slices.start);
            let limit = if own.len() == 1 { u64::MAX } else { *limit };
            match extractor.extract_slab(&volume, local, limit, slab) {
                Err(Error::OutOfMemory { bytes, .. }) if own.len() > 1 => {
                    self.depth = depth_for(bytes).min(own.len() - 1);
                }
                Err(Error::TooManyVertices { .. }) if own.len() > 1 => self.depth = own.len() / 2,
                share => {
                    let share = share?;
                    let shift = (self.spool.size().vertices as u32).wrapping_sub(share.first);
                    share
                        .triangles
                        .as_flattened_mut()
                        .iter_mut()
                        .for_each(|n| *n = n.wrapping_add(shift));
                    self.spool.append(share.vertices, share.normals, share.triangles)?;
                    (first, self.depth, most) =
                        (own.end, depth_for(share.bytes), most.max(share.bytes));
                }
            }
        }
        Ok(most)
    }
}
