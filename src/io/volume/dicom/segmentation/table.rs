//! The labels of a segmentation, with their names and colours.

use std::collections::{BTreeMap, BTreeSet};

use super::charset::Charset;
use crate::{
    SampleType,
    io::{
        LabelEntry,
        text::quote,
        volume::{
            dicom::{
                dataset::Set,
                tags::{self, Tag},
            },
            segments::Table,
        },
    },
};

/// A message names so many segments.
const MOST_NAMED: usize = 8;

/// Segments by the numbers that their file gives them.
pub struct Names {
    charset: Charset,
    entries: BTreeMap<i64, LabelEntry>,
    /// Whether a name has letters that could not be decoded.
    is_garbled: bool,
}

impl Names {
    pub fn new(set: &Set<'_>) -> Self {
        Self { charset: Charset::of(set), entries: BTreeMap::new(), is_garbled: false }
    }

    pub fn contains(&self, number: i64) -> bool {
        self.entries.contains_key(&number)
    }

    pub fn numbers(&self) -> Vec<i64> {
        self.entries.keys().copied().collect()
    }

    /// Adds the segment if it is new.
    pub fn entry(&mut self, number: i64) -> &mut LabelEntry {
        self.entries.entry(number).or_default()
    }

    pub fn set_name(&mut self, number: i64, bytes: Option<&[u8]>) {
        let name = bytes.map(|bytes| self.charset.decode(bytes)).filter(|name| !name.is_empty());
        self.is_garbled |= name.iter().any(|name| name.contains(char::REPLACEMENT_CHARACTER));
        self.entry(number).name = name;
    }

    /// Some segments, for a message. `None` if there are none.
    pub fn spell(&self, numbers: impl IntoIterator<Item = i64>) -> Option<String> {
        let numbers = BTreeSet::from_iter(numbers);
        let name = |number: &i64| match self.entries.get(number).and_then(|it| it.name.as_ref()) {
            Some(name) => quote(name.as_bytes()),
            None => format!("number {number}"),
        };
        let names = Vec::from_iter(numbers.iter().take(MOST_NAMED).map(name)).join(", ");
        match numbers.len() {
            0 => None,
            1..=MOST_NAMED => Some(names),
            count => Some(format!("{names} and {} more", count - MOST_NAMED)),
        }
    }

    /// The label of each number, and the table. A label is its number, unless that is no positive one.
    pub fn labels(&self, warnings: &mut Vec<String>) -> (BTreeMap<i64, u32>, Table) {
        let own = |number: i64| u32::try_from(number).ok().filter(|&label| label > 0);
        let mut free = (1..).filter(|&label: &u32| !self.contains(label.into()));
        let label = |&number: &i64| (number, own(number).or_else(|| free.next()).unwrap_or(1));
        let labels = BTreeMap::from_iter(self.entries.keys().map(label));
        if let Some(names) = self.spell(labels.keys().copied().filter(|&it| own(it).is_none())) {
            warnings.push(format!(
                "labels start at 1, so these take the first ones that are free: {names}"
            ));
        }
        if self.is_garbled {
            warnings.push(format!(
                "the character set {} is not decoded, so some names lack letters",
                quote(self.charset.name.as_bytes())
            ));
        }
        let row = |(number, entry): (&i64, &LabelEntry)| (labels[number].into(), entry.clone());
        let table = self.entries.iter().map(row).collect();
        (labels, table)
    }
}

/// The Recommended Display CIELab Value, or else the grey one, in sRGB.
pub fn display_color(set: &Set<'_>) -> Option<[u8; 3]> {
    let shares = |tag: Tag| {
        Vec::from_iter(set.binaries(tag, SampleType::U16).take(3).map(|part| part / 65535.0))
    };
    match (&shares(tags::DISPLAY_LAB)[..], &shares(tags::DISPLAY_GREY)[..]) {
        (&[l, a, b], _) => Some(srgb([100.0 * l, 255.0 * a - 128.0, 255.0 * b - 128.0])),
        (_, &[grey]) => Some([(255.0 * grey).round() as u8; 3]),
        _ => None,
    }
}

/// With the white of D65, as highdicom and dcmqi write it.
fn srgb([l, a, b]: [f64; 3]) -> [u8; 3] {
    const KNEE: f64 = 6.0 / 29.0;
    let linear = |t: f64| if t > KNEE { t.powi(3) } else { 3.0 * KNEE * KNEE * (t - 4.0 / 29.0) };
    let light = (l + 16.0) / 116.0;
    let x = 0.95047 * linear(light + a / 500.0);
    let y = linear(light);
    let z = 1.08883 * linear(light - b / 200.0);
    let encoded = |t: f64| {
        let share = if t > 0.003_130_8 { 1.055 * t.powf(1.0 / 2.4) - 0.055 } else { 12.92 * t };
        (255.0 * share).round() as u8
    };
    [
        encoded(3.2406 * x - 1.5372 * y - 0.4986 * z),
        encoded(-0.9689 * x + 1.8758 * y + 0.0415 * z),
        encoded(0.0557 * x - 0.2040 * y + 1.0570 * z),
    ]
}

/// The colour of a label map's value, if the file has a palette.
pub fn palette_color(set: &Set<'_>, value: i64) -> Option<[u8; 3]> {
    let channel = |n: Tag| {
        let descriptor = set.binaries(tags::RED_PALETTE_DESCRIPTOR + n, SampleType::U16);
        let descriptor = Vec::from_iter(descriptor.take(3).map(|part| part as usize));
        let [count, first, bits] = descriptor[..] else { return None };
        let count = if count == 0 { 1 << 16 } else { count };
        let index = (value as usize).saturating_sub(first).min(count - 1);
        let data = set.bytes(tags::RED_PALETTE + n)?;
        // Entries of 8 bits are stored in bytes by some, and in words by others.
        if bits <= 8 && data.len() < 2 * count.max(2) {
            return data.get(index).copied();
        }
        let word = data.get(2 * index..2 * index + 2)?;
        let entry = crate::io::scalar::load(SampleType::U16, set.endian, word);
        Some(if bits <= 8 { entry as u8 } else { (entry / 257.0).round() as u8 })
    };
    Some([channel(0)?, channel(1)?, channel(2)?])
}
