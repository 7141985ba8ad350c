//! The few OpenGL calls that glium does not offer across threads: fences, mapping, and errors.

use std::{
    ffi::{c_char, c_void},
    io::Write,
    marker::PhantomData,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
};

use anyhow::{Result, bail, ensure};

use super::Current;

const COPY_WRITE_BUFFER: u32 = 0x8f37;
/// `MAP_WRITE_BIT`, `MAP_INVALIDATE_RANGE_BIT` and `MAP_UNSYNCHRONIZED_BIT`.
const OVERWRITE: u32 = 0x2 | 0x4 | 0x20;
const SYNC_GPU_COMMANDS_COMPLETE: u32 = 0x9117;
const TIMEOUT_EXPIRED: u32 = 0x911b;
const WAIT_FAILED: u32 = 0x911d;
const NUM_EXTENSIONS: u32 = 0x821d;
const EXTENSIONS: u32 = 0x1f03;
const DEBUG_OUTPUT: u32 = 0x92e0;
const DEBUG_SOURCE_APPLICATION: u32 = 0x824a;
const DEBUG_TYPE_ERROR: u32 = 0x824c;
const DEBUG_TYPE_UNDEFINED_BEHAVIOR: u32 = 0x824e;
const DEBUG_SEVERITY_HIGH: u32 = 0x9146;

type Callback = extern "system" fn(u32, u32, u32, u32, i32, *const c_char, *mut c_void);

macro_rules! calls {
    ($table:ident { $($field:ident: $name:literal fn($($argument:ty),*) $(-> $result:ty)?;)* }) => {
        /// Functions of this thread's context.
        #[derive(Clone, Copy)]
        pub struct $table {
            $($field: unsafe extern "system" fn($($argument),*) $(-> $result)?,)*
            thread: PhantomData<*const ()>,
        }

        impl $table {
            fn find(current: &Current) -> Result<Self> {
                Ok(Self {
                    $($field: {
                        type Function = unsafe extern "system" fn($($argument),*) $(-> $result)?;
                        let address = current.address($name);
                        ensure!(!address.is_null(), "the driver lacks {}", $name);
                        // SAFETY: it is the function of that name, and this is its signature.
                        unsafe { std::mem::transmute::<*const c_void, Function>(address) }
                    },)*
                    thread: PhantomData,
                })
            }
        }
    };
}

calls!(Calls {
    bind_buffer: "glBindBuffer" fn(u32, u32);
    client_wait_sync: "glClientWaitSync" fn(usize, u32, u64) -> u32;
    delete_sync: "glDeleteSync" fn(usize);
    fence_sync: "glFenceSync" fn(u32, u32) -> usize;
    flush: "glFlush" fn();
    get_integer: "glGetIntegerv" fn(u32, *mut i32);
    get_string: "glGetStringi" fn(u32, u32) -> *const c_char;
    is_buffer: "glIsBuffer" fn(u32) -> u8;
    map_buffer_range: "glMapBufferRange" fn(u32, isize, isize, u32) -> *mut c_void;
    unmap_buffer: "glUnmapBuffer" fn(u32) -> u8;
});

calls!(Debugging {
    enable: "glEnable" fn(u32);
    insert: "glDebugMessageInsert" fn(u32, u32, u32, u32, i32, *const c_char);
    set_callback: "glDebugMessageCallback" fn(Callback, *const c_void);
});

/// A place in one context's commands, for which either context can wait.
#[must_use]
pub struct Fence(usize);

impl Calls {
    /// Also starts to listen for the context's [`errors`].
    pub fn load(current: &Current) -> Result<Self> {
        let calls = Self::find(current)?;
        if calls.has_extension(c"GL_KHR_debug") {
            let debug = Debugging::find(current)?;
            // SAFETY: the context is current, and the message ends in a zero.
            unsafe {
                (debug.set_callback)(hear, std::ptr::null());
                (debug.enable)(DEBUG_OUTPUT);
                // A driver may report nothing outside a debug context. This finds out.
                let (source, kind) = (DEBUG_SOURCE_APPLICATION, DEBUG_TYPE_ERROR);
                (debug.insert)(source, kind, 0, DEBUG_SEVERITY_HIGH, -1, c"test".as_ptr());
            }
        }
        Ok(calls)
    }

    fn integer(&self, name: u32) -> u32 {
        let mut value = 0;
        // SAFETY: the context is current, and every name asked for here has one value.
        unsafe { (self.get_integer)(name, &mut value) };
        value as u32
    }

    fn has_extension(&self, wanted: &std::ffi::CStr) -> bool {
        // SAFETY: the index is in range, so the name is a string that the context keeps.
        (0..self.integer(NUM_EXTENSIONS)).any(|n| unsafe {
            let name = (self.get_string)(EXTENSIONS, n);
            !name.is_null() && std::ffi::CStr::from_ptr(name) == wanted
        })
    }

    /// How many buffers exist, of those with the small names that drivers give out first.
    pub fn count_buffers(&self) -> usize {
        // SAFETY: the context is current, and any number may be asked about.
        (1..4096).filter(|&name| unsafe { (self.is_buffer)(name) } != 0).count()
    }

    pub fn fence(&self) -> Fence {
        // SAFETY: the context is current. The flush lets another context see the fence pass.
        unsafe {
            let fence = Fence((self.fence_sync)(SYNC_GPU_COMMANDS_COMPLETE, 0));
            (self.flush)();
            fence
        }
    }

    pub fn wait(&self, Fence(fence): Fence) -> Result<()> {
        // SAFETY: the fence is of a context that shares with this one, and is used up here.
        unsafe {
            let mut status = TIMEOUT_EXPIRED;
            while status == TIMEOUT_EXPIRED {
                status = (self.client_wait_sync)(fence, 0, 1_000_000_000);
            }
            (self.delete_sync)(fence);
            ensure!(status != WAIT_FAILED, "the OpenGL driver failed while it was waited for");
        }
        Ok(())
    }

    /// OpenGL promises to show what another context wrote only after a buffer is bound anew.
    /// The old binding is put back, because glium remembers it.
    pub fn refresh(&self, buffers: impl IntoIterator<Item = u32>) {
        for buffer in buffers.into_iter().chain([self.integer(COPY_WRITE_BUFFER)]) {
            // SAFETY: the context is current, and binding touches no memory of ours.
            unsafe { (self.bind_buffer)(COPY_WRITE_BUFFER, buffer) };
        }
    }

    /// Lets `write` fill the first `len` items of a buffer, which must be at least one.
    ///
    /// # Safety
    /// The buffer has that many, and nothing else uses it meanwhile, on the host or on the GPU.
    pub unsafe fn with_mapped<I: bytemuck::Pod, T>(
        &self,
        buffer: u32,
        len: usize,
        write: impl FnOnce(&mut [I]) -> Result<T>,
    ) -> Result<T> {
        // SAFETY: the caller's promise. A mapping is aligned for any vertex type, any bytes are a
        // valid `I`, and the slice ends before the mapping does.
        unsafe {
            (self.bind_buffer)(COPY_WRITE_BUFFER, buffer);
            let bytes = (len * size_of::<I>()) as isize;
            let start = (self.map_buffer_range)(COPY_WRITE_BUFFER, 0, bytes, OVERWRITE);
            if start.is_null() {
                bail!("OpenGL has no memory to map {}", indicatif::HumanBytes(bytes as u64));
            }
            let outcome = write(std::slice::from_raw_parts_mut(start.cast(), len));
            (self.bind_buffer)(COPY_WRITE_BUFFER, buffer);
            let is_whole = (self.unmap_buffer)(COPY_WRITE_BUFFER) != 0;
            (self.bind_buffer)(COPY_WRITE_BUFFER, 0);
            ensure!(is_whole, "OpenGL lost the mesh while it was written");
            outcome
        }
    }
}

static IS_HEARD: AtomicBool = AtomicBool::new(false);
static ERRORS: AtomicUsize = AtomicUsize::new(0);

/// How many errors the driver has reported; `None` if it reports none.
pub fn errors() -> Option<usize> {
    IS_HEARD.load(Relaxed).then(|| ERRORS.load(Relaxed))
}

extern "system" fn hear(
    source: u32,
    kind: u32,
    _id: u32,
    _severity: u32,
    _length: i32,
    message: *const c_char,
    _: *mut c_void,
) {
    if ![DEBUG_TYPE_ERROR, DEBUG_TYPE_UNDEFINED_BEHAVIOR].contains(&kind) {
    } else if source == DEBUG_SOURCE_APPLICATION {
        IS_HEARD.store(true, Relaxed);
    } else if ERRORS.fetch_add(1, Relaxed) < 10 {
        // SAFETY: the driver passes a string that ends in a zero and lasts for this call.
        let message = unsafe { std::ffi::CStr::from_ptr(message) }.to_string_lossy();
        // If standard error is gone, there is nobody left to tell.
        let _ = writeln!(std::io::stderr(), "warning: OpenGL: {message}");
    }
}
