//! Reading the labels of nnU-Net's `dataset.json`, and plain objects of the same form.
//!
//! Version 1 maps numbers to names, as the Medical Segmentation Decathlon does. Version 2 maps
//! names to numbers, or to lists of numbers for regions that overlap.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::{LabelEntry, cell};
use crate::io::{fault::Fault, text::quote};

pub fn parse(text: &str) -> Result<BTreeMap<i128, LabelEntry>, Fault> {
    let json: Value =
        serde_json::from_str(text).map_err(|why| format!("is not valid JSON: {why}"))?;
    let labels = json.get("labels").unwrap_or(&json).as_object().filter(|it| !it.is_empty());
    let labels = labels.ok_or("has no object 'labels' that pairs names with numbers")?;
    let are_keys_numbers =
        labels.iter().all(|(key, name)| cell::whole(key).is_some() && name.is_string());

    let mut regions = Vec::new();
    for (key, value) in labels {
        let region = match (value, cell::whole(key)) {
            (Value::String(name), Some(label)) if are_keys_numbers => Some((name, [label].into())),
            (Value::Array(all), _) => {
                all.iter().map(label).collect::<Option<_>>().map(|it| (key, it))
            }
            _ => label(value).map(|label| (key, [label].into())),
        };
        let wrong = || {
            let value = quote(value.to_string().as_bytes());
            format!("{} and {value} are not a label's name and number", quote(key.as_bytes()))
        };
        let (name, labels) = region.ok_or_else(wrong)?;
        regions.push(Region { name, labels });
    }
    let mut holders = BTreeMap::<_, Vec<_>>::new();
    for region in &regions {
        region.labels.iter().for_each(|&label| holders.entry(label).or_default().push(region));
    }
    let entry = |(&label, own): (&i128, &Vec<&Region<'_>>)| {
        Ok((label, LabelEntry { name: Some(name_of(label, own, &regions)?), color: None }))
    };
    holders.iter().map(entry).collect()
}

fn label(value: &Value) -> Option<i128> {
    value.as_str().map_or_else(|| cell::whole(&value.to_string()), cell::whole)
}

struct Region<'a> {
    name: &'a String,
    labels: BTreeSet<i128>,
}

impl Region<'_> {
    fn is_within(&self, other: &Self) -> bool {
        self.labels.len() < other.labels.len() && self.labels.is_subset(&other.labels)
    }
}

/// The name of the smallest of the regions that hold a label, less the regions within that one.
fn name_of(label: i128, holders: &[&Region<'_>], all: &[Region<'_>]) -> Result<String, Fault> {
    let mut holders = holders.to_vec();
    holders.sort_by_key(|region| region.labels.len());
    let own = holders[0];
    if let Some(other) = holders.get(1).filter(|other| other.labels.len() == own.labels.len()) {
        let [first, second] = [own, other].map(|region| quote(region.name.as_bytes()));
        return Err(format!("label {label} is both {first} and {second}").into());
    } else if own.labels.len() == 1 {
        return Ok(own.name.clone());
    }
    let inner = Vec::from_iter(all.iter().filter(|it| !it.labels.is_empty() && it.is_within(own)));
    let largest = inner.iter().filter(|region| !inner.iter().any(|it| region.is_within(it)));
    let names = Vec::from_iter(largest.map(|region| region.name.as_str()));
    Ok(match names.is_empty() {
        true => own.name.clone(),
        false => format!("{} without {}", own.name, names.join(" and ")),
    })
}
