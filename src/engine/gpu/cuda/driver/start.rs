//! Starting the driver, once, and saying what is missing if it will not start.

use std::process;

use super::{
    bindings,
    calls::{self, Calls},
    fault::{self, Fault},
};
use crate::{Error, Result, base::once::Once};

/// The release that wrote the checked-in PTX.
const OLDEST_VERSION: u32 = 12_000;
const NEEDED: &str = "CUDA 12.0, which is NVIDIA driver 525 or later";

const STUB: &str = "the CUDA library that was found is the toolkit's stub, not a driver; install \
                    the NVIDIA driver, and take the `stubs` folder off the library path";
const FORKED: &str = "CUDA cannot be used in a process that was forked after CUDA had started; \
                      spawn the process instead, or fork before the first use";

pub(super) struct Driver {
    pub calls: Calls,
    pub version: [u32; 2],
    /// At least 1.
    pub device_count: usize,
    /// The process that started it. A forked child has the driver's memory without its threads.
    process: u32,
}

impl Driver {
    pub fn get() -> Result<&'static Self> {
        static DRIVER: Once<Result<Driver, String>> = Once::new();
        let driver = available(DRIVER.get_or_init(Self::start))?;
        driver.check_process()?;
        Ok(driver)
    }

    pub fn check_process(&self) -> Result<()> {
        if self.process == process::id() { Ok(()) } else { Err(Error::Unavailable(FORKED.into())) }
    }

    fn start() -> Result<Self, String> {
        if !bindings::is_present() {
            return Err(format!("no NVIDIA driver was found; a GPU needs {NEEDED}"));
        }
        let lacks =
            |name| format!("the CUDA library lacks {name}; install the NVIDIA driver again");
        let version = match calls::driver_version().ok_or_else(|| lacks("cuDriverGetVersion"))? {
            Ok(version) => version,
            // Stubs from before that code existed return -1.
            Err(fault::STUB_LIBRARY | u32::MAX) => return Err(STUB.into()),
            Err(code) => {
                return Err(format!(
                    "the NVIDIA driver does not tell its version (error {code}); install it again"
                ));
            }
        };
        let [major, minor] = [version / 1000, version % 1000 / 10];
        if version < OLDEST_VERSION {
            return Err(format!(
                "the NVIDIA driver is too old: it supports CUDA {major}.{minor}; update it to {NEEDED}"
            ));
        }

        let calls = Calls::find().map_err(lacks)?;
        let mut count = 0;
        // SAFETY: the flags must be 0, and the count is one integer.
        unsafe { calls.cuInit(0).and_then(|()| calls.cuDeviceGetCount(&mut count)) }
            .map_err(explain)?;
        if count <= 0 {
            return Err(no_device());
        }
        let device_count = count as usize;
        Ok(Self { calls, version: [major, minor], device_count, process: process::id() })
    }
}

pub(super) fn available<T>(outcome: &Result<T, String>) -> Result<&T> {
    outcome.as_ref().map_err(|why| Error::Unavailable(why.clone()))
}

fn explain(fault: Fault) -> String {
    let advice = match fault.code {
        fault::STUB_LIBRARY => return STUB.into(),
        fault::NO_DEVICE => return no_device(),
        fault::SYSTEM_DRIVER_MISMATCH | fault::COMPAT_NOT_SUPPORTED_ON_DEVICE => {
            "its library and its kernel module are of different versions, so reboot after an \
             update, or take any CUDA `compat` folder off the library path"
        }
        fault::NOT_INITIALIZED => {
            "if this process was forked after CUDA had started, spawn it instead; otherwise see \
             whether nvidia-smi works"
        }
        _ => "see whether nvidia-smi works",
    };
    format!("the NVIDIA driver does not start ({}); {advice}", fault.name)
}

fn no_device() -> String {
    let hint = visible_devices();
    format!("the NVIDIA driver finds no CUDA device{hint}; see whether nvidia-smi lists one")
}

pub(super) fn visible_devices() -> String {
    let value = std::env::var_os("CUDA_VISIBLE_DEVICES");
    value.map(|value| format!(" (CUDA_VISIBLE_DEVICES is {value:?})")).unwrap_or_default()
}
