//! What a volume that stays on a GPU keeps on the host, whichever engine holds it.

use super::array::{Array, Location};
use crate::{
    Endian, Error, Layout, Result, Transform, Volume,
    base::volume::Scale,
    engine::{abilities::UNEVEN_SLICES, traversal::walk_of},
};

/// Samples on a GPU, with their layout and their position in space. It does not own their memory.
#[derive(Clone, Copy)]
pub(super) struct ResidentSamples<H> {
    /// The engine's handle for the memory, from which the layout's offset counts.
    pub handle: H,
    pub layout: Layout,
    pub scale: Scale,
    /// As in [`Volume`].
    pub parent: Transform,
    pub start: [isize; 3],
    /// That of the volume that it was copied from, so that both give the same mesh.
    pub walk: [usize; 3],
}

impl<H: Copy> ResidentSamples<H> {
    /// Describes a copy of a volume. `copy` puts the whole array on the GPU, packed.
    pub fn upload(
        volume: &Volume<'_>,
        copy: impl FnOnce(&Array<'_, H>) -> Result<H>,
    ) -> Result<Self> {
        if volume.is_uneven() {
            return Err(Error::Unavailable(UNEVEN_SLICES.into()));
        }
        let walk = walk_of(&volume.layout);
        let array = Array::of_volume(volume, walk);
        let handle = copy(&array)?;
        let mut layout = Layout::new(volume.sample_type(), volume.dims()).endian(Endian::Little);
        let packed = Layout::new(volume.sample_type(), array.layout.dims).strides;
        for (axis, stride) in walk.into_iter().zip(packed) {
            layout.strides[axis] = stride;
        }
        let Volume { scale, parent, start, .. } = *volume;
        Ok(Self { handle, layout, scale, parent, start, walk })
    }

    /// A mask takes the walk of the volume that it masks, not its own.
    pub fn array(&self, walk: [usize; 3]) -> Array<'static, H> {
        Array::new(Location::Device(self.handle), self.layout, self.scale, walk)
    }
}
