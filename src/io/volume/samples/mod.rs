//! The samples of a file whose header has been read: all at once, or a window at a time.

mod feed;
mod packed;

use std::{ops::Range, path::Path, sync::Arc};

pub use feed::Feed;
pub use packed::{Packed, Verdict};

use super::{VolumeFile, bad_file, bytes::block::Shared, limits};
use crate::{
    Layout, Result, SampleType, Transform, Volume,
    base::{memory, workers::Workers},
};

/// What a reader gives. The file's volume is an outline, whose layout points into `samples`.
pub struct Opened {
    pub file: VolumeFile,
    pub samples: Samples,
}

pub enum Samples {
    /// The format is read whole.
    Loaded(Shared),
    Packed(Packed),
    /// Of this many bytes each, and packed once they are read.
    Sliced(Arc<dyn Slices>, usize, usize),
}

/// Samples that are stored in chunks, and can be read in any order.
pub trait Slices: Send + Sync {
    /// Fills `out` with these slices, on at most so many threads; with 0, on all.
    fn read(&self, slices: Range<usize>, out: &mut [u8], threads: usize) -> Result<()>;

    /// The memory that each thread takes for that.
    fn scratch(&self) -> u64;

    /// The depth of a chunk. A read that ends within one decodes all of it.
    fn grain(&self) -> usize {
        1
    }
}

/// [`Slices::read`], for slices that are stored one by one.
pub fn read_each(
    slices: Range<usize>,
    out: &mut [u8],
    threads: usize,
    read: impl Fn(usize, &mut [u8]) -> Result<()> + Sync,
) -> Result<()> {
    let (count, workers) = (slices.len(), Workers::new(threads, None));
    let tasks = slices.zip(out.chunks_mut(out.len() / count));
    workers.try_share(count, tasks, |tasks| {
        for (k, out) in tasks {
            read(k, out)?;
        }
        Ok(())
    })
}

impl Opened {
    pub fn new(
        path: &Path,
        format: &'static str,
        layout: Layout,
        samples: Samples,
    ) -> Result<Self> {
        if layout.dims.iter().any(|&side| side as u64 > limits::LONGEST_SIDE) {
            return Err(bad_file(path, "a side is past the limit of 2³¹ - 1 samples"));
        }
        let file = VolumeFile {
            volume: Volume::outline(layout)?,
            format,
            frames: 1,
            units: None,
            series: Vec::new(),
            warnings: Vec::new(),
            files: vec![path.into()],
            advises_spacing: false,
        };
        Ok(Self { file, samples })
    }

    /// Packed samples in this machine's byte order, whose size has been [checked](volume_bytes).
    pub fn sliced(
        path: &Path,
        format: &'static str,
        (sample_type, dims): (SampleType, [usize; 3]),
        slices: impl Slices + 'static,
    ) -> Result<Self> {
        let len = volume_bytes(path, sample_type, dims)? as usize;
        let samples = Samples::Sliced(Arc::new(slices), dims[2], len / dims[2]);
        Self::new(path, format, Layout::new(sample_type, dims), samples)
    }

    /// Sets the matrix, from the world's step along each index and the first sample's position.
    pub fn place(&mut self, steps: [[f64; 3]; 3], origin: [f64; 3]) -> Result<()> {
        let transform = Transform::from_steps(steps, origin).map_err(|why| {
            bad_file(
                &self.file.files[0],
                format!("the header's spacing, directions or origin are unusable: {why}"),
            )
        })?;
        self.change(|volume| Ok(volume.with_transform(transform)))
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
        let Self { mut file, samples } = self;
        let name = file.files[0].display().to_string();
        let bytes = match samples {
            Samples::Loaded(bytes) => bytes,
            Samples::Packed(packed) => {
                let (bytes, verdict) = packed.load(&name)?;
                verdict.note(&mut file);
                bytes
            }
            Samples::Sliced(slices, count, len) => {
                let mut bytes = memory::zeroed(count * len, &name)?;
                slices.read(0..count, &mut bytes, 0)?;
                Arc::new(bytes)
            }
        };
        let layout = file.volume.outlined().expect("a reader gives an outline");
        file.volume = file.volume.filled_from(Volume::from_shared(bytes, layout)?);
        Ok(file)
    }
}

impl Samples {
    /// What they take in memory, or in addresses, once they are loaded.
    pub fn len(&self) -> u64 {
        match self {
            Self::Loaded(bytes) => (**bytes).as_ref().len() as u64,
            Self::Packed(packed) => packed.span.end - packed.span.start,
            Self::Sliced(_, count, len) => (count * len) as u64,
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
