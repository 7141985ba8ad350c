//! The keys of a Zarr store: the files in a folder, or the entries of a ZIP archive.

use std::{
    collections::BTreeSet,
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
};

use serde_json::Value;

use crate::{
    Error, Result,
    io::{
        text,
        volume::{
            archive::Archive,
            bad_file,
            bytes::random::RandomAccess,
            detached::Folder,
            folder::natural,
            hints,
            limits::{DEEPEST, LONGEST_JSON},
        },
    },
};

#[allow(clippy::large_enum_variant, reason = "a file has only one")]
pub enum Store {
    Folder(PathBuf, Folder),
    Archive(Archive),
}

/// The bytes of one key.
pub struct Blob {
    pub file: Arc<RandomAccess>,
    pub bytes: Range<u64>,
}

impl Blob {
    pub fn len(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }

    /// `None` if that is not within it.
    pub fn read(&self, at: u64, len: u64) -> Result<Option<Vec<u8>>> {
        (at.saturating_add(len) <= self.len())
            .then(|| self.file.read(self.bytes.start + at, len))
            .transpose()
    }
}

pub fn join(group: &str, name: &str) -> String {
    [group, name.trim_matches('/')].join("/").trim_matches('/').into()
}

impl Store {
    /// What to blame for a key.
    pub fn path(&self, key: &str) -> PathBuf {
        match self {
            Self::Folder(root, _) => root.join(key),
            Self::Archive(archive) => archive.file.path().join(key),
        }
    }

    /// The files that describe a group or an array. An archive has none of its own.
    pub fn metadata_files(&self, key: &str) -> Vec<PathBuf> {
        let Self::Folder(root, _) = self else { return Vec::new() };
        let names = super::METADATA.into_iter().chain([".zattrs"]);
        names.map(|name| root.join(join(key, name))).filter(|path| path.is_file()).collect()
    }

    /// Fails if a key from the metadata leads out of the store.
    pub fn check(&self, key: &str) -> Result<()> {
        if let Self::Folder(_, folder) = self { folder.find(key).map(drop) } else { Ok(()) }
    }

    /// With `in_parts`, an archive's checksum is not verified, so that not all need be read.
    pub fn get(&self, key: &str, in_parts: bool) -> Result<Option<Blob>> {
        let file = match self {
            Self::Folder(root, _) => RandomAccess::of_chunk(&root.join(key))?,
            Self::Archive(archive) => match archive.entry(key) {
                Some(entry) if in_parts && entry.is_stored => {
                    return Ok(Some(Blob {
                        file: archive.file.clone(),
                        bytes: entry.bytes.clone(),
                    }));
                }
                entry => entry.map(|entry| RandomAccess::of(archive.stream(entry)?)).transpose()?,
            },
        };
        Ok(file.map(|file| Blob { bytes: 0..file.len(), file: Arc::new(file) }))
    }

    /// Null if it is missing.
    pub fn json(&self, group: &str, name: &str) -> Result<Value> {
        let key = join(group, name);
        let Some(blob) = self.get(&key, false)? else { return Ok(Value::Null) };
        let refuse = |why: String| bad_file(&self.path(&key), why);
        if blob.len() > LONGEST_JSON {
            return Err(refuse("the metadata is past the limit of 16 MiB".into()));
        }
        let text = text::to_string(&text::decode(&blob.file.read(0, blob.len())?)?);
        hints::parse_json(&text).map_err(|why| refuse(format!("the JSON is damaged: {why}")))
    }

    /// The names of the groups and arrays that could be in a group, in natural order.
    pub fn children(&self, group: &str) -> Result<Vec<String>> {
        let prefix = if group.is_empty() { String::new() } else { format!("{group}/") };
        let mut names: Vec<String> = match self {
            Self::Folder(root, _) => {
                let path = root.join(group).join(".");
                let entries = path.read_dir().map_err(|cause| Error::Io { path, cause })?;
                let folders = entries.flatten().filter(|entry| entry.path().is_dir());
                folders.filter_map(|entry| entry.file_name().into_string().ok()).collect()
            }
            Self::Archive(archive) => {
                let names = archive
                    .under(&prefix)
                    .filter_map(|(key, _)| Some(key[prefix.len()..].split_once('/')?.0));
                BTreeSet::from_iter(names)
                    .into_iter()
                    .filter(|name| !name.is_empty())
                    .map(Into::into)
                    .collect()
            }
        };
        names.sort_by(|a, b| natural(a.as_bytes(), b.as_bytes()));
        Ok(names)
    }

    /// The bytes that an array stores, counted until there are `enough`.
    pub fn stored(&self, array: &str, enough: u64) -> u64 {
        fn add(folder: &Path, depth: usize, enough: u64, sum: &mut u64) {
            for entry in folder.read_dir().into_iter().flatten().flatten() {
                match entry.file_type() {
                    _ if *sum >= enough => return,
                    Ok(kind) if kind.is_dir() && depth < DEEPEST => {
                        add(&entry.path(), depth + 1, enough, sum)
                    }
                    _ => *sum += entry.path().metadata().map_or(0, |file| file.len()),
                }
            }
        }
        let mut sum = 0;
        match self {
            Self::Folder(root, _) => add(&root.join(array).join("."), 0, enough, &mut sum),
            Self::Archive(archive) => sum = archive.file.len(),
        }
        sum
    }
}
