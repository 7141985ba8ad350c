//! Headless contexts from EGL, which is loaded at run time.

use std::{
    ffi::{CStr, c_char, c_void},
    ptr::{null, null_mut},
};

use libloading::Library;

use super::super::loader::{Loader, find, function_table, text};
use crate::{Error, Result};

const LIBRARY: &str = "libEGL.so.1";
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

/// An `EGLDisplay`, `EGLConfig`, `EGLContext`, `EGLSurface` or `EGLDeviceEXT`.
type Handle = *mut c_void;

function_table! { Egl, "egl":
    GetProcAddress(*const c_char) -> *const c_void;
    GetError() -> i32;
    QueryString(Handle, i32) -> *const c_char;
    GetDisplay(Handle) -> Handle;
    Initialize(Handle, *mut i32, *mut i32) -> u32;
    BindAPI(u32) -> u32;
    ChooseConfig(Handle, *const i32, *mut Handle, i32, *mut i32) -> u32;
    CreateContext(Handle, Handle, Handle, *const i32) -> Handle;
    DestroyContext(Handle, Handle) -> u32;
    MakeCurrent(Handle, Handle, Handle, Handle) -> u32;
    ReleaseThread() -> u32;
}

function_table! { EglPlatforms, "egl":
    GetPlatformDisplayEXT(u32, Handle, *const i32) -> Handle;
}

function_table! { EglDevices, "egl":
    QueryDevicesEXT(i32, *mut Handle, *mut i32) -> u32;
}

/// A context for each driver, of the first of these versions that it has. Each is made only when
/// the iterator gets to it.
pub fn candidates(versions: &[[i32; 2]]) -> Result<impl Iterator<Item = Context>> {
    let egl = load()?;
    let open = move |display| Context::open(egl, display, versions);
    let mut found = displays(egl).into_iter().filter_map(open).peekable();
    // The default display may be a window system's, so it is the last resort.
    let last_resort = match found.peek() {
        Some(_) => None,
        // SAFETY: null names the default display.
        None => open(unsafe { (egl.GetDisplay)(null_mut()) }),
    };
    Ok(found.chain(last_resort))
}

/// The error if there is no candidate.
pub fn no_driver() -> Error {
    Error::Unavailable(format!("EGL has no driver for OpenGL 3.3 or later; {ADVICE}"))
}

/// A core context without a surface.
pub struct Context {
    settings: Settings,
    handle: Handle,
}

/// What a context is made from.
#[derive(Clone, Copy)]
struct Settings {
    egl: &'static Egl,
    display: Handle,
    config: Handle,
    version: [i32; 2],
}

// SAFETY: EGL's handles are valid on every thread, and its functions are thread-safe.
unsafe impl Send for Context {}
// SAFETY: as above. EGL refuses to make a context current on a second thread.
unsafe impl Sync for Context {}

impl Context {
    /// A display is never terminated, since other libraries in the process get the same one.
    fn open(egl: &'static Egl, display: Handle, versions: &[[i32; 2]]) -> Option<Self> {
        let mut config = null_mut();
        let wanted = [SURFACE_TYPE, 0, RENDERABLE_TYPE, OPENGL_BIT, NONE];
        // SAFETY: EGL checks its handles, the list ends in `NONE`, and there is room for a config.
        let is_ready = unsafe {
            (egl.Initialize)(display, null_mut(), null_mut()) != 0
                && (egl.ChooseConfig)(display, wanted.as_ptr(), &mut config, 1, &mut 0) != 0
        };
        if !is_ready {
            return None;
        }
        let create =
            |&version| Self::create(Settings { egl, display, config, version }, null_mut());
        versions.iter().find_map(create)
    }

    fn create(settings: Settings, shared: Handle) -> Option<Self> {
        let Settings { egl, display, config, version: [major, minor] } = settings;
        // The profile is core unless another is asked for.
        let wanted = [MAJOR_VERSION, major, MINOR_VERSION, minor, NONE];
        // SAFETY: EGL checks its handles, and the list ends in `NONE`.
        let handle = unsafe {
            if (egl.BindAPI)(OPENGL_API) == 0 {
                return None;
            }
            (egl.CreateContext)(display, config, shared, wanted.as_ptr())
        };
        (!handle.is_null()).then(|| Self { settings, handle })
    }

    /// Another context, which shares its objects with this one.
    pub fn sharing(&self) -> Option<Self> {
        Self::create(self.settings, self.handle)
    }

    /// The address of one of OpenGL's functions, or null.
    pub fn address(&self, name: &CStr) -> *const c_void {
        // SAFETY: it takes any name.
        unsafe { (self.settings.egl.GetProcAddress)(name.as_ptr()) }
    }

    /// Replaces this thread's context with this one.
    pub fn make_current(&self) -> Result<()> {
        let Settings { egl, display, .. } = self.settings;
        // SAFETY: EGL checks its handles.
        let code = unsafe {
            (egl.BindAPI)(OPENGL_API);
            if (egl.MakeCurrent)(display, null_mut(), null_mut(), self.handle) != 0 {
                return Ok(());
            }
            (egl.GetError)().cast_unsigned()
        };
        let message = format!("EGL cannot make the OpenGL context current: error {code:#x}");
        Err(Error::Device { message, code })
    }

    /// Leaves this thread without a context.
    pub fn release(&self) {
        let Settings { egl, display, .. } = self.settings;
        // SAFETY: EGL checks its handles.
        unsafe {
            (egl.MakeCurrent)(display, null_mut(), null_mut(), null_mut());
            (egl.ReleaseThread)();
        }
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: it is ours. If it is still current somewhere, EGL waits until it is released.
        unsafe { (self.settings.egl.DestroyContext)(self.settings.display, self.handle) };
    }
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

/// A display for each device, and Mesa's surfaceless one. None needs a window system.
fn displays(egl: &Egl) -> Vec<Handle> {
    // SAFETY: an extension's functions are called only if it is listed, and with room for what
    // they write.
    unsafe {
        let extensions = text((egl.QueryString)(null_mut(), EXTENSIONS));
        let has = |name: &str| extensions.split(' ').any(|listed| listed == name);
        let loader = &mut |name: &CStr| (egl.GetProcAddress)(name.as_ptr());
        let Ok(platforms) = EglPlatforms::load(loader) else { return Vec::new() };
        let mut devices = [null_mut(); 32];
        let mut count = 0;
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
