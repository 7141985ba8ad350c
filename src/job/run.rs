//! Carrying out a plan, one request at a time.

#[cfg(any(feature = "cuda", feature = "gl"))]
use crate::engine::gpu::{GpuEngine, Meshed};

use super::{
    completion::Completion, devices::Devices, plan::Plan, surface::Surface, workspace::Workspace,
};
use crate::{
    Mesh, Result, Size, Volume,
    base::{arena::Arena, workers::Workers},
    engine::{
        Buffers,
        interface::{Engine, Host},
        request::{MeshLimit, Request},
    },
};

impl Plan<'_> {
    /// One mesh on the host. `kept` holds a GPU from one call to the next.
    pub(super) fn mesh(&self, request: &Request<'_>, kept: &mut Devices) -> Result<Mesh> {
        let request = Request { limit: MeshLimit::Memory, ..*request };
        let engine = self.devices.engine(self.backend(), &request, kept)?;
        let arena = Arena::default();
        let mut scratch = Arena::roomy()?;
        self.count_on(engine, &request, &arena, &mut scratch, self.workers(None))?.into_mesh()
    }

    pub(super) fn count<'s>(
        &self,
        request: &Request<'s>,
        workspace: &'s mut Workspace,
    ) -> Result<Surface<'s>> {
        let Workspace { kept, scratch, crew, devices } = workspace.emptied();
        let engine = self.devices.engine(self.backend(), request, devices)?;
        self.count_on(engine, request, kept, scratch, self.workers(Some(crew)))
    }

    /// One mesh, into the start of the caller's buffers.
    pub(super) fn write(
        &self,
        request: &Request<'_>,
        workspace: &mut Workspace,
        mut buffers: Buffers<'_>,
    ) -> Result<Size> {
        buffers.check_normals(request.has_normals())?;
        let Workspace { kept, scratch, crew, devices } = workspace.emptied();
        let engine = self.devices.engine(self.backend(), request, devices)?;
        let workers = self.workers(Some(crew));
        let mut uncounted =
            || engine.emit_uncounted(request, Host { kept, scratch, workers }, &mut buffers);
        if !self.is_bent()
            && let Some(outcome) = request.inputs().guard(|| uncounted().transpose()).transpose()
        {
            kept.keep_headroom();
            scratch.keep_headroom();
            return outcome;
        }
        self.count_on(engine, request, kept, scratch, workers)?.write(buffers)
    }

    /// One mesh, into a GPU's memory. If it had to be made in slabs, it is completed on the host
    /// and sent back.
    #[cfg(any(feature = "cuda", feature = "gl"))]
    pub(super) fn write_on_gpu<E: GpuEngine>(
        &self,
        engine: &E,
        sink: E::Sink,
    ) -> Result<E::Output> {
        let request = self.only_request();
        match request.inputs().guard(|| engine.mesh_into(&request, sink))? {
            Meshed::OnGpu(output) => Ok(output),
            Meshed::OnHost { mut mesh, cell } => {
                self.completion(cell, &Arena::default(), self.workers(None)).apply(&mut mesh)?;
                engine.copy_into(&request, &mesh, sink)
            }
        }
    }

    fn count_on<'s>(
        &self,
        engine: &dyn Engine,
        request: &Request<'s>,
        kept: &'s Arena,
        scratch: &'s mut Arena,
        workers: Workers<'s>,
    ) -> Result<Surface<'s>> {
        let inputs = request.inputs();
        let count = inputs.guard(|| engine.count(request, Host { kept, scratch, workers }))?;
        let completion = self.completion(count.cell, scratch, workers);
        Ok(Surface { counted: count.counted, emit: request.emit, kept, completion, inputs })
    }

    pub(super) fn completion<'s>(
        &self,
        cell: f64,
        scratch: &'s Arena,
        workers: Workers<'s>,
    ) -> Completion<'s> {
        let bend = self.source.volume().and_then(Volume::bend);
        Completion { normals: self.job.normals, bend, cell, scratch, workers }
    }

    /// Whether the source has uneven slices.
    pub(super) fn is_bent(&self) -> bool {
        self.source.volume().and_then(Volume::bend).is_some()
    }
}
