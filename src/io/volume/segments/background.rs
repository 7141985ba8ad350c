//! Finds the segment that is really the background, where a file gives that a channel or a colour.

use std::collections::BTreeMap;

use super::builder::{Run, Segments, push};
use crate::Result;

/// A segment that has more than this share of the grid's border may be the background.
const MOST_OF_BORDER: f64 = 0.6;

impl Segments {
    /// The label that has most of the samples on the grid's border. An axis of one sample has no border.
    pub(super) fn around_all(&self) -> Option<u32> {
        let [width, height, depth] = self.dims.map(|side| side as u64);
        let is_end = |at: u64, side: u64| side > 1 && (at == 0 || at == side - 1);
        let on_border = |run: &Run| {
            let row = run.start / width;
            if is_end(row % height, height) || is_end(row / height, depth) {
                return u64::from(run.len);
            }
            u64::from(run.start.is_multiple_of(width)) + u64::from(run.end().is_multiple_of(width))
        };
        let mut counts = BTreeMap::<u32, u64>::new();
        for run in self.runs.iter().filter(|run| on_border(run) > 0) {
            *counts.entry(run.label).or_default() += on_border(run);
        }
        let (label, own) = counts.into_iter().max_by_key(|&(_, count)| count)?;
        let inner = |side: u64| if side == 1 { 1 } else { side - 2 };
        let all = self.samples() - inner(width) * inner(height) * inner(depth);
        (own as f64 > MOST_OF_BORDER * all as f64).then_some(label)
    }

    /// Whether a label has just the samples that no other has, give or take what rounding probabilities
    /// leaves.
    pub(super) fn is_the_rest(&mut self, label: u32) -> Result<bool> {
        let len = |run: &Run| u64::from(run.len);
        let own: u64 = self.runs.iter().filter(|run| run.label == label).map(len).sum();
        let rest: u64 = self.gaps(Some(label))?.iter().map(len).sum();
        Ok(own.abs_diff(rest) <= (self.samples() - rest) / 10)
    }

    /// The samples that have no label but perhaps `ignored`, in order, and row by row.
    pub(super) fn gaps(&mut self, ignored: Option<u32>) -> Result<Vec<Run>> {
        self.sort();
        let width = self.dims[0] as u64;
        let end = Run { start: self.samples(), len: 0, label: 0 };
        let mut gaps = Vec::new();
        let mut covered = 0;
        for run in self.runs.iter().filter(|run| Some(run.label) != ignored).chain([&end]) {
            while covered < run.start {
                let len = (run.start - covered).min(width - covered % width);
                push(&mut gaps, Run { start: covered, len: len as u32, label: 0 })?;
                covered += len;
            }
            covered = covered.max(run.end());
        }
        Ok(gaps)
    }
}
