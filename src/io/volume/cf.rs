//! The CF conventions, by which NetCDF and xarray describe a variable in its attributes.
//!
//! Attributes are a JSON object. A number that JSON lacks is the text `NaN`, `Infinity` or `-Infinity`,
//! and a list of one item counts as that item.

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::Value;

use super::{
    description::{Axis, Place, Role, Values},
    units,
};
use crate::{
    SampleType,
    io::{fault::Fault, text::quote},
};

/// Of the values that are declared as missing.
const MOST_MISSING: usize = 16;
/// Of the coordinates that are read for one axis.
pub const MOST_COORDINATES: u64 = 1 << 24;

/// `None` unless all are numbers.
pub fn numbers(attribute: &Value) -> Option<Vec<f64>> {
    let number = |item: &Value| match item {
        Value::Bool(flag) => Some(f64::from(*flag)),
        // In Zarr 3, xarray writes a float's bytes in base64.
        Value::String(text) => text
            .trim()
            .parse()
            .ok()
            .or_else(|| Some(f64::from_le_bytes(STANDARD.decode(text).ok()?.try_into().ok()?))),
        _ => item.as_f64(),
    };
    match attribute {
        Value::Array(items) => items.iter().map(number).collect(),
        _ => Some(vec![number(attribute)?]),
    }
}

pub fn text(attribute: &Value) -> Option<&str> {
    attribute.as_str().or(attribute[0].as_str()).map(str::trim)
}

/// The type of the samples: `_Unsigned` says that they have another sign than the one they are stored with.
pub fn sample_type(attributes: &Value, stored: SampleType) -> SampleType {
    use SampleType::*;
    let flag = &attributes["_Unsigned"];
    let wanted = text(flag).and_then(|flag| flag.to_lowercase().parse().ok()).or(flag.as_bool());
    let pairs = [(I8, U8), (I16, U16), (I32, U32), (I64, U64)];
    match pairs.into_iter().find(|pair| stored == pair.0 || stored == pair.1).zip(wanted) {
        Some(((_, unsigned), true)) => unsigned,
        Some(((signed, _), false)) => signed,
        None => stored,
    }
}

/// The scale and the missing values of a variable whose type is what [`sample_type`] gives.
pub fn values(attributes: &Value, sample_type: SampleType, warnings: &mut Vec<String>) -> Values {
    let mut list = |key: &str, counts: std::ops::RangeInclusive<usize>| {
        let attribute = attributes.get(key).filter(|attribute| !attribute.is_null())?;
        let found = numbers(attribute).filter(|all| counts.contains(&all.len()));
        if found.is_none() {
            warnings.push(format!("the attribute {key} is not understood, and is ignored"));
        }
        found
    };
    let [slope, intercept, least, greatest] =
        ["scale_factor", "add_offset", "valid_min", "valid_max"]
            .map(|key| list(key, 1..=1).map(|all| all[0]));
    let range = list("valid_range", 2..=2);
    let missing = ["_FillValue", "missing_value", "nodata"].map(|key| list(key, 1..=MOST_MISSING));

    // With `_Unsigned`, these are written with the stored sign.
    let count = 2f64.powi(8 * sample_type.size() as i32);
    let changes_sign = attributes.get("_Unsigned").is_some() && !sample_type.is_float();
    let is_unsigned = sample_type.to_string().starts_with('u');
    let own = |value: f64| match is_unsigned {
        true if changes_sign && value < 0.0 => value + count,
        false if changes_sign && value >= count / 2.0 => value - count,
        _ => value,
    };
    let mut values = Values::scaled(slope.unwrap_or(1.0), intercept.unwrap_or(0.0));
    values.missing.extend(missing.into_iter().flatten().flatten().map(own));
    let ends = range.map_or([least, greatest], |range| [Some(range[0]), Some(range[1])]);
    let [least, greatest] = ends.map(|end| end.map(own));
    let valid = least.unwrap_or(f64::NEG_INFINITY)..=greatest.unwrap_or(f64::INFINITY);
    if (values.slope, values.intercept) == (1.0, 0.0) && !valid.is_empty() {
        values.valid = valid;
    } else if valid != values.valid {
        // Many files give it for the scaled values, against the conventions.
        warnings.push("the valid range is not applied to the values".into());
    }
    values
}

/// Whether the coordinates of an axis could be of use, and are few enough to read.
pub fn wants_coordinates(size: u64) -> bool {
    (1..=MOST_COORDINATES).contains(&size)
}

/// An axis with its coordinate variable: that one's attributes, and its numbers as they are stored, if it
/// has any. Without such a variable, the attributes are null.
pub fn axis(name: &str, size: u64, attributes: &Value, coordinates: Option<Vec<f64>>) -> Axis {
    let mut axis = Axis::named(size, name);
    let attribute = |key: &str| text(&attributes[key]).unwrap_or_default().to_lowercase();
    let unit = attribute("units");
    let compass = unit.strip_prefix("degree").map(|rest| rest.trim_start_matches(['s', '_']));
    let standard = attribute("standard_name");
    axis.role = match (&*attribute("axis"), compass) {
        ("x", _) | (_, Some("east" | "e")) => Role::X,
        ("y", _) | (_, Some("north" | "n")) => Role::Y,
        ("z", _) => Role::Z,
        ("t", _) => Role::Time,
        _ if unit.contains(" since ") => Role::Time,
        _ if matches!(&*attribute("positive"), "up" | "down") => Role::Z,
        _ if axis.role != Role::Unknown => axis.role,
        _ if matches!(&*unit, "pa" | "hpa" | "mbar" | "millibar" | "millibars" | "dbar") => Role::Z,
        _ => match Axis::named(size, &standard).role {
            Role::Unknown if units::is_length(&unit) => Role::Space,
            role => role,
        },
    };
    if let Some(mut coordinates) = coordinates {
        let Values { slope, intercept, .. } = values(attributes, SampleType::F64, &mut Vec::new());
        coordinates.iter_mut().for_each(|at| *at = *at * slope + intercept);
        axis.place = Place::Coordinates(coordinates);
        axis.unit = match compass {
            Some(_) => Some("degree".into()),
            None => text(&attributes["units"]).and_then(units::symbol),
        };
    }
    axis
}

/// An axis that has a coordinate variable. `numbers` reads that, and gives `None` if it holds names.
pub fn axis_of_variable(
    name: &str,
    size: u64,
    attributes: &Value,
    numbers: &dyn Fn() -> Result<Option<Vec<f64>>, Fault>,
    warnings: &mut Vec<String>,
) -> Axis {
    let bare = axis(name, size, attributes, None);
    if bare.role == Role::Time {
        return bare;
    }
    let why = match numbers() {
        Ok(Some(numbers)) if numbers.len() as u64 == size => {
            return axis(name, size, attributes, Some(numbers));
        }
        Ok(None) if bare.role == Role::Unknown => return Axis { role: Role::Channel, ..bare },
        Ok(None) => return bare,
        Ok(Some(numbers)) => format!("there are {} for {size} samples", numbers.len()),
        Err(fault) => fault.into_reason(),
    };
    warnings.push(format!(
        "the coordinates of the axis {} are not used: {why}",
        quote(name.as_bytes())
    ));
    bare
}

/// Warns of what places a variable in a way that is not followed. `rank_of` gives the number of axes of
/// another variable, and `variables` are the attributes of those that hold the coordinates of its `axes`.
pub fn check_placement<'a>(
    attributes: &Value,
    axes: &[Axis],
    variables: impl IntoIterator<Item = &'a Value>,
    rank_of: impl Fn(&str) -> Option<usize>,
    warnings: &mut Vec<String>,
) {
    let auxiliary = text(&attributes["coordinates"]).unwrap_or_default().split_whitespace();
    let is_unplaced = |axis: &Axis| {
        axis.place == Place::Unknown && (axis.role.is_spatial() || axis.role == Role::Unknown)
    };
    let why_unused = |name: &str| match rank_of(name)? {
        2.. => Some("varies along several axes"),
        1 if Axis::named(1, name).role.is_spatial()
            && axes.iter().any(is_unplaced)
            && axes.iter().all(|axis| axis.name != name) =>
        {
            Some("is not named after its axis")
        }
        _ => None,
    };
    if let Some((name, why)) = auxiliary.take(64).find_map(|name| Some((name, why_unused(name)?))) {
        let name = quote(name.as_bytes());
        warnings.push(format!("the coordinate {name} {why}, and is not used to place the samples"));
    }
    if variables.into_iter().any(|variable| variable.get("formula_terms").is_some()) {
        warnings.push("the formula of the vertical coordinate is not applied".into());
    }
}
