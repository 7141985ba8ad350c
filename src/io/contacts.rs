//! A table of the areas in which labels touch, as CSV and as JSON.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{
    measurements::{label_json, write_table},
    replace::replace,
};
use crate::{Contact, Result};

/// One row of the table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NamedContact {
    /// What has been measured.
    pub contact: Contact,
    /// Those of its labels.
    pub names: [String; 2],
    /// If the walls are one of a sequence.
    pub frame: Option<u64>,
    /// The unit of lengths. The area is in its square.
    pub units: Option<String>,
}

const COLUMNS: [&str; 7] = ["name", "label", "other_name", "other_label", "frame", "area", "units"];

impl NamedContact {
    /// Without a frame or units.
    pub fn new(contact: Contact, names: [String; 2]) -> Self {
        Self { contact, names, frame: None, units: None }
    }

    /// In the order of [`COLUMNS`].
    fn cells(&self) -> Vec<Value> {
        let Self { contact: Contact { labels, area }, names, frame, units } = self;
        vec![
            json!(names[0]),
            label_json(labels[0]),
            json!(names[1]),
            label_json(labels[1]),
            json!(frame),
            json!(area),
            json!(units),
        ]
    }

    /// For the command and Python; not part of the stable interface.
    #[doc(hidden)]
    pub fn to_json(&self) -> Value {
        Value::from_iter(COLUMNS.into_iter().zip(self.cells()))
    }

    /// The file of the contacts that belongs beside a table of measurements. For the command and
    /// Python; not part of the stable interface.
    #[doc(hidden)]
    pub fn file_beside(table: &Path) -> PathBuf {
        table.with_extension("contacts.csv")
    }

    /// For the command; not part of the stable interface.
    #[doc(hidden)]
    pub fn write_csv(file: &mut dyn std::io::Write, rows: &[Self]) -> std::io::Result<()> {
        write_table(file, &COLUMNS, &mut rows.iter().map(Self::cells))
    }
}

/// Writes a CSV file as [`write_measurements`](super::write_measurements) does.
pub fn write_contacts(path: impl AsRef<Path>, rows: &[NamedContact]) -> Result<()> {
    replace(path.as_ref(), None, |file| NamedContact::write_csv(file, rows))
}
