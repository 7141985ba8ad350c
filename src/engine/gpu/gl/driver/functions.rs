//! The functions of an OpenGL context: `glow`, and the few calls for which it does not serve.

use std::{collections::HashMap, ffi::c_void, ptr::null};

use super::loader::{Loader, find, function_table};
use crate::Result;

/// What `glow` calls while it starts, to learn the version and the extensions.
const FOR_GLOW: &[&str] = &["glGetIntegerv", "glGetString", "glGetStringi"];

function_table! {
    /// Calls on buffers that `glow` has only in a narrower form. It takes sizes and offsets as
    /// `i32`, where a volume or a mesh can be larger than 2 GiB; it reads only into initialised
    /// memory; and it drops the result of `glUnmapBuffer`.
    BufferCalls, "gl":
    BindBufferRange(u32, u32, u32, isize, isize);
    BufferData(u32, isize, *const c_void, u32);
    BufferSubData(u32, isize, isize, *const c_void);
    CopyBufferSubData(u32, u32, isize, isize, isize);
    GetBufferParameteri64v(u32, u32, *mut i64);
    GetBufferSubData(u32, isize, isize, *mut c_void);
    MapBufferRange(u32, isize, isize, u32) -> *mut c_void;
    UnmapBuffer(u32) -> u8;
}

function_table! {
    /// Calls of OpenGL 4.3 that `glow` lacks.
    NewerCalls, "gl":
    ClearBufferSubData(u32, u32, isize, isize, u32, u32, *const c_void);
    FramebufferParameteri(u32, u32, i32);
}

/// The functions of a context of OpenGL 3.3 or later.
pub struct Functions {
    /// It has only the functions that [`load`](Self::load) was asked for.
    pub glow: glow::Context,
    /// For sizes and offsets of 64 bits.
    pub buffers: BufferCalls,
}

impl Functions {
    /// Fails if the driver lacks a `required` function; an `optional` one is loaded if it is there.
    ///
    /// `glow` panics at a call to a function that it has not loaded. It is given these alone, so a
    /// name that is missing from the lists shows on every driver, and not just on one that lacks it.
    ///
    /// # Safety
    /// The context is current, and the loader gives its functions, or null.
    pub unsafe fn load(loader: Loader<'_>, required: &[&str], optional: &[&str]) -> Result<Self> {
        let mut addresses = HashMap::new();
        for name in FOR_GLOW.iter().chain(required) {
            addresses.insert(name.as_bytes(), find(loader, name)?);
        }
        for name in optional {
            addresses.insert(name.as_bytes(), find(loader, name).unwrap_or(null()));
        }
        // SAFETY: the caller's promise.
        unsafe {
            let buffers = BufferCalls::load(loader)?;
            let glow = glow::Context::from_loader_function_cstr(|name| {
                addresses.get(name.to_bytes()).copied().unwrap_or(null())
            });
            Ok(Self { glow, buffers })
        }
    }
}
