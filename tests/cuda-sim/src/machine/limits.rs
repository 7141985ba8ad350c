//! The simulated device's limits. Every supported GPU reaches them.

pub const THREADS: u32 = 1024;
pub const BLOCK: [u32; 3] = [1024, 1024, 64];
pub const GRID: [u32; 3] = [i32::MAX as u32, 65535, 65535];
pub const PARAMETER_BYTES: usize = 4096;
pub const SHARED_BYTES: usize = 48 << 10;
pub const CONSTANT_BYTES: usize = 64 << 10;

// What one multiprocessor holds at once.
pub const RESIDENT_THREADS: u32 = 1024;
pub const RESIDENT_BLOCKS: u32 = 16;
pub const RESIDENT_SHARED_BYTES: usize = 64 << 10;
