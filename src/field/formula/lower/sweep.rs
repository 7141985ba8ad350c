//! Splits a program for a block of points, so that what does not vary both within a slice and
//! between slices is worked out once for a column along z, or once for a slice.

use super::{Operand, Primitive, Program, Step};

const XY: u8 = 1;
const Z: u8 = 2;

/// Two programs that together do the work of one.
pub(crate) struct Sweep {
    /// Computes the terms, the values that a whole column or slice shares, from the program's
    /// inputs. No term is a flag or a constant.
    pub shared: Program,
    /// For each term, whether it varies with z. If so, it varies with neither x nor y.
    pub along_z: Vec<bool>,
    /// Computes the results from the terms, at each point.
    pub point: Program,
}

impl Sweep {
    /// Each term occupies a register throughout the block, so there are at most `most` of them
    /// besides the four inputs. Further shared values are computed again at each point.
    pub fn new(whole: &Program, most: usize) -> Self {
        let steps = &whole.steps;
        let mut axes: Vec<u8> = Vec::with_capacity(steps.len());
        for step in steps {
            axes.push(match step.primitive {
                Primitive::Input(0 | 1) => XY,
                Primitive::Input(2) => Z,
                _ => step.sources().fold(0, |all, source| all | axes[source]),
            });
        }

        let mut read = vec![false; steps.len()];
        whole.results.iter().filter_map(|result| result.step()).for_each(|n| read[n] = true);
        let mut terms = Vec::new();
        let mut along_z = Vec::new();
        let mut rest = steps.clone();
        for (n, step) in steps.iter().enumerate().rev() {
            let is_loaded = matches!(step.primitive, Primitive::Uniform(_));
            let is_shared = axes[n] != XY | Z && !step.primitive.gives_flag() && !is_loaded;
            let fits = is_shared && terms.len() < most;
            if read[n] && (fits || matches!(step.primitive, Primitive::Input(_))) {
                rest[n] = Step::input(terms.len());
                terms.push(Operand::Step(n));
                along_z.push(axes[n] == Z);
            } else if read[n] {
                step.sources().for_each(|source| read[source] = true);
            }
        }
        let point = Program::trimmed(&rest, &whole.results);
        Self { shared: Program::trimmed(steps, &terms), along_z, point }
    }
}
