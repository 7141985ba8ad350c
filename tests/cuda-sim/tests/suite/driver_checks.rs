//! Each check of the host's calls catches a mistake, and lets the repair pass.

use crate::harness::{Device, assert_fails, call, kernel, ok, outcome};
use std::ptr::null_mut;

fn new_stream() -> usize {
    let mut stream = 0;
    ok!(cuStreamCreate((&mut stream).into(), 1));
    stream
}

#[test]
fn a_call_with_no_current_context_fails() {
    let device = Device::new();
    let mut context = 0;
    let mut address = 0;
    ok!(cuCtxPopCurrent_v2((&mut context).into()));
    assert_fails(outcome(call!(cuMemAlloc_v2((&mut address).into(), 4))), "no context");
    ok!(cuCtxPushCurrent_v2(context));
    device.allocate(4);
    assert_fails(
        std::thread::spawn(|| outcome(call!(cuCtxSynchronize()))).join().unwrap(),
        "no context",
    );
}

#[test]
fn objects_of_another_context_are_refused() {
    let first = Device::new();
    let memory = first.allocate(4);
    let stream = new_stream();
    let second = Device::new();
    assert_fails(outcome(call!(cuStreamSynchronize(stream))), "wrong context");
    assert_fails(
        second.load(&kernel("")).unwrap().launch("test", [1; 3], [1; 3], 0, [memory, 0]),
        "wrong context",
    );
    drop(second);
    first.load(&kernel("")).unwrap().launch("test", [1; 3], [1; 3], 0, [memory, 0]).unwrap();
    ok!(cuStreamDestroy_v2(stream));
    assert_fails(outcome(call!(cuStreamSynchronize(stream))), "bad handle");
}

#[test]
fn freed_memory_is_refused() {
    let device = Device::new();
    let mut address = 0;
    ok!(cuMemAlloc_v2((&mut address).into(), 4));
    let module = device.load(&kernel("")).unwrap();
    module.launch("test", [1; 3], [1; 3], 0, [address, 0]).unwrap();
    ok!(cuCtxSynchronize());
    ok!(cuMemFree_v2(address));
    assert_fails(module.launch("test", [1; 3], [1; 3], 0, [address, 0]), "use after free");
    assert_fails(outcome(call!(cuMemFree_v2(address))), "use after free");
}

#[test]
fn a_copy_beyond_the_end_or_of_unwritten_bytes_fails() {
    let device = Device::new();
    let partly = device.allocate(8);
    let whole = device.upload(&[1u8; 12]);
    ok!(cuMemsetD8_v2(partly, 5, 7));
    assert_fails(device.download::<u8>(whole, 13), "out of bounds");
    assert_fails(device.download::<u8>(partly, 8), "unwritten");
    // A copy on the device takes the hole with it.
    ok!(cuMemcpyDtoD_v2(whole + 1, partly, 8));
    assert_fails(device.download::<u8>(whole, 9), "unwritten: byte 8");
    assert_eq!(device.download::<u8>(whole, 8).unwrap(), [1, 5, 5, 5, 5, 5, 5, 5]);
    assert_eq!(device.download::<u8>(whole + 9, 3).unwrap(), [1; 3]);
}

#[test]
fn a_read_of_what_another_stream_is_writing_fails() {
    let device = Device::new();
    let module = device.load(&kernel("ld.global.u32 r, [fresh];")).unwrap();
    let stream = new_stream();
    let mut event = 0;
    ok!(cuEventCreate((&mut event).into(), 0));
    let readers: [&dyn Fn(u64) -> Result<(), String>; 2] =
        [&|memory| device.download::<u32>(memory, 1).map(drop), &|memory| {
            module.launch("test", [1; 3], [1; 3], 0, [device.allocate(4), memory])
        }];
    for read in readers {
        let pending = || {
            let memory = device.allocate(4);
            ok!(cuMemsetD32Async(memory, 1, 1, stream));
            ok!(cuEventRecord(event, stream));
            memory
        };
        assert_fails(read(pending()), "unsynchronised");
        let memory = pending();
        ok!(cuStreamSynchronize(stream));
        read(memory).unwrap();
        let memory = pending();
        ok!(cuStreamWaitEvent(0, event, 0));
        read(memory).unwrap();
    }
    ok!(cuEventDestroy_v2(event));
    ok!(cuStreamDestroy_v2(stream));
}

#[test]
fn a_host_read_before_the_stream_is_synchronised_fails() {
    let device = Device::new();
    let mut host = null_mut::<std::ffi::c_void>();
    let memory = device.upload(&[7u32]);
    ok!(cuMemAllocHost_v2((&mut host).into(), 4));
    // SAFETY: the four bytes are allocated, and the simulator lets an early read finish.
    let read = || unsafe { host.cast::<u32>().read_volatile() };
    ok!(cuMemcpyDtoHAsync_v2(host, memory, 4, 0));
    read();
    assert_fails(outcome(call!(cuStreamSynchronize(0))), "unsynchronised");
    ok!(cuMemcpyDtoHAsync_v2(host, memory, 4, 0));
    ok!(cuStreamSynchronize(0));
    assert_eq!(read(), 7);
    ok!(cuMemFreeHost(host));
}

#[test]
fn a_free_does_not_wait_but_a_pool_frees_in_the_order_of_its_stream() {
    let _device = Device::new();
    let [first, second] = [new_stream(), new_stream()];
    let busy = || {
        let mut address = 0;
        ok!(cuMemAllocAsync((&mut address).into(), 4, first));
        ok!(cuMemsetD8Async(address, 0, 4, first));
        address
    };
    assert_fails(outcome(call!(cuMemFree_v2(busy()))), "use after free");
    assert_fails(outcome(call!(cuMemFreeAsync(busy(), second))), "unsynchronised");
    ok!(cuMemFreeAsync(busy(), first));

    let address = busy();
    let mut context = 1u64;
    ok!(cuPointerGetAttribute((&raw mut context).cast(), 1, address));
    assert_eq!(context, 0);
    ok!(cuStreamSynchronize(first));
    ok!(cuMemFree_v2(address));
    [first, second].into_iter().for_each(|stream| ok!(cuStreamDestroy_v2(stream)));
}

#[test]
fn an_asynchronous_copy_may_read_pageable_memory_late() {
    let device = Device::new();
    let memory = device.allocate(4);
    let host = std::cell::Cell::new(7u32);
    ok!(cuMemcpyHtoDAsync_v2(memory, host.as_ptr().cast(), 4, 0));
    host.set(8);
    assert_fails(outcome(call!(cuStreamSynchronize(0))), "unsynchronised");
    ok!(cuMemcpyHtoDAsync_v2(memory, host.as_ptr().cast(), 4, 0));
    ok!(cuStreamSynchronize(0));
    host.set(9);
    assert_eq!(device.download::<u32>(memory, 1).unwrap(), [8]);
}

#[test]
fn a_call_is_found_in_the_form_of_its_version() {
    let find = |name: &std::ffi::CStr, version| {
        let mut call = null_mut::<std::ffi::c_void>();
        let mut status = 9;
        ok!(cuGetProcAddress_v2(
            name.as_ptr(),
            (&mut call).into(),
            version,
            0,
            (&mut status).into()
        ));
        assert_eq!(status, u32::from(call.is_null()));
        call
    };
    assert_eq!(find(c"cuMemAlloc", 3020), cuda::api::cuMemAlloc_v2 as *mut _);
    assert_eq!(find(c"cuCtxCreate", 3020), cuda::api::cuCtxCreate_v2 as *mut _);
    assert!(find(c"cuCtxCreate", 12050).is_null() && find(c"cuGraphLaunch", 12000).is_null());
}

#[test]
fn work_is_not_ready_when_first_asked_about() {
    let device = Device::new();
    ok!(cuMemsetD8Async(device.allocate(1), 0, 1, 0));
    assert_eq!([call!(cuStreamQuery(0)), call!(cuStreamQuery(0))], [600, 0]);
}

#[test]
fn a_context_that_ends_with_objects_in_it_is_a_leak() {
    ok!(cuInit(0));
    let mut context = 0;
    let mut address = 0;
    let mut event = 0;
    for leaked in [Some("the 4 bytes"), Some("stream"), Some("event"), None] {
        ok!(cuCtxCreate_v2((&mut context).into(), 0, 0));
        ok!(cuMemAlloc_v2((&mut address).into(), 4));
        ok!(cuEventCreate((&mut event).into(), 0));
        let stream = new_stream();
        let releases: [(_, &dyn Fn() -> u32); 3] = [
            ("the 4 bytes", &|| call!(cuMemFree_v2(address))),
            ("stream", &|| call!(cuStreamDestroy_v2(stream))),
            ("event", &|| call!(cuEventDestroy_v2(event))),
        ];
        releases.iter().filter(|it| Some(it.0) != leaked).for_each(|it| assert_eq!(it.1(), 0));
        let ended = outcome(call!(cuCtxDestroy_v2(context)));
        match leaked {
            Some(what) => assert_fails(ended, &format!("leak: {what}")),
            None => ended.unwrap(),
        }
    }
}
