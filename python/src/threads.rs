//! Running the library's work without the GIL.
//!
//! Each call borrows a thread pool that no other call is using. So it never waits behind another
//! call's tasks, and cancelling it stops no other. Meanwhile the calling thread looks for Ctrl-C and
//! reports progress. Rayon's global pool is never used, because it has no threads in a forked child;
//! a child starts new pools instead.

use std::{
    cell::Cell,
    io,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{
        Mutex, PoisonError,
        atomic::{
            AtomicBool,
            Ordering::{Acquire, Release},
        },
        mpsc::{RecvTimeoutError, sync_channel},
    },
    time::Duration,
};

use pyo3::{
    exceptions::{PyMemoryError, PyRuntimeError},
    prelude::*,
};
use quickmarch::{Progress, interrupt};
use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

use crate::errors::to_python;

/// How often the calling thread looks for signals and reports progress.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const STACK_BYTES: usize = 2 << 20;
/// One thread is done with this many samples sooner than a pool would have woken.
pub const FEW_SAMPLES: usize = 1 << 16;

/// Runs `work` on a pool. Ctrl-C, or an exception from the progress callback, stops it and is raised.
pub fn run<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> quickmarch::Result<T> + Send,
) -> PyResult<T> {
    let caller = Caller::current(py)?;
    let loan = Loan::take(py)?;
    let Pool { threads, progress, .. } = loan.0;
    let work = || interrupt::catch(progress, work);
    let outcome = py.detach(|| -> PyResult<_> {
        if !caller.needs_polling() {
            return Ok(threads.install(work));
        }
        let (sender, receiver) = sync_channel(1);
        // The scope waits for the work to end, also after an exception.
        let outcome = threads.in_place_scope(|scope| -> PyResult<_> {
            scope.spawn(move |_| _ = sender.send(catch_unwind(AssertUnwindSafe(work))));
            loop {
                match receiver.recv_timeout(POLL_INTERVAL) {
                    Err(RecvTimeoutError::Timeout) => {}
                    outcome => return Ok(outcome.expect("the work sends its outcome")),
                }
                Python::attach(|py| caller.poll(py, progress))
                    .inspect_err(|_| progress.cancel())?;
            }
        })?;
        Ok(outcome.unwrap_or_else(|panic| resume_unwind(panic)))
    })?;
    outcome.map_err(to_python)
}

/// Runs `work` on the calling thread. It must be brief, and must use no rayon pool.
pub fn run_here<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> quickmarch::Result<T> + Send,
) -> PyResult<T> {
    py.detach(work).map_err(to_python)
}

thread_local!(static IS_IN_POOL: Cell<bool> = const { Cell::new(false) });

/// Cancels the call that this thread works for, if it is a thread of a pool. It allocates nothing.
pub fn cancel_own_call() {
    if IS_IN_POOL.get() {
        interrupt::with_observed(Progress::cancel);
    }
}

/// The Python thread that waits for a call.
struct Caller {
    /// Python runs signal handlers on its main thread only.
    is_main: bool,
    /// From `quickmarch.progress`.
    callback: Option<Py<PyAny>>,
}

impl Caller {
    fn current(py: Python<'_>) -> PyResult<Self> {
        let module = py.import("quickmarch._progress")?;
        let (is_main, callback) = module.call_method0("caller")?.extract()?;
        Ok(Self { is_main, callback })
    }

    fn needs_polling(&self) -> bool {
        self.is_main || self.callback.is_some()
    }

    fn poll(&self, py: Python<'_>, progress: &Progress) -> PyResult<()> {
        py.check_signals()?;
        if let Some(callback) = &self.callback {
            let status = progress.status();
            let activity = status.map_or("working".into(), |status| status.activity.to_string());
            callback.call1(py, (activity, status.and_then(|status| status.fraction)))?;
        }
        Ok(())
    }
}

struct Pool {
    threads: ThreadPool,
    /// All the threads observe it.
    progress: Progress,
    is_lent: AtomicBool,
}

struct Pools {
    /// The process that started them.
    process: u32,
    all: Vec<&'static Pool>,
}

/// It is locked only under the GIL. `fork` holds that too, so a child never finds it locked.
static POOLS: Mutex<Pools> = Mutex::new(Pools { process: 0, all: Vec::new() });

/// One call's use of a pool.
struct Loan(&'static Pool);

impl Loan {
    /// Takes the first idle pool, or starts another.
    ///
    /// The first two pools have a thread for each core, the third has half as many, the fourth a
    /// third, and so on. So many calls at once fill the cores without starting thousands of threads.
    fn take(_holds_gil: Python<'_>) -> PyResult<Self> {
        let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
        let process = std::process::id();
        if pools.process != process {
            *pools = Pools { process, all: Vec::new() };
        }
        if let Some(idle) = pools.all.iter().find(|pool| !pool.is_lent.swap(true, Acquire)) {
            interrupt::reset(&idle.progress);
            return Ok(Self(idle));
        }
        let share = |first: &&Pool| first.threads.current_num_threads().div_ceil(pools.all.len());
        let pool = Box::leak(Box::new(Pool::start(pools.all.first().map_or(0, share))?));
        pools.all.push(pool);
        Ok(Self(pool))
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.0.is_lent.store(false, Release);
    }
}

impl Pool {
    /// A pool that is already lent. A `size` of 0 is rayon's default.
    fn start(size: usize) -> PyResult<Self> {
        let progress = Progress::new();
        let mut lacks_memory = false;
        let spawn = |thread: ThreadBuilder| {
            lacks_memory = !has_room_for_a_thread();
            if lacks_memory {
                return Err(io::ErrorKind::OutOfMemory.into());
            }
            start_thread(thread, progress.clone())
        };
        let threads = ThreadPoolBuilder::new().num_threads(size).spawn_handler(spawn).build();
        let threads = threads.map_err(|why| {
            let message = format!("cannot start threads: {why}");
            match lacks_memory {
                true => PyMemoryError::new_err(message),
                false => PyRuntimeError::new_err(message),
            }
        })?;
        // Rayon sets up some global state when a thread takes its first task. Waiting for that with
        // the GIL held keeps a `fork` from copying that state half made.
        threads.broadcast(|_| ());
        Ok(Self { threads, progress, is_lent: true.into() })
    }
}

/// Returns once the thread runs, so that the next one's room is measured after this one's is taken.
fn start_thread(thread: ThreadBuilder, progress: Progress) -> io::Result<()> {
    let (started, wait) = sync_channel(1);
    let builder = std::thread::Builder::new().name("quickmarch".into()).stack_size(STACK_BYTES);
    builder.spawn(move || {
        IS_IN_POOL.set(true);
        _ = started.send(());
        interrupt::observe(&progress, || thread.run());
    })?;
    wait.recv().map_err(io::Error::other)
}

/// The C library aborts the process if a new thread gets its stack but not its thread-local storage.
#[cfg(unix)]
fn has_room_for_a_thread() -> bool {
    use libc::{MAP_ANON, MAP_FAILED, MAP_PRIVATE, PROT_READ, PROT_WRITE};
    let len = 2 * STACK_BYTES;
    // SAFETY: the mapping is new, and is removed without being used.
    unsafe {
        let access = PROT_READ | PROT_WRITE;
        let start = libc::mmap(std::ptr::null_mut(), len, access, MAP_PRIVATE | MAP_ANON, -1, 0);
        start != MAP_FAILED && libc::munmap(start, len) == 0
    }
}

#[cfg(not(unix))]
fn has_room_for_a_thread() -> bool {
    true
}
