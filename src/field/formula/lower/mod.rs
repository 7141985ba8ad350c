//! A formula as straight-line programs of primitive steps, from which a back end writes its code.
//!
//! `record` runs the functions of `math` on symbols, so a program gives the same bits as the CPU if
//! each [`Primitive`] does. `template` leaves a formula's constants out, `sweep` splits a program
//! for a block of points, and `length` estimates its length without making it.
//!
//! The build script includes `primitive`, `program` and `record`, to write each operation for the
//! interpreter that runs `bytecode` on a GPU.

mod bytecode;
mod length;
mod primitive;
mod program;
mod record;
mod sweep;
mod template;
#[cfg(test)]
mod tests;

pub(crate) use bytecode::Bytecode;
pub(crate) use length::Length;
pub(crate) use primitive::Primitive;
pub(crate) use program::{Operand, Program, Step};
pub(crate) use sweep::Sweep;
pub(crate) use template::Template;

use super::{Formula, graph::Op};
use record::Constants;

impl Formula {
    pub(crate) fn length(&self) -> Length {
        self.0.length
    }

    /// The program that computes [`Formula::value`] from x, y, z and t.
    pub(crate) fn value_program(&self) -> Program {
        record::record(&self.0.nodes[..=self.0.value.index()], &[self.0.value], Constants::Inline)
    }

    /// The program that computes [`Formula::gradient`] from x, y, z and t.
    pub(crate) fn gradient_program(&self) -> Program {
        record::record(&self.0.nodes, &self.0.gradient, Constants::Inline)
    }

    /// The values of the tapes' uniforms that vary along no axis.
    fn steady_values(&self, time: f32) -> Vec<f32> {
        let tapes = &self.0.tapes;
        let mut values: Vec<f32> = Vec::with_capacity(tapes.steady);
        for node in &tapes.uniforms[..tapes.steady] {
            values.push(match node.op {
                Op::Input(_) => time,
                op => op.apply(node.args.map(|arg| values[arg.index()])),
            });
        }
        values
    }
}
