//! What the report counts, and the failures that can be asked for.

use crate::harness::{Device, call, counter, kernel, ok, outcome, report, set, unset};
use cuda::api::cuSimReset;

#[test]
fn the_report_counts_a_whole_job() {
    let device = Device::new();
    device.run("setp.lt.u32 p, t, 4; @p add.u32 r, t, 1;", 40).unwrap();
    // The frame has ten instructions. The last warp has eight lanes.
    let expected = concat!(
        r#"{"launches":1,"host_waits":1,"allocations":2,"bytes_to_device":4096,"bytes_to_host":160,"#,
        r#""peak_bytes":4352,"failures_injected":0,"modules_loaded":1,"maps":0,"#,
        r#""event_waits":0,"memory_queries":0,"devices_started":1,"#,
        r#""live":{"allocations":2,"streams":0,"events":0,"modules":1,"resources":0},"kernels":{"test":{"launches":1,"#,
        r#""warp_instructions":24,"thread_instructions":444,"atomics":0,"sectors_read":0,"sectors_written":5}}}"#
    );
    assert_eq!(report(), expected);
    drop(device);
    cuSimReset();
    assert_eq!(
        (counter("", "launches"), counter("", "peak_bytes"), counter("live", "modules")),
        (0, 0, 0)
    );
}

#[test]
fn sectors_are_distinct_within_a_request_and_never_cached() {
    let device = Device::new();
    for (offset, sectors) in [
        ("mov.u32 x, 0;", 1),
        ("mul.lo.u32 x, t, 4;", 4),
        ("mad.lo.u32 x, t, 4, 4;", 5),
        ("mad.lo.u32 x, t, -4, 124;", 4),
        ("mul.lo.u32 x, t, 32;", 32),
        ("rem.u32 x, t, 3; mul.lo.u32 x, x, 64;", 3),
    ] {
        cuSimReset();
        let load = "ld.global.u32 r, [a];";
        device
            .run(&format!("{offset} cvt.u64.u32 a, x; add.u64 a, a, out; {load} {load}"), 32)
            .unwrap();
        assert_eq!(counter("test", "sectors_read"), 2 * sectors, "{offset}");
    }
}

#[test]
fn only_a_wait_for_unfinished_work_counts() {
    let device = Device::new();
    ok!(cuMemsetD8Async(device.allocate(8), 0, 8, 0));
    assert_eq!(counter("", "host_waits"), 0);
    ok!(cuStreamSynchronize(0));
    ok!(cuCtxSynchronize());
    assert_eq!(counter("", "host_waits"), 1);
}

#[test]
fn the_chosen_call_fails_and_the_next_works() {
    let device = Device::new();
    let module = device.load(&kernel("")).unwrap();
    let out = device.allocate(4);
    let mut address = 0;
    let mut round = || {
        let allocated = outcome(call!(cuMemAlloc_v2((&mut address).into(), 1)))
            .map(|()| ok!(cuMemFree_v2(address)));
        let launched = module.launch("test", [1; 3], [1; 3], 0, [out, 0]);
        [allocated, launched, outcome(call!(cuCtxSynchronize()))]
            .map(|result| result == Err(String::new()))
    };
    for (plan, call) in [("alloc:2", 0), ("launch:2", 1), ("any:6", 2)] {
        set("fail", plan);
        assert_eq!(
            [round(), round(), round()],
            [[false; 3], [0, 1, 2].map(|it| it == call), [false; 3]]
        );
    }
    assert_eq!(counter("", "failures_injected"), 3);
}

#[test]
fn memory_runs_out_at_the_set_size() {
    let device = Device::new();
    let mut free = 0;
    let mut total = 0;
    let mut address = 0;
    set("memory", 1000);
    device.allocate(600);
    ok!(cuMemGetInfo_v2((&mut free).into(), (&mut total).into()));
    assert_eq!((free, total), (400, 1000));
    assert_eq!(call!(cuMemAlloc_v2((&mut address).into(), 401)), 2);
    device.allocate(400);
    unset(c"memory");
    device.allocate(401);
}

#[test]
fn a_wrong_setting_is_refused() {
    for (name, value) in
        [(c"sed", c"1"), (c"seed", c"x"), (c"fail", c"alloc:0"), (c"devices", c"2")]
    {
        assert_eq!(call!(cuSimSet(name.as_ptr(), value.as_ptr())), 1);
    }
}

#[test]
fn a_huge_allocation_costs_only_what_is_touched() {
    const SIZE: usize = 6 << 30;
    let device = Device::new();
    let huge = device.allocate(SIZE);
    let body = "add.u64 a, fresh, 0x140000000; ld.global.u32 r, [a]; st.global.u32 [a], 7;";
    let module = device.load(&kernel(body)).unwrap();
    let out = device.allocate(4);
    for _ in 0..2 {
        ok!(cuMemsetD8_v2(huge, 0, SIZE));
        module.launch("test", [1; 3], [1; 3], 0, [out, huge]).unwrap();
        let words = [out, huge + (1 << 30), huge + (5 << 30)]
            .map(|at| device.download::<u32>(at, 1).unwrap()[0]);
        assert_eq!(words, [0, 0, 7]);
    }
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let peak = status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap();
    assert!(peak.parse::<u64>().unwrap() < 1 << 20, "{peak} KiB");
}
