//! Headless contexts on Windows, from WGL. Each has a hidden window, since WGL has none without.

use std::{
    ffi::{CStr, c_void},
    io,
    ptr::{null, null_mut},
};

use windows_sys::{
    Win32::{
        Graphics::OpenGL::{
            HGLRC, wglCreateContext, wglDeleteContext, wglGetProcAddress, wglMakeCurrent,
        },
        System::LibraryLoader::{GetModuleHandleW, GetProcAddress},
    },
    w,
};

use super::{
    super::loader::{Loader, find, function_table, is_function},
    window::HiddenWindow,
};
use crate::{Error, Result};

const MAJOR_VERSION: i32 = 0x2091;
const MINOR_VERSION: i32 = 0x2092;

function_table! { WglVersions, "wgl":
    CreateContextAttribsARB(*mut c_void, HGLRC, *const i32) -> HGLRC;
}

/// At most one context, of the first of these versions that the driver has. Windows picks the GPU.
pub fn candidates(versions: &[[i32; 2]]) -> Result<impl Iterator<Item = Context>> {
    let window = HiddenWindow::open().map_err(|cause| {
        Error::Unavailable(format!("Windows gives no window for OpenGL: {cause}"))
    })?;
    Ok(Context::create(window, versions, null_mut()).into_iter())
}

/// The error if there is no candidate.
pub fn no_driver() -> Error {
    let message = "Windows has no driver for OpenGL 3.3 or later; install the driver from the \
                   GPU's maker, or use the cpu back end";
    Error::Unavailable(message.into())
}

/// A core context, and the window that it needs.
pub struct Context {
    handle: HGLRC,
    version: [i32; 2],
    window: HiddenWindow,
}

// SAFETY: a context may be made current on any thread.
unsafe impl Send for Context {}
// SAFETY: as above. WGL refuses to make a context current on a second thread.
unsafe impl Sync for Context {}

impl Context {
    /// The thread must have no context. Only a current one gives the function that makes a context
    /// of a chosen version, so a legacy context is made first.
    fn create(window: HiddenWindow, versions: &[[i32; 2]], shared: HGLRC) -> Option<Self> {
        let surface = window.surface();
        let of_version = |wgl: &WglVersions, version @ [major, minor]: [i32; 2]| {
            // The profile is core unless another is asked for.
            let wanted = [MAJOR_VERSION, major, MINOR_VERSION, minor, 0];
            // SAFETY: the window is open, `shared` is null or alive, and the list ends in a zero.
            let handle = unsafe { (wgl.CreateContextAttribsARB)(surface, shared, wanted.as_ptr()) };
            (!handle.is_null()).then_some((handle, version))
        };
        // SAFETY: the window is open, and the functions are used while their context is current.
        let (handle, version) = unsafe {
            let legacy = wglCreateContext(surface);
            if legacy.is_null() {
                return None;
            }
            let is_current = wglMakeCurrent(surface, legacy) != 0;
            let wgl = WglVersions::load(&mut address).ok().filter(|_| is_current);
            let made = wgl.and_then(|wgl| versions.iter().find_map(|&it| of_version(&wgl, it)));
            wglMakeCurrent(null_mut(), null_mut());
            wglDeleteContext(legacy);
            made?
        };
        Some(Self { handle, version, window })
    }

    /// Another context, which shares its objects with this one. Neither may be current.
    pub fn sharing(&self) -> Option<Self> {
        Self::create(HiddenWindow::open().ok()?, &[self.version], self.handle)
    }

    /// The address of one of OpenGL's functions, or null. The context must be current.
    pub fn address(&self, name: &CStr) -> *const c_void {
        address(name)
    }

    /// Replaces this thread's context with this one.
    pub fn make_current(&self) -> Result<()> {
        // SAFETY: both handles are alive.
        if unsafe { wglMakeCurrent(self.window.surface(), self.handle) } != 0 {
            return Ok(());
        }
        let cause = io::Error::last_os_error();
        let message = format!("WGL cannot make the OpenGL context current: {cause}");
        Err(Error::Device { message, code: cause.raw_os_error().unwrap_or(0).cast_unsigned() })
    }

    /// Leaves this thread without a context.
    pub fn release(&self) {
        // SAFETY: null stands for no context.
        unsafe { wglMakeCurrent(null_mut(), null_mut()) };
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: it is ours. If it is still current on another thread, WGL refuses.
        unsafe { wglDeleteContext(self.handle) };
    }
}

/// The driver has the newer functions, and `opengl32.dll` those of OpenGL 1.1.
fn address(name: &CStr) -> *const c_void {
    let name = name.as_ptr().cast();
    // SAFETY: both calls take any name, and the library is linked in.
    let function = unsafe {
        wglGetProcAddress(name)
            .filter(|&function| is_function(function as *const c_void))
            .or_else(|| GetProcAddress(GetModuleHandleW(w!("opengl32.dll")), name))
    };
    function.map_or(null(), |function| function as *const c_void)
}
