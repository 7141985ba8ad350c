//! The primary context: holding it, making it current, and noticing when it has been reset.
//!
//! Any library in the process may reset it, which destroys all that was made in it. The context
//! that follows has the same handle and a new id, so each thing remembers the id that it was made
//! under, and never reaches the driver under another.

use std::{
    ptr::null_mut,
    sync::{Mutex, MutexGuard, PoisonError},
};

use super::{Calls, Device, fault, sys::CUcontext};
use crate::{Error, Result};

/// The id of the context on which we keep a reference, so that it outlives each call.
#[derive(Default)]
pub(super) struct Primary(Mutex<Option<u64>>);

impl Primary {
    fn is_held(&self) -> bool {
        self.held().is_some()
    }

    fn held(&self) -> MutexGuard<'_, Option<u64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The context and its id. Retaining is cheap while it lives, and alone revives it if it has
    /// been reset.
    fn retain(&self, device: &Device) -> Result<(CUcontext, u64)> {
        let (calls, mut context, mut id) = (device.calls(), null_mut(), 0);
        let failed = |fault: fault::Fault| fault.during(format_args!("use {device}"));
        // SAFETY: it writes one handle.
        unsafe { calls.cuDevicePrimaryCtxRetain(&mut context, device.handle) }.map_err(
            |fault| match self.is_held() {
                true => failed(fault),
                false => Error::Unavailable(format!("{device} does not start: {fault}")),
            },
        )?;
        // SAFETY: the context is retained, and it writes one integer.
        let named = unsafe { calls.cuCtxGetId(context, &mut id) };
        if named.is_err() || self.held().replace(id) == Some(id) {
            // SAFETY: this gives back the reference that was just taken.
            let _ = unsafe { calls.cuDevicePrimaryCtxRelease_v2(device.handle) };
        }
        named.map(|()| (context, id)).map_err(failed)
    }
}

/// Proof that a device's primary context is current on this thread. Dropping it brings back the
/// context that was current before. They nest, and only the innermost device may be used.
pub struct Current {
    home: Home,
    /// Being a pointer, it also keeps this on its thread.
    handle: CUcontext,
}

impl Current {
    pub(super) fn push(device: &'static Device) -> Result<Self> {
        device.driver.check_process()?;
        let (handle, id) = device.primary.retain(device)?;
        // SAFETY: we keep a reference on the context for ever.
        unsafe { device.calls().cuCtxPushCurrent_v2(handle) }
            .map_err(|fault| fault.during(format_args!("use {device}")))?;
        Ok(Self { home: Home { device, id }, handle })
    }

    pub fn device(&self) -> &'static Device {
        self.home.device
    }

    pub fn home(&self) -> Home {
        self.home
    }

    pub(super) fn handle(&self) -> CUcontext {
        self.handle
    }

    pub(super) fn calls(&self) -> &'static Calls {
        self.home.device.calls()
    }
}

impl Drop for Current {
    fn drop(&mut self) {
        // SAFETY: this thread pushed a context, and it writes one handle.
        let _ = unsafe { self.calls().cuCtxPopCurrent_v2(&mut self.handle) };
    }
}

/// The context in which something was made.
#[derive(Clone, Copy, Debug)]
pub struct Home {
    pub device: &'static Device,
    pub id: u64,
}

impl Home {
    /// Fails unless this is the current context. `what` names the thing that was made in it.
    pub fn check(self, current: &Current, what: &str) -> Result<()> {
        check_device(self.device, current, what)?;
        if self.id == current.home.id {
            return Ok(());
        }
        let message = format!("{what} was lost when another library reset {}", self.device);
        Err(Error::Device { message, code: fault::CONTEXT_IS_DESTROYED })
    }

    /// Enters it to free something. `None` means that the thing is gone already, or out of reach:
    /// after a reset, after a fork, or while the process ends.
    pub fn revisit(self) -> Option<Current> {
        let current = self.device.is_active().ok()?.then(|| self.device.enter())?.ok()?;
        (current.home.id == self.id).then_some(current)
    }
}

pub(super) fn check_device(device: &Device, current: &Current, what: &str) -> Result<()> {
    if std::ptr::eq(device, current.device()) {
        return Ok(());
    }
    let message = format!("{what} belongs to {device}, not to {}", current.device());
    Err(Error::Device { message, code: fault::INVALID_HANDLE })
}
