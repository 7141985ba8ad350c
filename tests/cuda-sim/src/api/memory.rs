//! Allocating, freeing and asking about memory.

use super::{Out, calls, check_flags};
use crate::driver::{Allocation, Driver, Handle, Kind, driver};
use crate::error::{Error, INVALID_VALUE, NOT_FOUND, OUT_OF_MEMORY, Result, violation};
use crate::host_thread::{HostThread, may_fail};
use crate::settings::Fallible;
use std::ffi::c_void;

const CU_MEMHOSTALLOC_PORTABLE: u32 = 1;
const CU_MEMHOSTALLOC_WRITECOMBINED: u32 = 4;
const CU_MEMORYTYPE_HOST: u32 = 1;
const CU_MEMORYTYPE_DEVICE: u32 = 2;
const CU_POINTER_ATTRIBUTE_CONTEXT: u32 = 1;
const CU_POINTER_ATTRIBUTE_MEMORY_TYPE: u32 = 2;
const CU_POINTER_ATTRIBUTE_DEVICE_POINTER: u32 = 3;
const CU_POINTER_ATTRIBUTE_IS_MANAGED: u32 = 8;
const CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL: u32 = 9;
const CU_POINTER_ATTRIBUTE_RANGE_START_ADDR: u32 = 11;
const CU_POINTER_ATTRIBUTE_RANGE_SIZE: u32 = 12;

#[repr(C)]
pub struct IpcHandle([u8; 64]);

/// The free and total bytes that the calling thread sees.
fn room(driver: &Driver, context: Handle) -> (u64, u64) {
    let thread = HostThread::current();
    let settings = thread.settings();
    let used = if settings.memory.is_some() {
        thread.state().counters.live.bytes
    } else {
        let device = |context| driver.contexts.get(&context).map(|it| it.device);
        let here = driver
            .allocations
            .values()
            .filter(|it| it.kind == Kind::Device && device(it.context) == device(context));
        here.map(|it| it.size as u64).sum()
    };
    (settings.memory().saturating_sub(used), settings.memory())
}

/// Memory from a pool has a stream, and may be used from that point in it on.
fn allocate(size: usize, kind: Kind, stream: Option<Handle>) -> Result<u64> {
    let mut driver = driver();
    let stream = stream.map(|stream| driver.stream(stream)).transpose()?;
    let context = driver.current()?;
    if size == 0 {
        return Err(violation!(INVALID_VALUE, "bad call: an allocation of no bytes"));
    }
    may_fail(Fallible::Alloc, OUT_OF_MEMORY)?;
    if kind == Kind::Device && size as u64 > room(&driver, context).0 {
        return Err(Error::Refusal(OUT_OF_MEMORY));
    }
    let mut memory = Allocation::new(size, kind, context)?;
    if let Some(stream) = stream {
        memory.is_pooled = true;
        let operation = driver.enqueue(stream, "an allocation".into());
        driver.note_use(&operation, &memory, 0..size, true)?;
    }
    Ok(driver.adopt(memory))
}

/// With a stream, the memory is freed at that point in it.
fn free(address: u64, kind: Kind, stream: Option<Handle>) -> Result {
    let mut driver = driver();
    let stream = stream.map(|stream| driver.stream(stream)).transpose()?;
    let context = driver.current()?;
    if address == 0 {
        return Ok(());
    }
    if kind == Kind::Device {
        driver.device_memory(address, context).map_err(super::copy::as_bad_argument)?;
    }
    let memory = driver.allocations.get(&address).filter(|it| it.kind == kind).cloned();
    let memory = memory.ok_or_else(|| {
        violation!(INVALID_VALUE, "bad call: {address:#x} does not start such an allocation")
    })?;
    let in_order = match stream {
        Some(stream) => {
            let operation = driver.enqueue(stream, "a free".into());
            driver.note_use(&operation, &memory, 0..memory.size, true)
        }
        None => driver.check_idle(&memory),
    };
    driver.free(address);
    in_order
}

/// Gives zero for memory that the driver does not know.
fn pointer_attribute(driver: &Driver, out: *mut c_void, attribute: u32, address: u64) -> Result {
    let memory = driver.containing(address);
    let narrow =
        |of: &dyn Fn(&Allocation) -> u32| Out(out.cast()).set(memory.map_or(0, |it| of(it)));
    let wide = |of: fn(&Allocation) -> u64| Out(out.cast()).set(memory.map_or(0, |it| of(it)));
    match attribute {
        CU_POINTER_ATTRIBUTE_CONTEXT => wide(|it| if it.is_pooled { 0 } else { it.context as u64 }),
        CU_POINTER_ATTRIBUTE_DEVICE_POINTER => Out(out.cast()).set(memory.map_or(0, |_| address)),
        CU_POINTER_ATTRIBUTE_RANGE_START_ADDR => wide(|it| it.address),
        CU_POINTER_ATTRIBUTE_RANGE_SIZE => wide(|it| it.size as u64),
        CU_POINTER_ATTRIBUTE_IS_MANAGED => narrow(&|_| 0),
        CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL => {
            narrow(&|it| driver.contexts[&it.context].device as u32)
        }
        CU_POINTER_ATTRIBUTE_MEMORY_TYPE => narrow(&|it| {
            if it.kind == Kind::PageLocked { CU_MEMORYTYPE_HOST } else { CU_MEMORYTYPE_DEVICE }
        }),
        _ => Err(violation!(INVALID_VALUE, "unsupported: pointer attribute {attribute}")),
    }
}

calls! {
    fn cuMemGetInfo_v2(free: Out<usize>, total: Out<usize>) {
        let driver = driver();
        let room = room(&driver, driver.current()?);
        HostThread::current().count(|counters| counters.memory_queries += 1);
        free.set(room.0 as usize)?;
        total.set(room.1 as usize)
    }

    fn cuMemAlloc_v2(address: Out<u64>, size: usize) {
        address.set(allocate(size, Kind::Device, None)?)
    }

    fn cuMemFree_v2(address: u64) {
        free(address, Kind::Device, None)
    }

    fn cuMemAllocAsync(address: Out<u64>, size: usize, stream: Handle) {
        address.set(allocate(size, Kind::Device, Some(stream))?)
    }

    fn cuMemFreeAsync(address: u64, stream: Handle) {
        free(address, Kind::Device, Some(stream))
    }

    fn cuMemAllocHost_v2(pointer: Out<*mut c_void>, size: usize) {
        pointer.set(allocate(size, Kind::PageLocked, None)? as *mut c_void)
    }

    fn cuMemHostAlloc(pointer: Out<*mut c_void>, size: usize, flags: u32) {
        check_flags(flags, CU_MEMHOSTALLOC_PORTABLE | CU_MEMHOSTALLOC_WRITECOMBINED)?;
        pointer.set(allocate(size, Kind::PageLocked, None)? as *mut c_void)
    }

    fn cuMemFreeHost(pointer: *mut c_void) {
        free(pointer as u64, Kind::PageLocked, None)
    }

    /// Numba does not start unless this is exported.
    fn cuIpcOpenMemHandle_v2(_address: Out<u64>, _handle: IpcHandle, _flags: u32) {
        Err(violation!(NOT_SUPPORTED, "unsupported: memory of another process"))
    }

    fn cuMemGetAddressRange_v2(start: Out<u64>, size: Out<usize>, address: u64) {
        let driver = driver();
        driver.current()?;
        let memory = driver.containing(address).ok_or(Error::Refusal(NOT_FOUND))?;
        if !start.0.is_null() {
            start.set(memory.address)?;
        }
        if size.0.is_null() { Ok(()) } else { size.set(memory.size) }
    }

    fn cuPointerGetAttribute(out: *mut c_void, attribute: u32, address: u64) {
        let driver = driver();
        driver.containing(address).ok_or(Error::Refusal(INVALID_VALUE))?;
        pointer_attribute(&driver, out, attribute, address)
    }

    fn cuPointerGetAttributes(count: u32, attributes: *mut u32, out: *mut *mut c_void, address: u64) {
        if attributes.is_null() || out.is_null() {
            return Err(violation!(INVALID_VALUE, "bad call: an array is null"));
        }
        let driver = driver();
        (0..count as usize).try_for_each(|index| {
            // SAFETY: both arrays have `count` elements.
            let (out, attribute) = unsafe { (*out.add(index), *attributes.add(index)) };
            pointer_attribute(&driver, out, attribute, address)
        })
    }
}
