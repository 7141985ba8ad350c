//! Reads the samples of an opened file in the order in which they are stored, as runs of equal values.
//! Only a few slices are in memory at a time.

use std::ops::{ControlFlow, Range};

use crate::{
    Layout, Result, Volume,
    base::{
        interrupt, memory,
        volume::{Scale, gather},
    },
    io::{
        scalar::load,
        volume::{
            OpenedFile,
            description::FrameAxis,
            samples::{HeldBytes, SampleStorage, SlidingWindow},
        },
    },
};

/// The bytes that are read at once, unless the format needs more.
const WINDOW: usize = 4 << 20;

/// Samples of one row that have the same value, which is neither 0 nor NaN.
pub struct Stretch {
    /// Counted through all slices.
    pub row: usize,
    pub columns: Range<usize>,
    pub value: f64,
}

/// Is given a stretch, and the number of its channel.
pub type Visit<'a> = &'a mut dyn FnMut(usize, Stretch) -> Result<ControlFlow<()>>;

/// The sides of an outline in the order of its file, the fastest first.
pub fn stored_dims(outline: &Volume<'static>) -> [usize; 3] {
    stored_order(outline).map(|axis| outline.dims()[axis])
}

/// The axes of an outline in that order.
pub fn stored_order(outline: &Volume<'static>) -> [usize; 3] {
    outline.outlined().expect("a reader gives an outline").axes_by_stride()
}

pub struct Rows {
    window: SlidingWindow,
    held: HeldBytes,
    held_end: usize,
    /// Its axes are in the order of the file.
    layout: Layout,
    scale: Scale,
    /// The channels that it reads, and the bytes from one to the next.
    channels: usize,
    channel_stride: usize,
    packed_row: Vec<u8>,
}

impl Rows {
    /// Of the frame that was opened.
    pub fn new(opened: OpenedFile) -> Result<Self> {
        Self::with_channels(opened, 1, 0)
    }

    /// Of all frames along an axis, from the first, which was opened. The samples must be packed, so
    /// that one pass over the file gives them all.
    pub fn along(opened: OpenedFile, axis: &FrameAxis) -> Result<Self> {
        assert!(matches!(opened.samples, SampleStorage::Packed(_)));
        let stride = axis.sample_step * opened.file.volume.sample_type().size();
        Self::with_channels(opened, axis.size, stride)
    }

    fn with_channels(opened: OpenedFile, channels: usize, channel_stride: usize) -> Result<Self> {
        let OpenedFile { file, mut samples, .. } = opened;
        if let SampleStorage::Packed(packed) = &mut samples {
            packed.span.end += ((channels - 1) * channel_stride) as u64;
            packed.may_map = false;
        }
        let order = stored_order(&file.volume);
        let mut layout = file.volume.outlined().expect("a reader gives an outline");
        layout.dims = order.map(|axis| layout.dims[axis]);
        layout.strides = order.map(|axis| layout.strides[axis]);
        let mut window = SlidingWindow::new(samples);
        window.room = window.room_for_chunks(WINDOW);
        window.threads = 0;
        Ok(Self {
            window,
            held: HeldBytes::default(),
            held_end: 0,
            layout,
            scale: file.volume.scale,
            channels,
            channel_stride,
            packed_row: memory::zeroed(layout.dims[0] * layout.sample_type.size(), "a row")?,
        })
    }

    /// Shows every row of every channel, unless `visit` breaks off.
    pub fn visit_all(mut self, visit: Visit<'_>) -> Result<ControlFlow<()>> {
        let [_, height, depth] = self.layout.dims;
        let is_within = |axis: usize| self.channel_stride < self.layout.strides[axis] as usize;
        // The rows of one channel that follow each other in the file.
        let together = match () {
            _ if is_within(1) => 1,
            _ if is_within(2) => height,
            _ => height * depth,
        };
        for first in (0..height * depth).step_by(together) {
            for channel in 0..self.channels {
                for row in first..first + together {
                    if self.visit_row(channel, row, visit)?.is_break() {
                        return Ok(ControlFlow::Break(()));
                    }
                }
            }
        }
        self.finish().map(ControlFlow::Continue)
    }

    /// Rows must come in the order of the file.
    pub fn visit_row(
        &mut self,
        channel: usize,
        row: usize,
        visit: Visit<'_>,
    ) -> Result<ControlFlow<()>> {
        let Layout { sample_type, endian, dims: [width, height, _], strides, .. } = self.layout;
        let size = sample_type.size();
        let start =
            self.layout.locate([0, row % height, row / height]) + channel * self.channel_stride;
        let span = start..start + (width - 1) * strides[0] as usize + size;
        if span.end > self.held_end {
            interrupt::checkpoint();
            self.held_end = self.window.reach(&span).min(self.window.samples.len() as usize);
            self.window.advance(start..self.held_end, &mut self.held, None)?;
        }
        let mut bytes = self.held.get(span);
        if bytes.len() != self.packed_row.len() {
            gather(bytes, 0, strides[0], size, &mut self.packed_row);
            bytes = &self.packed_row;
        }

        let mut column = 0;
        while column < width {
            let rest = &bytes[column * size..];
            let columns = column..column + 1 + shared_start(rest, &rest[size..]) / size;
            column = columns.end;
            let value = self.scale.apply(load(sample_type, endian, rest));
            if value.abs() > 0.0 && visit(channel, Stretch { row, columns, value })?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Verifies the rest of the file.
    pub fn finish(self) -> Result<()> {
        self.window.finish().map(drop)
    }
}

/// How many bytes are the same at the start of both.
fn shared_start(a: &[u8], b: &[u8]) -> usize {
    let blocks = a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0);
    let whole = 16 * blocks.take_while(|(a, b)| a == b).count();
    whole + a[whole..].iter().zip(&b[whole..]).take_while(|(a, b)| a == b).count()
}
