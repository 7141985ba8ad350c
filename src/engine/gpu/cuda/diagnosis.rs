//! What `quickmarch doctor --full` needs of a device besides meshing: plain memory, and the speed
//! of copies.

use bytemuck::Pod;

use super::{
    driver::{CopySeconds, Memory},
    gpu::Gpu,
    queue::Queue,
};
use crate::{Error, Result};

/// Device memory, as a caller with a CUDA binding of its own would have it.
pub struct DeviceBytes {
    memory: Memory,
    gpu: Gpu,
}

impl DeviceBytes {
    /// Copies the bytes to the device, in the GPU's stream.
    pub fn new(gpu: &Gpu, bytes: &[u8]) -> Result<Self> {
        let queue = Queue::new(gpu)?;
        let memory = queue.current.allocate(bytes.len() as u64, &gpu.0.stream, "an array")?;
        // SAFETY: that is its size.
        unsafe { queue.upload(memory.address(), bytes) }?;
        Ok(Self { memory, gpu: gpu.clone() })
    }

    /// The address of its first byte.
    pub fn address(&self) -> u64 {
        self.memory.address()
    }

    /// Its first items, once the work in the GPU's stream is done.
    pub fn read<T: Pod>(&self, count: usize) -> Result<Vec<T>> {
        if count.saturating_mul(size_of::<T>()) as u64 > self.memory.len() {
            return Err(Error::Invalid(format!("the array has no room for {count} items")));
        }
        let mut items = Vec::with_capacity(count);
        // SAFETY: `new` has written that much memory, and the download fills the items.
        unsafe {
            let slots = &mut items.spare_capacity_mut()[..count];
            Queue::new(&self.gpu)?.download(slots, self.address())?;
            items.set_len(count);
        }
        Ok(items)
    }
}

impl Gpu {
    /// For `quickmarch doctor`; not part of the stable interface.
    ///
    /// The best time of a few copies of that many bytes in each direction, with page-locked memory
    /// on the host. It fails if the bytes change on their way.
    #[doc(hidden)]
    pub fn time_copies(&self, bytes: u64) -> Result<CopySeconds> {
        self.0.stream.time_copies(&self.enter()?, bytes)
    }
}
