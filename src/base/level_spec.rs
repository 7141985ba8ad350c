//! A level as a user gives it.

use crate::{Error, Histogram, Level};

/// A level that may depend on the samples, parsed from text such as `300` or `3sigma`.
///
/// ```
/// use quickmarch::{LevelSpec, Volume};
///
/// let volume = Volume::new(&[1u8, 1, 5, 5], [4, 1, 1])?;
/// let spec: LevelSpec = "0.5sigma".parse()?;
/// assert_eq!(spec.level(volume.histogram().as_ref()), Some(4.into()));
/// # Ok::<(), quickmarch::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum LevelSpec {
    /// This very level.
    Value(Level),
    /// The mean of the finite samples, plus so many of their standard deviations.
    Sigma(f64),
}

impl LevelSpec {
    /// The level for a volume with this histogram. `None` if that is needed, and there is none.
    pub fn level(self, histogram: Option<&Histogram>) -> Option<Level> {
        match self {
            Self::Value(level) => Some(level),
            Self::Sigma(deviations) => Some(histogram?.sigma_level(deviations).into()),
        }
    }
}

impl From<Level> for LevelSpec {
    fn from(level: Level) -> Self {
        Self::Value(level)
    }
}

impl std::str::FromStr for LevelSpec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let lower = text.trim().to_lowercase();
        let Some(number) = lower.strip_suffix("sigma").or(lower.strip_suffix('σ')) else {
            return text.parse().map(Self::Value);
        };
        let deviations = number.trim().parse().ok().filter(|number: &f64| number.is_finite());
        deviations.map(Self::Sigma).ok_or_else(|| {
            Error::Invalid(format!("'{text}' is not a number of deviations, such as 3sigma"))
        })
    }
}
