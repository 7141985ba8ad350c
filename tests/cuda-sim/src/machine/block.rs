//! Runs the warps of one block, from barrier to barrier.

use super::warp::{Stop, Warp};
use super::{Machine, coordinates};
use crate::error::{Error, Result, violation};
use crate::ops::{ALL, Register, Registers};
use crate::ptx::{Action, Special};
use std::array::from_fn;

impl<'a> Machine<'a> {
    pub fn run_block(
        &mut self,
        block: [u32; 3],
        warps: &mut [Warp],
        file: &mut [Box<Register>],
    ) -> Result {
        self.races.start_block();
        self.local.start_block(self.program.local.room, self.launch.threads());
        self.deadline = self.work.warp_instructions + self.launch.settings.watchdog();
        for warp in warps.iter_mut() {
            warp.start();
            self.set_inputs(block, warp.index, &mut self.registers(file, warp));
        }
        let mut running = Vec::with_capacity(warps.len());
        loop {
            running.extend(0..warps.len());
            while !running.is_empty() {
                let choice = self.random.below(running.len() as u64) as usize;
                let warp = &mut warps[running[choice]];
                let mut registers = self.registers(file, warp);
                match warp.run(self, &mut registers) {
                    Ok(Stop::Paused) => {}
                    Ok(Stop::Idle) => _ = running.swap_remove(choice),
                    Err(fault) => {
                        return Err(self.locate(fault.error, block, warp, warp.place, fault.lane));
                    }
                }
            }
            let Some(barrier) = warps.iter().find_map(|warp| warp.at_barrier.first()) else {
                return Ok(());
            };
            let place = barrier.place;
            self.check_barrier(block, warps, place)?;
            self.pass_barrier(warps, file, place);
        }
    }

    fn registers<'b>(&self, file: &'b mut [Box<Register>], warp: &Warp) -> Registers<'b>
    where
        'a: 'b,
    {
        let slots = self.program.slots;
        Registers {
            own: &mut file[warp.index * slots..][..slots],
            constants: self.launch.kernel.constants(),
        }
    }

    fn set_inputs(&self, block: [u32; 3], warp: usize, registers: &mut Registers) {
        let size = self.launch.block;
        for &(slot, special) in &self.program.inputs {
            let register = registers.result(slot);
            register.defined = if special.is_some() { ALL } else { 0 };
            register.low = match special {
                None => continue,
                Some(Special::Thread(0)) if size[1..] == [1, 1] => {
                    from_fn(|lane| (32 * warp + lane) as u32)
                }
                Some(Special::Thread(axis)) => {
                    from_fn(|lane| coordinates((32 * warp + lane) as u64, size)[axis])
                }
                Some(Special::BlockSize(axis)) => [size[axis]; 32],
                Some(Special::Block(axis)) => [block[axis]; 32],
                Some(Special::GridSize(axis)) => [self.launch.grid[axis]; 32],
                Some(Special::OfLane(value)) => from_fn(|lane| value(lane as u32)),
            };
        }
    }

    pub fn line(&self, place: u32) -> u32 {
        self.launch.kernel.first_line + self.program.code[place as usize].line
    }

    fn locate(&self, error: Error, block: [u32; 3], warp: &Warp, place: u32, lane: usize) -> Error {
        let thread = coordinates((32 * warp.index + lane) as u64, self.launch.block);
        error.at(format!(
            "kernel {}, line {}, block {block:?}, thread {thread:?}",
            self.program.name,
            self.line(place)
        ))
    }

    /// Every thread of the block must be at this very barrier.
    fn check_barrier(&self, block: [u32; 3], warps: &[Warp], place: u32) -> Result {
        for warp in warps {
            let (lanes, excuse) = match warp.at_barrier.iter().find(|group| group.place != place) {
                Some(other) => (other.lanes, format!("waits at line {}", self.line(other.place))),
                None if warp.exited != 0 => (warp.exited, "has exited".into()),
                None => continue,
            };
            let error = violation!(LAUNCH_FAILED, "divergent barrier: a thread {excuse} instead");
            return Err(self.locate(error, block, warp, place, lanes.trailing_zeros() as usize));
        }
        Ok(())
    }

    fn pass_barrier(&mut self, warps: &mut [Warp], file: &mut [Box<Register>], place: u32) {
        let instruction = &self.program.code[place as usize];
        if let Action::Barrier(Some(reduction)) = instruction.action {
            let operands = &instruction.operands;
            let votes = |warp: &Warp| {
                (self.registers(file, warp).get(operands.sources[0]).true_lanes() & warp.present)
                    .count_ones()
            };
            let result = reduction.of(warps.iter().map(votes).sum(), self.launch.threads() as u32);
            for warp in warps.iter() {
                self.registers(file, warp).result(operands.results[0]).set(
                    ALL,
                    ALL,
                    &[result; 32],
                    None,
                );
            }
        }
        self.races.synchronise_block();
        warps.iter_mut().for_each(|warp| warp.resume_at(place + 1));
    }
}
