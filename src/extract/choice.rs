//! Which back end takes a job.

use std::borrow::Cow;

use super::{Backend, Extractor, Source, source::sealed::Kind};
use crate::{Error, Result};

/// The back end that an extractor uses for a source, from [`Extractor::choose`].
#[derive(Clone, Debug)]
pub struct Choice {
    backend: Backend,
    reason: Option<Cow<'static, str>>,
}

impl Choice {
    /// Never [`Backend::Auto`].
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// Why [`Backend::Auto`] did not take a GPU, as a clause; `None` in all other cases.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }
}

impl Extractor<'_> {
    /// Tells which back end would mesh a source, and why. For a large job this may start the GPU.
    ///
    /// Fails if the back end that was named is not in this build, or cannot reach the source.
    pub fn choose(&self, source: &dyn Source) -> Result<Choice> {
        let source = source.kind();
        let (backend, reason) = match (self.backend, self.has_device_samples(source)) {
            (Backend::Cuda, _) if !cfg!(feature = "cuda") => {
                return Err(Error::Unavailable(ABSENT.into()));
            }
            (Backend::Auto, true) | (Backend::Cuda, _) => (Backend::Cuda, None),
            (Backend::Auto, false) => match is_worth_it(source, self.threads) {
                Ok(()) => (Backend::Cuda, None),
                Err(reason) => (Backend::Cpu, Some(reason)),
            },
            (backend, false) => (backend, None),
            (backend, true) => {
                return Err(Error::Invalid(format!(
                    "{backend} cannot read samples that are on a GPU; cuda can"
                )));
            }
        };
        Ok(Choice { backend, reason })
    }

    #[cfg(feature = "cuda")]
    fn has_device_samples(&self, source: Kind<'_>) -> bool {
        matches!(source, Kind::DeviceVolume(_)) || self.cuda.mask.is_some()
    }

    #[cfg(not(feature = "cuda"))]
    fn has_device_samples(&self, _: Kind<'_>) -> bool {
        false
    }
}

const ABSENT: &str = "this build of quickmarch lacks the feature `cuda`";

#[cfg(feature = "cuda")]
use super::cuda::is_worth_it;

#[cfg(not(feature = "cuda"))]
fn is_worth_it(_: Kind<'_>, _: usize) -> Result<(), Cow<'static, str>> {
    Err(ABSENT.into())
}
