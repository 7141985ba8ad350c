//! Putting the labels of several layers into one volume.

use std::{
    ops::RangeInclusive,
    sync::{Arc, Mutex, PoisonError},
};

use super::{
    keys::KeyVolume,
    numbers::{Found, KeyNumbers},
};
use crate::{
    Error, Layout, Result, SampleType, Volume,
    base::{arena::Arena, interrupt, memory, workers::Workers},
    engine::traversal::walk_of,
};

const WHAT: &str = "joining the layers of labels";

/// A volume of numbers on the grid of the first layer, and the label that each number stands for.
/// The layers have one size. Fails if two of the chosen labels overlap.
pub fn merged(
    layers: &[&Volume<'_>],
    only: Option<&[RangeInclusive<i128>]>,
    workers: Workers<'_>,
) -> Result<(Volume<'static>, Vec<i128>)> {
    let arena = Arena::default();
    let walk = walk_of(&layers[0].layout);
    let keyed = layers.iter().map(|layer| KeyVolume::new(layer, walk, only, &arena));
    let keyed = keyed.collect::<Result<Vec<_>>>()?;
    let [columns, rows, slices] = keyed[0].dims;
    let found = Found::new();
    let mut numbers = memory::zeroed::<u32>(columns * rows * slices, WHAT)?;
    let least_overlap = Mutex::new(None);
    workers.try_share(slices, numbers.chunks_mut(columns * rows).enumerate(), |slices| {
        let mut known = Vec::from_iter(keyed.iter().map(|_| KeyNumbers::new()));
        let mut keys = memory::zeroed::<u64>(columns, WHAT)?;
        for (k, slice) in slices {
            for (j, row) in slice.chunks_mut(columns).enumerate() {
                interrupt::checkpoint();
                for (layer, known) in keyed.iter().zip(&mut known) {
                    layer.wide_row(j, k, &mut keys);
                    let mut rest = &mut row[..];
                    for run in keys.chunk_by(|a, b| a == b) {
                        let own = rest.split_off_mut(..run.len()).expect("the rows are alike");
                        let number = found.number_of(run[0], layer, known)?;
                        if number == 0 {
                            continue;
                        }
                        for &other in own.iter().filter(|&&other| other != 0 && other != number) {
                            let pair = [found.label(other), found.label(number)];
                            let mut least =
                                least_overlap.lock().unwrap_or_else(PoisonError::into_inner);
                            *least = Some(pair.min(least.unwrap_or(pair)));
                        }
                        own.fill(number);
                    }
                }
            }
        }
        Ok(())
    })?;
    if let Some(labels) = least_overlap.into_inner().unwrap_or_else(PoisonError::into_inner) {
        return Err(Error::LabelsOverlap { labels: labels.into() });
    }

    let mut strides = [0; 3];
    for (axis, stride) in walk.into_iter().zip([1, columns, columns * rows]) {
        strides[axis] = 4 * stride as isize;
    }
    let layout = Layout::new(SampleType::U32, layers[0].dims()).strides(strides);
    Ok((Volume::from_shared(Arc::new(Numbers(numbers)), layout)?, found.into_labels()))
}

struct Numbers(Vec<u32>);

impl AsRef<[u8]> for Numbers {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}
