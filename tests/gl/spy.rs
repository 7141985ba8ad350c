//! Stands between the back end and the driver: reports lower limits, and watches what is done. It can
//! also keep the passes from the driver, so that jobs of any length can be counted.

use std::{
    cell::RefCell,
    collections::HashMap,
    ffi::{CStr, c_char},
};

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

/// A dispatch with its threads, or a draw with its tetrahedra.
#[derive(Clone, Debug, Default)]
pub struct Launch {
    pub pass: String,
    pub items: u64,
}

/// What a context has been asked to run.
#[derive(Default)]
struct DryRun {
    /// How many vertices each slab is said to have.
    vertices: u32,
    /// One work group of the last shader, of each program, and of the program in use.
    shader: Launch,
    programs: HashMap<u32, Launch>,
    used: Launch,
    /// The launches since the last flush, and those from each flush to the next.
    unflushed: Vec<Launch>,
    jobs: Vec<Vec<Launch>>,
}

thread_local!(static DRY_RUN: RefCell<DryRun> = RefCell::default());

impl Driver {
    /// The jobs that `work` would give the GPU. No shader is compiled or run, and each slab is said
    /// to have that many vertices and one triangle.
    pub fn jobs(&self, vertices: u32, work: impl FnOnce(&Context)) -> Vec<Vec<Launch>> {
        DRY_RUN.set(DryRun { vertices, ..DryRun::default() });
        // SAFETY: the functions are the context's or stand in for them, and it stays current.
        work(&unsafe { Context::from_current(running_dry) }.unwrap());
        let DryRun { unflushed, jobs, .. } = DRY_RUN.take();
        assert!(unflushed.is_empty(), "the next call would add to {unflushed:?}");
        jobs
    }
}

fn running_dry(name: &CStr) -> Pointer {
    match name.to_str().unwrap() {
        "glShaderSource" => note_shader as Pointer,
        "glLinkProgram" => note_program as Pointer,
        "glUseProgram" => note_use as Pointer,
        "glDispatchCompute" => note_dispatch as Pointer,
        "glDrawElements" => note_draw as Pointer,
        "glFlush" => note_flush as Pointer,
        "glGetShaderiv" | "glGetProgramiv" => report_success as Pointer,
        "glGetBufferSubData" => report_totals as Pointer,
        "glCompileShader" | "glBeginTransformFeedback" => ignore_one as Pointer,
        "glEndTransformFeedback" => ignore as Pointer,
        "glUniform1ui" => ignore_uniform as Pointer,
        "glUniform3i" => ignore_vector as Pointer,
        _ => find(name),
    }
}

extern "system" fn ignore() {}
extern "system" fn ignore_one(_: u32) {}
extern "system" fn ignore_uniform(_: i32, _: u32) {}
extern "system" fn ignore_vector(_: i32, _: i32, _: i32, _: i32) {}

extern "system" fn note_shader(_: u32, _: i32, start: &*const c_char, length: &i32) {
    // SAFETY: the back end gives one string, with its length.
    let text = unsafe { std::slice::from_raw_parts(start.cast::<u8>(), *length as usize) };
    let lines = || str::from_utf8(text).unwrap().lines();
    let defined = |prefix| lines().find_map(|line| line.strip_prefix(prefix)).unwrap();
    let items = defined("#define LOCAL_SIZE ").parse().unwrap();
    DRY_RUN
        .with_borrow_mut(|run| run.shader = Launch { pass: defined("#define HAS_").into(), items });
}

extern "system" fn note_program(program: u32) {
    DRY_RUN.with_borrow_mut(|run| run.programs.insert(program, run.shader.clone()));
}

extern "system" fn note_use(program: u32) {
    DRY_RUN
        .with_borrow_mut(|run| run.used = run.programs.get(&program).cloned().unwrap_or_default());
}

extern "system" fn note_dispatch(groups: u32, _: u32, _: u32) {
    DRY_RUN.with_borrow_mut(|run| {
        run.unflushed
            .push(Launch { items: run.used.items * u64::from(groups), ..run.used.clone() });
    });
}

extern "system" fn note_draw(_: u32, indices: i32, _: u32, _: Pointer) {
    DRY_RUN.with_borrow_mut(|run| {
        run.unflushed.push(Launch { items: indices as u64 / 4, ..run.used.clone() });
    });
}

extern "system" fn note_flush() {
    DRY_RUN.with_borrow_mut(|run| run.jobs.push(std::mem::take(&mut run.unflushed)));
}

extern "system" fn report_success(_: u32, _: u32, status: &mut i32) {
    *status = 1;
}

extern "system" fn report_totals(_: u32, _: usize, size: usize, to: *mut [u32; 4]) {
    assert_eq!(size, 16, "only the totals are read");
    let vertices = DRY_RUN.with_borrow(|run| run.vertices);
    // SAFETY: the caller has given room for that much.
    unsafe { to.write_unaligned([vertices, vertices, 1, 0]) };
}
