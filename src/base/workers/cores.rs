//! Keeping the threads of one job on different cores.
//!
//! In a virtual machine Linux often wakes a thread on the core of the thread that woke it, while
//! another core idles, and parts them only some milliseconds later. A typical scan is meshed by
//! then, on one core. So a helper that starts on a busy core moves to a free one. It is not
//! pinned: its affinity is as before when it starts to work.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The cores on which a thread of the job has started, a bit each.
#[derive(Default)]
pub(super) struct Cores([AtomicU64; 16]);

impl Cores {
    /// Marks the calling thread's core, and tells whether it was free.
    pub fn claim(&self) -> bool {
        let Some(core) = current() else { return true };
        let bit = 1 << (core % 64);
        self.0.get(core / 64).is_none_or(|word| word.fetch_or(bit, Relaxed) & bit == 0)
    }

    /// Like `claim`, but moves the thread to a free core if it has to and can.
    pub fn claim_or_move(&self) {
        if !self.claim() {
            move_to_free_core(|core| {
                self.0.get(core / 64).is_some_and(|word| word.load(Relaxed) >> (core % 64) & 1 == 1)
            });
            self.claim();
        }
    }
}

#[cfg(target_os = "linux")]
fn current() -> Option<usize> {
    // SAFETY: the call has no arguments and no effect.
    unsafe { libc::sched_getcpu() }.try_into().ok()
}

#[cfg(target_os = "linux")]
fn move_to_free_core(is_taken: impl Fn(usize) -> bool) {
    const SIZE: usize = size_of::<libc::cpu_set_t>();
    // SAFETY: a set is plain bits, each index lies within it, and the calls change only where the
    // calling thread may run. If no core is free, the first change fails and has no effect.
    unsafe {
        let mut allowed: libc::cpu_set_t = std::mem::zeroed();
        if libc::sched_getaffinity(0, SIZE, &mut allowed) == 0 {
            let mut free = allowed;
            (0..8 * SIZE)
                .filter(|&core| is_taken(core))
                .for_each(|core| libc::CPU_CLR(core, &mut free));
            if libc::sched_setaffinity(0, SIZE, &free) == 0 {
                libc::sched_setaffinity(0, SIZE, &allowed);
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
fn current() -> Option<usize> {
    None
}

#[cfg(not(target_os = "linux"))]
fn move_to_free_core(_: impl Fn(usize) -> bool) {}
