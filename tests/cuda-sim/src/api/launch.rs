//! Launching a kernel.

use super::calls;
use crate::driver::{Handle, driver};
use crate::error::{ILLEGAL_ADDRESS, LAUNCH_OUT_OF_RESOURCES, LAUNCH_TIMEOUT, Result, violation};
use crate::host_thread::{HostThread, may_fail};
use crate::machine::{Launch, limits};
use crate::ptx::Program;
use crate::settings::{Fallible, PROCESS};
use std::ffi::c_void;

fn check_size(kernel: &Program, grid: [u32; 3], block: [u32; 3], dynamic_shared: usize) -> Result {
    let fits =
        |size: [u32; 3], most: [u32; 3]| (0..3).all(|axis| (1..=most[axis]).contains(&size[axis]));
    let problem = if !fits(grid, limits::GRID) {
        format!("a grid of {grid:?}")
    } else if !fits(block, limits::BLOCK) || block.iter().product::<u32>() > kernel.most_threads {
        format!("a block of {block:?}, where at most {} threads fit", kernel.most_threads)
    } else if let Some(required) = kernel.required_block.filter(|&required| required != block) {
        format!("a block of {block:?}, where {required:?} is required")
    } else if kernel.shared.size + dynamic_shared > limits::SHARED_BYTES {
        format!("{} bytes of shared memory", kernel.shared.size + dynamic_shared)
    } else {
        return Ok(());
    };
    Err(violation!(INVALID_VALUE, "bad launch: {problem} (kernel {})", kernel.name))
}

/// # Safety
/// `pointers` is null, or has a pointer to a value of the right size for each parameter.
unsafe fn gather(kernel: &Program, pointers: *mut *mut c_void) -> Result<Vec<u8>> {
    let mut bytes = vec![0; kernel.parameters.room];
    for (index, parameter) in kernel.parameters.variables.iter().enumerate() {
        // SAFETY: the caller's promise.
        let value = (!pointers.is_null())
            .then(|| unsafe { *pointers.add(index) })
            .filter(|it| !it.is_null());
        let value = value.ok_or_else(|| {
            violation!(INVALID_VALUE, "bad launch: {} is missing", parameter.name)
        })?;
        // SAFETY: the caller's promise, and the layout has room for each of its variables.
        unsafe { bytes.as_mut_ptr().add(parameter.offset).copy_from(value.cast(), parameter.size) };
    }
    Ok(bytes)
}

calls! {
    fn cuLaunchKernel(
        function: Handle, grid_x: u32, grid_y: u32, grid_z: u32, block_x: u32, block_y: u32, block_z: u32,
        dynamic_shared: u32, stream: Handle, parameters: *mut *mut c_void, extra: *mut *mut c_void,
    ) {
        let grid = [grid_x, grid_y, grid_z];
        let block = [block_x, block_y, block_z];
        let dynamic_shared = dynamic_shared as usize;
        let thread = HostThread::current();
        let mut state = driver();
        let context = state.current()?;
        let kernel = state.function(function)?;
        let stream = state.stream(stream)?;
        if !extra.is_null() {
            return Err(violation!(NOT_SUPPORTED, "unsupported: parameters passed through `extra`"));
        }
        check_size(&kernel.program, grid, block, dynamic_shared)?;
        // SAFETY: the caller vouches for the parameters.
        let parameters = unsafe { gather(&kernel.program, parameters) }?;
        may_fail(Fallible::Launch, LAUNCH_OUT_OF_RESOURCES)?;
        if may_fail(Fallible::Kernel, ILLEGAL_ADDRESS).is_err() {
            state.break_context(context, ILLEGAL_ADDRESS);
            return Ok(());
        }
        let operation = state.enqueue(stream, kernel.program.name.clone());
        drop(state);

        let settings = thread.settings();
        let launch = Launch { kernel: &kernel, grid, block, dynamic_shared, parameters, context, settings };
        let outcome = launch.run();
        thread.count(|counters| {
            counters.launches += 1;
            counters.add_work(&kernel.program.name, &outcome.work);
        });
        outcome.result?;
        let mut state = driver();
        if outcome.work.warp_instructions > PROCESS.longest_launch() {
            state.break_context(context, LAUNCH_TIMEOUT);
        }
        outcome.touched.into_iter().try_for_each(|touched| {
            state.note_use(&operation, &touched.memory, touched.read, false)?;
            state.note_use(&operation, &touched.memory, touched.written, true)
        })
    }
}
