//! What can be meshed.

use crate::{Field, Particles, Volume};

/// A [`Volume`], a [`Field`] or [`Particles`].
pub trait Source: sealed::Sealed {}

pub(super) mod sealed {
    use super::*;

    #[derive(Clone, Copy)]
    pub enum Kind<'a> {
        Volume(&'a Volume<'a>),
        Field(&'a Field<'a>),
        Particles(&'a Particles<'a>),
    }

    pub trait Sealed {
        fn kind(&self) -> Kind<'_>;
    }
}

macro_rules! sources {
    ($($source:ident),*) => {$(
        impl Source for $source<'_> {}
        impl sealed::Sealed for $source<'_> {
            fn kind(&self) -> sealed::Kind<'_> {
                sealed::Kind::$source(self)
            }
        }
    )*};
}

sources!(Volume, Field, Particles);
