//! What the classic formats and HDF5 share: a list of variables to choose from, their attributes as
//! JSON, and NetCDF's default for a missing value.

use std::path::Path;

use serde_json::{Map, Value};

use crate::{
    Endian, SampleType,
    io::{
        fault::Fault,
        scalar::load,
        text::{quote, to_string},
        volume::{
            OpenedFile, ReadOptions, Series, cf,
            description::{Description, Values},
            limits::MOST_AXES,
            series::SeriesChoice,
        },
    },
};

/// Of one attribute. A longer one says nothing of geometry, and is kept as an empty list.
pub const MOST_VALUES: u64 = 256;
/// Of the variables whose attributes are searched for the names of others.
const MOST_SEARCHED: usize = 64;

/// A variable or a data set, as it is offered as a series.
pub struct Listed {
    pub name: String,
    /// The slowest first.
    pub shape: Vec<u64>,
    /// The type of its numbers, or else what it holds.
    pub content: Result<SampleType, String>,
    /// Whether it is known to serve another, as a coarser level does.
    pub is_secondary: bool,
}

impl Listed {
    /// Fails unless it can be a volume.
    pub fn sample_type(&self) -> Result<SampleType, Fault> {
        let name = quote(self.name.as_bytes());
        match (&self.content, self.shape.len()) {
            (Err(what), _) => Err(format!("{name} holds {what}, and is no volume").into()),
            (_, ..2) => Err(format!("{name} has fewer than two axes, and is no volume").into()),
            (Ok(sample_type), ..=MOST_AXES) => Ok(*sample_type),
            _ => Err(format!("{name} is past the limit of {MOST_AXES} axes").into()),
        }
    }

    fn about(&self) -> String {
        let sides = Vec::from_iter(self.shape.iter().rev().map(u64::to_string)).join(" x ");
        match &self.content {
            Ok(sample_type) if sides.is_empty() => format!("one {sample_type}"),
            Ok(sample_type) => format!("{sides} samples of {sample_type}"),
            Err(what) => what.clone(),
        }
    }
}

/// The only variable with three axes of several samples, or else the only one with two. Those that
/// others name as their coordinates or their bounds do not count.
pub fn usual(listed: &[Listed], attributes_of: &dyn Fn(usize) -> Value) -> Option<usize> {
    let is_main = |&n: &usize| listed[n].content.is_ok() && !listed[n].is_secondary;
    let mut candidates = Vec::from_iter((0..listed.len()).filter(is_main));
    let rank = |n: usize| listed[n].shape.iter().filter(|&&side| side > 1).count();
    let is_array = |&n: &usize| listed[n].shape.len() >= 2;
    if candidates.len() <= MOST_SEARCHED && candidates.iter().filter(|n| is_array(n)).count() > 1 {
        for attributes in Vec::from_iter(candidates.iter().map(|&n| attributes_of(n))) {
            let keys = ["coordinates", "bounds", "climatology", "ancillary_variables"];
            let lists = keys.iter().filter_map(|&key| cf::text(&attributes[key]));
            for name in lists.flat_map(str::split_whitespace).take(MOST_SEARCHED) {
                candidates.retain(|&n| listed[n].name.rsplit('/').next() != Some(name));
            }
        }
    }
    candidates.retain(is_array);
    let highest = candidates.iter().map(|&n| rank(n).min(3)).max()?;
    candidates.retain(|&n| rank(n) >= highest);
    (candidates.len() == 1).then(|| candidates[0])
}

/// The number of the variable that the options ask for, and the list for the user.
pub fn choose(
    path: &Path,
    listed: &[Listed],
    usual: Option<usize>,
    options: &ReadOptions,
) -> Result<(usize, Vec<Series>), Fault> {
    let wanted = options.series.as_deref().map(|name| name.trim_start_matches('/'));
    // Coordinates and the like are left out, unless they are asked for.
    let is_shown = |&n: &usize| {
        listed[n].shape.len() >= 2 || Some(&*listed[n].name) == wanted || Some(n) == usual
    };
    let shown = Vec::from_iter((0..listed.len()).filter(is_shown));
    if shown.is_empty() {
        return Err("it holds no array with two axes or more".into());
    }
    let mut choice = SeriesChoice::default();
    for one in shown.iter().map(|&n| &listed[n]) {
        let last_part = one.name.rsplit('/').next().unwrap_or_default();
        choice.add(&one.name, one.about(), &[last_part]);
    }
    // A name is shown without its odd characters, so the exact one is looked for here.
    let place_of = |n: usize| shown.iter().position(|&own| own == n);
    let named = (0..listed.len()).filter(|&n| Some(&*listed[n].name) == wanted);
    // In NetCDF-4, a dimension without coordinates is a data set too, and a variable may share its name.
    let exact = named.max_by_key(|&n| listed[n].shape.len()).and_then(place_of);
    let (chosen, series) = match exact {
        Some(_) => choice.choose(path, &ReadOptions::new(), exact)?,
        None => choice.choose(path, options, usual.and_then(place_of))?,
    };
    Ok((shown[chosen], series))
}

/// Text ends at its first zero.
pub fn attribute_text(bytes: &[u8]) -> String {
    to_string(bytes.split(|&byte| byte == 0).next().unwrap_or_default())
}

/// A list of numbers, in the form that `cf` takes.
pub fn attribute_of_numbers(bytes: &[u8], kind: SampleType, endian: Endian) -> Value {
    let number = |one: &[u8]| match load(kind, endian, one) {
        finite if finite.is_finite() => Value::from(finite),
        other => other.to_string().into(),
    };
    bytes.chunks_exact(kind.size()).map(number).collect()
}

/// The attributes of a variable, with those of the groups around it that it does not have itself.
pub fn merged(innermost_first: &[&Value]) -> Value {
    let all = innermost_first.iter().rev().filter_map(|attributes| attributes.as_object());
    Map::from_iter(all.flatten().map(|(key, value)| (key.clone(), value.clone()))).into()
}

/// The number of values in a variable that is to be read whole.
pub fn checked_count(shape: &[u64]) -> Result<u64, Fault> {
    match shape.iter().fold(1, |all: u64, &side| all.saturating_mul(side)) {
        count if cf::wants_coordinates(count) => Ok(count),
        _ => Err("there are none, or too many".into()),
    }
}

/// What NetCDF leaves in a sample that is masked or was never written, unless the variable names a
/// value of its own. Any byte may be data.
fn default_fill(sample_type: SampleType) -> Option<f64> {
    Some(match sample_type {
        SampleType::I16 => (i16::MIN + 1).into(),
        SampleType::U16 => u16::MAX.into(),
        SampleType::I32 => (i32::MIN + 1).into(),
        SampleType::U32 => u32::MAX.into(),
        SampleType::I64 => (i64::MIN + 2) as f64,
        SampleType::U64 => (u64::MAX - 1) as f64,
        SampleType::F32 | SampleType::F64 => 1.875 * 2f64.powi(122),
        _ => return None,
    })
}

/// Reads the default fill value as missing. A whole number could also be data, so finding one gives a
/// warning.
pub fn open_with_default_fill(
    description: Description,
    attributes: &Value,
    open: &dyn Fn(Description) -> Result<OpenedFile, Fault>,
) -> Result<OpenedFile, Fault> {
    let is_own = ["_FillValue", "_Unsigned"].iter().any(|&key| attributes.get(key).is_some());
    let Some(fill) = default_fill(description.sample_type).filter(|_| !is_own) else {
        return open(description);
    };
    let mut masked = description.clone();
    masked.values.missing.push(fill);
    let mut opened = open(masked)?;
    let (stored, values) = (description.sample_type, &description.values);
    if stored.is_float() || !values.missing.is_empty() || values.valid != Values::default().valid {
        return Ok(opened);
    }
    if opened.file.volume.sample_type() == stored {
        // None is missing, so the samples can be mapped.
        return open(description);
    }
    opened.file.warnings.push(format!(
        "samples of {fill} are read as missing, since that is NetCDF's default fill value"
    ));
    Ok(opened)
}
