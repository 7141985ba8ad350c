//! One OpenGL context, with or without a window, and making it current.

use std::{
    cell::Cell,
    ffi::{CString, c_void},
    num::NonZeroU32,
    rc::Rc,
};

use anyhow::{Context as _, Result};
use glium::SwapBuffersError;
use glutin::{
    context::{NotCurrentContext, PossiblyCurrentContext},
    display::GetGlDisplay,
    prelude::*,
    surface::{Surface, SwapInterval, WindowSurface},
};
use quickmarch::gl::Headless;

use super::{storage::without_map_read, windowless};

/// A context that is current nowhere, and so can go to another thread.
pub enum Idle {
    Windowed(NotCurrentContext, Surface<WindowSurface>),
    /// It shares with a window's context, but has no window of its own.
    Windowless(NotCurrentContext),
    Headless(Headless),
}

/// The context of this thread. A thread has only one.
pub enum Current {
    Windowed {
        context: PossiblyCurrentContext,
        surface: Surface<WindowSurface>,
        size: Cell<(u32, u32)>,
    },
    Windowless(PossiblyCurrentContext),
    Headless(Headless),
}

impl Idle {
    pub fn make_current(self) -> Result<Rc<Current>> {
        const REFUSED: &str = "the driver cannot activate an OpenGL context";
        Ok(Rc::new(match self {
            Self::Windowed(context, surface) => {
                let context = context.make_current(&surface).context(REFUSED)?;
                Current::Windowed { context, surface, size: Cell::new((1, 1)) }
            }
            Self::Windowless(context) => {
                Current::Windowless(windowless::make_current(context).context(REFUSED)?)
            }
            Self::Headless(context) => {
                // SAFETY: each of the viewer's threads has one context.
                unsafe { context.make_current() }.context(REFUSED)?;
                Current::Headless(context)
            }
        }))
    }
}

impl Current {
    /// The address of an OpenGL function, or null.
    pub fn address(&self, name: &str) -> *const c_void {
        let Ok(name) = CString::new(name) else { return std::ptr::null() };
        match self {
            Self::Windowed { context, .. } | Self::Windowless(context) => {
                context.display().get_proc_address(&name)
            }
            Self::Headless(context) => context.address(&name),
        }
    }

    /// Says whether a swap waits for the window's display. If that fails, the driver decides.
    pub(super) fn set_vsync(&self, is_on: bool) {
        if let Self::Windowed { context, surface, .. } = self {
            let wait = SwapInterval::Wait(NonZeroU32::MIN);
            let _ = surface
                .set_swap_interval(context, if is_on { wait } else { SwapInterval::DontWait });
        }
    }
}

impl Drop for Current {
    /// A context that stays current is never freed, and nothing can be done if it does.
    fn drop(&mut self) {
        match self {
            Self::Windowed { context, .. } => drop(context.make_not_current_in_place()),
            Self::Windowless(context) => windowless::release(context),
            // SAFETY: it is the one context of this thread.
            Self::Headless(context) => unsafe { context.release() },
        }
    }
}

// SAFETY: each method does what the trait asks, on the one context that this thread has.
unsafe impl glium::backend::Backend for Current {
    fn swap_buffers(&self) -> Result<(), SwapBuffersError> {
        let Self::Windowed { context, surface, .. } = self else { return Ok(()) };
        surface.swap_buffers(context).map_err(|_| SwapBuffersError::ContextLost)
    }

    unsafe fn get_proc_address(&self, name: &str) -> *const c_void {
        without_map_read(name, self.address(name))
    }

    fn get_framebuffer_dimensions(&self) -> (u32, u32) {
        match self {
            Self::Windowed { size, .. } => size.get(),
            Self::Windowless(_) | Self::Headless(_) => (1, 1),
        }
    }

    fn resize(&self, new: (u32, u32)) {
        if let Self::Windowed { context, surface, size } = self
            && let Some((width, height)) = NonZeroU32::new(new.0).zip(NonZeroU32::new(new.1))
            && size.replace(new) != new
        {
            surface.resize(context, width, height);
        }
    }

    fn is_current(&self) -> bool {
        match self {
            Self::Windowed { context, .. } | Self::Windowless(context) => context.is_current(),
            Self::Headless(_) => true,
        }
    }

    /// It has been current since it was made.
    unsafe fn make_current(&self) {}
}
