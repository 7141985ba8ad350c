//! MINC, the medical images of the Montreal Neurological Institute. Version 1 is classic NetCDF, and
//! version 2 is HDF5.

use serde_json::Value;

use crate::{
    Anatomy, SampleType,
    io::volume::{
        cf,
        description::{Axis, Description, Role, Values},
        units,
    },
};

const DIMENSIONS: [&str; 3] = ["xspace", "yspace", "zspace"];

/// Whether these are the attributes of an image of version 1.
pub fn is_image(attributes: &Value) -> bool {
    cf::text(&attributes["varid"]) == Some("MINC standard variable")
        || attributes.get("signtype").is_some()
}

/// In version 1, bytes are unsigned and other numbers signed, unless an attribute says otherwise.
pub fn sample_type(attributes: &Value, stored: SampleType) -> SampleType {
    let is_unsigned =
        cf::text(&attributes["signtype"]).map_or(stored.size() == 1, |sign| sign == "unsigned");
    cf::sample_type(&serde_json::json!({ "_Unsigned": is_unsigned }), stored)
}

/// `shape` and `names` are the slowest first. `attributes_of` gives those of a dimension.
pub fn place(
    description: &mut Description,
    shape: &[u64],
    names: &[&str],
    attributes_of: &dyn Fn(&str) -> Value,
) {
    description.format = "minc";
    description.anatomy = Anatomy::Ras;
    description.units = Some("mm".into());
    for (&size, &name) in shape.iter().zip(names).rev() {
        let Some(world_axis) = DIMENSIONS.iter().position(|&own| own == name) else {
            description
                .axes
                .push(Axis::new(size, if name == "time" { Role::Time } else { Role::Channel }));
            continue;
        };
        let attributes = attributes_of(name);
        let number = |key: &str| cf::numbers(&attributes[key])?.first().copied();
        let cosines =
            cf::numbers(&attributes["direction_cosines"]).and_then(|all| all.try_into().ok());
        let direction: [f64; 3] = cosines.unwrap_or([0, 1, 2].map(|n| f64::from(n == world_axis)));
        for (at, part) in description.origin.iter_mut().zip(direction) {
            *at += part * number("start").unwrap_or(0.0);
        }
        description
            .axes
            .push(Axis::along(size, direction.map(|part| part * number("step").unwrap_or(1.0))));
        if let Some(unit) = cf::text(&attributes["units"]).and_then(units::symbol) {
            description.units = Some(unit);
        }
        if cf::text(&attributes["spacing"]) == Some("irregular") {
            description.warnings.push(format!("the irregular spacing of {name} is not applied"));
        }
    }
}

/// Whole numbers span their valid range from `image-min` to `image-max`, which `numbers_of` reads.
pub fn scale(
    description: &mut Description,
    attributes: &Value,
    numbers_of: &dyn Fn(&str) -> Option<Vec<f64>>,
) {
    let kind = description.sample_type;
    if kind.is_float() {
        return;
    }
    let Some((lows, highs)) = numbers_of("image-min").zip(numbers_of("image-max")) else {
        let warning = "the range of its real values is not found, so the stored numbers are used";
        return description.warnings.push(warning.into());
    };
    if [&lows, &highs].iter().any(|ends| ends.iter().any(|&end| end != ends[0])) {
        description.warnings.push(
            "each slice has a scale of its own, which is not applied, so the surface may have steps; \
             convert the file to floats"
                .into(),
        );
        return;
    }
    let count = 2f64.powi(8 * kind.size() as i32);
    let first = if is_signed(kind) { -count / 2.0 } else { 0.0 };
    let [least, greatest] = match cf::numbers(&attributes["valid_range"]).as_deref() {
        Some(&[one, other]) => [one.min(other), one.max(other)],
        _ => [("valid_min", first), ("valid_max", first + count - 1.0)].map(|(key, usual)| {
            cf::numbers(&attributes[key]).and_then(|all| all.first().copied()).unwrap_or(usual)
        }),
    };
    let slope = (highs[0] - lows[0]) / (greatest - least);
    if slope.is_normal() {
        description.values = Values::scaled(slope, lows[0] - least * slope);
    }
}

fn is_signed(kind: SampleType) -> bool {
    matches!(kind, SampleType::I8 | SampleType::I16 | SampleType::I32 | SampleType::I64)
}
