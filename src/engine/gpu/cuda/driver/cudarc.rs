//! The driver through `cudarc`, which opens the library at run time.

use std::ffi::{CStr, c_void};

pub(super) use cudarc::driver::sys;

use super::{Calls, Fault, Loader};

macro_rules! address {
    ($name:ident) => {
        super::cudarc::symbol(stringify!($name))
    };
}
pub(super) use address;

/// `None` if the library lacks it, where `cudarc`'s own wrappers would panic.
pub(super) fn symbol(name: &str) -> Option<*const c_void> {
    // SAFETY: the library is never closed, and only the address is taken.
    let find = || unsafe { sys::culib().get::<*const c_void>(name.as_bytes()) }.ok();
    Cudarc::is_present().then(find)?.map(|symbol| *symbol).filter(|address| !address.is_null())
}

pub(super) struct Cudarc;

impl Loader for Cudarc {
    /// A `CUmodule`.
    type Module = usize;

    fn is_present() -> bool {
        static PRESENT: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
        // SAFETY: this runs the initialisers of NVIDIA's library, which ask nothing of us.
        *PRESENT.get_or_init(|| unsafe { sys::is_culib_present() })
    }

    fn load(calls: &Calls, ptx: &CStr) -> Result<usize, Fault> {
        calls.load_with_log(ptx).map(|module| module as usize)
    }

    unsafe fn function(
        calls: &Calls,
        module: &usize,
        name: &CStr,
    ) -> Result<sys::CUfunction, Fault> {
        let mut function = std::ptr::null_mut();
        // SAFETY: the caller vouches for the module, and the name ends in a zero.
        unsafe { calls.cuModuleGetFunction(&mut function, *module as _, name.as_ptr()) }?;
        Ok(function)
    }

    unsafe fn unload(calls: &Calls, module: usize) {
        // SAFETY: the caller vouches for the module.
        let _ = unsafe { calls.cuModuleUnload(module as _) };
    }
}
