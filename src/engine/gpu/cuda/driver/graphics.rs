//! OpenGL buffers that kernels can write. Every call needs the OpenGL context to be current.

use std::{ops::Range, ptr::null_mut};

use super::{
    bindings::sys::CUgraphicsResource,
    context::{ContextId, Current},
    device::Device,
    start::Driver,
    stream::Stream,
};
use crate::{Error, Result};

const CU_GL_DEVICE_LIST_ALL: u32 = 1;

/// The ordinal of the device that draws for this thread's OpenGL context.
pub fn owner_of_gl_context() -> Result<usize> {
    let driver = Driver::get()?;
    let calls = &driver.calls;
    let unowned = |why| Error::Unavailable(format!("no CUDA device owns the OpenGL context{why}"));
    let mut count = 0;
    let mut owner = 0;
    // SAFETY: it writes the count, and at most one device.
    unsafe { calls.cuGLGetDevices_v2(&mut count, &mut owner, 1, CU_GL_DEVICE_LIST_ALL) }
        .map_err(|fault| unowned(format!(" ({})", fault.name)))?;
    let is_owner = |&ordinal: &usize| {
        count > 0 && Device::open(ordinal).is_ok_and(|device| device.handle == owner)
    };
    (0..driver.device_count).find(is_owner).ok_or_else(|| unowned(String::new()))
}

/// Buffers that are registered with a context. The handles keep this on its thread.
#[derive(Debug)]
pub struct Registered {
    context: ContextId,
    handles: Vec<CUgraphicsResource>,
}

impl Current {
    /// # Safety
    /// The buffers keep their storage, and their context stays current, while the result lives.
    pub unsafe fn register(&self, buffers: impl Iterator<Item = u32>) -> Result<Registered> {
        let mut registered = Registered { context: self.id(), handles: Vec::new() };
        for buffer in buffers {
            let mut handle = null_mut();
            // SAFETY: it writes one handle. With no flags kernels may read too, as face normals do.
            unsafe { self.calls().cuGraphicsGLRegisterBuffer(&mut handle, buffer, 0) }
                .map_err(|fault| fault.during(format_args!("register OpenGL buffer {buffer}")))?;
            registered.handles.push(handle);
        }
        Ok(registered)
    }
}

impl Registered {
    /// Gives `work` the device addresses of each buffer. What it queues in the stream comes after
    /// earlier OpenGL commands and before later ones, and the host waits for neither.
    pub fn mapped<T>(
        &mut self,
        current: &Current,
        stream: &Stream,
        work: impl FnOnce(&[Range<u64>]) -> Result<T>,
    ) -> Result<T> {
        self.context.check(current, "a registered OpenGL buffer")?;
        let calls = current.calls();
        let stream = stream.checked(current)?;
        let count = self.handles.len() as u32;
        // SAFETY: the handles are alive, and are not mapped.
        unsafe { calls.cuGraphicsMapResources(count, self.handles.as_mut_ptr(), stream) }
            .map_err(|fault| fault.during("map the OpenGL buffers"))?;
        let ranges = self.handles.iter().map(|&handle| {
            let mut address = 0;
            let mut bytes = 0;
            // SAFETY: it is mapped, and the call writes one address and one size.
            unsafe { calls.cuGraphicsResourceGetMappedPointer_v2(&mut address, &mut bytes, handle) }
                .map(|()| address..address + bytes as u64)
                .map_err(|fault| fault.during("find a mapped OpenGL buffer"))
        });
        let outcome = ranges.collect::<Result<Vec<_>>>().and_then(|ranges| work(&ranges));
        // SAFETY: they were mapped above.
        let unmapped =
            unsafe { calls.cuGraphicsUnmapResources(count, self.handles.as_mut_ptr(), stream) };
        let outcome = outcome?;
        unmapped.map(|()| outcome).map_err(|fault| fault.during("unmap the OpenGL buffers"))
    }
}

impl Drop for Registered {
    fn drop(&mut self) {
        let Some(current) = self.context.enter_to_free() else { return };
        for &handle in &self.handles {
            // SAFETY: we own it, and it is not mapped.
            let _ = unsafe { current.calls().cuGraphicsUnregisterResource(handle) };
        }
    }
}
