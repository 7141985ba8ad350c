//! A packed array of any rank, and the reading of one frame of it.

use std::{
    ops::Range,
    path::{Path, PathBuf},
};

use super::{
    OpenedFile, bad_file,
    bytes::{
        Stream,
        block::{self, Shared, StreamLength},
    },
    description::{PackedFrame, Selection},
    samples::{LengthReport, Packed, SampleStorage},
};
use crate::{Endian, Layout, Result};

/// One frame of an array whose samples follow each other without gaps. They are used as they are
/// stored, so an array that has missing values needs [`Contiguous`](super::chunked::Contiguous) instead.
pub struct Array {
    pub selection: Selection,
    /// The bytes of the whole array.
    pub len: u64,
    /// The bytes from the frame's first sample to its last; `layout` counts from their start.
    span: Range<u64>,
    layout: Layout,
    expected: ExpectedLength,
}

/// What it takes to judge the length of a file.
#[derive(Clone)]
struct ExpectedLength {
    /// The file that was asked for.
    path: PathBuf,
    /// The array, for a message.
    about: String,
    /// The length of each axis, from the fastest in the file to the slowest.
    sizes: Vec<u64>,
    /// The bytes of a sample, if the samples are written as decimals. Their count must then be exact.
    decimal: Option<u64>,
}

impl Array {
    pub fn new(selection: Selection, endian: Endian) -> Self {
        let PackedFrame { len, span, layout } = selection.packed(endian);
        let sizes = Vec::from_iter(selection.description.axes.iter().map(|axis| axis.size));
        let path = selection.path().into();
        Self {
            len,
            span,
            layout,
            expected: ExpectedLength { path, about: selection.to_string(), sizes, decimal: None },
            selection,
        }
    }

    /// Says whether the samples come from decimal numbers, which only messages need to know.
    pub fn decimal(mut self, is_decimal: bool) -> Self {
        self.expected.decimal = is_decimal.then_some(self.layout.sample_type.size() as u64);
        self
    }

    /// The frame in a stream that stands at the array's first sample.
    pub fn open(self, stream: Stream) -> Result<OpenedFile> {
        let source = stream.path().to_owned();
        let packed = self.packed(stream, self.len)?;
        self.opened(SampleStorage::Packed(packed), vec![source])
    }

    /// The frame in `count` files that hold equal parts of the array.
    /// `open` gives one of them at its first sample, and may be called twice for each.
    pub fn open_parts(
        self,
        count: u64,
        open: impl Fn(u64) -> Result<Stream> + Send + Sync + 'static,
    ) -> Result<OpenedFile> {
        let first = open(0)?;
        let mut sources = vec![first.path().to_owned()];
        let mut packed = self.packed(first, self.len / count)?;
        if count > 1 {
            sources.extend(packed.continue_in(count, open)?);
        }
        self.opened(SampleStorage::Packed(packed), sources)
    }

    /// The frame in bytes that hold the whole array from `offset` on, and perhaps more.
    pub fn within(mut self, bytes: Shared, offset: usize) -> Result<OpenedFile> {
        let held = StreamLength::Exactly((((*bytes).as_ref().len() - offset) as u64).min(self.len));
        self.expected.check(&self.expected.path, [self.len; 2], held)?;
        self.layout = self.layout.offset(offset + self.span.start as usize);
        self.opened(SampleStorage::Loaded(bytes), Vec::new())
    }

    fn packed(&self, stream: Stream, len: u64) -> Result<Packed> {
        let expected = self.expected.clone();
        let lens = [len, self.len];
        let check = move |source: &Path, held| {
            Ok(LengthReport { warning: expected.check(source, lens, held)?, frames: None })
        };
        Packed::new(stream, self.span.clone(), [len, block::count_limit(len)], check)
    }

    fn opened(mut self, samples: SampleStorage, sources: Vec<PathBuf>) -> Result<OpenedFile> {
        debug_assert!(!self.selection.has_missing());
        self.selection.description.files.splice(..0, sources);
        self.selection.open(self.layout, samples)
    }
}

impl ExpectedLength {
    /// Weighs what `source` holds against the `len` bytes expected of it, of `all` in the array: an
    /// error, a warning or nothing.
    fn check(
        &self,
        source: &Path,
        [len, all]: [u64; 2],
        held: StreamLength,
    ) -> Result<Option<String>> {
        let Self { path, about, .. } = self;
        if held == StreamLength::Exactly(len) {
            return Ok(None);
        }
        let (unit, size) = self.decimal.map_or(("bytes", 1), |size| ("numbers", size));
        let sizes = format!(
            "{about} need {} {unit}{}, but {} holds {}",
            len / size,
            if len == all { "" } else { " in each file" },
            if source == path { "the file".into() } else { source.display().to_string() },
            held.map(|bytes| bytes / size)
        );
        let reason = match held {
            StreamLength::Exactly(held) | StreamLength::AtMost(held) if held < len => {
                format!("the data is truncated, or the header is wrong: {sizes}")
            }
            _ if self.decimal.is_some() => {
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
