//! Which labels are meshed, and what they are called.

use std::{collections::BTreeMap, ops::RangeInclusive};

use anyhow::{Context, Result};
use quickmarch::{Labels, Mesh, SurfaceOf, io::LabelEntry};

use super::Piece;

/// The labels that were asked for, and the names and colours of labels.
pub struct LabelNames {
    pub chosen: Labels,
    table: Option<BTreeMap<i128, LabelEntry>>,
}

impl LabelNames {
    /// `asked` is the value of `--labels`, whose names are those of the table.
    pub fn new(asked: &str, table: Option<BTreeMap<i128, LabelEntry>>) -> Result<Self> {
        let chosen = Labels::select(asked, table.as_ref().unwrap_or(&BTreeMap::new()));
        Ok(Self { chosen: chosen.context("--labels")?, table })
    }

    /// Why no label has a mesh.
    pub(super) fn why_none(&self) -> String {
        match self.chosen.ranges() {
            Some(ranges) => format!("no sample has {}", self.listed(&ranges)),
            None => "there is no label to mesh: all is background, which is 0".into(),
        }
    }

    pub(super) fn piece(&self, label: i128, mesh: Mesh) -> Piece {
        let entry = self.table.as_ref().and_then(|table| table.get(&label));
        let entry = entry.cloned().unwrap_or_default();
        Piece {
            of: SurfaceOf::Label(label),
            name: entry.name.unwrap_or(format!("label {label}")),
            mesh,
            color: entry.color.or(Some(color_of(label))),
            spool: None,
            better_side: None,
            values: None,
            colors: None,
        }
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
        let is_unlisted =
            |label: &&i128| self.table.as_ref().is_some_and(|table| !table.contains_key(label));
        let unlisted = found.iter().filter(is_unlisted).map(|&label| label..=label).collect();
        let warnings = [("no sample has", absent), ("the table lacks", unlisted)].into_iter();
        warnings
            .filter(|(_, ranges)| !ranges.is_empty())
            .map(|(what, ranges)| format!("{what} {}", self.listed(&ranges)))
            .collect()
    }

    fn listed(&self, ranges: &[RangeInclusive<i128>]) -> String {
        let describe = |range: &RangeInclusive<i128>| {
            let name =
                self.table.as_ref().and_then(|table| table.get(range.start())?.name.as_ref());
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
