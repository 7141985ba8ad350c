//! Finds races in shared memory, and reads of it that no write came before.
//!
//! Each access leaves its time and thread on the words that it touches. Two accesses are ordered
//! only by a barrier, or within a warp by `bar.warp.sync`, so a race is found whichever ran first.
//! Time only grows, so what earlier blocks left needs no clearing.

use super::access::{Request, Verb};
use super::{Step, fault};
use crate::error::violation;
use crate::ops::{ALL, Lanes, each_lane};
use crate::ptx::Layout;

/// Accesses of one kind that are not ordered among themselves, and the time of the first.
#[derive(Clone, Copy, Default)]
struct Trace {
    time: u32,
    warp: u32,
    lanes: Lanes,
}

const SEVERAL_WARPS: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
struct Cell {
    /// For each `Verb`.
    traces: [Trace; 3],
    /// When a word was divided into bytes, each with a cell of its own.
    divided: u32,
}

#[derive(Clone, Default)]
struct WarpClock {
    /// When all its lanes last met, and when only some did.
    all: u32,
    some: u32,
    /// For each lane, the time before which each other lane's accesses are ordered before its own.
    known: [[u32; 32]; 32],
}

#[derive(Default)]
struct Clocks {
    now: u32,
    block_start: u32,
    barrier: u32,
    warps: Vec<WarpClock>,
}

#[derive(Default)]
pub struct Races {
    clocks: Clocks,
    words: Vec<Cell>,
    bytes: Vec<Cell>,
}

enum Problem {
    Unwritten,
    /// With an earlier access by some lanes of a warp.
    Race(Verb, u32, Lanes),
}

impl Races {
    pub fn make_room(&mut self, bytes: usize, warps: usize) {
        self.words.resize(self.words.len().max(bytes.div_ceil(4)), Cell::default());
        self.clocks.warps.resize_with(self.clocks.warps.len().max(warps), WarpClock::default);
    }

    pub fn start_block(&mut self) {
        // The watchdog keeps one block from using up the other half of the range.
        if self.clocks.now >= 1 << 31 {
            let (words, warps) = (self.words.len(), self.clocks.warps.len());
            *self = Self::default();
            self.make_room(4 * words, warps);
        }
        self.synchronise_block();
        self.clocks.block_start = self.clocks.now;
    }

    pub fn synchronise_block(&mut self) {
        self.clocks.now += 1;
        self.clocks.barrier = self.clocks.now;
    }

    pub fn synchronise_lanes(&mut self, warp: usize, lanes: Lanes) {
        self.clocks.now += 1;
        let (now, clock) = (self.clocks.now, &mut self.clocks.warps[warp]);
        if lanes == ALL {
            clock.all = now;
            return;
        }
        let mut joined = [0; 32];
        for lane in each_lane(lanes) {
            joined = std::array::from_fn(|other| joined[other].max(clock.known[lane][other]));
            joined[lane] = now;
        }
        each_lane(lanes).for_each(|lane| clock.known[lane] = joined);
        clock.some = now;
    }

    pub(super) fn check(
        &mut self,
        request: &Request,
        offsets: &[usize; 32],
        lanes: Lanes,
        layout: &Layout,
    ) -> Step {
        let whole_words = request.size >= 4 && request.used.count_ones() as usize == request.size;
        let (verb, warp) = (request.verb, request.warp as u32);
        for lane in each_lane(lanes) {
            let offset = offsets[lane];
            let result = if whole_words {
                (offset / 4..(offset + request.size) / 4).try_for_each(|word| {
                    match &mut self.words[word] {
                        cell if cell.divided < self.clocks.block_start => {
                            self.clocks.touch(cell, verb, warp, lane)
                        }
                        _ => self.touch_bytes(4 * word, 0b1111, verb, warp, lane),
                    }
                })
            } else {
                self.touch_bytes(offset, request.used, verb, warp, lane)
            };
            if let Err(problem) = result {
                return report(problem, request, lane, layout);
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn touch_bytes(
        &mut self,
        offset: usize,
        used: u32,
        verb: Verb,
        warp: u32,
        lane: usize,
    ) -> Result<(), Problem> {
        each_lane(used).map(|byte| offset + byte).try_for_each(|byte| {
            let word = &mut self.words[byte / 4];
            if word.divided < self.clocks.block_start {
                word.divided = self.clocks.now;
                self.bytes.resize(self.bytes.len().max((byte | 3) + 1), Cell::default());
                self.bytes[byte & !3..=byte | 3].fill(*word);
            }
            self.clocks.touch(&mut self.bytes[byte], verb, warp, lane)
        })
    }
}

impl Clocks {
    /// The lanes of a trace whose accesses are not ordered before what this lane does now.
    #[inline(always)]
    fn unordered(&self, trace: &Trace, warp: u32, lane: usize) -> Lanes {
        if trace.time < self.barrier {
            return 0;
        }
        if trace.warp != warp {
            return trace.lanes;
        }
        let (clock, others) = (&self.warps[warp as usize], trace.lanes & !(1 << lane));
        if trace.time < clock.all {
            0
        } else if trace.time >= clock.some {
            others
        } else {
            each_lane(others)
                .filter(|&other| clock.known[lane][other] <= trace.time)
                .fold(0, |lanes, it| lanes | 1 << it)
        }
    }

    #[inline(always)]
    fn touch(&self, cell: &mut Cell, verb: Verb, warp: u32, lane: usize) -> Result<(), Problem> {
        for earlier in [Verb::Write, Verb::Read, Verb::Update] {
            let trace = &cell.traces[earlier as usize];
            if earlier != verb || verb == Verb::Write {
                match self.unordered(trace, warp, lane) {
                    0 => {}
                    lanes => return Err(Problem::Race(earlier, trace.warp, lanes)),
                }
            }
        }
        if verb != Verb::Write && cell.traces[Verb::Write as usize].time < self.block_start {
            return Err(Problem::Unwritten);
        }
        // An access that is ordered before this one need not be remembered beside it.
        let trace = &mut cell.traces[verb as usize];
        match self.unordered(trace, warp, lane) {
            0 => *trace = Trace { time: self.now, warp, lanes: 1 << lane },
            lanes if trace.warp == warp => trace.lanes = lanes | 1 << lane,
            _ => trace.warp = SEVERAL_WARPS,
        }
        Ok(())
    }
}

#[cold]
fn report(problem: Problem, request: &Request, lane: usize, layout: &Layout) -> Step {
    let place = layout.describe(request.addresses[lane] as u32);
    let Problem::Race(earlier, warp, lanes) = problem else {
        return request.unwritten(lane, place);
    };
    let (other, remedy) = match warp as usize {
        _ if warp == SEVERAL_WARPS => ("another warp".into(), "barrier"),
        warp => {
            let thread = format!("thread {}", 32 * warp + lanes.trailing_zeros() as usize);
            (thread, if warp == request.warp { "bar.warp.sync" } else { "barrier" })
        }
    };
    let (this, that) = (request.verb.noun(), earlier.noun());
    fault(
        1 << lane,
        violation!(
            LAUNCH_FAILED,
            "race: {this} at {place}, with no {remedy} since the {that} by {other}"
        ),
    )
}
