//! Writes a formula into the kernels, as PTX without branches.
//!
//! `kernels/functions.cuh` leaves comments in the PTX, which name the registers to use:
//!
//! | Comment | Results | Arguments |
//! |---|---|---|
//! | `// formula value` | the value | x, y, z, t |
//! | `// formula gradient` | three derivatives | x, y, z, t |
//! | `// formula patch` | | x of the lane's column, y of the lane's row, z, t |
//! | `// formula row` | the value | the lane whose row it is |

#[cfg(test)]
mod tests;

use std::fmt::{self, Write};

use crate::{
    Formula,
    field::formula::lower::{Operand, Primitive, Program, Sweep},
};

/// Up to about here, a formula fits in the 128 registers that leave room for two blocks on a
/// multiprocessor.
const SHORT: u64 = 8_000;

/// How many registers `patch` may fill for `row`, of the 128 that a thread has at least.
const MOST_TERMS: usize = 96;

/// About how many operations a point takes, apart from those that a column or a row shares.
pub(super) fn cost(formula: &Formula) -> u64 {
    formula.length().each_point
}

/// A formula to be written into a module's text.
#[derive(Clone, Copy)]
pub(super) struct Spliced<'a>(pub &'a Formula);

impl<'a> Spliced<'a> {
    /// Formulas with equal keys are spliced alike.
    pub fn key(self) -> &'a str {
        self.0.text()
    }

    /// A module, with the formula in place of the comments.
    pub fn splice(self, ptx: &str) -> String {
        let value = self.0.value_program();
        let gradient = self.0.gradient_program();
        let sweep = Sweep::new(&value, MOST_TERMS);
        let blocks = if self.0.length().instructions() <= SHORT { 2 } else { 1 };
        Module { ptx, value, gradient, sweep, blocks }.to_string()
    }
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
            let terms = self.sweep.along_y.len();
            if terms > 0 && body.contains("// formula patch ") {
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
        let Sweep { patch, along_y, point } = &self.sweep;
        let copy = |from: &[&str], n: usize, to: Register| format!("mov.f32 {to}, {}", from[n]);
        match marker.split_whitespace().collect::<Vec<_>>()[..] {
            ["value", value, x, y, z, t] => {
                block(out, &self.value, &[value], |n, to| copy(&[x, y, z, t], n, to))
            }
            ["gradient", dx, dy, dz, x, y, z, t] => {
                block(out, &self.gradient, &[dx, dy, dz], |n, to| copy(&[x, y, z, t], n, to))
            }
            ["patch", x, y, z, t] => {
                let terms: Vec<_> = (0..along_y.len()).map(|n| format!("%term{n}")).collect();
                block(out, patch, &terms, |n, to| copy(&[x, y, z, t], n, to))
            }
            ["row", value, lane] => block(out, point, &[value], |n, to| match along_y[n] {
                true => format!("shfl.sync.idx.b32 {to}, %term{n}, {lane}, 31, 0xffffffff"),
                false => format!("mov.f32 {to}, %term{n}"),
            }),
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
