//! Shuffles, votes, divergence, barriers, atomics, and the order that the seed chooses.

use crate::harness::{Device, counter, kernel, set};
use std::collections::BTreeSet;

#[track_caller]
fn each_thread(threads: u32, body: &str, expected: impl Fn(u32) -> u32) {
    assert_eq!(
        Device::new().run(body, threads).unwrap(),
        Vec::from_iter((0..threads).map(expected))
    );
}

#[test]
fn shuffles_stay_within_their_segment() {
    each_thread(32, "shfl.sync.up.b32 r, t, 3, 0, -1;", |t| if t >= 3 { t - 3 } else { t });
    each_thread(
        32,
        "shfl.sync.up.b32 r, t, 3, 0x1800, -1;",
        |t| if t % 8 >= 3 { t - 3 } else { t },
    );
    each_thread(
        32,
        "shfl.sync.down.b32 r, t, 3, 0x181f, -1;",
        |t| if t % 8 < 5 { t + 3 } else { t },
    );
    each_thread(32, "shfl.sync.down.b32 x|p, t, 3, 20, -1; selp.u32 r, x, 99, p;", |t| {
        if t < 18 { t + 3 } else { 99 }
    });
    each_thread(64, "shfl.sync.bfly.b32 r, t, 5, 31, -1;", |t| t ^ 5);
    // A butterfly may reach an earlier segment, but no later one.
    each_thread(32, "shfl.sync.bfly.b32 r, t, 8, 0x181f, -1;", |t| t & !8);
    each_thread(32, "add.u32 x, t, 35; shfl.sync.idx.b32 r, t, x, 0x101f, -1;", |t| {
        t / 16 * 16 + (t + 3) % 16
    });
}

#[test]
fn votes_count_only_the_lanes_in_the_mask() {
    let halves = "setp.lt.u32 p, t, 16; selp.b32 z, 0xffff, 0xffff0000, p; setp.lt.u32 p, t, 20;";
    let by_half = |vote: &str, low, high| {
        each_thread(32, &format!("{halves} {vote}"), |t| if t < 16 { low } else { high })
    };
    by_half("vote.sync.ballot.b32 r, p, z;", 0xffff, 0xf_0000);
    by_half("vote.sync.all.pred q, p, z; selp.u32 r, 1, 0, q;", 1, 0);
    by_half("not.pred p, p; vote.sync.any.pred q, p, z; selp.u32 r, 1, 0, q;", 0, 1);
    by_half("not.pred p, p; vote.sync.uni.pred q, p, z; selp.u32 r, 1, 0, q;", 1, 0);
    by_half("redux.sync.add.u32 r, t, z;", 120, 376);
    by_half("sub.u32 x, t, 20; redux.sync.max.s32 r, x, z;", -5i32 as u32, 11);
    each_thread(32, "and.b32 x, t, 3; match.any.sync.b32 r, x, -1;", |t| 0x1111_1111 << (t % 4));
    each_thread(40, "mov.pred p, 1; vote.sync.ballot.b32 r, p, -1;", |t| {
        if t < 32 { !0 } else { 0xff }
    });
}

#[test]
fn lanes_meet_at_different_instructions_of_one_kind() {
    let body = "setp.lt.u32 p, t, 16; add.u32 x, t, 100; @p bra LOW;
        shfl.sync.bfly.b32 r, t, 16, 31, -1; bra END; LOW: shfl.sync.bfly.b32 r, x, 16, 31, -1;";
    each_thread(32, body, |t| if t < 16 { t + 16 } else { t + 84 });
}

#[test]
fn a_warp_reconverges_wherever_its_blocks_stand_in_the_text() {
    let detour = "setp.lt.u32 p, t, 5; @p bra FAR; BACK: activemask.b32 r; bra END; FAR: bra BACK;";
    each_thread(32, detour, |_| !0);
    let exit_first = "mov.u32 x, 0; bra LOOP; DONE: activemask.b32 r; bra END;
        LOOP: setp.eq.u32 p, x, t; @p bra DONE; add.u32 x, x, 1; bra LOOP;";
    each_thread(32, exit_first, |_| !0);
    each_thread(32, "setp.lt.u32 p, t, 5; @p bra END; activemask.b32 r;", |t| {
        if t < 5 { 0 } else { !31 }
    });
}

#[test]
fn values_survive_nested_divergent_loops() {
    let body = "mul.lo.u32 z, t, 3; mov.u32 x, 0;
        OUTER: setp.ge.u32 p, x, t; @p bra END; mov.u32 y, 0;
        INNER: { .reg .b32 term; add.u32 term, y, z; add.u32 r, r, term; } add.u32 y, y, 1; setp.le.u32 q, y, x; @q bra INNER;
        { .reg .b32 step; mov.u32 step, 1; add.u32 x, x, step; } bra OUTER;";
    each_thread(40, body, |t| (0..t).flat_map(|x| 0..=x).map(|y| y + 3 * t).sum());
}

#[test]
fn a_barrier_reduces_over_the_block() {
    each_thread(100, "setp.lt.u32 p, t, 70; bar.red.popc.u32 r, 0, p;", |_| 70);
    for (reduction, bound, expected) in
        [("or", 1, 1), ("or", 0, 0), ("and", 99, 0), ("and", 100, 1)]
    {
        let body = format!(
            "setp.lt.u32 p, t, {bound}; bar.red.{reduction}.pred q, 0, p; selp.u32 r, 1, 0, q;"
        );
        each_thread(100, &body, |_| expected);
    }
}

#[test]
fn generic_addresses_reach_each_space() {
    let body = ".local .u32 stack; cvta.local.u64 a, stack; cvt.u64.u32 b, own; cvta.shared.u64 b, b;
        setp.lt.u32 p, t, 10; setp.lt.u32 q, t, 20; @!p mov.u64 a, b; @!q mad.wide.u32 a, t, 4, fresh; st.u32 [a], t;
        @!q ld.global.u32 r, [a]; @!q bra END; @p ld.local.u32 r, [stack]; @!p cvta.to.shared.u64 b, a; @!p ld.shared.u32 r, [b];";
    each_thread(32, body, |t| t);
}

#[test]
fn every_thread_of_a_grid_runs_once_and_knows_its_place() {
    let mut body = String::from("mov.u32 x, 0;");
    for (index, size) in [("ctaid", "nctaid"), ("tid", "ntid")] {
        for axis in ["z", "y", "x"] {
            body += &format!(
                "mov.u32 y, %{size}.{axis}; mov.u32 z, %{index}.{axis}; mad.lo.u32 x, x, y, z;"
            );
        }
    }
    body += "mad.wide.u32 a, x, 4, fresh; add.u32 x, lane, 1; red.global.add.u32 [a], x;";
    let device = Device::new();
    let module = device.load(&kernel(&body)).unwrap();
    let count = 24 * 105;
    for seed in 0..4 {
        set("seed", seed);
        let visits = device.upload(&vec![0u32; count]);
        module.launch("test", [4, 3, 2], [3, 5, 7], 0, [device.allocate(12), visits]).unwrap();
        let expected = Vec::from_iter((0..count as u32).map(|n| n % 105 % 32 + 1));
        assert_eq!(device.download::<u32>(visits, count).unwrap(), expected);
    }
}

#[test]
fn atomics_take_turns() {
    let mut tickets = Device::new().run("atom.global.add.u32 r, [out+4000], 1;", 200).unwrap();
    tickets.sort_unstable();
    assert_eq!(tickets, Vec::from_iter(0..200));
    assert_eq!(counter("test", "atomics"), 200);
}

#[test]
fn the_seed_decides_the_order_of_blocks_warps_and_lanes() {
    let device = Device::new();
    // Each gives the number of the last to arrive.
    for (number, blocks, threads) in [("%ctaid.x", 8, 1), ("%tid.x", 1, 32), ("z", 1, 256)] {
        let body = format!(
            "shr.u32 z, t, 5; mov.u32 x, {number}; atom.global.exch.b32 y, [out+4000], x; bar.sync 0; ld.global.u32 r, [out+4000];"
        );
        let last = |seed| {
            set("seed", seed);
            device.run_grid(&body, blocks, threads).unwrap()[0]
        };
        let order: Vec<_> = (0..16).map(last).collect();
        assert_eq!(order, Vec::from_iter((0..16).map(last)));
        assert!(BTreeSet::from_iter(&order).len() >= 4, "{order:?}");
    }
}
