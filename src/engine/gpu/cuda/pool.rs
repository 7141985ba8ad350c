//! Device memory that is kept from one extraction to the next. Allocating and freeing it both
//! wait for the device, and would cost more than a frame's meshing.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::driver::Memory;
use crate::Result;

/// Its users share one stream, so memory can be lent again while work on it is still queued.
#[derive(Default)]
pub(super) struct Pool(Mutex<PoolState>);

#[derive(Default)]
struct PoolState {
    idle: Vec<Memory>,
    lent: u64,
}

/// The bytes of a pool.
#[derive(Clone, Copy)]
pub(super) struct Holdings {
    pub idle: u64,
    pub lent: u64,
}

impl Pool {
    pub fn holdings(&self) -> Holdings {
        let state = self.state();
        Holdings { idle: state.idle.iter().map(Memory::len).sum(), lent: state.lent }
    }

    /// At least `bytes`, and at most `slack` more.
    pub fn lend(
        self: &Arc<Self>,
        bytes: u64,
        slack: u64,
        allocate: impl FnOnce(u64) -> Result<Memory>,
    ) -> Result<Lease> {
        let mut state = self.state();
        let sizes = state.idle.iter().map(Memory::len).zip(0..);
        let best = sizes.filter(|&(len, _)| len >= bytes && len - bytes <= slack).min();
        let memory = match best {
            _ if bytes == 0 => allocate(0)?,
            Some((_, at)) => state.idle.swap_remove(at),
            None => {
                // What has been outgrown once will probably grow again.
                let headroom = if state.idle.is_empty() { 0 } else { slack.min(bytes / 4) };
                state.idle.clear();
                allocate(bytes + headroom)?
            }
        };
        state.lent += memory.len();
        Ok(Lease { memory: Some(memory), pool: self.clone() })
    }

    fn state(&self) -> MutexGuard<'_, PoolState> {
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
            let mut state = self.pool.state();
            state.lent -= memory.len();
            state.idle.push(memory);
        }
    }
}

/// Arrays that lie one after another in one allocation. Their sizes are in bytes.
#[derive(Clone, Copy)]
pub(super) struct PackedArrays<const N: usize> {
    pub sizes: [u64; N],
}

impl<const N: usize> PackedArrays<N> {
    fn padded(self) -> [u64; N] {
        // Sizes that no device has are capped, so that their sum cannot overflow.
        self.sizes.map(|bytes| bytes.min(1 << 56).next_multiple_of(256))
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
