//! The public handle to an OpenGL context, and the scratch buffers that it keeps.

use std::{
    ffi::{CStr, c_void},
    sync::{Arc, Mutex, PoisonError},
};

use super::{
    driver::{Device, Pace},
    queue::{Pool, Queue},
};
use crate::{Error, Result};

/// An OpenGL context to mesh in, and scratch memory on its GPU that is kept from one call to the
/// next. Clones share both.
///
/// ```no_run
/// use quickmarch::{Extractor, gl::Context};
///
/// let context = Context::headless()?;
/// let scan = context.upload(&quickmarch::io::read_volume("skull.nrrd")?)?;
/// for level in [100, 300] {
///     let mesh = context.extract(&Extractor::new(level), &scan)?;
///     println!("{} triangles", mesh.triangles().len());
/// }
/// # Ok::<(), quickmarch::Error>(())
/// ```
#[derive(Clone)]
pub struct Context(Arc<ContextState>);

struct ContextState {
    device: Arc<Device>,
    pool: Mutex<Pool>,
}

impl Context {
    /// A context of the library's own: from EGL, with no display, or on Windows from WGL, with a
    /// hidden window. Any thread can use it, and whatever context is current there stays so. Calls
    /// take turns.
    ///
    /// Without OpenGL 4.3, as on macOS, the error is [`Unavailable`](Error::Unavailable).
    pub fn headless() -> Result<Self> {
        Device::headless().map(Self::on)
    }

    /// The caller's context, which is current on this thread. Below OpenGL 4.3 the error is
    /// [`Unavailable`](Error::Unavailable).
    ///
    /// Each call puts back the program and the buffers that were bound, and clears `glGetError`.
    ///
    /// # Safety
    /// The loader gives that context's functions, or null. The context is current on the calling
    /// thread whenever the result, a clone, or a volume uploaded through it is used or dropped.
    pub unsafe fn from_current(mut loader: impl FnMut(&CStr) -> *const c_void) -> Result<Self> {
        // SAFETY: the caller's promise.
        unsafe { Device::new(&mut loader, None) }.map(Self::on)
    }

    fn on(device: Arc<Device>) -> Self {
        Self(Arc::new(ContextState { device, pool: Mutex::default() }))
    }

    /// The renderer, as the driver names it.
    pub fn name(&self) -> &str {
        &self.device().driver.renderer.name
    }

    /// The version of OpenGL: major and minor.
    pub fn version(&self) -> [u32; 2] {
        self.device().driver.renderer.version
    }

    /// Whether it runs on the CPU, so that its times say nothing about a GPU.
    pub fn is_software(&self) -> bool {
        self.device().driver.renderer.is_software()
    }

    /// For `quickmarch doctor`; not part of the stable interface.
    ///
    /// Acts as if a storage block could have only this many bytes, so that small sources go in
    /// slabs. It must be from [`from_current`](Self::from_current), and have no clone.
    #[doc(hidden)]
    pub fn set_largest_block(&mut self, bytes: u64) -> Result<()> {
        let most = self.device().enter(|gl, _| Ok(gl.ask_limits().block))?;
        let device = Arc::get_mut(&mut self.0).and_then(|state| Arc::get_mut(&mut state.device));
        let device = device.ok_or_else(|| Error::Invalid("the context is shared".into()))?;
        device.driver.limits.block = most.min(bytes) / 16 * 16;
        Ok(())
    }

    pub(super) fn device(&self) -> &Device {
        &self.0.device
    }

    pub(super) fn with_queue<T: Send>(
        &self,
        work: impl FnOnce(&mut Queue<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        self.device().enter(|gl, programs| {
            let pool = &mut *self.0.pool.lock().unwrap_or_else(PoisonError::into_inner);
            let mut queue = Queue { gl, programs, pool, pace: Pace::default() };
            let outcome = work(&mut queue);
            gl.publish();
            queue.pace.flush(gl);
            if matches!(outcome, Err(Error::OutOfMemory { .. })) {
                pool.clear(gl);
            }
            outcome
        })
    }
}

impl Drop for ContextState {
    fn drop(&mut self) {
        let pool = self.pool.get_mut().unwrap_or_else(PoisonError::into_inner);
        if !pool.is_empty() {
            let _ = self.device.enter(|gl, _| {
                pool.clear(gl);
                Ok(())
            });
        }
    }
}

impl std::fmt::Debug for Context {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Context").field(&self.name()).finish()
    }
}
