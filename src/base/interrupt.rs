//! Stopping work that has been cancelled. Not part of the stable interface.
//!
//! Each thread of a call observes the call's [`Progress`]. Long loops call [`checkpoint`], which
//! unwinds the thread once the call is cancelled. It unwinds instead of returning an error because
//! most loops cannot fail otherwise, and no later pass may use the output of one that stopped.

use std::{
    cell::Cell,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    ptr::NonNull,
};

use crate::{Error, Progress, Result};

/// A loop that spends nanoseconds on an item has a checkpoint once in this many.
const INTERVAL: usize = 1 << 14;

thread_local!(static OBSERVED: Cell<Option<NonNull<Progress>>> = const { Cell::new(None) });

/// The payload with which a cancelled thread unwinds.
struct Cancelled;

/// Runs `work` on this thread, which reports to `progress` and obeys it meanwhile.
///
/// The thread must belong to one call. A thread of a shared rayon pool does not: while it waits, it
/// runs other callers' tasks.
pub fn observe<T>(progress: &Progress, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<NonNull<Progress>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            OBSERVED.set(self.0);
        }
    }
    let _restore = Restore(OBSERVED.replace(Some(progress.into())));
    work()
}

/// Calls `visit` with the progress that this thread observes, if there is one.
#[inline]
pub fn with_observed<T>(visit: impl FnOnce(&Progress) -> T) -> Option<T> {
    // SAFETY: `observe` borrows the progress for as long as the pointer is set.
    OBSERVED.get().map(|progress| visit(unsafe { progress.as_ref() }))
}

/// Runs `work` in a new rayon pool, whose threads observe `progress` if there is one.
pub(crate) fn in_own_pool<T: Send>(
    threads: usize,
    progress: Option<&Progress>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let serve = |thread: rayon::ThreadBuilder| match progress {
        Some(progress) => observe(progress, || thread.run()),
        None => thread.run(),
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
    let outcome = pool.build_scoped(serve, |pool| pool.install(work));
    outcome.map_err(|why| Error::Unavailable(format!("cannot start the threads: {why}")))?
}

/// Runs `work`, and gives [`Error::Cancelled`] if it was stopped because `progress` is cancelled.
pub fn catch<T>(progress: &Progress, work: impl FnOnce() -> Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        // A reader that guards a decoder reports the unwinding as damaged data.
        Ok(Err(_)) if progress.is_cancelled() => Err(Error::Cancelled),
        Ok(outcome) => outcome,
        Err(payload) if payload.is::<Cancelled>() => Err(Error::Cancelled),
        Err(payload) => resume_unwind(payload),
    }
}

/// Lets a cancelled progress serve another call. No work may be running under it.
pub fn reset(progress: &Progress) {
    progress.set_cancelled(false);
}

/// Unwinds, without a message, if this thread's call is cancelled.
#[inline]
pub fn checkpoint() {
    #[cold]
    fn stop() -> ! {
        resume_unwind(Box::new(Cancelled))
    }
    if cfg!(panic = "unwind") && with_observed(Progress::is_cancelled) == Some(true) {
        stop();
    }
}

/// A checkpoint for item `number` of a loop whose items are too quick to have one each.
#[inline(always)]
pub fn checkpoint_at(number: usize) {
    if number.is_multiple_of(INTERVAL) {
        checkpoint();
    }
}

/// Cuts a slice into chunks, with a checkpoint before each.
pub fn chunks<T>(items: &[T]) -> impl Iterator<Item = &[T]> + Clone {
    items.chunks(INTERVAL).inspect(|_| checkpoint())
}
