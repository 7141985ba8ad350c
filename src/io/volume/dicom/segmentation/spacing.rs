//! Works out all the slices of a segmentation from the planes that it stores. Heights are along the
//! normal, and ascend.

use crate::io::volume::Parsed;

const MOST_SLICES: usize = 1 << 16;
/// Distances are equal if they differ by less than this share of a step.
const TOLERANCE: f64 = 0.1;
/// A scan's thick slices are taken to be at most so many times its thin ones.
pub const THICKEST: f64 = 5.5;

/// What a file says of its slices, in millimetres.
#[derive(Clone, Copy, Default)]
pub struct Stated {
    pub spacing: Option<f64>,
    pub thickness: Option<f64>,
}

/// What the step of the slices rests on.
#[derive(Clone, Copy, PartialEq)]
pub enum Basis {
    Spacing,
    /// Two stored planes are as far apart as they are said to be thick.
    Neighbours,
    /// No two are.
    Thickness,
    /// Only the distances of the planes.
    Gaps,
    /// There is one plane, which is taken to be 1 mm thick.
    Nothing,
}

pub struct Slices {
    pub heights: Vec<f64>,
    /// The usual distance between them.
    pub step: f64,
    pub basis: Basis,
}

pub fn gaps(heights: &[f64]) -> Vec<f64> {
    heights.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

pub fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len().saturating_sub(1) / 2).copied()
}

/// The number of the height that is nearest. There must be one.
pub fn nearest(heights: &[f64], height: f64) -> usize {
    let next = heights.partition_point(|&other| other < height).min(heights.len() - 1);
    let before = next.saturating_sub(1);
    if height - heights[before] < heights[next] - height { before } else { next }
}

/// Sorts the heights, and gives the middle of each group of those that lie close together.
pub fn planes(mut heights: Vec<f64>, tolerance: f64) -> Vec<f64> {
    heights.sort_by(f64::total_cmp);
    heights.chunk_by(|a, b| b - a <= tolerance).map(|group| group[group.len() / 2]).collect()
}

pub fn is_near(a: f64, b: f64) -> bool {
    (a - b).abs() <= TOLERANCE * a.min(b)
}

/// The step may have been rounded, which tells over many slices.
fn is_multiple(gap: f64, step: f64) -> bool {
    let count = (gap / step).round().max(1.0);
    (gap / step - count).abs() <= TOLERANCE + 0.01 * (count - 1.0)
}

pub fn fits(planes: &[f64], step: f64) -> bool {
    gaps(planes).into_iter().all(|gap| is_multiple(gap, step))
}

impl Slices {
    /// The planes, of which there must be one, and empty slices in the gaps between them.
    pub fn between(planes: &[f64], stated: Stated) -> Parsed<Self> {
        Self::between_spanned(planes, stated, &vec![true; planes.len()])
    }

    /// `is_spanned` says for each gap whether some segment lies on both its sides.
    pub fn between_spanned(planes: &[f64], stated: Stated, is_spanned: &[bool]) -> Parsed<Self> {
        let gaps = gaps(planes);
        let least = gaps.iter().copied().reduce(f64::min);
        let fitting = |step: Option<f64>| step.filter(|&step| fits(planes, step));
        let (step, basis) = match (fitting(stated.spacing), fitting(stated.thickness), least) {
            (Some(spacing), ..) => (spacing, Basis::Spacing),
            (_, Some(thickness), Some(least)) if is_near(thickness, least) => {
                (thickness, Basis::Neighbours)
            }
            (_, Some(thickness), _) => (thickness, Basis::Thickness),
            (.., Some(least)) => (least, Basis::Gaps),
            _ => (1.0, Basis::Nothing),
        };
        let is_step = steps_among(&gaps, is_spanned, step, basis);
        let before = latest_steps(gaps.iter().zip(&is_step));
        let mut after = latest_steps(gaps.iter().zip(&is_step).rev());
        after.reverse();

        let mut heights = vec![planes[0]];
        for (n, &gap) in gaps.iter().enumerate() {
            let below = before[n].or(after[n]).unwrap_or(step);
            let above = after[n].unwrap_or(below);
            let inner = match is_step[n] {
                true => Vec::new(),
                false => within(gap, [below, above], MOST_SLICES.saturating_sub(heights.len()))?,
            };
            heights.extend(inner.into_iter().map(|by| planes[n] + by));
            heights.push(planes[n + 1]);
        }
        let step = median(self::gaps(&heights)).unwrap_or(step);
        Ok(Self { heights, step, basis })
    }

    /// Adds so many empty slices below and above, so that a mask at an end is closed there.
    pub fn pad(&mut self, [below, above]: [usize; 2]) {
        let gaps = gaps(&self.heights);
        let [first, last] = [gaps.first(), gaps.last()].map(|gap| *gap.unwrap_or(&self.step));
        let [lowest, highest] = [self.heights[0], self.heights[gaps.len()]];
        self.heights.splice(..0, (1..=below).rev().map(|n| lowest - n as f64 * first));
        self.heights.extend((1..=above).map(|n| highest + n as f64 * last));
    }
}

/// Which gaps are surely from one slice to the next. Unless the file states its spacing, equal gaps in a
/// row within a segment are thick slices, rather than lone slices that happen to be evenly spaced.
fn steps_among(gaps: &[f64], is_spanned: &[bool], step: f64, basis: Basis) -> Vec<bool> {
    let fewest = match basis {
        Basis::Spacing => usize::MAX,
        Basis::Neighbours | Basis::Thickness => 3,
        Basis::Gaps | Basis::Nothing => 2,
    };
    let mut is_step = Vec::new();
    for equal in gaps.chunk_by(|&a, &b| is_near(a, b)) {
        let spanned = is_spanned[is_step.len()..][..equal.len()].iter().filter(|&&it| it).count();
        let most = if spanned >= fewest { THICKEST } else { 1.5 };
        is_step.extend(equal.iter().map(|&gap| gap < most * step));
    }
    is_step
}

/// For each gap, the last one up to it that is a step.
fn latest_steps<'a>(gaps: impl Iterator<Item = (&'a f64, &'a bool)>) -> Vec<Option<f64>> {
    let mut latest = None;
    let remember = |(&gap, &is_step): (&f64, &bool)| {
        latest = is_step.then_some(gap).or(latest);
        latest
    };
    gaps.map(remember).collect()
}

/// Where empty slices lie in a gap, from its start, given the steps below it and above it.
fn within(gap: f64, [below, above]: [f64; 2], room: usize) -> Parsed<Vec<f64>> {
    let step = below.max(above);
    let is_whole = is_multiple(gap, below) || is_multiple(gap, above);
    if gap < step * if is_whole { 1.5 } else { 2.5 } {
        return Ok(Vec::new());
    }
    if !is_near(below, above) || !is_whole {
        return Ok(if below + above < 0.9 * gap {
            vec![below, gap - above]
        } else {
            vec![gap / 2.0]
        });
    }
    let count = (2.0 * gap / (below + above)).round() as usize;
    if count > room {
        return Err(format!("with those left out, it is past the limit of {MOST_SLICES} slices"));
    }
    Ok((1..count).map(|n| gap * n as f64 / count as f64).collect())
}
