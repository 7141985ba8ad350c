//! The extractor's options and calls for CUDA.

use super::{
    DeviceBuffers, DeviceMesh, DeviceVolume, Gpu,
    input::Input,
    queue::Queue,
    sweep::{self, Meshed},
};
use crate::{
    Backend, Emit, Error, Extractor, Normals, Result, Size, Source, Surface, Workspace,
    base::{arena::Arena, workers::Workers},
    engine::{source::sealed::Kind, surface::Found},
};

#[derive(Clone, Debug, Default)]
pub(in crate::engine) struct Options {
    pub gpu: Option<Gpu>,
    pub mask: Option<DeviceVolume>,
}

impl Extractor<'_> {
    /// Picks the `cuda` back end, on this GPU. Without one, `cuda` opens device 0 for each call,
    /// or for each [`Workspace`](crate::Workspace). A [`DeviceVolume`] is meshed on its own GPU.
    pub fn gpu(mut self, gpu: &Gpu) -> Self {
        self.cuda.gpu = Some(gpu.clone());
        self.backend(Backend::Cuda)
    }

    /// Like [`mask`](Self::mask), with one that is on a GPU. The work is then done there.
    pub fn device_mask(mut self, mask: DeviceVolume) -> Self {
        (self.mask, self.cuda.mask) = (None, Some(mask));
        self
    }

    /// Meshes with `cuda`, and leaves the mesh on the device. The host waits only for its size.
    ///
    /// ```no_run
    /// use quickmarch::{Extractor, cuda::Gpu};
    ///
    /// let gpu = Gpu::open(0)?;
    /// let scan = gpu.upload(&quickmarch::io::read_volume("skull.nrrd")?)?;
    /// for level in [100, 300] {
    ///     let mesh = Extractor::new(level).extract_on_device(&scan)?;
    ///     println!("{} triangles at {:#x}", mesh.size().triangles, mesh.triangles());
    /// }
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn extract_on_device(&self, source: &dyn Source) -> Result<DeviceMesh> {
        self.on_device(&self.gpu_for_device(source.kind(), None)?, source.kind(), None)
    }

    /// Like [`extract_into`](Self::extract_into), with `cuda`, and into memory on its device. The
    /// mesh is complete for work that comes later in the GPU's stream.
    pub fn extract_into_device(&self, source: &dyn Source, buffers: DeviceBuffers) -> Result<Size> {
        let gpu = self.gpu_for_device(source.kind(), None)?;
        buffers.check(&gpu, self.normals != Normals::None)?;
        Ok(self.on_device(&gpu, source.kind(), Some(buffers))?.size)
    }

    /// Where a mesh that stays on a device is made. `default` serves if no GPU was named.
    pub(super) fn gpu_for_device(&self, source: Kind<'_>, mut default: Option<Gpu>) -> Result<Gpu> {
        if !matches!(self.backend, Backend::Auto | Backend::Cuda) {
            return Err(Error::Invalid(format!(
                "{} cannot leave a mesh on a GPU; cuda can",
                self.backend
            )));
        }
        self.find_gpu(source, &mut default)
    }

    pub(super) fn on_device(
        &self,
        gpu: &Gpu,
        source: Kind<'_>,
        buffers: Option<DeviceBuffers>,
    ) -> Result<DeviceMesh> {
        let (arena, normals) = (Arena::default(), self.normals != Normals::None);
        let (input, queue) = (Input::new(self, source, &arena)?, Queue::new(gpu)?);
        let mesh = match sweep::mesh(&queue, &input, self, buffers)? {
            Meshed::OnDevice(mesh) => return Ok(mesh),
            Meshed::OnHost(mesh) => mesh,
        };
        let size = Size::of(&mesh);
        let bytes = DeviceMesh::shelf(size, normals).bytes();
        match buffers {
            Some(buffers) if !buffers.hold(size, self.emit == Emit::Atomic) => {
                Err(Error::TooSmall { needed: size })
            }
            None if bytes > queue.room() => Err(queue.too_large("the mesh", bytes)),
            _ => {
                let on_device = DeviceMesh::reserve(&queue, size, normals, buffers)?;
                on_device.upload(&queue, &mesh).map(|()| on_device)
            }
        }
    }

    /// The device is quick to write the mesh, and needs no waiting for, so it does that at once.
    pub(in crate::engine) fn count_on_cuda<'s>(
        &self,
        source: &dyn Source,
        workspace: &'s mut Workspace,
    ) -> Result<Surface<'s>> {
        let (source, Workspace { kept, scratch, gpu, .. }) = (source.kind(), workspace);
        kept.reset();
        let (input, gpu) = (Input::new(self, source, kept)?, self.find_gpu(source, gpu)?);
        let found = match sweep::mesh(&Queue::new(&gpu)?, &input, self, None)? {
            Meshed::OnDevice(mesh) => Found::Device(mesh),
            Meshed::OnHost(mesh) => Found::Mesh(mesh),
        };
        let (normals, emit, workers) = (self.normals, self.emit, Workers::new(self.threads, None));
        Ok(Surface { found, normals, emit, kept, scratch, workers })
    }

    /// `kept` holds the one that is used if none was named.
    fn find_gpu(&self, source: Kind<'_>, kept: &mut Option<Gpu>) -> Result<Gpu> {
        let of_volume =
            if let Kind::DeviceVolume(volume) = source { Some(&volume.gpu) } else { None };
        let of_mask = self.cuda.mask.as_ref().map(|mask| &mask.gpu);
        if of_volume.zip(of_mask).is_some_and(|(a, b)| !std::sync::Arc::ptr_eq(&a.0, &b.0)) {
            return Err(Error::Invalid("the volume and its mask must be on the same Gpu".into()));
        }
        match of_volume.or(of_mask).or(self.cuda.gpu.as_ref()) {
            Some(gpu) => Ok(gpu.clone()),
            // Another library may have reset the device since the last frame.
            None => match kept.as_ref().filter(|gpu| gpu.enter().is_ok()) {
                Some(gpu) => Ok(gpu.clone()),
                None => Ok(kept.insert(Gpu::open(0)?).clone()),
            },
        }
    }
}
