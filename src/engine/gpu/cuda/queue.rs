//! One call's access to a GPU: memory, copies and launches, timed if that is wanted.

use std::{mem::MaybeUninit, sync::atomic::Ordering::Relaxed};

use bytemuck::{NoUninit, Pod};

use super::{
    driver::Current,
    formula::Spliced,
    gpu::{Gpu, Mark},
    pool::{Lease, PackedArrays},
    ptx::{Ptx, THREADS, only_kernel},
};
use crate::{Error, Result};

/// A grid has at most this many times the blocks that run at once. More than one wave lets the
/// device even out blocks of unequal cost, and few keep down what each spends on starting.
const WAVES: u64 = 4;

/// While it lives, the GPU's context is current.
pub(super) struct Queue<'a> {
    pub gpu: &'a Gpu,
    pub current: Current,
    available: u64,
}

/// A kernel to launch: `pass`, or `pass_variant`.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a> {
    pub ptx: &'static Ptx,
    pub name: &'static str,
    pub variant: Option<&'a str>,
    pub formula: Option<Spliced<'a>>,
    /// In a block, for a kernel that can have another number than `THREADS`.
    pub threads: Option<u32>,
}

impl Pass<'_> {
    /// The one that is named after its file.
    pub fn of(ptx: &'static Ptx) -> Self {
        Self { ptx, name: ptx.name, variant: None, formula: None, threads: None }
    }
}

impl<'a> Queue<'a> {
    pub fn new(gpu: &'a Gpu) -> Result<Self> {
        let current = gpu.enter()?;
        let available = gpu.0.pool.available(current.free_memory()?, gpu.0.limit.load(Relaxed));
        Ok(Self { gpu, current, available })
    }

    /// The bytes that this call may plan for. The rest is for the slack of leases, and the driver.
    pub fn room(&self) -> u64 {
        self.available - self.available / 8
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
        let lease =
            self.gpu.0.pool.lend(&self.current, arrays.bytes(), self.available / 64, what)?;
        let addresses = arrays.addresses(&lease);
        Ok((lease, addresses))
    }

    /// Runs a pass that has work for `blocks` blocks of `THREADS`.
    ///
    /// # Safety
    /// The parameter is the kernel's, and describes memory that may be used so.
    pub unsafe fn launch(
        &self,
        pass: Pass<'_>,
        blocks: u64,
        parameter: &impl NoUninit,
    ) -> Result<()> {
        if blocks == 0 {
            return Ok(());
        }
        let name =
            pass.variant.map_or(pass.name.into(), |variant| format!("{}_{variant}", pass.name));
        // The driver compiles all that it is given, which for a whole file takes seconds.
        let edit = |ptx: &str| match (only_kernel(ptx, &name), pass.formula) {
            (ptx, Some(formula)) => formula.splice(&ptx),
            (ptx, None) => ptx,
        };
        let key = format!("{name} {}", pass.formula.map_or("", Spliced::key));
        let kernel = self.current.kernel(pass.ptx, &name, &key, &edit)?;
        let threads = pass.threads.unwrap_or(THREADS as u32).min(kernel.most_threads());
        let blocks = blocks.min(WAVES * u64::from(kernel.resident_blocks()));
        let blocks = (blocks * THREADS).div_ceil(threads.into()) as u32;
        // SAFETY: the caller's promise.
        self.timed(pass.name, || unsafe {
            self.gpu.0.stream.launch(&self.current, &kernel, [blocks, threads], parameter)
        })
    }

    /// # Safety
    /// That much device memory at `to` may be written.
    pub unsafe fn upload<T: NoUninit>(&self, to: u64, items: &[T]) -> Result<()> {
        // SAFETY: the caller's promise.
        self.timed("upload", || unsafe {
            self.gpu.0.stream.upload(&self.current, to, bytemuck::cast_slice(items))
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

    fn timed(&self, stage: &'static str, work: impl FnOnce() -> Result<()>) -> Result<()> {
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
