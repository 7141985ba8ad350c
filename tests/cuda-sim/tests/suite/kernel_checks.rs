//! Each check of a kernel catches a broken one, and lets its repaired twin pass.

use crate::harness::{Device, assert_fails, kernel, set};

/// Runs `body` with its `?` replaced by each of two texts, in several orders of the warps.
#[track_caller]
fn twins(violation: &str, threads: u32, body: &str, broken: &str, repaired: &str) {
    let device = Device::new();
    for seed in 0..4 {
        set("seed", seed);
        assert_fails(device.run(&body.replace('?', broken), threads), violation);
        device.run(&body.replace('?', repaired), threads).unwrap();
    }
}

#[test]
fn a_violation_names_the_kernel_line_block_thread_and_address() {
    let body = "mov.u32 x, %ctaid.x; mul.lo.u32 x, x, t; setp.eq.u32 p, x, 66;\n@p st.global.u32 [fresh+256], t;";
    let violation = Device::new().run_grid(body, 3, 64).unwrap_err();
    for part in [
        "kernel test, line 14, block [2, 0, 0], thread [33, 0, 0]",
        "offset 256 of the 256 bytes",
        "0x1",
    ] {
        assert!(violation.contains(part), "{violation}");
    }
}

#[test]
fn global_access_out_of_bounds_fails() {
    twins("out of bounds", 1, "st.global.u8 [fresh+?], t;", "256", "255");
    twins("out of bounds", 1, "st.global.u8 [fresh+?], t;", "-1", "0");
    twins(
        "out of bounds",
        32,
        "mad.wide.u32 a, t, 4, out; ld.global.u32 r, [a+?];",
        "3972",
        "3968",
    );
    twins("out of bounds", 1, "atom.global.add.u32 r, [out+?], 1;", "4096", "4092");
    twins("out of bounds", 1, "mov.u64 a, ?; ld.u32 r, [a];", "0", "out");
}

#[test]
fn a_vector_that_hangs_over_the_end_fails() {
    let device = Device::new();
    let module = device.load(&kernel("st.global.v4.u32 [fresh+16], {t, t, t, t};")).unwrap();
    let launch = |size| {
        module.launch("test", [1; 3], [1; 3], 0, [device.allocate(4), device.allocate(size)])
    };
    assert_fails(launch(31), "out of bounds");
    launch(32).unwrap();
}

#[test]
fn an_overrun_into_a_neighbouring_variable_fails() {
    let shared = ".shared .u32 next[4]; st.shared.u32 [next], t; st.shared.u32 [words+?], t;";
    twins("out of bounds", 1, shared, "256", "252");
    twins("out of bounds", 1, shared, "-4", "0");
    twins("out of bounds", 32, ".local .u32 stack[4]; st.local.u32 [stack+?], t;", "16", "12");
    twins("out of bounds", 32, "ld.param.u32 r, [first+?];", "8", "4");
}

#[test]
fn dynamic_shared_memory_is_as_long_as_the_launch_says() {
    let device = Device::new();
    let ptx = kernel(
        "st.shared.u32 [extra+96], 7; st.shared.u32 [words+96], 8; ld.shared.u32 r, [extra+96];",
    );
    let module = device
        .load(&ptx.replace(".visible", ".extern .shared .align 4 .b8 extra[]; .visible"))
        .unwrap();
    let out = device.allocate(4);
    assert_fails(module.launch("test", [1; 3], [1; 3], 99, [out, 0]), "out of bounds");
    module.launch("test", [1; 3], [1; 3], 100, [out, 0]).unwrap();
    assert_eq!(device.download::<u32>(out, 1).unwrap(), [7]);
}

#[test]
fn misaligned_access_fails() {
    twins("misaligned", 1, "ld.global.u32 r, [out+?];", "2", "4");
    twins("misaligned", 1, "ld.global.v4.u32 {r, x, y, z}, [out+?];", "8", "16");
    twins("misaligned", 1, "st.shared.v2.u32 [words+?], {t, t};", "4", "8");
    twins("misaligned", 1, "ld.param.u32 r, [first+?];", "2", "4");
    twins("misaligned", 1, ".shared .align ? .b8 bytes[8]; st.shared.u64 [bytes], out;", "4", "8");
}

#[test]
fn reading_unwritten_memory_fails() {
    twins("unwritten", 1, "st.global.? [fresh], t; ld.global.u32 r, [fresh];", "u16", "u32");
    twins("unwritten", 1, "st.shared.? [words], t; ld.shared.u32 r, [words];", "u16", "u32");
    twins(
        "unwritten",
        2,
        ".local .u32 stack[2]; st.local.u32 [stack+?], t; ld.local.u32 r, [stack];",
        "4",
        "0",
    );
    twins("unwritten", 1, "? red.global.add.u32 [fresh], 1;", "", "st.global.u32 [fresh], 0;");
    twins("unwritten", 1, "? red.shared.or.b32 [words], 1;", "", "st.shared.u32 [words], 0;");
}

#[test]
fn bytes_that_the_compiler_calls_unused_may_be_unwritten() {
    for (space, address) in [("global", "fresh"), ("shared", "words")] {
        let body = format!(
            "st.{space}.u32 [{address}], t; .pragma \"used_bytes_mask ?\"; ld.{space}.v2.u32 {{r, x}}, [{address}];"
        );
        twins("unwritten", 1, &body, "31", "15");
    }
}

#[test]
fn shared_memory_does_not_outlive_its_block() {
    let body = "atom.global.add.u32 x, [out+4], 1; setp.le.u32 p, x, ?; @p st.shared.u32 [words], 1; ld.shared.u32 r, [words];";
    let device = Device::new();
    assert_fails(device.run_grid(&body.replace('?', "0"), 2, 1), "unwritten");
    assert_eq!(device.run_grid(&body.replace('?', "1"), 2, 1).unwrap(), [1]);
}

#[test]
fn an_unwritten_register_may_be_copied_but_not_used() {
    let half_written = "setp.lt.u32 p, t, 16; @p mov.u32 x, 0; add.u32 y, x, 4;";
    for (usage, broken, repaired) in [
        ("? mov.u32 r, y;", "", "@p"),
        ("selp.u32 r, y, ?, p;", "y", "0"),
        ("setp.eq.u32 q, y, 0; ?.pred q, q, p; @q bra END;", "or", "and"),
        ("cvt.u64.u32 a, y; add.u64 a, a, out; ? ld.global.u32 r, [a];", "", "@p"),
        ("shfl.sync.idx.b32 r, y, ?, 31, -1;", "16", "15"),
    ] {
        twins("undefined", 32, &format!("{half_written} {usage}"), broken, repaired);
    }
}

#[test]
fn the_result_of_a_division_by_zero_may_not_be_used() {
    twins("undefined", 32, "add.u32 x, t, ?; div.u32 r, 100, x;", "0", "1");
}

/// Each thread has written its word, and `x` is the address of the word of thread `t ^ distance`.
fn with_partner(distance: u32, rest: &str) -> String {
    format!(
        "st.shared.u32 [own], t; xor.b32 x, t, {distance}; mov.u32 y, words; mad.lo.u32 x, x, 4, y; bar.sync 0; {rest}"
    )
}

const CONFLICTS: [&str; 7] = [
    "st.shared.u32 [own], 1; ? ld.shared.u32 r, [x];",
    "ld.shared.u32 r, [x]; ? st.shared.u32 [own], 1;",
    "st.shared.u32 [own], 1; ? st.shared.u32 [x], 2;",
    "red.shared.add.u32 [own], 1; ? ld.shared.u32 r, [x];",
    "st.shared.u32 [own], 1; ? red.shared.add.u32 [x], 1;",
    "ld.shared.u32 r, [x]; ? st.shared.u8 [own+3], 1;",
    "ld.shared.u32 r, [x]; ld.shared.u32 r, [own]; ? st.shared.u32 [own], 1;",
];

#[test]
fn a_race_between_warps_fails() {
    for conflict in CONFLICTS {
        twins("race", 64, &with_partner(32, conflict), "bar.warp.sync -1;", "bar.sync 0;");
    }
}

#[test]
fn a_race_between_lanes_fails() {
    for conflict in CONFLICTS {
        twins("race", 32, &with_partner(1, conflict), "", "bar.warp.sync -1;");
        // A shuffle makes lanes meet, but orders no memory.
        twins(
            "race",
            32,
            &with_partner(1, conflict),
            "shfl.sync.bfly.b32 z, t, 1, 31, -1;",
            "bar.sync 0;",
        );
    }
    twins("race", 2, "st.shared.u32 [?], t;", "words", "own");
}

#[test]
fn a_warp_barrier_orders_only_the_lanes_in_its_mask() {
    let halves = "setp.lt.u32 p, t, 16; selp.b32 z, ?, p; bar.warp.sync z;";
    let body = with_partner(16, &format!("st.shared.u32 [own], 1; {halves} ld.shared.u32 r, [x];"));
    twins("race", 32, &body, "0xffff, 0xffff0000", "-1, -1");
    // Lane 0 reaches lane 2 through lane 1, if they meet in that order.
    let meet = |mask| {
        format!(
            "mov.u32 z, %lanemask_eq; and.b32 z, z, {mask}; setp.ne.u32 p, z, 0; @p bar.warp.sync {mask};"
        )
    };
    let body =
        with_partner(2, "st.shared.u32 [own], 1; ? setp.eq.u32 p, t, 2; @p ld.shared.u32 r, [x];");
    twins("race", 4, &body, &(meet(6) + &meet(3)), &(meet(3) + &meet(6)));
}

#[test]
fn one_writer_races_with_any_of_many_readers() {
    let body = with_partner(
        0,
        "ld.shared.u32 r, [words]; ? setp.eq.u32 p, t, 40; @p st.shared.u32 [words], 1;",
    );
    twins("race", 64, &body, "bar.warp.sync -1;", "bar.sync 0;");
}

#[test]
fn neighbouring_bytes_do_not_race() {
    twins(
        "race",
        64,
        "mov.u32 x, words; shr.u32 y, t, ?; add.u32 x, x, y; st.shared.u8 [x], t;",
        "1",
        "0",
    );
}

#[test]
fn a_divergent_barrier_fails() {
    for threads_in in ["5", "32"] {
        twins(
            "divergent barrier",
            64,
            "setp.ge.u32 p, t, ?; @p bra END; bar.sync 0;",
            threads_in,
            "64",
        );
        let two_barriers =
            "setp.ge.u32 p, t, ?; @p bra OTHER; bar.sync 0; bra END; OTHER: bar.sync 0;";
        twins("divergent barrier", 64, two_barriers, threads_in, "0");
    }
}

#[test]
fn a_wrong_lane_mask_fails() {
    for instruction in
        ["vote.sync.ballot.b32 r, p, ?;", "shfl.sync.idx.b32 r, t, 0, 31, ?;", "bar.warp.sync ?;"]
    {
        let body = format!("setp.lt.u32 p, t, 8; @!p bra END; {instruction}");
        twins("wrong lane mask", 32, &body, "0x7f", "0xff");
        twins("wrong lane mask", 32, &body, "0x1ff", "0xff");
    }
    twins(
        "wrong lane mask",
        32,
        "setp.eq.u32 p, t, 0; selp.b32 x, ?, -1, p; bar.warp.sync x;",
        "3",
        "-1",
    );
    twins(
        "wrong lane mask",
        32,
        "setp.lt.u32 p, t, 8; @p bar.warp.sync ?; bar.sync 0;",
        "-1",
        "0xff",
    );
    twins(
        "undefined",
        32,
        "setp.lt.u32 p, t, 8; @p shfl.sync.idx.b32 r, t, ?, 31, 0xff;",
        "8",
        "7",
    );
}

#[test]
fn a_trap_fails() {
    twins("trap", 32, "setp.eq.u32 p, t, ?; @p trap;", "31", "32");
}

#[test]
fn an_endless_loop_fails() {
    set("watchdog", 1000);
    twins("endless", 32, "AGAIN: add.u32 r, r, ?; setp.ne.u32 p, r, 99; @p bra AGAIN;", "2", "1");
}

#[test]
fn a_bad_launch_size_fails() {
    let device = Device::new();
    let launch = |bounds: &str, grid, block, shared| {
        let module =
            device.load(&kernel("").replace("second) {", &format!("second) {bounds} {{"))).unwrap();
        module.launch("test", grid, block, shared, [device.allocate(4096), 0])
    };
    for (bounds, broken, repaired) in [
        ("", ([0, 1, 1], [1; 3], 0), ([1; 3], [1; 3], 0)),
        ("", ([1, 65536, 1], [1; 3], 0), ([1, 9, 1], [1; 3], 0)),
        ("", ([1; 3], [1, 0, 1], 0), ([1; 3], [1; 3], 0)),
        ("", ([1; 3], [33, 32, 1], 0), ([1; 3], [32, 32, 1], 0)),
        ("", ([1; 3], [1, 1, 65], 0), ([1; 3], [1, 1, 64], 0)),
        ("", ([1; 3], [1; 3], 49152 - 255), ([1; 3], [1; 3], 49152 - 256)),
        (".maxntid 256, 1, 1", ([1; 3], [257, 1, 1], 0), ([1; 3], [256, 1, 1], 0)),
        (".reqntid 8, 4", ([1; 3], [32, 1, 1], 0), ([1; 3], [8, 4, 1], 0)),
    ] {
        assert_fails(launch(bounds, broken.0, broken.1, broken.2), "bad launch");
        launch(bounds, repaired.0, repaired.1, repaired.2).unwrap();
    }
}
