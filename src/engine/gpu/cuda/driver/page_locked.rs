//! Memory of the host that the device can read while the host does something else.

use std::{ffi::c_void, ptr::null_mut};

use super::{
    context::{ContextId, Current},
    event::Event,
    fault,
    stream::Stream,
};
use crate::{Error, Result};

/// A buffer for uploads. It is not filled again or freed before the device has read it.
pub struct PageLocked {
    context: ContextId,
    address: usize,
    len: usize,
    /// Recorded after the last copy from it.
    copied: Event,
}

impl Current {
    /// `len` is not 0.
    pub fn page_locked(&self, len: usize) -> Result<PageLocked> {
        let copied = self.event()?;
        let mut pointer = null_mut();
        // SAFETY: it writes one pointer.
        unsafe { self.calls().cuMemAllocHost_v2(&mut pointer, len) }.map_err(|fault| {
            let what = format!("copying to {}", self.device());
            match fault.code {
                fault::OUT_OF_MEMORY => Error::OutOfMemory {
                    what: format!("cuMemAllocHost for {what}"),
                    bytes: len as u64,
                },
                _ => fault.during(format_args!("allocate a buffer for {what}")),
            }
        })?;
        Ok(PageLocked { context: self.id(), address: pointer as usize, len, copied })
    }
}

impl PageLocked {
    pub(super) fn address(&self) -> *mut c_void {
        self.address as *mut c_void
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Copies `from` into the buffer, and queues a copy from there to the device.
    ///
    /// # Safety
    /// As many bytes at `to` are device memory that may be written.
    pub unsafe fn upload(
        &mut self,
        current: &Current,
        stream: &Stream,
        to: u64,
        from: &[u8],
    ) -> Result<()> {
        assert!(from.len() <= self.len);
        self.copied.wait(current)?;
        let buffer = self.address().cast::<u8>();
        // SAFETY: the buffer has room, and the device has finished with it. The caller vouches for
        // `to`.
        unsafe {
            buffer.copy_from_nonoverlapping(from.as_ptr(), from.len());
            let stream = stream.checked(current)?;
            current.calls().cuMemcpyHtoDAsync_v2(to, buffer.cast(), from.len(), stream)
        }
        .map_err(|fault| fault.during("copy to the device"))?;
        stream.record(current, &self.copied).or_else(|_| stream.synchronize(current))
    }
}

impl Drop for PageLocked {
    fn drop(&mut self) {
        if let Some(current) = self.context.enter_to_free() {
            let _ = self.copied.wait(&current);
            // SAFETY: we own it, and no copy reads it any more.
            let _ = unsafe { current.calls().cuMemFreeHost(self.address()) };
        }
    }
}
