//! The primary context: retaining it, making it current, and noticing when it has been reset.
//!
//! Any library in the process may reset it, which destroys every object in it. The next context has
//! the same handle and a new id. So each object keeps a [`ContextId`], and is never passed to the
//! driver in another context.

use std::{
    ptr::null_mut,
    sync::{MutexGuard, PoisonError},
};

use super::{bindings::sys::CUcontext, calls::Calls, device::Device, fault};
use crate::{Error, Result};

impl Device {
    /// Makes the primary context current on this thread, until the result is dropped.
    pub fn enter(&'static self) -> Result<Current> {
        self.driver.check_process()?;
        let (handle, serial) = self.retain()?;
        // SAFETY: we keep a reference on the context for ever.
        unsafe { self.calls().cuCtxPushCurrent_v2(handle) }
            .map_err(|fault| fault.during(format_args!("use {self}")))?;
        Ok(Current { context: ContextId { device: self, serial }, handle })
    }

    /// Whether this process has used it before.
    pub fn is_started(&self) -> bool {
        self.held().is_some()
    }

    fn held(&self) -> MutexGuard<'_, Option<u64>> {
        self.retained.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The primary context and its id. Retaining it is cheap while it lives, and is the only way to
    /// create it again after a reset.
    fn retain(&self) -> Result<(CUcontext, u64)> {
        let calls = self.calls();
        let mut context = null_mut();
        let mut id = 0;
        let failed = |fault: fault::Fault| fault.during(format_args!("use {self}"));
        // SAFETY: it writes one handle.
        unsafe { calls.cuDevicePrimaryCtxRetain(&mut context, self.handle) }.map_err(|fault| {
            match self.held().is_some() {
                true => failed(fault),
                false => Error::Unavailable(format!("{self} does not start: {fault}")),
            }
        })?;
        // SAFETY: the context is retained, and it writes one integer.
        let named = unsafe { calls.cuCtxGetId(context, &mut id) };
        if named.is_err() || self.held().replace(id) == Some(id) {
            // SAFETY: this gives back the reference that was just taken.
            let _ = unsafe { calls.cuDevicePrimaryCtxRelease_v2(self.handle) };
        }
        named.map(|()| (context, id)).map_err(failed)
    }
}

/// Proof that a device's primary context is current on this thread. Dropping it brings back the
/// context that was current before. They nest, and only the innermost device may be used.
pub struct Current {
    context: ContextId,
    /// Being a pointer, it also keeps this on its thread.
    handle: CUcontext,
}

impl Current {
    pub fn device(&self) -> &'static Device {
        self.context.device
    }

    pub fn id(&self) -> ContextId {
        self.context
    }

    /// Waits for the work of all streams, those of other libraries too.
    pub fn synchronize(&self) -> Result<()> {
        // SAFETY: the context is current.
        unsafe { self.calls().cuCtxSynchronize() }.map_err(|fault| fault.during("finish its work"))
    }

    pub(super) fn handle(&self) -> CUcontext {
        self.handle
    }

    pub(super) fn calls(&self) -> &'static Calls {
        self.context.device.calls()
    }
}

impl Drop for Current {
    fn drop(&mut self) {
        // SAFETY: this thread pushed a context, and it writes one handle.
        let _ = unsafe { self.calls().cuCtxPopCurrent_v2(&mut self.handle) };
    }
}

/// Identifies the context in which a driver object was made.
#[derive(Clone, Copy, Debug)]
pub struct ContextId {
    pub device: &'static Device,
    /// From `cuCtxGetId`.
    pub serial: u64,
}

impl ContextId {
    /// Fails unless this is the current context. `what` names the thing that was made in it.
    pub fn check(self, current: &Current, what: &str) -> Result<()> {
        check_device(self.device, current, what)?;
        if self.serial == current.context.serial {
            return Ok(());
        }
        let message = format!("{what} was lost when another library reset {}", self.device);
        Err(Error::Device { message, code: fault::CONTEXT_IS_DESTROYED })
    }

    /// Enters the context to free an object. `None` if the object is gone already or out of reach:
    /// after a reset, after a fork, or while the process ends.
    pub fn enter_to_free(self) -> Option<Current> {
        let current = self.device.is_active().ok()?.then(|| self.device.enter())?.ok()?;
        (current.context.serial == self.serial).then_some(current)
    }
}

pub(super) fn check_device(device: &Device, current: &Current, what: &str) -> Result<()> {
    if std::ptr::eq(device, current.device()) {
        return Ok(());
    }
    let message = format!("{what} belongs to {device}, not to {}", current.device());
    Err(Error::Device { message, code: fault::INVALID_HANDLE })
}
