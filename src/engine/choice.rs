//! Which back end takes a job.

use std::borrow::Cow;

use super::{Backend, Extractor, Source, Surface, Workspace, source::sealed::Kind};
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
    /// Fails if the back end that was named is not in this build, cannot reach the source, or
    /// lacks the method.
    pub fn choose(&self, source: &dyn Source) -> Result<Choice> {
        let source = source.kind();
        let (backend, reason) = match (self.backend, self.holder(source)?) {
            (Backend::Cuda, _) if !cfg!(feature = "cuda") => {
                return Err(Error::Unavailable(absent(Backend::Cuda)));
            }
            (Backend::Gl, _) if !cfg!(feature = "gl") => {
                return Err(Error::Unavailable(absent(Backend::Gl)));
            }
            (Backend::Auto, Some(holder)) => (holder, None),
            (Backend::Auto, None) if !self.method.runs_on(Backend::Cuda) => {
                (Backend::Cpu, Some(format!("{} runs only on the CPU", self.method).into()))
            }
            (Backend::Auto, None) => match is_worth_it(source, self.threads) {
                Ok(()) => (Backend::Cuda, None),
                Err(reason) => (Backend::Cpu, Some(reason)),
            },
            (backend, _) => self.check_reach(backend, source).map(|()| (backend, None))?,
        };
        self.check_method(backend).map(|()| Choice { backend, reason })
    }

    /// Fails if the samples are on a GPU, and another back end has put them there.
    pub(super) fn check_reach(&self, backend: Backend, source: Kind<'_>) -> Result<()> {
        match self.holder(source)? {
            Some(holder) if holder != backend => Err(Error::Invalid(format!(
                "{backend} cannot read samples that are on a GPU; {holder} can"
            ))),
            _ => Ok(()),
        }
    }

    /// The back end that holds the samples or the mask on a GPU.
    fn holder(&self, source: Kind<'_>) -> Result<Option<Backend>> {
        let has_device_mask = self.mask.is_none() && self.mask_dims().is_some();
        match source {
            #[cfg(feature = "cuda")]
            Kind::DeviceVolume(_) => Ok(Some(Backend::Cuda)),
            #[cfg(feature = "gl")]
            Kind::GlVolume(_) if has_device_mask => {
                Err(Error::Invalid("a volume of gl cannot take a mask of cuda".into()))
            }
            #[cfg(feature = "gl")]
            Kind::GlVolume(_) => Ok(Some(Backend::Gl)),
            _ => Ok(has_device_mask.then_some(Backend::Cuda)),
        }
    }

    /// The back end that is chosen, if it is a GPU's.
    pub(super) fn gpu_for(&self, source: &dyn Source) -> Result<Option<Backend>> {
        let backend = self.choose(source)?.backend;
        Ok(matches!(backend, Backend::Cuda | Backend::Gl).then_some(backend))
    }

    #[cfg_attr(not(any(feature = "cuda", feature = "gl")), allow(unused_variables))]
    pub(super) fn count_on<'s>(
        &self,
        gpu: Backend,
        source: &dyn Source,
        workspace: &'s mut Workspace,
    ) -> Result<Surface<'s>> {
        match gpu {
            #[cfg(feature = "cuda")]
            Backend::Cuda => self.count_on_cuda(source, workspace),
            #[cfg(feature = "gl")]
            Backend::Gl => self.count_on_gl(source, workspace),
            _ => Err(Error::Unavailable(absent(gpu))),
        }
    }
}

fn absent(backend: Backend) -> String {
    format!("this build of quickmarch lacks the feature `{backend}`")
}

#[cfg(feature = "cuda")]
use crate::engine::gpu::cuda::is_worth_it;

#[cfg(not(feature = "cuda"))]
fn is_worth_it(_: Kind<'_>, _: usize) -> Result<(), Cow<'static, str>> {
    Err("this build of quickmarch lacks the feature `cuda`".into())
}
