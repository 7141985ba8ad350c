//! What stored values stand for: rescales, lookup tables and real-world value maps, and the padding.

use std::{ops::RangeInclusive, sync::Arc};

use super::{
    Doubts,
    attributes::Attributes,
    dataset::Set,
    tags::{self, Tag},
};
use crate::{SampleType, io::volume::Parsed};

/// A table's first value and its number of entries have 16 bits.
const LONGEST_TABLE: usize = 1 << 16;

#[derive(Clone, PartialEq)]
pub enum ValueMap {
    Linear { slope: f64, intercept: f64 },
    Table(Arc<Table>),
}

#[derive(PartialEq)]
pub struct Table {
    /// The stored value that the first entry is for.
    first: f64,
    entries: Vec<f64>,
    /// Whether a stored value beyond the table gets the nearest entry. If not, it has no value.
    clamps: bool,
}

impl Default for ValueMap {
    fn default() -> Self {
        Self::Linear { slope: 1.0, intercept: 0.0 }
    }
}

impl ValueMap {
    /// `None` if these attributes have no map. A real-world map starts from the stored values, and so
    /// takes the place of the modality's. But a file of one frame keeps a rescale that changes its
    /// values, since other programs show those.
    pub fn read(
        attributes: &Attributes<'_, '_>,
        stored: SampleType,
        has_groups: bool,
        doubts: &mut Doubts,
    ) -> Parsed<Option<Self>> {
        let modality = Self::of_modality(attributes, stored, doubts)?;
        let maps = attributes.items(tags::REAL_WORLD_MAPS);
        let Some(first) = maps.first() else { return Ok(modality) };
        let Some(real) = Self::of_real_world(first, stored) else {
            doubts.insert("a real-world value map is incomplete, and is not applied".into());
            return Ok(modality);
        };
        if maps.len() > 1 {
            let count = maps.len();
            doubts.insert(format!("of its {count} real-world value maps, only the first is read"));
        }
        let (map, taken) = match modality {
            Some(modality) if modality.is_near(&real) => return Ok(Some(modality)),
            Some(modality) if modality != Self::default() && !has_groups => (modality, "rescale"),
            Some(modality) if modality != Self::default() => (real, "real-world map"),
            _ => return Ok(Some(real)),
        };
        doubts.insert(format!(
            "its rescale and its real-world value map give different values; the {taken} is applied"
        ));
        Ok(Some(map))
    }

    fn of_modality(
        attributes: &Attributes<'_, '_>,
        stored: SampleType,
        doubts: &mut Doubts,
    ) -> Parsed<Option<Self>> {
        if let Some(item) = attributes.items(tags::MODALITY_LUT).first() {
            match Table::of_modality(item, stored) {
                Some(table) => return Ok(Some(Self::Table(table.into()))),
                None => doubts
                    .insert("the modality's lookup table is damaged, and is not applied".into()),
            };
        }
        let dose = attributes.numbers(tags::DOSE_GRID_SCALING)?;
        let slope = dose.or(attributes.numbers(tags::RESCALE_SLOPE)?);
        let intercept = attributes.numbers(tags::RESCALE_INTERCEPT)?;
        if slope == Some([0.0]) {
            doubts.insert("its rescale has a slope of 0, so 1 is used".into());
        }
        Ok(slope.or(intercept).map(|_| Self::Linear {
            slope: slope.filter(|&slope| slope != [0.0]).map_or(1.0, |[slope]| slope),
            intercept: intercept.map_or(0.0, |[intercept]| intercept),
        }))
    }

    fn of_real_world(item: &Set<'_>, stored: SampleType) -> Option<Self> {
        let number = |tag| item.binary(tag, SampleType::F64).filter(|number| number.is_finite());
        if let Some(slope) = number(tags::REAL_WORLD_SLOPE).filter(|&slope| slope != 0.0) {
            return Some(Self::Linear { slope, intercept: number(tags::REAL_WORLD_INTERCEPT)? });
        }
        let first = item.binary(tags::REAL_WORLD_FIRST_VALUE, short_like(stored))?;
        let entries = item.binaries(tags::REAL_WORLD_LUT_DATA, SampleType::F64);
        let entries = Vec::from_iter(entries.take(LONGEST_TABLE));
        (!entries.is_empty()).then(|| Self::Table(Table { first, entries, clamps: false }.into()))
    }

    /// But for the rounding of a decimal.
    fn is_near(&self, other: &Self) -> bool {
        let near = |a: f64, b: f64| (a - b).abs() <= 1e-5 * a.abs();
        let both = self.linear().zip(other.linear());
        both.is_some_and(|(a, b)| near(a[0], b[0]) && near(a[1], b[1]))
    }

    /// The slope and the intercept.
    pub fn linear(&self) -> Option<[f64; 2]> {
        match *self {
            Self::Linear { slope, intercept } => Some([slope, intercept]),
            Self::Table(_) => None,
        }
    }

    pub fn apply(&self, stored: f64) -> f64 {
        match self {
            Self::Linear { slope, intercept } => stored * slope + intercept,
            Self::Table(table) => table.look_up(stored),
        }
    }

    /// Whether `f32` holds the value of each stored number of 16 bits.
    pub fn fits_f32(&self) -> bool {
        match self {
            Self::Linear { slope, intercept } => {
                slope.fract() == 0.0
                    && intercept.fract() == 0.0
                    && slope.abs() * 65536.0 + intercept.abs() <= 16_777_216.0
            }
            // A modality's entries have 16 bits.
            Self::Table(table) => table.clamps,
        }
    }
}

impl Table {
    /// PS3.3, C.11.1.1.1.
    fn of_modality(item: &Set<'_>, stored: SampleType) -> Option<Self> {
        let count = match item.binary(tags::LUT_DESCRIPTOR, SampleType::U16)? as usize {
            0 => LONGEST_TABLE,
            count => count,
        };
        let first = item.binaries(tags::LUT_DESCRIPTOR, short_like(stored)).nth(1)?;
        // Entries of 8 bits are stored in bytes by some, and in words by others.
        let is_wide = item.bytes(tags::LUT_DATA)?.len() >= 2 * count;
        let has_bytes = item.binaries(tags::LUT_DESCRIPTOR, SampleType::U16).nth(2)? <= 8.0;
        let kind = if has_bytes && !is_wide { SampleType::U8 } else { SampleType::U16 };
        let entries = Vec::from_iter(item.binaries(tags::LUT_DATA, kind).take(count));
        (entries.len() == count).then_some(Self { first, entries, clamps: true })
    }

    fn look_up(&self, stored: f64) -> f64 {
        let index = stored - self.first;
        let nearest = index.clamp(0.0, (self.entries.len() - 1) as f64);
        if self.clamps || nearest == index { self.entries[nearest as usize] } else { f64::NAN }
    }
}

/// The type of an attribute that holds a stored value: it has a sign if the pixels do.
fn short_like(stored: SampleType) -> SampleType {
    use SampleType::{I8, I16, I32, I64, U16};
    if matches!(stored, I8 | I16 | I32 | I64) { I16 } else { U16 }
}

/// The stored values that a file declares to be padding.
pub fn padding(set: &Set<'_>, stored: SampleType) -> Option<RangeInclusive<f64>> {
    let (value, limit, kind): (Tag, Tag, _) = match stored {
        SampleType::F32 => (tags::FLOAT_PADDING, tags::FLOAT_PADDING_LIMIT, stored),
        SampleType::F64 => (tags::DOUBLE_PADDING, tags::DOUBLE_PADDING_LIMIT, stored),
        _ => (tags::PADDING, tags::PADDING_LIMIT, short_like(stored)),
    };
    let value = set.binary(value, kind).filter(|value| !value.is_nan())?;
    let limit = set.binary(limit, kind).unwrap_or(value);
    Some(value.min(limit)..=value.max(limit))
}
