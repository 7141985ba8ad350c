//! A mask that an extractor owns.

use std::ops::Range;

#[cfg(feature = "cuda")]
use crate::engine::gpu::cuda::DeviceVolume;
use crate::{Result, Volume, engine::source::MaskRef};

#[derive(Clone, Debug)]
pub(super) enum Mask<'a> {
    Host(Volume<'a>),
    #[cfg(feature = "cuda")]
    Device(DeviceVolume),
}

impl<'a> Mask<'a> {
    /// A box of another mask's samples, which are not copied.
    pub fn part_of(mask: MaskRef<'a>, ranges: [Range<usize>; 3]) -> Result<Self> {
        match mask {
            MaskRef::Volume(mask) => mask.clone().crop(ranges).map(Self::Host),
            #[cfg(feature = "cuda")]
            MaskRef::OnGpu(mask) => Ok(Self::Device(mask.as_own::<DeviceVolume>().part(ranges))),
            #[cfg(not(feature = "cuda"))]
            MaskRef::OnGpu(_) => unreachable!("only cuda keeps masks on a GPU"),
        }
    }

    pub fn borrowed(&self) -> MaskRef<'_> {
        match self {
            Self::Host(mask) => MaskRef::Volume(mask),
            #[cfg(feature = "cuda")]
            Self::Device(mask) => MaskRef::OnGpu(mask),
        }
    }
}
