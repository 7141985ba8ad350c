//! The numbers with which the kernels compare samples with the level, and interpolate.

use super::params::{Inside, Level, StoredSamples};
use crate::{
    Endian, Layout, SampleType,
    base::{
        threshold::scaled,
        volume::{
            Scale,
            load::{Load, with_load},
        },
    },
    engine::{gpu::level::StoredLevel, request::Rules},
};

pub(super) fn level(sample_type: SampleType, level: StoredLevel) -> Level {
    let pivot = match sample_type {
        SampleType::F16 | SampleType::BF16 | SampleType::F32 => {
            (level.pivot.nearest as f32).to_bits().into()
        }
        SampleType::F64 => level.pivot.nearest.to_bits(),
        _ => level.pivot.rank,
    };
    let [low, high] = level.inside.map(|bound| bound.nearest as f32);
    Level { pivot, rest: level.rest, low, high }
}

/// How to decode a volume's samples, and which of them are inside.
pub(super) fn volume_samples(sample_type: SampleType, scale: Scale, rules: Rules) -> StoredSamples {
    let patterns = BitPatterns::new(sample_type, scale);
    let bounds = [0, 1].map(|half| {
        let (starts_inside, change) =
            patterns.change(half, |value| rules.inside.holds(value, rules.level));
        [change, if starts_inside { 0 } else { patterns.top }]
    });
    use SampleType::*;
    StoredSamples {
        inside: patterns.inside(bounds, false),
        flip: if matches!(sample_type, I8 | I16 | I32 | I64) { patterns.top } else { 0 },
        greatest: if sample_type == Bool { 1 } else { u64::MAX },
        size: sample_type.size() as u32,
        is_float: sample_type.is_float().into(),
        is_bfloat: (sample_type == BF16).into(),
        ..StoredSamples::default()
    }
}

/// The samples of a mask that are not zero.
pub(super) fn mask_samples(sample_type: SampleType, scale: Scale) -> StoredSamples {
    let patterns = BitPatterns::new(sample_type, scale);
    let bounds = [0, 1].map(|half| {
        let (starts_above, above) = patterns.change(half, |value| value.to_f64() > 0.0);
        let (starts_below, below) = patterns.change(half, |value| value.to_f64() < 0.0);
        if starts_above || starts_below { [above, below] } else { [0, above.min(below)] }
    });
    StoredSamples { inside: patterns.inside(bounds, true), ..StoredSamples::default() }
}

fn native(sample_type: SampleType) -> Layout {
    Layout::new(sample_type, [1; 3]).endian(Endian::NATIVE)
}

/// The bit patterns of a type. Those with the same top bit, a *half*, are in order.
struct BitPatterns {
    sample_type: SampleType,
    scale: Scale,
    top: u64,
    /// From here on, the lower bits make a NaN.
    numbers: u64,
}

impl BitPatterns {
    fn new(sample_type: SampleType, scale: Scale) -> Self {
        let top = 1 << (8 * sample_type.size() - 1);
        let numbers = match sample_type {
            SampleType::F16 => u64::from(half::f16::INFINITY.to_bits()) + 1,
            SampleType::BF16 => u64::from(half::bf16::INFINITY.to_bits()) + 1,
            SampleType::F32 => u64::from(f32::INFINITY.to_bits()) + 1,
            SampleType::F64 => f64::INFINITY.to_bits() + 1,
            _ => top,
        };
        Self { sample_type, scale, top, numbers }
    }

    /// Whether a test holds at the start of a half, and the lower bits from which on the answer is
    /// the other. It changes at most once.
    fn change(&self, half: u64, test: impl Fn(crate::Level) -> bool) -> (bool, u64) {
        let holds = |rest: u64| test(self.value((half * self.top) | rest));
        let first = holds(0);
        let mut same = 0;
        let mut other = self.numbers;
        while other - same > 1 {
            let middle = same.midpoint(other);
            if holds(middle) == first { same = middle } else { other = middle }
        }
        (first, other)
    }

    fn value(&self, bits: u64) -> crate::Level {
        with_load!(native(self.sample_type), L => scaled(L::from_bits(bits as _), self.scale))
    }

    fn inside(&self, bounds: [[u64; 2]; 2], invert: bool) -> Inside {
        let repeat = u64::MAX / (self.top | (self.top - 1));
        let carrying_from = |bound: u64| (self.top - bound) * repeat;
        Inside {
            first: bounds.map(|bounds| carrying_from(bounds[0])),
            end: bounds.map(|bounds| carrying_from(bounds[1])),
            limit: carrying_from(self.numbers),
            invert: carrying_from(if invert { 0 } else { self.top }),
        }
    }
}
