//! The functions of the language, in terms of the graph's operations.

use std::f32::consts::{LN_2, LN_10};

use super::super::graph::{AXES, Graph, Id, Op, build};

pub(super) struct Function {
    pub name: &'static str,
    /// How it is called, after its name.
    pub usage: &'static str,
    /// Whether it takes this many arguments.
    pub takes: fn(usize) -> bool,
    pub lower: Lower,
}

type Lower = fn(&mut Graph, &[Id]) -> Result<Id, Refusal>;
/// Which argument is wrong, and why.
type Refusal = (usize, String);

/// `name "usage" counts => lowering`, the lowering over the graph `$g` and the arguments `$a`.
macro_rules! functions {
    ($g:ident, $a:ident; $($name:literal $usage:literal $counts:pat => $lower:expr;)*) => {
        &[$(Function { name: $name, usage: $usage, takes: |n| matches!(n, $counts), lower: |$g, $a| Ok($lower) }),*]
    };
}

/// The functions of the first release.
const ORIGINAL: &[Function] = functions! { g, a;
    "sin" "(a)" 1 => g.push(Op::Sin, a);
    "cos" "(a)" 1 => g.push(Op::Cos, a);
    "tan" "(a)" 1 => build!(g, Div(Sin({ a[0] }), Cos({ a[0] })));
    "asin" "(a)" 1 => build!(g, Atan2({ a[0] }, { other_leg(g, a[0]) }));
    "acos" "(a)" 1 => build!(g, Atan2({ other_leg(g, a[0]) }, { a[0] }));
    "atan" "(a)" 1 => build!(g, Atan2({ a[0] }, 1.0));
    "atan2" "(y, x)" 2 => g.push(Op::Atan2, a);
    "sinh" "(a)" 1 => build!(g, Mul(Sub(Exp({ a[0] }), Exp(Neg({ a[0] }))), 0.5));
    "cosh" "(a)" 1 => build!(g, Mul(Add(Exp({ a[0] }), Exp(Neg({ a[0] }))), 0.5));
    "tanh" "(a)" 1 => {
        let most = g.number(40.0);
        build!(g, Sub(1.0, Div(2.0, Add(Exp(Mul({ at_most(g, a[0], most) }, 2.0)), 1.0))))
    };
    "sqrt" "(a)" 1 => g.push(Op::Sqrt, a);
    "exp" "(a)" 1 => g.push(Op::Exp, a);
    "log" "(a)" 1 => g.push(Op::Log, a);
    "log2" "(a)" 1 => build!(g, Div(Log({ a[0] }), { g.number(LN_2) }));
    "log10" "(a)" 1 => build!(g, Div(Log({ a[0] }), { g.number(LN_10) }));
    "pow" "(base, exponent)" 2 => power(g, a[0], a[1]);
    "abs" "(a)" 1 => g.push(Op::Abs, a);
    "floor" "(a)" 1 => g.push(Op::Floor, a);
    "ceil" "(a)" 1 => build!(g, Neg(Floor(Neg({ a[0] }))));
    "fract" "(a)" 1 => build!(g, Sub({ a[0] }, Floor({ a[0] })));
    "mod" "(a, period)" 2 => build!(g, Sub({ a[0] }, Mul({ a[1] }, Floor(Div({ a[0] }, { a[1] })))));
    "min" "(a, b, ...)" 2.. => fold(g, a, |g, a, b| build!(g, Min(a, b)));
    "max" "(a, b, ...)" 2.. => fold(g, a, |g, a, b| build!(g, Max(a, b)));
    "clamp" "(a, low, high)" 3 => build!(g, Max({ at_most(g, a[0], a[2]) }, { a[1] }));
    "mix" "(a, b, share)" 3 => build!(g, Add({ a[0] }, Mul(Sub({ a[1] }, { a[0] }), { a[2] })));
    "length" "(a, b, ...)" 2.. => length(g, a);
    "noise" "(x, y), or (x, y, z[, seed])" 2..=4 => fbm(g, a, 1, whole(g, a, 3, "seed", 0, MOST_SEED)?.unwrap_or(0));
    "fbm" "(x, y), or (x, y, z[, octaves[, seed]])" 2..=5 => {
        let octaves = whole(g, a, 3, "number of octaves", 1, 16)?.unwrap_or(4);
        fbm(g, a, octaves, whole(g, a, 4, "seed", 0, MOST_SEED)?.unwrap_or(0))
    };
    "sphere" "([x, y, z,] radius)" 1 | 4 => placed(g, a, |g, at, size| build!(g, Sub({ length(g, &at) }, { size[0] })));
    "box" "([x, y, z,] half_side), or with three half sides" 1 | 3 | 4 | 6 => placed(g, a, cuboid);
    "torus" "([x, y, z,] ring_radius, tube_radius)" 2 | 5 => placed(g, a, torus);
    "cylinder" "([x, y, z,] radius[, half_height])" 1 | 2 | 4 | 5 => placed(g, a, cylinder);
    "union" "(a, b, ...)" 2.. => fold(g, a, |g, a, b| build!(g, Min(a, b)));
    "intersect" "(a, b, ...)" 2.. => fold(g, a, |g, a, b| build!(g, Max(a, b)));
    "subtract" "(a, b, ...)" 2.. => fold(g, a, |g, a, b| build!(g, Max(a, { complement(g, b) })));
    "smooth_union" "(a, b, width)" 3 => build!(g, Sub(Min({ a[0] }, { a[1] }), { fillet(g, a[0], a[1], a[2]) }));
    "smooth_intersect" "(a, b, width)" 3 => smooth_max(g, a[0], a[1], a[2]);
    "smooth_subtract" "(a, b, width)" 3 => {
        let rest = complement(g, a[1]);
        smooth_max(g, a[0], rest, a[2])
    };
};

/// A stored formula may have one of these names for a value, and `sign (x + 1)` is then a product. So
/// a named value hides them even before a bracket. Every new function goes here.
const ADDED: &[Function] = functions! { g, a;
    "sign" "(a)" 1 => build!(g, Floor({ let one = g.number(1.0); signed(g, one, a[0]) }));
    "cbrt" "(a)" 1 => root(g, a[0], 3.0);
    "root" "(a, degree)" 2 => match g.constant(a[1]) {
        Some(degree) if degree.is_normal() => root(g, a[0], degree),
        _ => return Err((1, "the degree must be a fixed number other than 0; or write a^(1 / n)".into())),
    };
};

/// Names that other languages use for the original functions, each with the name here.
const ALIASES: [(&str, &str); 12] = [
    ("ln", "log"),
    ("arcsin", "asin"),
    ("arccos", "acos"),
    ("arctan", "atan"),
    ("arctan2", "atan2"),
    ("fabs", "abs"),
    ("hypot", "length"),
    ("lerp", "mix"),
    ("minimum", "min"),
    ("maximum", "max"),
    ("intersection", "intersect"),
    ("difference", "subtract"),
];

const MOST_SEED: u32 = (1 << 24) - 1;

pub(super) fn all() -> impl Iterator<Item = &'static Function> {
    ORIGINAL.iter().chain(ADDED)
}

pub(super) fn is_original(name: &str) -> bool {
    find(name).is_some_and(|found| ADDED.iter().all(|added| added.name != found.name))
}

pub(super) fn find(name: &str) -> Option<&'static Function> {
    let alias = ALIASES.iter().find(|alias| alias.0.eq_ignore_ascii_case(name));
    let name = alias.map_or(name, |alias| alias.1);
    all().find(|function| function.name.eq_ignore_ascii_case(name))
}

pub(super) fn power(g: &mut Graph, base: Id, exponent: Id) -> Id {
    match g.constant(exponent) {
        Some(0.5) => build!(g, Sqrt(base)),
        Some(n) if n.fract() == 0.0 && (1.0..=64.0).contains(&n.abs()) => {
            let count = n.abs() as u32;
            let mut product = base;
            for bit in (0..count.ilog2()).rev() {
                product = build!(g, Square(product));
                if count >> bit & 1 == 1 {
                    product = build!(g, Mul(product, base));
                }
            }
            if n < 0.0 { build!(g, Div(1.0, product)) } else { product }
        }
        _ if g.constant(base) == Some(std::f32::consts::E) => build!(g, Exp(exponent)),
        _ => build!(g, Pow(base, exponent)),
    }
}

/// An odd root of a negative number is negative, and any other is NaN.
fn root(g: &mut Graph, a: Id, degree: f32) -> Id {
    if degree < 0.0 {
        return build!(g, Div(1.0, { root(g, a, -degree) }));
    }
    let exponent = g.number(1.0 / degree);
    if degree == 1.0 || degree % 2.0 != 1.0 {
        return power(g, a, exponent);
    }
    let size = build!(g, Pow(Abs(a), exponent));
    signed(g, size, a)
}

/// `size` with the sign of `a`, and 0 or NaN where `a` is. It clamps a multiple of `a` that is above
/// any size even for the least `a`. So its intervals are tight, and it is continuous if `size` vanishes with `a`.
fn signed(g: &mut Graph, size: Id, a: Id) -> Id {
    let large = g.number(1e30);
    let steep = build!(g, Mul(Mul(a, large), large));
    // At 0, the tie goes to the side that rises.
    build!(g, Max(Neg(size), { at_most(g, steep, size) }))
}

fn fold(g: &mut Graph, all: &[Id], join: fn(&mut Graph, Id, Id) -> Id) -> Id {
    all[1..].iter().fold(all[0], |sum, &next| join(g, sum, next))
}

/// Unlike `min`, this keeps a NaN.
fn at_most(g: &mut Graph, a: Id, most: Id) -> Id {
    build!(g, Neg(Max(Neg(a), Neg(most))))
}

/// `sqrt(1 - a²)`.
fn other_leg(g: &mut Graph, a: Id) -> Id {
    build!(g, Sqrt(Mul(Sub(1.0, a), Add(1.0, a))))
}

fn length(g: &mut Graph, sides: &[Id]) -> Id {
    let squares: Vec<_> = sides.iter().map(|&side| build!(g, Square(side))).collect();
    build!(g, Sqrt({ fold(g, &squares, |g, a, b| build!(g, Add(a, b))) }))
}

/// An optional argument that must be a fixed whole number.
fn whole(
    g: &Graph,
    args: &[Id],
    n: usize,
    what: &str,
    least: u32,
    most: u32,
) -> Result<Option<u32>, Refusal> {
    let Some(&id) = args.get(n) else { return Ok(None) };
    match g.constant(id) {
        Some(value) if value.fract() == 0.0 && (least as f32..=most as f32).contains(&value) => {
            Ok(Some(value as u32))
        }
        _ => Err((n, format!("the {what} must be a fixed whole number from {least} to {most}"))),
    }
}

/// Each octave has twice the frequency and half the height of the one before, and the next seed.
fn fbm(g: &mut Graph, args: &[Id], octaves: u32, seed: u32) -> Id {
    let at = [args[0], args[1], args.get(2).copied().unwrap_or_else(|| g.number(0.0))];
    let mut sum = g.number(0.0);
    for octave in 0..octaves {
        let frequency = g.number((1 << octave) as f32);
        let height = g.number(1.0 / (1 << octave) as f32);
        let at = at.map(|axis| build!(g, Mul(axis, frequency)));
        let noise = g.push(Op::Noise { seed: seed + octave, output: 0 }, &at);
        sum = build!(g, Add(sum, Mul(noise, height)));
    }
    sum
}

/// Builds a shape. It has three sizes at most, so with more arguments the first three are the
/// point.
fn placed(g: &mut Graph, args: &[Id], shape: fn(&mut Graph, [Id; 3], &[Id]) -> Id) -> Id {
    match args {
        [x, y, z, sizes @ ..] if !sizes.is_empty() => shape(g, [*x, *y, *z], sizes),
        sizes => shape(g, AXES, sizes),
    }
}

/// The signed distance to the intersection of perpendicular slabs, from the distance to each.
fn overlap(g: &mut Graph, slabs: &[Id]) -> Id {
    let beyond: Vec<_> = slabs.iter().map(|&slab| build!(g, Max(slab, 0.0))).collect();
    let nearest = fold(g, slabs, |g, a, b| build!(g, Max(a, b)));
    // On a face, the tie goes to `nearest`, which has the slope.
    build!(g, Add({ length(g, &beyond) }, Min(0.0, nearest)))
}

fn cuboid(g: &mut Graph, at: [Id; 3], halves: &[Id]) -> Id {
    let slabs = [0, 1, 2].map(|n| build!(g, Sub(Abs({ at[n] }), { halves[n % halves.len()] })));
    overlap(g, &slabs)
}

fn torus(g: &mut Graph, at: [Id; 3], radii: &[Id]) -> Id {
    let out = build!(g, Sub({ length(g, &at[..2]) }, { radii[0] }));
    build!(g, Sub({ length(g, &[out, at[2]]) }, { radii[1] }))
}

fn cylinder(g: &mut Graph, at: [Id; 3], sizes: &[Id]) -> Id {
    let side = build!(g, Sub({ length(g, &at[..2]) }, { sizes[0] }));
    let Some(&half) = sizes.get(1) else { return side };
    let ends = build!(g, Sub(Abs({ at[2] }), half));
    overlap(g, &[side, ends])
}

/// NaN is outside a shape, so it is inside the complement.
fn complement(g: &mut Graph, shape: Id) -> Id {
    build!(g, Neg(Min(shape, { g.number(f32::MAX) })))
}

/// The parabola that rounds the crease of `min` or `max`, where the two are within `width`.
fn fillet(g: &mut Graph, a: Id, b: Id, width: Id) -> Id {
    let nearness = build!(g, Sub(1.0, Min(Mul(Abs(Sub(a, b)), Div(1.0, Abs(width))), 1.0)));
    build!(g, Mul(Square(nearness), Mul(Abs(width), 0.25)))
}

fn smooth_max(g: &mut Graph, a: Id, b: Id, width: Id) -> Id {
    // At a tie, `max` must take the side that `abs` takes in the fillet.
    build!(g, Add(Max(b, a), { fillet(g, a, b, width) }))
}
