//! 3D Slicer's `.seg.nrrd`: the header lists the segments, and each is one value in one layer.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::ControlFlow,
};

use crate::{
    Result,
    base::level::nearest_label,
    io::{
        LabelEntry,
        volume::{
            OpenedFile, Parsed, ReadOptions, Setting, bad_file,
            bytes::text::quote,
            segments::{
                self, Segments, Table,
                rows::{Rows, Stretch, stored_dims},
            },
        },
    },
};

struct Segment {
    layer: usize,
    /// Files from before 2020 give none. They have a layer for each segment, which is what is above 0 there.
    value: Option<i128>,
    entry: LabelEntry,
}

impl Segment {
    /// `number` counts the segments before it.
    fn parse(number: usize, fields: &BTreeMap<&str, &str>) -> Parsed<Self> {
        fn whole<T: std::str::FromStr>(name: &str, text: Option<&&str>) -> Parsed<Option<T>> {
            let wrong = |text: &str| format!("a segment's {name} cannot be {}", quote(text));
            text.map(|text| text.trim().parse().map_err(|_| wrong(text))).transpose()
        }
        let value = whole::<i64>("LabelValue", fields.get("LabelValue"))?.map(i128::from);
        let layer = whole("Layer", fields.get("Layer"))?;
        let text = |field: &str| segments::name(&unescaped(fields.get(field)?));
        let color = fields.get("Color").and_then(|text| {
            let shares: Option<Vec<f64>> =
                text.split_whitespace().map(|it| it.replace(',', ".").parse().ok()).collect();
            segments::color_of_shares(*shares?.first_chunk()?)
        });
        Ok(Self {
            layer: layer.unwrap_or(if value.is_some() { 0 } else { number }),
            value,
            entry: LabelEntry { name: text("Name").or_else(|| text("ID")), color },
        })
    }
}

/// NRRD escapes only line ends and backslashes.
fn unescaped(value: &str) -> String {
    Vec::from_iter(value.split("\\\\").map(|part| part.replace("\\n", "\n"))).join("\\")
}

/// From keys like `Segment3_Name`, by their layers and then in their order.
fn parse(pairs: &[(String, String)]) -> Parsed<Vec<Segment>> {
    let mut by_number = BTreeMap::<usize, BTreeMap<&str, &str>>::new();
    for (key, value) in pairs {
        let parts = key.strip_prefix("Segment").and_then(|rest| rest.split_once('_'));
        if let Some((Ok(number), field)) = parts.map(|(number, field)| (number.parse(), field)) {
            by_number.entry(number).or_default().insert(field, value);
        }
    }
    let all = by_number.values().enumerate().map(|(number, fields)| Segment::parse(number, fields));
    let mut all = all.collect::<Parsed<Vec<_>>>()?;
    all.sort_by_key(|segment| segment.layer);
    Ok(all)
}

/// Makes a segmentation of a file whose header lists segments. `pairs` are the header's `key:=value` lines.
pub fn apply(
    mut opened: OpenedFile,
    pairs: &[(String, String)],
    options: &ReadOptions,
) -> Result<OpenedFile> {
    let layers = opened.file.frames;
    let listed = parse(pairs).and_then(|all| match all.last() {
        // A file whose segments are all empty has a single sample.
        Some(last) if last.layer >= layers && opened.file.volume.dims() != [1; 3] => Err(format!(
            "a segment is in layer {}, but the last layer is {}",
            last.layer,
            layers - 1
        )),
        _ => Ok(all),
    });
    let all = match listed {
        Ok(all) if all.is_empty() => return Ok(opened),
        Ok(all) => all,
        // Programs keep the header of a file from which they take one layer.
        Err(why) if layers == 1 || options.labels == Some(false) || options.frame.is_some() => {
            opened.file.warnings.push(format!("its list of segments is not used: {why}"));
            return Ok(opened);
        }
        Err(why) => return Err(bad_file(&opened.file.files[0], why)),
    };
    let is_fractional = pairs.iter().any(|(key, value)| {
        key.ends_with("Representation") && value.trim() == "Fractional labelmap"
    });
    let wants_all = match options.labels {
        _ if options.frame.is_some() || opened.frame_axes.len() > 1 => false,
        Some(true) => layers > 1 || is_fractional,
        Some(false) => false,
        None => layers > 1,
    };
    if wants_all {
        return read_layers(opened, all, is_fractional);
    }
    let layer = options.frame.unwrap_or(0);
    let own = all.into_iter().filter(|segment| segment.layer == layer).rev();
    opened.file.labels = own.map(|segment| (segment.value.unwrap_or(1), segment.entry)).collect();
    if layers > 1 && options.frame.is_none() {
        let labels = options.spell(Setting::Labels);
        let warning =
            format!("only the first of its {layers} layers is read; {labels} reads every segment");
        opened.file.warnings.push(warning);
    }
    Ok(opened)
}

/// A segment's label is its value, unless one before it has that. It then gets a number above all values.
fn numbers(all: &[Segment]) -> Vec<u32> {
    let own = |segment: &Segment| {
        let value = segment.value.unwrap_or(segment.layer as i128 + 1);
        u32::try_from(value).ok().filter(|value| (1..1 << 31).contains(value))
    };
    let mut last = all.iter().filter_map(own).max().unwrap_or(0);
    let mut taken = BTreeSet::new();
    let number = |segment| {
        own(segment).filter(|&label| taken.insert(label)).unwrap_or_else(|| {
            last += 1;
            last
        })
    };
    all.iter().map(number).collect()
}

fn read_layers(opened: OpenedFile, all: Vec<Segment>, is_fractional: bool) -> Result<OpenedFile> {
    let mut labels = BTreeMap::<(usize, Option<i128>), u32>::new();
    let mut table = Table::new();
    let mut file = opened.file.clone();
    for (label, Segment { layer, value, entry }) in numbers(&all).into_iter().zip(all) {
        if labels.insert((layer, value.filter(|_| !is_fractional)), label).is_some() {
            let why = format!("two segments have the same value in layer {layer}");
            return Err(bad_file(&file.files[0], why));
        }
        table.insert(label.into(), entry);
    }

    let mut segments = Segments::new(stored_dims(&file.volume));
    let mut unlisted = None;
    let rows = match opened.frame_axes.first().cloned() {
        Some(axis) => Rows::along(opened, &axis),
        None => Rows::new(opened),
    };
    let _never_breaks = rows?.visit_all(&mut |layer, Stretch { row, columns, value }| {
        let whole = nearest_label(value).map(|whole| whole as i128);
        match (labels.get(&(layer, None)), labels.get(&(layer, whole))) {
            _ if whole == Some(0) => {}
            (Some(_), _) if value < 0.0 => {}
            (Some(&label), _) | (_, Some(&label)) => segments.add_to_row(label, row, columns)?,
            (None, None) => unlisted = Some((layer, value)),
        }
        Ok(ControlFlow::Continue(()))
    })?;
    file.warnings.extend(unlisted.map(|(layer, value)| {
        format!("values that are no segment's are left out, such as {value} in layer {layer}")
    }));
    segments.open_like(file, table)
}
