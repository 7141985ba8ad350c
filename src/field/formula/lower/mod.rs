//! A formula as straight-line programs of primitive steps, from which a back end writes its code.
//!
//! `record` runs the very code of `math` on symbols, so a program has the bits of the CPU wherever
//! each [`Primitive`] does. `sweep` parts a program for a patch of points, and `length` estimates
//! how long it will be without making it.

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
    /// These bits. A flag is never constant.
    Constant(u32),
    /// What the step of this number gave.
    Step(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Step {
    pub primitive: Primitive,
    /// Those that the primitive does not take are constants.
    pub args: [Operand; 3],
}

/// Each step stands after its arguments, none stands twice, and the results need them all.
#[derive(Debug)]
pub(crate) struct Program {
    pub steps: Vec<Step>,
    pub results: Vec<Operand>,
}

impl Formula {
    pub(crate) fn length(&self) -> Length {
        self.0.length
    }

    /// From x, y, z and t to [`Formula::value`].
    pub(crate) fn value_program(&self) -> Program {
        record::record(&self.0.nodes[..=self.0.value.index()], &[self.0.value])
    }

    /// From x, y, z and t to [`Formula::gradient`].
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
        let (mut kept, mut places) = (Vec::new(), vec![0; steps.len()]);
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
