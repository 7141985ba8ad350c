//! Which labels are meshed, and what they are called.

use std::{collections::BTreeMap, ops::RangeInclusive, path::Path};

use anyhow::{Context, Result};
use quickmarch::{
    Labels, Mesh, SurfaceOf,
    io::{self, LabelEntry},
};

use super::Piece;

/// The labels that were asked for, and the names and colours of labels.
pub struct LabelNames {
    pub chosen: Labels,
    table: BTreeMap<i128, LabelEntry>,
    /// Whether the user has named a table, which should then have every label.
    has_given_table: bool,
}

impl LabelNames {
    /// `asked` is the value of `--labels`, and `own` the table of the volume's file. What the table
    /// in the file `given` says takes the place of that.
    pub fn new(
        asked: &str,
        own: &BTreeMap<i128, LabelEntry>,
        given: Option<&Path>,
    ) -> Result<Self> {
        let mut table = own.clone();
        for (label, entry) in given.map(io::read_label_table).transpose()?.unwrap_or_default() {
            let own = table.entry(label).or_default();
            own.name = entry.name.or(own.name.take());
            own.color = entry.color.or(own.color);
        }
        let chosen = Labels::select(asked, &table).context("--labels")?;
        Ok(Self { chosen, table, has_given_table: given.is_some() })
    }

    pub fn entry(&self, label: i128) -> LabelEntry {
        self.table.get(&label).cloned().unwrap_or_default()
    }

    /// The labels that have a name, but for the background.
    pub fn named(&self) -> impl Iterator<Item = i128> {
        let named = self.table.iter().filter(|(_, entry)| entry.name.is_some());
        named.map(|(&label, _)| label).filter(|&label| label != 0)
    }

    /// Why no label has a mesh.
    pub(super) fn why_none(&self) -> String {
        match self.chosen.ranges() {
            Some(ranges) => format!("no sample has {}", self.listed(&ranges)),
            None => "there is no label to mesh: all is background, which is 0".into(),
        }
    }

    pub(super) fn name(&self, label: i128) -> String {
        self.entry(label).name.unwrap_or(format!("label {label}"))
    }

    pub(super) fn why_overlap(&self, labels: [i128; 2]) -> String {
        let [first, second] = labels.map(|label| self.listed(&[label..=label]));
        format!(
            "{first} and {second} overlap, so they cannot share a wall; choose labels that do not"
        )
    }

    pub(super) fn piece(&self, label: i128, mesh: Mesh) -> Piece {
        let color = self.entry(label).color.or(Some(color_of(label)));
        Piece { color, ..Piece::new(SurfaceOf::Label(label), self.name(label), mesh) }
    }

    /// Warnings about labels that were asked for and not found, and those that the table lacks.
    pub fn warnings(&self, pieces: &[Piece]) -> Vec<String> {
        let label =
            |piece: &Piece| if let SurfaceOf::Label(label) = piece.of { Some(label) } else { None };
        let found: Vec<_> = pieces.iter().filter_map(label).collect();
        let mut absent = self.chosen.ranges().unwrap_or_default();
        absent.retain(|range| {
            let next = found.partition_point(|label| label < range.start());
            found.get(next).is_none_or(|label| label > range.end())
        });
        let is_unlisted = |label: &&i128| self.has_given_table && !self.table.contains_key(label);
        let unlisted = found.iter().filter(is_unlisted).map(|&label| label..=label).collect();
        let warnings = [("no sample has", absent), ("the table lacks", unlisted)].into_iter();
        warnings
            .filter(|(_, ranges)| !ranges.is_empty())
            .map(|(what, ranges)| format!("{what} {}", self.listed(&ranges)))
            .collect()
    }

    fn listed(&self, ranges: &[RangeInclusive<i128>]) -> String {
        let describe = |range: &RangeInclusive<i128>| {
            let name = self.entry(*range.start()).name;
            match (range.clone().into_inner(), name) {
                ((first, i128::MAX), _) => format!("{first} and above"),
                ((first, last), _) if first < last => format!("{first} to {last}"),
                ((label, _), Some(name)) => format!("{label} ({})", name.escape_debug()),
                ((label, _), None) => label.to_string(),
            }
        };
        let first = Vec::from_iter(ranges.iter().take(8).map(describe)).join(", ");
        match ranges {
            [only] if only.start() == only.end() => format!("label {first}"),
            _ if ranges.len() <= 8 => format!("labels {first}"),
            _ => format!("labels {first} and {} more", ranges.len() - 8),
        }
    }
}

/// Neighbouring numbers get hues that are far apart, and cycle through three shades.
fn color_of(label: i128) -> [u8; 3] {
    let hue = (label as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) as f64 / u64::MAX as f64;
    let (middle, swing) = [(0.55, 0.36), (0.68, 0.28), (0.45, 0.3)][label.rem_euclid(3) as usize];
    [0.0, 1.0, 2.0].map(|third| {
        (255.0 * (middle + swing * (std::f64::consts::TAU * (hue - third / 3.0)).cos())) as u8
    })
}
