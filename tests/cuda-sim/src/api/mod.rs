//! The exported calls. A new family of calls is one more file of `calls!` here, which `lookup` lists.
//!
//! # Safety
//!
//! Every call trusts its pointers as far as `cuda.h` says that the real one does.

#![allow(non_snake_case, clippy::missing_safety_doc, clippy::too_many_arguments)]

mod context;
mod control;
mod copy;
mod device;
mod graphics;
mod launch;
mod lookup;
mod memory;
mod module;
mod stream;

pub use {
    context::*, control::*, copy::*, device::*, graphics::*, launch::*, lookup::*, memory::*,
    module::*, stream::*,
};

use crate::error::{Error, NOT_INITIALIZED, Result, UNKNOWN, violation};
use crate::host_thread::HostThread;
use std::ffi::{CStr, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static INITIALISED: AtomicBool = AtomicBool::new(false);

/// Exports functions whose bodies give a `Result`, as calls that give a `CUresult`.
macro_rules! calls {
    ($($(#[$about:meta])* fn $name:ident($($argument:ident: $type:ty),* $(,)?) $body:block)*) => {
        /// The address of the call in this file that is exported under a name.
        pub(super) fn exported(name: &str) -> Option<*mut std::ffi::c_void> {
            match name {
                $(stringify!($name) => Some($name as *mut _),)*
                _ => None,
            }
        }
        $(
        $(#[$about])*
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($argument: $type),*) -> u32 {
            $crate::api::enter(stringify!($name), || $body)
        }
    )*};
}
use calls;

fn enter(name: &str, body: impl FnOnce() -> Result) -> u32 {
    if !INITIALISED.load(Relaxed)
        && !matches!(
            name,
            "cuInit"
                | "cuDriverGetVersion"
                | "cuGetErrorName"
                | "cuGetErrorString"
                | "cuGetProcAddress_v2"
        )
    {
        return NOT_INITIALIZED;
    }
    let result = catch_unwind(AssertUnwindSafe(body));
    match result.unwrap_or_else(|_| {
        Err(Error::Violation(UNKNOWN, "internal: the simulator panicked".into()))
    }) {
        Ok(()) => 0,
        Err(Error::Refusal(code)) => code,
        Err(Error::Violation(code, text)) => {
            HostThread::current().report(format!("{text} in {name}"));
            code
        }
    }
}

/// A pointer through which a call gives a result.
#[repr(transparent)]
pub struct Out<T>(*mut T);

impl<T> From<&mut T> for Out<T> {
    fn from(place: &mut T) -> Self {
        Self(place)
    }
}

impl<T> Out<T> {
    fn set(&self, value: T) -> Result {
        if self.0.is_null() {
            return Err(violation!(INVALID_VALUE, "bad call: the pointer for a result is null"));
        }
        // SAFETY: an `Out` is only set by an exported call, whose caller vouches for the pointer.
        unsafe { self.0.write_unaligned(value) };
        Ok(())
    }
}

/// # Safety
/// The pointer is null, or to a C string that outlives `'a`.
unsafe fn text<'a>(pointer: *const c_char) -> Result<&'a str> {
    // SAFETY: the caller's promise.
    let text = (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_str().ok());
    text.flatten()
        .ok_or_else(|| violation!(INVALID_VALUE, "bad call: a string is null, or is not text"))
}

/// Writes as much of `text` as fits, and a zero byte. Returns the length of the whole, without it.
///
/// # Safety
/// `out` is null or has `room` bytes.
unsafe fn write_text(text: &str, out: *mut c_char, room: usize) -> usize {
    if !out.is_null() && room > 0 {
        let length = text.len().min(room - 1);
        // SAFETY: `length + 1` is at most `room`.
        unsafe {
            out.copy_from(text.as_ptr().cast(), length);
            out.add(length).write(0);
        }
    }
    text.len()
}

fn check_flags(flags: u32, known: u32) -> Result {
    match flags & !known {
        0 => Ok(()),
        unknown => Err(violation!(INVALID_VALUE, "unsupported: flags {unknown:#x}")),
    }
}
