//! Puts masks that were cropped or turned in different ways on one grid.

use std::ops::Range;

use super::{Segments, rows::stored_order};
use crate::{
    Result, Space, Transform, Volume,
    io::volume::{Parsed, VolumeFile},
};

/// How far a sample may lie from its place in the lattice, in cells.
const SLACK: f64 = 0.02;
/// Nothing that is further from the first mask, in cells, belongs with it.
const FURTHEST: f64 = (1 << 24) as f64;

/// Where the samples of a mask lie in the lattice of the first.
pub struct Placed {
    /// The index of its first sample.
    first: [i64; 3],
    /// The step along each of its axes, in the order of its file.
    steps: [[i64; 3]; 3],
    /// The box that it covers.
    pub ranges: [Range<i64>; 3],
}

impl Placed {
    /// The error ends a sentence about the mask.
    pub fn new(mask: &VolumeFile, first: &VolumeFile) -> Parsed<Self> {
        if mask.volume.is_uneven() {
            return Err("its samples are unevenly spaced".into());
        }
        if let Some((own, other)) = mask.units.as_ref().zip(first.units.as_ref())
            && own != other
        {
            return Err(format!("it is in {own}, not in {other}"));
        }
        let in_ras = |file: &VolumeFile| file.volume.clone().in_space(Space::Ras).ok();
        let both = in_ras(mask).zip(in_ras(first));
        let (own, lattice) = both.as_ref().map_or((&mask.volume, &first.volume), |(a, b)| (a, b));
        let has_no_place = |volume: &Volume<'_>| volume.transform() == Transform::IDENTITY;
        if has_no_place(own)
            && has_no_place(lattice)
            && own.dims() != lattice.dims()
            && both.is_none()
        {
            return Err("it has another size, and neither says where it lies".into());
        }

        let index =
            |own_index: [f64; 3]| lattice.transform().index_of(own.transform().apply(own_index));
        let start = index([0.0; 3]);
        let is_near = |a: [f64; 3], b: [f64; 3]| (0..3).all(|n| (a[n] - b[n]).abs() <= SLACK);
        let first = start.map(f64::round);
        let mut last = first;
        let mut steps = [[0; 3]; 3];
        for (step, axis) in steps.iter_mut().zip(stored_order(&mask.volume)) {
            let along = |cells: f64| {
                let at = index([0, 1, 2].map(|n| if n == axis { cells } else { 0.0 }));
                [0, 1, 2].map(|n| at[n] - start[n])
            };
            let unit = along(1.0).map(f64::round);
            let cells = (own.dims()[axis] - 1) as f64;
            let is_unit = unit.iter().map(|part| part.abs()).sum::<f64>() == 1.0;
            if cells > 0.0 && !(is_unit && is_near(along(cells), unit.map(|part| part * cells))) {
                return Err("it has another spacing or other directions".into());
            }
            *step = unit.map(|part| part as i64);
            last = [0, 1, 2].map(|n| last[n] + unit[n] * cells);
        }
        if !is_near(start, first) {
            return Err("it is shifted by part of a cell".into());
        } else if first.iter().any(|at| at.abs() > FURTHEST) {
            return Err("it lies far away".into());
        }
        let range = |n: usize| first[n].min(last[n]) as i64..first[n].max(last[n]) as i64 + 1;
        Ok(Self { first: first.map(|at| at as i64), steps, ranges: [0, 1, 2].map(range) })
    }

    /// Adds the mask to a grid that starts at the index `corner`, and whose rows lie along x.
    pub fn add_to(
        &self,
        all: &mut Segments,
        corner: [i64; 3],
        label: u32,
        mask: &Segments,
    ) -> Result<()> {
        let [width, height, _] = mask.dims.map(|side| side as u64);
        let place = |sample: u64| {
            let own = [sample % width, sample / width % height, sample / width / height];
            let moved = |n: usize| (0..3).map(|m| own[m] as i64 * self.steps[m][n]).sum::<i64>();
            [0, 1, 2].map(|n| (self.first[n] - corner[n] + moved(n)) as usize)
        };
        for run in &mask.runs {
            let [x, y, z] = place(run.start);
            if self.steps[0][0] != 0 {
                let last = place(run.end() - 1)[0];
                all.add_run(label, z, y, x.min(last)..x.max(last) + 1)?;
                continue;
            }
            for [x, y, z] in (run.start..run.end()).map(place) {
                all.add_run(label, z, y, x..x + 1)?;
            }
        }
        Ok(())
    }
}
