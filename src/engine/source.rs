//! What can be meshed.

use std::any::Any;

use super::Backend;
use crate::{Field, Particles, Volume};

/// A [`Volume`], a [`Field`], [`Particles`], or a volume on a GPU.
pub trait Source: Sealed {}

pub trait Sealed {
    fn kind(&self) -> SourceRef<'_>;
}

/// A source, by its kind.
#[derive(Clone, Copy)]
pub enum SourceRef<'a> {
    Volume(&'a Volume<'a>),
    Field(&'a Field<'a>),
    Particles(&'a Particles<'a>),
    OnGpu(&'a dyn GpuVolume),
}

/// A mask, wherever its samples are.
#[derive(Clone, Copy)]
// With a tag of its own, an `Option` of it is tested in one comparison. Otherwise the compiler also
// compares the unset bytes of a `None`, which Valgrind reports.
#[repr(u8)]
pub(crate) enum MaskRef<'a> {
    Volume(&'a Volume<'a>),
    #[cfg_attr(not(feature = "cuda"), expect(dead_code))]
    OnGpu(&'a dyn GpuVolume),
}

/// Samples in the memory of a GPU. Only the engine that put them there can read them.
pub trait GpuVolume: Any + Send + Sync {
    fn backend(&self) -> Backend;

    fn dims(&self) -> [usize; 3];
}

#[cfg(any(feature = "cuda", feature = "gl"))]
impl dyn GpuVolume {
    /// The volume as its own engine's type.
    pub(crate) fn as_own<T: GpuVolume>(&self) -> &T {
        (self as &dyn Any).downcast_ref().expect("a plan gives an engine only its own volumes")
    }
}

impl<'a> SourceRef<'a> {
    /// The volume, if it is one on the host.
    pub(crate) fn volume(self) -> Option<&'a Volume<'a>> {
        if let Self::Volume(volume) = self { Some(volume) } else { None }
    }

    /// Whether it is a volume with unevenly spaced slices.
    pub(crate) fn is_uneven(self) -> bool {
        self.volume().is_some_and(Volume::is_uneven)
    }

    /// The field, if it is one of which only the roots are wanted.
    pub(crate) fn roots_only(self) -> Option<&'a Field<'a>> {
        match self {
            Self::Field(field) if field.is_roots_only => Some(field),
            _ => None,
        }
    }

    pub(crate) fn on_gpu(self) -> Option<&'a dyn GpuVolume> {
        if let Self::OnGpu(volume) = self { Some(volume) } else { None }
    }

    /// The dimensions, if it is a volume.
    pub(crate) fn stored_dims(self) -> Option<[usize; 3]> {
        match self {
            Self::Volume(volume) => Some(volume.dims()),
            Self::OnGpu(volume) => Some(volume.dims()),
            Self::Field(_) | Self::Particles(_) => None,
        }
    }
}

impl<'a> MaskRef<'a> {
    pub fn dims(self) -> [usize; 3] {
        match self {
            Self::Volume(mask) => mask.dims(),
            Self::OnGpu(mask) => mask.dims(),
        }
    }

    // If inlined, the unset pointer of an absent mask is tested first, which Valgrind reports.
    #[inline(never)]
    pub fn on_host(self) -> Option<&'a Volume<'a>> {
        match self {
            Self::Volume(mask) => Some(mask),
            Self::OnGpu(_) => None,
        }
    }

    pub fn on_gpu(self) -> Option<&'a dyn GpuVolume> {
        match self {
            Self::Volume(_) => None,
            Self::OnGpu(mask) => Some(mask),
        }
    }
}

macro_rules! host_sources {
    ($($source:ident),*) => {$(
        impl Source for $source<'_> {}
        impl Sealed for $source<'_> {
            fn kind(&self) -> SourceRef<'_> {
                SourceRef::$source(self)
            }
        }
    )*};
}

host_sources!(Volume, Field, Particles);
