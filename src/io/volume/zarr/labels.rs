//! OME-Zarr's label images, and the names and colours of their labels and of an image's channels.

use serde_json::Value;

use super::StoredArray;
use crate::io::{
    LabelEntry,
    volume::segments::{self, Table},
};

/// The specification leaves the properties open. These are what programs call a label's name.
const NAMES: [&str; 7] =
    ["name", "label-name", "label_name", "label", "class", "className", "description"];

fn own<'a>(attributes: &'a Value, key: &str) -> &'a Value {
    &attributes.get("ome").unwrap_or(attributes)[key]
}

impl StoredArray {
    /// The key of its label image, if it is one or is a level of one.
    pub(super) fn label_image(&self) -> Option<&str> {
        let Some((attributes, level)) = &self.listed else {
            let group = self.key.rsplit('/').nth(1);
            return (!self.is_main && group == Some("labels")).then_some(&self.key);
        };
        let path = super::ome::levels(attributes).nth(*level)?.dataset["path"].as_str()?;
        let image = self.key.strip_suffix(path.trim_matches('/'))?.trim_end_matches('/');
        let is_in_group = image.rsplit('/').nth(1) == Some("labels");
        (is_in_group || own(attributes, "image-label").is_object()).then_some(image)
    }
}

/// For each label image, the number of its finest level among the arrays.
pub(super) fn finest_levels(arrays: &[StoredArray]) -> Vec<usize> {
    let mut all = Vec::from_iter((0..arrays.len()).filter(|&n| arrays[n].label_image().is_some()));
    all.dedup_by_key(|n| arrays[*n].label_image());
    all
}

/// From the attributes of a label image.
pub fn table(attributes: &Value) -> Table {
    let listed = |key: &str| own(attributes, "image-label")[key].as_array().into_iter().flatten();
    let label = |item: &Value| {
        let value = &item["label-value"];
        let whole = value.as_number().and_then(|number| number.as_i128());
        whole.or_else(|| Some(value.as_f64().filter(|value| value.fract() == 0.0)? as i128))
    };
    let mut table = Table::new();
    for item in listed("colors") {
        let part = |n: usize| u8::try_from(item["rgba"][n].as_u64()?).ok();
        if let (Some(label), [Some(red), Some(green), Some(blue)]) =
            (label(item), [0, 1, 2].map(part))
        {
            table.entry(label).or_default().color = Some([red, green, blue]);
        }
    }
    for item in listed("properties") {
        let name = NAMES.iter().find_map(|&key| segments::name(item[key].as_str()?));
        if let Some(label) = label(item).filter(|_| name.is_some()) {
            table.entry(label).or_default().name = name;
        }
    }
    table
}

/// From the attributes of an image.
pub fn channels(attributes: &Value) -> Vec<LabelEntry> {
    let entry = |channel: &Value| {
        let digits = channel["color"].as_str().filter(|digits| digits.len() == 6);
        let color = digits.and_then(|digits| u32::from_str_radix(digits, 16).ok());
        LabelEntry {
            name: channel["label"].as_str().and_then(segments::name),
            color: color.map(u32::to_be_bytes).map(|[_, color @ ..]| color),
        }
    };
    own(attributes, "omero")["channels"].as_array().into_iter().flatten().map(entry).collect()
}
