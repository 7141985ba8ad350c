//! What a volume is opened for, which decides how a segmentation is read and how it is filtered.

use anyhow::Result;
use quickmarch::{Inside, io::VolumeFile};

use crate::command::{console::Console, wrong_call};

#[derive(Clone, Copy, Default)]
pub struct Purpose {
    /// Whether labels or levels are asked for. With neither, the file decides.
    pub labels: Option<bool>,
    /// The solid side, if one is named.
    pub inside: Option<Inside>,
}

impl Purpose {
    pub fn takes_labels(self, file: &VolumeFile) -> bool {
        self.labels.unwrap_or(file.is_only_labels)
    }

    /// Refuses a level that would see only some of the segments.
    pub fn check(self, file: &VolumeFile, name: &str) -> Result<()> {
        if self.takes_labels(file) || file.more_layers.is_empty() {
            return Ok(());
        }
        Err(wrong_call(format!(
            "{name}: its segments overlap, so it has no one value for a level to meet; 'mesh' with --labels takes each segment"
        )))
    }

    /// Points to `--labels` if a file that names its labels is about to get the default level.
    pub fn advise(self, file: &VolumeFile, name: &str, console: &mut Console) {
        let named =
            file.labels.iter().filter(|(label, entry)| **label != 0 && entry.name.is_some());
        let count = named.count();
        if self.labels.is_none() && !file.is_only_labels && count > 1 {
            console.warn(format!(
                "{name}: a level is meshed, but the file names {count} labels; --labels all meshes each"
            ));
        }
    }
}
