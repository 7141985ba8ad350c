//! Times the device's own copies, which no pass that moves the same bytes can beat.

use std::sync::Arc;

use super::{context::Current, fault::Fault, stream::Stream};
use crate::{Error, Result};

const ROUNDS: usize = 4;

/// The time of one copy in each direction.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CopySeconds {
    /// From the host.
    pub to_device: f64,
    /// From one place in the device's memory to another.
    pub on_device: f64,
    /// From the device.
    pub to_host: f64,
}

impl Stream {
    /// Sends that many bytes from page-locked memory through two arrays on the device, and back.
    pub fn time_copies(self: &Arc<Self>, current: &Current, bytes: u64) -> Result<CopySeconds> {
        let calls = current.calls();
        let stream = self.checked(current)?;
        let first = current.allocate(bytes, self, "an array to copy")?;
        let second = current.allocate(bytes, self, "an array to copy")?;
        let len = bytes as usize;
        let buffer = current.page_locked(len.max(1))?;
        let host = buffer.address();

        let best_of = |copy: &dyn Fn() -> std::result::Result<(), Fault>| {
            (0..ROUNDS).try_fold(f64::INFINITY, |best, _| {
                let start = current.event()?;
                let end = current.event()?;
                self.record(current, &start)?;
                copy().map_err(|fault| fault.during("copy an array"))?;
                self.record(current, &end)?;
                Ok::<_, Error>(best.min(end.seconds_since(current, &start)?))
            })
        };
        let pattern = |(n, byte): (usize, &u8)| *byte == n as u8;
        // SAFETY: all three arrays have that size. The host touches its own only between copies,
        // each of which has been waited for.
        let measure = || unsafe {
            (0..len).for_each(|n| host.cast::<u8>().add(n).write(n as u8));
            let to_device =
                best_of(&|| calls.cuMemcpyHtoDAsync_v2(first.address(), host, len, stream))?;
            let on_device = best_of(&|| {
                calls.cuMemcpyDtoDAsync_v2(second.address(), first.address(), len, stream)
            })?;
            host.cast::<u8>().write_bytes(0, len);
            let to_host =
                best_of(&|| calls.cuMemcpyDtoHAsync_v2(host, second.address(), len, stream))?;
            let mut returned =
                std::slice::from_raw_parts(host.cast::<u8>(), len).iter().enumerate();
            match returned.position(|item| !pattern(item)) {
                None => Ok(CopySeconds { to_device, on_device, to_host }),
                Some(n) => {
                    let message =
                        format!("byte {n} changed on its way to {} and back", current.device());
                    Err(Error::Device { message, code: 0 })
                }
            }
        };
        let measured = measure();
        let finished = self.synchronize(current);
        measured.and_then(|seconds| finished.map(|()| seconds))
    }
}
