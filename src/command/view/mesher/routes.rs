//! How `cpu`, `gl` and `cuda` each write a mesh into OpenGL buffers.

use std::{
    collections::{HashMap, hash_map::Entry},
    sync::{Arc, Weak},
};

use anyhow::{Context as _, Result, bail};
use quickmarch::{
    Backend, Buffers, Emit, Error, Extractor, Level, Mesh, Size, Source, SurfaceOf, Workspace,
    cuda::{Gpu, SharedBuffers},
    gl::{self, GlBuffers, Tessellation},
};

use super::{BufferNames, MeshRequest, level_buffers::LevelBuffers};
use crate::command::{
    engine::Engine,
    view::{
        model::Model,
        opengl::{Calls, Current},
    },
};

/// The back end that made a mesh, and how the mesh reached the buffers.
#[derive(Clone)]
pub struct Route {
    /// Never `Auto`.
    pub backend: Backend,
    pub device: String,
    /// How the mesh gets into the buffers.
    pub how: &'static str,
    /// Why `auto` took no GPU.
    pub reason: Option<String>,
    /// "simulated" or "software", if the GPU is emulated on the CPU.
    pub emulation: Option<&'static str>,
}

/// One level to mesh.
pub struct Task<'a> {
    pub extractor: Extractor<'static>,
    pub source: &'a dyn Source,
    pub emit: Emit,
    pub tessellation: Option<Tessellation>,
    pub has_normals: bool,
}

struct Cuda {
    /// The buffers that are registered with CUDA, by the OpenGL name of their positions.
    registered: HashMap<u32, SharedBuffers>,
    gpu: Gpu,
    owns_context: bool,
}

/// A model's volume as a back end keeps it: on its GPU, or for `cpu` with an index.
struct Resident {
    model: Weak<Model>,
    backend: Backend,
    /// `None` if it is no volume or does not fit. The back end then reads it from the host.
    volume: Option<Box<dyn Source>>,
    /// For `cpu`, the levels of the first mesh, until the volume is indexed. A model whose level never
    /// moves, such as a frame of an animation, is not worth that.
    first_levels: Option<Vec<Level>>,
}

pub struct Routes<'a> {
    context: &'a Current,
    calls: Calls,
    workspace: Workspace,
    resident: Option<Resident>,
    gl: Option<gl::Context>,
    cuda: Option<Cuda>,
    /// The GPU back ends that `auto` has tried, and why one cannot be used.
    tried: Vec<(Backend, Result<(), String>)>,
}

impl<'a> Routes<'a> {
    pub fn new(context: &'a Current, calls: Calls) -> Self {
        let workspace = Workspace::new();
        Self { context, calls, workspace, resident: None, gl: None, cuda: None, tried: Vec::new() }
    }

    fn gl(&mut self) -> Result<&gl::Context> {
        let address = |name: &std::ffi::CStr| self.context.address(&name.to_string_lossy());
        // SAFETY: the context is current on this thread for as long as `self` borrows it.
        let start = || unsafe { gl::Context::from_current(address) };
        let context = self.gl.take().map_or_else(start, Ok)?;
        Ok(self.gl.insert(context))
    }

    /// The device that owns the context, or else the first one.
    fn cuda(&mut self) -> Result<&Cuda> {
        let start = || match Gpu::of_gl_context() {
            Err(Error::Unavailable(_)) => Gpu::open(0).map(|gpu| Cuda::on(gpu, false)),
            owner => owner.map(|gpu| Cuda::on(gpu, true)),
        };
        let cuda = self.cuda.take().map_or_else(start, Ok)?;
        Ok(self.cuda.insert(cuda))
    }

    /// The device that owns the context, if one does.
    ///
    /// Starting the CUDA driver wakes a laptop's second GPU, and a context keeps it awake. So the
    /// driver is asked only if NVIDIA's OpenGL draws, and no other device is opened.
    fn owner(&mut self) -> Result<Option<&Gpu>> {
        if self.cuda.is_none() && self.calls.vendor().starts_with("NVIDIA") {
            self.cuda = match Gpu::of_gl_context() {
                Err(Error::Unavailable(_)) => None,
                owner => Some(Cuda::on(owner?, true)),
            };
        }
        Ok(self.cuda.as_ref().filter(|cuda| cuda.owns_context).map(|cuda| &cuda.gpu))
    }

    /// Whether a back end has a real GPU on which the mesh can stay, or why not.
    fn can_draw(&mut self, backend: Backend) -> Result<(), String> {
        if let Some((_, answer)) = self.tried.iter().find(|(tried, _)| *tried == backend) {
            return answer.clone();
        }
        let fault = match backend {
            Backend::Cuda => self.owner().map(|gpu| {
                let is_usable = gpu.is_some_and(|gpu| !gpu.is_simulated());
                (!is_usable).then_some("no real CUDA device owns the OpenGL context")
            }),
            _ => self.gl().map(|gl| gl.is_software().then_some("OpenGL runs in software")),
        };
        let answer = match fault {
            Ok(None) => Ok(()),
            Ok(Some(why)) => Err(why.into()),
            Err(error) => Err(format!("{error:#}")),
        };
        self.tried.push((backend, answer.clone()));
        answer
    }

    /// Makes `auto` choose the CPU from now on. Returns whether it had been using a GPU.
    pub fn give_up_gpu(&mut self, error: &anyhow::Error) -> bool {
        let is_wrong_call = matches!(error.downcast_ref(), Some(Error::Invalid(_)));
        let had_gpu = !is_wrong_call && self.tried.iter().any(|(_, answer)| answer.is_ok());
        if had_gpu {
            self.tried =
                [Backend::Cuda, Backend::Gl].map(|gpu| (gpu, Err(format!("{error:#}")))).into();
        }
        had_gpu
    }

    /// Starts a back end, and moves the model's volume to its GPU or indexes it.
    pub fn prepare(&mut self, request: &MeshRequest) -> Result<Route> {
        let MeshRequest { model, job, .. } = request;
        let choice = job.choose_for_window(request.is_tessellated(), &mut |gpu| self.can_draw(gpu));
        let choice = choice.map_err(Error::from).with_context(|| model.subject.name.clone())?;
        let backend = choice.backend();
        let reason = choice.reason().map(String::from);
        let (device, how, emulation) = match backend {
            Backend::Gl => {
                let gl = self.gl()?;
                let emulation = gl.is_software().then_some("software");
                let how = match request.space {
                    Some(_) => "a geometry shader fills the OpenGL buffers",
                    None => "compute shaders fill the OpenGL buffers",
                };
                (gl.name().into(), how, emulation)
            }
            Backend::Cuda => {
                let Cuda { gpu, owns_context, .. } = self.cuda()?;
                let how = if *owns_context {
                    "kernels write into the OpenGL buffers"
                } else {
                    "copied through the host, because no CUDA device owns the OpenGL context"
                };
                (gpu.name().into(), how, gpu.is_simulated().then_some("simulated"))
            }
            _ => (Engine::start(backend)?.device, "written into mapped OpenGL buffers", None),
        };
        if let Some(cuda) = self.cuda.as_mut().filter(|_| backend != Backend::Cuda) {
            // Another back end may have the buffers replaced.
            cuda.registered.clear();
        }
        let is_kept = |old: &Resident| old.backend == backend && old.model.as_ptr() == &**model;
        if !self.resident.as_ref().is_some_and(is_kept) {
            self.resident = None;
            let volume = self.upload(backend, model);
            let first_levels = (backend == Backend::Cpu).then(|| job.levels.clone());
            let model = Arc::downgrade(model);
            self.resident = Some(Resident { model, backend, volume, first_levels });
        }
        if let Some(resident) = &mut self.resident
            && resident.first_levels.take_if(|first| *first != job.levels).is_some()
        {
            let indexed = model.subject.volume().and_then(|it| it.volume.clone().indexed().ok());
            resident.volume = indexed.map(|volume| Box::new(volume) as _);
        }
        let how = if request.is_finished() { "finished on the host, and uploaded" } else { how };
        Ok(Route { backend, device, how, reason, emulation })
    }

    fn upload(&self, backend: Backend, model: &Model) -> Option<Box<dyn Source>> {
        let volume = &model.subject.volume()?.volume;
        match backend {
            Backend::Gl => Some(Box::new(self.gl.as_ref()?.upload(volume).ok()?)),
            Backend::Cuda => Some(Box::new(self.cuda.as_ref()?.gpu.upload(volume).ok()?)),
            _ => None,
        }
    }

    /// The meshes on the host, by the back end that was last [prepared](Self::prepare).
    pub fn extract(
        &self,
        request: &MeshRequest,
        source: &dyn Source,
    ) -> quickmarch::Result<Vec<(SurfaceOf, Mesh)>> {
        let resident = self.resident.as_ref().expect("a back end has been prepared");
        let mut job = request.job.clone();
        job.backend = resident.backend;
        // Labels are found on the host, and a band is joined there.
        let is_for_host = job.labels.is_some() || job.upper_level.is_some();
        let on_gpu = resident.volume.as_deref().filter(|_| !is_for_host);
        let mut plan = job.plan(on_gpu.unwrap_or(source), request.model.mask.as_ref())?;
        if let Some(cuda) = &self.cuda {
            plan = plan.gpu(&cuda.gpu);
        }
        if let Some(context) = &self.gl {
            plan = plan.context(context);
        }
        plan.more_layers(request.model.subject.more_layers()).extract()
    }

    /// The back end must have been [prepared](Self::prepare).
    pub fn mesh(
        &mut self,
        backend: Backend,
        task: Task<'_>,
        target: &mut LevelBuffers<'_>,
    ) -> Result<Size> {
        let resident = self.resident.as_ref().and_then(|resident| resident.volume.as_deref());
        let source = resident.unwrap_or(task.source);
        let has_normals = task.has_normals;
        let extractor = match (backend, &mut self.cuda) {
            (Backend::Gl, _) => {
                let gl = self.gl.as_ref().context("gl has not been started")?;
                let extractor = task.extractor.backend(backend);
                return until_it_fits(
                    target,
                    |BufferNames { positions, normals, triangles, .. }| {
                        let normals = has_normals.then_some(normals);
                        let buffers = GlBuffers { positions, normals, triangles };
                        // SAFETY: the back buffers are this thread's until it reports.
                        Ok(unsafe {
                            match task.tessellation {
                                Some(space) => {
                                    gl.tessellate_into(&extractor, source, space, buffers)
                                }
                                None => gl.extract_into(&extractor, source, buffers),
                            }
                        }?)
                    },
                );
            }
            (Backend::Cuda, Some(cuda)) if cuda.owns_context => {
                let extractor = task.extractor.gpu(&cuda.gpu);
                return until_it_fits(target, |names| {
                    cuda.mesh(&extractor, source, names, has_normals)
                });
            }
            (Backend::Cuda, Some(cuda)) => task.extractor.gpu(&cuda.gpu),
            _ => task.extractor.backend(backend),
        };
        let calls = &self.calls;
        let workspace = &mut self.workspace;
        if task.emit == Emit::Atomic {
            return until_it_fits(target, |names| {
                let write =
                    |buffers: Buffers<'_>| extractor.extract_into(source, workspace, buffers);
                into_mapped(calls, names, names.room, has_normals, write)
            });
        }
        let surface = extractor.count(source, workspace)?;
        let size = surface.size();
        if !target.names.hold(size) {
            target.grow(size)?;
        }
        let lengths = [size.vertices.max(1), size.triangles.max(1)];
        into_mapped(calls, target.names, lengths, has_normals, |buffers| surface.write(buffers))
    }
}

impl Cuda {
    fn on(gpu: Gpu, owns_context: bool) -> Self {
        Self { registered: HashMap::new(), gpu, owns_context }
    }

    /// After a failure the buffers are no longer registered, and so can be replaced.
    fn mesh(
        &mut self,
        extractor: &Extractor<'_>,
        source: &dyn Source,
        BufferNames { positions, normals, triangles, .. }: BufferNames,
        has_normals: bool,
    ) -> Result<Size> {
        let shared = match self.registered.entry(positions) {
            Entry::Occupied(entry) => entry.into_mut(),
            // SAFETY: the context is current whenever this is used or dropped. The window deletes
            // buffers only when this thread asks for it, or has ended.
            Entry::Vacant(entry) => entry.insert(unsafe {
                let normals = has_normals.then_some(normals);
                SharedBuffers::register(&self.gpu, positions, normals, Some(triangles))
            }?),
        };
        Ok(extractor.extract_into_shared(source, shared).inspect_err(|_| {
            self.registered.remove(&positions);
        })?)
    }
}

/// Grows the buffers if a first attempt shows that they are too small.
fn until_it_fits(
    target: &mut LevelBuffers<'_>,
    mut attempt: impl FnMut(BufferNames) -> Result<Size>,
) -> Result<Size> {
    let outcome = attempt(target.names);
    let Some(&Error::TooSmall { needed, .. }) =
        outcome.as_ref().err().and_then(|e| e.downcast_ref())
    else {
        return outcome;
    };
    target.grow(needed)?;
    attempt(target.names)
}

/// Maps that many vertices and triangles for `write`.
fn into_mapped(
    calls: &Calls,
    names: BufferNames,
    [vertices, triangles]: [usize; 2],
    has_normals: bool,
    write: impl FnOnce(Buffers<'_>) -> quickmarch::Result<Size>,
) -> Result<Size> {
    if vertices > names.room[0] || triangles > names.room[1] {
        bail!("the OpenGL buffers are smaller than was asked for");
    }
    // SAFETY: the buffers are long enough, they are this thread's until it reports, and the work
    // item's fence has signalled that the GPU has finished drawing from them.
    unsafe {
        calls.with_mapped(names.positions, vertices, |positions| {
            calls.with_mapped(names.normals, vertices, |normals| {
                calls.with_mapped(names.triangles, triangles, |triangles| {
                    let buffers = Buffers::separate(positions, has_normals.then_some(normals));
                    Ok(write(buffers.triangles(triangles))?)
                })
            })
        })
    }
}
