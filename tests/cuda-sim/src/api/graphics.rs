//! OpenGL interop. A mapping is a copy of the buffer at an address that is never used again, and
//! OpenGL gets it back only when it is unmapped.

use super::{Out, calls, check_flags};
use crate::driver::{Allocation, Driver, Handle, Kind, OpenGl, Resource, driver};
use crate::error::{
    Error, INVALID_GRAPHICS_CONTEXT, INVALID_VALUE, MAP_FAILED, NO_DEVICE, OUT_OF_MEMORY, Result,
    violation,
};
use crate::host_thread::{HostThread, may_fail};
use crate::settings::Fallible;

const CU_GL_DEVICE_LIST_ALL: u32 = 1;

fn opengl() -> Result<OpenGl> {
    OpenGl::current().ok_or_else(|| {
        violation!(
            INVALID_GRAPHICS_CONTEXT,
            "no context: no OpenGL context is current on this thread"
        )
    })
}

/// A resource of the current context whose buffer is as it was registered, and is in this state.
fn resource(driver: &Driver, handle: Handle, is_mapped: bool) -> Result<Resource> {
    driver.check_owner("resource", handle, driver.resources.get(&handle).map(|it| it.context))?;
    let resource @ Resource { buffer, size, mapping, .. } = driver.resources[&handle];
    if opengl()?.size(buffer) != Some(size) {
        return Err(violation!(
            INVALID_HANDLE,
            "use after free: OpenGL buffer {buffer} was deleted or resized while it was registered"
        ));
    }
    match (mapping, is_mapped) {
        (Some(_), false) => Err(violation!(
            ALREADY_MAPPED,
            "unbalanced map: OpenGL buffer {buffer} is still mapped"
        )),
        (None, true) => {
            Err(violation!(NOT_MAPPED, "unbalanced map: OpenGL buffer {buffer} is not mapped"))
        }
        _ => Ok(resource),
    }
}

/// # Safety
/// There are `count` handles.
unsafe fn resources(
    driver: &Driver,
    handles: *const Handle,
    count: u32,
    are_mapped: bool,
) -> Result<Vec<(Handle, Resource)>> {
    if handles.is_null() || count == 0 {
        return Err(violation!(INVALID_VALUE, "bad call: the list of resources is empty"));
    }
    // SAFETY: the caller's promise.
    let handles = unsafe { std::slice::from_raw_parts(handles, count as usize) };
    if (1..handles.len()).any(|n| handles[..n].contains(&handles[n])) {
        return Err(violation!(INVALID_HANDLE, "bad call: a resource is listed twice"));
    }
    handles.iter().map(|&handle| Ok((handle, resource(driver, handle, are_mapped)?))).collect()
}

calls! {
    fn cuGLGetDevices_v2(count: Out<u32>, devices: *mut i32, room: u32, list: u32) {
        if list != CU_GL_DEVICE_LIST_ALL {
            return Err(violation!(INVALID_VALUE, "unsupported: device list {list}"));
        }
        OpenGl::current().ok_or(Error::Refusal(INVALID_GRAPHICS_CONTEXT))?;
        let owner = HostThread::current().settings().gl().ok_or(Error::Refusal(NO_DEVICE))?;
        count.set(1)?;
        if room == 0 { Ok(()) } else { Out(devices).set(owner) }
    }

    fn cuGraphicsGLRegisterBuffer(out: Out<Handle>, buffer: u32, flags: u32) {
        let mut driver = driver();
        let creator = HostThread::current();
        let context = driver.current()?;
        check_flags(flags, 0)?;
        let size = opengl()?.size(buffer).filter(|&size| size > 0);
        let size = size.ok_or(Error::Refusal(INVALID_VALUE))?;
        if creator.settings().gl() != Some(driver.contexts[&context].device) {
            return Err(Error::Refusal(INVALID_GRAPHICS_CONTEXT));
        }
        may_fail(Fallible::Any, OUT_OF_MEMORY)?;
        let handle = driver.new_handle();
        driver.resources.insert(handle, Resource { context, creator, buffer, size, mapping: None });
        creator.count(|counters| counters.live.resources += 1);
        out.set(handle)
    }

    fn cuGraphicsUnregisterResource(handle: Handle) {
        let mut driver = driver();
        resource(&driver, handle, false)?;
        driver.remove_resource(handle);
        Ok(())
    }

    fn cuGraphicsMapResources(count: u32, handles: *mut Handle, stream: Handle) {
        let mut driver = driver();
        let gl = opengl()?;
        let stream = driver.stream(stream)?;
        // SAFETY: the caller vouches for the list.
        let resources = unsafe { resources(&driver, handles, count, false) }?;
        if let Some((_, it)) = resources.iter().find(|(_, it)| gl.is_mapped(it.buffer)) {
            return Err(violation!(MAP_FAILED, "bad call: OpenGL has mapped buffer {} itself", it.buffer));
        }
        may_fail(Fallible::Any, MAP_FAILED)?;
        let operation = driver.enqueue(stream, "a map".into());
        for (handle, it) in resources {
            let memory = Allocation::new(it.size, Kind::Mapped, it.context)?;
            // SAFETY: the allocation has that size.
            unsafe { gl.read(it.buffer, memory.data(), it.size) };
            memory.mark_written(0..it.size);
            driver.note_use(&operation, &memory, 0..it.size, true)?;
            let mapping = Some(driver.adopt(memory));
            driver.resources.insert(handle, Resource { mapping, ..it });
        }
        HostThread::current().count(|counters| counters.maps += 1);
        Ok(())
    }

    fn cuGraphicsResourceGetMappedPointer_v2(address: Out<u64>, size: Out<usize>, handle: Handle) {
        let found = resource(&driver(), handle, true)?;
        address.set(found.mapping.expect("it is mapped"))?;
        size.set(found.size)
    }

    fn cuGraphicsUnmapResources(count: u32, handles: *mut Handle, stream: Handle) {
        let mut driver = driver();
        let gl = opengl()?;
        let stream = driver.stream(stream)?;
        // SAFETY: the caller vouches for the list.
        let resources = unsafe { resources(&driver, handles, count, true) }?;
        let operation = driver.enqueue(stream, "an unmap".into());
        let mut ordered = Ok(());
        for (handle, it) in resources {
            let memory = driver.allocations[&it.mapping.expect("it is mapped")].clone();
            ordered = ordered.and(driver.note_use(&operation, &memory, 0..it.size, true));
            // SAFETY: the allocation has that size.
            unsafe { gl.write(it.buffer, memory.data(), it.size) };
            driver.free(memory.address);
            driver.resources.insert(handle, Resource { mapping: None, ..it });
        }
        ordered
    }
}
