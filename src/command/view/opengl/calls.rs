//! The few OpenGL calls that glium does not offer across threads: fences, mapping, and errors.

use std::{
    io::Write,
    num::NonZeroU32,
    rc::Rc,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
};

use anyhow::{Result, bail, ensure};
use glow::{COPY_WRITE_BUFFER, HasContext, NativeBuffer, NativeFence};
use quickmarch::gl::Functions;

use super::context::Current;

/// The functions that are called through `glow`.
const REQUIRED: &[&str] = &[
    "glBindBuffer",
    "glClientWaitSync",
    "glDeleteSync",
    "glEnable",
    "glFenceSync",
    "glFlush",
    "glIsBuffer",
];

/// Those of `GL_KHR_debug`.
const FOR_DEBUGGING: &[&str] = &["glDebugMessageCallback", "glDebugMessageInsert"];

const OVERWRITE: u32 =
    glow::MAP_WRITE_BIT | glow::MAP_INVALIDATE_RANGE_BIT | glow::MAP_UNSYNCHRONIZED_BIT;

/// Functions of this thread's context.
#[derive(Clone)]
pub struct Calls {
    functions: Rc<Functions>,
    /// Keeps the context current. `glow` calls it even while it is dropped, so this comes last.
    _current: Rc<Current>,
}

/// A point in one context's commands, for which either context can wait.
#[must_use]
pub struct Fence(NativeFence);

// SAFETY: it is a handle, which every context that shares with its own may use.
unsafe impl Send for Fence {}

impl Calls {
    /// Also starts to count the context's [`errors`].
    pub fn load(current: &Rc<Current>) -> Result<Self> {
        let loader = &mut |name: &std::ffi::CStr| current.address(&name.to_string_lossy());
        // SAFETY: the context is current, and the functions are its own.
        let mut functions = unsafe { Functions::load(loader, REQUIRED, FOR_DEBUGGING) }?;
        let gl = &mut functions.glow;
        if gl.supported_extensions().contains("GL_KHR_debug") {
            for name in FOR_DEBUGGING {
                ensure!(!current.address(name).is_null(), "the OpenGL driver lacks {name}");
            }
            // SAFETY: the context is current.
            unsafe {
                gl.debug_message_callback(|source, kind, _, _, text| note(source, kind, text));
                gl.enable(glow::DEBUG_OUTPUT);
                // A driver may report nothing outside a debug context. This finds out.
                gl.debug_message_insert(
                    glow::DEBUG_SOURCE_APPLICATION,
                    glow::DEBUG_TYPE_ERROR,
                    0,
                    glow::DEBUG_SEVERITY_HIGH,
                    "test",
                );
            }
        }
        Ok(Self { functions: Rc::new(functions), _current: current.clone() })
    }

    fn glow(&self) -> &glow::Context {
        &self.functions.glow
    }

    fn bind(&self, buffer: u32) {
        let object = NonZeroU32::new(buffer).map(NativeBuffer);
        // SAFETY: the context is current, and binding touches no memory of ours.
        unsafe { self.glow().bind_buffer(COPY_WRITE_BUFFER, object) };
    }

    /// Who made the driver.
    pub fn vendor(&self) -> String {
        // SAFETY: the context is current, and every driver has this string.
        unsafe { self.glow().get_parameter_string(glow::VENDOR) }
    }

    /// The flags that a buffer's storage was made with.
    #[cfg(test)]
    pub fn storage_flags(&self, buffer: u32) -> u32 {
        let ask = self.functions.buffers.GetBufferParameteri64v;
        let mut flags = 0;
        self.bind(buffer);
        // SAFETY: the context is current, and one number is written.
        unsafe { ask(COPY_WRITE_BUFFER, glow::BUFFER_STORAGE_FLAGS, &mut flags) };
        self.bind(0);
        flags as u32
    }

    /// How many buffers exist, of those with the small names that drivers give out first.
    pub fn count_buffers(&self) -> usize {
        let buffers = (1..4096).filter_map(NonZeroU32::new).map(NativeBuffer);
        // SAFETY: the context is current, and any number may be asked about.
        buffers.filter(|&buffer| unsafe { self.glow().is_buffer(buffer) }).count()
    }

    pub fn fence(&self) -> Fence {
        // SAFETY: the context is current. The flush lets another context see the fence pass.
        unsafe {
            let fence = self.glow().fence_sync(glow::SYNC_GPU_COMMANDS_COMPLETE, 0);
            self.glow().flush();
            // Null stands for a failure, which `wait` then reports.
            Fence(fence.unwrap_or(NativeFence(std::ptr::null_mut())))
        }
    }

    pub fn wait(&self, Fence(fence): Fence) -> Result<()> {
        let mut status = glow::TIMEOUT_EXPIRED;
        // SAFETY: the fence is of a context that shares with this one, and is used up here.
        unsafe {
            while status == glow::TIMEOUT_EXPIRED {
                status = self.glow().client_wait_sync(fence, 0, 1_000_000_000);
            }
            self.glow().delete_sync(fence);
        }
        ensure!(status != glow::WAIT_FAILED, "the OpenGL driver failed while it was waited for");
        Ok(())
    }

    /// OpenGL promises to show what another context wrote only after a buffer is bound anew.
    /// The old binding is put back, because glium remembers it.
    pub fn refresh(&self, buffers: impl IntoIterator<Item = u32>) {
        // SAFETY: the context is current, and the binding is one number.
        let bound = unsafe { self.glow().get_parameter_i32(glow::COPY_WRITE_BUFFER_BINDING) };
        for buffer in buffers.into_iter().chain([bound as u32]) {
            self.bind(buffer);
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
            self.bind(buffer);
            let bytes = (len * size_of::<I>()) as isize;
            let start =
                (self.functions.buffers.MapBufferRange)(COPY_WRITE_BUFFER, 0, bytes, OVERWRITE);
            if start.is_null() {
                bail!("OpenGL has no memory to map {}", indicatif::HumanBytes(bytes as u64));
            }
            let outcome = write(std::slice::from_raw_parts_mut(start.cast(), len));
            self.bind(buffer);
            let is_whole = (self.functions.buffers.UnmapBuffer)(COPY_WRITE_BUFFER) != 0;
            self.bind(0);
            ensure!(is_whole, "OpenGL lost the mesh while it was written");
            outcome
        }
    }
}

static DRIVER_REPORTS: AtomicBool = AtomicBool::new(false);
static ERRORS: AtomicUsize = AtomicUsize::new(0);

/// How many errors the driver has reported; `None` if it reports none.
pub fn errors() -> Option<usize> {
    DRIVER_REPORTS.load(Relaxed).then(|| ERRORS.load(Relaxed))
}

/// Counts a message of the driver's if it is about an error, and prints the first few.
fn note(source: u32, kind: u32, message: &str) {
    if ![glow::DEBUG_TYPE_ERROR, glow::DEBUG_TYPE_UNDEFINED_BEHAVIOR].contains(&kind) {
        return;
    }
    if source == glow::DEBUG_SOURCE_APPLICATION {
        DRIVER_REPORTS.store(true, Relaxed);
    } else if ERRORS.fetch_add(1, Relaxed) < 10 {
        // If standard error is gone, there is nobody left to tell.
        let _ = writeln!(std::io::stderr(), "warning: OpenGL: {message}");
    }
}
