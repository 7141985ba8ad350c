//! `cuInit`, and the queries about the driver and its devices.

use super::{INITIALISED, Out, calls, check_flags, write_text};
use crate::error::{CODES, Error, INVALID_DEVICE, INVALID_VALUE, NO_DEVICE, Result, violation};
use crate::host_thread::HostThread;
use crate::machine::limits::*;
use crate::settings::PROCESS;
use std::ffi::c_char;
use std::sync::atomic::Ordering::Relaxed;

type Uuid = [u8; 16];

pub(super) fn check_device(device: i32) -> Result {
    if (0..PROCESS.devices).contains(&device) {
        Ok(())
    } else {
        Err(Error::Refusal(INVALID_DEVICE))
    }
}

fn describe(
    code: u32,
    out: Out<*const c_char>,
    pick: fn(&(u32, &'static str, &'static str)) -> &'static str,
) -> Result {
    let entry = CODES.iter().find(|entry| entry.0 == code);
    out.set(entry.map_or(std::ptr::null(), |entry| pick(entry).as_ptr().cast()))?;
    entry.map(drop).ok_or(Error::Refusal(INVALID_VALUE))
}

fn attribute_of(device: i32, attribute: u32) -> Result<i32> {
    const CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_BLOCK: u32 = 1;
    const CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_X: u32 = 2;
    const CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_Y: u32 = 3;
    const CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_Z: u32 = 4;
    const CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_X: u32 = 5;
    const CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_Y: u32 = 6;
    const CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_Z: u32 = 7;
    const CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK: u32 = 8;
    const CU_DEVICE_ATTRIBUTE_TOTAL_CONSTANT_MEMORY: u32 = 9;
    const CU_DEVICE_ATTRIBUTE_WARP_SIZE: u32 = 10;
    const CU_DEVICE_ATTRIBUTE_MAX_REGISTERS_PER_BLOCK: u32 = 12;
    const CU_DEVICE_ATTRIBUTE_CLOCK_RATE: u32 = 13;
    const CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT: u32 = 16;
    const CU_DEVICE_ATTRIBUTE_KERNEL_EXEC_TIMEOUT: u32 = 17;
    const CU_DEVICE_ATTRIBUTE_INTEGRATED: u32 = 18;
    const CU_DEVICE_ATTRIBUTE_CAN_MAP_HOST_MEMORY: u32 = 19;
    const CU_DEVICE_ATTRIBUTE_COMPUTE_MODE: u32 = 20;
    const CU_DEVICE_ATTRIBUTE_PCI_BUS_ID: u32 = 33;
    const CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_MULTIPROCESSOR: u32 = 39;
    const CU_DEVICE_ATTRIBUTE_UNIFIED_ADDRESSING: u32 = 41;
    const CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR: u32 = 75;
    const CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR: u32 = 76;
    const CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_MULTIPROCESSOR: u32 = 81;
    const CU_DEVICE_ATTRIBUTE_MANAGED_MEMORY: u32 = 83;
    const CU_DEVICE_ATTRIBUTE_PAGEABLE_MEMORY_ACCESS: u32 = 88;
    const CU_DEVICE_ATTRIBUTE_COOPERATIVE_LAUNCH: u32 = 95;
    const CU_DEVICE_ATTRIBUTE_PAGEABLE_MEMORY_ACCESS_USES_HOST_PAGE_TABLES: u32 = 100;
    const CU_DEVICE_ATTRIBUTE_MAX_BLOCKS_PER_MULTIPROCESSOR: u32 = 106;
    const CU_DEVICE_ATTRIBUTE_MEMORY_POOLS_SUPPORTED: u32 = 115;
    Ok(match attribute {
        CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_BLOCK => THREADS as i32,
        CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_X => BLOCK[0] as i32,
        CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_Y => BLOCK[1] as i32,
        CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_Z => BLOCK[2] as i32,
        CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_X => GRID[0] as i32,
        CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_Y => GRID[1] as i32,
        CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_Z => GRID[2] as i32,
        CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK => SHARED_BYTES as i32,
        CU_DEVICE_ATTRIBUTE_TOTAL_CONSTANT_MEMORY => CONSTANT_BYTES as i32,
        CU_DEVICE_ATTRIBUTE_WARP_SIZE => 32,
        CU_DEVICE_ATTRIBUTE_MAX_REGISTERS_PER_BLOCK => 65536,
        CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT => PROCESS.multiprocessors,
        CU_DEVICE_ATTRIBUTE_PCI_BUS_ID => device + 1,
        CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_MULTIPROCESSOR => RESIDENT_THREADS as i32,
        CU_DEVICE_ATTRIBUTE_UNIFIED_ADDRESSING
        | CU_DEVICE_ATTRIBUTE_KERNEL_EXEC_TIMEOUT
        | CU_DEVICE_ATTRIBUTE_MEMORY_POOLS_SUPPORTED => 1,
        CU_DEVICE_ATTRIBUTE_CLOCK_RATE => PROCESS.kilohertz,
        CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR => PROCESS.capability / 10,
        CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR => PROCESS.capability % 10,
        CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_MULTIPROCESSOR => RESIDENT_SHARED_BYTES as i32,
        CU_DEVICE_ATTRIBUTE_MAX_BLOCKS_PER_MULTIPROCESSOR => RESIDENT_BLOCKS as i32,
        CU_DEVICE_ATTRIBUTE_INTEGRATED
        | CU_DEVICE_ATTRIBUTE_CAN_MAP_HOST_MEMORY
        | CU_DEVICE_ATTRIBUTE_COMPUTE_MODE
        | CU_DEVICE_ATTRIBUTE_MANAGED_MEMORY
        | CU_DEVICE_ATTRIBUTE_PAGEABLE_MEMORY_ACCESS
        | CU_DEVICE_ATTRIBUTE_PAGEABLE_MEMORY_ACCESS_USES_HOST_PAGE_TABLES
        | CU_DEVICE_ATTRIBUTE_COOPERATIVE_LAUNCH => 0,
        _ => return Err(violation!(INVALID_VALUE, "unsupported: device attribute {attribute}")),
    })
}

calls! {
    fn cuInit(flags: u32) {
        crate::exit::register();
        check_flags(flags, 0)?;
        if let Some(variable) = &PROCESS.mistake {
            return Err(violation!(INVALID_VALUE, "bad setting: {variable}"));
        }
        if PROCESS.devices == 0 {
            return Err(Error::Refusal(NO_DEVICE));
        }
        INITIALISED.store(true, Relaxed);
        Ok(())
    }

    fn cuDriverGetVersion(version: Out<i32>) {
        version.set(PROCESS.driver)
    }

    fn cuGetErrorName(code: u32, name: Out<*const c_char>) {
        describe(code, name, |entry| entry.1)
    }

    fn cuGetErrorString(code: u32, description: Out<*const c_char>) {
        describe(code, description, |entry| entry.2)
    }

    fn cuDeviceGet(device: Out<i32>, ordinal: i32) {
        check_device(ordinal)?;
        device.set(ordinal)
    }

    fn cuDeviceGetCount(count: Out<i32>) {
        count.set(PROCESS.devices)
    }

    fn cuDeviceGetName(name: *mut c_char, room: i32, device: i32) {
        check_device(device)?;
        if name.is_null() || room <= 0 {
            return Err(violation!(INVALID_VALUE, "bad call: there is no room for the name"));
        }
        // SAFETY: the caller vouches for the room.
        unsafe { write_text("Simulated CUDA device", name, room as usize) };
        Ok(())
    }

    fn cuDeviceGetUuid_v2(uuid: *mut Uuid, device: i32) {
        check_device(device)?;
        Out(uuid).set([device as u8 + 1; 16])
    }

    fn cuDeviceGetAttribute(value: Out<i32>, attribute: u32, device: i32) {
        check_device(device)?;
        value.set(attribute_of(device, attribute)?)
    }

    fn cuDeviceTotalMem_v2(bytes: Out<usize>, device: i32) {
        check_device(device)?;
        bytes.set(HostThread::current().settings().memory() as usize)
    }
}
