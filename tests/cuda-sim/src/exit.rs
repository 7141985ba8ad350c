//! The checks at exit. A leak or an unclaimed violation fails the process, even if the program
//! ignored every error.

use crate::driver::{driver, guard};
use crate::host_thread::{HostThread, TOTALS, UNCLAIMED};
use crate::lock;
use crate::settings::PROCESS;
use crate::system;
use std::sync::atomic::Ordering::Relaxed;

/// `EX_SOFTWARE`.
const STATUS: i32 = 70;

pub fn register() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| {
        system::stay_loaded();
        // SAFETY: the library is never unloaded, so the function is still there at exit.
        unsafe { libc::atexit(at_exit) };
    });
}

extern "C" fn at_exit() {
    if std::panic::catch_unwind(check).is_err() || UNCLAIMED.load(Relaxed) > 0 {
        // SAFETY: it is allowed in an exit handler; null flushes every stream.
        unsafe { libc::fflush(std::ptr::null_mut()) };
        system::exit(STATUS);
    }
}

fn check() {
    let thread = HostThread::current();
    let leaks = driver().leaks(|_| true);
    for violation in guard::release(|_| true).into_iter().chain(leaks) {
        thread.report(format!("{violation} (at exit)"));
    }
    if let Some(path) = &PROCESS.report {
        let json = lock(&TOTALS).json();
        if let Err(error) = std::fs::write(path, json + "\n") {
            thread.report(format!("bad setting: cannot write the report to {path}: {error}"));
        }
    }
}
