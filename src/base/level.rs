//! The value at which the surface is drawn.

use std::cmp::Ordering;

use crate::{
    Error,
    base::{names::names, volume::load::Number},
};

/// How far from a whole number a label may be, as resampling and scaled storage leave it.
pub(crate) const LABEL_SLACK: f64 = 1e-3;

/// `None` unless it is nearly a whole number, of a size that a label can have.
#[inline]
pub(crate) fn nearest_label(value: f64) -> Option<f64> {
    let whole = value.round();
    ((value - whole).abs() <= LABEL_SLACK && whole.abs() <= 2f64.powi(64)).then_some(whole)
}

/// The value at which the surface is drawn. Any number converts into one.
///
/// A level is an `f64`, except that it also holds every 64-bit integer exactly, so that it can
/// separate two samples that `f64` cannot tell apart.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Level {
    nearest: f64,
    /// The level minus `nearest`. Zero below 2^52.
    rest: f64,
}

impl Level {
    /// The nearest `f64`.
    pub fn to_f64(self) -> f64 {
        self.nearest
    }

    pub(crate) fn exactly<T: Number>(value: T) -> Self {
        Self { nearest: value.to_f64(), rest: value.lost() }
    }

    /// The [`nearest_label`], with every digit of a 64-bit integer.
    pub(crate) fn label(self) -> Option<i128> {
        nearest_label(self.nearest).map(|label| label as i128 + self.rest as i128)
    }

    /// `self - other`.
    pub(crate) fn minus(self, other: Self) -> f64 {
        (self.nearest - other.nearest) + (self.rest - other.rest)
    }
}

macro_rules! levels {
    ($($number:ty),*) => {$(
        impl From<$number> for Level {
            fn from(value: $number) -> Self {
                Self::exactly(value)
            }
        }
    )*};
}

levels!(u8, i8, u16, i16, u32, i32, u64, i64, f32, f64);

/// Reads a finite decimal number, keeping every digit of a 64-bit integer.
impl std::str::FromStr for Level {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        let Some(nearest) = text.parse::<f64>().ok().filter(|number| number.is_finite()) else {
            return Err(Error::Invalid(format!("'{text}' is not a finite number")));
        };
        let exact_rest = || {
            let (whole, digits) = text.split_once('.').unwrap_or((text, ""));
            let fraction: f64 = format!("0.{digits}").parse().ok()?;
            let whole = whole.parse::<i128>().ok()? - nearest as i128;
            Some(whole as f64 + fraction.copysign(nearest))
        };
        let coarse = (2f64.powi(52)..=2f64.powi(64)).contains(&nearest.abs());
        let rest = (coarse && !text.contains(['e', 'E'])).then(exact_rest).flatten();
        Ok(Self { nearest, rest: rest.unwrap_or(0.0) })
    }
}

/// Writes text that reads back as the same level.
impl std::fmt::Display for Level {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let size = self.nearest.abs();
        if (2f64.powi(52)..=2f64.powi(64)).contains(&size) {
            let rest = self.rest * self.nearest.signum();
            let sign = if self.nearest < 0.0 { "-" } else { "" };
            let fraction = (rest - rest.floor()).to_string();
            write!(f, "{sign}{}{}", size as i128 + rest.floor() as i128, &fraction[1..])
        } else if size == 0.0 || (1e-5..1e16).contains(&size) {
            write!(f, "{}", self.nearest)
        } else {
            write!(f, "{:e}", self.nearest)
        }
    }
}

/// A number where the format is one for people and an `f64` holds the level, and text otherwise.
#[cfg(feature = "serde")]
impl serde::Serialize for Level {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        if to.is_human_readable() && self.rest == 0.0 {
            to.serialize_f64(self.nearest)
        } else {
            to.collect_str(self)
        }
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Level {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        #[derive(serde::Deserialize)]
        #[serde(untagged, expecting = "a level: a number, or its text")]
        enum Written {
            Signed(i64),
            Unsigned(u64),
            Real(f64),
            Text(String),
        }

        let written = if from.is_human_readable() {
            Written::deserialize(from)?
        } else {
            Written::Text(String::deserialize(from)?)
        };
        match written {
            Written::Signed(level) => Ok(level.into()),
            Written::Unsigned(level) => Ok(level.into()),
            Written::Real(level) => Ok(level.into()),
            Written::Text(level) => level.parse().map_err(serde::de::Error::custom),
        }
    }
}

/// Which side of the level is solid. A sample that is not a number is always outside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inside {
    /// `value >= level`.
    Above,
    /// `value < level`.
    Below,
}

names!(Inside, "inside": Above = "above", Below = "below");

impl Inside {
    /// The side of a level that lies away from zero. Zero itself counts as positive.
    pub fn away_from_zero(level: Level) -> Self {
        if level.to_f64() < 0.0 { Self::Below } else { Self::Above }
    }

    /// The colour of a signed lobe on this side, in sRGB. For the command and Python; not part of
    /// the stable interface.
    #[doc(hidden)]
    pub fn lobe_color(self) -> [u8; 3] {
        match self {
            Self::Above => [60, 120, 230],
            Self::Below => [230, 80, 60],
        }
    }

    pub(crate) fn opposite(self) -> Self {
        if self == Self::Above { Self::Below } else { Self::Above }
    }

    /// Whether a value is on this side of the level.
    pub(crate) fn holds(self, value: Level, level: Level) -> bool {
        value
            .partial_cmp(&level)
            .is_some_and(|order| (order == Ordering::Less) == (self == Self::Below))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_level_reads_back_with_every_digit() {
        for text in [
            "0.1",
            "-300",
            "1e-9",
            "1e300",
            "9007199254740993",
            "9007199254740992.5",
            "-9007199254740992.25",
            "18446744073709551615",
            "-9223372036854775807",
        ] {
            assert_eq!(text.parse::<Level>().unwrap().to_string(), text);
        }
        assert_eq!("9007199254740993".parse::<Level>().unwrap(), Level::from((1i64 << 53) + 1));
    }

    #[test]
    fn only_a_finite_number_is_a_level() {
        for text in ["", "nan", "inf", "1e999", "bone"] {
            assert!(text.parse::<Level>().is_err(), "{text}");
        }
    }
}
