//! `cuda` as an engine.

use std::sync::Arc;

use super::{
    gpu::Gpu,
    mesh::{DeviceBuffers, DeviceMesh},
    mesher,
    passes::Input,
    queue::Queue,
    volume::DeviceVolume,
};
use crate::{
    Backend, Error, Mesh, Result, Size,
    base::{arena::Arena, workers::Workers},
    engine::{
        Buffers, Emit,
        gpu::interface::{GpuEngine, Meshed},
        interface::{Count, Counted, Emitter, Engine, Host},
        request::Request,
        source::MaskRef,
    },
};

impl Engine for Gpu {
    /// The device writes a mesh quickly, and the host need not wait for that. So counting also
    /// makes the mesh there, and emitting downloads it.
    fn count<'a>(&self, request: &Request<'a>, host: Host<'a, '_>) -> Result<Count<'a>> {
        let input = input_of(request, host.kept)?;
        let counted = match mesher::mesh(&Queue::new(self)?, &input, None)? {
            Meshed::OnGpu(mesh) => Counted::Boxed(Box::new(mesh)),
            Meshed::OnHost { mesh, .. } => Counted::Mesh(mesh),
        };
        Ok(Count { counted, cell: input.traversal.cell })
    }
}

// SAFETY: `write` downloads each array of the mesh.
unsafe impl Emitter for DeviceMesh {
    fn size(&self) -> Size {
        self.size
    }

    fn makes_face_normals(&self) -> bool {
        true
    }

    fn emit(&self, sink: Buffers<'_>, _: &Arena, _: Workers<'_>) -> Result<()> {
        self.write(sink)
    }
}

impl GpuEngine for Gpu {
    /// Without the caller's buffers, the mesh gets memory of its own.
    type Sink = Option<DeviceBuffers>;
    type Output = DeviceMesh;

    fn mesh_into(&self, request: &Request<'_>, sink: Self::Sink) -> Result<Meshed<DeviceMesh>> {
        let arena = Arena::default();
        let input = input_of(request, &arena)?;
        mesher::mesh(&Queue::new(self)?, &input, sink)
    }

    fn copy_into(
        &self,
        request: &Request<'_>,
        mesh: &Mesh,
        sink: Self::Sink,
    ) -> Result<DeviceMesh> {
        let queue = Queue::new(self)?;
        let size = Size::of(mesh);
        let bytes = DeviceMesh::arrays(size, request.has_normals()).bytes();
        match sink {
            Some(buffers) if !buffers.hold(size, request.emit == Emit::Atomic) => {
                Err(Error::TooSmall { needed: size })
            }
            None if !queue.holds(bytes) => Err(queue.too_large("the mesh", bytes)),
            _ => {
                let on_device = DeviceMesh::reserve(&queue, size, request.has_normals(), sink)?;
                on_device.upload(&queue, mesh).map(|()| on_device)
            }
        }
    }
}

fn input_of<'a>(request: &Request<'a>, arena: &'a Arena) -> Result<Input<'a>> {
    if let Some(volume) = request.source.on_gpu()
        && let Some(mask) = request.mask.and_then(MaskRef::on_gpu)
        && !Arc::ptr_eq(
            &mask.as_own::<DeviceVolume>().gpu.0,
            &volume.as_own::<DeviceVolume>().gpu.0,
        )
    {
        return Err(Error::Invalid("the volume and its mask must be on the same Gpu".into()));
    }
    Input::new(request, arena, Backend::Cuda, |volume| volume.as_own::<DeviceVolume>().samples)
}
