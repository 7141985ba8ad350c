//! Launching a pass, in parts if it is long.
//!
//! A GPU that drives a display is reset if one launch takes about two seconds. Passes that do
//! little for each byte cannot come near that. The others are cut into parts by an estimate of their
//! instructions, and the host waits between parts, since Windows times launches that it has sent
//! together as one.

use std::{ops::Range, sync::Arc};

use bytemuck::NoUninit;

use super::{
    driver::{Kernel, KernelName},
    formula::DeviceFormula,
    params::Params,
    ptx::{Ptx, THREADS, only_kernel},
    queue::Queue,
};
use crate::{Result, base::interrupt};

/// A grid has at most this many times the blocks that run at once. More than one wave lets the
/// device even out blocks of unequal cost, and few keep down what each spends on starting.
const WAVES: u64 = 4;

/// What a part should take at the device's full speed. The rest of the two seconds is for items of
/// unequal cost, for waiting on memory, and for a clock that has been slowed.
const PART_SECONDS: f64 = 0.05;

/// A kernel to launch: `pass`, or `pass_variant`.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a> {
    pub ptx: &'static Ptx,
    pub name: &'static str,
    pub variant: Option<&'static str>,
    /// The size of the kernel's blocks, and another if it can have any and one was asked for.
    pub threads: u64,
    pub asked_threads: Option<u32>,
    /// The instructions of one value of a field, and of one gradient.
    pub lengths: [f64; 2],
    /// If the kernel interprets one. With a variant, the pass can also be compiled for it.
    pub formula: Option<&'a DeviceFormula<'a>>,
}

/// What a pass has to do.
#[derive(Clone, Copy, Default)]
pub(super) struct Work {
    /// How many items the kernel's loop has, and how many of them a block takes at once.
    pub items: u64,
    pub in_block: u64,
    /// For all items together: the values and gradients of a field, and the other instructions of
    /// single threads.
    pub values: f64,
    pub gradients: f64,
    pub instructions: f64,
}

impl Pass<'_> {
    /// The one that is named after its file.
    pub fn of(ptx: &'static Ptx) -> Self {
        Self {
            ptx,
            name: ptx.name,
            variant: None,
            threads: THREADS,
            asked_threads: None,
            lengths: [0.0; 2],
            formula: None,
        }
    }

    fn kernel_name(&self, variant: Option<&str>) -> KernelName {
        let name = variant.map_or(self.name.into(), |variant| format!("{}_{variant}", self.name));
        KernelName { ptx: self.ptx, key: name.clone(), name, threads: self.threads as u32 }
    }
}

impl Work {
    /// The items that fit in one part from `first` on, and about their seconds.
    fn part(
        &self,
        queue: &Queue<'_>,
        [value, gradient]: [f64; 2],
        first: u64,
    ) -> (Range<u64>, f64) {
        let device = queue.gpu.device();
        let total = self.instructions + self.values * value + self.gradients * gradient;
        let each = total / self.items as f64 / device.speed();
        // Fewer items would leave multiprocessors idle, and take as long.
        let least = self.in_block * u64::from(device.multiprocessors());
        let items = ((PART_SECONDS / each) as u64).max(least).min(self.items - first);
        (first..first + items, items as f64 * each)
    }

    /// Whether a single launch does it all.
    pub fn is_brief(&self, queue: &Queue<'_>, pass: &Pass<'_>) -> bool {
        self.part(queue, pass.lengths, 0).0.end == self.items
    }
}

impl Queue<'_> {
    /// Runs a pass that does little for each byte, and has work for `blocks` blocks.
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
        let kernel = self.own_kernel(&pass)?;
        // SAFETY: the caller's promise.
        unsafe { self.launch_kernel(&pass, &kernel, blocks, parameter) }
    }

    /// Runs a pass whose kernel works on the items that its parameter names.
    ///
    /// # Safety
    /// As for [`launch`](Self::launch).
    pub unsafe fn launch_in_parts(
        &self,
        pass: Pass<'_>,
        work: Work,
        params: &Params,
    ) -> Result<()> {
        let mut done = 0;
        while done < work.items {
            if done > 0 {
                self.gpu.0.stream.synchronize(&self.current)?;
                interrupt::checkpoint();
            }
            let (mut items, seconds) = work.part(self, pass.lengths, done);
            let mut most_blocks = u64::MAX;
            let left = seconds * (work.items - done) as f64 / (items.end - done) as f64;
            let kernel = match self.compiled_kernel(&pass, [seconds, left])? {
                Some((kernel, lengths)) => {
                    items = work.part(self, lengths, done).0;
                    kernel
                }
                None => {
                    most_blocks = pass.formula.map_or(most_blocks, |formula| formula.most_blocks);
                    self.own_kernel(&pass)?
                }
            };
            let blocks = (items.end - done).div_ceil(work.in_block).min(most_blocks);
            let params = Params { first_item: done as u32, end_item: items.end as u32, ..*params };
            // SAFETY: the caller's promise, and each warp of an interpreter has its registers.
            unsafe { self.launch_kernel(&pass, &kernel, blocks, &params) }?;
            done = items.end;
        }
        Ok(())
    }

    fn own_kernel(&self, pass: &Pass<'_>) -> Result<Arc<Kernel>> {
        let wanted = pass.kernel_name(pass.variant);
        // The driver compiles all that it is given, which for a whole file takes seconds.
        self.current.kernel(&wanted, &|ptx| only_kernel(ptx, &wanted.name))
    }

    /// The kernel that has been compiled for the pass's formula, and its [`Pass::lengths`].
    fn compiled_kernel(
        &self,
        pass: &Pass<'_>,
        interpreted_seconds: [f64; 2],
    ) -> Result<Option<(Arc<Kernel>, [f64; 2])>> {
        let Some(DeviceFormula { formula, .. }) = pass.formula.filter(|_| pass.variant.is_some())
        else {
            return Ok(None);
        };
        let wanted = pass.kernel_name(Some("formula"));
        let kernel =
            self.gpu.0.compiler.kernel(&self.current, wanted, formula, interpreted_seconds)?;
        let length = formula.length();
        let lengths =
            [length.instructions() - length.gradient, length.instructions() - length.value];
        Ok(kernel.map(|kernel| (kernel, lengths.map(|length| length as f64))))
    }

    /// # Safety
    /// As for [`launch`](Self::launch).
    unsafe fn launch_kernel(
        &self,
        pass: &Pass<'_>,
        kernel: &Kernel,
        blocks: u64,
        parameter: &impl NoUninit,
    ) -> Result<()> {
        let threads = pass.asked_threads.unwrap_or(pass.threads as u32).min(kernel.most_threads());
        let blocks = blocks.min(WAVES * u64::from(kernel.resident_blocks()));
        let blocks = (blocks * pass.threads).div_ceil(threads.into()) as u32;
        // SAFETY: the caller's promise.
        self.timed(pass.name, || unsafe {
            self.gpu.0.stream.launch(&self.current, kernel, [blocks, threads], parameter)
        })
    }
}
