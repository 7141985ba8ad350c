//! How many steps a formula's programs will have, estimated from its graph.

use super::super::graph::{Graph, Id, Op};

/// The machine instructions of an exactly rounded division or square root.
const DIVISION: u64 = 15;

/// Counts of primitive steps. They are too high where operations turn out to share some.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Length {
    /// The steps of the value that depend on both x and y.
    pub each_point: u64,
    pub value: u64,
    pub gradient: u64,
    /// How many of the steps of `value` and `gradient` are divisions or square roots.
    pub divisions: u64,
}

impl Length {
    /// The machine instructions of the value and the gradient together.
    pub fn instructions(self) -> u64 {
        self.value + self.gradient + DIVISION * self.divisions
    }

    pub(in super::super) fn of(graph: &Graph, value: Id, gradient: [Id; 3]) -> Self {
        let axes = graph.axes();
        let count = |roots: &[Id], along: u8, each: fn(Op) -> u64| -> u64 {
            let nodes = graph.nodes.iter().zip(graph.needed(roots)).zip(&axes);
            nodes
                .filter(|((_, needed), axes)| *needed && *axes & along == along)
                .map(|((node, _), _)| each(node.op))
                .sum()
        };
        Self {
            each_point: count(&[value], 0b11, steps),
            value: count(&[value], 0, steps),
            gradient: count(&gradient, 0, steps),
            divisions: count(&[value], 0, divisions) + count(&gradient, 0, divisions),
        }
    }
}

/// The machine instructions of an operation.
pub(super) fn instructions(op: Op) -> u64 {
    steps(op) + DIVISION * divisions(op)
}

fn divisions(op: Op) -> u64 {
    match op {
        Op::Div | Op::Sqrt | Op::Log | Op::Pow => 1,
        Op::Atan2 => 2,
        _ => 0,
    }
}

/// The primitive steps of an operation. A test compares these counts with the recorded programs.
pub(super) fn steps(op: Op) -> u64 {
    use Op::*;
    match op {
        Input(_) | Constant(_) => 0,
        Neg | Abs | Square | Sqrt | Floor | Add | Sub | Mul | Div => 1,
        Equal => 2,
        Min | Max => 4,
        Chain => 5,
        Sin => 39,
        Cos => 40,
        Exp => 35,
        Log => 34,
        Atan2 => 43,
        Pow => 101,
        Noise { output: 0, .. } => 176,
        // Beyond those of the noise itself.
        Noise { .. } => 35,
    }
}
