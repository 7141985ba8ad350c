//! Which labels are meshed, and what they are called.

use std::{collections::BTreeMap, path::Path};

use anyhow::Result;
use quickmarch::{
    Labels, Mesh, SurfaceOf,
    io::{self, LabelEntry},
};

use super::Piece;

/// The value of `--labels`.
pub fn parse(text: &str) -> Result<Labels, String> {
    let label = |word: &str| match word.trim().parse() {
        Ok(0) => Err("label 0 is the background".into()),
        label => {
            label.map_err(|_| format!("'{}' is neither 'all' nor a whole number", word.trim()))
        }
    };
    if text.trim().eq_ignore_ascii_case("all") {
        return Ok(Labels::All);
    }
    text.split(',').map(label).collect::<Result<_, _>>().map(Labels::Only)
}

/// The names and colours of labels.
pub struct LabelNames {
    /// The labels that were asked for by number.
    only: Option<Vec<i128>>,
    table: Option<BTreeMap<i128, LabelEntry>>,
}

impl LabelNames {
    pub fn new(labels: &Labels, table: Option<&Path>) -> Result<Self> {
        let only = if let Labels::Only(only) = labels { Some(only.clone()) } else { None };
        Ok(Self { only, table: table.map(io::read_label_table).transpose()? })
    }

    /// Why no label has a mesh.
    pub(super) fn why_none(&self) -> String {
        match &self.only {
            Some(only) => format!("no sample has {}", listed(only)),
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
        let absent: Vec<_> = self
            .only
            .iter()
            .flatten()
            .copied()
            .filter(|label| found.binary_search(label).is_err())
            .collect();
        let is_unlisted =
            |label: &i128| self.table.as_ref().is_some_and(|table| !table.contains_key(label));
        let unlisted: Vec<_> = found.iter().copied().filter(is_unlisted).collect();
        let warnings = [("no sample has", absent), ("the table lacks", unlisted)].into_iter();
        warnings
            .filter(|(_, labels)| !labels.is_empty())
            .map(|(what, labels)| format!("{what} {}", listed(&labels)))
            .collect()
    }
}

fn listed(labels: &[i128]) -> String {
    let first: Vec<_> = labels.iter().take(8).map(i128::to_string).collect();
    match labels.len() {
        1 => format!("label {}", first[0]),
        ..=8 => format!("labels {}", first.join(", ")),
        all => format!("labels {} and {} more", first.join(", "), all - 8),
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
