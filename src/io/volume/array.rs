//! A packed array of any rank, as a header describes it, and the reading of one frame of it.

use std::{ops::Range, path::Path};

use super::{
    OpenedFile, ReadOptions, bad_call, bad_file,
    bytes::{
        Stream,
        block::{self, Shared, StreamLength},
    },
    samples::{LengthReport, Packed, SampleStorage},
};
use crate::{
    Endian, Layout, Result, SampleType,
    base::transform::{cross, dot},
};

/// What a header says of the samples.
#[derive(Clone)]
pub struct Array {
    pub sample_type: SampleType,
    pub endian: Endian,
    /// The length of each axis, from the fastest in the file to the slowest.
    pub sizes: Vec<u64>,
    /// The axes that are x, y and, if there are three, z. The others number the frames, the
    /// fastest first.
    pub space: Vec<usize>,
    /// The samples are written as decimal numbers, so their count must be exact.
    pub decimal: bool,
}

/// One frame of an array whose size is known to be sane.
pub struct SelectedFrame<'a> {
    array: &'a Array,
    /// The file that was asked for.
    path: &'a Path,
    /// The bytes of the whole array.
    pub len: u64,
    /// The bytes from the frame's first sample to its last; `layout` counts from their start.
    span: Range<u64>,
    layout: Layout,
    frames: usize,
}

impl Array {
    /// With so many components in each sample, which are its fastest axis unless there is one.
    pub fn with_components(mut self, count: u64) -> Self {
        if count != 1 {
            self.sizes.insert(0, count);
            self.space.iter_mut().for_each(|axis| *axis += 1);
        }
        self
    }

    /// Checks the sizes, and finds the frame that the options ask for.
    pub fn frame<'a>(&'a self, path: &'a Path, options: &ReadOptions) -> Result<SelectedFrame<'a>> {
        if self.sizes.contains(&0) {
            return Err(bad_file(path, format!("the volume is empty: it has {self}")));
        }
        let size = self.sample_type.size() as u64;
        let len = self.sizes.iter().try_fold(size, |len, &side| len.checked_mul(side));
        let Some(len) = len.filter(|&len| len <= isize::MAX as u64) else {
            return Err(bad_file(path, format!("the header is wrong: no file can hold {self}")));
        };

        let wanted = options.frame.unwrap_or(0);
        let mut dims = [1; 3];
        let mut strides = [0; 3];
        let mut stride = size;
        let mut start = 0;
        let mut reach = size;
        let mut frames = 1;
        for (axis, &side) in self.sizes.iter().enumerate() {
            if let Some(n) = self.space.iter().position(|&spatial| spatial == axis) {
                dims[n] = side as usize;
                strides[n] = stride as isize;
                reach += (side - 1) * stride;
            } else {
                start += (wanted / frames) as u64 % side * stride;
                frames *= side as usize;
            }
            stride *= side;
        }
        check_frame(path, wanted, frames)?;
        let layout = Layout::new(self.sample_type, dims).strides(strides).endian(self.endian);
        Ok(SelectedFrame { array: self, path, len, span: start..start + reach, layout, frames })
    }

    /// Weighs what `source` holds against the `len` bytes expected of it, of `all` in the array: an
    /// error, a warning or nothing.
    pub fn check_length(
        &self,
        path: &Path,
        source: &Path,
        [len, all]: [u64; 2],
        held: StreamLength,
    ) -> Result<Option<String>> {
        if held == StreamLength::Exactly(len) {
            return Ok(None);
        }
        let (unit, size) =
            if self.decimal { ("numbers", self.sample_type.size() as u64) } else { ("bytes", 1) };
        let sizes = format!(
            "{self} need {} {unit}{}, but {} holds {}",
            len / size,
            if len == all { "" } else { " in each file" },
            if source == path { "the file".into() } else { source.display().to_string() },
            held.map(|bytes| bytes / size)
        );
        let reason = match held {
            StreamLength::Exactly(held) | StreamLength::AtMost(held) if held < len => {
                format!("the data is truncated, or the header is wrong: {sizes}")
            }
            _ if self.decimal => {
                format!("{sizes}; check the sizes, and note that a comma separates two numbers")
            }
            StreamLength::Exactly(held) if !(len == all && self.is_sheared(len, held)) => {
                let advice = "the rest is ignored, so check the header's sizes and type";
                return Ok(Some(format!("{sizes}; {advice}")));
            }
            _ => format!("the header's sizes are wrong: {sizes}"),
        };
        Err(bad_file(path, reason))
    }

    /// Whether the first `len` of `held` bytes are surely scrambled: the data is no whole number
    /// of slices, but would be if one of the faster axes were longer.
    fn is_sheared(&self, len: u64, held: u64) -> bool {
        let mut sides = self.sizes.iter().filter(|&&side| side > 1).rev();
        let whole = |side: &u64| held.is_multiple_of(len / side);
        sides.clone().count() >= 3 && !sides.next().is_some_and(whole) && sides.any(whole)
    }
}

impl std::fmt::Display for Array {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let others = (0..self.sizes.len()).filter(|axis| !self.space.contains(axis));
        let axes = self.space.iter().copied().chain(others);
        let sides: Vec<String> = axes.map(|axis| self.sizes[axis].to_string()).collect();
        write!(f, "{} samples of {}", sides.join(" x "), self.sample_type)
    }
}

impl SelectedFrame<'_> {
    /// The frame in a stream that stands at the array's first sample.
    pub fn open(&self, format: &'static str, stream: Stream) -> Result<OpenedFile> {
        let source = stream.path().to_owned();
        self.opened(format, SampleStorage::Packed(self.packed(stream, self.len)?), vec![source])
    }

    /// The frame in `count` files that hold equal parts of the array. `open` gives one of them at
    /// its first sample, and may be called twice for each.
    pub fn open_parts(
        &self,
        format: &'static str,
        count: u64,
        open: impl Fn(u64) -> Result<Stream> + Send + Sync + 'static,
    ) -> Result<OpenedFile> {
        let first = open(0)?;
        let mut sources = vec![first.path().to_owned()];
        let mut packed = self.packed(first, self.len / count)?;
        if count > 1 {
            sources.extend(packed.continue_in(count, open)?);
        }
        self.opened(format, SampleStorage::Packed(packed), sources)
    }

    /// The frame in bytes that hold the whole array from `offset` on, and perhaps more.
    pub fn within(&self, format: &'static str, bytes: Shared, offset: usize) -> Result<OpenedFile> {
        let held = ((*bytes).as_ref().len() - offset) as u64;
        self.array.check_length(
            self.path,
            self.path,
            [self.len; 2],
            StreamLength::Exactly(held.min(self.len)),
        )?;
        let layout = self.layout.offset(offset + self.span.start as usize);
        Self { layout, span: self.span.clone(), ..*self }.opened(
            format,
            SampleStorage::Loaded(bytes),
            Vec::new(),
        )
    }

    fn packed(&self, stream: Stream, len: u64) -> Result<Packed> {
        let array = self.array.clone();
        let path = self.path.to_owned();
        let lens = [len, self.len];
        Packed::new(
            stream,
            self.span.clone(),
            [len, block::count_limit(len)],
            move |source, held| {
                Ok(LengthReport {
                    warning: array.check_length(&path, source, lens, held)?,
                    frames: None,
                })
            },
        )
    }

    fn opened(
        &self,
        format: &'static str,
        samples: SampleStorage,
        sources: Vec<std::path::PathBuf>,
    ) -> Result<OpenedFile> {
        let mut opened = OpenedFile::new(self.path, format, self.layout, samples)?;
        opened.file.frames = self.frames;
        opened.file.files.extend(sources.into_iter().filter(|source| source != self.path));
        Ok(opened)
    }
}

pub fn check_frame(path: &Path, wanted: usize, frames: usize) -> Result<()> {
    let choice = match frames {
        _ if wanted < frames => return Ok(()),
        1 => "the file holds one volume, which is frame 0".into(),
        _ => format!("the file has frames 0 to {}", frames - 1),
    };
    Err(bad_call(path, format!("there is no frame {wanted}: {choice}")))
}

/// The steps of a single slice, with a third of unit length across it.
pub fn complete_steps(x: [f64; 3], y: [f64; 3]) -> [[f64; 3]; 3] {
    let across = cross(x, y);
    let length = dot(across, across).sqrt().max(f64::MIN_POSITIVE);
    [x, y, across.map(|part| part / length)]
}
