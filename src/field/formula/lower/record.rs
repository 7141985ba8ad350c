//! Makes a program by evaluating a formula on symbols, which record each operation on them.

use std::{
    cell::RefCell,
    collections::HashMap,
    ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub},
};

use super::{
    super::{
        graph::{Id, Node, Op},
        math::Exact,
    },
    Operand, Primitive, Program, Step,
};

/// What the number in an [`Op::Constant`] is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Constants {
    /// Its bits.
    Inline,
    /// Its place in a table.
    Loaded,
}

/// The program that gives the values of some nodes.
pub(super) fn record(nodes: &[Node], wanted: &[Id], constants: Constants) -> Program {
    let recorder = Recorder::default();
    let mut values: Vec<Symbol<'_>> = Vec::with_capacity(nodes.len());
    for node in nodes {
        values.push(match node.op {
            Op::Input(number) => recorder.input(number.into()),
            Op::Constant(place) if constants == Constants::Loaded => {
                let primitive = Primitive::Uniform(place as usize);
                recorder.push(Step { primitive, args: [Operand::Constant(0); 3] })
            }
            op => op.apply(node.args.map(|arg| values[arg.index()])),
        });
    }
    recorder.program(&Vec::from_iter(wanted.iter().map(|id| values[id.index()])))
}

#[derive(Default)]
pub(in super::super) struct Recorder {
    steps: RefCell<Vec<Step>>,
    known: RefCell<HashMap<Step, usize>>,
}

impl Recorder {
    pub fn input(&self, number: usize) -> Symbol<'_> {
        self.push(Step::input(number))
    }

    /// The steps that these results need.
    pub fn program(&self, results: &[Symbol<'_>]) -> Program {
        let results = Vec::from_iter(results.iter().map(|result| result.operand()));
        Program::trimmed(&self.steps.borrow(), &results)
    }

    /// Adds a step, or reuses an equal one, so a sine shares its work with the cosine, and a noise
    /// with its derivatives.
    fn push(&self, step: Step) -> Symbol<'_> {
        let number = *self.known.borrow_mut().entry(step).or_insert_with(|| {
            let mut steps = self.steps.borrow_mut();
            steps.push(step);
            steps.len() - 1
        });
        Symbol::Step(self, number)
    }
}

/// A word or a flag.
#[derive(Clone, Copy)]
pub(in super::super) enum Symbol<'a> {
    Constant(u32),
    Step(&'a Recorder, usize),
}

impl Symbol<'_> {
    fn operand(self) -> Operand {
        match self {
            Self::Constant(bits) => Operand::Constant(bits),
            Self::Step(_, number) => Operand::Step(number),
        }
    }

    /// Records a step, unless its result is known already.
    #[inline(never)]
    fn step(primitive: Primitive, given: &[Self]) -> Self {
        use Primitive::*;
        use Symbol::Constant;

        let args = [0, 1, 2].map(|n| given.get(n).copied().unwrap_or(Constant(0)));
        match (primitive, args) {
            (_, [Constant(a), Constant(b), Constant(c)]) => Constant(primitive.apply([a, b, c])),
            (Select, [Constant(0), _, same]) | (Select, [Constant(_), same, _]) => same,
            (Both, [Constant(flag), other, _] | [other, Constant(flag), _]) => {
                [Constant(0), other][usize::from(flag != 0)]
            }
            (Either, [Constant(flag), other, _] | [other, Constant(flag), _]) => {
                [other, Constant(1)][usize::from(flag != 0)]
            }
            // Not `Add`: -0 + 0 is 0.
            (Sub | Plus | Xor, [same, Constant(0), _]) => same,
            (_, [Self::Step(to, _), ..] | [_, Self::Step(to, _), _] | [.., Self::Step(to, _)]) => {
                to.push(Step { primitive, args: args.map(Self::operand) })
            }
        }
    }
}

macro_rules! operators {
    ($($operator:ident::$method:ident = $primitive:ident;)*) => {$(
        impl $operator for Symbol<'_> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self::step(Primitive::$primitive, &[self, other])
            }
        }
    )*};
}

operators! {
    Add::add = Add;
    Sub::sub = Sub;
    Mul::mul = Mul;
    Div::div = Div;
    BitAnd::bitand = Both;
    BitOr::bitor = Either;
}

impl Neg for Symbol<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        Self::step(Primitive::Neg, &[self])
    }
}

impl Not for Symbol<'_> {
    type Output = Self;

    fn not(self) -> Self {
        Self::step(Primitive::NonZero, &[Self::select(self, Self::word(0), Self::word(1))])
    }
}

macro_rules! recorded {
    ($(fn $name:ident($($argument:tt)*) = $primitive:ident $args:tt;)*) => {$(
        fn $name($($argument)*) -> Self {
            Self::step(Primitive::$primitive, &$args)
        }
    )*};
}

impl Exact for Symbol<'_> {
    type Flag = Self;

    fn word(bits: u32) -> Self {
        Self::Constant(bits)
    }

    recorded! {
        fn round_down(self) = Floor[self];
        fn square_root(self) = Sqrt[self];
        fn magnitude(self) = Abs[self];
        fn less(self, other: Self) = Less[self, other];
        fn equals(self, other: Self) = Equals[self, other];
        fn select(flag: Self, yes: Self, no: Self) = Select[flag, yes, no];
        fn has_bit(self, bit: u32) = NonZero[self.and(1 << bit)];
        fn and(self, mask: u32) = And[self, Self::word(mask)];
        fn xor(self, other: Self) = Xor[self, other];
        fn plus(self, other: Self) = Plus[self, other];
        fn times(self, factor: u32) = Times[self, Self::word(factor)];
        fn shift_left(self, count: u32) = ShiftLeft[self, Self::word(count)];
        fn shift_right(self, count: u32) = ShiftRight[self, Self::word(count)];
        fn to_float(self) = ToFloat[self];
    }
}
