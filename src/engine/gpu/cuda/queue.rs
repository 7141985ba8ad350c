//! One call's access to a GPU: memory and copies, timed if that is wanted.

use std::{cell::OnceCell, mem::MaybeUninit, sync::atomic::Ordering::Relaxed};

use bytemuck::{NoUninit, Pod};

use super::{
    driver::Current,
    gpu::{Gpu, Mark},
    pool::{Holdings, Lease, PackedArrays},
    uploader::CHUNK,
};
use crate::{Error, Result};

/// While it lives, the GPU's context is current.
pub(super) struct Queue<'a> {
    pub gpu: &'a Gpu,
    pub current: Current,
    /// What the pool held when the call began.
    before: Holdings,
    /// What the GPU's limit leaves for this call.
    allowed: u64,
    /// The same for the device's free memory. The driver takes long to tell that, so it is asked
    /// only if the pool's idle memory does not suffice.
    available: OnceCell<u64>,
}

impl<'a> Queue<'a> {
    pub fn new(gpu: &'a Gpu) -> Result<Self> {
        let current = gpu.enter()?;
        let before = gpu.0.pool.holdings();
        let allowed = gpu.0.limit.load(Relaxed).saturating_sub(before.lent);
        Ok(Self { gpu, current, before, allowed, available: OnceCell::new() })
    }

    /// Whether this call may plan for so many bytes in all.
    pub fn holds(&self, bytes: u64) -> bool {
        bytes <= self.before.idle.min(without_margin(self.allowed)) || bytes <= self.room()
    }

    /// The most bytes that this call may plan for.
    pub fn room(&self) -> u64 {
        without_margin(*self.available.get_or_init(|| {
            // If the driver fails here, the next allocation tells why.
            let free = self.current.free_memory().unwrap_or(self.gpu.memory());
            let Holdings { idle, lent } = self.gpu.0.pool.holdings();
            (free + idle + lent).saturating_sub(self.before.lent).min(self.allowed)
        }))
    }

    /// A bound on the room, for which the driver is not asked.
    pub fn most_memory(&self) -> u64 {
        self.gpu.memory().min(self.allowed)
    }

    pub fn too_large(&self, what: &str, bytes: u64) -> Error {
        Error::OutOfMemory { what: format!("on {}, {what}", self.gpu.device()), bytes }
    }

    /// Memory for some arrays, and the address of each.
    pub fn lease<const N: usize>(
        &self,
        arrays: PackedArrays<N>,
        what: &str,
    ) -> Result<(Lease, [u64; N])> {
        let slack = self.available.get().copied().unwrap_or(self.most_memory()) / 64;
        let state = &self.gpu.0;
        let allocate = |bytes| self.current.allocate(bytes, &state.stream, what);
        let lease = state.pool.lend(arrays.bytes(), slack, allocate)?;
        let addresses = arrays.addresses(&lease);
        Ok((lease, addresses))
    }

    /// A call's first [`lease`](Self::lease), which fails unless the call has that much room.
    pub fn checked_lease<const N: usize>(
        &self,
        arrays: PackedArrays<N>,
        what: &str,
    ) -> Result<(Lease, [u64; N])> {
        if !self.holds(arrays.bytes()) {
            return Err(self.too_large(what, arrays.bytes()));
        }
        self.lease(arrays, what)
    }

    /// The items have been read when it returns.
    ///
    /// # Safety
    /// That much device memory at `to` may be written.
    pub unsafe fn upload<T: NoUninit>(&self, to: u64, items: &[T]) -> Result<()> {
        let state = &self.gpu.0;
        let mut chunks = bytemuck::cast_slice(items).chunks(CHUNK).zip((to..).step_by(CHUNK));
        chunks.try_for_each(|(chunk, to)| {
            // SAFETY: the caller's promise.
            self.timed("upload", || unsafe {
                state.uploader.upload(&self.current, &state.stream, to, chunk)
            })
        })
    }

    /// Fills `items`, and so waits for the device.
    ///
    /// # Safety
    /// That much device memory at `from` has been written.
    pub unsafe fn download<T: Pod>(&self, items: &mut [MaybeUninit<T>], from: u64) -> Result<()> {
        let to = items.as_mut_ptr().cast();
        let bytes = size_of_val(items);
        // SAFETY: the caller's promise, and any bytes make a `T`.
        self.timed("download", || unsafe {
            self.gpu.0.stream.download(&self.current, to, from, bytes)
        })
    }

    /// # Safety
    /// As for [`download`](Self::download).
    pub unsafe fn read<T: Pod>(&self, from: u64) -> Result<T> {
        let mut item = [MaybeUninit::uninit()];
        // SAFETY: the caller's promise, and it is then filled.
        unsafe { self.download(&mut item, from).map(|()| item[0].assume_init()) }
    }

    /// # Safety
    /// As for [`upload`](Self::upload).
    pub unsafe fn fill(&self, to: u64, byte: u8, bytes: u64) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe { self.gpu.0.stream.fill(&self.current, to, byte, bytes) }
    }

    pub fn timed(&self, stage: &'static str, work: impl FnOnce() -> Result<()>) -> Result<()> {
        if self.gpu.marks().is_none() {
            return work();
        }
        let mark = Mark { stage, start: self.current.event()?, end: self.current.event()? };
        self.gpu.0.stream.record(&self.current, &mark.start)?;
        work()?;
        self.gpu.0.stream.record(&self.current, &mark.end)?;
        if let Some(marks) = &mut *self.gpu.marks() {
            marks.push(mark);
        }
        Ok(())
    }
}

/// The margin is for the slack of leases, and for the driver.
fn without_margin(bytes: u64) -> u64 {
    bytes - bytes / 8
}
