//! Static values that are made on first use, in a way that survives `fork`.
//!
//! If a process forks while another of its threads is filling a `std::sync::OnceLock`, the child
//! waits forever for that thread, which it does not have. A locked `Mutex` does the same. So the
//! library's statics use [`Once`] and `PerProcess`.

use std::{
    cell::UnsafeCell,
    sync::atomic::{
        AtomicU64,
        Ordering::{Acquire, Release},
    },
    time::Duration,
};

const EMPTY: u64 = u64::MAX - 1;
const FULL: u64 = u64::MAX;

/// Like `OnceLock`, but a forked child makes the value itself if its parent had not finished.
pub(crate) struct Once<T> {
    /// `EMPTY`, `FULL`, or the id of the process in which a thread is making the value.
    state: AtomicU64,
    value: UnsafeCell<Option<T>>,
}

// SAFETY: one thread of a process writes the value, and the others read it only after that.
unsafe impl<T: Send + Sync> Sync for Once<T> {}

impl<T> Once<T> {
    pub const fn new() -> Self {
        Self { state: AtomicU64::new(EMPTY), value: UnsafeCell::new(None) }
    }

    /// The value, which `make` gives if there is none yet.
    #[inline]
    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        if self.state.load(Acquire) != FULL {
            self.fill(process_id(), make);
        }
        // SAFETY: the state is `FULL`, so the value is there and is never written again.
        unsafe { (*self.value.get()).as_ref().unwrap_unchecked() }
    }

    #[cold]
    fn fill(&self, process: u64, make: impl FnOnce() -> T) {
        /// Ends a thread's turn, also if `make` unwinds.
        struct Turn<'a> {
            state: &'a AtomicU64,
            outcome: u64,
        }
        impl Drop for Turn<'_> {
            fn drop(&mut self) {
                self.state.store(self.outcome, Release);
            }
        }

        let claim = |state| (state != FULL && state != process).then_some(process);
        while let Err(state) = self.state.fetch_update(Acquire, Acquire, claim) {
            if state == FULL {
                return;
            }
            std::thread::sleep(Duration::from_micros(50));
        }
        let mut turn = Turn { state: &self.state, outcome: EMPTY };
        // SAFETY: no other thread of this process touches the value during the turn. What a parent
        // may have half written is overwritten without being dropped.
        unsafe { self.value.get().write(Some(make())) };
        turn.outcome = FULL;
    }
}

/// A value of which each process has its own: a forked child starts again from the default.
#[cfg(feature = "io")]
pub(crate) struct PerProcess<T>(std::sync::atomic::AtomicPtr<(u64, T)>);

#[cfg(feature = "io")]
impl<T: Default + Send + Sync> PerProcess<T> {
    pub const fn new() -> Self {
        Self(std::sync::atomic::AtomicPtr::new(std::ptr::null_mut()))
    }

    pub fn get(&self) -> &T {
        loop {
            let current = self.0.load(Acquire);
            // SAFETY: the pointer is null, or comes from a box that is never freed.
            match unsafe { current.as_ref() } {
                Some((process, value)) if *process == process_id() => return value,
                // If another thread is quicker, its value is used and this one is leaked.
                _ => {
                    let new = Box::into_raw(Box::new((process_id(), T::default())));
                    _ = self.0.compare_exchange(current, new, Release, Acquire);
                }
            }
        }
    }
}

/// Only Unix forks, and WebAssembly has no process ids.
fn process_id() -> u64 {
    if cfg!(unix) { std::process::id().into() } else { 0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_that_another_process_was_making_is_made_again() {
        let once = Once::new();
        once.state.store(process_id() + 1, Release);
        assert_eq!(*once.get_or_init(|| 7), 7);
    }

    #[cfg(feature = "io")]
    #[test]
    fn another_process_s_value_is_not_used() {
        let mut parents = (process_id() + 1, AtomicU64::new(5));
        let value = PerProcess((&raw mut parents).into());
        assert_eq!(value.get().fetch_add(1, Release), 0);
        assert_eq!(value.get().load(Acquire), 1);
    }

    #[test]
    fn threads_share_the_first_value_that_is_finished() {
        let once = Once::new();
        let unwind = || once.get_or_init(|| std::panic::resume_unwind(Box::new(())));
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(unwind)).is_err());
        let made = AtomicU64::new(0);
        let make = || {
            std::thread::sleep(Duration::from_millis(20));
            made.fetch_add(1, Release)
        };
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| assert_eq!(*once.get_or_init(make), 0));
            }
        });
        assert_eq!(made.into_inner(), 1);
    }
}
