//! Buffer objects. OpenGL checks every range, so a wrong one is an error and nothing worse.

use std::{mem::MaybeUninit, num::NonZeroU32, ops::Range, ptr::null};

use glow::{COPY_READ_BUFFER as READ, COPY_WRITE_BUFFER as WRITE, HasContext, NativeBuffer};

use super::current::Current;
use crate::{Error, Result, base::memory};

/// A name and a size. The default is no buffer.
#[derive(Clone, Copy, Default)]
pub struct Buffer {
    name: u32,
    pub bytes: u64,
}

impl Buffer {
    pub(super) fn object(self) -> Option<NativeBuffer> {
        NonZeroU32::new(self.name).map(NativeBuffer)
    }
}

/// Who reads a buffer. The driver uses this to decide where to keep it.
#[derive(Clone, Copy)]
pub enum Reader {
    Gpu,
    Host,
}

impl Current<'_> {
    pub fn create(self, bytes: u64, reader: Reader, what: &str) -> Result<Buffer> {
        let lacking = || Error::OutOfMemory { what: format!("{what} on the GPU"), bytes };
        // A software renderer uses the host's memory, which the system may overcommit.
        let is_absent = self.driver.renderer.is_software() && !memory::fits(bytes);
        let size = isize::try_from(bytes).ok().filter(|_| !is_absent).ok_or_else(lacking)?;
        self.check()?;
        let usage = match reader {
            Reader::Gpu => glow::DYNAMIC_COPY,
            Reader::Host => glow::STREAM_READ,
        };
        // SAFETY: the context is current.
        let name = self.created(unsafe { self.glow().create_buffer() })?.0.get();
        let buffer = Buffer { name, bytes };
        self.select(WRITE, buffer);
        // SAFETY: the context is current, and null is no data.
        unsafe { (self.buffer_calls().BufferData)(WRITE, size, null(), usage) };
        let Some(code) = self.take_error() else { return Ok(buffer) };
        self.delete(buffer);
        Err(if code == glow::OUT_OF_MEMORY { lacking() } else { self.failure(code) })
    }

    pub fn delete(self, buffer: Buffer) {
        if let Some(object) = buffer.object() {
            // SAFETY: the context is current.
            unsafe { self.glow().delete_buffer(object) };
        }
    }

    /// Makes a buffer the subject of the next calls on `READ` or `WRITE`.
    fn select(self, target: u32, buffer: Buffer) {
        // SAFETY: the context is current.
        unsafe { self.glow().bind_buffer(target, buffer.object()) };
    }

    /// One of the caller's buffers, if shaders can write it.
    pub fn adopt(self, name: u32, what: &str) -> Result<Buffer> {
        let refused = |why| Err(Error::Invalid(format!("the buffer for {what}, {name}, {why}")));
        let buffer = Buffer { name, bytes: 0 };
        // SAFETY: the context is current.
        if !buffer.object().is_some_and(|object| unsafe { self.glow().is_buffer(object) }) {
            return refused("is not a buffer object of this context");
        }
        self.select(READ, buffer);
        let parameter = |name| {
            let mut value = 0;
            // SAFETY: the context is current, and each parameter is one number.
            unsafe { (self.buffer_calls().GetBufferParameteri64v)(READ, name, &mut value) };
            value as u64
        };
        if parameter(glow::BUFFER_MAPPED) != 0
            && parameter(glow::BUFFER_ACCESS_FLAGS) & u64::from(glow::MAP_PERSISTENT_BIT) == 0
        {
            return refused("is mapped; unmap it first");
        }
        Ok(Buffer { name, bytes: parameter(glow::BUFFER_SIZE) })
    }

    pub fn write<T: bytemuck::Pod>(self, buffer: Buffer, offset: u64, items: &[T]) {
        let size = size_of_val(items) as isize;
        self.select(WRITE, buffer);
        // SAFETY: the context is current, and that many bytes are read before the call returns.
        unsafe {
            (self.buffer_calls().BufferSubData)(WRITE, offset as isize, size, items.as_ptr().cast())
        };
    }

    /// Reads the start of a buffer, and so waits for the GPU. On success all the items are written.
    pub fn read<T: bytemuck::Pod>(
        self,
        buffer: Buffer,
        items: &mut [MaybeUninit<T>],
    ) -> Result<()> {
        let size = size_of_val(items) as isize;
        self.select(READ, buffer);
        // SAFETY: the context is current, and that many bytes are written before the call returns.
        unsafe { (self.buffer_calls().GetBufferSubData)(READ, 0, size, items.as_mut_ptr().cast()) };
        self.check()
    }

    /// Sets the first words of a buffer.
    pub fn fill(self, buffer: Buffer, words: u64, value: u32) {
        use glow::{R32UI, RED_INTEGER, UNSIGNED_INT};
        let clear = self.driver.newer.ClearBufferSubData;
        let value = (&raw const value).cast();
        self.select(WRITE, buffer);
        // SAFETY: the context is current, and one word is read.
        unsafe { clear(WRITE, R32UI, 0, 4 * words as isize, RED_INTEGER, UNSIGNED_INT, value) };
    }

    /// Copies from an offset in one buffer to an offset in another.
    pub fn copy(self, (from, start): (Buffer, u64), (to, offset): (Buffer, u64), bytes: u64) {
        let copy = self.buffer_calls().CopyBufferSubData;
        self.select(READ, from);
        self.select(WRITE, to);
        // SAFETY: the context is current, and the call takes no pointer.
        unsafe { copy(READ, WRITE, start as isize, offset as isize, bytes as isize) };
    }

    /// Binds a range of a buffer, which must not be empty, as a storage block.
    pub fn bind(self, slot: u32, buffer: Buffer, bytes: Range<u64>) {
        let bind = self.buffer_calls().BindBufferRange;
        let size = (bytes.end - bytes.start) as isize;
        // SAFETY: the context is current, and the call takes no pointer.
        unsafe { bind(glow::SHADER_STORAGE_BUFFER, slot, buffer.name, bytes.start as isize, size) };
    }

    /// Binds a buffer as a uniform block.
    pub fn bind_uniform(self, slot: u32, buffer: Buffer) {
        // SAFETY: the context is current, and the call takes no pointer.
        unsafe { self.glow().bind_buffer_base(glow::UNIFORM_BUFFER, slot, buffer.object()) };
    }
}
