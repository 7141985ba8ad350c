//! Tells by its values whether a volume is a mask, holds probabilities, or is neither.

use std::ops::RangeInclusive;

use crate::base::level::nearest_label;

/// Cubic interpolation overshoots 0 and 1.
const PROBABILITIES: RangeInclusive<f64> = -0.25..=1.25;

/// What the values so far have been, apart from 0.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Survey {
    #[default]
    Empty,
    /// All have this whole value.
    Mask(f64),
    Probabilities,
    Other,
}

impl Survey {
    /// Takes in a value, and tells whether its samples belong to the segment.
    pub fn add(&mut self, value: f64) -> bool {
        let whole = nearest_label(value);
        let is_probability = PROBABILITIES.contains(&value);
        *self = match (*self, whole) {
            (_, Some(0.0)) => return false,
            (Self::Empty, Some(whole)) => Self::Mask(whole),
            (Self::Mask(own), Some(whole)) if own == whole => *self,
            (Self::Empty | Self::Mask(1.0) | Self::Probabilities, _) if is_probability => {
                Self::Probabilities
            }
            _ => Self::Other,
        };
        whole.is_some() || value > 0.5
    }
}
