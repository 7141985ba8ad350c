//! Writes each operation of a formula in CUDA, on values and on intervals, for `kernels/tape.cuh`.
//!
//! The library's own functions are run on symbols, so the kernels get the CPU's arithmetic, step for
//! step.

#![allow(dead_code, unused_imports, unused_macros, reason = "the library uses the rest")]

#[path = "../src/field/formula/graph.rs"]
mod graph;
#[path = "../src/field/formula/interval.rs"]
mod interval;
#[path = "../src/field/formula/lower"]
mod lower {
    pub mod primitive;
    pub mod program;
    pub mod record;
    pub(crate) use primitive::Primitive;
    pub(crate) use program::{Operand, Program, Step};
}
#[path = "../src/field/formula/math/mod.rs"]
mod math;

use std::fmt::Write;

use graph::Op;
use interval::Interval;
use lower::{
    Operand, Primitive,
    record::{Recorder, Symbol},
};
use math::Exact;

/// The text of `operations.cuh`, which is included after `warp.cuh`.
pub fn header() -> String {
    let mut out = format!(
        "// Written by build/operations.rs.\n#pragma once\n\n\
         constexpr u32 PLAIN_OPERATIONS = {};\n\n\
         // Bit 0 of `nan` is set if some value may be NaN, and bit 1 if all are.\n\
         struct __align__(16) Interval {{ float low, high, nan, unused; }};\n",
        Op::PLAIN.len()
    );
    let on_values = |op: Op| {
        let inputs = ["a", "b"];
        body(&inputs, "", |given| vec![op.apply([given[0], given[1], given[1]])])
    };
    out += &switch("float", Op::PLAIN.map(|op| Some(on_values(op))));
    out += &switch("Interval", Op::PLAIN.map(on_intervals));

    let at = ["x", "y", "z", "seed"];
    let signature = "(float x, float y, float z, float seed)";
    let boxes = [&fields("x")[..], &fields("y"), &fields("z"), &["seed".into(), "part".into()]];
    for (head, body) in [
        ("float2 sin_cos(float a)".into(), body(&["a"], "float2", |a| math::sin_cos(a[0]).into())),
        (format!("float noise{signature}"), body(&at, "", |at| noise(at)[..1].into())),
        (format!("float4 noise_and_slopes{signature}"), body(&at, "float4", |at| noise(at).into())),
        (
            "Interval point(float a)".into(),
            body(&["a"], "Interval", |a| words(Interval::point(a[0]))),
        ),
        (
            "Interval noise(Interval x, Interval y, Interval z, float seed, float part)".into(),
            body(&boxes.concat(), "Interval", |given| {
                let sides = [0, 3, 6].map(|first| interval(&given[first..]));
                words(Interval::noise(sides, given[9], given[10]))
            }),
        ),
    ] {
        let _ = writeln!(out, "\nDEVICE {head} {{\n{body}}}");
    }
    out
}

fn noise<N: Exact>(given: &[N]) -> [N; 4] {
    math::noise::noise_of_word([given[0], given[1], given[2]], given[3])
}

/// `None` for an operation that only gradients have.
fn on_intervals(op: Op) -> Option<String> {
    let inputs = [fields("a"), fields("b")].concat();
    (!matches!(op, Op::Equal | Op::Chain)).then(|| {
        body(&inputs, "Interval", |given| {
            words(Interval::of(op, interval(given), interval(&given[3..])))
        })
    })
}

fn fields(interval: &str) -> [String; 3] {
    ["low", "high", "nan"].map(|field| format!("{interval}.{field}"))
}

fn interval<N: Exact>(words: &[N]) -> Interval<N> {
    let nan = words[2];
    Interval { low: words[0], high: words[1], any_nan: nan.has_bit(0), all_nan: nan.has_bit(1) }
}

fn words<N: Exact>(interval: Interval<N>) -> Vec<N> {
    let bit = |flag, word| N::select(flag, N::word(word), N::word(0));
    vec![interval.low, interval.high, bit(interval.any_nan, 1).xor(bit(interval.all_nan, 2))]
}

/// A function that does the operation of a code, and for any other code returns its first argument.
fn switch<const N: usize>(kind: &str, cases: [Option<String>; N]) -> String {
    let mut out =
        format!("\nDEVICE {kind} apply(u32 code, {kind} a, {kind} b) {{\nswitch (code) {{\n");
    for (code, body) in cases.iter().enumerate() {
        if let Some(body) = body {
            let _ = writeln!(out, "case {code}: {{\n{body}}}");
        }
    }
    out + "default: return a;\n}\n}\n"
}

/// Statements that compute what `work` does with the named inputs, and return it as a `result`.
/// Every word is kept in a `float`.
fn body(
    inputs: &[impl AsRef<str>],
    result: &str,
    work: impl for<'a> Fn(&[Symbol<'a>]) -> Vec<Symbol<'a>>,
) -> String {
    let recorder = Recorder::default();
    let symbols = Vec::from_iter((0..inputs.len()).map(|n| recorder.input(n)));
    let program = recorder.program(&work(&symbols));
    let name = |operand| match operand {
        Operand::Constant(bits) => format!("__uint_as_float({bits:#x}u)"),
        Operand::Step(n) => format!("v{n}"),
    };
    let mut out = String::new();
    for (n, step) in program.steps.iter().enumerate() {
        let kind = if step.primitive.gives_flag() { "bool" } else { "float" };
        let value = match step.primitive {
            Primitive::Input(n) => inputs[n].as_ref().into(),
            primitive => expression(primitive, step.args.map(name)),
        };
        let _ = writeln!(out, "    const {kind} v{n} = {value};");
    }
    let results = Vec::from_iter(program.results.iter().copied().map(name));
    out + &format!("    return {result}{{{}}};\n", results.join(", "))
}

fn expression(primitive: Primitive, [a, b, c]: [String; 3]) -> String {
    let on_words =
        |sign: &str| format!("__uint_as_float(__float_as_uint({a}) {sign} __float_as_uint({b}))");
    match primitive {
        Primitive::Add => format!("{a} + {b}"),
        Primitive::Sub => format!("{a} - {b}"),
        Primitive::Mul => format!("{a} * {b}"),
        Primitive::Div => format!("{a} / {b}"),
        Primitive::Neg => format!("-{a}"),
        Primitive::Abs => format!("fabsf({a})"),
        Primitive::Sqrt => format!("sqrtf({a})"),
        Primitive::Floor => format!("floorf({a})"),
        Primitive::And => on_words("&"),
        Primitive::Xor => on_words("^"),
        Primitive::Plus => on_words("+"),
        Primitive::Times => on_words("*"),
        Primitive::ShiftLeft => on_words("<<"),
        Primitive::ShiftRight => on_words(">>"),
        Primitive::ToFloat => format!("float(__float_as_int({a}))"),
        Primitive::Less => format!("{a} < {b}"),
        Primitive::Equals => format!("{a} == {b}"),
        Primitive::NonZero => format!("__float_as_uint({a}) != 0"),
        Primitive::Both => format!("{a} & {b}"),
        Primitive::Either => format!("{a} | {b}"),
        Primitive::Select => format!("{a} ? {b} : {c}"),
        Primitive::Input(_) | Primitive::Uniform(_) => unreachable!("it has no arguments"),
    }
}
