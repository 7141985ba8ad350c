//! Uploads through two page-locked buffers.
//!
//! The host fills one while the device reads the other. The driver is never given the caller's own
//! memory, because it does not promise to have read that when its call returns.

use std::sync::{Mutex, PoisonError};

use super::driver::{Current, PageLocked, Stream};
use crate::Result;

/// The most bytes in one copy. That is long enough for the bus's full speed.
pub(super) const CHUNK: usize = 4 << 20;

/// Locking pages is slow, so a buffer starts small, and grows only for an upload that needs it.
const LEAST: usize = 64 << 10;

/// The first buffer is the one that has been idle longest.
#[derive(Default)]
pub(super) struct Uploader(Mutex<[Option<PageLocked>; 2]>);

impl Uploader {
    /// Queues a copy of 1 to [`CHUNK`] bytes. They have been read when it returns.
    ///
    /// # Safety
    /// As many bytes at `to` are device memory that may be written.
    pub unsafe fn upload(
        &self,
        current: &Current,
        stream: &Stream,
        to: u64,
        from: &[u8],
    ) -> Result<()> {
        let mut buffers = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if buffers[0].as_ref().is_none_or(|buffer| buffer.len() < from.len()) {
            // Both grow, so that a call which repeats this one finds room in whichever comes first.
            let len = from.len().next_power_of_two().max(LEAST);
            *buffers = Default::default();
            *buffers = [Some(current.page_locked(len)?), Some(current.page_locked(len)?)];
        }
        buffers.swap(0, 1);
        // SAFETY: the caller's promise.
        unsafe { buffers[1].as_mut().expect("it was made").upload(current, stream, to, from) }
    }
}
