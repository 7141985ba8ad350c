//! What the simulator needs from the operating system: pages, their faults, and the program's OpenGL.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod platform;

pub use platform::{
    catch_faults, discard, exit, map, opengl, protect, read_if_mapped, stay_loaded, unmap,
};
use std::ffi::{c_char, c_void};
use std::sync::LazyLock;

pub static PAGE: LazyLock<usize> = LazyLock::new(platform::page_size);

/// What the host may do with a page.
#[derive(Clone, Copy)]
pub enum Access {
    Nothing,
    Read,
    ReadWrite,
}

/// Takes the address of a fault. If it gives `true` the access is tried again, and otherwise the
/// fault is left to the program.
pub type FaultHandler = fn(usize) -> bool;

/// `eglGetProcAddress`, or its twin in GLX or WGL.
pub type FindFunction = unsafe extern "system" fn(*const c_char) -> *const c_void;

/// `eglGetCurrentContext`, or its twin in GLX or WGL.
type CurrentContext = unsafe extern "system" fn() -> usize;
