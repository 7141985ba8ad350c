//! A `libcuda.so.1` or `nvcuda.dll` that interprets PTX. `docs/simulator.md` is its manual.
//!
//! `api` holds the exported calls, and `driver` the objects behind their handles. `ptx` decodes a
//! module into instructions whose arithmetic is in `ops`, and `machine` runs them. Work is done at
//! once, on the calling thread; `driver::order` tracks when a real device could have done it.

pub mod api;
mod counters;
mod driver;
mod error;
mod exit;
mod host_thread;
mod machine;
mod ops;
mod ptx;
mod settings;
mod system;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic is reported as a violation where it is caught, so it need not stop other threads too.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
