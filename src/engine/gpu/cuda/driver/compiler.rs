//! Compiling PTX into modules, which is the one thing that `cudarc` and `cust` do differently.

use std::ffi::CStr;

#[cfg(feature = "cust")]
use cust::{error::CudaError, module::Module};

use super::{bindings::sys, calls::Calls, fault::Fault};

/// The crate that the features have chosen.
pub(super) struct Bindings;

pub(super) trait Compiler {
    /// Dropping it outside [`unload`](Self::unload) may call the driver, or may leak it.
    type Module: Send + Sync;

    /// Compiles PTX into the current context.
    fn load(calls: &Calls, ptx: &CStr) -> Result<Self::Module, Fault>;

    /// # Safety
    /// The module's context is alive and current.
    unsafe fn function(
        calls: &Calls,
        module: &Self::Module,
        name: &CStr,
    ) -> Result<sys::CUfunction, Fault>;

    /// # Safety
    /// The module's context is alive and current, and none of its kernels is queued or used again.
    unsafe fn unload(calls: &Calls, module: Self::Module);
}

#[cfg(not(feature = "cust"))]
impl Compiler for Bindings {
    /// A `CUmodule`.
    type Module = usize;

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

#[cfg(feature = "cust")]
impl Compiler for Bindings {
    type Module = Module;

    fn load(calls: &Calls, ptx: &CStr) -> Result<Module, Fault> {
        // `cust` cannot ask for the compiler's log, and has no name for PTX that is too new, so
        // those failures are repeated to learn the cause.
        Module::from_ptx_cstr(ptx, &[]).or_else(|error| {
            if matches!(error, CudaError::InvalidPtx | CudaError::UnknownError) {
                let module = calls.load_with_log(ptx)?;
                // SAFETY: it was loaded just now, and nothing else has it.
                unsafe { calls.cuModuleUnload(module) }?;
            }
            Err(calls.fault("cuModuleLoadDataEx", error as u32))
        })
    }

    unsafe fn function(
        calls: &Calls,
        module: &Module,
        name: &CStr,
    ) -> Result<sys::CUfunction, Fault> {
        match module.get_function(name.to_string_lossy()) {
            Ok(function) => Ok(function.to_raw()),
            Err(error) => Err(calls.fault("cuModuleGetFunction", error as u32)),
        }
    }

    unsafe fn unload(_: &Calls, module: Module) {
        drop(module);
    }
}
