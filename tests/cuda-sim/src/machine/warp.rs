//! Runs the lanes of one warp.
//!
//! Lanes at the same instruction form a group. The group that is earliest in the code runs first,
//! so the others wait for it where their paths join. A group that needs other lanes for a `.sync`
//! instruction stands aside until they come.

use super::{Machine, Step, check_defined, collective, fault};
use crate::error::violation;
use crate::ops::{ALL, Lanes, Registers, lanes_where, split};
use crate::ptx::{Action, Collective};
use crate::settings::PROCESS;

#[derive(Clone, Copy)]
pub struct Group {
    pub place: u32,
    pub lanes: Lanes,
}

/// A group at a `.sync` instruction, all of whose lanes gave one mask.
struct WaitingGroup {
    group: Group,
    collective: Collective,
    mask: Lanes,
}

pub enum Stop {
    /// It can go on, but lets other warps in.
    Paused,
    /// Each lane has exited or is at a barrier.
    Idle,
}

pub struct Warp {
    pub index: usize,
    /// The last warp of a block may have fewer than 32 lanes.
    pub present: Lanes,
    pub exited: Lanes,
    pub at_barrier: Vec<Group>,
    /// The instruction being run.
    pub place: u32,
    /// The earliest is last.
    ready: Vec<Group>,
    waiting: Vec<WaitingGroup>,
}

impl Warp {
    pub fn new(index: usize, threads: usize) -> Self {
        let present = !ALL.unbounded_shl((threads - 32 * index) as u32);
        let (at_barrier, ready, waiting) = Default::default();
        Self { index, present, exited: 0, at_barrier, place: 0, ready, waiting }
    }

    pub fn start(&mut self) {
        self.exited = 0;
        self.resume_at(0);
    }

    pub fn resume_at(&mut self, place: u32) {
        self.at_barrier.clear();
        self.schedule(place, self.present);
    }

    fn schedule(&mut self, place: u32, lanes: Lanes) {
        if lanes == 0 {
            return;
        }
        let later = self.ready.iter().take_while(|group| group.place > place).count();
        match self.ready.get_mut(later) {
            Some(group) if group.place == place => group.lanes |= lanes,
            _ => self.ready.insert(later, Group { place, lanes }),
        }
    }

    pub(super) fn run(&mut self, machine: &mut Machine, registers: &mut Registers) -> Step<Stop> {
        while let Some(group) = self.ready.pop() {
            if let Stop::Paused = self.run_group(group, machine, registers)? {
                return Ok(Stop::Paused);
            }
        }
        let Some(&WaitingGroup { group, mask, .. }) = self.waiting.first() else {
            return Ok(Stop::Idle);
        };
        self.place = group.place;
        let absent = mask & self.present & !group.lanes;
        let excuse = if absent & !self.exited == 0 {
            "have exited"
        } else {
            "never come with the same mask"
        };
        fault(
            group.lanes,
            violation!(
                LAUNCH_FAILED,
                "wrong lane mask: {mask:#010x} names lanes {absent:#010x}, which {excuse}"
            ),
        )
    }

    /// Runs until the group splits, waits, ends, or passes another.
    fn run_group(
        &mut self,
        group: Group,
        machine: &mut Machine,
        registers: &mut Registers,
    ) -> Step<Stop> {
        let Group { mut place, lanes } = group;
        let code = &machine.program.code[..];
        loop {
            self.place = place;
            let instruction = &code[place as usize];
            let operands = &instruction.operands;
            let mut active = lanes;
            if let Some((slot, negated)) = instruction.guard {
                let predicate = registers.get(slot);
                check_defined(predicate, lanes, "a condition")?;
                active &= predicate.true_lanes() ^ if negated { ALL } else { 0 };
            }
            if !matches!(instruction.action, Action::RunOn(_)) {
                machine.work.warp_instructions += 1;
                machine.work.thread_instructions += u64::from(active.count_ones());
            }
            place += 1;
            match instruction.action {
                Action::Branch { .. } if machine.work.warp_instructions > machine.deadline => {
                    return fault(
                        lanes,
                        violation!(LAUNCH_FAILED, "endless: the block has outrun the watchdog"),
                    );
                }
                Action::Branch { taken, next } if active != 0 && active != lanes => {
                    self.schedule(taken, active);
                    self.schedule(next, lanes & !active);
                    return Ok(Stop::Idle);
                }
                Action::Branch { taken, next: other } | Action::RunOn(taken @ other) => {
                    place = if active == 0 { other } else { taken };
                    if self.ready.last().is_some_and(|other| other.place <= place) {
                        self.schedule(place, lanes);
                        return Ok(Stop::Idle);
                    }
                }
                _ if active == 0 => {}
                Action::Compute(run) => {
                    let wide = run(&mut machine.spare, registers, operands);
                    registers.accept(operands.results[0], active, &mut machine.spare, wide);
                }
                Action::Split(bits) => split(bits, registers, operands, active),
                Action::Convert(conversion) => conversion.run(registers, operands, active),
                Action::Load(ref access) => {
                    machine.load(self.index, registers, operands, access, active)?
                }
                Action::Store(ref access) => {
                    machine.store(self.index, registers, operands, access, active)?
                }
                Action::Atomic(ref access, combine) => {
                    machine.atomic(self.index, registers, operands, access, combine, active)?;
                    self.schedule(place, lanes);
                    return Ok(Stop::Paused);
                }
                Action::Collective(collective) => {
                    if !self.arrive(collective, active, machine, registers)? {
                        self.schedule(place, lanes & !active);
                        return Ok(Stop::Idle);
                    }
                }
                Action::ActiveMask => {
                    registers.result(operands.results[0]).set(active, ALL, &[active; 32], None)
                }
                Action::Fence => {}
                Action::Barrier(_) => {
                    check_defined(registers.get(operands.sources[0]), active, "a vote")?;
                    self.at_barrier.push(Group { place: self.place, lanes: active });
                    self.schedule(place, lanes & !active);
                    return Ok(Stop::Idle);
                }
                Action::Exit => {
                    self.exited |= active;
                    self.schedule(place, lanes & !active);
                    return Ok(Stop::Idle);
                }
                Action::Trap => {
                    return fault(active, violation!(LAUNCH_FAILED, "trap: the kernel gave up"));
                }
            }
        }
    }

    /// Brings lanes to a `.sync` instruction. Says whether they are done with it, and still one
    /// group. If not, they are now waiting or scheduled.
    fn arrive(
        &mut self,
        collective: Collective,
        lanes: Lanes,
        machine: &mut Machine,
        registers: &mut Registers,
    ) -> Step<bool> {
        let place = self.place;
        let mut left = lanes;
        while left != 0 {
            let masks = registers.get(machine.program.code[place as usize].operands.sources[0]);
            check_defined(masks, left, "a lane mask")?;
            let mask = masks.low[left.trailing_zeros() as usize];
            let group = Group { place, lanes: left & lanes_where(|lane| masks.low[lane] == mask) };
            left &= !group.lanes;
            if group.lanes & !mask != 0 {
                return fault(
                    group.lanes & !mask,
                    violation!(
                        LAUNCH_FAILED,
                        "wrong lane mask: {mask:#010x} leaves out the lane that gives it"
                    ),
                );
            }
            if group.lanes == lanes && lanes == mask & self.present {
                collective::run(collective, &[group], self.index, machine, registers);
                return Ok(true);
            }
            self.waiting.push(WaitingGroup { group, collective, mask });
            // From sm_70 on, lanes may meet at different instructions of the same kind.
            let meets = |other: &WaitingGroup| {
                (other.collective, other.mask) == (collective, mask)
                    && (other.group.place == place || PROCESS.capability >= 70)
            };
            if self.waiting.iter().filter(|it| meets(it)).fold(0, |all, it| all | it.group.lanes)
                == mask & self.present
            {
                let groups: Vec<_> =
                    self.waiting.extract_if(.., |it| meets(it)).map(|it| it.group).collect();
                collective::run(collective, &groups, self.index, machine, registers);
                groups.iter().for_each(|group| self.schedule(group.place + 1, group.lanes));
            }
        }
        Ok(false)
    }
}
