//! The probe of a volume, which is interpolated trilinearly.

use super::{
    interpolant::{self, Interpolant},
    lattice::{CELL, FinePoint, Lattice},
    probe::{Crossing, INSIDE, OUTSIDE, Part, Probe},
};
use crate::{
    Inside, Result,
    base::{arena::Arena, transform::dot},
    engine::run::VolumeInput,
};

pub struct VolumeProbe<'a> {
    input: &'a VolumeInput<'a>,
    volume: &'a dyn Interpolant,
    /// For three slices in turn: the slice, and the sides that are found within a sample of each.
    near: [(i64, &'a mut [u8]); 3],
    spare: &'a mut [u8],
}

impl<'a> VolumeProbe<'a> {
    pub fn new(input: &'a VolumeInput<'a>, part: &Part, arena: &'a Arena) -> Result<Self> {
        let has_own_points = matches!(part.filling.lattice, Lattice::Centred | Lattice::Simplex);
        let slice =
            || arena.filled(if has_own_points { part.slice().iter().product() } else { 0 }, 0);
        Ok(Self {
            input,
            volume: interpolant::of(input, arena)?,
            near: [(-1, slice()?), (-1, slice()?), (-1, slice()?)],
            spare: slice()?,
        })
    }

    /// Makes `near` hold a slice.
    fn load_slice(&mut self, part: &Part, k: i64) {
        let (held, near) = &mut self.near[k as usize % 3];
        if std::mem::replace(held, k) == k {
            return;
        }
        near.fill(0);
        samples(self.volume, part, k, near);
        let width = part.slice()[0];
        spread(near, self.spare, 1);
        spread(self.spare, near, width);
    }
}

/// Gives each side to the items `step` before and after it.
fn spread(from: &[u8], to: &mut [u8], step: usize) {
    to.copy_from_slice(from);
    to[step..].iter_mut().zip(from).for_each(|(to, from)| *to |= from);
    to.iter_mut().zip(&from[step..]).for_each(|(to, from)| *to |= from);
}

fn samples(volume: &dyn Interpolant, part: &Part, k: i64, sides: &mut [u8]) {
    let [width, rows] = part.slice();
    for (j, sides) in (0..).zip(sides.chunks_mut(width).take(rows - 1).skip(1)) {
        volume.row(part.site([0, j, k]).map(|n| n as usize), &mut sides[1..width - 1]);
    }
}

impl Probe for VolumeProbe<'_> {
    fn classify(&mut self, part: &Part, k: i64, kind: usize, sides: &mut [u8]) {
        if kind == 0 && part.filling.lattice != Lattice::Simplex {
            return samples(self.volume, part, k, sides);
        }
        // Only a point with samples of both sides around it has to be interpolated.
        let last = part.filling.dims[part.walk[2]] as i64 - 1;
        let slices = [k - 1, k, k + 1 - kind as i64].map(|k| k.clamp(0, last));
        slices.into_iter().for_each(|k| self.load_slice(part, k));
        let [a, b, c] = slices.map(|k| &*self.near[k as usize % 3].1);
        let [columns, rows] = [0, 1].map(|n| part.filling.real(part.walk[n], kind));
        for j in rows {
            let start = (j + 1) as usize * part.slice()[0] + (columns.start + 1) as usize;
            let row = &mut sides[start..][..(columns.end - columns.start) as usize];
            for (side, ((a, b), c)) in
                row.iter_mut().zip(a[start..].iter().zip(&b[start..]).zip(&c[start..]))
            {
                *side = a | b | c;
            }
            for (i, side) in columns.clone().zip(row).filter(|(_, side)| **side == INSIDE | OUTSIDE)
            {
                let place = part.filling.place(part.site([i, j, k]), kind);
                let height = self.volume.height(place.map(|at| at as f64));
                let is_inside = if self.input.rules.inside == Inside::Above {
                    height >= 0.0
                } else {
                    height < 0.0
                };
                *side = if is_inside { INSIDE } else { OUTSIDE };
            }
        }
    }

    fn distances(&mut self, _: &Part, places: &[FinePoint], distances: &mut Vec<f64>) {
        distances
            .extend(places.iter().map(|place| self.volume.height(place.map(|at| at as f64)).abs()));
    }

    /// Central differences can vanish at a thin feature, or point against the edge. Some of the edge's
    /// own difference then takes their place along it, so a normal always leaves the inside. All of
    /// it would dent a smooth surface, whose long edges can graze it.
    fn outwards(&mut self, part: &Part, crossings: &[Crossing], outwards: &mut Vec<[f64; 3]>) {
        let sign = if self.input.rules.inside == Inside::Above { -1.0 } else { 1.0 };
        outwards.extend(crossings.iter().map(|crossing| {
            if !crossing.change.is_finite() {
                return [0.0; 3];
            }
            let mut outward = self.volume.slope(crossing.place_from([0; 3]));
            let step = crossing.step();
            // In units of the edge's change, so that no size of sample overflows.
            for part in &mut outward {
                let slope = sign * *part / crossing.change;
                *part = if slope.is_finite() { slope } else { 0.0 };
            }
            let leaving = dot(outward, step);
            if leaving <= 0.0 {
                (0..3).for_each(|n| outward[n] += (0.125 - leaving) * step[n] / dot(step, step));
            }
            part.slope(outward)
        }));
    }

    /// Every cell that it reaches into must be allowed. The mask's border carries on into a cap.
    fn allows(&self, places: &dyn Fn() -> [FinePoint; 4]) -> bool {
        let Some(mask) = self.input.mask else { return true };
        let places = places();
        let [x, y, z] = [0, 1, 2].map(|n| {
            let [a, b, c, d] = places.map(|place| place[n]);
            let sample = |at: i64| (at.max(0) as usize / CELL as usize).min(mask.dims()[n] - 1);
            sample(a.min(b).min(c).min(d))..sample(a.max(b).max(c).max(d) + CELL - 1) + 1
        });
        let is_on = |index| mask.value(index).is_some_and(|value| value.abs() > 0.0);
        z.into_iter().all(|k| y.clone().all(|j| x.clone().all(|i| is_on([i, j, k]))))
    }
}
