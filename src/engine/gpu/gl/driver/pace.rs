//! Bounds the work that the driver hands to the GPU as one job.
//!
//! A system resets a GPU that has been busy with one job for about two seconds. A driver joins
//! commands into a job until it is flushed, so long passes are cut, with flushes between the parts.

use std::ops::Range;

use glow::HasContext;

use super::current::Current;

/// The instructions of a job. An integrated GPU that runs 2 * 10¹¹ a second takes under 0.2 s.
const MOST_WORK: u64 = 1 << 35;

/// About the instructions that have been issued since the last flush.
#[derive(Default)]
pub struct Pace(u64);

/// Work that can be cut between any two items.
pub(super) struct Work {
    pub items: u64,
    /// About the instructions of one item.
    pub cost: u64,
    /// The most items that one command can take.
    pub most: u64,
}

impl Pace {
    /// Calls `issue` for consecutive ranges of the items, and flushes before a job gets too long.
    pub(super) fn cut(&mut self, gl: Current<'_>, work: Work, mut issue: impl FnMut(Range<u64>)) {
        let Work { items, cost, most } = work;
        let at_once = (MOST_WORK / cost).clamp(1, most);
        for first in (0..items).step_by(at_once as usize) {
            let count = at_once.min(items - first);
            if self.0 + count * cost > MOST_WORK {
                self.flush(gl);
            }
            self.0 += count * cost;
            issue(first..first + count);
        }
    }

    /// Ends the job.
    pub fn flush(&mut self, gl: Current<'_>) {
        if std::mem::take(&mut self.0) > 0 {
            // SAFETY: the context is current.
            unsafe { gl.glow().flush() };
        }
    }
}
