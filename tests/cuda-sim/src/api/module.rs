//! Loading PTX, and asking about its kernels.

use super::{Out, calls, text, write_text};
use crate::driver::{Allocation, Handle, Kind, Module, driver};
use crate::error::{
    Error, INVALID_PTX, NOT_FOUND, OUT_OF_MEMORY, Result, UNSUPPORTED_PTX_VERSION, violation,
};
use crate::host_thread::{HostThread, may_fail};
use crate::machine::limits;
use crate::ptx;
use crate::settings::{Fallible, PROCESS};
use std::collections::BTreeMap;
use std::ffi::{c_char, c_void};
use std::sync::Arc;

const CU_JIT_INFO_LOG_BUFFER: u32 = 3;
const CU_JIT_INFO_LOG_BUFFER_SIZE_BYTES: u32 = 4;
const CU_JIT_ERROR_LOG_BUFFER: u32 = 5;
const CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES: u32 = 6;
const CU_JIT_OPTIMIZATION_LEVEL: u32 = 7;
const CU_JIT_TARGET_FROM_CUCONTEXT: u32 = 8;
const CU_JIT_LOG_VERBOSE: u32 = 12;
const CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK: u32 = 0;
const CU_FUNC_ATTRIBUTE_SHARED_SIZE_BYTES: u32 = 1;
const CU_FUNC_ATTRIBUTE_LOCAL_SIZE_BYTES: u32 = 3;
const CU_FUNC_ATTRIBUTE_NUM_REGS: u32 = 4;
const CU_FUNC_ATTRIBUTE_BINARY_VERSION: u32 = 6;

/// Puts the reason for a failure in `log`.
fn load(source: &str, log: &mut String) -> Result<Handle> {
    let context = driver().current()?;
    may_fail(Fallible::Load, OUT_OF_MEMORY)?;
    let creator = HostThread::current();
    let mut variables = Vec::new();
    let mut place = |contents: &[u8]| {
        let memory = Allocation::new(contents.len(), Kind::Variable, context).ok()?;
        // SAFETY: the allocation is new, and as long as the contents.
        unsafe { memory.data().copy_from(contents.as_ptr(), contents.len()) };
        memory.mark_written(0..contents.len());
        let address = memory.address;
        variables.push(memory);
        Some(address)
    };
    let kernels = ptx::parse(source, &mut place).map_err(|rejection| {
        let error;
        (*log, error) = match rejection {
            ptx::Rejection::Version(text) => (text, Error::Refusal(UNSUPPORTED_PTX_VERSION)),
            ptx::Rejection::Target(text) => (text, Error::Refusal(INVALID_PTX)),
            ptx::Rejection::Text(text) => {
                (text.clone(), violation!(INVALID_PTX, "bad PTX: {text}"))
            }
        };
        error
    })?;

    let mut driver = driver();
    let variables = variables.into_iter().map(|memory| driver.adopt(memory)).collect();
    let mut functions = BTreeMap::new();
    for kernel in kernels {
        let handle = driver.new_handle();
        functions.insert(kernel.program.name.to_string(), handle);
        driver.functions.insert(handle, (context, Arc::new(kernel)));
    }
    let handle = driver.new_handle();
    driver.modules.insert(handle, Module { context, creator, functions, variables });
    creator.count(|counters| {
        counters.modules_loaded += 1;
        counters.live.modules += 1;
    });
    Ok(handle)
}

calls! {
    fn cuModuleLoadData(module: Out<Handle>, image: *const c_void) {
        // SAFETY: PTX is a C string.
        module.set(load(unsafe { text(image.cast()) }?, &mut String::new())?)
    }

    fn cuModuleLoadDataEx(module: Out<Handle>, image: *const c_void, count: u32, options: *mut u32, values: *mut *mut c_void) {
        let (options, values): (&[u32], &mut [*mut c_void]) = match count as usize {
            0 => (&[], &mut []),
            _ if options.is_null() || values.is_null() => return Err(violation!(INVALID_VALUE, "bad call: an array is null")),
            // SAFETY: both arrays have `count` elements.
            count => unsafe { (std::slice::from_raw_parts(options, count), std::slice::from_raw_parts_mut(values, count)) },
        };
        let known = |option: &&u32| {
            matches!(**option, CU_JIT_INFO_LOG_BUFFER..=CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES
                | CU_JIT_OPTIMIZATION_LEVEL | CU_JIT_TARGET_FROM_CUCONTEXT | CU_JIT_LOG_VERBOSE)
        };
        if let Some(option) = options.iter().find(|option| !known(option)) {
            return Err(violation!(INVALID_VALUE, "unsupported: JIT option {option}"));
        }
        let mut errors = String::new();
        // SAFETY: PTX is a C string.
        let loaded = load(unsafe { text(image.cast()) }?, &mut errors);
        let find = |wanted| options.iter().position(|&option| option == wanted);
        for (log, buffer, size) in [
            ("", CU_JIT_INFO_LOG_BUFFER, CU_JIT_INFO_LOG_BUFFER_SIZE_BYTES),
            (&errors, CU_JIT_ERROR_LOG_BUFFER, CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES),
        ] {
            if let (Some(buffer), Some(size)) = (find(buffer), find(size)) {
                let room = values[size] as u32 as usize;
                // SAFETY: the caller vouches for the room.
                let length = unsafe { write_text(log, values[buffer].cast(), room) };
                values[size] = length.min(room.saturating_sub(1)) as *mut c_void;
            }
        }
        module.set(loaded?)
    }

    fn cuModuleUnload(module: Handle) {
        let mut driver = driver();
        driver.check_owner("module", module, driver.modules.get(&module).map(|it| it.context))?;
        driver.remove_module(module);
        Ok(())
    }

    fn cuModuleGetFunction(function: Out<Handle>, module: Handle, name: *const c_char) {
        let driver = driver();
        driver.check_owner("module", module, driver.modules.get(&module).map(|it| it.context))?;
        // SAFETY: the name is a C string.
        let name = unsafe { text(name) }?;
        function.set(*driver.modules[&module].functions.get(name).ok_or(Error::Refusal(NOT_FOUND))?)
    }

    fn cuFuncGetAttribute(value: Out<i32>, attribute: u32, function: Handle) {
        let kernel = driver().function(function)?.program.clone();
        value.set(match attribute {
            CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK => kernel.most_threads as i32,
            CU_FUNC_ATTRIBUTE_SHARED_SIZE_BYTES => kernel.shared.size as i32,
            CU_FUNC_ATTRIBUTE_LOCAL_SIZE_BYTES => kernel.local.size as i32,
            // Only ptxas knows. With this many, registers never limit the occupancy.
            CU_FUNC_ATTRIBUTE_NUM_REGS => 32,
            CU_FUNC_ATTRIBUTE_BINARY_VERSION => PROCESS.capability,
            _ => return Err(violation!(INVALID_VALUE, "unsupported: function attribute {attribute}")),
        })
    }

    fn cuOccupancyMaxActiveBlocksPerMultiprocessor(blocks: Out<i32>, function: Handle, threads: i32, dynamic_shared: usize) {
        let kernel = driver().function(function)?.program.clone();
        if threads <= 0 {
            return Err(violation!(INVALID_VALUE, "bad launch: blocks of {threads} threads"));
        }
        let threads = threads as u32;
        let shared = kernel.shared.size.saturating_add(dynamic_shared);
        if threads > kernel.most_threads || shared > limits::SHARED_BYTES {
            return blocks.set(0);
        }
        let by_threads = limits::RESIDENT_THREADS / threads.next_multiple_of(32);
        let by_shared = (limits::RESIDENT_SHARED_BYTES / shared.max(1)) as u32;
        blocks.set(by_threads.min(by_shared).min(limits::RESIDENT_BLOCKS) as i32)
    }
}
