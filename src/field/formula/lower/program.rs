//! A straight-line program of primitive steps.

use super::Primitive;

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

impl Operand {
    pub(super) fn step(self) -> Option<usize> {
        match self {
            Self::Constant(_) => None,
            Self::Step(number) => Some(number),
        }
    }
}

impl Step {
    pub(super) fn input(number: usize) -> Self {
        Self { primitive: Primitive::Input(number), args: [Operand::Constant(0); 3] }
    }

    /// The steps that this one reads.
    pub(super) fn sources(&self) -> impl Iterator<Item = usize> {
        self.args.into_iter().filter_map(Operand::step)
    }
}

impl Program {
    /// The part of `steps` that the results need, numbered afresh.
    pub(super) fn trimmed(steps: &[Step], results: &[Operand]) -> Self {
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
