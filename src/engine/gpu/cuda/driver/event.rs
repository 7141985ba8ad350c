//! CUDA events, which mark and time the work in a stream.

use std::ptr::null_mut;

use super::{
    bindings::sys::CUevent,
    context::{ContextId, Current},
};
use crate::Result;

/// A place in a stream, and the time at which the device reached it.
#[derive(Debug)]
pub struct Event {
    context: ContextId,
    handle: usize,
}

impl Current {
    pub fn event(&self) -> Result<Event> {
        let mut handle = null_mut();
        // SAFETY: it writes one handle. With no flags, the event keeps time.
        unsafe { self.calls().cuEventCreate(&mut handle, 0) }
            .map_err(|fault| fault.during("make an event"))?;
        Ok(Event { context: self.id(), handle: handle as usize })
    }
}

impl Event {
    /// Waits for the work before its last recording, if there was one.
    pub fn wait(&self, current: &Current) -> Result<()> {
        // SAFETY: the event is alive.
        unsafe { current.calls().cuEventSynchronize(self.handle(current)?) }
            .map_err(|fault| fault.during("finish its work"))
    }

    /// Waits for this event. Both must have been recorded, `start` first.
    pub fn seconds_since(&self, current: &Current, start: &Event) -> Result<f64> {
        let calls = current.calls();
        let start = start.handle(current)?;
        let end = self.handle(current)?;
        let mut milliseconds = 0.0;
        // SAFETY: both events are alive, and it writes one number.
        unsafe {
            calls
                .cuEventSynchronize(end)
                .and_then(|()| calls.cuEventElapsedTime(&mut milliseconds, start, end))
        }
        .map_err(|fault| fault.during("time its work"))?;
        Ok(f64::from(milliseconds) / 1e3)
    }

    pub(super) fn handle(&self, current: &Current) -> Result<CUevent> {
        self.context.check(current, "an event")?;
        Ok(self.handle as CUevent)
    }
}

impl Drop for Event {
    fn drop(&mut self) {
        if let Some(current) = self.context.enter_to_free() {
            // SAFETY: we own it, and the driver keeps it for as long as queued work needs it.
            let _ = unsafe { current.calls().cuEventDestroy_v2(self.handle as CUevent) };
        }
    }
}
