//! Splits a program for a patch of points in one slice, so that what does not depend on both x and
//! y is worked out once for a column or a row.

use super::{Operand, Primitive, Program, Step};

const X: u8 = 1;
const Y: u8 = 2;

/// Two programs that together do the work of one.
pub(crate) struct Sweep {
    /// Computes the terms, the values that a whole row or column shares, from x, y, z and t. No
    /// term is a flag or a constant.
    pub patch: Program,
    /// For each term, whether it varies with y. If so, it does not vary with x.
    pub along_y: Vec<bool>,
    /// Computes the results from the terms, at each point.
    pub point: Program,
}

impl Sweep {
    /// Each term occupies a register throughout the patch, so there are at most `most` of them
    /// besides the four inputs. Further shared values are computed again at each point.
    pub fn new(whole: &Program, most: usize) -> Self {
        let steps = &whole.steps;
        let mut axes: Vec<u8> = Vec::with_capacity(steps.len());
        for step in steps {
            axes.push(match step.primitive {
                Primitive::Input(0) => X,
                Primitive::Input(1) => Y,
                _ => step.sources().fold(0, |all, source| all | axes[source]),
            });
        }

        let mut read = vec![false; steps.len()];
        whole.results.iter().filter_map(|result| result.step()).for_each(|n| read[n] = true);
        let mut terms = Vec::new();
        let mut along_y = Vec::new();
        let mut rest = steps.clone();
        for (n, step) in steps.iter().enumerate().rev() {
            let fits = axes[n] != X | Y && !step.primitive.gives_flag() && terms.len() < most;
            if read[n] && (fits || matches!(step.primitive, Primitive::Input(_))) {
                rest[n] = Step::input(terms.len());
                terms.push(Operand::Step(n));
                along_y.push(axes[n] == Y);
            } else if read[n] {
                step.sources().for_each(|source| read[source] = true);
            }
        }
        let point = Program::trimmed(&rest, &whole.results);
        Self { patch: Program::trimmed(steps, &terms), along_y, point }
    }
}
