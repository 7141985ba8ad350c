//! The level for a volume that was given none: Otsu's threshold of what was measured.

use super::histogram::{Histogram, otsu_split};

/// A level that a [`Histogram`] suggests, and what there is to say about it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DefaultLevel {
    /// Otsu's threshold of the samples that are not padding.
    pub level: f64,
    /// The commonest value that was left out as padding, if any was.
    pub padding: Option<f64>,
    /// Set if the level lies in the noise, as it does for a small particle in a cryo-EM map. It is
    /// the level at which hardly any noise is left.
    pub above_noise: Option<f64>,
}

/// A bin that holds a sample.
#[derive(Clone, Copy)]
struct Bin {
    number: f64,
    /// Scaled.
    value: f64,
    count: f64,
}

/// No matter is below -1,024 Hounsfield units, and noise does not reach this.
const BELOW_AIR: f64 = -1200.0;
const AIR: std::ops::RangeInclusive<f64> = -1100.0..=-900.0;
/// What scanners and converters pad with.
const USUAL_PADDING: [f64; 9] =
    [-1500.0, -2000.0, -2048.0, -3000.0, -3024.0, -8192.0, -9999.0, -32767.0, -32768.0];

impl Histogram {
    /// The level that the command and Python take if they are given none. `None` unless there are
    /// two different samples.
    ///
    /// It is [`otsu_level`](Self::otsu_level) without the padding. That is the values that were
    /// [declared](super::Volume::with_padding) so, and those far below air with which a CT fills the
    /// corners of its slices.
    pub fn default_level(&self) -> Option<DefaultLevel> {
        let all = self.filled_bins();
        let (mut padding, rest): (Vec<Bin>, Vec<Bin>) =
            all.iter().partition(|bin| self.is_declared_padding(bin.number));
        let (low, high): (Vec<Bin>, Vec<Bin>) = rest.iter().partition(|bin| bin.value < BELOW_AIR);
        let mut measured = &rest;
        if is_ct_padding(&low, &high, self.bin_width()) {
            padding.extend(low);
            measured = &high;
        }
        if measured.len() < 2 {
            padding.clear();
            measured = &all;
        }
        let counts = Vec::from_iter(measured.iter().map(|bin| (bin.number, bin.count)));
        let level = self.value(otsu_split(&counts)?);
        let noise = Noise::of(measured).filter(|noise| noise.holds(level));
        Some(DefaultLevel {
            level,
            padding: commonest(&padding).map(|bin| bin.value),
            above_noise: noise.map(|noise| noise.middle + 5.0 * noise.deviation),
        })
    }

    /// The default levels where the inside is [signed](crate::Job::signed): Otsu's threshold of the
    /// samples' distances from zero, to four digits, and its opposite, as far as there are samples beyond each.
    pub fn signed_levels(&self) -> Vec<f64> {
        let mut bins = self.filled_bins();
        bins.retain(|bin| !self.is_declared_padding(bin.number));
        let furthest = bins.iter().fold(0.0, |most, bin| bin.value.abs().max(most));
        let mut sizes =
            Vec::from_iter(bins.iter().map(|bin| (bin.value.abs() / furthest, bin.count)));
        sizes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let merged = |same: &[(f64, f64)]| (same[0].0, same.iter().map(|size| size.1).sum());
        let sizes = Vec::from_iter(sizes.chunk_by(|a, b| a.0 == b.0).map(merged));
        let levels = otsu_split(&sizes).into_iter().flat_map(|share| [share, -share]);
        let levels = levels.map(|share| rounded(share * furthest, 4));
        levels.filter(|level| bins.iter().any(|bin| bin.value / level > 1.0)).collect()
    }

    fn filled_bins(&self) -> Vec<Bin> {
        let bin = |(number, count)| Bin { number, value: self.value(number), count };
        self.filled().into_iter().map(bin).collect()
    }
}

impl DefaultLevel {
    /// For the command and Python; not part of the stable interface. `option` sets a level.
    #[doc(hidden)]
    pub fn warning(&self, option: &str) -> Option<String> {
        let short = |value| crate::Level::from(rounded(value, 3));
        let level = short(self.level);
        let better = short(self.above_noise?);
        Some(format!(
            "Otsu's level, {level}, lies in the noise, which ends near {better}; give {option} \
             that, or a number of deviations above the mean, as in 5sigma"
        ))
    }
}

/// To so many significant digits.
fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.0$e}", digits - 1).parse().unwrap_or(value)
}

fn total<'a>(bins: impl IntoIterator<Item = &'a Bin>) -> f64 {
    bins.into_iter().map(|bin| bin.count).sum()
}

fn commonest(bins: &[Bin]) -> Option<Bin> {
    bins.iter().copied().max_by(|a, b| a.count.total_cmp(&b.count))
}

/// Whether the samples that are far below air are padding, and not the low end of other data.
fn is_ct_padding(low: &[Bin], high: &[Bin], bin_width: f64) -> bool {
    let is_near = |a: f64, b: f64| (a - b).abs() <= bin_width.max(1.0);
    let common = (total(low) + total(high)) / 1000.0;
    let spikes = Vec::from_iter(low.iter().filter(|bin| bin.count >= common));
    if !(1..=3).contains(&spikes.len()) || high.len() < 2 {
        return false;
    }
    // Resampling leaves some samples between the padding and the air.
    let between = total(low) - total(spikes.iter().copied());
    let air = total(high.iter().filter(|bin| AIR.contains(&bin.value)));
    if air >= total(high) / 50.0 && between <= air.min(total(low) / 2.0) {
        return true;
    }
    // The field of view holds no air, or the samples are not in Hounsfield units. Signed data that is
    // clipped has the opposite value too, and is as dense below zero as above.
    let is_usual = |bin: &&Bin| USUAL_PADDING.iter().any(|&usual| is_near(bin.value, usual));
    let has_opposite = |spike: &&Bin| {
        high.iter().any(|bin| is_near(bin.value, -spike.value) && bin.count >= spike.count)
    };
    between == 0.0 && spikes.iter().all(is_usual) && !spikes.iter().any(has_opposite)
}

/// A peak of normally distributed samples.
struct Noise {
    middle: f64,
    deviation: f64,
}

/// The shares of a normal distribution that lie below 1, 2 and 3 deviations under its middle.
const TAILS: [f64; 3] = [0.158_66, 0.022_75, 0.001_35];

impl Noise {
    /// `None` unless most of the samples are such a peak. What is imaged lies above it, so its lower
    /// side tells its width.
    fn of(bins: &[Bin]) -> Option<Self> {
        let mut bins = bins.to_vec();
        bins.sort_by(|a, b| a.value.total_cmp(&b.value));
        // A mask has set all that lies outside it to one value.
        let masked = commonest(&bins).filter(|bin| bin.count > total(&bins) / 10.0);
        bins.retain(|bin| masked.is_none_or(|masked| masked.number != bin.number));
        let all = total(&bins);
        if all < 2000.0 || bins.len() < 16 {
            return None;
        }
        let quantile = |share: f64| {
            let mut passed = 0.0;
            let is_past = |bin: &&Bin| {
                passed += bin.count;
                passed >= share * all
            };
            bins.iter().find(is_past).map_or(f64::NAN, |bin| bin.value)
        };
        let middle = quantile(0.5);
        let [one, two, three] = TAILS.map(|share| middle - quantile(share));
        let upper = quantile(1.0 - TAILS[2]) - middle;
        // A mask with a soft edge makes the peak sharper than a normal one.
        let is_normal = (1.85..3.2).contains(&(two / one))
            && (1.3..1.8).contains(&(three / two))
            && upper >= 0.9 * three;
        // A smooth function can have such a peak too, but has no long tail.
        let has_tail = quantile(1.0) - middle > 4.0 / 3.0 * three;
        let is_masked_to_middle = masked.is_none_or(|bin| (bin.value - middle).abs() < one);
        (is_normal && has_tail && is_masked_to_middle)
            .then_some(Self { middle, deviation: three / 3.0 })
    }

    fn holds(&self, level: f64) -> bool {
        (-1.0..1.75).contains(&((level - self.middle) / self.deviation))
    }
}
