//! Where a formula may jump or stop being defined.

use super::{
    Formula,
    graph::{Node, Op},
    interval::Interval,
    syntax::{self, Power},
};
use crate::Grid;

/// The lowest and the highest corner of a box.
type Corners = [[f32; 3]; 2];

/// A power's base is tried at this many points along each side of the box.
const TRIED: usize = 9;
/// An exponent is taken for a fraction if its denominator is at most this.
const GREATEST_DENOMINATOR: u32 = 25;

/// Bounds on each node's values in a box.
fn intervals(nodes: &[Node], [low, high]: Corners, time: f32) -> Vec<Interval> {
    let mut all: Vec<Interval> = Vec::with_capacity(nodes.len());
    for node in nodes {
        let arg = |n: usize| all[node.args[n].index()];
        all.push(match node.op {
            Op::Input(axis @ 0..3) => Interval::new(low[axis as usize], high[axis as usize]),
            Op::Input(_) => Interval::point(time),
            Op::Constant(bits) => Interval::point(f32::from_bits(bits)),
            Op::Noise { .. } => Interval::any_noise([arg(0), arg(1), arg(2)]),
            op => Interval::of(op, arg(0), arg(1)),
        });
    }
    all
}

impl Formula {
    /// Whether it is sure to have no pole, no jump and no edge of its domain in a box.
    pub(crate) fn is_continuous(&self, corners: Corners, time: f32) -> bool {
        let nodes = &self.0.nodes[..=self.0.value.index()];
        let all = intervals(nodes, corners, time);
        let may_break = |(node, own): (&Node, &Interval)| {
            let [a, b, _] = node.args.map(|arg| all[arg.index()]);
            let may_jump = match node.op {
                Op::Floor => own.low != own.high,
                Op::Atan2 => a.low <= 0.0 && a.high >= 0.0 && b.low <= 0.0,
                _ => false,
            };
            // A quotient's interval has NaN if its divisor's has zero.
            !own.all_nan && (own.any_nan || may_jump)
        };
        !nodes.iter().zip(&all).any(may_break)
    }

    /// The first fractional power whose base is negative somewhere on the grid, and what to write
    /// instead. A power counts if it has a real value there, or if its exponent is above 1, as in a
    /// superellipsoid, unless the user has said that the formula `is_partial`.
    pub(crate) fn power_warning(&self, grid: &Grid, time: f32, is_partial: bool) -> Option<String> {
        self.0.nodes.iter().find(|node| node.op == Op::Pow)?;
        let text = self.text();
        let syntax::Syntax { graph, value, mut powers } = syntax::parse(text).ok()?;
        // The text knows nothing of a shift.
        let point = |index: [f64; 3]| {
            let at = grid.transform().apply(index);
            [0, 1, 2].map(|n| (at[n] - self.0.shift[n]) as f32)
        };
        let last = grid.dims.map(|side| (side - 1) as f64);
        let is_needed = graph.needed(&[value]);
        let whole = intervals(&graph.nodes, [point([0.0; 3]), point(last)], time);
        powers.retain(|power| {
            is_needed[power.result.index()]
                && whole[power.base.index()].low < 0.0
                && (!is_partial && power.exponent > 1.0 || odd_fraction(power.exponent).is_some())
        });
        let nodes = &graph.nodes[..=powers.iter().map(|power| power.base.index()).max()?];
        let first_negative = |number: usize| {
            let steps = [number % TRIED, number / TRIED % TRIED, number / TRIED / TRIED];
            let at = point([0, 1, 2].map(|n| last[n] * steps[n] as f64 / (TRIED - 1) as f64));
            let values = intervals(nodes, [at, at], time);
            powers.iter().position(|power| values[power.base.index()].high < 0.0)
        };
        Some(advice(text, &powers[(0..TRIED.pow(3)).filter_map(first_negative).min()?]))
    }
}

/// The numerator and the denominator of an exponent, if that is odd.
fn odd_fraction(exponent: f32) -> Option<(i32, u32)> {
    (3..=GREATEST_DENOMINATOR).step_by(2).find_map(|denominator| {
        let numerator = exponent * denominator as f32;
        ((numerator - numerator.round()).abs() <= 1e-6 * numerator.abs())
            .then_some((numerator.round() as i32, denominator))
    })
}

fn advice(text: &str, power: &Power) -> String {
    let [whole, base] = [&power.text, &power.base_text]
        .map(|span| Vec::from_iter(text[span.clone()].split_whitespace()).join(" "));
    let spelling = match odd_fraction(power.exponent) {
        Some((numerator, denominator)) => {
            let root = match denominator {
                3 => format!("cbrt({base})"),
                _ => format!("root({base}, {denominator})"),
            };
            if numerator == 1 { root } else { format!("{root}^{numerator}") }
        }
        None => format!("abs({base})^{}", power.exponent),
    };
    format!(
        "{whole} is undefined where {base} is negative, so that part of the box has no surface; \
         to have it too, write {spelling}"
    )
}
