//! A context to mesh in, which is the caller's or the library's headless one.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::{
    about::Renderer,
    bindings::Bindings,
    current::{Current, Driver},
    headless::Headless,
    loader::Loader,
    programs::Programs,
};
use crate::{Error, Result};

/// A context of OpenGL 4.3 or later, and the programs that were compiled in it.
pub struct Device {
    pub driver: Driver,
    /// `None` if the context is the caller's.
    headless: Option<&'static Headless>,
    /// Its lock also makes threads take turns at the context.
    programs: Mutex<Programs>,
}

/// The process has one headless context, since it takes long to start and to compile in.
fn opened() -> Result<&'static Headless> {
    static OPENED: OnceLock<Result<Headless>> = OnceLock::new();
    OPENED.get_or_init(Headless::open).as_ref().map_err(|why| Error::Unavailable(why.to_string()))
}

/// What [`Context::headless`](crate::gl::Context::headless) finds, even if it is too old to use.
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
        let driver = unsafe { Driver::load(loader) }?;
        Ok(Arc::new(Self { driver, headless, programs: Mutex::default() }))
    }

    /// Does some work in the context, and fails if OpenGL reports an error.
    pub fn enter<T: Send>(
        &self,
        work: impl FnOnce(Current<'_>, &mut Programs) -> Result<T> + Send,
    ) -> Result<T> {
        let programs = &mut *self.programs.lock().unwrap_or_else(PoisonError::into_inner);
        let checked = || {
            // SAFETY: a headless context has been entered, and the caller of `new` vouches for any other.
            let gl = unsafe { Current::assume(&self.driver) };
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
