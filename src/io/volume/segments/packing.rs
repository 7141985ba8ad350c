//! Shares segments out among layers, so that none overlap within one.

use std::collections::{BTreeMap, BTreeSet};

use super::builder::{Run, push};
use crate::{Result, base::interrupt, io::volume::Parsed};

/// Each layer is a whole volume, and is meshed by a pass of its own.
const MOST_LAYERS: usize = 256;

/// The runs of each layer, in order, as those that are given are. There is at least one layer. Each segment, from the lowest label on,
/// goes into the first layer where it overlaps no other.
pub fn into_layers(runs: Vec<Run>) -> Result<Parsed<Vec<Vec<Run>>>> {
    let Some(layer_of) = overlaps(&runs).and_then(layers_of) else {
        return Ok(Err(format!("its segments overlap past the limit of {MOST_LAYERS} layers")));
    };
    let count = layer_of.values().max().map_or(1, |last| last + 1);
    if count == 1 {
        return Ok(Ok(vec![runs]));
    }
    let mut layers = vec![Vec::new(); count];
    for run in runs {
        push(&mut layers[layer_of.get(&run.label).copied().unwrap_or(0)], run)?;
    }
    Ok(Ok(layers))
}

/// For each label, the lower ones that it overlaps. `None` if too many lie on one sample.
fn overlaps(runs: &[Run]) -> Option<BTreeMap<u32, BTreeSet<u32>>> {
    let mut lower = BTreeMap::<u32, BTreeSet<u32>>::new();
    // The run that reaches furthest, of each label that the sweep is within.
    let mut open = Vec::<Run>::new();
    for part in runs.chunks(1 << 12) {
        interrupt::checkpoint();
        for run in part {
            open.retain(|other| other.end() > run.start);
            for other in open.iter().filter(|other| other.label != run.label) {
                let above = lower.entry(run.label.max(other.label)).or_default();
                above.insert(run.label.min(other.label));
            }
            match open.iter_mut().find(|other| other.label == run.label) {
                Some(own) if own.end() < run.end() => *own = *run,
                Some(_) => {}
                None => open.push(*run),
            }
            if open.len() > MOST_LAYERS {
                return None;
            }
        }
    }
    Some(lower)
}

/// A label that is left out is in layer 0.
fn layers_of(overlaps: BTreeMap<u32, BTreeSet<u32>>) -> Option<BTreeMap<u32, usize>> {
    let mut layer_of = BTreeMap::new();
    for (label, lower) in overlaps {
        let mut is_free = [true; MOST_LAYERS];
        for other in lower {
            is_free[layer_of.get(&other).copied().unwrap_or(0)] = false;
        }
        layer_of.insert(label, is_free.iter().position(|&is_free| is_free)?);
    }
    Some(layer_of)
}
