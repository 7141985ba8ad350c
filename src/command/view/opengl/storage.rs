//! Takes the map-read flag off the buffers that glium makes.
//!
//! Some drivers keep a buffer with that flag in the host's memory, so that every draw and every
//! kernel reaches it across the bus. glium sets it on each buffer that can be mapped at all, and has
//! no option against that. So it is given these functions in place of the driver's.

use std::{
    ffi::c_void,
    ptr::null_mut,
    sync::atomic::{AtomicPtr, Ordering::Relaxed},
};

/// The first argument is a target or a buffer, and the last is the flags.
type Storage = unsafe extern "system" fn(u32, isize, *const c_void, u32);

const REPLACED: [(&str, Storage); 4] = [
    ("glBufferStorage", storage::<0>),
    ("glBufferStorageEXT", storage::<1>),
    ("glNamedBufferStorage", storage::<2>),
    ("glNamedBufferStorageEXT", storage::<3>),
];

/// The driver's own. glium has one context in a process.
static ORIGINALS: [AtomicPtr<c_void>; 4] = [const { AtomicPtr::new(null_mut()) }; 4];

/// The function that glium is to call, given the driver's of that name, or null.
pub fn without_map_read(name: &str, original: *const c_void) -> *const c_void {
    match REPLACED.iter().position(|(replaced, _)| *replaced == name) {
        Some(n) if !original.is_null() => {
            ORIGINALS[n].store(original.cast_mut(), Relaxed);
            REPLACED[n].1 as *const c_void
        }
        _ => original,
    }
}

/// # Safety
/// As for the driver's function.
unsafe extern "system" fn storage<const N: usize>(
    buffer: u32,
    bytes: isize,
    data: *const c_void,
    flags: u32,
) {
    // glium maps these kinds for reading. It reads the others with `glGetBufferSubData`.
    let is_for_host = flags & (glow::CLIENT_STORAGE_BIT | glow::MAP_PERSISTENT_BIT) != 0;
    let flags = if is_for_host { flags } else { flags & !glow::MAP_READ_BIT };
    // SAFETY: this function is given out only once the original is stored, which has this type.
    unsafe {
        let original = std::mem::transmute::<*mut c_void, Storage>(ORIGINALS[N].load(Relaxed));
        original(buffer, bytes, data, flags);
    }
}
