//! Orders a kernel's basic blocks so that running the earliest lanes first reconverges a warp.
//!
//! A block comes after all that lead to it, back edges apart, and each loop comes whole before its
//! exits: a weak topological order (Bourdoncle, 1993). The compiler's own order is not always one.

use super::instruction::{Action, Instruction};
use crate::ops::Operands;
use std::ops::Range;

pub struct BasicBlock {
    pub code: Range<usize>,
    pub successors: Vec<usize>,
}

/// Gives the reachable code in the new order. `code` ends in an unguarded exit.
pub fn arrange(code: &[Instruction]) -> (Vec<Instruction>, Vec<BasicBlock>) {
    let (blocks, block_at) = split(code);
    let order = order(&blocks);
    let mut arranged = Vec::with_capacity(code.len() + blocks.len());
    let mut placed = Vec::new();
    let mut starts = vec![0; blocks.len()];
    let mut ranks = vec![0; blocks.len()];
    for (rank, &block) in order.iter().enumerate() {
        let BasicBlock { code: old, successors } = &blocks[block];
        let start = arranged.len();
        let last = code[old.end - 1];
        starts[block] = start as u32;
        ranks[block] = rank;
        arranged.extend(&code[old.clone()]);
        if !successors.is_empty() && !matches!(last.action, Action::Branch { .. }) {
            let action = Action::RunOn(old.end as u32);
            arranged.push(Instruction { action, operands: Operands::NONE, guard: None, ..last });
        }
        placed.push(BasicBlock { code: start..arranged.len(), successors: successors.clone() });
    }
    let moved = |place: &mut u32| *place = starts[block_at[*place as usize]];
    for block in &mut placed {
        block.successors.iter_mut().for_each(|successor| *successor = ranks[*successor]);
        match &mut arranged[block.code.end - 1].action {
            Action::Branch { taken, next } => [taken, next].into_iter().for_each(moved),
            Action::RunOn(next) => moved(next),
            _ => {}
        }
    }
    (arranged, placed)
}

/// The basic blocks, and the number of the one that holds each instruction.
fn split(code: &[Instruction]) -> (Vec<BasicBlock>, Vec<usize>) {
    let mut starts = vec![0, code.len()];
    for (place, instruction) in code.iter().enumerate() {
        match instruction.action {
            Action::Branch { taken, .. } => starts.extend([taken as usize, place + 1]),
            Action::Exit | Action::Trap => starts.push(place + 1),
            _ => {}
        }
    }
    starts.sort_unstable();
    starts.dedup();
    let ranges = || starts.windows(2).map(|pair| pair[0]..pair[1]);
    let block_at: Vec<_> =
        ranges().enumerate().flat_map(|(block, range)| range.map(move |_| block)).collect();
    let blocks = ranges().enumerate().map(|(block, range)| {
        let last = &code[range.end - 1];
        let successors = match (last.action, last.guard) {
            (Action::Branch { taken, .. }, None) => vec![block_at[taken as usize]],
            (Action::Branch { taken, .. }, Some(_)) => vec![block_at[taken as usize], block + 1],
            (Action::Exit | Action::Trap, None) => vec![],
            _ => vec![block + 1],
        };
        BasicBlock { code: range, successors }
    });
    (blocks.collect(), block_at)
}

fn order(blocks: &[BasicBlock]) -> Vec<usize> {
    let mut search = ComponentSearch {
        blocks,
        visited: vec![0; blocks.len()],
        lowest: vec![0; blocks.len()],
        clock: 0,
    };
    let mut order = Vec::new();
    let mut pending = Vec::new();
    search.components(0, &mut pending);
    // A loop's head comes first. Without the head, the rest of it falls into smaller components.
    while let Some(component) = pending.pop() {
        let head = component[0];
        order.push(head);
        component[1..].iter().for_each(|&block| search.visited[block] = 0);
        for &successor in &blocks[head].successors {
            search.components(successor, &mut pending);
        }
    }
    order
}

/// Tarjan's search for strongly connected components, without recursion.
struct ComponentSearch<'a> {
    blocks: &'a [BasicBlock],
    /// When a block was reached: 0 for not yet, and the largest number once it has a component.
    visited: Vec<usize>,
    lowest: Vec<usize>,
    clock: usize,
}

impl ComponentSearch<'_> {
    /// Adds the new components that `root` reaches, each after all that it leads to.
    fn components(&mut self, root: usize, found: &mut Vec<Vec<usize>>) {
        let mut path = Vec::new();
        let mut open = Vec::new();
        path.extend((self.visited[root] == 0).then_some((root, 0)));
        while let Some((block, edge)) = path.pop() {
            if edge == 0 {
                self.clock += 1;
                self.visited[block] = self.clock;
                self.lowest[block] = self.clock;
                open.push(block);
            }
            if let Some(&successor) = self.blocks[block].successors.get(edge) {
                path.push((block, edge + 1));
                match self.visited[successor] {
                    0 => path.push((successor, 0)),
                    time => self.lowest[block] = self.lowest[block].min(time),
                }
            } else if self.lowest[block] == self.visited[block] {
                let component =
                    open.split_off(open.iter().rposition(|&it| it == block).unwrap_or(0));
                component.iter().for_each(|&member| self.visited[member] = usize::MAX);
                found.push(component);
            } else if let Some(&(parent, _)) = path.last() {
                self.lowest[parent] = self.lowest[parent].min(self.lowest[block]);
            }
        }
    }
}
