//! A started back end: its device, and the GPU or OpenGL context that it holds.

use anyhow::Result;
use quickmarch::{
    Backend, Choice, InstructionSet, Job, Mesh, Source, SurfaceOf, Volume, cuda::Gpu, gl,
};

#[derive(Clone)]
pub struct Engine {
    /// Never `Auto`.
    pub backend: Backend,
    pub device: String,
    pub gpu: Option<Gpu>,
    pub gl: Option<gl::Context>,
    /// `None` if the back end was named.
    pub choice: Option<Choice>,
}

impl Engine {
    /// Starts the back end that was named. `None` for `auto`, which depends on the job. Call this
    /// after the threads have been started.
    pub fn named(asked: Backend) -> Result<Option<Self>> {
        (asked != Backend::Auto).then(|| Self::start(asked)).transpose()
    }

    pub fn chosen(choice: &Choice) -> Result<Self> {
        match Self::start(choice.backend()) {
            Ok(engine) => Ok(Self { choice: Some(choice.clone()), ..engine }),
            Err(error) => Self::following(Some(choice), error),
        }
    }

    /// The engine that `auto` goes on with after this one has failed, or else the error.
    pub fn after(&self, error: anyhow::Error) -> Result<Self> {
        Self::following(self.choice.as_ref(), error)
    }

    fn following(choice: Option<&Choice>, error: anyhow::Error) -> Result<Self> {
        let cause = error.chain().find_map(|cause| cause.downcast_ref::<quickmarch::Error>());
        let next = choice.zip(cause).and_then(|(choice, cause)| choice.after(cause));
        Self::chosen(&next.ok_or(error)?)
    }

    /// Why `auto` did not take a GPU.
    pub fn reason(&self) -> Option<&str> {
        self.choice.as_ref()?.reason()
    }

    /// Why it has taken over from a GPU, if it has.
    pub fn failure(&self) -> Option<&str> {
        self.choice.as_ref().filter(|choice| choice.is_fallback())?.reason()
    }

    pub fn start(backend: Backend) -> Result<Self> {
        let mut gl = None;
        let (device, gpu) = match backend {
            Backend::Reference => ("scalar, 1 thread".into(), None),
            Backend::Cuda => Gpu::open(0).map(|gpu| (gpu.name().into(), Some(gpu)))?,
            Backend::Gl => (gl.insert(gl::Context::headless()?).name().into(), None),
            _ => (Self::cpu_with(rayon::current_num_threads())?, None),
        };
        Ok(Self { backend, device, gpu, gl, choice: None })
    }

    /// The `device` of `cpu`.
    pub fn cpu_with(threads: usize) -> Result<String> {
        let set = InstructionSet::current()?;
        Ok(format!("{set}, {threads} thread{}", if threads == 1 { "" } else { "s" }))
    }

    /// The job's meshes before finishing.
    pub fn extract(
        &self,
        job: &Job,
        source: &dyn Source,
        more_layers: &[Volume<'_>],
        mask: Option<&Volume<'_>>,
    ) -> quickmarch::Result<Vec<(SurfaceOf, Mesh)>> {
        let mut job = job.clone();
        job.backend = self.backend;
        let mut plan = job.plan(source, mask)?.more_layers(more_layers);
        if let Some(gpu) = &self.gpu {
            plan = plan.gpu(gpu);
        }
        if let Some(context) = &self.gl {
            plan = plan.context(context);
        }
        plan.extract()
    }

    /// Whether its times say nothing about real hardware.
    pub fn is_simulated(&self) -> bool {
        self.emulation().is_some()
    }

    /// Whether its times are worth showing. Software OpenGL's are real, though not a GPU's.
    pub fn has_times(&self) -> bool {
        !self.gpu.as_ref().is_some_and(Gpu::is_simulated)
    }

    /// "simulated" or "software", if the GPU is emulated on the CPU.
    pub fn emulation(&self) -> Option<&'static str> {
        let simulated = self.gpu.as_ref().is_some_and(Gpu::is_simulated).then_some("simulated");
        simulated.or(self.gl.as_ref().is_some_and(gl::Context::is_software).then_some("software"))
    }
}
