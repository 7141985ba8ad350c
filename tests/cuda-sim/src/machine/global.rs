//! Checks a launch's accesses to global memory, and counts the sectors that they touch.

use super::request::{AccessKind, Request};
use super::{Step, fault};
use crate::counters::KernelCounters;
use crate::driver::{Allocation, Handle, driver};
use crate::ops::{Lanes, each_lane, lanes_where};
use std::ops::Range;
use std::sync::Arc;

/// An allocation, and from the first to the last of its bytes that a launch used.
pub struct TouchedRange {
    pub memory: Arc<Allocation>,
    pub read: Range<usize>,
    pub written: Range<usize>,
}

pub struct Global {
    context: Handle,
    /// Also spares the driver's lock, and keeps the bytes alive.
    pub touched: Vec<TouchedRange>,
}

impl Global {
    pub fn new(context: Handle) -> Self {
        Self { context, touched: Vec::new() }
    }

    fn find(&mut self, request: &Request, lane: usize) -> Step<&mut TouchedRange> {
        let address = request.addresses[lane];
        let known = self
            .touched
            .iter()
            .position(|it| address.wrapping_sub(it.memory.address) < it.memory.size as u64);
        if known.is_none() {
            let memory = driver().device_memory(address, self.context);
            let what = format_args!("{} of {} bytes", request.verb.noun(), request.size);
            let memory = memory.or_else(|error| fault(1 << lane, error.at(what)))?;
            self.touched.push(TouchedRange { memory, read: 0..0, written: 0..0 });
        }
        let index = known.unwrap_or(self.touched.len() - 1);
        Ok(&mut self.touched[index])
    }

    pub(super) fn check(
        &mut self,
        request: &mut Request,
        lanes: Lanes,
        work: &mut KernelCounters,
    ) -> Step {
        let mut left = lanes;
        while left != 0 {
            let touched = self.find(request, left.trailing_zeros() as usize)?;
            let start = touched.memory.address;
            let size = touched.memory.size as u64;
            let inside =
                left & lanes_where(|lane| request.addresses[lane].wrapping_sub(start) < size);
            touched.check(request, inside)?;
            left &= !inside;
        }
        let sectors = sectors(&request.addresses, lanes);
        work.sectors_read += if request.verb == AccessKind::Write { 0 } else { sectors };
        work.sectors_written += if request.verb == AccessKind::Read { 0 } else { sectors };
        work.atomics +=
            if request.verb == AccessKind::Update { lanes.count_ones().into() } else { 0 };
        Ok(())
    }
}

impl TouchedRange {
    /// For lanes whose first byte is inside.
    fn check(&mut self, request: &mut Request, lanes: Lanes) -> Step {
        let memory = &*self.memory;
        let size = request.size;
        let mut first = usize::MAX;
        let mut last = 0;
        let tracked = !memory.is_all_written();
        for lane in each_lane(lanes) {
            let address = request.addresses[lane];
            let offset = (address - memory.address) as usize;
            let place = || format!("{address:#x}, offset {offset} of {memory}");
            if offset + size > memory.size || address as usize & (size - 1) != 0 {
                return request.refuse(lane, offset + size <= memory.size, place());
            }
            if tracked && request.verb == AccessKind::Write {
                memory.mark_element(offset, size);
            } else if tracked && !memory.has_element(offset, size, request.used) {
                return request.unwritten(lane, place());
            }
            first = first.min(offset);
            last = last.max(offset);
            request.places[lane] = memory.data().wrapping_add(offset);
        }
        let range =
            if request.verb == AccessKind::Read { &mut self.read } else { &mut self.written };
        *range =
            if range.end == 0 { first } else { first.min(range.start) }..range.end.max(last + size);
        Ok(())
    }
}

/// How many 32-byte sectors the lanes reach. An aligned access lies within one.
fn sectors(addresses: &[u64; 32], lanes: Lanes) -> u64 {
    let mut seen = [0; 32];
    let mut count = 0;
    let mut highest = 0;
    for sector in each_lane(lanes).map(|lane| addresses[lane] / 32) {
        // Addresses mostly rise from lane to lane, and then need no search.
        if sector > highest
            || sector < highest && !seen[..count].iter().rev().any(|&it| it == sector)
        {
            seen[count] = sector;
            count += 1;
            highest = highest.max(sector);
        }
    }
    count as u64
}
