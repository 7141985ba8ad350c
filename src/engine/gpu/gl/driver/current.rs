//! The functions and limits of a context, and the proof that it is current, which every call needs.

use std::marker::PhantomData;

use glow::HasContext;

use super::{
    about::Renderer,
    functions::{BufferCalls, Functions, NewerCalls},
    loader::Loader,
};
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

/// Shaders number the bytes of a buffer in 32 bits, and the GPU's memory has other users.
const LARGEST_BLOCK: i64 = 1 << 30;

/// What the driver of a context of OpenGL 4.3 or later offers.
pub struct Driver {
    pub renderer: Renderer,
    pub limits: Limits,
    functions: Functions,
    pub(super) newer: NewerCalls,
}

#[derive(Clone, Copy, Default)]
pub struct Limits {
    /// The most bytes of a buffer that a shader can see.
    pub block: u64,
    /// Those bytes start at a multiple of this, which is itself a multiple of 16.
    pub alignment: u64,
    /// The most work groups in a dispatch.
    pub(super) groups: u64,
}

/// Proof that a context is current on this thread.
#[derive(Clone, Copy)]
pub struct Current<'a> {
    pub driver: &'a Driver,
    on_this_thread: PhantomData<*const ()>,
}

impl Driver {
    /// # Safety
    /// The loader gives the functions of the current context, or null.
    pub(super) unsafe fn load(loader: Loader<'_>) -> Result<Self> {
        // SAFETY: the caller's promise.
        let renderer = unsafe { Renderer::current(loader) }?;
        renderer.check_version()?;
        // SAFETY: the caller's promise.
        let functions = unsafe { Functions::load(loader, THROUGH_GLOW, &[]) }?;
        // SAFETY: the caller's promise.
        let newer = unsafe { NewerCalls::load(loader) }?;
        let driver = Self { renderer, limits: Limits::default(), functions, newer };
        // SAFETY: the caller's promise.
        let limits = unsafe { Current::assume(&driver) }.ask_limits();
        Ok(Self { limits, ..driver })
    }
}

impl<'a> Current<'a> {
    /// # Safety
    /// The driver's context is current on this thread for as long as the result is used.
    pub(super) unsafe fn assume(driver: &'a Driver) -> Self {
        Self { driver, on_this_thread: PhantomData }
    }

    pub fn ask_limits(self) -> Limits {
        let alignment = self.integer(glow::SHADER_STORAGE_BUFFER_OFFSET_ALIGNMENT).max(1) as u64;
        let block = match self.integer(glow::MAX_SHADER_STORAGE_BLOCK_SIZE) {
            // Some drivers give a size of 2 GiB or more as a negative number.
            ..0 => LARGEST_BLOCK,
            block => block.min(LARGEST_BLOCK),
        };
        Limits {
            block: block as u64 / 16 * 16,
            alignment: alignment << 4u32.saturating_sub(alignment.trailing_zeros()),
            groups: self.indexed(glow::MAX_COMPUTE_WORK_GROUP_COUNT, 0).max(1) as u64,
        }
    }

    pub(super) fn glow(self) -> &'a glow::Context {
        &self.driver.functions.glow
    }

    pub(super) fn buffer_calls(self) -> &'a BufferCalls {
        &self.driver.functions.buffers
    }

    /// Reads a piece of state, which must be a single number.
    pub(super) fn integer(self, name: u32) -> i64 {
        // SAFETY: the context is current, and one number is written.
        unsafe { self.glow().get_parameter_i64(name) }
    }

    pub(super) fn indexed(self, name: u32, index: u32) -> i64 {
        // SAFETY: as in `integer`.
        unsafe { self.glow().get_parameter_indexed_i64(name, index) }
    }

    /// The object that a `create` call has made. Only a driver that has failed makes none.
    pub(super) fn created<T>(self, object: std::result::Result<T, String>) -> Result<T> {
        object.map_err(|_| self.failure(self.take_error().unwrap_or(0)))
    }

    /// One of the errors since the last call. A driver keeps one flag for each of the few kinds.
    pub(super) fn take_error(self) -> Option<u32> {
        // SAFETY: the context is current.
        let errors = (0..8).map(|_| unsafe { self.glow().get_error() });
        errors.take_while(|&code| code != 0).last()
    }

    pub fn check(self) -> Result<()> {
        self.take_error().map_or(Ok(()), |code| Err(self.failure(code)))
    }

    pub(super) fn failure(self, code: u32) -> Error {
        let name = match code {
            glow::INVALID_ENUM => "GL_INVALID_ENUM",
            glow::INVALID_VALUE => "GL_INVALID_VALUE",
            glow::INVALID_OPERATION => "GL_INVALID_OPERATION",
            glow::OUT_OF_MEMORY => "GL_OUT_OF_MEMORY",
            glow::CONTEXT_LOST => "GL_CONTEXT_LOST",
            _ => "an error",
        };
        let renderer = &self.driver.renderer.name;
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
