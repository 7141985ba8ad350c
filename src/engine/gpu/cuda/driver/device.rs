//! A GPU, and what can be known of it without a context.

use std::{
    fmt,
    ops::Range,
    sync::{Mutex, PoisonError},
};

use super::{
    Calls, Current, Fault, calls,
    context::Primary,
    memory::Pointer,
    module::Kernels,
    start::Driver,
    sys::{CUdevice, CUdevice_attribute::*},
};
use crate::{Error, Result};

/// The target of the checked-in PTX.
const OLDEST_CAPABILITY: [u32; 2] = [6, 1];

/// There is one for each ordinal, and it lasts as long as the process.
pub struct Device {
    pub(super) driver: &'static Driver,
    pub(super) handle: CUdevice,
    ordinal: usize,
    name: String,
    capability: [u32; 2],
    total_memory: u64,
    multiprocessors: u32,
    /// Whether it can read any of the host's memory in place, as it can page-locked memory.
    pub(super) shares_page_tables: bool,
    pub(super) primary: Primary,
    kernels: Mutex<Kernels>,
}

impl Device {
    /// Makes no context. The answer is kept, even if it is [`Error::Unavailable`].
    pub fn open(ordinal: usize) -> Result<&'static Device> {
        Driver::get()?.device(ordinal)
    }

    /// The device whose memory holds an address, if any does.
    pub fn ordinal_at(&'static self, address: u64) -> Result<Option<usize>> {
        let _current = self.enter()?;
        Ok(Pointer::look_up(self.calls(), address)?.on_device().map(|(ordinal, _)| ordinal))
    }

    /// The allocation around a caller's pointer, which must be this device's. For virtual memory
    /// that is the reserved range, which need not all be mapped.
    pub fn allocation_around(&'static self, address: u64) -> Result<Range<u64>> {
        let invalid = |why: &str| Err(Error::Invalid(format!("the address {address:#x} {why}")));
        let current = self.enter()?;
        let pointer = Pointer::look_up(self.calls(), address)?;
        match pointer.on_device() {
            None => invalid("is not in the memory of a CUDA device"),
            Some((ordinal, _)) if ordinal != self.ordinal => {
                invalid(&format!("is on CUDA device {ordinal}, not on {self}"))
            }
            // Memory from a pool, or mapped by hand, belongs to the device and to no context.
            _ if pointer.context().is_some_and(|context| context != current.handle()) => {
                invalid("belongs to a CUDA context other than the device's primary context")
            }
            Some((_, allocation)) => Ok(allocation),
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The compute capability: major and minor.
    pub fn capability(&self) -> [u32; 2] {
        self.capability
    }

    /// In bytes.
    pub fn total_memory(&self) -> u64 {
        self.total_memory
    }

    pub fn multiprocessors(&self) -> u32 {
        self.multiprocessors
    }

    /// The newest CUDA that the driver supports: major and minor.
    pub fn driver_version(&self) -> [u32; 2] {
        self.driver.version
    }

    /// Makes the primary context current on this thread, until the result is dropped.
    pub fn enter(&'static self) -> Result<Current> {
        Current::push(self)
    }

    pub(super) fn calls(&self) -> &'static Calls {
        &self.driver.calls
    }

    pub(super) fn kernels(&self) -> std::sync::MutexGuard<'_, Kernels> {
        // The list is whole at every point where its holder could panic.
        self.kernels.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether the primary context exists, whoever made it.
    pub(super) fn is_active(&self) -> Result<bool> {
        self.driver.check_process()?;
        let (mut flags, mut active) = (0, 0);
        // SAFETY: it writes two integers.
        unsafe { self.calls().cuDevicePrimaryCtxGetState(self.handle, &mut flags, &mut active) }
            .map_err(|fault| fault.during(format_args!("ask about {self}")))?;
        Ok(active != 0)
    }

    /// The error says why it cannot be used.
    pub(super) fn describe(driver: &'static Driver, ordinal: usize) -> Result<Self, String> {
        let device = Self::query(driver, ordinal)
            .map_err(|fault| format!("CUDA device {ordinal} does not answer: {fault}"))?;
        if device.capability < OLDEST_CAPABILITY {
            let ([major, minor], [old_major, old_minor]) = (device.capability, OLDEST_CAPABILITY);
            return Err(format!(
                "{device} is too old: its compute capability is {major}.{minor}; \
                 use a GPU with {old_major}.{old_minor} or later"
            ));
        }
        Ok(device)
    }

    fn query(driver: &'static Driver, ordinal: usize) -> Result<Self, Fault> {
        let calls = &driver.calls;
        let (mut handle, mut name, mut total_memory) = (0, [0u8; 256], 0);
        // SAFETY: each call writes one value, or as much text as it is told there is room for.
        unsafe {
            calls.cuDeviceGet(&mut handle, ordinal as i32)?;
            calls.cuDeviceGetName(name.as_mut_ptr().cast(), name.len() as i32, handle)?;
            calls.cuDeviceTotalMem_v2(&mut total_memory, handle)?;
        }
        let attribute = |attribute| {
            let mut value = 0;
            // SAFETY: it writes one integer.
            unsafe { calls.cuDeviceGetAttribute(&mut value, attribute, handle) }
                .map(|()| value as u32)
        };
        Ok(Self {
            driver,
            handle,
            ordinal,
            name: calls::text(&name),
            capability: [
                attribute(CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR)?,
                attribute(CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR)?,
            ],
            total_memory: total_memory as u64,
            multiprocessors: attribute(CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT)?,
            shares_page_tables: attribute(
                CU_DEVICE_ATTRIBUTE_PAGEABLE_MEMORY_ACCESS_USES_HOST_PAGE_TABLES,
            )
            .is_ok_and(|shares| shares != 0),
            primary: Primary::default(),
            kernels: Mutex::default(),
        })
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CUDA device {} ({})", self.ordinal, self.name)
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
