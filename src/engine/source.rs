//! What can be meshed.

#[cfg(feature = "cuda")]
use crate::engine::gpu::cuda::DeviceVolume;
#[cfg(feature = "gl")]
use crate::engine::gpu::gl::GlVolume;
use crate::{Field, Particles, Volume};

/// A [`Volume`], a [`Field`], [`Particles`], or a volume on a GPU.
pub trait Source: sealed::Sealed {}

pub(super) mod sealed {
    use super::*;

    #[derive(Clone, Copy)]
    pub enum Kind<'a> {
        Volume(&'a Volume<'a>),
        Field(&'a Field<'a>),
        Particles(&'a Particles<'a>),
        #[cfg(feature = "cuda")]
        DeviceVolume(&'a DeviceVolume),
        #[cfg(feature = "gl")]
        GlVolume(&'a GlVolume),
    }

    impl Kind<'_> {
        /// The dimensions of a volume.
        pub(crate) fn stored_dims(self) -> Option<[usize; 3]> {
            match self {
                Self::Volume(volume) => Some(volume.dims()),
                #[cfg(feature = "cuda")]
                Self::DeviceVolume(volume) => Some(volume.dims()),
                #[cfg(feature = "gl")]
                Self::GlVolume(volume) => Some(volume.dims()),
                Self::Field(_) | Self::Particles(_) => None,
            }
        }
    }

    pub trait Sealed {
        fn kind(&self) -> Kind<'_>;
    }
}

macro_rules! sources {
    ($($source:ident $(<$life:lifetime>)?),*) => {$(
        impl Source for $source $(<$life>)? {}
        impl sealed::Sealed for $source $(<$life>)? {
            fn kind(&self) -> sealed::Kind<'_> {
                sealed::Kind::$source(self)
            }
        }
    )*};
}

sources!(Volume<'_>, Field<'_>, Particles<'_>);
#[cfg(feature = "cuda")]
sources!(DeviceVolume);
#[cfg(feature = "gl")]
sources!(GlVolume);
