//! What a module may hold, and what is refused.

use crate::harness::{Device, HEADER, assert_fails, call, kernel, outcome};
use std::ffi::{CStr, CString};

#[test]
fn ptx_that_is_unknown_or_wrong_is_refused_with_its_line() {
    let device = Device::new();
    for (statement, reason) in [
        ("frobnicate.u32 r, t;", "unknown opcode"),
        ("add.b32 r, t, t;", "unknown opcode"),
        ("and.u32 r, t, t;", "unknown opcode"),
        ("add.ftz.f32 r, t, t;", "unknown opcode"),
        ("cvt.f32.s32 r, t;", "unknown opcode"),
        ("ld.global.sideways.u32 r, [out];", "unknown opcode"),
        ("bar.sync 0, 64;", "unknown opcode"),
        ("sqrt.approx.f32 r, t;", "does not define its result exactly"),
        ("div.full.f32 r, t, t;", "does not define its result exactly"),
        ("mul.f32 r, t, t;", "does not define its result exactly"),
        ("add.u32 r, t;", "wrong number of operands"),
        ("ld.global.v4.u32 {x, y}, [out];", "wrong number of operands"),
        ("add.u32 r, t, out;", "`out` has the wrong type"),
        ("{ .reg .f32 f; add.u32 r, t, f; }", "`f` has the wrong type"),
        ("add.rn.f32 r, t, 1;", "a literal has the wrong type"),
        ("{ .reg .b32 inner; } add.u32 r, t, inner;", "`inner` is not declared"),
        (".reg .b32 %n<2>; mov.u32 %n2, 0;", "`%n2` is not declared"),
        (".reg .b32 x;", "`x` is declared twice"),
        ("bra NOWHERE;", "there is no label"),
    ] {
        let violation = device.load(&kernel(statement)).err().expect(statement);
        assert!(
            violation.starts_with("bad PTX: line 13: ") && violation.contains(reason),
            "{violation}"
        );
    }
}

#[test]
fn damaged_text_is_refused_or_loaded_but_never_panics() {
    let device = Device::new();
    let mut refused = 0;
    let whole = format!(
        "{HEADER}.const .u16 n[2]={{1,2}};.entry e(.param .u64 a){{.reg .b32 r<2>;.reg .pred p;\
        L:ld.param.v2.u32 {{r0,r1}},[a+0];@!p bra L;shfl.sync.up.b32 r0|p,r1,1,0,-1;}}"
    );
    device.load(&whole).unwrap();
    for place in 0..whole.len() {
        let before = &whole[..place];
        let after = &whole[place + 1..];
        for damaged in [before.into(), format!("{before}{after}"), format!("{before}é{after}")] {
            let result = device.load(&damaged);
            if result.is_err() {
                refused += 1;
                assert_fails(result, "bad PTX");
            }
        }
    }
    assert!(refused > 2 * whole.len());
}

#[test]
fn ptx_that_is_too_new_is_refused_with_a_log_and_no_violation() {
    let _device = Device::new();
    for (from, to, code, reason) in
        [("8.0", "99.0", 222, "ISA 99.0"), ("sm_61", "sm_200", 218, "sm_200")]
    {
        let ptx = CString::new(HEADER.replace(from, to)).unwrap();
        let mut module = 0;
        let mut log = [0u8; 99];
        let mut options = [5, 6];
        let mut values = [log.as_mut_ptr().cast(), log.len() as *mut _];
        let result = call!(cuModuleLoadDataEx(
            (&mut module).into(),
            ptx.as_ptr().cast(),
            2,
            options.as_mut_ptr(),
            values.as_mut_ptr()
        ));
        assert_eq!((result, outcome(result)), (code, Err(String::new())));
        assert!(CStr::from_bytes_until_nul(&log).unwrap().to_str().unwrap().contains(reason));
    }
}

#[test]
fn an_inner_scope_hides_registers_and_labels() {
    let twice = "{ .reg .b32 x; mov.u32 x, 5; add.u32 r, r, x; bra OVER; trap; OVER: }".repeat(2);
    assert_eq!(
        Device::new().run(&format!("mov.u32 x, 100; {twice} add.u32 r, r, x;"), 1).unwrap(),
        [110]
    );
}

#[test]
fn one_kernel_in_two_modules_sees_the_variables_of_each() {
    let device = Device::new();
    let ptx = kernel("mov.u64 a, table; mad.wide.u32 a, t, 4, a; ld.global.u32 r, [a];");
    let modules = [7, 8].map(|first| {
        (
            first,
            device
                .load(&ptx.replace(
                    ".visible",
                    &format!(".global .u32 table[3] = {{{first}, -1}}; .visible"),
                ))
                .unwrap(),
        )
    });
    for (first, module) in modules {
        let out = device.allocate(16);
        module.launch("test", [1; 3], [3, 1, 1], 0, [out, 0]).unwrap();
        assert_eq!(device.download::<u32>(out, 3).unwrap(), [first, !0, 0]);
        assert_fails(module.launch("test", [1; 3], [4, 1, 1], 0, [out, 0]), "out of bounds");
    }
}
