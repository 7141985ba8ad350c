//! `gl` as an engine.

use super::{
    context::Context,
    emit::{GlBuffers, Target},
    mesher,
    passes::Input,
    volume::GlVolume,
};
use crate::{
    Backend, Error, Mesh, Result, Size,
    base::arena::Arena,
    engine::{
        gpu::interface::{GpuEngine, Meshed},
        interface::{Count, Counted, Engine, Host},
        request::Request,
    },
};

impl Engine for Context {
    fn count<'a>(&self, request: &Request<'a>, host: Host<'a, '_>) -> Result<Count<'a>> {
        match self.mesh(request, None, host.kept)? {
            Meshed::OnHost { mesh, cell } => Ok(Count { counted: Counted::Mesh(mesh), cell }),
            Meshed::OnGpu(_) => unreachable!("it was given no buffers"),
        }
    }
}

impl GpuEngine for Context {
    type Sink = GlBuffers;
    type Output = Size;

    fn mesh_into(&self, request: &Request<'_>, sink: GlBuffers) -> Result<Meshed<Size>> {
        self.mesh(request, Some(sink), &Arena::default())
    }

    fn copy_into(&self, request: &Request<'_>, mesh: &Mesh, sink: GlBuffers) -> Result<Size> {
        let size = Size::of(mesh);
        let normals = request.normals;
        self.with_queue(|queue| {
            let target = Target::of_caller(queue, sink, normals)?;
            target.check_room(size)?;
            target.fill(queue, mesh).map(|()| size)
        })
    }
}

impl Context {
    fn mesh(
        &self,
        request: &Request<'_>,
        buffers: Option<GlBuffers>,
        arena: &Arena,
    ) -> Result<Meshed<Size>> {
        if let Some(volume) = request.source.on_gpu()
            && !std::ptr::eq(volume.as_own::<GlVolume>().context().device(), self.device())
        {
            return Err(Error::Invalid("the volume was uploaded through another context".into()));
        }
        let input =
            Input::new(request, arena, Backend::Gl, |volume| volume.as_own::<GlVolume>().samples)?;
        self.with_queue(|queue| mesher::mesh(queue, &input, buffers))
    }
}
