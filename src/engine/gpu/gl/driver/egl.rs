//! A context that needs no window and no display, from an EGL that is loaded at run time.

use std::{
    ffi::{CStr, c_void},
    panic::resume_unwind,
    ptr::{null, null_mut},
    thread,
};

use libloading::Library;

use super::{
    Renderer,
    api::{self, Egl, EglDevices, EglPlatforms, Handle},
};
use crate::{Error, Result};

const LIBRARY: &str = if cfg!(windows) { "libEGL.dll" } else { "libEGL.so.1" };
const ADVICE: &str = "install the GPU's driver, or Mesa \
                      (on Debian and Ubuntu: apt install libegl1 libegl-mesa0 libgl1-mesa-dri)";

const NONE: i32 = 0x3038;
const EXTENSIONS: i32 = 0x3055;
const SURFACE_TYPE: i32 = 0x3033;
const RENDERABLE_TYPE: i32 = 0x3040;
const OPENGL_BIT: i32 = 8;
const OPENGL_API: u32 = 0x30A2;
const MAJOR_VERSION: i32 = 0x3098;
const MINOR_VERSION: i32 = 0x30FB;
const PLATFORM_DEVICE: u32 = 0x313F;
const PLATFORM_SURFACELESS: u32 = 0x31DD;

/// Shader compilers recurse, and a formula can be long.
const STACK: usize = 64 << 20;

pub struct Headless {
    egl: &'static Egl,
    display: Handle,
    context: Handle,
}

// SAFETY: EGL's handles are valid on every thread, and its functions are thread-safe.
unsafe impl Send for Headless {}
// SAFETY: as above. EGL refuses to make a context current on a second thread.
unsafe impl Sync for Headless {}

impl Headless {
    /// Prefers a GPU that can compute, then software that can, and then any OpenGL 3.3.
    pub fn open() -> Result<(Self, Renderer)> {
        let egl = load()?;
        let rank = |found: &Renderer| (found.check_version().is_ok(), !found.is_software());
        aside(|| {
            let mut best: Option<(Self, Renderer)> = None;
            for display in displays(egl) {
                if let Some(next) = Self::on(egl, display)
                    && best.as_ref().is_none_or(|best| rank(&next.1) > rank(&best.1))
                    && rank(&best.insert(next).1) == (true, true)
                {
                    break;
                }
            }
            // The default display may be a window system's, so it is the last resort.
            // SAFETY: null names it.
            let by_default = || Self::on(egl, unsafe { (egl.GetDisplay)(null_mut()) });
            best.or_else(by_default).ok_or_else(|| {
                Error::Unavailable(format!("EGL has no driver for OpenGL 3.3 or later; {ADVICE}"))
            })
        })
    }

    /// A display is never terminated, since other libraries in the process get the same one.
    fn on(egl: &'static Egl, display: Handle) -> Option<(Self, Renderer)> {
        let (mut config, mut count) = (null_mut(), 0);
        let wanted = [SURFACE_TYPE, 0, RENDERABLE_TYPE, OPENGL_BIT, NONE];
        // SAFETY: EGL checks its handles, the lists end in `NONE`, and there is room for a config.
        let context = unsafe {
            if (egl.Initialize)(display, null_mut(), null_mut()) == 0
                || (egl.BindAPI)(OPENGL_API) == 0
                || (egl.ChooseConfig)(display, wanted.as_ptr(), &mut config, 1, &mut count) == 0
            {
                return None;
            }
            // The profile is core unless another is asked for.
            [[4, 3], [3, 3]].into_iter().find_map(|[major, minor]| {
                let version = [MAJOR_VERSION, major, MINOR_VERSION, minor, NONE];
                let context = (egl.CreateContext)(display, config, null_mut(), version.as_ptr());
                (!context.is_null()).then_some(context)
            })?
        };
        let headless = Self { egl, display, context };
        // SAFETY: the context is current, and the functions are its own.
        let renderer =
            headless.here(|| unsafe { Renderer::current(&mut |name| headless.find(name)) });
        Some((headless, renderer.ok()?))
    }

    /// The address of one of OpenGL's functions.
    pub fn find(&self, name: &CStr) -> *const c_void {
        // SAFETY: it takes any name.
        unsafe { (self.egl.GetProcAddress)(name.as_ptr()) }
    }

    /// Does some work with the context current, on a thread of its own. The caller's thread may
    /// have a context of GLX or WGL, which EGL could neither replace nor put back.
    pub fn enter<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        aside(|| self.here(work))
    }

    fn here<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        /// Frees the context for the next thread, also after a panic.
        struct Current<'a>(&'a Headless);
        impl Drop for Current<'_> {
            fn drop(&mut self) {
                let Headless { egl, display, .. } = *self.0;
                // SAFETY: the thread is ours, and so is whatever is current on it.
                unsafe {
                    (egl.MakeCurrent)(display, null_mut(), null_mut(), null_mut());
                    (egl.ReleaseThread)();
                }
            }
        }

        let (Self { egl, display, context }, _current) = (self, Current(self));
        // SAFETY: EGL checks its handles.
        let code = unsafe {
            (egl.BindAPI)(OPENGL_API);
            let is_current = (egl.MakeCurrent)(*display, null_mut(), null_mut(), *context) != 0;
            (!is_current).then(|| (egl.GetError)().cast_unsigned())
        };
        let Some(code) = code else { return work() };
        let message = format!("EGL cannot make the OpenGL context current: error {code:#x}");
        Err(Error::Device { message, code })
    }
}

impl Drop for Headless {
    fn drop(&mut self) {
        // SAFETY: it is ours, and is current nowhere.
        unsafe { (self.egl.DestroyContext)(self.display, self.context) };
    }
}

fn aside<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    thread::scope(|scope| {
        let builder = thread::Builder::new().name("quickmarch-gl".into()).stack_size(STACK);
        let thread = builder.spawn_scoped(scope, work).map_err(|cause| {
            Error::Unavailable(format!("cannot start a thread for OpenGL: {cause}"))
        })?;
        thread.join().unwrap_or_else(|panic| resume_unwind(panic))
    })
}

/// The library is never unloaded, because drivers leave threads and exit handlers behind.
fn load() -> Result<&'static Egl> {
    // SAFETY: the system's EGL is sound to load.
    let library = unsafe { Library::new(LIBRARY) }
        .map_err(|_| Error::Unavailable(format!("{LIBRARY} cannot be loaded; {ADVICE}")))?;
    let library = std::mem::ManuallyDrop::new(library);
    // SAFETY: a symbol is read as its address, and is the function of that name.
    let egl = unsafe {
        Egl::load(&mut |name| library.get::<*const c_void>(name).map_or(null(), |found| *found))
    };
    Ok(Box::leak(Box::new(egl?)))
}

/// One for each device, and Mesa's that has no surfaces. None needs a window system.
fn displays(egl: &Egl) -> Vec<Handle> {
    // SAFETY: an extension's functions are called only if it is listed, and with room for what
    // they write.
    unsafe {
        let extensions = api::text((egl.QueryString)(null_mut(), EXTENSIONS));
        let has = |name: &str| extensions.split(' ').any(|listed| listed == name);
        let loader = &mut |name: &CStr| (egl.GetProcAddress)(name.as_ptr());
        let Ok(platforms) = EglPlatforms::load(loader) else { return Vec::new() };
        let (mut devices, mut count) = ([null_mut(); 32], 0);
        if has("EGL_EXT_platform_device")
            && let Ok(listing) = EglDevices::load(loader)
        {
            (listing.QueryDevicesEXT)(devices.len() as i32, devices.as_mut_ptr(), &mut count);
        }
        let devices = devices.into_iter().take(count as usize).map(|at| (PLATFORM_DEVICE, at));
        let surfaceless = has("EGL_MESA_platform_surfaceless");
        devices
            .chain(surfaceless.then_some((PLATFORM_SURFACELESS, null_mut())))
            .map(|(platform, at)| (platforms.GetPlatformDisplayEXT)(platform, at, null()))
            .collect()
    }
}
