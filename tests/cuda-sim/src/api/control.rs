//! The `cuSim` calls, with which tests change settings and read counters and violations.

use super::{text, write_text};
use crate::error::INVALID_VALUE;
use crate::host_thread::HostThread;
use std::ffi::{c_char, c_int};

/// Overrides a setting for the calling thread. A null value restores the default.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cuSimSet(name: *const c_char, value: *const c_char) -> c_int {
    // SAFETY: the caller passes C strings or null.
    let strings = unsafe { (text(name), (!value.is_null()).then(|| text(value)).transpose()) };
    match strings {
        (Ok(name), Ok(value))
            if HostThread::current().state().settings.set(name, value).is_some() =>
        {
            0
        }
        _ => INVALID_VALUE as c_int,
    }
}

/// Writes the calling thread's counters as JSON, in the manner of `snprintf`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cuSimReport(out: *mut c_char, room: usize) -> usize {
    let json = HostThread::current().state().counters.json();
    // SAFETY: the caller vouches for the room.
    unsafe { write_text(&json, out, room) }
}

#[unsafe(no_mangle)]
pub extern "C" fn cuSimReset() {
    HostThread::current().state().counters.reset();
}

/// Claims the calling thread's oldest violation, and writes it in the manner of `snprintf`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cuSimTakeViolation(out: *mut c_char, room: usize) -> usize {
    let violation = HostThread::current().take_violation().unwrap_or_default();
    // SAFETY: the caller vouches for the room.
    unsafe { write_text(&violation, out, room) }
}
