//! Single instructions at the edges of their definitions.

use crate::harness::{Device, kernel};

/// Each line is `statements => bits`. The last statement puts its result in `h`, `r`, `b` or `p`.
#[track_caller]
fn check(cases: &str) {
    let device = Device::new();
    for case in cases.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (statements, expected) = case.split_once(" => ").unwrap();
        let last = statements.rsplit("; ").next().unwrap();
        let widen = match last.split([' ', ',']).nth(1).unwrap() {
            "h" => "cvt.u64.u16 b, h;",
            "r" => "cvt.u64.u32 b, r;",
            "p" => "selp.u64 b, 1, 0, p;",
            _ => "",
        };
        let module = device
            .load(&kernel(&format!("{statements}; {widen} st.global.u64 [fresh], b;")))
            .unwrap();
        let buffers = [device.allocate(4), device.allocate(8)];
        module.launch("test", [1; 3], [1; 3], 0, buffers).unwrap();
        assert_eq!(
            format!("{:x}", device.download::<u64>(buffers[1], 1).unwrap()[0]),
            expected,
            "{statements}"
        );
    }
}

#[test]
fn integers_wrap_and_widen() {
    check(
        "
        add.s16 h, 0x7fff, 1 => 8000
        add.u64 b, 0xffffffff, 1 => 100000000
        sub.s64 b, 0x100000000, 1 => ffffffff
        mul.hi.s32 r, -2, 3 => ffffffff
        mul.hi.u32 r, -2, 3 => 2
        mul.hi.u64 b, -1, -1 => fffffffffffffffe
        mul.wide.s16 r, -2, 3 => fffffffa
        mul.wide.u32 b, -1, 2 => 1fffffffe
        mad.wide.s32 b, -1, 2, 1 => ffffffffffffffff
        div.s32 r, -7, 2 => fffffffd
        div.s32 r, 0x80000000, -1 => 80000000
        rem.s32 r, -7, 2 => ffffffff
        abs.s32 r, 0x80000000 => 80000000
        neg.s64 b, 1 => ffffffffffffffff
        min.s16 h, -1, 1 => ffff
        max.u32 r, -1, 010 => ffffffff
        setp.lt.s32 p, -1, 0 => 1
        setp.lo.u32 p, -1, 0 => 0
        add.u16 k, 0xffff, 1; setp.eq.b16 p, k, 0 => 1
    ",
    );
}

#[test]
fn shifts_and_fields_clamp() {
    check(
        "
        shl.b32 r, 1, 32 => 0
        shl.b64 b, 1, 63 => 8000000000000000
        shr.u32 r, -1, 256 => 0
        shr.s32 r, 0x80000000, 40 => ffffffff
        shr.b16 h, 0x8000, 15 => 1
        shr.s16 h, 0x8000, 15 => ffff
        shf.l.clamp.b32 r, 0x12345678, 0x9abcdef0, 40 => 12345678
        shf.l.wrap.b32 r, 0x12345678, 0x9abcdef0, 40 => bcdef012
        shf.r.clamp.b32 r, 0x12345678, 0x9abcdef0, 40 => 9abcdef0
        shf.r.wrap.b32 r, 0x12345678, 0x9abcdef0, 40 => f0123456
        bfe.u32 r, 0x92345678, 28, 8 => 9
        bfe.s32 r, 0x92345678, 28, 8 => fffffff9
        bfe.s32 r, 0x92345678, 0, 4 => fffffff8
        bfe.s32 r, -1, 4, 0 => 0
        bfe.s32 r, 0x80000000, 40, 1 => ffffffff
        bfe.u64 b, 0xabc00000000, 0x120, 0x108 => bc
        bfi.b32 r, 0xab, 0x11111111, 28, 8 => b1111111
        bfi.b64 b, -1, 0, 30, 4 => 3c0000000
        bfi.b32 r, -1, 5, 32, 4 => 5
        bfind.u32 r, 0 => ffffffff
        bfind.s32 r, -16 => 3
        bfind.u64 r, 0x100000000 => 20
        bfind.shiftamt.u32 r, 1 => 1f
        bfind.shiftamt.u32 r, 0 => ffffffff
        bmsk.clamp.b32 r, 4, 40 => fffffff0
        bmsk.wrap.b32 r, 4, 40 => ff0
        clz.b64 r, 0 => 40
        popc.b64 r, -2 => 3f
        brev.b32 r, 3 => c0000000
        prmt.b32 r, 0x83020100, 0x07060504, 0xb370 => ff830700
        lop3.b32 r, 0xf0, 0xcc, 0xaa, 0x6a => 6a
        mov.b64 b, {1, 2} => 200000001
        mov.b32 {h, k}, 0x12345678; mov.b32 r, {k, h} => 56781234
        mov.b64 {_, _, h, k}, 0x1111222233334444; mov.b64 b, {k, h, h, k} => 1111222222221111
    ",
    );
}

#[test]
fn floats_round_once_and_keep_subnormals() {
    check(
        "
        add.rn.f32 r, 0f3f800000, 0f33800000 => 3f800000
        add.rn.f32 r, 0f3f800001, 0f33800000 => 3f800002
        fma.rn.f32 r, 0f3f800001, 0f3f800001, 0fbf800002 => 28800000
        mul.rn.f32 x, 0f3f800001, 0f3f800001; sub.rn.f32 r, x, 0f3f800002 => 0
        mul.rn.f32 r, 0f00800000, 0.5 => 400000
        div.rn.f32 r, 1.0, 3.0 => 3eaaaaab
        div.rn.f32 r, 0.0, 0.0 => 7fffffff
        rcp.rn.f64 b, 3.0 => 3fd5555555555555
        sqrt.rn.f32 r, 2.0 => 3fb504f3
        sqrt.rn.f32 r, 0f80000000 => 80000000
        neg.f32 r, 0.0 => 80000000
        abs.f64 b, -1.5e-1 => 3fc3333333333333
        copysign.f32 r, -1.0, 2.0 => c0000000
        min.f32 r, 0.0, 0f80000000 => 80000000
        max.f32 r, 0f80000000, 0.0 => 0
        min.f32 r, 0fffc00000, 1.0 => 3f800000
        max.f32 r, 1.0, 0f7fc00000 => 3f800000
        max.f32 r, 0f7fc00000, 0f7fc00000 => 7fffffff
        mov.pred q, 1; selp.f32 r, 0f7fc00001, 0.0, q => 7fc00001
        testp.finite.f32 p, 0f7f800000 => 0
    ",
    );
}

#[test]
fn comparisons_mind_nan() {
    // For less, equal, greater and unordered.
    let tests = "eq 0100 ne 1010 lt 1000 le 1100 gt 0010 ge 0110 num 1110 equ 0101 neu 1011 ltu 1001 leu 1101 gtu 0011 geu 0111 nan 0001";
    for pair in Vec::from_iter(tests.split(' ')).chunks(2) {
        for (left, holds) in
            ["-1.0", "-0.0", "1.0", "0d7ff8000000000000"].iter().zip(pair[1].chars())
        {
            check(
                &["f32", "f64"]
                    .map(|kind| format!("setp.{}.{kind} p, {left}, 0.0 => {holds}\n", pair[0]))
                    .concat(),
            );
        }
    }
}

#[test]
fn conversions_round_as_asked_and_saturate() {
    check(
        "
        cvt.rni.s32.f32 r, 2.5 => 2
        cvt.rzi.s32.f32 r, -2.5 => fffffffe
        cvt.rmi.s32.f32 r, -2.5 => fffffffd
        cvt.rpi.u32.f64 r, 2.25 => 3
        cvt.rzi.s32.f32 r, 1e20 => 7fffffff
        cvt.rzi.u32.f32 r, -5.0 => 0
        cvt.rzi.s32.f32 r, 0f7fc00000 => 0
        cvt.rzi.s8.f32 r, -300.0 => ffffff80
        cvt.rzi.u64.f64 b, 1e30 => ffffffffffffffff
        cvt.rni.f32.f32 r, -0.5 => 80000000
        cvt.rmi.f32.f32 r, -0.5 => bf800000
        cvt.rpi.f32.f32 r, 0.5 => 3f800000
        cvt.rzi.f32.f32 r, 1.5 => 3f800000
        cvt.rmi.f64.f64 b, 1.5 => 3ff0000000000000
        cvt.sat.f32.f32 r, 1.5 => 3f800000
        cvt.sat.f32.f32 r, 0f7fc00000 => 0
        cvt.rn.f32.s32 r, 16777219 => 4b800002
        cvt.rz.f32.s32 r, 16777219 => 4b800001
        cvt.rm.f32.s32 r, -16777217 => cb800001
        cvt.rn.f32.u64 r, 0x8000008000000001 => 5f000001
        cvt.rz.f64.u64 b, -1 => 43efffffffffffff
        cvt.rn.f32.f64 r, 1e300 => 7f800000
        cvt.rz.f32.f64 r, 1e300 => 7f7fffff
        cvt.rp.f32.f64 r, 1e-300 => 1
        cvt.rm.f32.f64 r, -1e-300 => 80000001
        cvt.rn.f16.f32 h, 65519.0 => 7bff
        cvt.rn.f16.f32 h, 65520.0 => 7c00
        cvt.rp.f16.f32 h, 1e-10 => 1
        mov.b16 k, 0x8001; cvt.f32.f16 r, k => b3800000
        mov.b16 k, 0xfc00; cvt.f64.f16 b, k => fff0000000000000
        mov.b32 x, 0x180; cvt.s32.s8 r, x => ffffff80
        mov.b32 x, -1; cvt.u64.s32 b, x => ffffffffffffffff
        mov.b32 x, -1; cvt.s64.u32 b, x => ffffffff
        mov.b32 x, 0x18000; cvt.u16.u32 r, x => 8000
        mov.b32 x, -1; cvt.sat.u8.s32 r, x => 0
    ",
    );
}

#[test]
fn narrow_loads_extend_to_their_register() {
    check(
        "
        st.global.u32 [out], 0x80ff; ld.global.s8 b, [out] => ffffffffffffffff
        st.global.u32 [out], 0x80ff; ld.global.s16 r, [out] => ffff80ff
        st.global.u32 [out], -1; mov.u64 b, -1; ld.global.u16 b, [out] => ffff
        st.global.u32 [out], -2; ld.global.s32 b, [out] => fffffffffffffffe
        st.global.v4.u8 [out], {1, 2, 3, 4}; ld.global.u32 r, [out] => 4030201
    ",
    );
}

#[test]
fn each_atomic_combines_as_defined() {
    for (operation, old, given, new) in [
        ("add.u32", "-1", "2", "1"),
        ("add.f32", "0x3f800000", "0.5", "3fc00000"),
        ("add.f32", "1", "0f00000001", "0"),
        ("min.s32", "1", "-1", "ffffffff"),
        ("min.u32", "1", "-1", "1"),
        ("max.s32", "1", "-1", "1"),
        ("max.u32", "1", "-1", "ffffffff"),
        ("inc.u32", "5", "5", "0"),
        ("inc.u32", "4", "5", "5"),
        ("dec.u32", "0", "5", "5"),
        ("dec.u32", "6", "5", "5"),
        ("dec.u32", "5", "5", "4"),
        ("and.b32", "6", "3", "2"),
        ("or.b32", "6", "3", "7"),
        ("xor.b32", "6", "3", "5"),
        ("exch.b32", "6", "3", "3"),
        ("cas.b32", "6", "6, 9", "9"),
        ("cas.b32", "6", "3, 9", "6"),
    ] {
        check(&format!(
            "st.global.u32 [out], {old}; atom.global.{operation} x, [out], {given}; ld.global.u32 r, [out] => {new}"
        ));
    }
    check(
        "st.shared.u64 [words], 0xffffffff; red.shared.add.u64 [words], 1; atom.shared.exch.b64 b, [words], 0 => 100000000",
    );
}
