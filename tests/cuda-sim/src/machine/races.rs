//! Finds races in shared memory, and reads of it that no write came before.
//!
//! Each access leaves its time and thread on the words that it touches. Two accesses are ordered
//! only by a barrier, or within a warp by `bar.warp.sync`, so a race is found whichever ran first.
//! Time only grows, so what earlier blocks left needs no clearing.

use super::request::{AccessKind, Request};
use super::{Step, fault};
use crate::error::violation;
use crate::ops::{ALL, Lanes, Words, each_lane, lanes_where};
use crate::ptx::Layout;

/// Accesses of one kind that are not ordered among themselves, and the time of the first.
#[derive(Clone, Copy, Default)]
struct AccessRecord {
    time: u32,
    warp: u32,
    lanes: Lanes,
}

const SEVERAL_WARPS: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
struct AccessHistory {
    /// For each `AccessKind`.
    traces: [AccessRecord; 3],
    /// When a word was divided into bytes, each with a history of its own.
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
    words: Vec<AccessHistory>,
    bytes: Vec<AccessHistory>,
}

enum Problem {
    Unwritten,
    /// With an earlier access by some lanes of a warp.
    Race(AccessKind, u32, Lanes),
}

impl Races {
    pub fn make_room(&mut self, bytes: usize, warps: usize) {
        self.words.resize(self.words.len().max(bytes.div_ceil(4)), AccessHistory::default());
        self.clocks.warps.resize_with(self.clocks.warps.len().max(warps), WarpClock::default);
    }

    pub fn start_block(&mut self) {
        // The watchdog keeps one block from using up the other half of the range.
        if self.clocks.now >= 1 << 31 {
            let words = self.words.len();
            let warps = self.clocks.warps.len();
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
        let now = self.clocks.now;
        let clock = &mut self.clocks.warps[warp];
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
        offsets: &Words,
        lanes: Lanes,
        layout: &Layout,
    ) -> Step {
        let result = match request.verb {
            AccessKind::Read => self.touch_all(request, offsets, lanes, AccessKind::Read),
            AccessKind::Write => self.touch_all(request, offsets, lanes, AccessKind::Write),
            AccessKind::Update => self.touch_all(request, offsets, lanes, AccessKind::Update),
        };
        result.or_else(|(lane, problem)| report(problem, request, lane, layout))
    }

    /// Inlined, so that each kind of access has a loop of its own.
    #[inline(always)]
    fn touch_all(
        &mut self,
        request: &Request,
        offsets: &Words,
        lanes: Lanes,
        verb: AccessKind,
    ) -> Result<(), (usize, Problem)> {
        let view = self.clocks.view(request.warp);
        let words = &mut self.words[..];
        let bytes = &mut self.bytes;
        for word in 0..request.size.div_ceil(4) {
            let used = request.used >> (4 * word) & 15;
            for lane in each_lane(lanes) {
                let offset = offsets[lane] as usize + 4 * word;
                let cell = &mut words[offset / 4];
                if cell.divided < view.block_start {
                    if used == 15 {
                        view.touch(cell, verb, lane).map_err(|it| (lane, it))?;
                        continue;
                    }
                    cell.divided = view.now;
                    bytes.resize(bytes.len().max((offset | 3) + 1), AccessHistory::default());
                    bytes[offset & !3..=offset | 3].fill(*cell);
                }
                for byte in each_lane(used) {
                    view.touch(&mut bytes[offset + byte], verb, lane).map_err(|it| (lane, it))?;
                }
            }
        }
        Ok(())
    }
}

/// The clocks as one warp sees them, copied so that they stay in the host's registers.
#[derive(Clone, Copy)]
struct ClockSnapshot<'a> {
    warp: u32,
    now: u32,
    block_start: u32,
    barrier: u32,
    clock: &'a WarpClock,
}

impl Clocks {
    fn view(&self, warp: usize) -> ClockSnapshot<'_> {
        let Self { now, block_start, barrier, .. } = *self;
        ClockSnapshot { warp: warp as u32, now, block_start, barrier, clock: &self.warps[warp] }
    }
}

impl WarpClock {
    #[cold]
    fn unknown(&self, others: Lanes, time: u32, lane: usize) -> Lanes {
        others & lanes_where(|other| self.known[lane][other] <= time)
    }
}

impl ClockSnapshot<'_> {
    /// The lanes of a record whose accesses are not ordered before what this lane does now.
    #[inline(always)]
    fn unordered(self, trace: &AccessRecord, lane: usize) -> Lanes {
        let others = trace.lanes & !(1 << lane);
        match trace.time {
            time if time < self.barrier => 0,
            _ if trace.warp != self.warp => trace.lanes,
            time if time < self.clock.all => 0,
            time if time >= self.clock.some => others,
            time => self.clock.unknown(others, time, lane),
        }
    }

    #[inline(always)]
    fn follows(
        self,
        cell: &AccessHistory,
        earlier: AccessKind,
        lane: usize,
    ) -> Result<(), Problem> {
        let trace = &cell.traces[earlier as usize];
        match self.unordered(trace, lane) {
            0 => Ok(()),
            lanes => Err(Problem::Race(earlier, trace.warp, lanes)),
        }
    }

    #[inline(always)]
    fn touch(self, cell: &mut AccessHistory, verb: AccessKind, lane: usize) -> Result<(), Problem> {
        self.follows(cell, AccessKind::Write, lane)?;
        if verb != AccessKind::Read {
            self.follows(cell, AccessKind::Read, lane)?;
        }
        if verb != AccessKind::Update {
            self.follows(cell, AccessKind::Update, lane)?;
        }
        if verb != AccessKind::Write
            && cell.traces[AccessKind::Write as usize].time < self.block_start
        {
            return Err(Problem::Unwritten);
        }
        // An access that is ordered before this one need not be remembered beside it.
        let trace = &mut cell.traces[verb as usize];
        match self.unordered(trace, lane) {
            0 => *trace = AccessRecord { time: self.now, warp: self.warp, lanes: 1 << lane },
            lanes if trace.warp == self.warp => trace.lanes = lanes | 1 << lane,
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
    let this = request.verb.noun();
    let that = earlier.noun();
    fault(
        1 << lane,
        violation!(
            LAUNCH_FAILED,
            "race: {this} at {place}, with no {remedy} since the {that} by {other}"
        ),
    )
}
