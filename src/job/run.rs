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
        Buffers, Method,
        interface::Host,
        request::{MeshLimit, Request},
    },
};

impl Plan<'_> {
    /// One mesh on the host. `kept` holds a GPU from one call to the next.
    pub(super) fn mesh(&self, request: &Request<'_>, kept: &mut Devices) -> Result<Mesh> {
        let request = Request { limit: MeshLimit::Memory, ..*request };
        let arena = Arena::default();
        let mut scratch = Arena::roomy()?;
        let host = Host { kept: &arena, scratch: &mut scratch, workers: self.workers(None) };
        self.count_with(&request, host, kept)?.into_mesh()
    }

    pub(super) fn count<'s>(
        &self,
        request: &Request<'s>,
        workspace: &'s mut Workspace,
    ) -> Result<Surface<'s>> {
        let Workspace { kept, scratch, crew, devices } = workspace.emptied();
        self.count_with(request, Host { kept, scratch, workers: self.workers(Some(crew)) }, devices)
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
        let workers = self.workers(Some(crew));
        let is_final = !self.source.is_uneven() && self.source.roots_only().is_none();
        if !self.backend().row().is_gpu && is_final {
            let engine = self.devices.engine(self.backend(), request, devices)?;
            let mut uncounted =
                || engine.emit_uncounted(request, Host { kept, scratch, workers }, &mut buffers);
            if let Some(outcome) = request.inputs().guard(|| uncounted().transpose()).transpose() {
                kept.keep_headroom();
                scratch.keep_headroom();
                return outcome;
            }
        }
        self.count_with(request, Host { kept, scratch, workers }, devices)?.write(buffers)
    }

    /// One mesh, into a GPU's memory. If it is sharp, a band, has only roots or had to be made in slabs,
    /// it is completed on the host and sent back. `devices` holds the engine.
    #[cfg(any(feature = "cuda", feature = "gl"))]
    pub(super) fn write_on_gpu<E: GpuEngine>(
        &self,
        engine: &E,
        mut devices: Devices,
        sink: E::Sink,
    ) -> Result<E::Output> {
        let request = self.only_request();
        let is_changed = self.upper_level().is_some() || self.source.roots_only().is_some();
        if request.rules.method == Method::Sharp || is_changed {
            let mesh = self.mesh(&request, &mut devices)?;
            return engine.copy_into(&request, &mesh, sink);
        }
        match request.inputs().guard(|| engine.mesh_into(&request, sink))? {
            Meshed::OnGpu(output) => Ok(output),
            Meshed::OnHost { mut mesh, cell } => {
                self.completion(cell, &Arena::default(), self.workers(None)).apply(&mut mesh)?;
                engine.copy_into(&request, &mesh, sink)
            }
        }
    }

    /// `request` has the plan's own source unless that was uploaded, which the CPU cannot read.
    pub(super) fn count_with<'s>(
        &self,
        request: &Request<'s>,
        host: Host<'s, 's>,
        devices: &mut Devices,
    ) -> Result<Surface<'s>> {
        // Walls go before a mesh is sharpened, but only after a band's sheets have been joined.
        let is_sharpened_later =
            request.rules.method == Method::Sharp && self.upper_level().is_none();
        if let Some(field) = request.source.roots_only().filter(|_| !is_sharpened_later) {
            return self.count_roots(field, request, host, devices);
        }
        if let Some(upper) = self.upper_level() {
            return self.count_band(request, upper, host, devices);
        }
        if request.rules.method == Method::Sharp {
            return self.count_sharp(request, host, devices);
        }
        let Host { kept, scratch, workers } = host;
        let inputs = request.inputs();
        let mut attempt = || {
            let engine = self.devices.engine(self.backend(), request, devices)?;
            let mut count = engine.count(request, Host { kept, scratch, workers })?;
            // A kernel's failure may show only in the download, which is then too late.
            if self.choice().may_fall_back() {
                count.counted = count.counted.on_host(request.has_normals(), scratch, workers)?;
            }
            Ok(count)
        };
        let count = match inputs.guard(&mut attempt) {
            Err(error) if self.choice().may_fall_back() && request.source.on_gpu().is_none() => {
                self.fall_back(error)?;
                inputs.guard(attempt)?
            }
            outcome => outcome?,
        };
        let completion = Completion {
            normals: request.normals,
            ..self.completion(count.cell, scratch, workers)
        };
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
}
