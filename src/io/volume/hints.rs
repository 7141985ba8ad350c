//! Attributes in which people and their programs keep the geometry of a plain Zarr or HDF5 array. No
//! standard defines them, so only those with one usual meaning are applied, and the others give a warning.

use serde_json::Value;

use super::{
    cf,
    description::{Axis, Place, Role},
};
use crate::io::text::quote;

/// Attributes that give a spacing or a position, in an order of axes or a unit that differs from one
/// program to the next.
const NOT_APPLIED: [&str; 16] = [
    "affine",
    "direction",
    "geotransform",
    "offset",
    "origin",
    "pixel_size",
    "pixelresolution",
    "pixelsize",
    "resolution",
    "scale",
    "spacing",
    "transform",
    "translation",
    "voxel_size",
    "voxel_spacing",
    "voxelsize",
];

/// `axes` are the slowest first. What they say already is kept.
pub fn apply(attributes: &Value, axes: &mut [Axis], warnings: &mut Vec<String>) {
    if axes.iter().all(|axis| axis.name.is_empty())
        && let Some(names) = names(attributes).filter(|names| names.len() == axes.len())
    {
        for (axis, name) in axes.iter_mut().zip(names) {
            *axis = Axis { place: axis.place.clone(), ..Axis::named(axis.size, &name) };
        }
    }
    if axes.iter().any(|axis| axis.role != Role::Time && axis.place != Place::Unknown) {
        return;
    }
    // ilastik and Fiji's HDF5 plug-in give z, y and x.
    let mut spatial = Vec::from_iter(
        axes.iter_mut().filter(|axis| axis.role.is_spatial() || axis.role == Role::Unknown),
    );
    let sizes = attributes.get("element_size_um");
    let steps = sizes.and_then(cf::numbers).filter(|steps| {
        steps.len() == spatial.len() && steps.iter().all(|step| step.is_normal() && *step > 0.0)
    });
    if let Some(steps) = steps {
        for (axis, step) in spatial.iter_mut().zip(steps) {
            axis.place = Place::Even { start: 0.0, step };
            axis.unit = Some("um".into());
        }
        return;
    }
    warnings.extend(not_applied(attributes));
}

/// A warning that names the attributes which look like geometry.
pub fn not_applied(attributes: &Value) -> Option<String> {
    let keys = attributes.as_object().into_iter().flat_map(|all| all.keys());
    let is_geometry = |key: &&String| {
        let key = key.to_ascii_lowercase();
        NOT_APPLIED.contains(&&*key) || key.starts_with("physicalsize") || key == "element_size_um"
    };
    let seen = Vec::from_iter(keys.filter(is_geometry).take(4).map(|key| quote(key.as_bytes())));
    (!seen.is_empty())
        .then(|| format!("metadata that may place it is not applied: {}", seen.join(", ")))
}

/// Python writes numbers that are not finite as bare words, though JSON does not allow it. They become
/// text.
pub fn parse_json(text: &str) -> serde_json::Result<Value> {
    let quoted = || {
        let mut quoted = String::new();
        let mut rest = text;
        let [mut is_in_text, mut is_escaped] = [false; 2];
        while let Some(letter) = rest.chars().next() {
            let words = ["NaN", "Infinity", "-Infinity"];
            if let Some(word) = words.iter().find(|&word| !is_in_text && rest.starts_with(word)) {
                quoted.extend(["\"", word, "\""]);
                rest = &rest[word.len()..];
                continue;
            }
            is_in_text ^= letter == '"' && !is_escaped;
            is_escaped = letter == '\\' && !is_escaped;
            quoted.push(letter);
            rest = &rest[letter.len_utf8()..];
        }
        quoted
    };
    serde_json::from_str(text).or_else(|why| serde_json::from_str(&quoted()).map_err(|_| why))
}

/// From a list of names, a word of letters, or VIGRA's tags.
fn names(attributes: &Value) -> Option<Vec<String>> {
    if let Some(tags) = cf::text(&attributes["axistags"]) {
        let tags: Value = serde_json::from_str(tags).ok()?;
        return tags["axes"]
            .as_array()?
            .iter()
            .map(|it| Some(it["key"].as_str()?.into()))
            .collect();
    }
    let keys = ["DIMENSION_LABELS", "axes", "axis_names", "dims", "dimension_names"];
    match keys.iter().find_map(|key| attributes.get(key))? {
        Value::String(letters) => Some(letters.chars().map(String::from).collect()),
        Value::Array(names) => {
            names.iter().map(|it| Some(it.as_str().or(it["name"].as_str())?.into())).collect()
        }
        _ => None,
    }
}
