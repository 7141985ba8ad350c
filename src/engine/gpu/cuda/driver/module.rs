//! Kernels that the driver has compiled, each in a module of its own.

use std::{
    ffi::CString,
    mem::ManuallyDrop,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
};

use super::{
    bindings::sys::{CUfunction, CUfunction_attribute::CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK},
    compiler::{Bindings, Compiler},
    context::{ContextId, Current},
    device::Device,
    fault::Fault,
};
use crate::{Error, Result, engine::gpu::cuda::ptx::Ptx};

/// How many stay loaded on a device: all of ours, and those of a dozen formulas.
const MOST_LOADED: usize = 96;

/// Which kernel is wanted.
#[derive(Clone)]
pub struct KernelName {
    pub ptx: &'static Ptx,
    /// That of an `extern "C"` function in it.
    pub name: String,
    /// Determines both the function and any change to its text.
    pub key: String,
    /// The usual size of its blocks.
    pub threads: u32,
}

/// A kernel's place among those of a device. It is locked while the kernel is being compiled, so
/// that two threads do not compile the same text, and neither holds up a third.
struct Slot {
    key: String,
    /// That of the context in which it is loaded.
    serial: u64,
    kernel: Mutex<Option<Arc<Kernel>>>,
}

/// The last is the latest used.
fn slots_of(device: &Device) -> MutexGuard<'static, Vec<Arc<Slot>>> {
    static SLOTS: OnceLock<Vec<Mutex<Vec<Arc<Slot>>>>> = OnceLock::new();
    let empty = || (0..device.driver.device_count).map(|_| Mutex::default()).collect();
    // The list is whole at every point where its holder could panic.
    SLOTS.get_or_init(empty)[device.ordinal].lock().unwrap_or_else(PoisonError::into_inner)
}

type Edit<'a> = &'a dyn Fn(&str) -> String;

impl Current {
    /// A kernel from the text that `edit` makes of its PTX, compiled at its first use.
    pub fn kernel(&self, wanted: &KernelName, edit: Edit) -> Result<Arc<Kernel>> {
        let slot = self.slot(&wanted.key, true).expect("it was added");
        let mut kernel = slot.kernel.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(kernel) = &*kernel {
            return Ok(kernel.clone());
        }
        Ok(kernel.insert(Arc::new(Kernel::load(self, wanted, edit)?)).clone())
    }

    /// The kernel, if it can be had without waiting.
    pub fn loaded_kernel(&self, wanted: &KernelName) -> Option<Arc<Kernel>> {
        self.slot(&wanted.key, false)?.kernel.try_lock().ok()?.clone()
    }

    fn slot(&self, key: &str, may_add: bool) -> Option<Arc<Slot>> {
        let serial = self.id().serial;
        let mut slots = slots_of(self.device());
        slots.retain(|slot| slot.serial == serial);
        let slot = match slots.iter().rposition(|slot| slot.key == key) {
            Some(at) => slots.remove(at),
            None if may_add => Arc::new(Slot { key: key.into(), serial, kernel: Mutex::default() }),
            None => return None,
        };
        slots.push(slot.clone());
        let evicted = (slots.len() > MOST_LOADED).then(|| slots.remove(0));
        // Unloading waits for the device, and other threads should not.
        drop(slots);
        drop(evicted);
        Some(slot)
    }
}

/// Machine code on a device.
struct Module {
    context: ContextId,
    loaded: ManuallyDrop<<Bindings as Compiler>::Module>,
}

impl Module {
    /// From the build's own PTX, unless the driver or the device is too old for it.
    fn load(current: &Current, ptx: &Ptx, edit: Edit) -> Result<Self> {
        let load = |text| c_string(&edit(text)).map(|text| Bindings::load(current.calls(), &text));
        let loaded = match ptx.fresh.map(load).transpose()? {
            Some(outcome) if !outcome.as_ref().is_err_and(Fault::refuses_ptx) => outcome,
            _ => load(ptx.checked_in)?,
        };
        let loaded = loaded.map_err(|fault| fault.during(format_args!("load {}.ptx", ptx.name)))?;
        Ok(Self { context: current.id(), loaded: ManuallyDrop::new(loaded) })
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        let Some(current) = self.context.enter_to_free() else { return };
        // SAFETY: its kernel is gone, and launches that were queued are waited for. The field is
        // not used again.
        unsafe {
            if current.synchronize().is_ok() {
                Bindings::unload(current.calls(), ManuallyDrop::take(&mut self.loaded));
            }
        }
    }
}

fn c_string(text: &str) -> Result<CString> {
    CString::new(text)
        .map_err(|_| Error::Invalid("text for the CUDA driver has a zero byte".into()))
}

/// A function that can be launched.
pub struct Kernel {
    module: Module,
    name: String,
    handle: usize,
    most_threads: u32,
    resident_blocks: u32,
}

impl Kernel {
    fn load(current: &Current, wanted: &KernelName, edit: Edit) -> Result<Self> {
        let KernelName { ptx, name, .. } = wanted;
        let module = Module::load(current, ptx, edit)?;
        let symbol = c_string(name)?;
        let calls = current.calls();
        let mut threads = 0;
        let mut blocks = 0;
        // SAFETY: the module's context is current, and each query writes one integer.
        let handle = unsafe {
            Bindings::function(calls, &module.loaded, &symbol).and_then(|handle| {
                let attribute = CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK;
                calls.cuFuncGetAttribute(&mut threads, attribute, handle)?;
                calls.cuOccupancyMaxActiveBlocksPerMultiprocessor(
                    &mut blocks,
                    handle,
                    threads.min(wanted.threads as i32),
                    0,
                )?;
                Ok(handle)
            })
        }
        .map_err(|fault| fault.during(format_args!("load {name} from {}.ptx", ptx.name)))?;
        Ok(Self {
            module,
            name: name.into(),
            handle: handle as usize,
            most_threads: threads as u32,
            resident_blocks: (blocks as u32 * current.device().multiprocessors()).max(1),
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// In a block, by the kernel's `__launch_bounds__` and its registers.
    pub fn most_threads(&self) -> u32 {
        self.most_threads
    }

    /// How many blocks of the usual size the whole device runs at once; at least 1.
    pub fn resident_blocks(&self) -> u32 {
        self.resident_blocks
    }

    pub(super) fn handle(&self, current: &Current) -> Result<CUfunction> {
        self.module.context.check(current, "a kernel")?;
        Ok(self.handle as CUfunction)
    }
}
