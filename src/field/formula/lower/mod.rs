//! A formula as straight-line programs of primitive steps, from which a back end writes its code.
//!
//! `record` runs the functions of `math` on symbols, so a program gives the same bits as the CPU if
//! each [`Primitive`] does. `sweep` splits a program for a patch of points, and `length` estimates
//! its length without making it.

mod length;
mod primitive;
mod record;
mod sweep;
#[cfg(test)]
mod tests;

pub(crate) use length::Length;
pub(crate) use primitive::Primitive;
pub(crate) use sweep::Sweep;

use super::Formula;

/// An argument of a step, or a result of a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operand {
    /// The bits of a constant. A flag is never constant.
    Constant(u32),
    /// The result of the step with this index.
    Step(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Step {
    pub primitive: Primitive,
    /// Unused arguments are constants.
    pub args: [Operand; 3],
}

/// A list of steps. Each comes after its arguments, and none is repeated or unused.
#[derive(Debug)]
pub(crate) struct Program {
    pub steps: Vec<Step>,
    pub results: Vec<Operand>,
}

impl Formula {
    pub(crate) fn length(&self) -> Length {
        self.0.length
    }

    /// The program that computes [`Formula::value`] from x, y, z and t.
    pub(crate) fn value_program(&self) -> Program {
        record::record(&self.0.nodes[..=self.0.value.index()], &[self.0.value])
    }

    /// The program that computes [`Formula::gradient`] from x, y, z and t.
    pub(crate) fn gradient_program(&self) -> Program {
        record::record(&self.0.nodes, &self.0.gradient)
    }
}

impl Operand {
    fn step(self) -> Option<usize> {
        match self {
            Self::Constant(_) => None,
            Self::Step(number) => Some(number),
        }
    }
}

impl Step {
    fn input(number: usize) -> Self {
        Self { primitive: Primitive::Input(number), args: [Operand::Constant(0); 3] }
    }

    /// The steps that this one reads.
    fn sources(&self) -> impl Iterator<Item = usize> {
        self.args.into_iter().filter_map(Operand::step)
    }
}

impl Program {
    /// The part of `steps` that the results need, numbered afresh.
    fn trimmed(steps: &[Step], results: &[Operand]) -> Self {
        let mut needed = vec![false; steps.len()];
        results.iter().filter_map(|result| result.step()).for_each(|n| needed[n] = true);
        for (n, step) in steps.iter().enumerate().rev() {
            if needed[n] {
                step.sources().for_each(|source| needed[source] = true);
            }
        }
        let mut kept = Vec::new();
        let mut places = vec![0; steps.len()];
        let moved = |places: &[usize], operand: Operand| {
            operand.step().map_or(operand, |n| Operand::Step(places[n]))
        };
        for (n, step) in steps.iter().enumerate().filter(|(n, _)| needed[*n]) {
            places[n] = kept.len();
            kept.push(Step { args: step.args.map(|arg| moved(&places, arg)), ..*step });
        }
        Self {
            steps: kept,
            results: results.iter().map(|&result| moved(&places, result)).collect(),
        }
    }
}
