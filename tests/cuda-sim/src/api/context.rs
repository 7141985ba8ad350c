//! Contexts, and each thread's stack of them.

use super::device::check_device;
use super::{Out, calls, check_flags};
use crate::driver::{Context, Driver, Handle, driver};
use crate::error::{Error, INVALID_CONTEXT, Result, UNKNOWN, violation};
use crate::host_thread::{HostThread, may_fail};
use crate::settings::Fallible;

fn create(driver: &mut Driver, device: i32, primary: bool) -> Handle {
    let handle = driver.new_handle();
    let legacy_stream = driver.add_stream(handle, None, true);
    driver.contexts.insert(
        handle,
        Context { device, primary, references: u32::from(!primary), legacy_stream },
    );
    handle
}

fn primary(driver: &mut Driver, device: i32) -> Result<(Handle, &mut Context)> {
    check_device(device)?;
    let known = driver
        .contexts
        .iter()
        .find(|(_, it)| it.primary && it.device == device)
        .map(|(handle, _)| *handle);
    let handle = known.unwrap_or_else(|| create(driver, device, true));
    Ok((handle, driver.contexts.get_mut(&handle).expect("it was found or made")))
}

/// The real driver quietly frees what is left, which would hide a leak from the check at exit.
fn end(driver: &mut Driver, context: Handle) -> Result {
    let leaks = driver.leaks(|owner| owner == context);
    driver.empty_context(context);
    match leaks.first() {
        None => Ok(()),
        Some(first) => Err(violation!(
            ILLEGAL_STATE,
            "{first}, of {} left in a context that ends",
            leaks.len()
        )),
    }
}

calls! {
    fn cuDevicePrimaryCtxRetain(out: Out<Handle>, device: i32) {
        let mut driver = driver();
        let (handle, context) = primary(&mut driver, device)?;
        out.set(handle)?;
        context.references += 1;
        Ok(())
    }

    fn cuDevicePrimaryCtxRelease_v2(device: i32) {
        let mut driver = driver();
        let (handle, context) = primary(&mut driver, device)?;
        let left = context.references.checked_sub(1);
        context.references = left.ok_or_else(|| violation!(INVALID_CONTEXT, "no context: it is not retained"))?;
        if left == Some(0) { end(&mut driver, handle) } else { Ok(()) }
    }

    fn cuDevicePrimaryCtxReset_v2(device: i32) {
        let mut driver = driver();
        let (handle, _) = primary(&mut driver, device)?;
        driver.empty_context(handle);
        Ok(())
    }

    fn cuDevicePrimaryCtxGetState(device: i32, flags: Out<u32>, active: Out<i32>) {
        flags.set(0)?;
        active.set(i32::from(primary(&mut driver(), device)?.1.references > 0))
    }

    fn cuCtxCreate_v2(out: Out<Handle>, flags: u32, device: i32) {
        check_device(device)?;
        // How the host waits, and whether it maps memory: nothing that changes a result.
        check_flags(flags, 0x1f)?;
        let handle = create(&mut driver(), device, false);
        out.set(handle)?;
        HostThread::current().state().contexts.push(handle);
        Ok(())
    }

    fn cuCtxDestroy_v2(context: Handle) {
        let mut driver = driver();
        if driver.context(context)?.primary {
            return Err(violation!(INVALID_CONTEXT, "bad call: a primary context is released, not destroyed"));
        }
        let ended = end(&mut driver, context);
        driver.contexts.remove(&context);
        driver.streams.retain(|_, stream| stream.context != context);
        HostThread::current().state().contexts.pop_if(|top| *top == context);
        ended
    }

    fn cuCtxPushCurrent_v2(context: Handle) {
        driver().context(context)?;
        HostThread::current().state().contexts.push(context);
        Ok(())
    }

    fn cuCtxPopCurrent_v2(out: Out<Handle>) {
        let top = HostThread::current().state().contexts.pop();
        let top = top.ok_or_else(|| violation!(INVALID_CONTEXT, "no context: there is none to pop"))?;
        if out.0.is_null() { Ok(()) } else { out.set(top) }
    }

    fn cuCtxSetCurrent(context: Handle) {
        if context != 0 {
            driver().context(context)?;
        }
        let stack = &mut HostThread::current().state().contexts;
        stack.pop();
        stack.extend((context != 0).then_some(context));
        Ok(())
    }

    fn cuCtxGetCurrent(out: Out<Handle>) {
        out.set(HostThread::current().state().contexts.last().copied().unwrap_or(0))
    }

    fn cuCtxGetDevice(device: Out<i32>) {
        let driver = driver();
        device.set(driver.context(driver.current()?)?.device)
    }

    /// Programs also use it to ask whether a context is alive, so a dead one is no violation.
    fn cuCtxGetId(context: Handle, id: Out<u64>) {
        let driver = driver();
        let context = if context == 0 { driver.current()? } else { context };
        driver.context(context).map_err(|_| Error::Refusal(INVALID_CONTEXT))?;
        id.set(context as u64)
    }

    fn cuCtxSynchronize() {
        let mut driver = driver();
        let context = driver.current()?;
        may_fail(Fallible::Any, UNKNOWN)?;
        let clock = driver.clock_of(|stream| stream.context == context);
        driver.wait(&clock)
    }
}
