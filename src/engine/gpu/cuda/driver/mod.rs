//! Safe wrappers for NVIDIA's driver. Each type frees its driver object when it is dropped.
//!
//! All work happens in a device's primary context. The CUDA runtime and the libraries built on it
//! use that context too, so their pointers and streams are valid here. It is current only while a
//! [`Current`] lives.

// Either file gives the driver's types as `sys`, its functions through `address!`, and `is_present`.
#[cfg_attr(not(feature = "cust"), path = "cudarc.rs")]
#[cfg_attr(feature = "cust", path = "cust.rs")]
mod bindings;
mod calls;
mod compiler;
mod context;
mod copies;
mod device;
mod event;
mod fault;
mod graphics;
mod memory;
mod module;
mod page_locked;
mod start;
mod stream;

pub(super) use context::{ContextId, Current};
pub use copies::CopySeconds;
pub(super) use device::Device;
pub(super) use event::Event;
pub(super) use graphics::{Registered, owner_of_gl_context};
pub(super) use memory::{Memory, ordinal_at};
pub(super) use module::{Kernel, KernelName};
pub(super) use page_locked::PageLocked;
pub(super) use stream::Stream;
