//! Looks up a frame's attributes: in its own functional groups, in the shared ones, and in the file.

use super::{
    dataset::Set,
    tags::{self, Tag},
    text,
};
use crate::{SampleType, io::volume::Parsed};

/// The sets that describe a frame, from the most particular.
pub struct Attributes<'s, 'a>(Vec<&'s Set<'a>>);

impl<'s, 'a> Attributes<'s, 'a> {
    /// What all frames of a file share.
    pub fn of_file(set: &'s Set<'a>) -> Self {
        let file = Self([set].into_iter().chain(set.items(tags::DETECTORS).first()).collect());
        set.items(tags::SHARED_GROUPS).iter().take(1).fold(file, |file, groups| file.with(groups))
    }

    /// Those of one set, without any of its sequences.
    pub fn of_item(set: &'s Set<'a>) -> Self {
        Self(vec![set])
    }

    /// Those of some functional groups alone.
    pub fn of_groups(groups: &'s Set<'a>) -> Self {
        Self(groups.inner().chain([groups]).collect())
    }

    /// These functional groups come before the rest.
    pub fn with(&self, groups: &'s Set<'a>) -> Self {
        let mut sets = Self::of_groups(groups);
        sets.0.extend(&self.0);
        sets
    }

    pub fn items(&self, tag: Tag) -> &'s [Set<'a>] {
        self.0.iter().map(|set| set.items(tag)).find(|items| !items.is_empty()).unwrap_or(&[])
    }

    /// The start of a text. What all frames share is read for each, so it must be short.
    pub fn text(&self, tag: Tag) -> Option<String> {
        let bytes = self.0.iter().find_map(|set| set.bytes(tag))?;
        Some(text(&bytes[..bytes.len().min(256)])).filter(|text| !text.is_empty())
    }

    /// At most so many decimals. A comma for the point breaks the standard, but is written.
    pub fn list(&self, tag: Tag, most: usize) -> Parsed<Option<Vec<f64>>> {
        let short =
            |bytes: &[u8]| if bytes.len() / 64 <= most { text(bytes) } else { "long".into() };
        let mut values = self.0.iter().filter_map(|set| set.bytes(tag)).map(short);
        let value = values.find(|value| !value.trim_matches('\\').is_empty());
        let parse = |part: &str| {
            part.trim().replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
        };
        let wrong = || format!("element {} is no list of numbers", tags::spell(tag));
        value
            .map(|value| value.split('\\').map(parse).collect::<Option<_>>().ok_or_else(wrong))
            .transpose()
    }

    pub fn numbers<const N: usize>(&self, tag: Tag) -> Parsed<Option<[f64; N]>> {
        let wrong = |_| format!("element {} does not have {N} numbers", tags::spell(tag));
        self.list(tag, N)?.map(|list| list.try_into().map_err(wrong)).transpose()
    }

    /// For a decimal that the samples and their place can do without.
    pub fn hint(&self, tag: Tag) -> Option<f64> {
        self.list(tag, 1).ok()??.first().copied()
    }

    pub fn binary(&self, tag: Tag, kind: SampleType) -> Option<f64> {
        self.binaries(tag, kind, 1).first().copied()
    }

    /// The first of an element's binary numbers, up to so many.
    pub fn binaries(&self, tag: Tag, kind: SampleType, most: usize) -> Vec<f64> {
        let holder = self.0.iter().find(|set| set.bytes(tag).is_some());
        holder.map_or(Vec::new(), |set| set.binaries(tag, kind).take(most).collect())
    }
}
