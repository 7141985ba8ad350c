//! The functions of the driver that we use.
//!
//! Both crates declare the result as a Rust enum, and a driver newer than the bindings returns
//! numbers that the enum lacks, which is undefined behaviour. So each function is called through
//! its address, as one that returns an integer.

use std::{
    ffi::{CStr, c_char, c_void},
    mem::transmute,
    ptr::{null, null_mut},
};

use super::{
    bindings::{address, sys::*},
    fault::Fault,
};

macro_rules! calls {
    ($($(#[$is_bound:meta])? $name:ident($($argument:ident: $type:ty),*);)*) => {
        /// Every function, found before any is used.
        #[allow(non_snake_case)]
        #[cfg_attr(feature = "cust", allow(dead_code, reason = "cust looks kernels up itself"))]
        pub(super) struct Calls {
            error_name: ErrorName,
            $($name: unsafe extern "C" fn($($type),*) -> u32,)*
        }

        #[allow(non_snake_case, clippy::too_many_arguments, clippy::missing_transmute_annotations)]
        #[cfg_attr(feature = "cust", allow(dead_code))]
        impl Calls {
            /// The error is the name of a function that the library lacks.
            pub fn find() -> Result<Self, &'static str> {
                let error_name = address!(cuGetErrorName).ok_or("cuGetErrorName")?;
                $(let $name = address!($name).ok_or(stringify!($name))?;)*
                // SAFETY: the signatures are those of `cuda.h`, where a `CUresult` has 32 bits.
                Ok(unsafe { Self { error_name: transmute(error_name), $($name: transmute($name),)* } })
            }

            $(
                /// # Safety
                /// The arguments are as `cuda.h` demands.
                pub unsafe fn $name(&self, $($argument: $type),*) -> Result<(), Fault> {
                    // SAFETY: the caller vouches for the arguments.
                    match unsafe { (self.$name)($($argument),*) } {
                        0 => Ok(()),
                        code => Err(self.fault(stringify!($name), code)),
                    }
                }
            )*
        }

        // This compiles only if each signature agrees with the crate's binding, where it has one.
        #[cfg(test)]
        const _: () = {
            // SAFETY: never called.
            $($(#[$is_bound])? let _ = |$($argument: $type),*| unsafe { $name($($argument),*) };)*
        };
    };
}

type ErrorName = unsafe extern "C" fn(u32, *mut *const c_char) -> u32;

calls! {
    cuInit(flags: u32);

    cuDeviceGetCount(count: *mut i32);
    cuDeviceGet(device: *mut CUdevice, ordinal: i32);
    cuDeviceGetName(name: *mut c_char, room: i32, device: CUdevice);
    cuDeviceGetAttribute(value: *mut i32, attribute: CUdevice_attribute, device: CUdevice);
    cuDeviceTotalMem_v2(bytes: *mut usize, device: CUdevice);

    cuDevicePrimaryCtxRetain(context: *mut CUcontext, device: CUdevice);
    cuDevicePrimaryCtxRelease_v2(device: CUdevice);
    cuDevicePrimaryCtxGetState(device: CUdevice, flags: *mut u32, active: *mut i32);
    cuCtxGetId(context: CUcontext, id: *mut u64);
    cuCtxPushCurrent_v2(context: CUcontext);
    cuCtxPopCurrent_v2(context: *mut CUcontext);
    cuCtxSynchronize();

    cuModuleLoadDataEx(
        module: *mut CUmodule, image: *const c_void,
        count: u32, options: *mut CUjit_option, values: *mut *mut c_void
    );
    cuModuleUnload(module: CUmodule);
    cuModuleGetFunction(function: *mut CUfunction, module: CUmodule, name: *const c_char);
    cuFuncGetAttribute(value: *mut i32, attribute: CUfunction_attribute, function: CUfunction);
    cuOccupancyMaxActiveBlocksPerMultiprocessor(
        blocks: *mut i32, function: CUfunction, threads: i32, shared: usize
    );
    cuLaunchKernel(
        function: CUfunction, blocks_x: u32, blocks_y: u32, blocks_z: u32,
        threads_x: u32, threads_y: u32, threads_z: u32, shared: u32, stream: CUstream,
        parameters: *mut *mut c_void, extra: *mut *mut c_void
    );

    cuMemGetInfo_v2(free: *mut usize, total: *mut usize);
    cuMemAlloc_v2(address: *mut CUdeviceptr, bytes: usize);
    cuMemFree_v2(address: CUdeviceptr);
    cuMemAllocHost_v2(address: *mut *mut c_void, bytes: usize);
    cuMemFreeHost(address: *mut c_void);
    cuPointerGetAttributes(
        count: u32, attributes: *mut CUpointer_attribute, values: *mut *mut c_void,
        address: CUdeviceptr
    );
    cuMemcpyHtoDAsync_v2(to: CUdeviceptr, from: *const c_void, bytes: usize, stream: CUstream);
    cuMemcpyDtoHAsync_v2(to: *mut c_void, from: CUdeviceptr, bytes: usize, stream: CUstream);
    cuMemcpyDtoDAsync_v2(to: CUdeviceptr, from: CUdeviceptr, bytes: usize, stream: CUstream);
    cuMemsetD8Async(to: CUdeviceptr, byte: u8, bytes: usize, stream: CUstream);

    cuStreamCreate(stream: *mut CUstream, flags: u32);
    cuStreamDestroy_v2(stream: CUstream);
    cuStreamSynchronize(stream: CUstream);
    cuStreamWaitEvent(stream: CUstream, event: CUevent, flags: u32);

    cuEventCreate(event: *mut CUevent, flags: u32);
    cuEventDestroy_v2(event: CUevent);
    cuEventRecord(event: CUevent, stream: CUstream);
    cuEventSynchronize(event: CUevent);
    cuEventElapsedTime(milliseconds: *mut f32, start: CUevent, end: CUevent);

    #[cfg(feature = "cust")]
    cuGLGetDevices_v2(count: *mut u32, devices: *mut CUdevice, room: u32, list: u32);
    #[cfg(feature = "cust")]
    cuGraphicsGLRegisterBuffer(resource: *mut CUgraphicsResource, buffer: u32, flags: u32);
    cuGraphicsUnregisterResource(resource: CUgraphicsResource);
    cuGraphicsMapResources(count: u32, resources: *mut CUgraphicsResource, stream: CUstream);
    cuGraphicsUnmapResources(count: u32, resources: *mut CUgraphicsResource, stream: CUstream);
    cuGraphicsResourceGetMappedPointer_v2(
        address: *mut CUdeviceptr, bytes: *mut usize, resource: CUgraphicsResource
    );
}

/// The newest CUDA that the driver supports, as 1000 × major + 10 × minor, or the error's number.
/// It stands apart because an old driver has this function, and lacks some of the others.
pub(super) fn driver_version() -> Option<Result<u32, u32>> {
    type Call = unsafe extern "C" fn(*mut u32) -> u32;
    let mut version = 0;
    let address = address!(cuDriverGetVersion)?;
    // SAFETY: it writes one integer, and may be called before `cuInit`.
    let code = unsafe { transmute::<*const c_void, Call>(address)(&mut version) };
    Some(if code == 0 { Ok(version) } else { Err(code) })
}

impl Calls {
    pub fn fault(&self, call: &'static str, code: u32) -> Fault {
        let mut name = null();
        // SAFETY: for a number that it knows, the driver points to a static string.
        let name = unsafe {
            let known = (self.error_name)(code, &mut name) == 0 && !name.is_null();
            known.then(|| CStr::from_ptr(name).to_string_lossy().into_owned())
        };
        let name = name.unwrap_or_else(|| format!("error {code}"));
        Fault { call, code, name, log: String::new() }
    }

    /// Compiles PTX into the current context. A fault carries what the compiler said.
    pub fn load_with_log(&self, ptx: &CStr) -> Result<CUmodule, Fault> {
        let mut log = [0u8; 4096];
        let mut options = [
            CUjit_option::CU_JIT_ERROR_LOG_BUFFER,
            CUjit_option::CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES,
        ];
        // A number is passed in place of a pointer, not behind one.
        let mut values = [log.as_mut_ptr().cast(), log.len() as *mut c_void];
        let options = options.as_mut_ptr();
        let values = values.as_mut_ptr();
        let mut module = null_mut();
        // SAFETY: the text ends in a zero, and both options have their values.
        let loaded = unsafe {
            self.cuModuleLoadDataEx(&mut module, ptx.as_ptr().cast(), 2, options, values)
        };
        loaded.map(|()| module).map_err(|fault| Fault { log: text(&log), ..fault })
    }
}

/// What the driver wrote into a buffer of zeros.
pub(super) fn text(buffer: &[u8]) -> String {
    let written = buffer.split(|&byte| byte == 0).next().unwrap_or_default();
    String::from_utf8_lossy(written).trim().into()
}
