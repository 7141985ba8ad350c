//! Finding the engine of a back end, on the right GPU.

#[cfg(feature = "cuda")]
use crate::engine::gpu::cuda::{DeviceVolume, Gpu};
#[cfg(feature = "gl")]
use crate::engine::gpu::gl::{Context, GlVolume};
use crate::{
    Result,
    engine::{
        Backend,
        host::{Cpu, Reference},
        interface::Engine,
        request::Request,
    },
};

/// The GPUs that a caller has named, or that are kept from one extraction to the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Devices {
    #[cfg(feature = "cuda")]
    pub gpu: Option<Gpu>,
    #[cfg(feature = "gl")]
    pub context: Option<Context>,
}

impl Devices {
    /// If the request needs a GPU and none was named, the one in `kept` serves, or a new one that
    /// is left there.
    #[cfg_attr(not(any(feature = "cuda", feature = "gl")), expect(unused_variables))]
    pub fn engine<'e>(
        &'e self,
        backend: Backend,
        request: &Request<'e>,
        kept: &'e mut Self,
    ) -> Result<&'e dyn Engine> {
        Ok(match backend {
            Backend::Cpu => &Cpu,
            Backend::Reference => &Reference,
            #[cfg(feature = "cuda")]
            Backend::Cuda => self.gpu(request, kept)?,
            #[cfg(feature = "gl")]
            Backend::Gl => self.context(request, kept)?,
            _ => unreachable!("a plan names an engine that is in this build"),
        })
    }

    /// Samples that are on a GPU are meshed on that one.
    #[cfg(feature = "cuda")]
    pub fn gpu<'e>(&'e self, request: &Request<'e>, kept: &'e mut Self) -> Result<&'e Gpu> {
        let held = request.source.on_gpu().or(request.mask.and_then(|mask| mask.on_gpu()));
        let holder = held.map(|volume| volume.as_own::<DeviceVolume>().gpu());
        if let Some(gpu) = holder.or(self.gpu.as_ref()) {
            return Ok(gpu);
        }
        // Another library may have reset the device since the last frame.
        let gpu = kept.gpu.take().filter(Gpu::is_alive).map_or_else(|| Gpu::open(0), Ok)?;
        Ok(kept.gpu.insert(gpu))
    }

    #[cfg(feature = "gl")]
    fn context<'e>(&'e self, request: &Request<'e>, kept: &'e mut Self) -> Result<&'e Context> {
        let holder = request.source.on_gpu().map(|volume| volume.as_own::<GlVolume>().context());
        if let Some(context) = self.context.as_ref().or(holder) {
            return Ok(context);
        }
        let context = kept.context.take().map_or_else(Context::headless, Ok)?;
        Ok(kept.context.insert(context))
    }
}
