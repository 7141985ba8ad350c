//! Which engine takes a job. Every choice of `auto` and every refusal of an engine is made here,
//! from the table in [`abilities`](crate::engine::abilities).

use std::borrow::Cow;

use super::{description::Job, refusal::Refusal};
use crate::{
    Error, Field,
    engine::{
        Backend, Emit, Method,
        abilities::ENGINES,
        source::{MaskRef, SourceRef},
    },
    field::Function,
};

/// The back end that a job runs on, from [`Extractor::choose`](crate::Extractor::choose).
#[derive(Clone, Debug)]
pub struct Choice {
    backend: Backend,
    reason: Option<Cow<'static, str>>,
    origin: Origin,
}

/// How a back end came to be chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Origin {
    /// It was named, it holds the samples, or it is the CPU.
    Settled,
    /// `auto` expects a GPU to be faster, and the CPU could do the job too.
    Preferred,
    /// Such a GPU has failed.
    FellBack,
}

impl Choice {
    /// Never [`Backend::Auto`].
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// Why [`Backend::Auto`] did not take a GPU, as a clause; `None` in all other cases.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// Whether `auto` took a GPU that then failed, so that the CPU did the work. The
    /// [`reason`](Self::reason) is that failure.
    pub fn is_fallback(&self) -> bool {
        self.origin == Origin::FellBack
    }

    /// For the command; not part of the stable interface.
    ///
    /// What `auto` goes on with after this back end has failed so. `None` if the error stands.
    #[doc(hidden)]
    pub fn after(&self, error: &Error) -> Option<Self> {
        let is_the_gpus = matches!(
            error,
            Error::Device { .. } | Error::OutOfMemory { .. } | Error::Unavailable(_)
        );
        (self.may_fall_back() && is_the_gpus)
            .then(|| Self { origin: Origin::FellBack, ..Self::cpu_because(error.to_string()) })
    }

    pub(super) fn may_fall_back(&self) -> bool {
        self.origin == Origin::Preferred
    }

    pub(super) fn of(backend: Backend) -> Self {
        Self { backend, reason: None, origin: Origin::Settled }
    }

    fn cpu_because(reason: impl Into<Cow<'static, str>>) -> Self {
        Self { reason: Some(reason.into()), ..Self::of(Backend::Cpu) }
    }
}

/// What a call makes, and where it leaves that.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(not(all(feature = "cuda", feature = "gl")), allow(dead_code))]
pub(super) enum Goal {
    /// Meshes on the host.
    Mesh,
    /// The size of a mesh, which is written afterwards.
    Count,
    Contours,
    /// A mesh that is made slab by slab, and kept on a disk.
    Stream,
    /// A mesh on the host, made in the caller's OpenGL context.
    InContext,
    /// A mesh that stays in the memory of this back end's GPU.
    OnGpu(Backend),
    /// The triangles of the viewer's geometry shader.
    Tessellation,
}

impl Goal {
    /// The only back end that has such a call.
    fn backend(self) -> Option<Backend> {
        match self {
            Self::OnGpu(backend) => Some(backend),
            Self::InContext | Self::Tessellation => Some(Backend::Gl),
            Self::Mesh | Self::Count | Self::Contours | Self::Stream => None,
        }
    }
}

/// A job, with as much as is known about its inputs.
#[derive(Clone, Copy)]
pub(super) struct Question<'a> {
    pub job: &'a Job,
    pub goal: Goal,
    /// `None` before it has been read.
    pub source: Option<SourceRef<'a>>,
    pub mask: Option<MaskRef<'a>>,
}

impl Job {
    /// Refuses options that cannot go together, whatever the source is. It starts no GPU, so it
    /// suits a check before a long read.
    pub fn check(&self) -> Result<(), Refusal> {
        Question::new(self, Goal::Mesh).answer().map(drop)
    }

    /// The back end that would mesh a volume slab by slab, or why the job needs the whole mesh.
    pub fn choose_streamed(&self) -> Result<Choice, Refusal> {
        Question::new(self, Goal::Stream).answer()
    }

    /// For `quickmarch view`; not part of the stable interface.
    ///
    /// A window draws from a GPU's memory, so `auto` takes a GPU for a job of any size. `can_draw`
    /// tells whether a back end can write into the window's buffers at speed, or why not. It may
    /// start a GPU, so it is asked only about one that has the method.
    #[doc(hidden)]
    pub fn choose_for_window(
        &self,
        is_tessellated: bool,
        can_draw: &mut dyn FnMut(Backend) -> Result<(), String>,
    ) -> Result<Choice, Refusal> {
        if is_tessellated && matches!(self.backend, Backend::Auto | Backend::Gl) {
            return Question::new(self, Goal::Tessellation).answer();
        }
        let without_window = Question::new(self, Goal::Mesh).answer()?;
        if self.backend != Backend::Auto || self.labels.is_some() {
            return Ok(without_window);
        }
        let mut reason = format!("{} runs only on the CPU", self.method);
        let gpus = ENGINES.iter().filter(|row| row.is_gpu).map(|row| row.backend);
        for gpu in gpus.filter(|&gpu| self.method.runs_on(gpu)) {
            match can_draw(gpu) {
                Ok(()) => return Ok(Choice::of(gpu)),
                Err(why) => reason = why,
            }
        }
        Ok(Choice::cpu_because(reason))
    }
}

impl<'a> Question<'a> {
    fn new(job: &'a Job, goal: Goal) -> Self {
        Self { job, goal, source: None, mask: None }
    }

    /// For a large job this may start the GPU.
    pub fn answer(self) -> Result<Choice, Refusal> {
        self.check_goal()?;
        let choice = match (self.job.backend, self.goal.backend()) {
            (Backend::Auto, None) => self.auto(),
            (Backend::Auto, Some(needed)) => Choice::of(needed),
            (named, Some(needed)) if named != needed => {
                return Err(Refusal::OtherBackend(named, needed));
            }
            (named, _) => Choice::of(named),
        };
        self.check_engine(choice.backend)?;
        self.check_method(choice.backend)?;
        Ok(choice)
    }

    fn auto(self) -> Choice {
        let Job { method, labels, threads, .. } = self.job;
        if self.goal == Goal::Contours {
            return Choice::cpu_because("only the CPU makes contour lines");
        }
        if self.goal == Goal::Stream {
            return Choice::cpu_because("a streamed volume is meshed as fast as it is read");
        }
        if let Some(holder) = self.holders().next() {
            return Choice::of(holder);
        }
        if labels.is_some() {
            return Choice::cpu_because("only the CPU meshes all labels in one pass");
        }
        if !method.runs_on(Backend::Cuda) {
            return Choice::cpu_because(format!("{method} runs only on the CPU"));
        }
        if self.has_closure() {
            return Choice::cpu_because("a closure runs only on the CPU");
        }
        match self.source.map(|source| cuda_is_worth_it(source, *threads)) {
            Some(Ok(())) => Choice { origin: Origin::Preferred, ..Choice::of(Backend::Cuda) },
            Some(Err(reason)) => Choice::cpu_because(reason),
            None => Choice::of(Backend::Cpu),
        }
    }

    /// What no back end can do.
    fn check_goal(self) -> Result<(), Refusal> {
        let is_atomic = self.job.emit == Emit::Atomic;
        let is_uneven = self.source.is_some_and(SourceRef::is_uneven);
        if self.job.upper_level.is_some() && self.job.labels.is_none() {
            first_that_holds([
                (self.goal == Goal::Contours, Refusal::Band("contour lines")),
                (self.goal == Goal::Tessellation, Refusal::Band("the geometry shader")),
                (is_atomic, Refusal::Band("atomic emit")),
                (
                    self.source.and_then(SourceRef::on_gpu).is_some(),
                    Refusal::Band("samples that are on a GPU"),
                ),
            ])?;
        }
        if self.job.shared_walls {
            first_that_holds([
                (self.job.labels.is_none(), Refusal::Walls("levels; they are between labels")),
                (self.job.method != Method::Cubes, Refusal::Walls("a method; they have their own")),
                (is_atomic, Refusal::Walls("atomic emit, which shares no vertices")),
                (self.mask.is_some(), Refusal::Walls("a mask, which would leave them open")),
                (self.goal == Goal::Stream, Refusal::StreamedWalls),
            ])?;
        }
        match self.goal {
            Goal::Stream => self.check_stream(),
            Goal::Count if is_atomic => Err(Refusal::AtomicCount),
            Goal::Mesh if is_atomic && !self.job.steps.is_empty() => Err(Refusal::AtomicSteps),
            Goal::OnGpu(_) if is_uneven => Err(Refusal::UnevenSlices),
            _ => Ok(()),
        }
    }

    fn check_stream(self) -> Result<(), Refusal> {
        let job = self.job;
        first_that_holds([
            (!job.method.row().is_streamable, Refusal::StreamedMethod(job.method)),
            (job.emit == Emit::Atomic, Refusal::StreamedAtomic),
            (self.mask.and_then(MaskRef::on_gpu).is_some(), Refusal::StreamedGpuMask),
        ])
    }

    fn check_engine(self, backend: Backend) -> Result<(), Refusal> {
        let engine = backend.row();
        let holder = self.holders().find(|&holder| holder != backend);
        first_that_holds([
            (self.goal == Goal::Contours && !engine.has_contours, Refusal::Contours(backend)),
            (engine.is_gpu && self.job.shared_walls, Refusal::WallsOnGpu(backend)),
            (!engine.is_built, Refusal::NotBuilt(backend)),
            (holder.is_some(), Refusal::OutOfReach(backend, holder.unwrap_or(backend))),
            (engine.is_gpu && self.has_closure(), Refusal::Closure(backend)),
        ])
    }

    fn check_method(self, backend: Backend) -> Result<(), Refusal> {
        let Job { method, emit, .. } = *self.job;
        match self.goal {
            Goal::Contours => Ok(()),
            Goal::Tessellation if method.row().has_geometry_shader => Ok(()),
            Goal::Tessellation => Err(Refusal::GeometryShader(method)),
            _ if !method.runs_on(backend) => Err(Refusal::Method(backend, method)),
            _ if emit == Emit::Atomic && !method.row().has_atomic => {
                Err(Refusal::AtomicMethod(method))
            }
            _ => Ok(()),
        }
    }

    /// The back ends that hold the source and the mask on a GPU.
    fn holders(self) -> impl Iterator<Item = Backend> {
        let volumes =
            [self.source.and_then(SourceRef::on_gpu), self.mask.and_then(MaskRef::on_gpu)];
        volumes.into_iter().flatten().map(|volume| volume.backend())
    }

    fn has_closure(self) -> bool {
        matches!(self.source, Some(SourceRef::Field(Field { function: Function::Closure(_), .. })))
    }
}

fn first_that_holds<const N: usize>(refusals: [(bool, Refusal); N]) -> Result<(), Refusal> {
    refusals.into_iter().find(|(holds, _)| *holds).map_or(Ok(()), |(_, refusal)| Err(refusal))
}

#[cfg(feature = "cuda")]
use crate::engine::gpu::cuda::is_worth_it as cuda_is_worth_it;

#[cfg(not(feature = "cuda"))]
fn cuda_is_worth_it(_: SourceRef<'_>, _: usize) -> Result<(), Cow<'static, str>> {
    Err(Refusal::NotBuilt(Backend::Cuda).to_string().into())
}
