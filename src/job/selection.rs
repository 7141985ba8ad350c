//! Choosing labels by their numbers, by ranges and by their names.

use std::{collections::BTreeMap, ops::RangeInclusive};

use unicode_normalization::UnicodeNormalization;

use super::description::Labels;
use crate::{Error, Result, io::LabelEntry};

impl Labels {
    /// Reads `all`, or a list with commas of numbers, ranges and names from a table. A range has
    /// both its ends, and `100-` has no upper one. Where no name is spelled just so, letter case does
    /// not count, and blanks, `_` and `-` are alike. A name chooses each label that has it.
    ///
    /// ```
    /// use quickmarch::{Labels, io::LabelEntry};
    ///
    /// let mut entry = LabelEntry::default();
    /// entry.name = Some("Left lung".into());
    /// let labels = Labels::select("left_lung,10-20", &[(3, entry)].into())?;
    /// assert_eq!(labels, Labels::Ranges(vec![3..=3, 10..=20]));
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn select(text: &str, table: &BTreeMap<i128, LabelEntry>) -> Result<Self> {
        if text.trim().eq_ignore_ascii_case("all") {
            return Ok(Self::All);
        }
        let names = Names::of(table);
        let items = Vec::from_iter(text.split(','));
        let mut rest = &items[..];
        let mut ranges = Vec::new();
        while !rest.is_empty() {
            // A name may have commas of its own.
            let is_name = |&count: &usize| !names.like(&rest[..count].join(",")).is_empty();
            let count = (2..=rest.len().min(names.most_commas + 1)).rfind(is_name).unwrap_or(1);
            ranges.extend(names.choose(rest[..count].join(",").trim()).map_err(Error::Invalid)?);
            rest = &rest[count..];
        }
        Ok(match ranges.iter().all(|range| range.start() == range.end()) {
            true => Self::Only(ranges.iter().map(|range| *range.start()).collect()),
            false => Self::Ranges(ranges),
        })
    }
}

struct Name<'a> {
    label: i128,
    exact: &'a str,
    loose: String,
}

struct Names<'a> {
    all: Vec<Name<'a>>,
    most_commas: usize,
}

/// In small letters, and with one blank between words.
fn loose(name: &str) -> String {
    let name = String::from_iter(name.to_lowercase().nfc()).replace(',', " , ");
    let words = name.split(|letter: char| letter.is_whitespace() || "_-".contains(letter));
    Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ")
}

/// `10-20`, `-5--1` or `100-`.
fn range(item: &str) -> Option<RangeInclusive<i128>> {
    let (dash, _) = item.char_indices().skip(1).find(|(_, mark)| "-\u{2013}".contains(*mark))?;
    let mut after = item[dash..].chars();
    after.next();
    let last = match after.as_str().trim() {
        "" => i128::MAX,
        last => last.parse().ok()?,
    };
    Some(item[..dash].trim().parse().ok()?..=last)
}

fn listed(names: &[&Name<'_>]) -> String {
    const MOST: usize = 6;
    let first = names.iter().take(MOST).map(|name| format!("'{}'", name.exact.escape_debug()));
    let more =
        if names.len() > MOST { format!(" and {} more", names.len() - MOST) } else { "".into() };
    Vec::from_iter(first).join(", ") + &more
}

impl<'a> Names<'a> {
    fn of(table: &'a BTreeMap<i128, LabelEntry>) -> Self {
        let all = Vec::from_iter(table.iter().filter_map(|(&label, entry)| {
            entry.name.as_deref().map(|exact| Name { label, exact, loose: loose(exact) })
        }));
        let most_commas = all.iter().map(|name| name.exact.matches(',').count()).max().unwrap_or(0);
        Self { all, most_commas }
    }

    /// Those that are spelled just so, or else nearly so.
    fn like(&self, item: &str) -> Vec<&Name<'a>> {
        let exact = Vec::from_iter(self.all.iter().filter(|name| name.exact == item.trim()));
        let item = loose(item);
        match exact.is_empty() {
            true => self.all.iter().filter(|name| name.loose == item).collect(),
            false => exact,
        }
    }

    fn choose(&self, item: &str) -> Result<Vec<RangeInclusive<i128>>, String> {
        if item.is_empty() {
            return Err("the list of labels has an empty item".into());
        }
        match item.parse() {
            Ok(0) => return Err("label 0 is the background".into()),
            Ok(label) => return Ok(vec![label..=label]),
            Err(_) => {}
        }
        let named = self.like(item);
        match (range(item), &named[..]) {
            (Some(_), [Name { label, .. }, ..]) => Err(format!(
                "'{item}' is both a range and the name of label {label}; give that number, or split the range in two"
            )),
            (Some(range), []) if range.is_empty() => {
                Err(format!("the range '{item}' must have its lower end first"))
            }
            (Some(range), []) => Ok(vec![range]),
            (None, []) => Err(self.why_unknown(item)),
            (None, [Name { label: 0, .. }]) => {
                Err(format!("'{item}' is label 0, which is the background"))
            }
            (None, [first, ..]) if named.iter().any(|name| name.exact != first.exact) => {
                Err(format!("'{item}' could be any of {}; spell it exactly", listed(&named)))
            }
            (None, _) => {
                let labels = named.iter().map(|name| name.label).filter(|&label| label != 0);
                Ok(labels.map(|label| label..=label).collect())
            }
        }
    }

    fn why_unknown(&self, item: &str) -> String {
        let start =
            format!("'{item}' is no whole number, no range like 10-20, and no label's name");
        let wanted = loose(item);
        let is_near = |name: &&Name<'_>| wanted.split(' ').all(|word| name.loose.contains(word));
        let near = Vec::from_iter(self.all.iter().filter(is_near));
        match (self.all.is_empty(), near.is_empty()) {
            (true, _) => format!("{start}; names need a table of labels"),
            (false, false) => format!("{start}; like it are {}", listed(&near)),
            (false, true) => {
                format!("{start}; the names are {}", listed(&Vec::from_iter(&self.all)))
            }
        }
    }
}
