//! Writes a formula into the kernels, as PTX without branches.
//!
//! `kernels/formula.cuh` leaves comments in the PTX, which name the registers to use. The first
//! argument of each is the address of the constants.
//!
//! | Comment | Results | Further arguments |
//! |---|---|---|
//! | `// formula value` | the value | x, y, z |
//! | `// formula gradient` | three derivatives | x, y, z |
//! | `// formula shared` | | x and y of the lane's column, z of the lane's slice |
//! | `// formula point` | the value | that address again, and the lane whose slice it is |

use std::fmt::{self, Write};

use crate::{
    Formula,
    field::formula::lower::{Operand, Primitive, Program, Sweep},
};

/// Up to about here, a formula fits in the 128 registers that leave room for two blocks on a
/// multiprocessor.
const SHORT: u64 = 8_000;

/// How many registers `shared` may fill for `point`, of the 128 that a thread has at least.
const MOST_TERMS: usize = 80;

/// The assembler loads constants before the loop over slices, and spills them if they are many.
/// Past this number, `point` reads them from an address that seems to change with the slice.
const MOST_KEPT_CONSTANTS: usize = 32;

/// A module, with the formula's template in place of the comments.
pub(super) fn splice(formula: &Formula, ptx: &str) -> String {
    let value = formula.template().value_program();
    let gradient = formula.template().gradient_program();
    let sweep = Sweep::new(&value, MOST_TERMS);
    let blocks = if formula.length().instructions() <= SHORT { 2 } else { 1 };
    Module { ptx, value, gradient, sweep, blocks }.to_string()
}

struct Module<'a> {
    ptx: &'a str,
    value: Program,
    gradient: Program,
    sweep: Sweep,
    /// How many must fit on a multiprocessor. If it is not told, the assembler spills registers in
    /// order to fit more.
    blocks: u32,
}

impl fmt::Display for Module<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Only the body of a function opens with a brace in the first column.
        for (n, body) in self.ptx.split("\n{\n").enumerate() {
            if n > 0 {
                if body.contains("// formula ") {
                    writeln!(out, ".minnctapersm {}", self.blocks)?;
                }
                writeln!(out, "{{")?;
            }
            let terms = self.sweep.along_z.len();
            if terms > 0 && body.contains("// formula shared ") {
                writeln!(out, "\t.reg .b32 %term<{terms}>;")?;
            }
            for line in body.lines() {
                match line.trim_start().strip_prefix("// formula ") {
                    Some(marker) => self.expand(out, marker)?,
                    None => writeln!(out, "{line}")?,
                }
            }
        }
        Ok(())
    }
}

impl Module<'_> {
    fn expand(&self, out: &mut impl Write, marker: &str) -> fmt::Result {
        let Sweep { shared, along_z, point } = &self.sweep;
        let copy = |from: &[&str], n: usize, to: Register| format!("mov.f32 {to}, {}", from[n]);
        match marker.split_whitespace().collect::<Vec<_>>()[..] {
            ["value", value, table, x, y, z] => {
                block(out, &self.value, table, &[value], |n, to| copy(&[x, y, z], n, to))
            }
            ["gradient", dx, dy, dz, table, x, y, z] => {
                block(out, &self.gradient, table, &[dx, dy, dz], |n, to| copy(&[x, y, z], n, to))
            }
            ["shared", table, x, y, z] => {
                let terms: Vec<_> = (0..along_z.len()).map(|n| format!("%term{n}")).collect();
                block(out, shared, table, &terms, |n, to| copy(&[x, y, z], n, to))
            }
            ["point", value, steady_table, table, lane] => {
                let steps = point.steps.iter();
                let constants =
                    steps.filter(|step| matches!(step.primitive, Primitive::Uniform(_)));
                let table =
                    if constants.count() <= MOST_KEPT_CONSTANTS { steady_table } else { table };
                block(out, point, table, &[value], |n, to| match along_z[n] {
                    true => format!("shfl.sync.idx.b32 {to}, %term{n}, {lane}, 31, 0xffffffff"),
                    false => format!("mov.f32 {to}, %term{n}"),
                })
            }
            // Left as a comment, it would compile, and mesh whatever the registers held.
            _ => writeln!(out, "\tunknown formula marker: {marker};"),
        }
    }
}

/// Writes a program in a scope of its own. `load` gives the instruction that reads an input. The
/// outputs are written last, since one may be the register of an input.
fn block(
    out: &mut impl Write,
    program: &Program,
    table: &str,
    outputs: &[impl fmt::Display],
    load: impl Fn(usize, Register) -> String,
) -> fmt::Result {
    let mut counts = [0; 2];
    let mut registers = Vec::with_capacity(program.steps.len());
    for step in &program.steps {
        let flag = step.primitive.gives_flag();
        registers.push(Register { flag, number: counts[usize::from(flag)] });
        counts[usize::from(flag)] += 1;
    }
    let operand = |operand: Operand, prefix: &str| match operand {
        Operand::Constant(bits) => format!("{prefix}{bits:08X}"),
        Operand::Step(n) => registers[n].to_string(),
    };

    writeln!(out, "\t{{")?;
    for (kind, count) in [".b32 %word", ".pred %flag"].into_iter().zip(counts) {
        if count > 0 {
            writeln!(out, "\t.reg {kind}<{count}>;")?;
        }
    }
    for (step, &to) in program.steps.iter().zip(&registers) {
        if let Primitive::Input(n) = step.primitive {
            writeln!(out, "\t{};", load(n, to))?;
            continue;
        }
        let name = instruction(step.primitive);
        let prefix = if name.ends_with(".f32") { "0f" } else { "0x" };
        let [a, b, c] = step.args.map(|arg| operand(arg, prefix));
        match (step.primitive, step.primitive.arity()) {
            (Primitive::Uniform(n), _) => writeln!(out, "\t{name} {to}, [{table}+{}];", 4 * n),
            (Primitive::Select, _) => writeln!(out, "\t{name} {to}, {b}, {c}, {a};"),
            (Primitive::NonZero, _) => writeln!(out, "\t{name} {to}, {a}, 0;"),
            (_, 1) => writeln!(out, "\t{name} {to}, {a};"),
            _ => writeln!(out, "\t{name} {to}, {a}, {b};"),
        }?;
    }
    for (output, &result) in outputs.iter().zip(&program.results) {
        writeln!(out, "\tmov.f32 {output}, {};", operand(result, "0f"))?;
    }
    writeln!(out, "\t}}")
}

/// Without `.rn`, the driver would be free to fuse a product with a sum.
fn instruction(primitive: Primitive) -> &'static str {
    match primitive {
        Primitive::Input(_) => "mov.f32",
        Primitive::Uniform(_) => "ld.global.nc.f32",
        Primitive::Add => "add.rn.f32",
        Primitive::Sub => "sub.rn.f32",
        Primitive::Mul => "mul.rn.f32",
        Primitive::Div => "div.rn.f32",
        Primitive::Neg => "neg.f32",
        Primitive::Abs => "abs.f32",
        Primitive::Sqrt => "sqrt.rn.f32",
        Primitive::Floor => "cvt.rmi.f32.f32",
        Primitive::And => "and.b32",
        Primitive::Xor => "xor.b32",
        Primitive::Plus => "add.u32",
        Primitive::Times => "mul.lo.u32",
        Primitive::ShiftLeft => "shl.b32",
        Primitive::ShiftRight => "shr.u32",
        Primitive::ToFloat => "cvt.rn.f32.s32",
        Primitive::Less => "setp.lt.f32",
        Primitive::Equals => "setp.eq.f32",
        Primitive::NonZero => "setp.ne.u32",
        Primitive::Both => "and.pred",
        Primitive::Either => "or.pred",
        Primitive::Select => "selp.f32",
    }
}

#[derive(Clone, Copy)]
struct Register {
    flag: bool,
    number: usize,
}

impl fmt::Display for Register {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.flag { "%flag" } else { "%word" }, self.number)
    }
}
