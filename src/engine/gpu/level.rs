//! A level in the units of the stored samples, as plain numbers that a GPU can be given.

use crate::{
    Layout, SampleType,
    base::{
        threshold::Threshold,
        volume::{
            Scale,
            load::{Load, Number, with_load},
        },
    },
    engine::request::Rules,
};

/// A [`Threshold`] without its type.
#[derive(Clone, Copy)]
pub(super) struct StoredLevel {
    /// The lowest and the highest sample that is inside.
    pub inside: [StoredValue; 2],
    pub pivot: StoredValue,
    pub rest: f64,
    /// Whether samples are interpolated in `f32`, and not in `f64`.
    #[cfg_attr(not(feature = "gl"), expect(dead_code))]
    pub is_single: bool,
}

/// A sample, in the two forms in which GPUs compare it.
#[derive(Clone, Copy)]
pub(super) struct StoredValue {
    /// See [`Number::rank`].
    pub rank: u64,
    pub nearest: f64,
}

impl StoredLevel {
    pub fn new(sample_type: SampleType, scale: Scale, rules: Rules) -> Self {
        with_load!(Layout::new(sample_type, [1; 3]), L => Self::of::<<L as Load>::Value>(scale, rules))
    }

    fn of<T: Number>(scale: Scale, rules: Rules) -> Self {
        let Threshold { inside, pivot, rest } =
            Threshold::<T>::new(rules.level, rules.inside, scale);
        let value = |sample: T| StoredValue { rank: sample.rank(), nearest: sample.to_f64() };
        Self {
            inside: [inside.low, inside.high].map(value),
            pivot: value(pivot),
            rest: rest.to_f64(),
            is_single: size_of::<T::Real>() == 4,
        }
    }
}
