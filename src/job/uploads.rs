//! Samples that are sent to a CUDA device once, for all the levels of a plan.

use super::{devices::Devices, plan::Plan};
use crate::{
    Error, Result, Volume,
    engine::{
        Backend,
        gpu::cuda::{DeviceVolume, Gpu},
        request::Request,
        source::{MaskRef, SourceRef},
    },
};

/// What is `None` is read from the host for each level.
#[derive(Default)]
pub(super) struct Uploads {
    volume: Option<DeviceVolume>,
    mask: Option<DeviceVolume>,
}

impl Plan<'_> {
    pub(super) fn upload_for_all_levels(&self, kept: &mut Devices) -> Result<Uploads> {
        let is_worth_it = self.backend() == Backend::Cuda
            && self.levels.len() > 1
            && self.job.upper_level.is_none();
        let Some(volume) = self.source.volume().filter(|_| is_worth_it) else {
            return Ok(Uploads::default());
        };
        let gpu = self.devices.gpu(&self.request(self.levels[0]), kept)?;
        let volume = upload(gpu, volume)?;
        let mask = match self.mask.and_then(MaskRef::on_host) {
            Some(mask) if volume.is_some() => upload(gpu, mask)?,
            _ => None,
        };
        Ok(Uploads { volume, mask })
    }
}

impl Uploads {
    /// `None` if there are no samples on the device for this back end.
    pub fn used_in<'a>(
        &'a self,
        mut request: Request<'a>,
        backend: Backend,
    ) -> Option<Request<'a>> {
        request.source =
            SourceRef::OnGpu(self.volume.as_ref().filter(|_| backend == Backend::Cuda)?);
        if let Some(mask) = &self.mask {
            request.mask = Some(MaskRef::OnGpu(mask));
        }
        Some(request)
    }
}

/// `None` if that would leave the GPU little room to work in, and for uneven slices.
fn upload(gpu: &Gpu, volume: &Volume<'_>) -> Result<Option<DeviceVolume>> {
    let bytes = volume.dims().iter().product::<usize>().saturating_mul(volume.sample_type().size());
    if bytes as u64 > gpu.memory() / 3 || volume.is_uneven() {
        return Ok(None);
    }
    match gpu.upload(volume) {
        Err(Error::OutOfMemory { .. }) => Ok(None),
        outcome => outcome.map(Some),
    }
}
