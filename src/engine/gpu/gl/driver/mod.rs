//! OpenGL behind safe calls: finding a context, entering it, and its buffers and programs.

mod about;
mod bindings;
mod buffers;
mod feedback;
mod functions;
mod headless;
mod loader;
mod programs;

use std::{
    marker::PhantomData,
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

pub use about::Renderer;
use bindings::Bindings;
pub(super) use buffers::{Buffer, Reader};
pub(super) use feedback::Drawing;
pub use functions::Functions;
use functions::NewerCalls;
use glow::HasContext;
pub use headless::Headless;
use loader::Loader;
pub(super) use programs::{Programs, Stages};

use crate::{Error, Result};

/// The functions that the back end calls through `glow`.
#[rustfmt::skip]
const THROUGH_GLOW: &[&str] = &[
    "glGetError", "glGetInteger64v", "glGetInteger64i_v", "glEnable", "glDisable", "glFlush",
    "glGenBuffers", "glDeleteBuffers", "glIsBuffer", "glBindBuffer", "glBindBufferBase",
    "glCreateShader", "glDeleteShader", "glShaderSource", "glCompileShader", "glGetShaderiv",
    "glGetShaderInfoLog", "glCreateProgram", "glDeleteProgram", "glIsProgram", "glAttachShader",
    "glLinkProgram", "glGetProgramiv", "glGetProgramInfoLog", "glUseProgram", "glUniform1ui",
    "glDispatchCompute", "glMemoryBarrier",
    // For `feedback`.
    "glGenFramebuffers", "glDeleteFramebuffers", "glBindFramebuffer",
    "glGenVertexArrays", "glDeleteVertexArrays", "glBindVertexArray",
    "glGenTransformFeedbacks", "glDeleteTransformFeedbacks", "glBindTransformFeedback",
    "glTransformFeedbackVaryings", "glBeginTransformFeedback", "glEndTransformFeedback",
    "glGenQueries", "glDeleteQueries", "glBeginQuery", "glEndQuery", "glGetQueryObjectui64v",
    "glUniform3i", "glDrawElements",
];

/// The binding points for storage buffers that every driver has.
const SLOTS: u32 = 8;

/// Shaders number the bytes of a buffer in 32 bits, and the GPU's memory has other users.
const LARGEST_BLOCK: i64 = 1 << 30;

/// A context of OpenGL 4.3 or later, and the programs that were compiled in it.
pub(super) struct Device {
    pub renderer: Renderer,
    pub limits: Limits,
    functions: Functions,
    newer: NewerCalls,
    /// `None` if the context is the caller's.
    headless: Option<&'static Headless>,
    /// Its lock also makes threads take turns at the context.
    programs: Mutex<Programs>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Limits {
    /// The most bytes of a buffer that a shader can see.
    pub block: u64,
    /// Those bytes start at a multiple of this, which is itself a multiple of 16.
    pub alignment: u64,
    /// The most work groups in a dispatch.
    groups: u64,
}

/// Proof that a device's context is current on this thread.
#[derive(Clone, Copy)]
pub(super) struct Current<'a> {
    pub device: &'a Device,
    on_this_thread: PhantomData<*const ()>,
}

/// The process has one headless context, since it takes long to start and to compile in.
fn opened() -> Result<&'static Headless> {
    static OPENED: OnceLock<Result<Headless>> = OnceLock::new();
    OPENED.get_or_init(Headless::open).as_ref().map_err(|why| Error::Unavailable(why.to_string()))
}

/// What [`Context::headless`](super::Context::headless) finds, even if it is too old to use.
pub fn renderer() -> Result<Renderer> {
    Ok(opened()?.renderer.clone())
}

impl Device {
    pub fn headless() -> Result<Arc<Self>> {
        static SHARED: Mutex<Option<Arc<Device>>> = Mutex::new(None);
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(device) = &*shared {
            return Ok(device.clone());
        }
        let headless = opened()?;
        // SAFETY: the context is current here and in `enter`, and the functions are its own.
        let load = || unsafe { Self::new(&mut |name| headless.address(name), Some(headless)) };
        Ok(shared.insert(headless.enter(load)?).clone())
    }

    /// # Safety
    /// The loader gives the functions of the current context. Unless that is `headless`, it is
    /// current whenever the result is entered or dropped.
    pub unsafe fn new(
        loader: Loader<'_>,
        headless: Option<&'static Headless>,
    ) -> Result<Arc<Self>> {
        // SAFETY: the caller's promise.
        let renderer = unsafe { Renderer::current(loader) }?;
        renderer.check_version()?;
        // SAFETY: the caller's promise.
        let functions = unsafe { Functions::load(loader, THROUGH_GLOW, &[]) }?;
        // SAFETY: the caller's promise.
        let newer = unsafe { NewerCalls::load(loader) }?;
        let mut device = Self {
            renderer,
            limits: Limits::default(),
            functions,
            newer,
            headless,
            programs: Mutex::default(),
        };
        let gl = Current { device: &device, on_this_thread: PhantomData };
        let alignment = gl.integer(glow::SHADER_STORAGE_BUFFER_OFFSET_ALIGNMENT).max(1) as u64;
        // Some drivers give a size of 2 GiB or more as a negative number.
        let block = gl.integer(glow::MAX_SHADER_STORAGE_BLOCK_SIZE);
        device.limits = Limits {
            block: if block < 0 { LARGEST_BLOCK } else { block.min(LARGEST_BLOCK) } as u64 / 16
                * 16,
            alignment: alignment << 4u32.saturating_sub(alignment.trailing_zeros()),
            groups: gl.indexed(glow::MAX_COMPUTE_WORK_GROUP_COUNT, 0).max(1) as u64,
        };
        Ok(Arc::new(device))
    }

    /// Does some work in the context, and fails if OpenGL reports an error.
    pub fn enter<T: Send>(
        &self,
        work: impl FnOnce(Current<'_>, &mut Programs) -> Result<T> + Send,
    ) -> Result<T> {
        let programs = &mut *self.programs.lock().unwrap_or_else(PoisonError::into_inner);
        let checked = || {
            let gl = Current { device: self, on_this_thread: PhantomData };
            // An error that the caller left behind must not fail this call.
            gl.take_error();
            let bindings = Bindings::save(gl);
            let outcome = work(gl, programs);
            drop(bindings);
            let status = gl.check();
            outcome.and_then(|value| status.map(|()| value))
        };
        match self.headless {
            Some(headless) => headless.enter(checked),
            None => checked(),
        }
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        let _ = self.enter(|gl, programs| {
            programs.clear(gl);
            Ok(())
        });
    }
}

impl<'a> Current<'a> {
    fn glow(self) -> &'a glow::Context {
        &self.device.functions.glow
    }

    fn buffer_calls(self) -> &'a functions::BufferCalls {
        &self.device.functions.buffers
    }

    /// Reads a piece of state, which must be a single number.
    fn integer(self, name: u32) -> i64 {
        // SAFETY: the context is current, and one number is written.
        unsafe { self.glow().get_parameter_i64(name) }
    }

    fn indexed(self, name: u32, index: u32) -> i64 {
        // SAFETY: as in `integer`.
        unsafe { self.glow().get_parameter_indexed_i64(name, index) }
    }

    /// The object that a `create` call has made. Only a driver that has failed makes none.
    fn created<T>(self, object: std::result::Result<T, String>) -> Result<T> {
        object.map_err(|_| self.failure(self.take_error().unwrap_or(0)))
    }

    /// One of the errors since the last call. A driver keeps one flag for each of the few kinds.
    fn take_error(self) -> Option<u32> {
        // SAFETY: the context is current.
        let errors = (0..8).map(|_| unsafe { self.glow().get_error() });
        errors.take_while(|&code| code != 0).last()
    }

    pub fn check(self) -> Result<()> {
        self.take_error().map_or(Ok(()), |code| Err(self.failure(code)))
    }

    fn failure(self, code: u32) -> Error {
        let name = match code {
            glow::INVALID_ENUM => "GL_INVALID_ENUM",
            glow::INVALID_VALUE => "GL_INVALID_VALUE",
            glow::INVALID_OPERATION => "GL_INVALID_OPERATION",
            glow::OUT_OF_MEMORY => "GL_OUT_OF_MEMORY",
            glow::CONTEXT_LOST => "GL_CONTEXT_LOST",
            _ => "an error",
        };
        let renderer = &self.device.renderer.name;
        let message =
            format!("OpenGL on {renderer} reports {name} ({code:#x}); use the cpu back end");
        Error::Device { message, code }
    }

    /// Makes what shaders have written visible to whatever comes next, such as drawing.
    pub fn publish(self) {
        // SAFETY: the context is current.
        unsafe { self.glow().memory_barrier(glow::ALL_BARRIER_BITS) };
    }
}
