//! A GPU and its properties, which can be read without making a context.

use std::{
    fmt,
    sync::{Mutex, OnceLock},
};

use super::{
    bindings::sys::{CUdevice, CUdevice_attribute::*},
    calls::{self, Calls},
    fault::Fault,
    start::{Driver, available, visible_devices},
};
use crate::{Error, Result};

/// The target of the checked-in PTX.
const OLDEST_CAPABILITY: [u32; 2] = [6, 1];

/// For a device that does not tell its clock rate.
const USUAL_KILOHERTZ: u32 = 1_000_000;

/// There is one for each ordinal, and it lasts as long as the process.
pub struct Device {
    pub(super) driver: &'static Driver,
    pub(super) handle: CUdevice,
    pub(super) ordinal: usize,
    name: String,
    capability: [u32; 2],
    total_memory: u64,
    multiprocessors: u32,
    kilohertz: u32,
    /// The id of the primary context on which we keep a reference, so that it outlives each call.
    pub(super) retained: Mutex<Option<u64>>,
}

impl Device {
    /// Makes no context. The answer is kept, even if it is [`Error::Unavailable`].
    pub fn open(ordinal: usize) -> Result<&'static Device> {
        /// Each device, or why it cannot be used.
        static DEVICES: OnceLock<Vec<OnceLock<Result<Device, String>>>> = OnceLock::new();
        let driver = Driver::get()?;
        let devices =
            DEVICES.get_or_init(|| (0..driver.device_count).map(|_| OnceLock::new()).collect());
        let Some(slot) = devices.get(ordinal) else {
            let last = devices.len() - 1;
            let hint = visible_devices();
            let message =
                format!("there is no CUDA device {ordinal}; the last is device {last}{hint}");
            return Err(Error::Unavailable(message));
        };
        available(slot.get_or_init(|| Self::describe(driver, ordinal)))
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

    /// The instructions of single threads that it can run in a second. The multiprocessors of every
    /// device that we support have at least 64 lanes.
    pub fn speed(&self) -> f64 {
        f64::from(self.multiprocessors) * 64.0 * f64::from(self.kilohertz) * 1e3
    }

    /// The newest CUDA that the driver supports: major and minor.
    pub fn driver_version(&self) -> [u32; 2] {
        self.driver.version
    }

    pub(super) fn calls(&self) -> &'static Calls {
        &self.driver.calls
    }

    /// Whether the primary context exists, whoever made it.
    pub(super) fn is_active(&self) -> Result<bool> {
        self.driver.check_process()?;
        let mut flags = 0;
        let mut active = 0;
        // SAFETY: it writes two integers.
        unsafe { self.calls().cuDevicePrimaryCtxGetState(self.handle, &mut flags, &mut active) }
            .map_err(|fault| fault.during(format_args!("ask about {self}")))?;
        Ok(active != 0)
    }

    /// The error says why it cannot be used.
    fn describe(driver: &'static Driver, ordinal: usize) -> Result<Self, String> {
        let device = Self::query(driver, ordinal)
            .map_err(|fault| format!("CUDA device {ordinal} does not answer: {fault}"))?;
        if device.capability < OLDEST_CAPABILITY {
            let [major, minor] = device.capability;
            let [old_major, old_minor] = OLDEST_CAPABILITY;
            return Err(format!(
                "{device} is too old: its compute capability is {major}.{minor}; \
                 use a GPU with {old_major}.{old_minor} or later"
            ));
        }
        Ok(device)
    }

    fn query(driver: &'static Driver, ordinal: usize) -> Result<Self, Fault> {
        let calls = &driver.calls;
        let mut handle = 0;
        let mut name = [0u8; 256];
        let mut total_memory = 0;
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
            kilohertz: attribute(CU_DEVICE_ATTRIBUTE_CLOCK_RATE)
                .ok()
                .filter(|&rate| rate > 0)
                .unwrap_or(USUAL_KILOHERTZ),
            retained: Mutex::default(),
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
