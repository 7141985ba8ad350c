//! The driver through `cust`, which links the library.
//!
//! Modules are `cust`'s own. The rest goes through `cust::sys`, because the safe types cannot adopt
//! a caller's stream or push a primary context, and their errors lose the driver's newer codes.

use std::ffi::CStr;

use cust::{error::CudaError, module::Module};

use super::{Calls, Fault, Loader};

pub(super) mod sys {
    pub use cust::sys::*;

    // These bindings are of CUDA 11.4, which is older than the first call, and leave out OpenGL.
    unsafe extern "C" {
        pub fn cuCtxGetId(context: CUcontext, id: *mut u64) -> CUresult;
        pub fn cuGLGetDevices_v2(
            count: *mut u32,
            devices: *mut CUdevice,
            room: u32,
            list: u32,
        ) -> CUresult;
        pub fn cuGraphicsGLRegisterBuffer(
            resource: *mut CUgraphicsResource,
            buffer: u32,
            flags: u32,
        ) -> CUresult;
    }
}

macro_rules! address {
    ($name:ident) => {
        Some(super::sys::$name as *const std::ffi::c_void)
    };
}
pub(super) use address;

pub(super) struct Cust;

impl Loader for Cust {
    type Module = Module;

    fn is_present() -> bool {
        // The program would not have started otherwise.
        true
    }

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
