//! The samples of a file whose header has been read: all at once, or a window at a time.

mod missing;
mod packed;
mod sliding;

use std::{ops::Range, path::Path, sync::Arc};

pub use missing::Missing;
pub use packed::{LengthReport, Packed};
pub use sliding::{HeldBytes, SlidingWindow};

use super::{VolumeFile, bad_file, bytes::block::Shared, description::FrameAxis, limits};
use crate::{
    Layout, Result, SampleType, Volume,
    base::{memory, workers::Workers},
};

/// A file whose header has been read. Its volume is an *outline*: it has a size, a type and a place in
/// the world, but no samples yet. Its layout says where each one is in `samples`.
pub struct OpenedFile {
    pub file: VolumeFile,
    pub samples: SampleStorage,
    /// The samples of [`VolumeFile::more_layers`].
    pub more_layers: Vec<SampleStorage>,
    pub frame_axes: Vec<FrameAxis>,
}

/// Where the samples are, and so how they can be read.
#[allow(clippy::large_enum_variant, reason = "a file has only one")]
pub enum SampleStorage {
    /// The format is read whole.
    Loaded(Shared),
    /// One run of bytes, which is read from front to back.
    Packed(Packed),
    /// Stored in chunks, and packed once they are read.
    Sliced { slices: Arc<dyn Slices>, count: usize, slice_bytes: usize },
}

/// Samples that are stored in chunks, and can be read in any order.
pub trait Slices: Send + Sync {
    /// Fills `out` with these slices, on at most so many threads; with 0, on all.
    fn read(&self, slices: Range<usize>, out: &mut [u8], threads: usize) -> Result<()>;

    /// The memory that each thread takes for that.
    fn scratch(&self) -> u64;

    /// The memory that it holds all along.
    fn held(&self) -> u64 {
        0
    }

    /// The depth of a chunk. A read that ends within one decodes all of it.
    fn chunk_depth(&self) -> usize {
        1
    }

    /// `None` if a slice can be read only as a whole.
    fn bands(&self) -> Option<Bands> {
        None
    }

    /// Like [`read`](Self::read), for only some rows of each slice. They are whole
    /// [`bands`](Self::bands).
    fn read_band(
        &self,
        _slices: Range<usize>,
        _rows: Range<usize>,
        _out: &mut [u8],
        _threads: usize,
    ) -> Result<()> {
        unreachable!("its slices have no bands")
    }
}

/// How a slice is divided into runs of rows that can be read alone.
#[derive(Clone, Copy)]
pub struct Bands {
    /// The rows of a slice, and of each band but the last.
    pub rows: usize,
    pub height: usize,
}

/// [`Slices::read`], for slices that are stored one by one. `read` is also given the threads that it
/// may use, which are several if the slices are few.
pub fn read_each(
    slices: Range<usize>,
    out: &mut [u8],
    threads: usize,
    read: impl Fn(usize, &mut [u8], usize) -> Result<()> + Sync,
) -> Result<()> {
    let count = slices.len();
    let workers = Workers::new(threads, None);
    let each = (workers.count(out.len() >> 18) / count).max(1);
    let tasks = slices.zip(out.chunks_mut(out.len() / count));
    workers.try_share(count, tasks, |tasks| {
        for (k, out) in tasks {
            read(k, out, each)?;
        }
        Ok(())
    })
}

/// The start of a buffer that serves one chunk after another, and so is zeroed only when it grows.
pub fn scratch(
    buffer: &mut Vec<u8>,
    len: usize,
    what: impl FnOnce() -> String,
) -> Result<&mut [u8]> {
    if buffer.len() < len {
        *buffer = Vec::new();
        *buffer = memory::zeroed(len.saturating_add(len / 8), &what())?;
    }
    Ok(&mut buffer[..len])
}

impl OpenedFile {
    pub fn new(
        path: &Path,
        format: &'static str,
        layout: Layout,
        samples: SampleStorage,
    ) -> Result<Self> {
        if layout.dims.iter().any(|&side| side as u64 > limits::LONGEST_SIDE) {
            return Err(bad_file(path, "a side is past the limit of 2³¹ - 1 samples"));
        }
        let file = VolumeFile {
            volume: Volume::outline(layout)?,
            format,
            frames: 1,
            axes: "zyx".into(),
            shape: layout.dims.iter().rev().map(|&side| side as u64).collect(),
            units: None,
            series: Vec::new(),
            labels: Default::default(),
            more_layers: Vec::new(),
            is_only_labels: false,
            warnings: Vec::new(),
            files: vec![path.into()],
        };
        Ok(Self { file, samples, more_layers: Vec::new(), frame_axes: Vec::new() })
    }

    /// Any error of `change` is the file's fault.
    pub fn change(
        &mut self,
        change: impl FnOnce(Volume<'static>) -> Result<Volume<'static>>,
    ) -> Result<()> {
        let changed = change(self.file.volume.clone());
        self.file.volume = changed.map_err(|why| bad_file(&self.file.files[0], why.to_string()))?;
        Ok(())
    }

    pub fn load(self) -> Result<VolumeFile> {
        let Self { mut file, samples, more_layers, .. } = self;
        let layers = more_layers.into_iter().map(|layer| layer.load(&mut file));
        file.more_layers = layers.collect::<Result<_>>()?;
        file.volume = samples.load(&mut file)?;
        Ok(file)
    }
}

impl SampleStorage {
    /// The file's outline with these samples.
    fn load(self, file: &mut VolumeFile) -> Result<Volume<'static>> {
        let name = file.files[0].display().to_string();
        let bytes = match self {
            Self::Loaded(bytes) => bytes,
            Self::Packed(packed) => {
                let (bytes, report) = packed.load(&name)?;
                report.note(file);
                bytes
            }
            Self::Sliced { slices, count, slice_bytes } => {
                let mut bytes = memory::zeroed(count * slice_bytes, &name)?;
                slices.read(0..count, &mut bytes, 0)?;
                Arc::new(bytes)
            }
        };
        let layout = file.volume.outlined().expect("a reader gives an outline");
        Ok(file.volume.filled_from(Volume::from_shared(bytes, layout)?))
    }

    /// Their size in bytes, once they are read or mapped.
    pub fn len(&self) -> u64 {
        match self {
            Self::Loaded(bytes) => (**bytes).as_ref().len() as u64,
            Self::Packed(packed) => packed.span.end - packed.span.start,
            Self::Sliced { count, slice_bytes, .. } => (count * slice_bytes) as u64,
        }
    }
}

/// Fails if the volume is empty, or too large for any file.
pub fn volume_bytes(
    path: &Path,
    sample_type: SampleType,
    dims @ [x, y, z]: [usize; 3],
) -> Result<u64> {
    let len = dims.iter().try_fold(sample_type.size(), |len, &side| len.checked_mul(side));
    let samples = format!("{x} x {y} x {z} samples of {sample_type}");
    match len {
        Some(0) => Err(bad_file(path, format!("the volume is empty: it has {samples}"))),
        Some(len) if isize::try_from(len).is_ok() => Ok(len as u64),
        _ => Err(bad_file(path, format!("the header is wrong: no file can hold {samples}"))),
    }
}

/// The steps of a grid along the world's axes.
pub fn along_axes([x, y, z]: [f64; 3]) -> [[f64; 3]; 3] {
    [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]]
}
