//! Memory on the device, and what the driver knows of an address.

use std::{ffi::c_void, ops::Range, ptr::null_mut, sync::Arc};

use super::{
    bindings::sys::{CUcontext, CUmemorytype, CUpointer_attribute::*},
    calls::Calls,
    context::{ContextId, Current},
    device::Device,
    fault,
    start::Driver,
    stream::Stream,
};
use crate::{Error, Result};

/// An allocation on a device, aligned to 256 bytes and not initialised.
#[derive(Debug)]
pub struct Memory {
    context: ContextId,
    address: u64,
    len: u64,
    /// The only one that uses it.
    stream: Arc<Stream>,
}

impl Current {
    /// The bytes that no process holds at this moment.
    pub fn free_memory(&self) -> Result<u64> {
        let mut free = 0;
        let mut total = 0;
        // SAFETY: it writes two sizes.
        unsafe { self.calls().cuMemGetInfo_v2(&mut free, &mut total) }
            .map_err(|fault| fault.during("measure the free memory"))?;
        Ok(free as u64)
    }

    /// `what` names its use, for the error. An empty allocation has the address 0.
    pub fn allocate(&self, bytes: u64, stream: &Arc<Stream>, what: &str) -> Result<Memory> {
        let too_much = || Error::OutOfMemory {
            what: format!("on {}, cuMemAlloc for {what}", self.device()),
            bytes,
        };
        let mut address = 0;
        if bytes > 0 {
            // The driver calls an absurd size an invalid value. Sizes past the device's memory are
            // not absurd, since Windows can page it.
            let size =
                usize::try_from(bytes).ok().filter(|_| bytes < 1 << 47).ok_or_else(too_much)?;
            // SAFETY: it writes one address.
            unsafe { self.calls().cuMemAlloc_v2(&mut address, size) }.map_err(
                |fault| match fault.code {
                    fault::OUT_OF_MEMORY => too_much(),
                    _ => fault.during(format_args!("allocate {what}")),
                },
            )?;
        }
        Ok(Memory { context: self.id(), address, len: bytes, stream: stream.clone() })
    }
}

impl Memory {
    pub fn address(&self) -> u64 {
        self.address
    }

    /// In bytes.
    pub fn len(&self) -> u64 {
        self.len
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        if self.len > 0
            && let Some(current) = self.context.enter_to_free()
        {
            // The driver does not promise that freeing waits for queued work.
            let _ = self.stream.synchronize(&current);
            // SAFETY: we own it, and no work uses it any more.
            let _ = unsafe { current.calls().cuMemFree_v2(self.address) };
        }
    }
}

/// The device whose memory holds an address, if any does. It makes no context.
pub fn ordinal_at(address: u64) -> Result<Option<usize>> {
    let pointer = PointerInfo::look_up(&Driver::get()?.calls, address)?;
    Ok(pointer.on_device().map(|(ordinal, _)| ordinal))
}

impl Device {
    /// The allocation around a caller's pointer, which must be this device's. For virtual memory
    /// that is the reserved range, which need not all be mapped.
    pub fn allocation_around(&'static self, address: u64) -> Result<Range<u64>> {
        let invalid = |why: &str| Err(Error::Invalid(format!("the address {address:#x} {why}")));
        let current = self.enter()?;
        let pointer = PointerInfo::look_up(self.calls(), address)?;
        match pointer.on_device() {
            None => invalid("is not in the memory of a CUDA device"),
            Some((ordinal, _)) if ordinal != self.ordinal => {
                invalid(&format!("is on CUDA device {ordinal}, not on {self}"))
            }
            // Memory from a pool, or mapped by hand, belongs to the device and to no context.
            _ if pointer.context().is_some_and(|context| context != current.handle()) => {
                invalid("belongs to a CUDA context other than the device's primary context")
            }
            Some((_, allocation)) => Ok(allocation),
        }
    }
}

/// What the driver knows of an address: all zeros if nothing.
struct PointerInfo {
    context: CUcontext,
    memory_type: u32,
    ordinal: i32,
    start: u64,
    size: usize,
}

impl PointerInfo {
    /// Needs no current context.
    pub fn look_up(calls: &Calls, address: u64) -> Result<Self> {
        let mut found = Self { context: null_mut(), memory_type: 0, ordinal: 0, start: 0, size: 0 };
        let asked: [(_, *mut c_void); 5] = [
            (CU_POINTER_ATTRIBUTE_CONTEXT, (&raw mut found.context).cast()),
            (CU_POINTER_ATTRIBUTE_MEMORY_TYPE, (&raw mut found.memory_type).cast()),
            (CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL, (&raw mut found.ordinal).cast()),
            (CU_POINTER_ATTRIBUTE_RANGE_START_ADDR, (&raw mut found.start).cast()),
            (CU_POINTER_ATTRIBUTE_RANGE_SIZE, (&raw mut found.size).cast()),
        ];
        let mut names = asked.map(|pair| pair.0);
        let mut values = asked.map(|pair| pair.1);
        let count = asked.len() as u32;
        if address != 0 {
            // SAFETY: each value has the type that `cuda.h` gives for its attribute.
            unsafe {
                calls.cuPointerGetAttributes(
                    count,
                    names.as_mut_ptr(),
                    values.as_mut_ptr(),
                    address,
                )
            }
            .map_err(|fault| fault.during(format_args!("look up the address {address:#x}")))?;
        }
        Ok(found)
    }

    /// The device's ordinal and the allocation. Managed memory counts as the device's.
    pub fn on_device(&self) -> Option<(usize, Range<u64>)> {
        let ordinal = usize::try_from(self.ordinal).ok()?;
        (self.memory_type == CUmemorytype::CU_MEMORYTYPE_DEVICE as u32)
            .then(|| (ordinal, self.start..self.start.saturating_add(self.size as u64)))
    }

    pub fn context(&self) -> Option<CUcontext> {
        (!self.context.is_null()).then_some(self.context)
    }
}
