//! NVIDIA's driver, behind types that own what they make.
//!
//! All work happens in a device's primary context, which the CUDA runtime and the libraries built
//! on it use too, so their pointers and streams are ours. It is current only while a [`Current`]
//! lives.

mod calls;
mod context;
#[cfg(not(feature = "cust"))]
mod cudarc;
#[cfg(feature = "cust")]
mod cust;
mod device;
mod event;
mod fault;
mod graphics;
mod memory;
mod module;
mod start;
mod stream;

use std::ffi::CStr;

use calls::Calls;
pub(super) use context::{Current, Home};
pub(super) use device::Device;
pub(super) use event::Event;
use fault::Fault;
pub(super) use graphics::{Registered, owner_of_gl_context};
pub(super) use memory::Memory;
use module::Kernel;
pub(super) use stream::Stream;

#[cfg(not(feature = "cust"))]
use self::cudarc::{Cudarc as Chosen, address, sys};
#[cfg(feature = "cust")]
use self::cust::{Cust as Chosen, address, sys};

/// What differs between the two crates that reach the driver. Each also gives the driver's types,
/// as `sys`, and the address of each of its functions, as `address!`.
trait Loader {
    /// Dropping it outside [`unload`](Self::unload) may call the driver, or may leak it.
    type Module: Send + Sync;

    /// Whether the driver's library is on this machine.
    fn is_present() -> bool;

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
