//! A formula's tapes as the instructions that `kernels/tape.cuh` interprets.

use super::{
    super::{
        Formula,
        graph::Op,
        math::noise::seed_word,
        tape::{Location, Step, Tape},
    },
    length,
};

/// The codes of [`Op::PLAIN`] are their places there, and these follow them.
const COPY: u32 = Op::PLAIN.len() as u32;
const SIN_COS: u32 = COPY + 1;
const NOISE: u32 = COPY + 2;
const NOISE_AND_SLOPES: u32 = COPY + 3;

/// Set in a code if its first argument is the bits of a constant; the next bit is for the second.
const IS_CONSTANT: u32 = 1 << 6;

/// The registers before the tape's own, which hold x, y and z.
const INPUTS: u32 = 3;

/// About the machine instructions that fetch an operation and its arguments, and store its result.
const OVERHEAD: u64 = 30;

#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Instruction {
    /// The code in the lowest byte, and above that the register of the first result.
    head: u32,
    args: [u32; 3],
    seed: u32,
    more_outs: [u32; 3],
}

/// One tape, with its constants in place.
pub(crate) struct Bytecode {
    pub instructions: Vec<Instruction>,
    pub registers: u32,
    /// The registers that end up with the results.
    pub results: [u32; 3],
}

impl Formula {
    /// The tapes of the bounds, the value and the gradient.
    pub(crate) fn bytecode(&self, time: f32) -> [Bytecode; 3] {
        let uniforms = self.steady_values(time);
        let tapes = &self.0.tapes;
        [&tapes.bounds, &tapes.value, &tapes.gradient].map(|tape| Bytecode::of(tape, &uniforms))
    }

    /// About the machine instructions that the interpreter takes for each of those tapes.
    pub(crate) fn interpreted_lengths(&self) -> [u64; 3] {
        let tapes = &self.0.tapes;
        let total = |tape: &Tape, work: fn(Op) -> u64| -> u64 {
            tape.steps.iter().map(|step| OVERHEAD + op_of(step).map_or(0, work)).sum()
        };
        let on_intervals = |op| match op {
            Op::Noise { .. } => 24 * length::instructions(op),
            _ => 20 + 4 * length::instructions(op),
        };
        [
            total(&tapes.bounds, on_intervals),
            total(&tapes.value, length::instructions),
            total(&tapes.gradient, length::instructions),
        ]
    }
}

fn op_of(step: &Step) -> Option<Op> {
    match *step {
        Step::Load { .. } | Step::Spread { .. } => None,
        Step::Arithmetic { op, .. } | Step::Call { op, .. } => Some(op),
        Step::SinCos { .. } => Some(Op::Cos),
        Step::Noise { seed, .. } => Some(Op::Noise { seed, output: 0 }),
    }
}

impl Bytecode {
    fn of(tape: &Tape, uniforms: &[f32]) -> Self {
        let mut results = [0; 3];
        for result in &tape.results {
            results[result.line as usize] = INPUTS + result.register;
        }
        let instructions = tape.steps.iter().map(|&step| Instruction::of(step, uniforms)).collect();
        Self { instructions, registers: INPUTS + tape.registers as u32, results }
    }
}

impl Instruction {
    fn of(step: Step, uniforms: &[f32]) -> Self {
        let new = |code, args: &[Location], outs: &[u32]| Self::new(code, args, outs, uniforms);
        let plain = |op| Op::PLAIN.iter().position(|&it| it == op).expect("it is plain") as u32;
        match step {
            Step::Load { line, out } => {
                Self { args: [line, 0, 0], ..new(COPY, &[Location::Register(0)], &[out]) }
            }
            Step::Spread { from, out } => new(COPY, &[from], &[out]),
            Step::Arithmetic { op, args, out } => new(plain(op), &args, &[out]),
            Step::Call { op: Op::Noise { seed, .. }, args, out } => {
                Self { seed: seed_word(seed), ..new(NOISE, &args.map(Location::Register), &[out]) }
            }
            Step::Call { op, args, out } => {
                new(plain(op), &args.map(Location::Register)[..op.arity()], &[out])
            }
            Step::SinCos { angle, outs } => new(SIN_COS, &[Location::Register(angle)], &outs),
            Step::Noise { seed, args, outs } => Self {
                seed: seed_word(seed),
                ..new(NOISE_AND_SLOPES, &args.map(Location::Register), &outs)
            },
        }
    }

    fn new(code: u32, args: &[Location], outs: &[u32], uniforms: &[f32]) -> Self {
        let mut instruction = Self { head: code | (INPUTS + outs[0]) << 8, ..Self::default() };
        for (n, &arg) in args.iter().enumerate() {
            instruction.args[n] = match arg {
                Location::Register(register) => INPUTS + register,
                Location::Uniform(slot) => {
                    instruction.head |= IS_CONSTANT << n;
                    uniforms[slot as usize].to_bits()
                }
                Location::Column(_) | Location::Row(_) => {
                    unreachable!("these tapes read no tables")
                }
            };
        }
        if args.len() == 1 {
            instruction.head |= IS_CONSTANT << 1;
        }
        for (place, out) in instruction.more_outs.iter_mut().zip(&outs[1..]) {
            *place = INPUTS + out;
        }
        instruction
    }
}
