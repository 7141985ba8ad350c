//! Running work without the GIL, in a way that Ctrl-C can stop and that survives `fork`.
//!
//! Rayon's global pool has no threads in a forked child, so all work runs in pools of our own, which
//! each process makes anew. Python delivers signals to its main thread alone. That has a pool to
//! itself, so that stopping its work stops nobody else's.

use std::{
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc::{RecvTimeoutError, sync_channel},
    },
    time::Duration,
};

use pyo3::{exceptions::PyRuntimeError, prelude::*};
use quickmarch::interrupt;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::to_python;

/// How often signals are looked for.
const PATIENCE: Duration = Duration::from_millis(30);

struct Pool {
    process: u32,
    threads: ThreadPool,
    stop: &'static AtomicBool,
}

/// It is locked only under the GIL, which `fork` holds too.
static POOLS: Mutex<[Option<&'static Pool>; 2]> = Mutex::new([None; 2]);

fn pool(is_main: bool) -> PyResult<&'static Pool> {
    let (slot, process) = (
        &mut POOLS.lock().unwrap_or_else(PoisonError::into_inner)[usize::from(is_main)],
        std::process::id(),
    );
    if let Some(pool) = slot.filter(|pool| pool.process == process) {
        return Ok(pool);
    }
    let stop: &AtomicBool = Box::leak(Box::default());
    let threads = ThreadPoolBuilder::new().start_handler(|_| interrupt::watch(stop)).build();
    let threads =
        threads.map_err(|why| PyRuntimeError::new_err(format!("cannot start threads: {why}")))?;
    Ok(slot.insert(Box::leak(Box::new(Pool { process, threads, stop }))))
}

pub fn run<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> quickmarch::Result<T> + Send,
) -> PyResult<T> {
    let threading = py.import("threading")?;
    let is_main =
        threading.call_method0("current_thread")?.is(threading.call_method0("main_thread")?);
    let Pool { threads, stop, .. } = pool(is_main)?;
    py.detach(|| {
        if !is_main {
            return threads.install(work).map_err(to_python);
        }
        let (sender, receiver) = sync_channel(1);
        let outcome = threads.in_place_scope(|scope| {
            scope.spawn(move |_| _ = sender.send(catch_unwind(AssertUnwindSafe(work))));
            loop {
                match receiver.recv_timeout(PATIENCE) {
                    Err(RecvTimeoutError::Timeout) => {}
                    outcome => return Ok(outcome.expect("the work sends its outcome")),
                }
                Python::attach(|py| py.check_signals())
                    .inspect_err(|_| stop.store(true, Relaxed))?;
            }
        });
        // The scope has waited for the work to end.
        let outcome = outcome.inspect_err(|_: &PyErr| stop.store(false, Relaxed))?;
        outcome.unwrap_or_else(|panic| resume_unwind(panic)).map_err(to_python)
    })
}

/// For work that takes less time than waking a thread, and that uses no pool.
pub fn run_here<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> quickmarch::Result<T> + Send,
) -> PyResult<T> {
    py.detach(work).map_err(to_python)
}
