//! OpenGL behind safe calls: finding a context, entering it, and its buffers and programs.

mod about;
mod api;
mod bindings;
mod buffers;
mod egl;
mod feedback;
mod programs;

use std::{
    marker::PhantomData,
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

pub use about::Renderer;
use api::{Api, Loader};
use bindings::Bindings;
pub(super) use buffers::{Buffer, Reader};
use egl::Headless;
pub(super) use feedback::Drawing;
pub(super) use programs::{Programs, Stages};

use crate::{Error, Result};

/// The binding points for storage buffers that every driver has.
const SLOTS: u32 = 8;

/// Shaders number the bytes of a buffer in 32 bits, and the GPU's memory has other users.
const LARGEST_BLOCK: i64 = 1 << 30;

/// A context of OpenGL 4.3 or later, and the programs that were compiled in it.
pub(super) struct Device {
    pub renderer: Renderer,
    pub limits: Limits,
    api: Api,
    /// `None` if the context is the caller's.
    headless: Option<&'static Headless>,
    /// Whoever holds this has the context.
    programs: Mutex<Programs>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Limits {
    /// The most bytes of a buffer that a shader can see.
    pub block: u64,
    /// They start at a multiple of this, which is one of 16.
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
fn opened() -> Result<&'static (Headless, Renderer)> {
    static OPENED: OnceLock<Result<(Headless, Renderer)>> = OnceLock::new();
    OPENED.get_or_init(Headless::open).as_ref().map_err(|why| Error::Unavailable(why.to_string()))
}

/// What [`Context::headless`](super::Context::headless) finds, even if it is too old to use.
pub fn renderer() -> Result<Renderer> {
    Ok(opened()?.1.clone())
}

impl Device {
    pub fn headless() -> Result<Arc<Self>> {
        static SHARED: Mutex<Option<Arc<Device>>> = Mutex::new(None);
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(device) = &*shared {
            return Ok(device.clone());
        }
        let (headless, _) = opened()?;
        // SAFETY: the context is current here and in `enter`, and the functions are its own.
        let load = || unsafe { Self::new(&mut |name| headless.find(name), Some(headless)) };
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
        let api = unsafe { Api::load(loader) }?;
        let mut device =
            Self { renderer, limits: Limits::default(), api, headless, programs: Mutex::default() };
        let gl = Current { device: &device, on_this_thread: PhantomData };
        let alignment = gl.integer(api::SHADER_STORAGE_BUFFER_OFFSET_ALIGNMENT).max(1) as u64;
        // Some drivers give a size of 2 GiB or more as a negative number.
        let block = gl.integer(api::MAX_SHADER_STORAGE_BLOCK_SIZE);
        device.limits = Limits {
            block: if block < 0 { LARGEST_BLOCK } else { block.min(LARGEST_BLOCK) } as u64 / 16
                * 16,
            alignment: alignment << 4u32.saturating_sub(alignment.trailing_zeros()),
            groups: gl.indexed(api::MAX_COMPUTE_WORK_GROUP_COUNT, 0).max(1) as u64,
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
            // What the caller has left is not our failure.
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
    fn api(self) -> &'a Api {
        &self.device.api
    }

    /// `name` is of a state that is one number.
    fn integer(self, name: u32) -> i64 {
        let mut value = 0;
        // SAFETY: the context is current, and one number is written.
        unsafe { (self.api().GetInteger64v)(name, &mut value) };
        value
    }

    fn indexed(self, name: u32, index: u32) -> i64 {
        let mut value = 0;
        // SAFETY: as in `integer`.
        unsafe { (self.api().GetInteger64i_v)(name, index, &mut value) };
        value
    }

    /// One of the errors since the last call. A driver keeps one flag for each of the few kinds.
    fn take_error(self) -> Option<u32> {
        // SAFETY: the context is current.
        let errors = (0..8).map(|_| unsafe { (self.api().GetError)() });
        errors.take_while(|&code| code != 0).last()
    }

    pub fn check(self) -> Result<()> {
        self.take_error().map_or(Ok(()), |code| Err(self.failure(code)))
    }

    fn failure(self, code: u32) -> Error {
        let name = match code {
            0x0500 => "GL_INVALID_ENUM",
            0x0501 => "GL_INVALID_VALUE",
            0x0502 => "GL_INVALID_OPERATION",
            api::OUT_OF_MEMORY => "GL_OUT_OF_MEMORY",
            0x0507 => "GL_CONTEXT_LOST",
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
        unsafe { (self.api().MemoryBarrier)(api::ALL_BARRIER_BITS) };
    }
}
