//! The gradient of a formula, as more nodes of its graph.
//!
//! This is reverse-mode differentiation, so all three derivatives together cost a small multiple of
//! the value, and share its nodes.

use super::graph::{AXES, Graph, Id, Node, Op, build};

pub(super) fn gradient(graph: &mut Graph, root: Id) -> [Id; 3] {
    let axes = graph.axes();
    // Only these operations can multiply zero by an infinite slope where the formula itself is
    // smooth.
    let guarded =
        graph.nodes.iter().any(|node| matches!(node.op, Op::Min | Op::Max | Op::Sqrt | Op::Pow));
    let product = if guarded { Op::Chain } else { Op::Mul };

    // How fast the result changes with each node.
    let mut rates = vec![None; axes.len()];
    rates[root.index()] = Some(graph.number(1.0));
    for id in (0..=root.0).rev().map(Id) {
        let Some(rate) = rates[id.index()] else { continue };
        let node = graph.node(id);
        for (n, arg) in node.args().iter().enumerate().filter(|(_, arg)| axes[arg.index()] != 0) {
            let Some((slope, negated)) = partial(graph, id, node, n) else { continue };
            let term = graph.push(product, &[rate, slope]);
            let term = if negated { build!(graph, Neg(term)) } else { term };
            let sum = &mut rates[arg.index()];
            *sum = Some(sum.map_or(term, |sum| build!(graph, Add(sum, term))));
        }
    }
    AXES.map(|axis| rates[axis.index()].unwrap_or_else(|| graph.number(0.0)))
}

/// The derivative of a node by its `n`-th argument, unless it is zero, and whether to negate it.
/// The sign is returned separately, because a sum can subtract the term at no extra cost.
fn partial(graph: &mut Graph, result: Id, node: Node, n: usize) -> Option<(Id, bool)> {
    let [a, b, _] = node.args;
    let slope = match (node.op, n) {
        (Op::Floor | Op::Input(_) | Op::Constant(_), _) => return None,
        (Op::Neg | Op::Add | Op::Sub, _) => graph.number(1.0),
        (Op::Abs, _) => build!(graph, Sub(Mul(Equal(result, a), 2.0), 1.0)),
        (Op::Square, _) => build!(graph, Add(a, a)),
        (Op::Sqrt, _) => build!(graph, Div(0.5, result)),
        (Op::Sin, _) => build!(graph, Cos(a)),
        (Op::Cos, _) => build!(graph, Sin(a)),
        (Op::Exp, _) => result,
        (Op::Log, _) => build!(graph, Div(1.0, a)),
        (Op::Mul, _) => node.args[1 - n],
        (Op::Div, 0) => build!(graph, Div(1.0, b)),
        (Op::Div, _) => build!(graph, Div(result, b)),
        (Op::Min | Op::Max, 0) => build!(graph, Sub(1.0, Equal(result, b))),
        (Op::Min | Op::Max, _) => build!(graph, Equal(result, b)),
        (Op::Pow, 0) => build!(graph, Chain(b, Pow(a, Sub(b, 1.0)))),
        (Op::Pow, _) => build!(graph, Chain(result, Log(Abs(a)))),
        (Op::Atan2, 0) => build!(graph, Div(b, Add(Square(a), Square(b)))),
        (Op::Atan2, _) => build!(graph, Div(a, Add(Square(a), Square(b)))),
        (Op::Noise { seed, .. }, _) => {
            graph.push(Op::Noise { seed, output: n as u8 + 1 }, &node.args)
        }
        (Op::Equal | Op::Chain, _) => unreachable!("a gradient is not derived again"),
    };
    let negated =
        matches!((node.op, n), (Op::Neg | Op::Cos, _) | (Op::Sub | Op::Div | Op::Atan2, 1));
    Some((slope, negated))
}
