//! Tracks the order of work across streams, with vector clocks.
//!
//! Each operation gets a sequence number, its *ticket*. It counts as unfinished until the host has
//! waited for it, and as ordered before another only through the rules of streams and events.

use super::pageable::PageableCopy;
use super::{Allocation, Driver, Handle, Kind, Stream, guard};
use crate::error::{Error, ILLEGAL_STATE, NOT_READY, Result, violation};
use crate::host_thread::HostThread;
use crate::lock;
use std::ops::Range;
use std::sync::Arc;

/// For some streams, the ticket up to which their work is included.
#[derive(Clone, Default)]
pub struct VectorClock(Vec<(Handle, u64)>);

impl VectorClock {
    fn include(&mut self, stream: Handle, ticket: u64) {
        match self.0.iter_mut().find(|entry| entry.0 == stream) {
            Some(entry) => entry.1 = entry.1.max(ticket),
            None => self.0.push((stream, ticket)),
        }
    }

    pub fn join(&mut self, other: &Self) {
        other.0.iter().for_each(|&(stream, ticket)| self.include(stream, ticket));
    }

    fn includes(&self, stream: Handle, ticket: u64) -> bool {
        self.0.iter().any(|entry| entry.0 == stream && entry.1 >= ticket)
    }

    fn newest(&self) -> u64 {
        self.0.iter().map(|entry| entry.1).max().unwrap_or(0)
    }
}

/// A launch, copy or memset.
pub struct Operation {
    name: Arc<str>,
    stream: Handle,
    ticket: u64,
    /// Itself, and all that is ordered before it.
    pub clock: VectorClock,
}

/// An operation's use of some bytes of an allocation.
pub struct MemoryUse {
    name: Arc<str>,
    stream: Handle,
    ticket: u64,
    bytes: Range<usize>,
    writes: bool,
}

impl Driver {
    fn is_finished(&self, stream: Handle, ticket: u64) -> bool {
        self.finished.get(&stream).is_some_and(|&finished| finished >= ticket)
    }

    pub fn unfinished(&self, mut clock: VectorClock) -> VectorClock {
        clock.0.retain(|&(stream, ticket)| !self.is_finished(stream, ticket));
        clock
    }

    pub fn is_pending(&self, clock: &VectorClock) -> bool {
        clock.0.iter().any(|&(stream, ticket)| !self.is_finished(stream, ticket))
    }

    /// All the work of the chosen streams.
    pub fn clock_of(&self, chosen: impl Fn(&Stream) -> bool) -> VectorClock {
        let mut clock = VectorClock::default();
        self.streams
            .values()
            .filter(|stream| chosen(stream))
            .for_each(|stream| clock.join(&stream.clock));
        clock
    }

    /// Orders a stream after what new work in it must wait for: the legacy stream and the blocking
    /// streams of a context wait for each other.
    pub fn catch_up(&mut self, handle: Handle) -> &mut VectorClock {
        let Stream { context, blocking, ref clock, .. } = self.streams[&handle];
        let legacy = self.contexts[&context].legacy_stream;
        let mut clock = clock.clone();
        if handle == legacy {
            clock.join(&self.clock_of(|other| other.context == context && other.blocking));
        } else if blocking {
            clock.join(&self.streams[&legacy].clock);
        }
        let clock = self.unfinished(clock);
        let stream = self.streams.get_mut(&handle).expect("it was read above");
        stream.clock = clock;
        &mut stream.clock
    }

    /// Keeps a destroyed stream while it has unfinished work, which its context still waits for.
    pub(super) fn bequeath(&mut self, stream: Stream) {
        let mut orphans = std::mem::take(&mut self.orphans);
        orphans.retain(|handle| {
            let pending = self.streams.get(handle).is_some_and(|it| self.is_pending(&it.clock));
            if !pending {
                self.streams.remove(handle);
            }
            pending
        });
        if self.is_pending(&stream.clock) {
            let handle = self.new_handle();
            self.streams.insert(handle, Stream { creator: None, ..stream });
            orphans.push(handle);
        }
        self.orphans = orphans;
    }

    pub fn enqueue(&mut self, stream: Handle, name: Arc<str>) -> Operation {
        self.tickets += 1;
        let ticket = self.tickets;
        let clock = self.catch_up(stream);
        clock.include(stream, ticket);
        let clock = clock.clone();
        Operation { name, stream, ticket, clock }
    }

    /// Notes that an operation uses some bytes, and checks it against the others that do.
    pub fn note_use(
        &self,
        by: &Operation,
        memory: &Allocation,
        bytes: Range<usize>,
        writes: bool,
    ) -> Result {
        if bytes.is_empty() {
            return Ok(());
        }
        let mut uses = lock(&memory.uses);
        uses.retain(|old| !self.is_finished(old.stream, old.ticket));
        for old in uses.iter().filter(|old| (writes || old.writes) && old.stream != by.stream) {
            let first = old.bytes.start.max(bytes.start);
            if first < old.bytes.end.min(bytes.end) && !by.clock.includes(old.stream, old.ticket) {
                let verb = |writes| if writes { "writes" } else { "reads" };
                return Err(violation!(
                    ILLEGAL_STATE,
                    "unsynchronised: {} {} byte {first} of {memory}, which {} {} on another stream",
                    by.name,
                    verb(writes),
                    old.name,
                    verb(old.writes)
                ));
            }
        }
        uses.retain(|old| (old.stream, &old.bytes, old.writes) != (by.stream, &bytes, writes));
        if memory.kind == Kind::PageLocked {
            let address = |offset| memory.address as usize + offset;
            guard::watch(address(bytes.start)..address(bytes.end), writes, (by.stream, by.ticket));
        }
        uses.push(MemoryUse {
            name: by.name.clone(),
            stream: by.stream,
            ticket: by.ticket,
            bytes,
            writes,
        });
        Ok(())
    }

    /// Notes that an asynchronous copy reads the program's ordinary memory.
    pub fn note_pageable(&mut self, by: &Operation, address: usize, size: usize) {
        self.pageable_copies.push(PageableCopy::new(address, size, by.stream, by.ticket));
    }

    pub(super) fn finish(&mut self, clock: &VectorClock) -> Result {
        for &(stream, ticket) in &clock.0 {
            let finished = self.finished.entry(stream).or_default();
            *finished = ticket.max(*finished);
        }
        let mut early = guard::release(|guard| self.is_finished(guard.copy.0, guard.copy.1));
        for copy in std::mem::take(&mut self.pageable_copies) {
            match self.is_finished(copy.stream, copy.ticket) {
                true => early = early.or_else(|| copy.check()),
                false => self.pageable_copies.push(copy),
            }
        }
        early.map_or(Ok(()), |text| Err(Error::Violation(ILLEGAL_STATE, text)))
    }

    /// A wait that leaves the device idle.
    pub fn wait(&mut self, clock: &VectorClock) -> Result {
        if self.is_pending(clock) {
            HostThread::current().count(|counters| counters.host_waits += 1);
        }
        self.finish(clock)
    }

    /// A wait for an event, after which more work may be queued.
    pub fn wait_for_event(&mut self, clock: &VectorClock) -> Result {
        if self.is_pending(clock) {
            HostThread::current().count(|counters| counters.event_waits += 1);
        }
        self.finish(clock)
    }

    /// Work is not ready when first asked about, and finished when asked about again.
    pub fn poll(&mut self, clock: &VectorClock, polled: &mut u64) -> Result {
        if self.is_pending(clock) && std::mem::replace(polled, clock.newest()) == 0 {
            return Err(Error::Refusal(NOT_READY));
        }
        *polled = 0;
        self.finish(clock)
    }

    /// The driver does not promise that a free waits, so no unfinished work may use the memory.
    pub fn check_idle(&self, memory: &Allocation) -> Result {
        let uses = lock(&memory.uses);
        uses.iter().find(|it| !self.is_finished(it.stream, it.ticket)).map_or(Ok(()), |it| {
            Err(violation!(ILLEGAL_STATE, "use after free: {} may still use {memory}", it.name))
        })
    }
}
