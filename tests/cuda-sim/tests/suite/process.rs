//! The exit status, and the settings of the environment. Each test runs itself again as a child.

use crate::harness::{Device, assert_fails, call, kernel, ok, outcome, scratch};
use std::process::Command;

/// Gives the child's status and stderr. In the child, runs `program` and exits.
fn child(case: &str, settings: &[(&str, &str)], program: impl FnOnce()) -> Option<(i32, String)> {
    if let Ok(wanted) = std::env::var("CHILD_CASE") {
        if wanted == case {
            program();
            std::process::exit(0);
        }
        return None;
    }
    let mut command = Command::new(std::env::current_exe().unwrap());
    command
        .args(["--exact", "--nocapture", std::thread::current().name().unwrap()])
        .env("CHILD_CASE", case);
    let output = command
        .envs(settings.iter().map(|(name, value)| (format!("CUDA_SIM_{name}"), value)))
        .output()
        .unwrap();
    Some((output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap()))
}

#[track_caller]
fn expect(ended: Option<(i32, String)>, status: i32, stderr: &str) {
    let Some(ended) = ended else { return };
    assert!(
        ended.0 == status && ended.1.starts_with(stderr) && ended.1.is_empty() == stderr.is_empty(),
        "{ended:?}"
    );
}

#[test]
fn a_violation_fails_the_process_unless_it_is_claimed() {
    let mistake = || {
        ok!(cuInit(0));
        call!(cuCtxSynchronize())
    };
    expect(child("ignored", &[], || _ = mistake()), 70, "cuda-sim: no context");
    expect(child("claimed", &[], || _ = outcome(mistake())), 0, "cuda-sim: no context");
}

#[test]
fn a_leak_at_exit_fails_the_process() {
    let allocated = || {
        let device = Device::new();
        device.allocate(12);
        device
    };
    expect(
        child("leaked", &[], || std::mem::forget(allocated())),
        70,
        "cuda-sim: leak: the 12 bytes",
    );
    expect(child("freed", &[], || drop(allocated())), 0, "");
}

#[test]
fn the_environment_describes_the_device() {
    let settings =
        [("DEVICES", "2"), ("DRIVER", "11040"), ("CAPABILITY", "6.1"), ("MULTIPROCESSORS", "9")];
    let describe = |expected: [i32; 5]| {
        let mut found = [0; 5];
        let mut name = [0u8; 22];
        ok!(cuInit(0));
        ok!(cuDeviceGetCount((&mut found[0]).into()));
        ok!(cuDriverGetVersion((&mut found[1]).into()));
        for (value, attribute) in found[2..].iter_mut().zip([75, 76, 16]) {
            ok!(cuDeviceGetAttribute(value.into(), attribute, 0));
        }
        ok!(cuDeviceGetName(name.as_mut_ptr().cast(), 22, 0));
        assert_eq!((found, &name), (expected, b"Simulated CUDA device\0"));
    };
    expect(child("default", &[], || describe([1, 13050, 8, 6, 4])), 0, "");
    expect(child("set", &settings, || describe([2, 11040, 6, 1, 9])), 0, "");
    expect(child("none", &[("DEVICES", "0")], || assert_eq!(call!(cuInit(0)), 100)), 0, "");
    expect(child("wrong", &[("SEED", "x")], || _ = call!(cuInit(0))), 70, "cuda-sim: bad setting");
}

#[test]
fn before_sm_70_lanes_must_meet_at_one_instruction() {
    let body = "setp.lt.u32 p, t, 16; @p bar.warp.sync -1; @!p bar.warp.sync -1;";
    let old = || assert_fails(Device::new().run(body, 32), "wrong lane mask");
    expect(child("old", &[("CAPABILITY", "6.1")], old), 0, "cuda-sim: wrong lane mask");
    expect(
        child("new", &[("CAPABILITY", "7.0")], || _ = Device::new().run(body, 32).unwrap()),
        0,
        "",
    );
}

#[test]
fn the_report_of_the_process_covers_all_threads() {
    let path = scratch(&format!("report-{}.json", std::process::id()));
    let job = || _ = Device::new().run("", 1);
    let settings = [("REPORT", path.to_str().unwrap()), ("FAIL", "launch:2")];
    let ended =
        child("report", &settings, || (0..3).for_each(|_| std::thread::spawn(job).join().unwrap()));
    expect(ended, 0, "");
    let report = std::fs::read_to_string(&path).unwrap();
    std::fs::remove_file(path).unwrap();
    assert!(
        report.starts_with("{\"launches\":2,") && report.contains("\"failures_injected\":1,"),
        "{report}"
    );
}

#[test]
fn a_kernels_error_sticks_until_a_reset_which_makes_a_new_context() {
    let program = || {
        let retained = || {
            let mut context = 0;
            let mut id = 0;
            ok!(cuDevicePrimaryCtxRetain((&mut context).into(), 0));
            ok!(cuCtxGetId(context, (&mut id).into()));
            (context, id)
        };
        let device = Device::new();
        let (context, first_id) = retained();
        ok!(cuCtxPushCurrent_v2(context));
        let module = device.load(&kernel("")).unwrap();
        module.launch("test", [1; 3], [1; 3], 0, [device.allocate(4), 0]).unwrap();
        assert_eq!([call!(cuCtxSynchronize()), call!(cuMemAlloc_v2((&mut 0).into(), 4))], [700; 2]);

        ok!(cuDevicePrimaryCtxReset_v2(0));
        let mut is_active = 1;
        ok!(cuDevicePrimaryCtxGetState(0, (&mut 0).into(), (&mut is_active).into()));
        assert_eq!(is_active, 0);
        let (same, second_id) = retained();
        assert!(same == context && second_id != first_id);
        ok!(cuCtxSynchronize());
        std::mem::forget(device);
    };
    expect(child("sticky", &[("FAIL", "kernel:1")], program), 0, "");
}

#[test]
fn a_launch_of_more_than_two_seconds_times_out() {
    // At 1 kHz, the four multiprocessors run 16,000 instructions in that time.
    let program = || {
        let device = Device::new();
        let count_to =
            |end: u32| format!("AGAIN: add.u32 r, r, 1; setp.lt.u32 p, r, {end}; @p bra AGAIN;");
        assert_eq!(device.run(&count_to(5_000), 1), Ok(vec![5_000]));
        assert!(device.run(&count_to(6_000), 1).is_err());
        assert_eq!(call!(cuCtxSynchronize()), 702);
    };
    expect(child("slow", &[("CLOCK", "1")], program), 0, "");
}
