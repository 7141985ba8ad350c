//! Samples that stay on the device.

use std::{ops::Range, sync::Arc};

use super::{
    Gpu,
    array::{Array, Bytes},
    driver::Memory,
    queue::Queue,
};
use crate::{
    Endian, Layout, Result, SampleType, Transform, Volume,
    base::volume::Scale,
    engine::{
        Backend, Source,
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
    /// The address from which the layout's offset counts.
    base: u64,
    layout: Layout,
    scale: Scale,
    /// As in [`Volume`].
    pub(super) parent: Transform,
    pub(super) start: [isize; 3],
    /// That of the volume that it was copied from, so that both give the same mesh.
    pub(super) walk: [usize; 3],
    _memory: Option<Arc<Memory>>,
}

impl Gpu {
    /// Copies a volume to the device. The error is [`OutOfMemory`](crate::Error::OutOfMemory) if it
    /// does not fit there; the volume itself can still be meshed, in slabs.
    pub fn upload(&self, volume: &Volume<'_>) -> Result<DeviceVolume> {
        volume.check_even()?;
        let walk = walk_of(&volume.layout);
        let (array, queue) = (Array::of_volume(volume, walk), Queue::new(self)?);
        let slices = array.layout.dims[2];
        let memory = queue.current.allocate(array.bytes(slices), "the volume")?;
        if memory.len() > 0 {
            // SAFETY: that is its size.
            unsafe { array.copy(&queue, 0..slices, memory.address()) }?;
        }
        let mut layout = Layout::new(volume.sample_type(), volume.dims()).endian(Endian::Little);
        let packed = Layout::new(volume.sample_type(), array.layout.dims).strides;
        walk.into_iter().zip(packed).for_each(|(axis, stride)| layout.strides[axis] = stride);
        Ok(DeviceVolume {
            gpu: self.clone(),
            base: memory.address(),
            layout,
            scale: volume.scale,
            parent: volume.parent,
            start: volume.start,
            walk,
            _memory: Some(Arc::new(memory)),
        })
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
        Ok(Self {
            gpu: gpu.clone(),
            base: allocation.start,
            layout,
            scale: Scale::NONE,
            parent: Transform::IDENTITY,
            start: [0; 3],
            walk: walk_of(&layout),
            _memory: None,
        })
    }

    /// Sets the index-to-world matrix.
    #[must_use]
    pub fn with_transform(self, transform: Transform) -> Self {
        Self { parent: transform, start: [0; 3], ..self }
    }

    /// The number of samples along x, y and z.
    pub fn dims(&self) -> [usize; 3] {
        self.layout.dims
    }

    /// The stored type of the samples.
    pub fn sample_type(&self) -> SampleType {
        self.layout.sample_type
    }

    pub(crate) fn gpu(&self) -> &Gpu {
        &self.gpu
    }

    /// A box of its samples, which lies within it.
    pub(crate) fn part(&self, ranges: [Range<usize>; 3]) -> Self {
        let first = ranges.clone().map(|range| range.start);
        let dims = ranges.map(|range| range.len());
        Self {
            layout: Layout { offset: self.layout.locate(first), dims, ..self.layout },
            start: std::array::from_fn(|n| self.start[n] + first[n] as isize),
            ..self.clone()
        }
    }

    pub(super) fn array(&self, walk: [usize; 3]) -> Array<'static> {
        Array::new(Bytes::Device(self.base), self.layout, self.scale, walk)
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
        fields.field("gpu", &self.gpu).field("layout", &self.layout).finish_non_exhaustive()
    }
}
