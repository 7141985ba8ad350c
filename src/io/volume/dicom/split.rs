//! Splits images of one series, size and orientation into stacks, so that two passes over one range
//! are not interleaved, and a gap is not bridged.
//!
//! A label, such as the acquisition's number, divides the images into parts. Parts with the same
//! positions are frames of one volume. Parts that follow each other are one scan, along which the
//! label changes. What then still overlaps are passes.

use std::{cmp::Ordering, collections::BTreeMap};

use super::{
    frames::Frame,
    stack::{Image, Stack},
};

/// Two distances are taken as equal if they differ by less than this share.
const TOLERANCE: f64 = 0.1;
/// A gap ends a stack if it is so many times the steps around it: from four missing slices on.
const GAP: f64 = 4.5;
/// The same between two acquisitions: from two missing slices on.
const GAP_BETWEEN_ACQUISITIONS: f64 = 2.5;
/// The same beside a lone slice, which may just be the end of a scan whose steps grow.
const GAP_TO_A_LONE_SLICE: f64 = 10.0;

/// How much it takes for a label to split a stack.
#[derive(Clone, Copy, PartialEq)]
enum Strength {
    /// Its parts are apart even if they follow each other.
    Separates,
    /// Its parts are apart if they overlap.
    NamesPasses,
    /// The same, but MR also takes the odd and the even slices of one stack in two acquisitions.
    Acquisition,
    /// It also changes within a pass, so the slices' thickness must not say that they are one stack.
    Clock,
    /// It may be arbitrary, so their thickness or their steps must show the passes.
    Count,
}

struct Label {
    /// As in "the series is split by …".
    name: &'static str,
    strength: Strength,
    compare: fn(&Frame, &Frame) -> Ordering,
}

const fn label(
    name: &'static str,
    strength: Strength,
    compare: fn(&Frame, &Frame) -> Ordering,
) -> Label {
    Label { name, strength, compare }
}

const LABELS: [Label; 10] = [
    label("stack", Strength::Separates, |a, b| a.labels.stack.cmp(&b.labels.stack)),
    label("frame of reference", Strength::Separates, |a, b| a.reference.cmp(&b.reference)),
    label("echo", Strength::Separates, |a, b| a.labels.echo.cmp(&b.labels.echo)),
    label("dimension", Strength::NamesPasses, |a, b| a.labels.dimensions.cmp(&b.labels.dimensions)),
    label("time", Strength::NamesPasses, |a, b| a.labels.time.cmp(&b.labels.time)),
    label("acquisition", Strength::Acquisition, |a, b| {
        a.labels.acquisition.cmp(&b.labels.acquisition)
    }),
    label("image type", Strength::NamesPasses, |a, b| a.kind.cmp(&b.kind)),
    label("trigger", Strength::Clock, |a, b| a.labels.trigger.cmp(&b.labels.trigger)),
    label("time", Strength::Clock, |a, b| a.labels.clock.cmp(&b.labels.clock)),
    label("pass", Strength::Count, |a, b| a.labels.instance.cmp(&b.labels.instance)),
];

pub fn split(stack: Stack<'_>) -> Vec<Stack<'_>> {
    let mut stacks = vec![stack];
    for label in &LABELS {
        stacks = stacks.into_iter().flat_map(|stack| by_label(stack, label)).collect();
    }
    // Gaps come last, since the slices of passes can lie in close groups.
    stacks.into_iter().flat_map(at_gaps).collect()
}

fn is_near(a: f64, b: f64) -> bool {
    (a - b).abs() <= TOLERANCE * b
}

/// Some of a stack's images.
struct Part<'a> {
    images: Vec<Image<'a>>,
    /// Those of its slices, rising.
    heights: Vec<f64>,
}

impl<'a> Part<'a> {
    fn new(images: Vec<Image<'a>>) -> Self {
        let mut heights = Vec::from_iter(images.iter().map(|image| image.height));
        heights.sort_by(f64::total_cmp);
        heights.dedup();
        Self { images, heights }
    }

    fn range(&self) -> [f64; 2] {
        [self.heights[0], self.heights[self.heights.len() - 1]]
    }

    fn gaps(&self) -> impl Iterator<Item = f64> {
        self.heights.windows(2).map(|pair| pair[1] - pair[0])
    }

    fn step(&self) -> f64 {
        self.gaps().fold(f64::INFINITY, f64::min)
    }

    /// Whether its slices are evenly spaced, but for a few single ones that are missing, and for gaps
    /// of over `widest`.
    fn is_regular(&self, widest: f64) -> bool {
        let step = self.step();
        let odd = Vec::from_iter(self.gaps().filter(|&gap| !is_near(gap, step) && gap <= widest));
        self.heights.len() > 1
            && odd.len() <= (self.heights.len() / 8).max(1)
            && odd.iter().all(|&gap| is_near(gap, 2.0 * step))
    }
}

/// The images by their label, in its order. Those of values with the same positions are together.
fn parts<'a>(images: &[Image<'a>], label: &Label) -> Vec<Part<'a>> {
    let mut sorted = images.to_vec();
    sorted.sort_by(|a, b| (label.compare)(a.frame, b.frame));
    let mut parts = Vec::<Vec<Image<'a>>>::new();
    let mut known = BTreeMap::new();
    for alike in sorted.chunk_by(|a, b| (label.compare)(a.frame, b.frame).is_eq()) {
        let mut places = Vec::from_iter(alike.iter().map(|it| (it.height.to_bits(), it.shift)));
        places.sort_unstable();
        places.dedup();
        let number = *known.entry(places).or_insert(parts.len());
        parts.resize(parts.len().max(number + 1), Vec::new());
        parts[number].extend(alike);
    }
    parts.into_iter().map(Part::new).collect()
}

/// Whether any two share more than a slice at their ends.
fn overlap(parts: &[Part<'_>]) -> bool {
    let mut ranges = Vec::from_iter(parts.iter().map(Part::range));
    ranges.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    ranges.windows(2).any(|pair| pair[1][0] < pair[0][1])
}

/// Joins each part to the one before, if it goes on where that ends. A single slice must keep the step.
fn chain(parts: Vec<Part<'_>>) -> Vec<Part<'_>> {
    let mut chains = Vec::<Vec<Image<'_>>>::new();
    let mut range = [f64::NEG_INFINITY, f64::INFINITY];
    let mut last_range = range;
    let mut step = None;
    for part in parts {
        let [low, high] = part.range();
        let gap = (low - range[1]).max(range[0] - high);
        let keeps_step = |step: f64| is_near(gap, step) || is_near(gap, 2.0 * step);
        // Two acquisitions may both have the slice at which they meet.
        let meets = last_range.contains(&low) || last_range.contains(&high);
        let is_in_line = |chain: &Vec<Image<'_>>| chain[0].shift == part.images[0].shift;
        let repeats_end = gap == 0.0 && meets && chains.last().is_some_and(is_in_line);
        last_range = [low, high];
        let goes_on = repeats_end || (gap > 0.0 && (low < high || step.is_none_or(keeps_step)));
        let own_step = (low < high).then(|| part.step());
        match chains.last_mut() {
            Some(chain) if goes_on => {
                chain.extend(part.images);
                range = [range[0].min(low), range[1].max(high)];
                step = own_step.or(step).or((gap > 0.0).then_some(gap));
            }
            _ => {
                chains.push(part.images);
                range = [low, high];
                step = own_step;
            }
        }
    }
    chains.into_iter().map(Part::new).collect()
}

fn by_label<'a>(stack: Stack<'a>, label: &Label) -> Vec<Stack<'a>> {
    let mut parts = parts(&stack.images, label);
    let overlaps = overlap(&parts);
    let has_slices = parts.iter().all(|part| part.heights.len() > 1);
    if overlaps || !has_slices || label.strength != Strength::Separates {
        // A label that changes from slice to slice says no more than the time of day.
        let is_weak = !overlaps && label.strength != Strength::Count;
        let strength = if is_weak { Strength::Clock } else { label.strength };
        parts = chain(parts);
        if !overlap(&parts) || !are_passes(&stack, &parts, strength) {
            return vec![stack];
        }
    }
    if parts.len() == 1 {
        return vec![stack];
    }
    parts.into_iter().map(|part| stack.part(part.images, label.name)).collect()
}

/// Whether parts that overlap are passes, rather than one scan that was taken in a strange order.
fn are_passes(stack: &Stack<'_>, parts: &[Part<'_>], strength: Strength) -> bool {
    let whole = Part::new(stack.images.clone());
    let first = stack.images[0];
    let is_side_by_side = stack.is_side_by_side();
    let depth = stack.slices().next().map_or(0, <[_]>::len);
    let is_full = stack.slices().all(|slice| slice.len() == depth);
    // A gap that will end a stack says nothing about passes.
    let widest = GAP * parts.iter().map(Part::step).fold(f64::INFINITY, f64::min);
    let is_even = whole.is_regular(widest);
    let is_one_grid = is_even && is_full && !is_side_by_side;
    let are_regular = |least: usize| {
        parts.iter().all(|part| part.heights.len() >= least && part.is_regular(f64::INFINITY))
    };
    let stated = first.frame.step().map(f64::abs);
    let slices_abut = stated.is_some_and(|stated| stated < 1.25 * whole.step());
    let is_repeated = !is_full && parts.iter().any(|part| part.heights == whole.heights);
    match strength {
        Strength::Acquisition
            if is_one_grid
                && first.file.modality == "MR"
                && first.frame.slice_spacing.is_some_and(|by| is_near(by.abs(), whole.step())) =>
        {
            false
        }
        Strength::Separates | Strength::NamesPasses | Strength::Acquisition => {
            !is_one_grid || are_regular(2)
        }
        Strength::Clock => are_regular(3) && (is_side_by_side || is_repeated || !slices_abut),
        Strength::Count => {
            let fills_a_pass = stated.is_some_and(|stated| is_near(stated, parts[0].step()));
            are_regular(4) && (is_side_by_side || (!slices_abut && (fills_a_pass || !is_even)))
        }
    }
}

fn at_gaps(stack: Stack<'_>) -> Vec<Stack<'_>> {
    let slices = Vec::from_iter(stack.slices());
    let gaps = Vec::from_iter(slices.windows(2).map(|pair| pair[1][0].height - pair[0][0].height));
    let acquisition = |n: usize| slices[n][0].frame.labels.acquisition;
    let ends_a_stack = |n: usize| {
        let gap = gaps[n];
        let before = &gaps[n.saturating_sub(2)..n];
        let after = &gaps[n + 1..gaps.len().min(n + 3)];
        let mut around = [before, after].concat();
        around.sort_by(f64::total_cmp);
        // The widest of three or four may be another such gap.
        let ([.., _, step, _] | [.., step]) = around[..] else { return false };
        let is_lone = |beside: Option<&f64>| beside.is_none_or(|&beside| beside > gap / 2.0);
        let least = if is_lone(before.last()) || is_lone(after.first()) {
            GAP_TO_A_LONE_SLICE
        } else if acquisition(n) != acquisition(n + 1)
            && acquisition(n - 1) == acquisition(n)
            && acquisition(n + 1) == acquisition(n + 2)
        {
            GAP_BETWEEN_ACQUISITIONS
        } else {
            GAP
        };
        let thickness = |n: usize| slices[n][0].frame.thickness.unwrap_or(0.0);
        gap > least * step && gap > thickness(n) + thickness(n + 1)
    };
    let mut parts = vec![Vec::new()];
    for (n, slice) in slices.iter().enumerate() {
        if n > 0 && ends_a_stack(n - 1) {
            parts.push(Vec::new());
        }
        parts.last_mut().expect("there is one from the start").extend_from_slice(slice);
    }
    if parts.len() == 1 {
        return vec![stack];
    }
    parts.into_iter().map(|images| stack.part(images, "a gap")).collect()
}
