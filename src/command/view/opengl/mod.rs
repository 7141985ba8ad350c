//! Two OpenGL contexts that share their buffers: one draws, and one serves the mesher's thread.

mod calls;
#[cfg(not(target_vendor = "apple"))]
mod headless;
mod windowed;

use std::{
    cell::Cell,
    ffi::{CString, c_void},
    num::NonZeroU32,
    rc::Rc,
};

use anyhow::{Context as _, Result, anyhow, bail};
pub use calls::{Calls, Fence, errors};
use glium::{SwapBuffersError, backend::Context, debug::DebugCallbackBehavior};
use glutin::{
    config::Config,
    context::{
        ContextApi, ContextAttributesBuilder, GlProfile, NotCurrentContext, PossiblyCurrentContext,
        Version,
    },
    display::GetGlDisplay,
    prelude::*,
    surface::{Surface, SwapInterval, WindowSurface},
};
pub use windowed::Windows;
use winit::raw_window_handle::RawWindowHandle;

/// A context that is current nowhere, and so can go to another thread.
pub struct Idle {
    context: NotCurrentContext,
    surface: Option<Surface<WindowSurface>>,
}

/// The context of this thread. A thread has only one.
pub struct Current {
    context: PossiblyCurrentContext,
    surface: Option<Surface<WindowSurface>>,
    size: Cell<(u32, u32)>,
}

/// The context that draws.
#[derive(Clone)]
pub struct Screen {
    pub gl: Rc<Context>,
    pub calls: Calls,
    current: Rc<Current>,
}

/// Contexts that need no display if the system allows it, and else those of unseen windows.
pub fn offscreen() -> Result<(Option<Windows>, Screen, Idle)> {
    #[cfg(not(target_vendor = "apple"))]
    let direct = headless::contexts().and_then(|[first, second]| Ok((Screen::new(first)?, second)));
    #[cfg(target_vendor = "apple")]
    let direct = Err::<(Screen, Idle), _>(anyhow!("this system has no EGL"));
    match direct {
        Ok((screen, second)) => Ok((None, screen, second)),
        Err(direct) => match Windows::open([1, 1]) {
            Ok((windows, screen, second)) => Ok((Some(windows), screen, second)),
            Err(windowed) => bail!("{direct:#}, and {windowed:#}"),
        },
    }
}

/// Two contexts of the newest version. Some drivers give no more than is asked for.
fn pair(config: &Config, window: Option<RawWindowHandle>) -> Result<[NotCurrentContext; 2]> {
    let display = config.display();
    let create = |(major, minor), shared: Option<&NotCurrentContext>| {
        let mut wanted = ContextAttributesBuilder::new()
            .with_profile(GlProfile::Core)
            .with_context_api(ContextApi::OpenGl(Some(Version::new(major, minor))));
        if let Some(shared) = shared {
            wanted = wanted.with_sharing(shared);
        }
        // SAFETY: the caller's window outlives the context.
        unsafe { display.create_context(config, &wanted.build(window)) }
    };
    let (version, first) = [(4, 6), (4, 5), (4, 3), (3, 3)]
        .into_iter()
        .find_map(|version| Some((version, create(version, None).ok()?)))
        .context("the driver's OpenGL is older than 3.3")?;
    let second = create(version, Some(&first)).context("the driver cannot share a context")?;
    Ok([first, second])
}

impl Idle {
    pub fn make_current(self) -> Result<Current> {
        let context = self.context.treat_as_possibly_current();
        let current = Current { context, surface: self.surface, size: Cell::new((1, 1)) };
        current.bind().context("the driver cannot activate an OpenGL context")?;
        Ok(current)
    }
}

impl Current {
    fn bind(&self) -> Result<()> {
        match (&self.surface, &self.context) {
            (Some(surface), context) => Ok(context.make_current(surface)?),
            #[cfg(not(target_vendor = "apple"))]
            (None, PossiblyCurrentContext::Egl(context)) => Ok(context.make_current_surfaceless()?),
            (None, _) => Err(anyhow!("it has no surface")),
        }
    }

    /// The address of an OpenGL function, or null.
    pub fn address(&self, name: &str) -> *const c_void {
        let find = |name: CString| self.context.display().get_proc_address(&name);
        CString::new(name).map_or(std::ptr::null(), find)
    }
}

impl Drop for Current {
    fn drop(&mut self) {
        // A context that stays current is never freed, and nothing can be done if it does.
        let _ = self.context.make_not_current_in_place();
    }
}

// SAFETY: each method does what the trait asks, on the one context that this thread has.
unsafe impl glium::backend::Backend for Current {
    fn swap_buffers(&self) -> Result<(), SwapBuffersError> {
        let swap = |surface: &Surface<_>| surface.swap_buffers(&self.context);
        self.surface.as_ref().map_or(Ok(()), swap).map_err(|_| SwapBuffersError::ContextLost)
    }

    unsafe fn get_proc_address(&self, name: &str) -> *const c_void {
        self.address(name)
    }

    fn get_framebuffer_dimensions(&self) -> (u32, u32) {
        self.size.get()
    }

    fn resize(&self, size: (u32, u32)) {
        if let (Some(surface), Some(width), Some(height)) =
            (&self.surface, NonZeroU32::new(size.0), NonZeroU32::new(size.1))
            && self.size.replace(size) != size
        {
            surface.resize(&self.context, width, height);
        }
    }

    fn is_current(&self) -> bool {
        self.context.is_current()
    }

    /// It has been current since it was made.
    unsafe fn make_current(&self) {}
}

impl Screen {
    fn new(idle: Idle) -> Result<Self> {
        let current = Rc::new(idle.make_current()?);
        if let Some(surface) = &current.surface {
            // Without it, frames just come faster than they are shown.
            let _ =
                surface.set_swap_interval(&current.context, SwapInterval::Wait(NonZeroU32::MIN));
        }
        // SAFETY: the context is current, and no other is ever made current on this thread.
        let gl = unsafe { Context::new(current.clone(), false, DebugCallbackBehavior::Ignore) }?;
        let calls = Calls::load(&current)?;
        Ok(Self { gl, calls, current })
    }

    /// Starts a frame of the window. It must be finished.
    pub fn frame(&self, size: (u32, u32)) -> glium::Frame {
        glium::backend::Backend::resize(&*self.current, size);
        glium::Frame::new(self.gl.clone(), size)
    }

    pub fn renderer(&self) -> &str {
        self.gl.get_opengl_renderer_string()
    }

    /// Whether the processor does the drawing.
    pub fn is_software(&self) -> bool {
        let name = self.renderer().to_lowercase();
        ["llvmpipe", "softpipe", "swiftshader", "software", "basic render"]
            .iter()
            .any(|mark| name.contains(mark))
    }
}
