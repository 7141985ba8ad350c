//! Streams and events.

use super::{Out, calls, check_flags};
use crate::driver::{Event, Handle, driver};
use crate::error::{Error, NOT_READY, OUT_OF_MEMORY, Result, UNKNOWN, violation};
use crate::host_thread::{HostThread, may_fail};
use crate::settings::Fallible;

const CU_STREAM_NON_BLOCKING: u32 = 1;
const CU_EVENT_BLOCKING_SYNC: u32 = 1;
const CU_EVENT_DISABLE_TIMING: u32 = 2;

fn elapsed_time(milliseconds: Out<f32>, events: [Handle; 2]) -> Result {
    let mut driver = driver();
    for handle in events {
        let event = driver.event(handle)?;
        let clock = event.clock.clone().filter(|_| event.timed);
        let clock = clock
            .ok_or_else(|| violation!(INVALID_HANDLE, "bad call: event {handle:#x} has no time"))?;
        if driver.is_pending(&clock) {
            return Err(Error::Refusal(NOT_READY));
        }
    }
    milliseconds.set(0.0)
}

calls! {
    fn cuStreamCreate(out: Out<Handle>, flags: u32) {
        let mut driver = driver();
        let thread = HostThread::current();
        let context = driver.current()?;
        check_flags(flags, CU_STREAM_NON_BLOCKING)?;
        may_fail(Fallible::Any, OUT_OF_MEMORY)?;
        thread.count(|counters| counters.live.streams += 1);
        out.set(driver.add_stream(context, Some(thread), flags == 0))
    }

    fn cuStreamDestroy_v2(stream: Handle) {
        let mut driver = driver();
        if driver.stream(stream)? != stream {
            return Err(violation!(INVALID_HANDLE, "bad handle: a default stream cannot be destroyed"));
        }
        driver.remove_stream(stream);
        Ok(())
    }

    fn cuStreamSynchronize(stream: Handle) {
        let mut driver = driver();
        let stream = driver.stream(stream)?;
        let clock = driver.streams[&stream].clock.clone();
        driver.wait(&clock)?;
        may_fail(Fallible::Any, UNKNOWN)
    }

    fn cuStreamQuery(stream: Handle) {
        let mut driver = driver();
        let stream = driver.stream(stream)?;
        let clock = driver.streams[&stream].clock.clone();
        let mut polled = driver.streams[&stream].polled;
        let result = driver.poll(&clock, &mut polled);
        driver.streams.entry(stream).and_modify(|stream| stream.polled = polled);
        result
    }

    /// The event may be of another context.
    fn cuStreamWaitEvent(stream: Handle, event: Handle, flags: u32) {
        let mut driver = driver();
        let stream = driver.stream(stream)?;
        check_flags(flags, 0)?;
        let found = driver.events.get(&event);
        let found = found.ok_or_else(|| violation!(INVALID_HANDLE, "bad handle: {event:#x} is not a live event"))?;
        let clock = found.clock.clone().unwrap_or_default();
        driver.catch_up(stream).join(&clock);
        Ok(())
    }

    fn cuStreamGetCtx(stream: Handle, context: Out<Handle>) {
        let mut driver = driver();
        let stream = if driver.streams.contains_key(&stream) { stream } else { driver.stream(stream)? };
        context.set(driver.streams[&stream].context)
    }

    fn cuEventCreate(out: Out<Handle>, flags: u32) {
        let mut driver = driver();
        let creator = HostThread::current();
        let context = driver.current()?;
        check_flags(flags, CU_EVENT_BLOCKING_SYNC | CU_EVENT_DISABLE_TIMING)?;
        may_fail(Fallible::Any, OUT_OF_MEMORY)?;
        let handle = driver.new_handle();
        let timed = flags & CU_EVENT_DISABLE_TIMING == 0;
        driver.events.insert(handle, Event { context, creator, timed, clock: None, polled: 0 });
        creator.count(|counters| counters.live.events += 1);
        out.set(handle)
    }

    fn cuEventDestroy_v2(event: Handle) {
        let mut driver = driver();
        driver.event(event)?;
        driver.remove_event(event);
        Ok(())
    }

    fn cuEventRecord(event: Handle, stream: Handle) {
        let mut driver = driver();
        let stream = driver.stream(stream)?;
        let clock = driver.catch_up(stream).clone();
        let event = driver.event(event)?;
        event.clock = Some(clock);
        event.polled = 0;
        Ok(())
    }

    fn cuEventSynchronize(event: Handle) {
        let mut driver = driver();
        let clock = driver.event(event)?.clock.clone().unwrap_or_default();
        driver.wait_for_event(&clock)?;
        may_fail(Fallible::Any, UNKNOWN)
    }

    fn cuEventQuery(event: Handle) {
        let mut driver = driver();
        let found = driver.event(event)?;
        let clock = found.clock.clone().unwrap_or_default();
        let mut polled = found.polled;
        let result = driver.poll(&clock, &mut polled);
        driver.event(event)?.polled = polled;
        result
    }

    fn cuEventElapsedTime(milliseconds: Out<f32>, start: Handle, end: Handle) {
        elapsed_time(milliseconds, [start, end])
    }

    fn cuEventElapsedTime_v2(milliseconds: Out<f32>, start: Handle, end: Handle) {
        elapsed_time(milliseconds, [start, end])
    }
}
