//! Copies and memsets, with the driver's documented rules for when each makes the host wait.

use super::calls;
use crate::counters::KernelCounters;
use crate::driver::{Allocation, Driver, Handle, Kind, driver, guard};
use crate::error::{Error, INVALID_VALUE, Result, UNKNOWN, violation};
use crate::host_thread::{HostThread, may_fail};
use crate::settings::Fallible;
use std::ffi::c_void;
use std::ops::Range;
use std::sync::Arc;

type Span = (Arc<Allocation>, Range<usize>);

/// What is an illegal address in a kernel is an invalid value in a call.
pub(super) fn as_bad_argument(error: Error) -> Error {
    match error {
        Error::Violation(_, text) => Error::Violation(INVALID_VALUE, text),
        refusal => refusal,
    }
}

fn device_span(driver: &Driver, address: u64, size: usize) -> Result<Span> {
    let memory = driver.device_memory(address, driver.current()?).map_err(as_bad_argument)?;
    let bytes = memory.range(address, size)?;
    Ok((memory, bytes))
}

/// `None` for pageable memory.
fn host_span(driver: &Driver, address: u64, size: usize) -> Result<Option<Span>> {
    match driver.containing(address) {
        Some(memory) if memory.kind == Kind::PageLocked => {
            Ok(Some((memory.clone(), memory.range(address, size)?)))
        }
        None if address != 0 && address >> 56 == 0 => Ok(None),
        _ => Err(violation!(INVALID_VALUE, "bad call: {address:#x} is not host memory")),
    }
}

fn sectors(bytes: &Range<usize>) -> u64 {
    (bytes.end.div_ceil(32) - bytes.start / 32) as u64
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    ToDevice,
    ToHost,
}

/// A copy between host and device. Without a stream it is the synchronous form.
///
/// # Safety
/// `host` has `size` bytes, which can be written if the copy is to them.
unsafe fn transfer(
    direction: Direction,
    device: u64,
    host: *mut u8,
    size: usize,
    stream: Option<Handle>,
) -> Result {
    let to_host = direction == Direction::ToHost;
    let mut state = driver();
    let queue = state.stream(stream.unwrap_or(0))?;
    if size == 0 {
        return Ok(());
    }
    let (memory, bytes) = device_span(&state, device, size)?;
    let locked = host_span(&state, host as u64, size)?;
    may_fail(Fallible::Any, UNKNOWN)?;
    // From pageable memory, the synchronous form waits for earlier work but not for its own.
    if !to_host && stream.is_none() && locked.is_none() {
        let earlier = state.catch_up(queue).clone();
        state.wait(&earlier)?;
    }
    let operation = state
        .enqueue(queue, if to_host { "a copy to the host" } else { "a copy to the device" }.into());
    state.note_use(&operation, &memory, bytes.clone(), !to_host)?;
    if let Some((locked, bytes)) = &locked {
        state.note_use(&operation, locked, bytes.clone(), to_host)?;
    } else if !to_host && stream.is_some() {
        state.note_pageable(&operation, host as usize, size);
    }
    drop(state);

    let data = memory.data().wrapping_add(bytes.start);
    let (from, to) = if to_host { (data, host) } else { (host, data) };
    if to_host {
        memory.check_written(bytes)?
    } else {
        memory.mark_written(bytes)
    }
    // SAFETY: the device's range was checked, and the caller vouches for the host's.
    let copy = || unsafe { to.copy_from(from, size) };
    if locked.is_some() {
        guard::lifted(host as usize..host as usize + size, copy)
    } else {
        copy()
    }
    HostThread::current().count(|counters| {
        *(if to_host { &mut counters.bytes_to_host } else { &mut counters.bytes_to_device }) +=
            size as u64;
    });
    let waits = if locked.is_some() { stream.is_none() } else { to_host };
    if waits { driver().wait(&operation.clock) } else { Ok(()) }
}

/// Unwritten bytes may be copied, and stay unwritten.
fn copy_on_device(to: u64, from: u64, size: usize, stream: Handle) -> Result {
    let mut driver = driver();
    let stream = driver.stream(stream)?;
    if size == 0 {
        return Ok(());
    }
    let (source, read) = device_span(&driver, from, size)?;
    let (target, written) = device_span(&driver, to, size)?;
    if to.abs_diff(from) < size as u64 {
        return Err(violation!(
            INVALID_VALUE,
            "bad call: a copy from {from:#x} overlaps its target, {to:#x}"
        ));
    }
    may_fail(Fallible::Any, UNKNOWN)?;
    let operation = driver.enqueue(stream, "a copy on the device".into());
    driver.note_use(&operation, &source, read.clone(), false)?;
    driver.note_use(&operation, &target, written.clone(), true)?;
    drop(driver);
    let work = KernelCounters {
        sectors_read: sectors(&read),
        sectors_written: sectors(&written),
        ..KernelCounters::default()
    };
    target.copy_from(written.start, &source, read);
    HostThread::current().count(|counters| counters.add_work("copy", &work));
    Ok(())
}

/// Neither form of a memset makes the host wait.
fn fill<T: Copy + Default + PartialEq>(
    address: u64,
    value: T,
    count: usize,
    stream: Handle,
) -> Result {
    let mut driver = driver();
    let stream = driver.stream(stream)?;
    if count == 0 {
        return Ok(());
    }
    if !address.is_multiple_of(size_of::<T>() as u64) {
        return Err(violation!(INVALID_VALUE, "misaligned: a memset of words at {address:#x}"));
    }
    let (memory, bytes) = device_span(&driver, address, count.saturating_mul(size_of::<T>()))?;
    may_fail(Fallible::Any, UNKNOWN)?;
    let operation = driver.enqueue(stream, "a memset".into());
    driver.note_use(&operation, &memory, bytes.clone(), true)?;
    drop(driver);
    let work = KernelCounters { sectors_written: sectors(&bytes), ..KernelCounters::default() };
    memory.fill(bytes, value);
    HostThread::current().count(|counters| counters.add_work("memset", &work));
    Ok(())
}

calls! {
    fn cuMemcpyHtoD_v2(to: u64, from: *const c_void, size: usize) {
        // SAFETY: the caller vouches for the host's bytes, which are only read.
        unsafe { transfer(Direction::ToDevice, to, from as *mut u8, size, None) }
    }

    fn cuMemcpyHtoDAsync_v2(to: u64, from: *const c_void, size: usize, stream: Handle) {
        // SAFETY: the caller vouches for the host's bytes, which are only read.
        unsafe { transfer(Direction::ToDevice, to, from as *mut u8, size, Some(stream)) }
    }

    fn cuMemcpyDtoH_v2(to: *mut c_void, from: u64, size: usize) {
        // SAFETY: the caller vouches for the host's bytes.
        unsafe { transfer(Direction::ToHost, from, to.cast(), size, None) }
    }

    fn cuMemcpyDtoHAsync_v2(to: *mut c_void, from: u64, size: usize, stream: Handle) {
        // SAFETY: the caller vouches for the host's bytes.
        unsafe { transfer(Direction::ToHost, from, to.cast(), size, Some(stream)) }
    }

    fn cuMemcpyDtoD_v2(to: u64, from: u64, size: usize) {
        copy_on_device(to, from, size, 0)
    }

    fn cuMemcpyDtoDAsync_v2(to: u64, from: u64, size: usize, stream: Handle) {
        copy_on_device(to, from, size, stream)
    }

    fn cuMemsetD8_v2(address: u64, value: u8, count: usize) {
        fill(address, value, count, 0)
    }

    fn cuMemsetD8Async(address: u64, value: u8, count: usize, stream: Handle) {
        fill(address, value, count, stream)
    }

    fn cuMemsetD32_v2(address: u64, value: u32, count: usize) {
        fill(address, value, count, 0)
    }

    fn cuMemsetD32Async(address: u64, value: u32, count: usize, stream: Handle) {
        fill(address, value, count, stream)
    }
}
