//! Which labels are meshed, and what they are called.

use std::{collections::BTreeMap, path::Path};

use anyhow::{Result, bail};
use quickmarch::{
    Error, Extractor, Volume,
    io::{self, LabelEntry},
};

use super::{Of, Piece};

/// `None` for all.
#[derive(Clone)]
pub struct Selection(pub Option<Vec<i128>>);

impl Selection {
    pub fn parse(text: &str) -> Result<Self, String> {
        let label = |word: &str| match word.trim().parse() {
            Ok(0) => Err("label 0 is the background".into()),
            label => {
                label.map_err(|_| format!("'{}' is neither 'all' nor a whole number", word.trim()))
            }
        };
        if text.trim().eq_ignore_ascii_case("all") {
            return Ok(Self(None));
        }
        text.split(',').map(label).collect::<Result<_, _>>().map(Some).map(Self)
    }
}

pub struct Labels {
    only: Option<Vec<i128>>,
    table: Option<BTreeMap<i128, LabelEntry>>,
}

impl Labels {
    /// Why `auto` takes no GPU for them.
    pub const ON_CPU: &str = "only the CPU meshes all labels in one pass";

    pub fn new(Selection(only): Selection, table: Option<&Path>) -> Result<Self> {
        Ok(Self { only, table: table.map(io::read_label_table).transpose()? })
    }

    /// Fails if there is none.
    pub fn extract(&self, extractor: &Extractor<'_>, volume: &Volume<'_>) -> Result<Vec<Piece>> {
        let meshes = match extractor.extract_labels(volume, self.only.as_deref()) {
            // It is the samples that are at fault, and not the call.
            Err(Error::Invalid(why)) => bail!(why),
            meshes => meshes?,
        };
        match &self.only {
            _ if !meshes.is_empty() => {}
            Some(only) => bail!("no sample has {}", listed(only)),
            None => bail!("there is no label to mesh: all is background, which is 0"),
        }
        let piece = |(label, mesh)| {
            let entry = self
                .table
                .as_ref()
                .and_then(|table| table.get(&label))
                .cloned()
                .unwrap_or_default();
            let (name, color) = (
                entry.name.unwrap_or(format!("label {label}")),
                entry.color.or(Some(color_of(label))),
            );
            Piece {
                of: Of::Label(label),
                name,
                mesh,
                color,
                spool: None,
                values: None,
                colors: None,
            }
        };
        Ok(meshes.into_iter().map(piece).collect())
    }

    /// About labels that were asked for and not found, and those that the table lacks.
    pub fn warnings(&self, pieces: &[Piece]) -> Vec<String> {
        let label =
            |piece: &Piece| if let Of::Label(label) = piece.of { Some(label) } else { None };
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

/// Neighbouring numbers get hues that are far apart, and take turns at three shades.
fn color_of(label: i128) -> [u8; 3] {
    let hue = (label as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) as f64 / u64::MAX as f64;
    let (middle, swing) = [(0.55, 0.36), (0.68, 0.28), (0.45, 0.3)][label.rem_euclid(3) as usize];
    [0.0, 1.0, 2.0].map(|third| {
        (255.0 * (middle + swing * (std::f64::consts::TAU * (hue - third / 3.0)).cos())) as u8
    })
}
