//! Blurring and closing labels, each as a mask of its own.

use std::collections::BTreeMap;

use super::{
    block::{Block, Region},
    blur::Blur,
    close::Closing,
};

/// Each sample gets the label whose blurred mask is greatest there. The background is one of them.
pub fn blur(blur: &Blur, input: &Block<i64>, part: &Region) -> Block<i64> {
    let boxes = boxes(input);
    if let (1, Some(&only)) = (boxes.len(), boxes.keys().next()) {
        return Block::filled(part, only);
    }
    let mut labels = Block::filled(part, 0);
    let mut shares = Block::filled(part, 0.0);
    for_each_mask(input, part, &boxes, blur.halo(), &mut |label, mask, near| {
        let blurred = blur.of_finite(mask, near);
        let columns = &near.0[0];
        for (j, k) in near.rows() {
            let best = labels.run_mut(columns, j, k).iter_mut().zip(shares.run_mut(columns, j, k));
            for ((best, most), &share) in best.zip(blurred.row(j, k)) {
                *best = if share > *most { label } else { *best };
                *most = if share > *most { share } else { *most };
            }
        }
    });
    labels
}

/// Each label fills the background in its own gaps. Where two could, the lower one does.
pub fn close(closing: &Closing, input: &Block<i64>, part: &Region) -> Block<i64> {
    let mut labels =
        Block::from_rows(part, |j, k, row| row.copy_from_slice(input.run(&part.0[0], j, k)));
    let mut boxes = boxes(input);
    if boxes.remove(&0).is_none() {
        return labels;
    }
    for_each_mask(input, part, &boxes, closing.halo(), &mut |label, mask, near| {
        let closed = closing.apply(mask, near, 1.0);
        for (j, k) in near.rows() {
            for (own, &share) in labels.run_mut(&near.0[0], j, k).iter_mut().zip(closed.row(j, k)) {
                if *own == 0 && share > 0.5 {
                    *own = label;
                }
            }
        }
    });
    labels
}

/// The box round each label.
fn boxes(input: &Block<i64>) -> BTreeMap<i64, Region> {
    let mut boxes = BTreeMap::new();
    for (j, k) in input.region.rows() {
        let mut i = input.region.0[0].start;
        for run in input.row(j, k).chunk_by(|a, b| a == b) {
            let own = [i..i + run.len() as isize, j..j + 1, k..k + 1];
            i = own[0].end;
            let Region(all) = boxes.entry(run[0]).or_insert_with(|| Region(own.clone()));
            for (all, own) in all.iter_mut().zip(own) {
                *all = all.start.min(own.start)..all.end.max(own.end);
            }
        }
    }
    boxes
}

/// Visits each label with the share of `part` that it can reach, and with its mask round that.
fn for_each_mask(
    input: &Block<i64>,
    part: &Region,
    boxes: &BTreeMap<i64, Region>,
    halo: [isize; 3],
    visit: &mut dyn FnMut(i64, &Block<f32>, &Region),
) {
    for (&label, own) in boxes {
        let near = own.grown(halo).shared_with(part);
        if near.count() == 0 {
            continue;
        }
        let around = near.grown(halo).shared_with(&input.region);
        let mask = Block::from_rows(&around, |j, k, row| {
            for (flag, &other) in row.iter_mut().zip(input.run(&around.0[0], j, k)) {
                *flag = f32::from(other == label);
            }
        });
        visit(label, &mask, &near);
    }
}
