//! Catches the host changing ordinary memory that an asynchronous copy may not have read yet.
//!
//! The driver says only that such a copy *might* be synchronous. So the bytes are compared with what
//! was copied when the host waits for it.

use super::Handle;
use crate::system::read_if_mapped;
use std::hash::{DefaultHasher, Hasher};

/// The bytes are read in pieces of this size.
const PIECE: usize = 1 << 16;

pub struct PageableCopy {
    address: usize,
    size: usize,
    digest: Option<u64>,
    pub stream: Handle,
    pub ticket: u64,
}

impl PageableCopy {
    pub fn new(address: usize, size: usize, stream: Handle, ticket: u64) -> Self {
        Self { address, size, digest: digest(address, size), stream, ticket }
    }

    /// Describes the violation, if there is one.
    pub fn check(&self) -> Option<String> {
        (digest(self.address, self.size) != self.digest).then(|| {
            format!(
                "unsynchronised: the host changed or freed pageable memory at {:#x} before a copy had read it",
                self.address
            )
        })
    }
}

/// `None` if the memory is gone.
fn digest(address: usize, size: usize) -> Option<u64> {
    let mut hasher = DefaultHasher::new();
    let mut piece = vec![0; size.min(PIECE)];
    for done in (0..size).step_by(PIECE) {
        let piece = &mut piece[..PIECE.min(size - done)];
        read_if_mapped(address + done, piece).then(|| hasher.write(piece))?;
    }
    Some(hasher.finish())
}
