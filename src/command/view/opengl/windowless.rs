//! A context of the window system's that draws into no window, for the mesher's thread.
//!
//! The main thread waits for the mesher's, at a screenshot and at quit, so the mesher must never
//! wait for it. On macOS, glutin goes through the main thread to make a context current, to release
//! it, and to drop a surface. So there the mesher has no surface, and does not call glutin for these.

use anyhow::Result;
use glutin::{
    context::{NotCurrentContext, PossiblyCurrentContext},
    prelude::*,
};

#[cfg(target_os = "macos")]
mod system {
    use glutin::context::{AsRawContext, RawContext};
    use objc2::{class, msg_send, runtime::AnyObject};

    use super::*;

    pub fn is_possible(_: &NotCurrentContext) -> bool {
        true
    }

    pub fn make_current(context: NotCurrentContext) -> Result<PossiblyCurrentContext> {
        let RawContext::Cgl(object) = context.raw_context();
        // SAFETY: it is a living `NSOpenGLContext`, which any one thread may make current.
        let () = unsafe { msg_send![object.cast::<AnyObject>(), makeCurrentContext] };
        Ok(context.treat_as_possibly_current())
    }

    pub fn release(_: &PossiblyCurrentContext) {
        // SAFETY: it takes no argument, and changes only this thread's state.
        let () = unsafe { msg_send![class!(NSOpenGLContext), clearCurrentContext] };
    }
}

#[cfg(not(target_os = "macos"))]
mod system {
    use glutin::display::{Display, GetDisplayExtensions, GetGlDisplay};

    use super::*;

    /// WGL and GLX are given a hidden window, which needs no other thread there.
    pub fn is_possible(context: &NotCurrentContext) -> bool {
        match context.display() {
            Display::Egl(display) => display.extensions().contains("EGL_KHR_surfaceless_context"),
            _ => false,
        }
    }

    pub fn make_current(context: NotCurrentContext) -> Result<PossiblyCurrentContext> {
        let NotCurrentContext::Egl(context) = context else {
            anyhow::bail!("only EGL has contexts without a window")
        };
        Ok(PossiblyCurrentContext::Egl(context.make_current_surfaceless()?))
    }

    /// Nothing can be done if it fails.
    pub fn release(context: &PossiblyCurrentContext) {
        let _ = context.make_not_current_in_place();
    }
}

pub use system::{is_possible, make_current, release};
