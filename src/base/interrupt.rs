//! Ending work early, for Python's Ctrl-C. Not part of the stable interface.
//!
//! A thread that watches a flag unwinds at its next checkpoint once the flag is set. Unwinding, not
//! an error, because no pass may go on from one that stopped halfway, and most cannot fail.

use std::{
    cell::Cell,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

thread_local!(static FLAG: Cell<Option<&'static AtomicBool>> = const { Cell::new(None) });

/// For each thread of a pool, as it starts.
pub fn watch(flag: &'static AtomicBool) {
    FLAG.set(Some(flag));
}

/// Unwinds, without a message, if this thread's flag is set.
pub fn checkpoint() {
    if FLAG.get().is_some_and(|flag| flag.load(Relaxed)) {
        std::panic::resume_unwind(Box::new("interrupted"));
    }
}
