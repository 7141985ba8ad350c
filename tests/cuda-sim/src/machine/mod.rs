//! Runs a launch: one block after another, and in each block one warp at a time.

mod access;
mod block;
mod collective;
mod global;
pub mod limits;
mod local;
mod races;
mod random;
mod request;
mod warp;

pub use global::TouchedRange;

use crate::counters::KernelCounters;
use crate::driver::Handle;
use crate::error::{Error, Result};
use crate::lock;
use crate::ops::{Lanes, Register};
use crate::ptx::{Kernel, Program};
use crate::settings::Overrides;
use random::Random;
use std::sync::Mutex;

pub struct Launch<'a> {
    pub kernel: &'a Kernel,
    pub grid: [u32; 3],
    pub block: [u32; 3],
    pub dynamic_shared: usize,
    /// Laid out as the program says.
    pub parameters: Vec<u8>,
    pub context: Handle,
    pub settings: Overrides,
}

pub struct Outcome {
    pub work: KernelCounters,
    pub result: Result,
    pub touched: Vec<TouchedRange>,
}

/// A violation by one lane of the running warp.
struct Fault {
    lane: usize,
    error: Error,
}

type Step<T = ()> = std::result::Result<T, Box<Fault>>;

/// Fails in the name of the first of some lanes.
#[cold]
fn fault<T>(lanes: Lanes, error: Error) -> Step<T> {
    Err(Box::new(Fault { lane: lanes.trailing_zeros() as usize, error }))
}

/// Fails if some of the lanes have no defined value in a register.
#[inline]
fn check_defined(register: &Register, lanes: Lanes, role: &str) -> Step {
    match lanes & !register.defined {
        0 => Ok(()),
        lanes => fault(
            lanes,
            crate::error::violation!(
                LAUNCH_FAILED,
                "undefined: {role} comes from an unwritten register, a lane outside a shuffle's mask, or an invalid operation"
            ),
        ),
    }
}

/// Buffers that are too large to make for each launch, and that need no clearing between them.
#[derive(Default)]
struct Scratch {
    #[expect(clippy::vec_box, reason = "see `Registers`")]
    registers: Vec<Box<Register>>,
    shared: Vec<u8>,
    races: races::Races,
}

/// All that the warps of a launch share.
struct Machine<'a> {
    launch: &'a Launch<'a>,
    program: &'a Program,
    global: global::Global,
    shared: &'a mut [u8],
    races: &'a mut races::Races,
    local: local::Local,
    /// Where an instruction makes its result.
    spare: Box<Register>,
    random: Random,
    work: KernelCounters,
    /// The count of warp instructions at which the running block is taken to hang.
    deadline: u64,
}

impl Launch<'_> {
    pub fn run(&self) -> Outcome {
        static IDLE: Mutex<Vec<Scratch>> = Mutex::new(Vec::new());
        let mut scratch = lock(&IDLE).pop().unwrap_or_default();
        let outcome = self.run_in(&mut scratch);
        lock(&IDLE).push(scratch);
        outcome
    }

    fn threads(&self) -> usize {
        self.block.iter().product::<u32>() as usize
    }

    fn run_in(&self, Scratch { registers, shared, races }: &mut Scratch) -> Outcome {
        let program = &*self.kernel.program;
        let mut warps: Vec<_> = (0..self.threads().div_ceil(32))
            .map(|index| warp::Warp::new(index, self.threads()))
            .collect();
        registers.resize(
            registers.len().max(warps.len() * program.slots),
            Box::new(Register::filled(0)),
        );
        // Dynamic memory may start up to 16 bytes after the rest.
        shared.resize(shared.len().max(program.shared.room + 16 + self.dynamic_shared), 0);
        races.make_room(shared.len(), warps.len());
        let mut machine = Machine {
            launch: self,
            program,
            global: global::Global::new(self.context),
            shared,
            races,
            local: local::Local::default(),
            spare: Box::new(Register::filled(0)),
            random: Random::new(self.settings.seed()),
            work: KernelCounters::default(),
            deadline: 0,
        };
        let mut order = machine.random.permutation(self.grid.map(u64::from).iter().product());
        let result = order.try_for_each(|block| {
            machine.run_block(coordinates(block, self.grid), &mut warps, registers)
        });
        Outcome { work: machine.work, result, touched: machine.global.touched }
    }
}

/// Of a block in its grid, or a thread in its block.
fn coordinates(number: u64, size: [u32; 3]) -> [u32; 3] {
    let [width, height, _] = size.map(u64::from);
    [number % width, number / width % height, number / width / height].map(|it| it as u32)
}
