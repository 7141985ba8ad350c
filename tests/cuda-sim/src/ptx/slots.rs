//! Packs a kernel's thousands of registers into few enough slots to stay in the host's cache.

use super::flow::BasicBlock;
use super::instruction::Instruction;
use crate::ops::Slot;

pub struct SlotAssignment {
    pub slots: usize,
    /// Each register that may be read before it is written, and its slot.
    pub inputs: Vec<(Slot, Slot)>,
}

/// From the first to the last instruction at which a register matters, counted from 1. The range of
/// an input starts at 0.
#[derive(Clone, Copy)]
struct LiveRange {
    first: usize,
    last: usize,
}

impl LiveRange {
    fn include(&mut self, time: usize) {
        self.first = self.first.min(time);
        self.last = self.last.max(time);
    }
}

pub fn pack(code: &mut [Instruction], blocks: &[BasicBlock], registers: u32) -> SlotAssignment {
    let lives = lives(code, blocks, registers as usize);
    let used = lives.iter().enumerate().filter(|(_, life)| life.last > 0);
    // At one instruction, ranges start before others end, so no result shares a source's slot.
    let mut events: Vec<_> = used
        .flat_map(|(register, life)| [(life.first, false, register), (life.last, true, register)])
        .collect();
    events.sort_unstable();

    let mut packed = SlotAssignment { slots: 0, inputs: Vec::new() };
    let mut slots = vec![Slot::NONE; lives.len()];
    let mut free = Vec::new();
    for (time, dies, register) in events {
        if dies {
            free.push(slots[register]);
            continue;
        }
        slots[register] = free.pop().unwrap_or_else(|| {
            packed.slots += 1;
            Slot(packed.slots as u32 - 1)
        });
        packed.inputs.extend((time == 0).then_some((Slot(register as u32), slots[register])));
    }
    for Instruction { operands, guard, .. } in code {
        let guard = guard.as_mut().map(|guard| &mut guard.0);
        for slot in operands.results.iter_mut().chain(&mut operands.sources).chain(guard) {
            *slot = slot.register().map_or(*slot, |register| slots[register]);
        }
    }
    packed
}

fn lives(code: &[Instruction], blocks: &[BasicBlock], registers: usize) -> Vec<LiveRange> {
    const NONE: usize = usize::MAX;
    let mut lives = vec![LiveRange { first: NONE, last: 0 }; registers];
    // Pairs of a register and a block that surely writes it, or that reads it before any write.
    let mut written = Vec::new();
    let mut needed = Vec::new();
    let mut last_writer = vec![NONE; registers];
    let mut predecessors = vec![Vec::new(); blocks.len()];
    for (number, block) in blocks.iter().enumerate() {
        block.successors.iter().for_each(|&successor| predecessors[successor].push(number));
        for place in block.code.clone() {
            let Instruction { operands, guard, .. } = &code[place];
            for register in
                operands.sources.into_iter().chain(guard.map(|it| it.0)).filter_map(Slot::register)
            {
                lives[register].include(place + 1);
                needed.extend((last_writer[register] != number).then_some((register, number)));
            }
            for register in operands.results.into_iter().filter_map(Slot::register) {
                lives[register].include(place + 1);
                if guard.is_none() {
                    last_writer[register] = number;
                    written.push((register, number));
                }
            }
        }
    }
    written.sort_unstable();
    needed.sort_unstable();

    // Walks back from each such read to the writes that reach it.
    let mut reached = vec![NONE; blocks.len()];
    while let Some((register, number)) = needed.pop() {
        if std::mem::replace(&mut reached[number], register) == register {
            continue;
        }
        lives[register].include(if number == 0 { 0 } else { blocks[number].code.start + 1 });
        for &earlier in &predecessors[number] {
            lives[register].include(blocks[earlier].code.end);
            if written.binary_search(&(register, earlier)).is_err() {
                needed.push((register, earlier));
            }
        }
    }
    lives
}
