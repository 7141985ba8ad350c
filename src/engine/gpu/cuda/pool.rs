//! Device memory that is kept from one extraction to the next. Allocating and freeing it both
//! wait for the device, and would cost more than a frame's meshing.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::driver::{Current, Memory};
use crate::Result;

/// Its users share one stream, so memory can be lent again while work on it is still queued.
#[derive(Default)]
pub(super) struct Pool(Mutex<Accounts>);

#[derive(Default)]
struct Accounts {
    idle: Vec<Memory>,
    lent: u64,
}

impl Pool {
    /// How much more can be lent, if the device has `free` bytes and the pool may hold `limit`.
    pub fn available(&self, free: u64, limit: u64) -> u64 {
        let accounts = self.accounts();
        let idle: u64 = accounts.idle.iter().map(Memory::len).sum();
        (free + idle).min(limit.saturating_sub(accounts.lent))
    }

    /// At least `bytes`, and at most `slack` more. `what` names their use, for the error.
    pub fn lend(
        self: &Arc<Self>,
        current: &Current,
        bytes: u64,
        slack: u64,
        what: &str,
    ) -> Result<Lease> {
        let mut accounts = self.accounts();
        let sizes = accounts.idle.iter().map(Memory::len).zip(0..);
        let best = sizes.filter(|&(len, _)| len >= bytes && len - bytes <= slack).min();
        let memory = match best {
            _ if bytes == 0 => current.allocate(0, what)?,
            Some((_, at)) => accounts.idle.swap_remove(at),
            None => {
                // What has been outgrown once will probably grow again.
                let headroom = if accounts.idle.is_empty() { 0 } else { slack.min(bytes / 4) };
                accounts.idle.clear();
                current.allocate(bytes + headroom, what)?
            }
        };
        accounts.lent += memory.len();
        Ok(Lease { memory: Some(memory), pool: self.clone() })
    }

    fn accounts(&self) -> MutexGuard<'_, Accounts> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Memory that goes back to its pool.
pub(super) struct Lease {
    memory: Option<Memory>,
    pool: Arc<Pool>,
}

impl Lease {
    pub fn address(&self) -> u64 {
        self.memory.as_ref().map_or(0, Memory::address)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some(memory) = self.memory.take().filter(|memory| memory.len() > 0) {
            let mut accounts = self.pool.accounts();
            accounts.lent -= memory.len();
            accounts.idle.push(memory);
        }
    }
}

/// Arrays that share one allocation, by their sizes in bytes.
#[derive(Clone, Copy)]
pub(super) struct Shelf<const N: usize>(pub [u64; N]);

impl<const N: usize> Shelf<N> {
    fn padded(self) -> [u64; N] {
        // Sizes that no device has must not wrap round to ones that it has.
        self.0.map(|bytes| bytes.min(1 << 56).next_multiple_of(256))
    }

    pub fn bytes(self) -> u64 {
        self.padded().iter().sum()
    }

    /// Where each starts, on a boundary of 256 bytes. An empty one has the address 0.
    pub fn addresses(self, lease: &Lease) -> [u64; N] {
        let mut end = lease.address();
        self.padded().map(|bytes| {
            end += bytes;
            if bytes == 0 { 0 } else { end - bytes }
        })
    }
}
