//! OpenGL contexts that show no window, for the back end and for screenshots.
//!
//! This module picks the best context and lends it to threads. Making contexts is left to a
//! `platform` module, which has `candidates`, `no_driver` and a `Context`.

#[cfg_attr(windows, path = "wgl.rs")]
#[cfg_attr(target_os = "macos", path = "macos.rs")]
#[cfg_attr(not(any(windows, target_os = "macos")), path = "egl.rs")]
mod platform;
#[cfg(windows)]
mod window;

use std::{
    ffi::{CStr, c_void},
    panic::resume_unwind,
    thread,
};

use super::about::Renderer;
use crate::{Error, Result};

/// The versions to ask for, newest first, because some drivers give no more than is asked for.
const VERSIONS: [[i32; 2]; 4] = [[4, 6], [4, 5], [4, 3], [3, 3]];

/// Shader compilers recurse, and a formula can be long.
const STACK: usize = 64 << 20;

/// A context of OpenGL 3.3 or later that shows no window. One thread at a time can use it.
pub struct Headless {
    context: platform::Context,
    pub(super) renderer: Renderer,
}

impl Headless {
    /// Prefers a GPU that can compute, then software that can, and then any OpenGL 3.3.
    pub fn open() -> Result<Self> {
        let rank =
            |found: &Self| (found.renderer.check_version().is_ok(), !found.renderer.is_software());
        on_own_thread(|| {
            let mut best: Option<Self> = None;
            for next in platform::candidates(&VERSIONS)?.filter_map(Self::describe) {
                if rank(&next) == (true, true) {
                    return Ok(next);
                }
                if best.as_ref().is_none_or(|best| rank(&next) > rank(best)) {
                    best = Some(next);
                }
            }
            best.ok_or_else(platform::no_driver)
        })
    }

    fn describe(context: platform::Context) -> Option<Self> {
        // SAFETY: the context is current, and the functions are its own.
        let ask = || unsafe { Renderer::current(&mut |name| context.address(name)) };
        let renderer = while_current(&context, ask).ok()?;
        Some(Self { context, renderer })
    }

    /// A second context, which shares its buffers and fences with this one, which must not be current.
    pub fn sharing(&self) -> Result<Self> {
        let refused = || Error::Unavailable("the OpenGL driver cannot share a context".into());
        let context = on_own_thread(|| self.context.sharing().ok_or_else(refused))?;
        Ok(Self { context, renderer: self.renderer.clone() })
    }

    /// The address of one of its functions, or null. On Windows it must be current.
    pub fn address(&self, name: &CStr) -> *const c_void {
        self.context.address(name)
    }

    /// Makes it current on this thread, until [`release`](Self::release).
    ///
    /// # Safety
    /// The thread uses no other context.
    pub unsafe fn make_current(&self) -> Result<()> {
        self.context.make_current()
    }

    /// Leaves this thread without a context, so that another can take this one.
    ///
    /// # Safety
    /// The thread uses no other context.
    pub unsafe fn release(&self) {
        self.context.release();
    }

    /// Does some work with the context current, on a thread of its own. The caller's thread may
    /// have a context of another API, such as GLX, which could be neither replaced nor put back.
    pub(super) fn enter<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        on_own_thread(|| while_current(&self.context, work))
    }
}

/// The thread must be one of [`on_own_thread`].
fn while_current<T>(context: &platform::Context, work: impl FnOnce() -> Result<T>) -> Result<T> {
    /// Frees the context for the next thread, also after a panic.
    struct Release<'a>(&'a platform::Context);
    impl Drop for Release<'_> {
        fn drop(&mut self) {
            self.0.release();
        }
    }

    let _release = Release(context);
    context.make_current()?;
    work()
}

fn on_own_thread<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    thread::scope(|scope| {
        let builder = thread::Builder::new().name("quickmarch-gl".into()).stack_size(STACK);
        let thread = builder.spawn_scoped(scope, work).map_err(|cause| {
            Error::Unavailable(format!("cannot start a thread for OpenGL: {cause}"))
        })?;
        thread.join().unwrap_or_else(|panic| resume_unwind(panic))
    })
}
