//! Reads and writes the buffers of the calling thread's real OpenGL context. No binding of the
//! context is changed.

use crate::system::{self, FindFunction};
use std::mem::transmute_copy;

const BUFFER_SIZE: u32 = 0x8764;
const BUFFER_MAPPED: u32 = 0x88bc;
const STREAM_COPY: u32 = 0x88e2;

/// Proof that a context is current.
pub struct OpenGl(FindFunction);

/// Calls an OpenGL function by name, with the types that the specification gives it.
macro_rules! gl {
    ($gl:expr, $name:literal($($argument:expr => $type:ty),*) $(-> $result:ty)?) => {
        transmute_copy::<_, unsafe extern "system" fn($($type),*) $(-> $result)?>(&($gl.0)($name.as_ptr()))(
            $($argument),*
        )
    };
}

impl OpenGl {
    pub fn current() -> Option<Self> {
        system::opengl().map(Self)
    }

    fn parameter(&self, buffer: u32, name: u32) -> i64 {
        let mut value = 0;
        // SAFETY: it writes one integer.
        unsafe {
            gl!(self, c"glGetNamedBufferParameteri64v"(buffer => u32, name => u32, &mut value => *mut i64))
        };
        value
    }

    /// `None` if it is no buffer.
    pub fn size(&self, buffer: u32) -> Option<usize> {
        // SAFETY: any number may be asked about.
        let exists = unsafe { gl!(self, c"glIsBuffer"(buffer => u32) -> u8) } != 0;
        exists.then(|| self.parameter(buffer, BUFFER_SIZE) as usize)
    }

    pub fn is_mapped(&self, buffer: u32) -> bool {
        self.parameter(buffer, BUFFER_MAPPED) != 0
    }

    /// # Safety
    /// `to` has `size` bytes.
    pub unsafe fn read(&self, buffer: u32, to: *mut u8, size: usize) {
        // SAFETY: the caller's promise.
        unsafe {
            gl!(self, c"glGetNamedBufferSubData"(buffer => u32, 0 => usize, size => usize, to => *mut u8))
        }
    }

    /// By way of another buffer, since immutable storage takes no data from the host.
    ///
    /// # Safety
    /// `from` has `size` bytes.
    pub unsafe fn write(&self, buffer: u32, from: *const u8, size: usize) {
        let mut spare = 0;
        // SAFETY: the caller's promise, and one name is made and deleted.
        unsafe {
            gl!(self, c"glCreateBuffers"(1 => i32, &mut spare => *mut u32));
            gl!(self, c"glNamedBufferData"(spare => u32, size => usize, from => *const u8, STREAM_COPY => u32));
            gl!(self, c"glCopyNamedBufferSubData"(spare => u32, buffer => u32, 0 => usize, 0 => usize, size => usize));
            gl!(self, c"glDeleteBuffers"(1 => i32, &spare => *const u32));
        }
    }
}
