//! Interval arithmetic on a tape: bounds a formula's values in sixteen boxes at once.

use super::{
    super::{
        graph::Op,
        interval::Interval,
        math::noise::seed_word,
        tape::{Location, Step, Tape},
    },
    machine::Lines,
};

pub(super) const BOXES: usize = 16;

/// One interval for each box. The flags are 32 bits wide like the ends, so that all four arrays
/// vectorise alike.
#[derive(Clone, Copy, Default)]
pub(super) struct Intervals {
    low: [f32; BOXES],
    high: [f32; BOXES],
    any_nan: [i32; BOXES],
    all_nan: [i32; BOXES],
}

impl Intervals {
    #[inline(always)]
    pub fn get(&self, n: usize) -> Interval {
        let any_nan = self.any_nan[n] < 0;
        let all_nan = self.all_nan[n] < 0;
        Interval { low: self.low[n], high: self.high[n], any_nan, all_nan }
    }

    #[inline(always)]
    pub fn set(&mut self, n: usize, interval: Interval) {
        self.low[n] = interval.low;
        self.high[n] = interval.high;
        self.any_nan[n] = -i32::from(interval.any_nan);
        self.all_nan[n] = -i32::from(interval.all_nan);
    }
}

/// Bounds the tape's result in each box.
#[inline(always)]
pub(super) fn run<'a>(
    tape: &Tape,
    boxes: &[Intervals; 3],
    uniforms: Lines<'_>,
    registers: &'a mut [Intervals],
) -> &'a Intervals {
    // A count that the compiler cannot see keeps it from unrolling the loops before it has
    // vectorised them.
    let count = std::hint::black_box(BOXES).min(BOXES);
    for step in &tape.steps {
        let mut result = Intervals::default();
        macro_rules! each {
            ($n:ident => $interval:expr) => {
                for $n in 0..count {
                    let interval = $interval;
                    result.set($n, interval);
                }
            };
        }
        let mut uniform = Intervals::default();
        let mut register = |location| match location {
            Location::Uniform(slot) => {
                let point = Interval::point(uniforms.line(slot)[0].get());
                (0..BOXES).for_each(|n| uniform.set(n, point));
                None
            }
            Location::Register(register) => Some(register),
            _ => unreachable!("bounds read no tables"),
        };
        // A step reads at most one uniform, since an operation on two is itself a uniform.
        let (op, args, out) = match *step {
            Step::Load { line, out } => {
                registers[out as usize] = boxes[line as usize];
                continue;
            }
            Step::Spread { from, out } => (Op::Input(0), [register(from); 3], out),
            Step::Arithmetic { op, args: [a, b], out } => {
                (op, [register(a), register(b), None], out)
            }
            Step::Call { op, args, out } => (op, args.map(Some), out),
            Step::SinCos { .. } | Step::Noise { .. } => unreachable!("bounds are not fused"),
        };
        let [a, b, c] =
            args.map(|arg| arg.map_or(&uniform, |register| &registers[register as usize]));
        match op {
            Op::Input(_) => result = *a,
            Op::Neg => each!(n => a.get(n).neg()),
            Op::Abs => each!(n => a.get(n).abs()),
            Op::Square => each!(n => a.get(n).square()),
            Op::Sqrt => each!(n => a.get(n).sqrt()),
            Op::Floor => each!(n => a.get(n).floor()),
            Op::Sin => each!(n => a.get(n).wave::<0>()),
            Op::Cos => each!(n => a.get(n).wave::<1>()),
            Op::Exp => each!(n => a.get(n).exp()),
            Op::Log => each!(n => a.get(n).log()),
            Op::Add => each!(n => a.get(n).add(b.get(n))),
            Op::Sub => each!(n => a.get(n).add(b.get(n).neg())),
            Op::Mul => each!(n => a.get(n).mul(b.get(n))),
            Op::Div => each!(n => a.get(n).div(b.get(n))),
            Op::Min => each!(n => a.get(n).min(b.get(n))),
            Op::Max => each!(n => a.get(n).max(b.get(n))),
            Op::Pow => each!(n => a.get(n).pow(b.get(n))),
            Op::Atan2 => each!(n => a.get(n).atan2(b.get(n))),
            Op::Noise { seed, .. } => {
                result.low = [1.0; BOXES];
                result.high = [-1.0; BOXES];
                let seed = f32::from_bits(seed_word(seed));
                for part in (0..8).map(f32::from_bits) {
                    each!(n => Interval::noise([a.get(n), b.get(n), c.get(n)], seed, part).hull(result.get(n)));
                }
            }
            Op::Constant(_) | Op::Equal | Op::Chain => {
                unreachable!("{op:?} is on no tape of bounds")
            }
        }
        registers[out as usize] = result;
    }
    &registers[tape.results[0].register as usize]
}
