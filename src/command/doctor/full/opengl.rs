//! An OpenGL context and buffers of the doctor's own, as an application would have them.

use std::{
    ffi::{CStr, c_void},
    num::NonZeroU32,
};

use anyhow::{Result, anyhow, ensure};
use bytemuck::Pod;
use glow::{COPY_READ_BUFFER, HasContext, NativeBuffer};
use quickmarch::{
    Error, Mesh, Size,
    gl::{Functions, GlBuffers, Headless},
};

use super::outcome::Skip;

const REQUIRED: &[&str] = &["glBindBuffer", "glGenBuffers", "glGetError"];

/// It is current on its thread, which has no other, until it is dropped. Its buffers end with it.
pub struct OwnContext {
    functions: Functions,
    /// `glow` calls it even while it is dropped, so this comes last.
    current: Current,
}

struct Current(Headless);

impl Drop for Current {
    fn drop(&mut self) {
        // SAFETY: it is the one context of this thread.
        unsafe { self.0.release() };
    }
}

impl OwnContext {
    pub fn open() -> Result<Self> {
        let current = Current(Headless::open().map_err(|why| Skip(why.to_string()))?);
        // SAFETY: the worker's thread has no other context, and the functions are this one's.
        let functions = unsafe {
            current.0.make_current()?;
            Functions::load(&mut |name| current.0.address(name), REQUIRED, &[])?
        };
        Ok(Self { functions, current })
    }

    pub fn address(&self, name: &CStr) -> *const c_void {
        self.current.0.address(name)
    }

    /// The mesh that `write` puts into buffers. It first gets some that are too small, and then
    /// some of exactly the size that it asks for.
    pub fn fill_buffers(
        &self,
        write: impl Fn(GlBuffers) -> quickmarch::Result<Size>,
    ) -> Result<Mesh> {
        let needed = match write(self.buffers(3, 1)?) {
            Err(Error::TooSmall { needed, .. }) => needed,
            outcome => return Err(anyhow!("one triangle's room was enough for {:?}", outcome?)),
        };
        let buffers = self.buffers(needed.vertices, needed.triangles)?;
        let Size { vertices, triangles, .. } = write(buffers)?;
        let positions = self.read(buffers.positions, vertices)?;
        let mesh = Mesh::new(positions, self.read(buffers.triangles, triangles)?)?;
        Ok(mesh.with_normals(self.read(buffers.normals.unwrap_or(0), vertices)?)?)
    }

    fn buffers(&self, vertices: usize, triangles: usize) -> Result<GlBuffers> {
        let positions = self.buffer(vertices)?;
        let normals = Some(self.buffer(vertices)?);
        Ok(GlBuffers { positions, normals, triangles: self.buffer(triangles)? })
    }

    fn buffer(&self, items: usize) -> Result<u32> {
        let Functions { glow, buffers } = &self.functions;
        let bytes = vec![0xab_u8; 12 * items];
        // SAFETY: the context is current, and that many bytes are read before the call returns.
        unsafe {
            let buffer = glow.create_buffer().map_err(|why| anyhow!(why))?;
            glow.bind_buffer(COPY_READ_BUFFER, Some(buffer));
            let size = bytes.len() as isize;
            (buffers.BufferData)(COPY_READ_BUFFER, size, bytes.as_ptr().cast(), glow::DYNAMIC_COPY);
            self.check("make a buffer").map(|()| buffer.0.get())
        }
    }

    fn read<T: Pod>(&self, name: u32, items: usize) -> Result<Vec<T>> {
        let Functions { glow, buffers } = &self.functions;
        let mut items = vec![T::zeroed(); items];
        let size = size_of_val(&items[..]) as isize;
        // SAFETY: the context is current, and at most that many bytes are written.
        unsafe {
            glow.bind_buffer(COPY_READ_BUFFER, NonZeroU32::new(name).map(NativeBuffer));
            (buffers.GetBufferSubData)(COPY_READ_BUFFER, 0, size, items.as_mut_ptr().cast());
        }
        self.check("read a buffer").map(|()| items)
    }

    fn check(&self, action: &str) -> Result<()> {
        // SAFETY: the context is current.
        let code = unsafe { self.functions.glow.get_error() };
        ensure!(code == 0, "OpenGL could not {action}: error {code:#x}");
        Ok(())
    }
}
