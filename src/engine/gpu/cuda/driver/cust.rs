//! The driver through `cust`, which links the library.
//!
//! Modules are `cust`'s own. The rest goes through `cust::sys`, because the safe types cannot adopt
//! a caller's stream or push a primary context, and their errors lose the driver's newer codes.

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
        Some(super::bindings::sys::$name as *const std::ffi::c_void)
    };
}
pub(super) use address;

/// The program would not have started without the driver's library.
pub(super) fn is_present() -> bool {
    true
}
