//! Running one check: its source goes to the GPU by its route, and the mesh is held to the CPU's.

use anyhow::{Context, Result, bail, ensure};
use quickmarch::{
    Backend, Error, Extractor, Mesh, Size, Source,
    cuda::{Compiling, DeviceBuffers, DeviceBytes, DeviceVolume, Gpu, SharedBuffers},
    gl::{self, Tessellation, Viewpoint},
};

use super::{
    compare::Tolerance,
    opengl::OwnContext,
    outcome::Skip,
    sources::{Input, Made, Scale},
    tasks::{Case, Route, Space},
};
use crate::command::engine::Engine;

/// A race on a real GPU does not show every time, so each check runs there this often.
const ROUNDS: usize = 3;

/// The most limits that are tried for slabs.
const LIMITS: usize = 16;

/// It sees the whole of a box from -1 to 1.
const CAMERA: Viewpoint = Viewpoint {
    eye: [2.4, -1.8, 0.0],
    axes: [[0.6, 0.8, 0.0], [0.0, 0.0, 1.0], [0.8, -0.6, 0.0]],
    slopes: [0.7; 2],
};

pub fn check(case: &Case, engine: &Engine, scale: Scale) -> Result<()> {
    case.input.with_source(scale, |made| {
        let extractor = made.extractor(&case.job);
        let expected = on_cpu(case, made)?;
        let tolerance = Tolerance::of(case, engine.backend, made.cell);
        let trip = Trip {
            route: case.route,
            compiling: case.compiling,
            extractor,
            made,
            expected: &expected,
        };
        for round in 1..=scale.pick(1, ROUNDS) {
            let mesh = match (&engine.gpu, &engine.gl) {
                (Some(gpu), _) => trip.through_cuda(gpu),
                (_, Some(context)) => trip.through_gl(context),
                _ => bail!("{} is no GPU", engine.backend),
            };
            let compared = mesh.and_then(|mesh| tolerance.compare(&mesh, &expected));
            match compared {
                Err(error) if error.is::<Skip>() => return Err(error),
                _ => compared.with_context(|| format!("{}, run {round}", made.about))?,
            }
        }
        Ok(())
    })
}

/// The right mesh. It fails if that would leave nothing to compare.
pub fn on_cpu(case: &Case, made: &Made<'_>) -> Result<Mesh> {
    let extractor = made.extractor(&case.job).backend(Backend::Cpu);
    let mesh = extractor.extract(made.source).context("on the CPU")?;
    let is_empty = matches!(case.input, Input::Volume(samples) if samples.is_empty);
    ensure!(mesh.is_empty() == is_empty, "the CPU's mesh has {} triangles", mesh.triangles().len());
    Ok(mesh)
}

/// One case's way to a GPU and back.
struct Trip<'a> {
    route: Route,
    compiling: Compiling,
    extractor: Extractor<'a>,
    made: &'a Made<'a>,
    expected: &'a Mesh,
}

impl Trip<'_> {
    fn through_cuda(&self, gpu: &Gpu) -> Result<Mesh> {
        let Self { made: Made { source, stored, .. }, .. } = *self;
        let on = |gpu: &Gpu| {
            gpu.set_compiling(self.compiling);
            self.extractor.clone().gpu(gpu)
        };
        match self.route {
            Route::Host => Ok(on(gpu).extract(*source)?),
            Route::Slabs => {
                let limited = Gpu::open(0)?;
                self.in_slabs(|bytes| {
                    limited.set_memory_limit(bytes);
                    on(&limited).extract(*source)
                })
            }
            Route::OnGpu => {
                let mut extractor = on(gpu);
                if let Some(mask) = stored.as_ref().and_then(|stored| stored.mask.as_ref()) {
                    extractor = extractor.device_mask(gpu.upload(mask)?);
                }
                let uploaded =
                    stored.as_ref().map(|stored| gpu.upload(stored.volume)).transpose()?;
                Ok(extractor.extract_on_device(or_source(&uploaded, *source))?.download()?)
            }
            Route::CallersMemory => self.in_callers_memory(gpu, &on(gpu)),
            Route::Interop => {
                let context = OwnContext::open()?;
                let gpu = Gpu::of_gl_context().map_err(|why| Skip(why.to_string()))?;
                context.fill_buffers(|buffers| {
                    let gl::GlBuffers { positions, normals, triangles } = buffers;
                    // SAFETY: the context is current, and the buffers outlive their registration.
                    let mut shared = unsafe {
                        SharedBuffers::register(&gpu, positions, normals, Some(triangles))
                    }?;
                    on(&gpu).extract_into_shared(*source, &mut shared)
                })
            }
            Route::GeometryShader(_) => bail!("cuda has no geometry shader"),
        }
    }

    fn in_callers_memory(&self, gpu: &Gpu, extractor: &Extractor<'_>) -> Result<Mesh> {
        let stored = self.made.stored.as_ref().context("this route is for a volume")?;
        let samples = DeviceBytes::new(gpu, stored.bytes)?;
        // SAFETY: the samples outlive the volume, and were written in the GPU's stream.
        let volume = unsafe { DeviceVolume::from_raw(gpu, samples.address(), stored.layout) }?;
        let vertices = self.expected.vertices().len();
        let triangles = self.expected.triangles().len();
        let array = |items: usize| DeviceBytes::new(gpu, &vec![0xab; 12 * items]);
        let positions = array(vertices)?;
        let normals = array(vertices)?;
        let corners = array(triangles)?;
        // SAFETY: the arrays are apart, have those sizes, and are read before they are dropped.
        let buffers = unsafe {
            DeviceBuffers::new(positions.address(), Some(normals.address()), vertices)
                .triangles(corners.address(), triangles)
        };
        let Size { vertices, triangles, .. } = extractor.extract_into_device(&volume, buffers)?;
        let mesh = Mesh::new(positions.read(vertices)?, corners.read(triangles)?)?;
        Ok(mesh.with_normals(normals.read(vertices)?)?)
    }

    fn through_gl(&self, headless: &gl::Context) -> Result<Mesh> {
        let Self { extractor, made: Made { source, stored, .. }, .. } = self;
        if self.route == Route::Host {
            return Ok(headless.extract(extractor, *source)?);
        }
        let own = OwnContext::open()?;
        // SAFETY: `own` is current until it is dropped, which is after this and what it uploads.
        let mut context = unsafe { gl::Context::from_current(|name| own.address(name)) }?;
        match self.route {
            Route::Slabs => self.in_slabs(|bytes| {
                context.set_largest_block(bytes)?;
                context.extract(extractor, *source)
            }),
            Route::OnGpu => {
                let uploaded = stored.as_ref().map(|it| context.upload(it.volume)).transpose()?;
                let source = or_source(&uploaded, *source);
                // SAFETY: nothing else uses the buffers.
                own.fill_buffers(|buffers| unsafe {
                    context.extract_into(extractor, source, buffers)
                })
            }
            Route::GeometryShader(space) => {
                let space = match space {
                    Space::Object => Tessellation::Object,
                    Space::View => Tessellation::View(CAMERA),
                    Space::Projection => Tessellation::Projection(CAMERA),
                };
                // SAFETY: nothing else uses the buffers.
                own.fill_buffers(|buffers| unsafe {
                    context.tessellate_into(extractor, *source, space, buffers)
                })
            }
            Route::Host | Route::CallersMemory | Route::Interop => bail!("gl has no such route"),
        }
    }

    /// Meshes within the first limit that will do, starting from one that is too low for the
    /// indices of the whole mesh.
    fn in_slabs(&self, mut within: impl FnMut(u64) -> quickmarch::Result<Mesh>) -> Result<Mesh> {
        let mut bytes = size_of_val(self.expected.triangles()) as u64 * 3 / 4;
        for _ in 1..LIMITS {
            match within(bytes) {
                Err(Error::OutOfMemory { .. }) => bytes += bytes / 3,
                outcome => return Ok(outcome?),
            }
        }
        Ok(within(bytes)?)
    }
}

/// The volume on the GPU, if there is one.
pub fn or_source<'a>(uploaded: &'a Option<impl Source>, source: &'a dyn Source) -> &'a dyn Source {
    uploaded.as_ref().map_or(source, |volume| volume)
}
