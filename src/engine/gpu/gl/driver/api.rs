//! The functions and constants of OpenGL 4.3 that the back end uses.

use std::{
    ffi::{CStr, c_char, c_void},
    mem::transmute,
};

use crate::{Error, Result};

pub const OUT_OF_MEMORY: u32 = 0x0505;
pub const RENDERER: u32 = 0x1F01;
pub const VERSION: u32 = 0x1F02;

pub const COPY_READ_BUFFER: u32 = 0x8F36;
pub const COPY_WRITE_BUFFER: u32 = 0x8F37;
pub const BUFFER_SIZE: u32 = 0x8764;
pub const BUFFER_MAPPED: u32 = 0x88BC;
pub const BUFFER_ACCESS_FLAGS: u32 = 0x911F;
pub const MAP_PERSISTENT_BIT: i64 = 0x40;
pub const STREAM_READ: u32 = 0x88E1;
pub const DYNAMIC_COPY: u32 = 0x88EA;
pub const R32UI: u32 = 0x8236;
pub const RED_INTEGER: u32 = 0x8D94;
pub const UNSIGNED_INT: u32 = 0x1405;

pub const COMPUTE_SHADER: u32 = 0x91B9;
pub const VERTEX_SHADER: u32 = 0x8B31;
pub const GEOMETRY_SHADER: u32 = 0x8DD9;
pub const COMPILE_STATUS: u32 = 0x8B81;
pub const LINK_STATUS: u32 = 0x8B82;
pub const CURRENT_PROGRAM: u32 = 0x8B8D;

pub const TRIANGLES: u32 = 0x4;
pub const LINES_ADJACENCY: u32 = 0xA;
pub const ELEMENT_ARRAY_BUFFER: u32 = 0x8893;
pub const DRAW_FRAMEBUFFER: u32 = 0x8CA9;
pub const FRAMEBUFFER_DEFAULT_WIDTH: u32 = 0x9310;
pub const FRAMEBUFFER_DEFAULT_HEIGHT: u32 = 0x9311;
pub const RASTERIZER_DISCARD: u32 = 0x8C89;
pub const TRANSFORM_FEEDBACK: u32 = 0x8E22;
pub const TRANSFORM_FEEDBACK_BUFFER: u32 = 0x8C8E;
pub const SEPARATE_ATTRIBS: u32 = 0x8C8D;
pub const PRIMITIVES_GENERATED: u32 = 0x8C87;
pub const QUERY_RESULT: u32 = 0x8866;

pub const MAX_SHADER_STORAGE_BLOCK_SIZE: u32 = 0x90DE;
pub const SHADER_STORAGE_BUFFER_OFFSET_ALIGNMENT: u32 = 0x90DF;
pub const MAX_COMPUTE_WORK_GROUP_COUNT: u32 = 0x91BE;

pub const BUFFER_UPDATE_BARRIER_BIT: u32 = 0x200;
pub const SHADER_STORAGE_BARRIER_BIT: u32 = 0x2000;
pub const ALL_BARRIER_BITS: u32 = u32::MAX;

/// A target with numbered binding points, and the names under which their state is asked for.
#[derive(Clone, Copy)]
pub struct Indexed {
    pub target: u32,
    pub binding: u32,
    pub start: u32,
    pub size: u32,
}

pub const STORAGE: Indexed =
    Indexed { target: 0x90D2, binding: 0x90D3, start: 0x90D4, size: 0x90D5 };
pub const UNIFORM: Indexed =
    Indexed { target: 0x8A11, binding: 0x8A28, start: 0x8A29, size: 0x8A2A };

/// Gives the address of a function, or null.
pub type Loader<'a> = &'a mut dyn FnMut(&CStr) -> *const c_void;

/// Declares a struct of functions that are looked up by name.
macro_rules! functions {
    ($table:ident, $prefix:literal: $($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        #[allow(non_snake_case)]
        pub struct $table {
            $(pub $name: unsafe extern "system" fn($($argument),*) $(-> $result)?,)*
        }

        impl $table {
            /// # Safety
            /// The loader gives null, or the function of that name.
            pub unsafe fn load(loader: Loader<'_>) -> Result<Self> {
                Ok(Self {$($name: {
                    let address = find(loader, concat!($prefix, stringify!($name), "\0"))?;
                    // SAFETY: the caller's promise, and the signature is the specification's.
                    unsafe {
                        transmute::<
                            *const c_void,
                            unsafe extern "system" fn($($argument),*) $(-> $result)?,
                        >(address)
                    }
                },)*})
            }
        }
    };
}

fn find(loader: Loader<'_>, name: &str) -> Result<*const c_void> {
    let name = CStr::from_bytes_until_nul(name.as_bytes()).unwrap_or_default();
    let lacking =
        || Error::Unavailable(format!("the OpenGL driver lacks {}", name.to_string_lossy()));
    Some(loader(name)).filter(|address| !address.is_null()).ok_or_else(lacking)
}

// What every version has.
functions! { Strings, "gl":
    GetString(u32) -> *const c_char;
}

functions! { Api, "gl":
    GetError() -> u32;
    GetInteger64v(u32, *mut i64);
    GetInteger64i_v(u32, u32, *mut i64);

    GenBuffers(i32, *mut u32);
    DeleteBuffers(i32, *const u32);
    IsBuffer(u32) -> u8;
    BindBuffer(u32, u32);
    BindBufferBase(u32, u32, u32);
    BindBufferRange(u32, u32, u32, isize, isize);
    BufferData(u32, isize, *const c_void, u32);
    BufferSubData(u32, isize, isize, *const c_void);
    ClearBufferSubData(u32, u32, isize, isize, u32, u32, *const c_void);
    CopyBufferSubData(u32, u32, isize, isize, isize);
    GetBufferSubData(u32, isize, isize, *mut c_void);
    GetBufferParameteri64v(u32, u32, *mut i64);

    CreateShader(u32) -> u32;
    DeleteShader(u32);
    ShaderSource(u32, i32, *const *const c_char, *const i32);
    CompileShader(u32);
    GetShaderiv(u32, u32, *mut i32);
    GetShaderInfoLog(u32, i32, *mut i32, *mut c_char);
    CreateProgram() -> u32;
    AttachShader(u32, u32);
    TransformFeedbackVaryings(u32, i32, *const *const c_char, u32);
    LinkProgram(u32);
    DeleteProgram(u32);
    IsProgram(u32) -> u8;
    GetProgramiv(u32, u32, *mut i32);
    GetProgramInfoLog(u32, i32, *mut i32, *mut c_char);
    UseProgram(u32);
    Uniform1ui(i32, u32);
    DispatchCompute(u32, u32, u32);
    MemoryBarrier(u32);
    Flush();

    GenFramebuffers(i32, *mut u32);
    DeleteFramebuffers(i32, *const u32);
    BindFramebuffer(u32, u32);
    FramebufferParameteri(u32, u32, i32);
    GenVertexArrays(i32, *mut u32);
    DeleteVertexArrays(i32, *const u32);
    BindVertexArray(u32);
    GenTransformFeedbacks(i32, *mut u32);
    DeleteTransformFeedbacks(i32, *const u32);
    BindTransformFeedback(u32, u32);
    BeginTransformFeedback(u32);
    EndTransformFeedback();
    GenQueries(i32, *mut u32);
    DeleteQueries(i32, *const u32);
    BeginQuery(u32, u32);
    EndQuery(u32);
    GetQueryObjectui64v(u32, u32, *mut u64);
    Enable(u32);
    Disable(u32);
    Uniform3i(i32, i32, i32, i32);
    DrawElements(u32, i32, u32, *const c_void);
}

/// An `EGLDisplay`, `EGLConfig`, `EGLContext`, `EGLSurface` or `EGLDeviceEXT`.
pub type Handle = *mut c_void;

functions! { Egl, "egl":
    GetProcAddress(*const c_char) -> *const c_void;
    GetError() -> i32;
    QueryString(Handle, i32) -> *const c_char;
    GetDisplay(Handle) -> Handle;
    Initialize(Handle, *mut i32, *mut i32) -> u32;
    BindAPI(u32) -> u32;
    ChooseConfig(Handle, *const i32, *mut Handle, i32, *mut i32) -> u32;
    CreateContext(Handle, Handle, Handle, *const i32) -> Handle;
    DestroyContext(Handle, Handle) -> u32;
    MakeCurrent(Handle, Handle, Handle, Handle) -> u32;
    ReleaseThread() -> u32;
}

functions! { EglPlatforms, "egl":
    GetPlatformDisplayEXT(u32, Handle, *const i32) -> Handle;
}

functions! { EglDevices, "egl":
    QueryDevicesEXT(i32, *mut Handle, *mut i32) -> u32;
}

/// # Safety
/// It is null, or a string that ends in a zero.
pub unsafe fn text(string: *const c_char) -> String {
    // SAFETY: the caller's promise.
    let string = (!string.is_null()).then(|| unsafe { CStr::from_ptr(string) });
    string.unwrap_or_default().to_string_lossy().into_owned()
}
