//! The state kept for each host thread: its contexts, settings, counters and violations.

use crate::counters::Counters;
use crate::driver::Handle;
use crate::error::{Error, Result};
use crate::lock;
use crate::settings::{Fallible, Overrides, PROCESS};
use std::collections::VecDeque;
use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, MutexGuard};

pub static TOTALS: LazyLock<Mutex<Counters>> = LazyLock::new(Mutex::default);
pub static UNCLAIMED: AtomicUsize = AtomicUsize::new(0);

#[derive(Default)]
pub struct State {
    pub contexts: Vec<Handle>,
    /// Pairs of a context and this thread's default stream in it.
    pub default_streams: Vec<(Handle, Handle)>,
    pub settings: Overrides,
    pub counters: Counters,
    violations: VecDeque<String>,
}

/// Never freed: a thread's objects outlive it, and programs call the driver from destructors of
/// their own thread-local values. No other lock is taken while this one is held.
#[derive(Clone, Copy)]
pub struct HostThread(&'static Mutex<State>);

impl HostThread {
    pub fn current() -> Self {
        thread_local!(static CURRENT: HostThread = HostThread(Box::leak(Box::default())));
        CURRENT.with(|thread| *thread)
    }

    pub fn state(self) -> MutexGuard<'static, State> {
        lock(self.0)
    }

    pub fn settings(self) -> Overrides {
        self.state().settings
    }

    /// Changes the counters of this thread and of the process.
    pub fn count(self, change: impl Fn(&mut Counters)) {
        change(&mut self.state().counters);
        change(&mut lock(&TOTALS));
    }

    pub fn report(self, violation: String) {
        // With stderr closed, the exit status still tells.
        let _ = std::io::stderr().write_all(format!("cuda-sim: {violation}\n").as_bytes());
        UNCLAIMED.fetch_add(1, Relaxed);
        self.state().violations.push_back(violation);
    }

    pub fn take_violation(self) -> Option<String> {
        let violation = self.state().violations.pop_front()?;
        UNCLAIMED.fetch_sub(1, Relaxed);
        Some(violation)
    }
}

/// Counts a call that can fail, and refuses it with `code` if the `fail` setting has come to it.
pub fn may_fail(call: Fallible, code: u32) -> Result {
    static SHARED: LazyLock<Mutex<Option<(Fallible, u64)>>> =
        LazyLock::new(|| Mutex::new(PROCESS.defaults.fail));
    let due = |plan: &mut Option<(Fallible, u64)>| {
        let (kind, left) = plan.as_mut()?;
        let counted =
            *left > 0 && (*kind == call || *kind == Fallible::Any && call != Fallible::Kernel);
        *left -= u64::from(counted);
        Some(counted && *left == 0)
    };
    let thread = HostThread::current();
    let own = due(&mut thread.state().settings.fail);
    if own.or_else(|| due(&mut lock(&SHARED))) == Some(true) {
        thread.count(|counters| counters.failures_injected += 1);
        return Err(Error::Refusal(code));
    }
    Ok(())
}
