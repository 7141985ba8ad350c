//! A slice's values as greys, and its levels as colours that stand out on them.

use quickmarch::Slice;

use crate::command::figure::Color;

/// From the lowest level to the highest.
const RAMP: [Color; 6] =
    [[70, 130, 255], [0, 200, 230], [60, 210, 90], [250, 215, 40], [255, 130, 30], [245, 60, 110]];

/// The colour of a level. Of all the `levels`, `rank` are below it.
pub fn level_color(rank: usize, levels: usize) -> Color {
    let last = (RAMP.len() - 1) as f32;
    let along = if levels > 1 { last * rank as f32 / (levels - 1) as f32 } else { last - 1.0 };
    let [before, after] = [along.floor(), along.ceil()].map(|n| RAMP[n as usize].map(f32::from));
    [0, 1, 2].map(|n| (before[n] + (after[n] - before[n]) * along.fract()) as u8)
}

/// The values that are darkest and lightest.
pub struct Greys(pub [f64; 2]);

impl Greys {
    /// A pole or a few hot pixels would leave all else one grey, so far outliers are left off.
    pub fn of(slice: &Slice<'_>) -> Self {
        let [along, across] = slice.dims().map(|side| (0..side).step_by(side.div_ceil(256)));
        let all = across.flat_map(|j| along.clone().filter_map(move |i| slice.value([i, j])));
        let mut values: Vec<_> = all.filter(|value| value.is_finite()).collect();
        values.sort_unstable_by(f64::total_cmp);
        let Some(last) = values.len().checked_sub(1) else { return Self([0.0, 1.0]) };
        let [low, high] = [values[last / 100], values[last - last / 100]];
        let reach = if high > low { high - low } else { f64::INFINITY };
        Self([values[0].max(low - reach), values[last].min(high + reach)])
    }

    /// The grey at an index, interpolated bilinearly. `None` beyond the slice, and where one is not
    /// a number.
    pub fn at(&self, slice: &Slice<'_>, index: [f64; 2]) -> Option<u8> {
        let last = slice.dims().map(|side| side as f64 - 1.0);
        (0..2).all(|n| (-0.5..=last[n] + 0.5).contains(&index[n])).then_some(())?;
        let [i, j] = [0, 1].map(|n| index[n].clamp(0.0, last[n]));
        let share = |i: f64, j: f64| {
            let [low, high] = self.0;
            let value = slice.value([i as usize, j as usize])?;
            let share =
                if high > low { (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0) } else { 0.5 };
            (!value.is_nan()).then_some(share.clamp(0.0, 1.0))
        };
        let mix = |a: f64, b: f64, t: f64| a + (b - a) * t.fract();
        let row = |j: f64| Some(mix(share(i.floor(), j)?, share(i.ceil(), j)?, i));
        Some(Self::grey(mix(row(j.floor())?, row(j.ceil())?, j)))
    }

    /// The grey for a share from 0 to 1. It is never black like the axes, or white like the page.
    pub fn grey(share: f64) -> u8 {
        (24.0 + 200.0 * share) as u8
    }
}
