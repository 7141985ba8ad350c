//! CUDA streams: launches, copies and fills. Empty ones are skipped without a call to the driver.

use std::ptr::null_mut;

use super::{
    bindings::sys::{CUstream, CUstream_flags},
    context::{ContextId, Current, check_device},
    device::Device,
    event::Event,
    module::Kernel,
};
use crate::Result;

/// Work in one stream runs in order, and after the call that queues it has returned.
#[derive(Debug)]
pub struct Stream {
    owner: Owner,
    handle: usize,
}

#[derive(Debug)]
enum Owner {
    Us(ContextId),
    Caller(&'static Device),
}

impl Current {
    /// A stream that does not wait for the default stream, nor holds it up.
    pub fn stream(&self) -> Result<Stream> {
        let mut handle = null_mut();
        let flags = CUstream_flags::CU_STREAM_NON_BLOCKING as u32;
        // SAFETY: it writes one handle.
        unsafe { self.calls().cuStreamCreate(&mut handle, flags) }
            .map_err(|fault| fault.during("make a stream"))?;
        Ok(Stream { owner: Owner::Us(self.id()), handle: handle as usize })
    }
}

impl Stream {
    /// A caller's `CUstream`, which is never destroyed here.
    ///
    /// # Safety
    /// It is 0, 1 or 2, which name the default streams, or a stream of the device's primary context
    /// that outlives the result.
    pub unsafe fn borrowed(device: &'static Device, handle: usize) -> Stream {
        Stream { owner: Owner::Caller(device), handle }
    }

    /// The `CUstream`.
    pub fn handle(&self) -> usize {
        self.handle
    }

    /// Runs `blocks` blocks of `threads` threads. The parameters are copied before it returns.
    ///
    /// # Safety
    /// The kernel takes one argument, laid out as `P`, and touches only memory that it may.
    pub unsafe fn launch<P: bytemuck::NoUninit>(
        &self,
        current: &Current,
        kernel: &Kernel,
        [blocks, threads]: [u32; 2],
        parameters: &P,
    ) -> Result<()> {
        if blocks == 0 {
            return Ok(());
        }
        let function = kernel.handle(current)?;
        let stream = self.checked(current)?;
        let mut arguments = [std::ptr::from_ref(parameters).cast_mut().cast()];
        let calls = current.calls();
        let list = arguments.as_mut_ptr();
        // SAFETY: the handles are alive, the driver only reads the argument, and the caller vouches
        // for the rest.
        unsafe {
            calls.cuLaunchKernel(function, blocks, 1, 1, threads, 1, 1, 0, stream, list, null_mut())
        }
        .map_err(|fault| fault.during(format_args!("launch {}", kernel.name())))
    }

    /// Copies to the host, and waits for that and all earlier work in the stream.
    ///
    /// # Safety
    /// `to` may be written, and `from` is device memory, for that many bytes.
    pub unsafe fn download(
        &self,
        current: &Current,
        to: *mut u8,
        from: u64,
        bytes: usize,
    ) -> Result<()> {
        if bytes == 0 {
            return Ok(());
        }
        let stream = self.checked(current)?;
        // SAFETY: the caller vouches for both ends, and the copy is over before this returns.
        unsafe { current.calls().cuMemcpyDtoHAsync_v2(to.cast(), from, bytes, stream) }
            .map_err(|fault| fault.during("copy from the device"))?;
        self.synchronize(current)
    }

    /// # Safety
    /// That many bytes at `to` are device memory that may be written.
    pub unsafe fn fill(&self, current: &Current, to: u64, byte: u8, bytes: u64) -> Result<()> {
        if bytes == 0 {
            return Ok(());
        }
        let stream = self.checked(current)?;
        // SAFETY: the caller vouches for the range.
        unsafe { current.calls().cuMemsetD8Async(to, byte, bytes as usize, stream) }
            .map_err(|fault| fault.during("fill memory on the device"))
    }

    /// Moves the event to the end of the work queued so far.
    pub fn record(&self, current: &Current, event: &Event) -> Result<()> {
        let event = event.handle(current)?;
        let stream = self.checked(current)?;
        // SAFETY: both handles are alive.
        unsafe { current.calls().cuEventRecord(event, stream) }
            .map_err(|fault| fault.during("record an event"))
    }

    /// Makes later work wait for what is queued in `other` now. The host does not wait.
    pub fn follow(&self, current: &Current, other: &Self) -> Result<()> {
        let event = current.event()?;
        other.record(current, &event)?;
        // SAFETY: both handles are alive. The event may be destroyed before the stream reaches it.
        unsafe {
            current.calls().cuStreamWaitEvent(self.checked(current)?, event.handle(current)?, 0)
        }
        .map_err(|fault| fault.during("wait for another stream"))
    }

    /// Waits for all the work queued so far.
    pub fn synchronize(&self, current: &Current) -> Result<()> {
        let stream = self.checked(current)?;
        // SAFETY: the stream is alive.
        unsafe { current.calls().cuStreamSynchronize(stream) }
            .map_err(|fault| fault.during("finish its work"))
    }

    pub(super) fn checked(&self, current: &Current) -> Result<CUstream> {
        match self.owner {
            Owner::Us(context) => context.check(current, "a stream")?,
            Owner::Caller(device) => check_device(device, current, "the stream")?,
        }
        Ok(self.handle as CUstream)
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        if let Owner::Us(context) = self.owner
            && let Some(current) = context.enter_to_free()
        {
            // SAFETY: we own it, and the driver still runs the work that is queued.
            let _ = unsafe { current.calls().cuStreamDestroy_v2(self.handle as CUstream) };
        }
    }
}
