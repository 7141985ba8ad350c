//! A failed call to the driver, and what to tell the user.

use std::fmt;

use crate::Error;

pub(super) const OUT_OF_MEMORY: u32 = 2;
pub(super) const NOT_INITIALIZED: u32 = 3;
pub(super) const STUB_LIBRARY: u32 = 34;
const DEVICE_UNAVAILABLE: u32 = 46;
pub(super) const NO_DEVICE: u32 = 100;
const INVALID_IMAGE: u32 = 200;
const NO_BINARY_FOR_GPU: u32 = 209;
const INVALID_PTX: u32 = 218;
const JIT_COMPILER_NOT_FOUND: u32 = 221;
const UNSUPPORTED_PTX_VERSION: u32 = 222;
const JIT_COMPILATION_DISABLED: u32 = 223;
pub(super) const INVALID_HANDLE: u32 = 400;
const LAUNCH_TIMEOUT: u32 = 702;
pub(super) const CONTEXT_IS_DESTROYED: u32 = 709;
pub(super) const SYSTEM_DRIVER_MISMATCH: u32 = 803;
pub(super) const COMPAT_NOT_SUPPORTED_ON_DEVICE: u32 = 804;

/// Faults of a kernel or of the hardware, after which every call in the context fails.
const STICKY: [u32; 12] = [214, 220, 226, 700, 710, 714, 715, 716, 717, 718, 719, 721];

#[derive(Debug)]
pub(super) struct Fault {
    /// The driver's function.
    pub call: &'static str,
    /// The `CUresult`.
    pub code: u32,
    pub name: String,
    /// What the PTX compiler said, if it ran.
    pub log: String,
}

impl Fault {
    /// Whether other PTX might load. PTX for a newer device than this one is merely "invalid".
    pub fn refuses_ptx(&self) -> bool {
        matches!(
            self.code,
            UNSUPPORTED_PTX_VERSION | INVALID_PTX | NO_BINARY_FOR_GPU | INVALID_IMAGE
        )
    }

    /// `action` completes "CUDA could not …".
    pub fn during(self, action: impl fmt::Display) -> Error {
        Error::Device { message: format!("CUDA could not {action}: {self}"), code: self.code }
    }

    fn advice(&self) -> Option<&'static str> {
        Some(match self.code {
            OUT_OF_MEMORY => "the device's memory is full, so close other programs that use it",
            DEVICE_UNAVAILABLE => {
                "another process has the device to itself, or its use is prohibited"
            }
            JIT_COMPILER_NOT_FOUND => {
                "the driver lacks its PTX compiler, so install it again, whole"
            }
            JIT_COMPILATION_DISABLED => "unset CUDA_DISABLE_PTX_JIT",
            LAUNCH_TIMEOUT => {
                "the display's watchdog stopped a kernel that ran too long, so start the program \
                 again with a smaller job, a GPU that drives no display, or the cpu back end"
            }
            code if STICKY.contains(&code) => {
                "the cause may be earlier work on the device, and this process cannot use it \
                 again until the program is restarted"
            }
            _ => return None,
        })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} gave {}", self.call.trim_end_matches("_v2"), self.name)?;
        if let Some(advice) = self.advice() {
            write!(f, "; {advice}")?;
        }
        self.log.lines().try_for_each(|line| write!(f, "\n  {line}"))
    }
}
