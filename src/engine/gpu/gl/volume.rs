//! Samples that stay in a buffer object.

use std::sync::Arc;

use super::{
    context::Context,
    driver::{Buffer, Reader},
};
use crate::{
    Result, Volume,
    engine::{
        Backend, Source,
        gpu::volume::ResidentSamples,
        source::{GpuVolume, Sealed, SourceRef},
    },
};

/// A [`Volume`] whose samples are in a buffer object, to be meshed any number of times.
///
/// Clones share the samples.
#[derive(Clone)]
pub struct GlVolume {
    pub(super) samples: ResidentSamples<Buffer>,
    owner: Arc<OwnedBuffer>,
}

/// Deletes a buffer when it is dropped.
struct OwnedBuffer {
    context: Context,
    buffer: Buffer,
}

impl Drop for OwnedBuffer {
    fn drop(&mut self) {
        let _ = self.context.device().enter(|gl, _| {
            gl.delete(self.buffer);
            Ok(())
        });
    }
}

impl Context {
    /// Copies a volume to the GPU. The error is [`OutOfMemory`](crate::Error::OutOfMemory) if it
    /// does not fit there; the volume itself can still be meshed, in slabs.
    pub fn upload(&self, volume: &Volume<'_>) -> Result<GlVolume> {
        let samples = ResidentSamples::upload(volume, |array| {
            let whole = array.whole();
            self.device().enter(|gl, _| {
                if whole.bytes == 0 {
                    return Ok(Buffer::default());
                }
                // `classify` reads whole vectors.
                let bytes = whole.bytes.saturating_add(15) / 16 * 16;
                let buffer = gl.create(bytes, Reader::Gpu, "the volume")?;
                array.upload(gl, &whole, buffer).map(|()| buffer).inspect_err(|_| gl.delete(buffer))
            })
        })?;
        let owner = Arc::new(OwnedBuffer { context: self.clone(), buffer: samples.handle });
        volume.check_intact()?;
        Ok(GlVolume { samples, owner })
    }
}

impl GlVolume {
    /// The number of samples along x, y and z.
    pub fn dims(&self) -> [usize; 3] {
        self.samples.layout.dims
    }

    pub(crate) fn context(&self) -> &Context {
        &self.owner.context
    }
}

impl Source for GlVolume {}

impl Sealed for GlVolume {
    fn kind(&self) -> SourceRef<'_> {
        SourceRef::OnGpu(self)
    }
}

impl GpuVolume for GlVolume {
    fn backend(&self) -> Backend {
        Backend::Gl
    }

    fn dims(&self) -> [usize; 3] {
        Self::dims(self)
    }
}

impl std::fmt::Debug for GlVolume {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("GlVolume");
        fields
            .field("dims", &self.samples.layout.dims)
            .field("type", &self.samples.layout.sample_type)
            .finish_non_exhaustive()
    }
}
