//! Contexts, and each thread's stack of them.

use super::device::check_device;
use super::{Out, calls, check_flags};
use crate::driver::{Context, Driver, Handle, driver};
use crate::error::{Error, INVALID_CONTEXT, Result, UNKNOWN, violation};
use crate::host_thread::{HostThread, may_fail};
use crate::settings::Fallible;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

fn create(driver: &mut Driver, device: i32, primary: bool) -> Handle {
    let handle = driver.new_handle();
    let legacy_stream = driver.add_stream(handle, None, true);
    let context = Context { device, primary, references: 0, id: None, sticky: None, legacy_stream };
    driver.contexts.insert(handle, context);
    handle
}

/// Gives a context that is not active a new id.
fn activate(context: &mut Context) {
    static IDS: AtomicU64 = AtomicU64::new(1);
    if context.id.is_none() {
        context.id = Some(IDS.fetch_add(1, Relaxed));
        HostThread::current()
            .count(|counters| counters.devices_started |= 1 << (context.device % 64));
    }
}

/// Destroys all that a context holds, and its error.
fn deactivate(driver: &mut Driver, handle: Handle) {
    driver.empty_context(handle);
    driver.contexts.entry(handle).and_modify(|context| {
        context.id = None;
        context.sticky = None;
    });
}

fn create_current(out: Out<Handle>, flags: u32, device: i32) -> Result {
    check_device(device)?;
    // How the host waits, and whether it maps memory: nothing that changes a result.
    check_flags(flags, 0x1f)?;
    let mut driver = driver();
    let handle = create(&mut driver, device, false);
    driver.contexts.entry(handle).and_modify(activate);
    out.set(handle)?;
    HostThread::current().state().contexts.push(handle);
    Ok(())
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
    deactivate(driver, context);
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
        activate(context);
        Ok(())
    }

    fn cuDevicePrimaryCtxRelease_v2(device: i32) {
        let mut driver = driver();
        let (handle, context) = primary(&mut driver, device)?;
        let left = context.references.checked_sub(1);
        context.references = left.ok_or_else(|| violation!(INVALID_CONTEXT, "no context: it is not retained"))?;
        if left == Some(0) { end(&mut driver, handle) } else { Ok(()) }
    }

    /// The references stay, but the context is not active until it is retained again.
    fn cuDevicePrimaryCtxReset_v2(device: i32) {
        let mut driver = driver();
        let (handle, _) = primary(&mut driver, device)?;
        deactivate(&mut driver, handle);
        Ok(())
    }

    fn cuDevicePrimaryCtxGetState(device: i32, flags: Out<u32>, active: Out<i32>) {
        flags.set(0)?;
        active.set(i32::from(primary(&mut driver(), device)?.1.id.is_some()))
    }

    fn cuCtxCreate_v2(out: Out<Handle>, flags: u32, device: i32) {
        create_current(out, flags, device)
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
        let live = driver.context(context).ok().and_then(|context| context.id);
        id.set(live.ok_or(Error::Refusal(INVALID_CONTEXT))?)
    }

    fn cuCtxSynchronize() {
        let mut driver = driver();
        let context = driver.current()?;
        let clock = driver.clock_of(|stream| stream.context == context);
        driver.wait(&clock)?;
        may_fail(Fallible::Any, UNKNOWN)
    }
}
