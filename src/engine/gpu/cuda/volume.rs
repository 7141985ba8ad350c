//! Samples that stay on the device.

use std::{ops::Range, sync::Arc};

use super::{driver::Memory, gpu::Gpu, queue::Queue};
use crate::{
    Layout, Result, SampleType, Transform, Volume,
    base::volume::Scale,
    engine::{
        Backend, Source,
        gpu::volume::ResidentSamples,
        source::{GpuVolume, Sealed, SourceRef},
        traversal::walk_of,
    },
};

/// A [`Volume`] whose samples are on a GPU, to be meshed there any number of times.
///
/// Clones share the samples.
#[derive(Clone)]
pub struct DeviceVolume {
    pub(super) gpu: Gpu,
    pub(super) samples: ResidentSamples<u64>,
    _memory: Option<Arc<Memory>>,
}

impl Gpu {
    /// Copies a volume to the device. The error is [`OutOfMemory`](crate::Error::OutOfMemory) if it
    /// does not fit there; the volume itself can still be meshed, in slabs.
    pub fn upload(&self, volume: &Volume<'_>) -> Result<DeviceVolume> {
        let mut owned = None;
        let samples = ResidentSamples::upload(volume, |array| {
            let queue = Queue::new(self)?;
            let whole = array.whole();
            let memory =
                owned.insert(queue.current.allocate(whole.bytes, &self.0.stream, "the volume")?);
            if whole.bytes > 0 {
                // SAFETY: that is its size.
                unsafe { array.copy(&queue, &whole, memory.address(), &mut |_| Ok(())) }?;
            }
            Ok(memory.address())
        })?;
        volume.check_intact()?;
        Ok(DeviceVolume { gpu: self.clone(), samples, _memory: owned.map(Arc::new) })
    }
}

impl DeviceVolume {
    /// The caller's samples, with the layout's offset counted from `address`. Those that lie side
    /// by side, in any order of axes, are read in place. Others are copied for each extraction.
    ///
    /// Fails unless all the samples lie in one allocation on that GPU.
    ///
    /// # Safety
    /// The memory stays allocated while the result lives, and until the work queued with it is
    /// done. Whatever writes the samples is ordered with that work, as by the GPU's stream.
    pub unsafe fn from_raw(gpu: &Gpu, address: u64, layout: Layout) -> Result<Self> {
        let has_samples = !layout.dims.contains(&0);
        let allocation =
            if has_samples { gpu.device().allocation_around(address)? } else { address..address };
        let offset = layout.offset.saturating_add((address - allocation.start) as usize);
        let layout = layout.offset(offset).checked((allocation.end - allocation.start) as usize)?;
        let samples = ResidentSamples {
            handle: allocation.start,
            layout,
            scale: Scale::NONE,
            parent: Transform::IDENTITY,
            start: [0; 3],
            walk: walk_of(&layout),
        };
        Ok(Self { gpu: gpu.clone(), samples, _memory: None })
    }

    /// Sets the index-to-world matrix.
    #[must_use]
    pub fn with_transform(self, transform: Transform) -> Self {
        Self {
            samples: ResidentSamples { parent: transform, start: [0; 3], ..self.samples },
            ..self
        }
    }

    /// The number of samples along x, y and z.
    pub fn dims(&self) -> [usize; 3] {
        self.samples.layout.dims
    }

    /// The stored type of the samples.
    pub fn sample_type(&self) -> SampleType {
        self.samples.layout.sample_type
    }

    pub(crate) fn gpu(&self) -> &Gpu {
        &self.gpu
    }

    /// A box of its samples, which lies within it.
    pub(crate) fn part(&self, ranges: [Range<usize>; 3]) -> Self {
        let first = ranges.clone().map(|range| range.start);
        let dims = ranges.map(|range| range.len());
        let samples = ResidentSamples {
            layout: Layout {
                offset: self.samples.layout.locate(first),
                dims,
                ..self.samples.layout
            },
            start: std::array::from_fn(|n| self.samples.start[n] + first[n] as isize),
            ..self.samples
        };
        Self { samples, ..self.clone() }
    }
}

impl Source for DeviceVolume {}

impl Sealed for DeviceVolume {
    fn kind(&self) -> SourceRef<'_> {
        SourceRef::OnGpu(self)
    }
}

impl GpuVolume for DeviceVolume {
    fn backend(&self) -> Backend {
        Backend::Cuda
    }

    fn dims(&self) -> [usize; 3] {
        Self::dims(self)
    }
}

impl std::fmt::Debug for DeviceVolume {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("DeviceVolume");
        fields.field("gpu", &self.gpu).field("layout", &self.samples.layout).finish_non_exhaustive()
    }
}
