//! A level, as the shaders compare and interpolate with it; see `kernels/glsl/rank.glsl`.

use super::parameters::{Job, Wide, wide};
use crate::{
    Inside, Layout, SampleType,
    base::{
        threshold::{Span, Threshold},
        volume::{
            Scale,
            load::{Load, Number, with_load},
        },
    },
    engine::request::Rules,
};

impl Job {
    pub(super) fn with_level(self, sample_type: SampleType, scale: Scale, rules: Rules) -> Self {
        fn of<T: Number>(job: Job, scale: Scale, rules: Rules) -> Job {
            let Threshold { inside, pivot, rest } =
                Threshold::<T>::new(rules.level, rules.inside, scale);
            let rest = match size_of::<T::Real>() {
                4 => (rest.to_f64() as f32).to_bits().into(),
                _ => rest.to_f64().to_bits(),
            };
            Job { inside: [ranks(inside); 2], pivot: wide(pivot.rank()), rest: wide(rest), ..job }
        }
        with_load!(Layout::new(sample_type, [1; 3]), L => of::<<L as Load>::Value>(self, scale, rules))
    }
}

/// The samples of a mask that are below zero, and those above it.
pub(super) fn not_zero(sample_type: SampleType, scale: Scale) -> [[Wide; 2]; 2] {
    let sides = [(0.0, Inside::Below), (f64::from_bits(1), Inside::Above)];
    with_load!(Layout::new(sample_type, [1; 3]), L => sides.map(|(level, side)| {
        ranks(Span::<<L as Load>::Value>::inside(level.into(), side, scale))
    }))
}

fn ranks<T: Number>(span: Span<T>) -> [Wide; 2] {
    [span.low, span.high].map(|value| wide(value.rank()))
}

/// What tells a shader the type of the samples.
pub(super) fn defines(sample_type: SampleType) -> String {
    use SampleType::*;
    let kind = match sample_type {
        Bool => "BOOLEAN",
        U8 | U16 | U32 | U64 => "UNSIGNED",
        I8 | I16 | I32 | I64 => "SIGNED",
        F16 | F32 | F64 => "FLOATING",
    };
    format!("VOLUME,{kind},SIZE {}", sample_type.size())
}
