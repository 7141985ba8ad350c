//! The labels of a segmentation, as `info` lists them.

use std::{collections::BTreeMap, path::PathBuf};

use anyhow::{Result, anyhow};
use quickmarch::io::label_json;
use quickmarch::{Error, Histogram, io::LabelEntry};
use serde_json::{Value, json};

use crate::command::{
    console::{Rows, count},
    finishing::LabelNames,
    source::{Purpose, volume::Opened},
};

/// A volume with no more different values than this is taken to hold labels, if they are whole.
const FEW_VALUES: usize = 128;
/// Of the labels that have a name and no sample, the text has this many.
const MOST_EMPTY: usize = 8;

#[derive(clap::Args)]
#[command(next_help_heading = "Labels")]
#[group(skip)]
pub struct Args {
    /// Read it as 'mesh --labels' does, and list all its labels or these
    /// [default: list those of what is plainly a segmentation]
    #[arg(long, value_name = "all|L[,L…]", allow_hyphen_values = true)]
    labels: Option<String>,

    /// The labels' names and colours, in place of the file's own
    #[arg(long, value_name = "FILE", requires = "labels")]
    label_table: Option<PathBuf>,
}

struct Label {
    number: i128,
    entry: LabelEntry,
    voxels: u64,
}

/// In rising order.
pub struct Listing(Vec<Label>);

impl Args {
    pub fn purpose(&self) -> Purpose {
        Purpose { labels: self.labels.as_ref().map(|_| true), ..Purpose::default() }
    }

    /// `None` if the volume does not seem to be a segmentation.
    pub fn list(&self, source: &Opened, histogram: Option<&Histogram>) -> Result<Option<Listing>> {
        let has_names = source.file.labels.values().any(|entry| entry.name.is_some());
        if !source.has_labels && !has_names && !histogram.is_some_and(has_few_values) {
            return Ok(None);
        }
        let asked = self.labels.as_deref().unwrap_or("all");
        let names = LabelNames::new(asked, &source.file.labels, self.label_table.as_deref())?;
        let mut counts: BTreeMap<_, _> = match source.count_labels() {
            Err(Error::Invalid(_)) if !source.has_labels => return Ok(None),
            // The samples are at fault, so this must not exit as a usage error.
            Err(Error::Invalid(why)) => return Err(anyhow!("{}: {why}", source.name)),
            counts => counts?,
        };
        for label in names.named() {
            counts.entry(label).or_default();
        }
        let ranges = names.chosen.ranges();
        counts.retain(|label, _| {
            ranges.as_ref().is_none_or(|all| all.iter().any(|range| range.contains(label)))
        });
        let label = |(number, voxels)| Label { number, entry: names.entry(number), voxels };
        Ok(Some(Listing(counts.into_iter().map(label).collect())))
    }
}

/// Each of them many times over, and 0 among them.
fn has_few_values(histogram: &Histogram) -> bool {
    let mut bins = histogram.bins(usize::MAX);
    bins.retain(|&(_, samples)| samples > 0);
    let samples: u64 = bins.iter().map(|(_, samples)| samples).sum();
    let is_whole = |value: &f64| (value - value.round()).abs() < 0.1;
    (2..=FEW_VALUES).contains(&bins.len())
        && samples >= 8 * bins.len() as u64
        && bins[0].0.start().abs() < 0.1
        && bins.iter().all(|(range, _)| is_whole(range.start()))
}

impl Listing {
    pub fn add_to(&self, rows: &mut Rows) {
        let (empty, filled): (Vec<_>, Vec<_>) = self.0.iter().partition(|label| label.voxels == 0);
        let cells = Vec::from_iter(
            filled
                .iter()
                .map(|label| [label.number.to_string(), count(label.voxels as usize).to_string()]),
        );
        let [numbers, counts] =
            [0, 1].map(|n| cells.iter().map(|cells| cells[n].len()).max().unwrap_or(0));
        let has_colors = filled.iter().any(|label| label.entry.color.is_some());
        let line = |(label, [number, voxels]): (&&Label, &[String; 2])| {
            let color = match label.entry.color {
                Some([red, green, blue]) => format!("#{red:02x}{green:02x}{blue:02x}  "),
                None => " ".repeat(if has_colors { 9 } else { 0 }),
            };
            let line =
                format!("{number:>numbers$}  {voxels:>counts$} voxels  {color}{}", label.name());
            line.trim_end().to_owned()
        };
        rows.add_all("labels", filled.iter().zip(&cells).map(line));
        if !empty.is_empty() {
            let first = empty.iter().take(MOST_EMPTY);
            let first = Vec::from_iter(first.map(|it| format!("{} {}", it.number, it.name())));
            let more = match empty.len() - first.len() {
                0 => String::new(),
                more => format!(" and {} more", count(more)),
            };
            rows.add("empty", first.join(", ") + &more);
        }
    }

    pub fn to_json(&self) -> Value {
        let label = |Label { number, entry, voxels }: &Label| json!({ "label": label_json(*number), "name": entry.name, "color": entry.color, "voxels": voxels });
        self.0.iter().map(label).collect()
    }
}

impl Label {
    /// Safe to print.
    fn name(&self) -> String {
        self.entry.name.as_deref().unwrap_or_default().replace(char::is_control, " ")
    }
}
