//! Buffer objects. OpenGL checks every range, so a wrong one is an error and nothing worse.

use std::{mem::MaybeUninit, ops::Range, ptr::null};

use super::{
    Current,
    api::{self, COPY_READ_BUFFER as READ, COPY_WRITE_BUFFER as WRITE},
};
use crate::{Error, Result, base::memory};

/// A name and a size. The default is no buffer.
#[derive(Clone, Copy, Default)]
pub struct Buffer {
    pub(super) name: u32,
    pub bytes: u64,
}

/// Who reads a buffer. The driver places it by that.
#[derive(Clone, Copy)]
pub enum Reader {
    Gpu,
    Host,
}

impl Current<'_> {
    pub fn create(self, bytes: u64, reader: Reader, what: &str) -> Result<Buffer> {
        let lacking = || Error::OutOfMemory { what: format!("{what} on the GPU"), bytes };
        // Software takes the host's memory, which is granted even if it is not there.
        let is_absent = self.device.renderer.is_software() && !memory::fits(bytes);
        let size = isize::try_from(bytes).ok().filter(|_| !is_absent).ok_or_else(lacking)?;
        self.check()?;
        let (api, mut buffer) = (self.api(), Buffer { name: 0, bytes });
        let usage = match reader {
            Reader::Gpu => api::DYNAMIC_COPY,
            Reader::Host => api::STREAM_READ,
        };
        // SAFETY: the context is current, one name is written, and null is no data.
        unsafe {
            (api.GenBuffers)(1, &mut buffer.name);
            (api.BindBuffer)(WRITE, buffer.name);
            (api.BufferData)(WRITE, size, null(), usage);
        }
        let Some(code) = self.take_error() else { return Ok(buffer) };
        self.delete(buffer);
        Err(if code == api::OUT_OF_MEMORY { lacking() } else { self.failure(code) })
    }

    pub fn delete(self, buffer: Buffer) {
        // SAFETY: the context is current, and one name is read. A name of 0 is ignored.
        unsafe { (self.api().DeleteBuffers)(1, &buffer.name) };
    }

    /// One of the caller's buffers, if shaders can write it.
    pub fn adopt(self, name: u32, what: &str) -> Result<Buffer> {
        let api = self.api();
        let refused = |why| Err(Error::Invalid(format!("the buffer for {what}, {name}, {why}")));
        // SAFETY: the context is current, and each parameter is one number.
        let [bytes, mapped, access] = unsafe {
            if (api.IsBuffer)(name) == 0 {
                return refused("is not a buffer object of this context");
            }
            (api.BindBuffer)(READ, name);
            [api::BUFFER_SIZE, api::BUFFER_MAPPED, api::BUFFER_ACCESS_FLAGS].map(|parameter| {
                let mut value = 0;
                (api.GetBufferParameteri64v)(READ, parameter, &mut value);
                value
            })
        };
        if mapped != 0 && access & api::MAP_PERSISTENT_BIT == 0 {
            return refused("is mapped; unmap it first");
        }
        Ok(Buffer { name, bytes: bytes as u64 })
    }

    pub fn write<T: bytemuck::Pod>(self, buffer: Buffer, offset: u64, items: &[T]) {
        let (api, size) = (self.api(), size_of_val(items) as isize);
        // SAFETY: the context is current, and that many bytes are read before the call returns.
        unsafe {
            (api.BindBuffer)(WRITE, buffer.name);
            (api.BufferSubData)(WRITE, offset as isize, size, items.as_ptr().cast());
        }
    }

    /// Waits for the start of a buffer. If this succeeds, all the items have been written.
    pub fn read<T: bytemuck::Pod>(
        self,
        buffer: Buffer,
        items: &mut [MaybeUninit<T>],
    ) -> Result<()> {
        let (api, size) = (self.api(), size_of_val(items) as isize);
        // SAFETY: the context is current, and that many bytes are written before the call returns.
        unsafe {
            (api.BindBuffer)(READ, buffer.name);
            (api.GetBufferSubData)(READ, 0, size, items.as_mut_ptr().cast());
        }
        self.check()
    }

    /// Sets the first words of a buffer.
    pub fn fill(self, buffer: Buffer, words: u64, value: u32) {
        let (api, size, value) = (self.api(), 4 * words as isize, (&raw const value).cast());
        let (format, kind) = (api::RED_INTEGER, api::UNSIGNED_INT);
        // SAFETY: the context is current, and one word is read.
        unsafe {
            (api.BindBuffer)(WRITE, buffer.name);
            (api.ClearBufferSubData)(WRITE, api::R32UI, 0, size, format, kind, value);
        }
    }

    /// From an offset in one buffer to an offset in another.
    pub fn copy(self, (from, start): (Buffer, u64), (to, offset): (Buffer, u64), bytes: u64) {
        let api = self.api();
        // SAFETY: the context is current, and no call takes a pointer.
        unsafe {
            (api.BindBuffer)(READ, from.name);
            (api.BindBuffer)(WRITE, to.name);
            (api.CopyBufferSubData)(READ, WRITE, start as isize, offset as isize, bytes as isize);
        }
    }

    /// Shows some bytes to shaders as a storage block. There is at least one.
    pub fn bind(self, slot: u32, buffer: Buffer, bytes: Range<u64>) {
        let (start, size) = (bytes.start as isize, (bytes.end - bytes.start) as isize);
        // SAFETY: the context is current, and the call takes no pointer.
        unsafe {
            (self.api().BindBufferRange)(api::STORAGE.target, slot, buffer.name, start, size)
        };
    }

    /// Shows a buffer to shaders as their uniform block.
    pub fn bind_uniform(self, buffer: Buffer) {
        // SAFETY: the context is current, and the call takes no pointer.
        unsafe { (self.api().BindBufferBase)(api::UNIFORM.target, 0, buffer.name) };
    }
}
