//! An array that is stored as a sequence of pictures, such as the pages of a TIFF file.
//!
//! A slice is usually one picture. Where the axes in space are others than a picture's width and height,
//! its samples are gathered from the pictures that hold them.

use std::ops::Range;

use super::{
    OpenedFile,
    description::Selection,
    pixels::ChannelChoice,
    samples::{Bands, Slices, read_each, scratch},
};
use crate::{Result, base::workers::Workers};

/// What all the pictures of an array share.
#[derive(Clone, Copy)]
pub struct Shape {
    pub width: usize,
    pub height: usize,
    pub channels: usize,
    /// Whether the channels are the slowest axis within a picture, instead of the fastest.
    pub is_planar: bool,
}

pub trait Pictures: Send + Sync {
    fn shape(&self) -> Shape;

    /// Fills `out` with one sample of each pixel in some rows of a picture, in this machine's byte
    /// order. The rows are whole bands.
    fn read(
        &self,
        picture: usize,
        pick: ChannelChoice,
        rows: Range<usize>,
        out: &mut [u8],
        threads: usize,
    ) -> Result<()>;

    /// The memory that each thread takes for that.
    fn scratch(&self) -> u64;

    /// The rows that must be decoded together.
    fn band_height(&self) -> usize {
        self.shape().height
    }
}

/// Where a sample of the array is.
struct Location {
    picture: usize,
    channel: usize,
    pixel: usize,
}

impl Shape {
    /// Of the sample that has this number in the packed array.
    fn locate(&self, sample: usize) -> Location {
        let pixels = self.width * self.height;
        let within = sample % (pixels * self.channels);
        let (channel, pixel) = match self.is_planar {
            true => (within / pixels, within % pixels),
            false => (within % self.channels, within / self.channels),
        };
        Location { picture: sample / (pixels * self.channels), channel, pixel }
    }
}

struct Frame<P> {
    pictures: P,
    /// The numbers of the first sample in the packed array, and from one to the next along each axis.
    start: usize,
    strides: [usize; 3],
    dims: [usize; 3],
    /// The bytes of a sample.
    size: usize,
    is_brightness: bool,
}

/// The pictures that hold the frame, of an array whose axes each lie within a picture or across pictures.
pub fn wanted(selection: &Selection, shape: Shape) -> Vec<usize> {
    let each = shape.width * shape.height * shape.channels;
    let strides = selection.strides();
    let mut pictures = vec![selection.start() as usize / each];
    for (&axis, side) in selection.space.iter().zip(selection.dims()) {
        let step = strides[axis] as usize / each;
        if step > 0 {
            let along = |index: usize| pictures.iter().map(move |first| first + index * step);
            pictures = (0..side).flat_map(along).collect();
        }
    }
    pictures
}

/// The pictures hold all the samples of the selection's array, in its order.
pub fn open(selection: Selection, pictures: impl Pictures + 'static) -> Result<OpenedFile> {
    let frame = Frame {
        pictures,
        start: selection.start() as usize,
        strides: selection.space_strides(),
        dims: selection.dims(),
        size: selection.description.sample_type.size(),
        is_brightness: selection.is_brightness,
    };
    selection.sliced(frame)
}

impl<P: Pictures> Frame<P> {
    fn has_pictures_as_slices(&self) -> bool {
        let Shape { width, height, channels, is_planar } = self.pictures.shape();
        let pixel = if is_planar { 1 } else { channels };
        self.dims[..2] == [width, height] && self.strides[..2] == [pixel, pixel * width]
    }

    fn pick(&self, channel: usize) -> ChannelChoice {
        if self.is_brightness { ChannelChoice::Brightness } else { ChannelChoice::Channel(channel) }
    }

    /// Fills one slice, sample by sample.
    fn gather(&self, slice: usize, out: &mut [u8], held: &mut HeldPicture) -> Result<()> {
        let shape = self.pictures.shape();
        let size = self.size;
        for (j, row) in out.chunks_exact_mut(self.dims[0] * size).enumerate() {
            let first = self.start + slice * self.strides[2] + j * self.strides[1];
            for (i, sample) in row.chunks_exact_mut(size).enumerate() {
                let Location { picture, channel, pixel } =
                    shape.locate(first + i * self.strides[0]);
                if held.number != Some(picture) {
                    held.number = Some(picture);
                    held.channels.resize_with(shape.channels, Default::default);
                    held.channels.iter_mut().for_each(|channel| channel.is_read = false);
                }
                let HeldChannel { is_read, samples } = &mut held.channels[channel];
                if !std::mem::replace(is_read, true) {
                    let len = shape.width * shape.height * size;
                    let room = scratch(samples, len, || "a picture".into())?;
                    self.pictures.read(picture, self.pick(channel), 0..shape.height, room, 1)?;
                }
                sample.copy_from_slice(&samples[pixel * size..][..size]);
            }
        }
        Ok(())
    }
}

/// The picture from which a thread last gathered.
#[derive(Default)]
struct HeldPicture {
    number: Option<usize>,
    channels: Vec<HeldChannel>,
}

#[derive(Default)]
struct HeldChannel {
    is_read: bool,
    samples: Vec<u8>,
}

impl<P: Pictures> Slices for Frame<P> {
    fn read(&self, slices: Range<usize>, out: &mut [u8], threads: usize) -> Result<()> {
        if self.has_pictures_as_slices() {
            return self.read_band(slices, 0..self.dims[1], out, threads);
        }
        let count = slices.len();
        let tasks = slices.zip(out.chunks_mut(out.len() / count));
        Workers::new(threads, None).try_share(count, tasks, |tasks| {
            let mut held = HeldPicture::default();
            for (slice, out) in tasks {
                self.gather(slice, out, &mut held)?;
            }
            Ok(())
        })
    }

    fn bands(&self) -> Option<Bands> {
        let height = self.pictures.band_height();
        self.has_pictures_as_slices().then_some(Bands { rows: self.dims[1], height })
    }

    fn read_band(
        &self,
        slices: Range<usize>,
        rows: Range<usize>,
        out: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        let shape = self.pictures.shape();
        read_each(slices, out, threads, |k, out, threads| {
            let Location { picture, channel, .. } = shape.locate(self.start + k * self.strides[2]);
            self.pictures.read(picture, self.pick(channel), rows.clone(), out, threads)
        })
    }

    fn scratch(&self) -> u64 {
        let Shape { width, height, channels, .. } = self.pictures.shape();
        let held = if self.has_pictures_as_slices() { 0 } else { width * height * channels };
        self.pictures.scratch().saturating_add((held * self.size) as u64)
    }
}
