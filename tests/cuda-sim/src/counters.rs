//! Counts of launches, copies, allocations and instructions, for a thread or the process.

use std::collections::BTreeMap;

#[derive(Clone, Copy, Default)]
pub struct KernelCounters {
    pub launches: u64,
    pub warp_instructions: u64,
    pub thread_instructions: u64,
    pub atomics: u64,
    pub sectors_read: u64,
    pub sectors_written: u64,
}

#[derive(Clone, Copy, Default)]
pub struct LiveObjects {
    pub allocations: u64,
    pub streams: u64,
    pub events: u64,
    pub modules: u64,
    pub resources: u64,
    /// Of device memory alone.
    pub bytes: u64,
}

#[derive(Default)]
pub struct Counters {
    pub launches: u64,
    pub host_waits: u64,
    pub event_waits: u64,
    pub memory_queries: u64,
    /// Bit `n` is set if a context was made on device `n`.
    pub devices_started: u64,
    pub allocations: u64,
    pub bytes_to_device: u64,
    pub bytes_to_host: u64,
    pub peak_bytes: u64,
    pub failures_injected: u64,
    pub modules_loaded: u64,
    pub maps: u64,
    pub live: LiveObjects,
    kernels: BTreeMap<String, KernelCounters>,
}

/// The named fields as the members of a JSON object.
macro_rules! members {
    ($of:expr; $($field:ident)*) => {
        [$(format!("\"{}\":{}", stringify!($field), $of.$field)),*].join(",")
    };
}

impl Counters {
    pub fn add_work(&mut self, kernel: &str, work: &KernelCounters) {
        let total = self.kernels.entry(kernel.into()).or_default();
        total.launches += 1;
        total.warp_instructions += work.warp_instructions;
        total.thread_instructions += work.thread_instructions;
        total.atomics += work.atomics;
        total.sectors_read += work.sectors_read;
        total.sectors_written += work.sectors_written;
    }

    pub fn reset(&mut self) {
        *self = Self { live: self.live, peak_bytes: self.live.bytes, ..Self::default() };
    }

    /// A PTX name has no character that JSON would need escaped.
    pub fn json(&self) -> String {
        let kernel = |(name, work): (&String, &KernelCounters)| {
            let work = members!(work; launches warp_instructions thread_instructions atomics
                sectors_read sectors_written);
            format!("\"{name}\":{{{work}}}")
        };
        let kernels = self.kernels.iter().map(kernel).collect::<Vec<_>>().join(",");
        let totals = members!(self; launches host_waits allocations bytes_to_device bytes_to_host
            peak_bytes failures_injected modules_loaded maps event_waits memory_queries
            devices_started);
        let live = members!(self.live; allocations streams events modules resources);
        format!("{{{totals},\"live\":{{{live}}},\"kernels\":{{{kernels}}}}}")
    }
}
