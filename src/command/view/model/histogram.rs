//! The histogram of a source's values that the panel shows. A large source is thinned first.

use quickmarch::{Formula, Inside, Level, Volume};
use rayon::prelude::*;

use super::Lattice;
use crate::command::console::number;

const BINS: usize = 128;

pub struct Histogram {
    /// The values that the bins cover. The second is the greater.
    pub span: [f64; 2],
    /// Empty if the values are not known.
    pub counts: Vec<u32>,
    /// The range of all values, in words for a message, if it is known.
    pub range: Option<String>,
}

impl Histogram {
    pub fn of_volume(volume: &Volume<'_>) -> Self {
        let Some(all) = volume.statistics() else { return Self::blank(1.0) };
        let (thin, steps) = Lattice::of_volume(volume).thinned(96);
        let value = |n| volume.value([0, 1, 2].map(|axis| thin.index(n)[axis] * steps[axis]));
        let values: Vec<_> = (0..thin.len()).into_par_iter().filter_map(value).collect();
        // Bins that hold unequal numbers of whole values would look like a comb.
        let wholes = all.max - all.min + 1.0;
        let is_whole = wholes < 1e4 && values.iter().all(|value| value.fract() == 0.0);
        let bins = if is_whole { wholes / (wholes / BINS as f64).ceil() } else { BINS as f64 };
        let range = [all.min, all.max];
        Self {
            range: describe("range", range),
            ..Self::count(&values, range, (bins as usize).max(2))
        }
    }

    pub fn of_formula(formula: &Formula, lattice: &Lattice, time: f32, levels: &[Level]) -> Self {
        let thin = lattice.thinned(28).0;
        let value = |n| f64::from(formula.value(thin.point(thin.index(n)).map(|x| x as f32), time));
        let values = (0..thin.len()).into_par_iter().map(value);
        let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
        values.sort_unstable_by(f64::total_cmp);
        let Some(last) = values.len().checked_sub(1) else { return Self::blank(1.0) };
        // A pole would squeeze everything else into one bin, so far outliers are left off.
        let [low, high] = [values[last / 100], values[last - last / 100]];
        let reach = if high > low { 2.0 * (high - low) } else { f64::INFINITY };
        let span = [values[0].max(low - reach), values[last].min(high + reach)];
        let levels = levels.iter().map(|level| level.to_f64());
        let span = levels.fold(span, |[low, high], level| [low.min(level), high.max(level)]);
        let range = describe("range roughly", [values[0], values[last]]);
        Self { range, ..Self::count(&values, span, BINS / 2) }
    }

    /// A histogram without counts, which spans a range around the usual level. It leaves out 0,
    /// near which the surface of particles grows without bound.
    pub fn blank(usual: f64) -> Self {
        Self { span: [0.2 * usual, 3.0 * usual], counts: Vec::new(), range: None }
    }

    fn count(values: &[f64], [low, high]: [f64; 2], bins: usize) -> Self {
        let margin = if high > low { 0.0 } else { low.abs().max(1.0) / 2.0 };
        let mut histogram =
            Self { span: [low - margin, high + margin], counts: vec![0; bins], range: None };
        for &value in values {
            let share = histogram.share(value);
            if (0.0..=1.0).contains(&share) {
                histogram.counts[((share * bins as f64) as usize).min(bins - 1)] += 1;
            }
        }
        histogram
    }

    /// Where a value lies, from 0 to 1 within the span. Halving the values keeps their differences
    /// finite.
    pub fn share(&self, value: f64) -> f64 {
        let [low, high] = self.span.map(|end| end / 2.0);
        (value / 2.0 - low) / (high - low)
    }

    /// The value at a share of the span, with no more digits than a pointer can pick.
    pub fn value(&self, share: f64) -> f64 {
        let [low, high] = self.span;
        let value = (low * (1.0 - share) + high * share).clamp(f64::MIN, f64::MAX);
        let place = ((high / 2.0 - low / 2.0) / 200.0).log10().floor();
        let units = (value / 10f64.powf(place)).round();
        let rounded = format!("{units}e{place}").parse().ok();
        rounded.filter(|rounded: &f64| rounded.is_finite()).unwrap_or(value) + 0.0
    }

    /// Two more levels that lie within the surface at `level`.
    pub fn shells(&self, level: f64, inside: Inside) -> [f64; 2] {
        let share = |bin: usize| (bin as f64 + 0.5) / self.counts.len() as f64;
        let mut within: Vec<_> = (self.counts.iter().enumerate())
            .filter(|(bin, _)| (share(*bin) >= self.share(level)) == (inside == Inside::Above))
            .map(|(bin, &count)| (share(bin), f64::from(count)))
            .collect();
        if inside == Inside::Below {
            within.reverse();
        }
        let all: f64 = within.iter().map(|bin| bin.1).sum();
        [(0.5, 1.25), (0.85, 1.5)].map(|(part, factor)| {
            let mut passed = 0.0;
            let bin = within.iter().find(|bin| {
                passed += bin.1;
                passed >= part * all
            });
            bin.map_or(self.value(self.share(level * factor)), |bin| self.value(bin.0))
        })
    }
}

fn describe(verb: &str, range: [f64; 2]) -> Option<String> {
    let [low, high] = range.map(number);
    (low != high).then(|| format!("the samples {verb} from {low} to {high}"))
}
