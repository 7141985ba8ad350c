//! Stands between the back end and the driver: reports lower limits, and watches what is done.

use std::{cell::RefCell, ffi::CStr};

use quickmarch::gl::Context;

use crate::driver::{Driver, Pointer, call, find};

#[derive(Clone, Copy, Debug, Default)]
pub struct Seen {
    /// What the driver is made to say: the size of a storage block, and the groups in a dispatch.
    limits: Option<[i64; 2]>,
    pub largest_block: i64,
    pub most_groups: i64,
    pub bytes_written: usize,
    pub bytes_read: usize,
    pub reads: usize,
    /// Those that are alive.
    pub buffers: i32,
    pub programs: i32,
    pub last_barrier: u32,
}

thread_local!(static SEEN: RefCell<Seen> = RefCell::default());

pub fn seen() -> Seen {
    SEEN.with_borrow(|seen| *seen)
}

fn record(change: impl FnOnce(&mut Seen)) {
    SEEN.with_borrow_mut(change);
}

impl Driver {
    /// It is to be dropped before the driver.
    pub fn watched(&self, limits: Option<[i64; 2]>) -> Context {
        SEEN.set(Seen { limits, ..Seen::default() });
        // SAFETY: the functions are the context's or pass on to them, and it stays current.
        unsafe { Context::from_current(watching) }.unwrap()
    }
}

fn watching(name: &CStr) -> Pointer {
    match name.to_str().unwrap() {
        "glGetInteger64v" => integer as Pointer,
        "glGetInteger64i_v" => indexed as Pointer,
        "glBindBufferRange" => bind as Pointer,
        "glDispatchCompute" => dispatch as Pointer,
        "glMemoryBarrier" => barrier as Pointer,
        "glBufferSubData" => write as Pointer,
        "glGetBufferSubData" => read as Pointer,
        "glGenBuffers" => create_buffers as Pointer,
        "glDeleteBuffers" => delete_buffers as Pointer,
        "glCreateProgram" => create_program as Pointer,
        "glDeleteProgram" => delete_program as Pointer,
        _ => find(name),
    }
}

extern "system" fn integer(name: u32, value: &mut i64) {
    const MAX_SHADER_STORAGE_BLOCK_SIZE: u32 = 0x90DE;
    const SHADER_STORAGE_BUFFER_OFFSET_ALIGNMENT: u32 = 0x90DF;
    match (name, seen().limits) {
        (MAX_SHADER_STORAGE_BLOCK_SIZE, Some([block, _])) => *value = block,
        (SHADER_STORAGE_BUFFER_OFFSET_ALIGNMENT, Some(_)) => *value = 256,
        _ => call!(glGetInteger64v(name => u32, value => *mut i64)),
    }
}

extern "system" fn indexed(name: u32, index: u32, value: &mut i64) {
    const MAX_COMPUTE_WORK_GROUP_COUNT: u32 = 0x91BE;
    match (name, seen().limits) {
        (MAX_COMPUTE_WORK_GROUP_COUNT, Some([_, groups])) => *value = groups,
        _ => call!(glGetInteger64i_v(name => u32, index => u32, value => *mut i64)),
    }
}

extern "system" fn bind(target: u32, index: u32, buffer: u32, start: isize, size: isize) {
    assert!(seen().limits.is_none() || start % 256 == 0);
    record(|seen| seen.largest_block = seen.largest_block.max(size as i64));
    call!(glBindBufferRange(target => u32, index => u32, buffer => u32, start => isize, size => isize));
}

extern "system" fn dispatch(x: u32, y: u32, z: u32) {
    record(|seen| {
        seen.most_groups = seen.most_groups.max(x.into());
        seen.last_barrier = 0;
    });
    call!(glDispatchCompute(x => u32, y => u32, z => u32));
}

extern "system" fn barrier(bits: u32) {
    record(|seen| seen.last_barrier = bits);
    call!(glMemoryBarrier(bits => u32));
}

extern "system" fn write(target: u32, start: usize, size: usize, from: Pointer) {
    record(|seen| seen.bytes_written += size);
    call!(glBufferSubData(target => u32, start => usize, size => usize, from => Pointer));
}

extern "system" fn read(target: u32, start: usize, size: usize, to: Pointer) {
    record(|seen| (seen.bytes_read, seen.reads) = (seen.bytes_read + size, seen.reads + 1));
    call!(glGetBufferSubData(target => u32, start => usize, size => usize, to => Pointer));
}

extern "system" fn create_buffers(count: i32, names: *mut u32) {
    record(|seen| seen.buffers += count);
    call!(glGenBuffers(count => i32, names => *mut u32));
}

extern "system" fn delete_buffers(count: i32, name: &u32) {
    record(|seen| seen.buffers -= count * i32::from(*name != 0));
    call!(glDeleteBuffers(count => i32, name => *const u32));
}

extern "system" fn create_program() -> u32 {
    record(|seen| seen.programs += 1);
    call!(glCreateProgram() -> u32)
}

extern "system" fn delete_program(name: u32) {
    record(|seen| seen.programs -= 1);
    call!(glDeleteProgram(name => u32));
}
