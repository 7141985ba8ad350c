//! The public face of the back end.

use std::{
    ffi::{CStr, c_void},
    sync::Arc,
};

use super::driver::Device;
use crate::{Error, Extractor, Mesh, Result, Size, Source, Volume};

/// An OpenGL context to mesh in, and scratch memory that is kept from one call to the next.
///
/// Clones share both.
#[derive(Clone)]
pub struct Context(Arc<Device>);

/// The names of the caller's buffer objects. Items are tightly packed, and take 12 bytes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GlBuffers {
    /// For three `f32` a vertex.
    pub positions: u32,
    /// For three `f32` a vertex. It must be there exactly if the extractor makes normals.
    pub normals: Option<u32>,
    /// For three `u32` a triangle.
    pub triangles: u32,
}

/// A [`Volume`] whose samples are in a buffer object, to be meshed any number of times.
#[derive(Clone, Debug)]
pub struct GlVolume([usize; 3]);

impl GlVolume {
    /// The number of samples along x, y and z.
    pub fn dims(&self) -> [usize; 3] {
        self.0
    }
}

fn unwritten<T>() -> Result<T> {
    Err(Error::Unavailable("the passes of gl are not written yet".into()))
}

impl Context {
    /// A context of the library's own, with no window and no display.
    pub fn headless() -> Result<Self> {
        Device::headless().map(Self)
    }

    /// The caller's context, which is current on this thread. Below OpenGL 4.3 the error is
    /// [`Unavailable`](crate::Error::Unavailable).
    ///
    /// # Safety
    /// The loader gives that context's functions, or null. The context is current on the calling
    /// thread whenever the result, a clone, or a volume uploaded through it is used or dropped.
    pub unsafe fn from_current(mut loader: impl FnMut(&CStr) -> *const c_void) -> Result<Self> {
        // SAFETY: the caller's promise.
        unsafe { Device::new(&mut loader, None) }.map(Self)
    }

    /// The renderer, as the driver names it.
    pub fn name(&self) -> &str {
        &self.0.renderer.name
    }

    /// The version of OpenGL: major and minor.
    pub fn version(&self) -> [u32; 2] {
        self.0.renderer.version
    }

    /// Whether it runs on the CPU, so that its times say nothing about a GPU.
    pub fn is_software(&self) -> bool {
        self.0.renderer.is_software()
    }

    /// Copies a volume to the GPU.
    pub fn upload(&self, _volume: &Volume<'_>) -> Result<GlVolume> {
        unwritten()
    }

    /// Meshes in this context. The extractor's back end must be `Auto` or `Gl`.
    pub fn extract(&self, _extractor: &Extractor<'_>, _source: &dyn Source) -> Result<Mesh> {
        unwritten()
    }

    /// Meshes into the start of the caller's buffer objects, and tells how much it wrote.
    ///
    /// # Safety
    /// Nothing else uses the buffers meanwhile.
    pub unsafe fn extract_into(
        &self,
        _extractor: &Extractor<'_>,
        _source: &dyn Source,
        _buffers: GlBuffers,
    ) -> Result<Size> {
        unwritten()
    }
}

impl Extractor<'_> {
    pub(in crate::extract) fn count_on_gl<'s>(
        &self,
        _: &dyn Source,
        workspace: &'s mut crate::Workspace,
    ) -> Result<crate::Surface<'s>> {
        workspace.gl = Some(Context::headless()?);
        unwritten()
    }
}
