//! Meshing straight into OpenGL buffers (after Berkowitz and Kaiser).

use super::{
    driver::{Registered, owner_of_gl_context},
    gpu::Gpu,
    mesh::DeviceBuffers,
};
use crate::{Error, Result, Size, engine::output::check_normals};

impl Gpu {
    /// Opens the device that draws for this thread's OpenGL context.
    ///
    /// The error is [`Unavailable`](Error::Unavailable) if there is none, as on a laptop that draws
    /// with its other GPU, or on a remote display. A mesh must then be copied through the host.
    pub fn of_gl_context() -> Result<Self> {
        Self::open(owner_of_gl_context()?)
    }
}

/// OpenGL buffers that are registered with CUDA until this is dropped. Positions, normals and
/// triangles have a buffer each, with 12 bytes for each item.
#[derive(Debug)]
pub struct SharedBuffers {
    registered: Registered,
    gpu: Gpu,
    has_normals: bool,
    has_triangles: bool,
}

impl SharedBuffers {
    /// Registers buffers by their OpenGL names. That is slow, so keep the result from frame to
    /// frame. There must be normals exactly if the extractor makes them, and only
    /// [`Emit::Atomic`](crate::Emit::Atomic) can do without triangles.
    ///
    /// # Safety
    /// The buffers' context is current on this thread now, and whenever the result is used or
    /// dropped. Until then they are not deleted or given new storage, and during an extraction
    /// they are not mapped, nor used by another thread.
    pub unsafe fn register(
        gpu: &Gpu,
        positions: u32,
        normals: Option<u32>,
        triangles: Option<u32>,
    ) -> Result<Self> {
        if [normals, triangles].contains(&Some(positions))
            || normals.is_some() && normals == triangles
        {
            return Err(Error::Invalid(
                "positions, normals and triangles each need an OpenGL buffer of their own".into(),
            ));
        }
        let names = [Some(positions), normals, triangles].into_iter().flatten();
        Ok(Self {
            // SAFETY: the caller's promise.
            registered: unsafe { gpu.enter()?.register(names) }?,
            gpu: gpu.clone(),
            has_normals: normals.is_some(),
            has_triangles: triangles.is_some(),
        })
    }

    pub(crate) fn gpu(&self) -> &Gpu {
        &self.gpu
    }

    pub(crate) fn check_normals(&self, wanted: bool) -> Result<()> {
        check_normals(wanted, self.has_normals)
    }

    /// Lends the buffers to CUDA while `work` runs.
    pub(crate) fn with_mapped(
        &mut self,
        gpu: &Gpu,
        work: impl FnOnce(DeviceBuffers) -> Result<Size>,
    ) -> Result<Size> {
        let Self { has_normals, has_triangles, .. } = *self;
        self.registered.mapped(&gpu.enter()?, &gpu.0.stream, |ranges| {
            let items = |n: usize| ((ranges[n].end - ranges[n].start) / 12) as usize;
            let normals = usize::from(has_normals);
            let triangles = ranges.len() - 1;
            work(DeviceBuffers {
                positions: ranges[0].start,
                normals: has_normals.then_some(ranges[normals].start),
                triangles: has_triangles.then_some(ranges[triangles].start),
                room: Size {
                    vertices: items(0).min(items(normals)),
                    triangles: if has_triangles { items(triangles) } else { 0 },
                },
            })
        })
    }
}
