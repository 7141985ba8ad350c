//! The numbers with which the shaders compare samples with the level, and interpolate; see
//! `kernels/glsl/rank.glsl`.

use super::params::{Params, Wide, wide};
use crate::{
    Inside, Layout, SampleType,
    base::{
        threshold::Span,
        volume::{
            Scale,
            load::{Load, Number, with_load},
        },
    },
    engine::gpu::level::StoredLevel,
};

impl Params {
    pub(super) fn with_level(self, level: StoredLevel) -> Self {
        let rest = match level.is_single {
            true => (level.rest as f32).to_bits().into(),
            false => level.rest.to_bits(),
        };
        let inside = level.inside.map(|bound| wide(bound.rank));
        Self { inside: [inside; 2], pivot: wide(level.pivot.rank), rest: wide(rest), ..self }
    }

    /// For a shader that is not compiled for one type; see `kernels/glsl/untyped.glsl`.
    pub(super) fn with_type(self, sample_type: SampleType, level: StoredLevel) -> Self {
        use SampleType::*;
        let fraction_bits = match sample_type {
            Bool | U8 | U16 | U32 | U64 | I8 | I16 | I32 | I64 => 0,
            BF16 => 7,
            F16 => 10,
            F32 => 23,
            F64 => 52,
        };
        let pivot =
            if fraction_bits == 0 { level.pivot.rank } else { level.pivot.nearest.to_bits() };
        Self {
            pivot: wide(pivot),
            rest: wide(level.rest.to_bits()),
            sample_bits: 8 * sample_type.size() as u32,
            fraction_bits,
            is_signed: matches!(sample_type, I8 | I16 | I32 | I64).into(),
            is_boolean: (sample_type == Bool).into(),
            ..self
        }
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
        BF16 => "FLOATING,BFLOAT",
    };
    format!("VOLUME,{kind},SIZE {}", sample_type.size())
}
