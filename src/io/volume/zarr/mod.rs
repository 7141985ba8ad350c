//! Zarr 2 and 3, in a folder or a ZIP archive, with the geometry of OME-Zarr or xarray. Each array is a series.
//!
//! `zarrs` reads version 2 only in part, so the format is read here.

mod chunks;
mod describe;
pub mod labels;
mod metadata;
pub mod ome;
mod store;

use std::{
    path::{Path, PathBuf},
    rc::Rc,
    sync::Arc,
};

use chunks::Chunks;
use metadata::Metadata;
use serde_json::Value;
use store::{Store, join};

use super::{
    OpenedFile, ReadOptions,
    archive::Archive,
    bad_file, cf,
    chunked::Chunked,
    description::Description,
    detached::Folder,
    limits::{self, DEEPEST},
    series::SeriesChoice,
};
use crate::Result;

pub const METADATA: [&str; 3] = ["zarr.json", ".zarray", ".zgroup"];
/// Of the groups and arrays that are looked at.
const MOST_NODES: usize = 1 << 14;

/// The store's folder, if the path is one, or is its file of metadata.
pub fn folder_of(path: &Path) -> Option<PathBuf> {
    let is_metadata = path
        .file_name()
        .is_some_and(|name| name == ".zattrs" || METADATA.iter().any(|own| name == *own));
    let folder = if is_metadata { path.parent()? } else { path };
    METADATA.iter().any(|name| folder.join(name).is_file()).then(|| folder.into())
}

pub fn open_folder(path: &Path, folder: &Path, options: &ReadOptions) -> Result<OpenedFile> {
    let at = |folder: &Path| Store::Folder(folder.into(), Folder::at(path, folder, options));
    // One level of an image has its scale in a group above it.
    let whole = folder.join(".").canonicalize().unwrap_or_default();
    let above = whole.ancestors().skip(1).take(2).find_map(|group| {
        let attributes = Node::read(&at(group), "").ok()??.attributes;
        let key = whole.strip_prefix(group).ok()?;
        let level = ome::levels(&attributes).position(|level| {
            level.dataset["path"].as_str().is_some_and(|own| Path::new(own) == key)
        })?;
        Some(((Rc::new(attributes), level), at(group).metadata_files("")))
    });
    let (listed, files_above) = above.unzip();
    let around = whole.parent().filter(|parent| folder_of(parent).is_some()).map(at);
    let mut opened = open(path, at(folder), "", around, listed, options)?;
    opened.file.files.extend(files_above.into_iter().flatten());
    Ok(opened)
}

pub fn open_archive(archive: Archive, options: &ReadOptions) -> Result<OpenedFile> {
    let groups =
        archive.names().filter_map(|key| METADATA.iter().find_map(|name| key.strip_suffix(name)));
    let root =
        groups.min_by_key(|group| group.len()).unwrap_or_default().trim_end_matches('/').to_owned();
    let path = archive.file.path().to_owned();
    open(&path, Store::Archive(archive), &root, None, None, options)
}

struct Node {
    /// Null for a group.
    array: Value,
    attributes: Value,
}

impl Node {
    fn read(store: &Store, key: &str) -> Result<Option<Self>> {
        let mut third = store.json(key, "zarr.json")?;
        if !third.is_null() {
            let attributes = third.get_mut("attributes").map(Value::take).unwrap_or_default();
            return Ok(Some(Self {
                array: if third["node_type"] == "group" { Value::Null } else { third },
                attributes,
            }));
        }
        let array = store.json(key, ".zarray")?;
        let exists = !array.is_null() || !store.json(key, ".zgroup")?.is_null();
        exists.then(|| Ok(Self { array, attributes: store.json(key, ".zattrs")? })).transpose()
    }
}

/// The attributes of an OME group, and the number of a level among those that they list.
type OmeLevel = (Rc<Value>, usize);

struct StoredArray {
    key: String,
    shape: Vec<u64>,
    listed: Option<OmeLevel>,
    /// Whether it is neither a coarser level nor the labels of an image.
    is_main: bool,
}

struct Search<'a> {
    store: &'a Store,
    found: Vec<StoredArray>,
    seen: usize,
    /// The files of metadata that were read.
    files: Vec<PathBuf>,
}

impl Search<'_> {
    fn visit(
        &mut self,
        key: &str,
        listed: Option<OmeLevel>,
        is_main: bool,
        depth: usize,
    ) -> Result<()> {
        self.seen += 1;
        if self.seen > MOST_NODES || depth > DEEPEST {
            let why = format!(
                "the store is past the limit of {MOST_NODES} groups and arrays, {DEEPEST} deep; give the path of one image"
            );
            return Err(bad_file(&self.store.path(""), why));
        }
        let Some(Node { array, attributes }) = Node::read(self.store, key)? else {
            let is_missed = is_main && listed.is_some();
            return if is_missed {
                Err(bad_file(&self.store.path(key), "the image's first level is missing"))
            } else {
                Ok(())
            };
        };
        self.files.extend(self.store.metadata_files(key));
        if !array.is_null() {
            let shape = array["shape"]
                .as_array()
                .into_iter()
                .flatten()
                .take(32)
                .filter_map(Value::as_u64)
                .collect();
            self.found.push(StoredArray { key: key.into(), shape, listed, is_main });
            return Ok(());
        }
        let attributes = Rc::new(attributes);
        let before = self.seen;
        for (number, level) in ome::levels(&attributes).enumerate() {
            let name = level.dataset["path"].as_str().unwrap_or_default();
            self.store.check(&join(key, name))?;
            self.visit(
                &join(key, name),
                Some((attributes.clone(), number)),
                is_main && number == 0,
                depth + 1,
            )?;
        }
        if self.seen > before {
            return self.visit(&join(key, "labels"), None, false, depth + 1);
        }
        self.store
            .children(key)?
            .iter()
            .try_for_each(|name| self.visit(&join(key, name), None, is_main, depth + 1))
    }
}

/// `around` is the group that holds the root, if there is one.
fn open(
    path: &Path,
    store: Store,
    root: &str,
    around: Option<Store>,
    above: Option<OmeLevel>,
    options: &ReadOptions,
) -> Result<OpenedFile> {
    let store = Arc::new(store);
    let mut search = Search { store: &store, found: Vec::new(), seen: 0, files: Vec::new() };
    search.visit(root, above, true, 0)?;
    let Search { mut found, files, .. } = search;
    let mut choice = SeriesChoice::default();
    if found.is_empty() {
        return Err(bad_file(path, "the Zarr group holds no array"));
    }
    let label_images = labels::finest_levels(&found);
    for (number, array @ StoredArray { key, shape, .. }) in found.iter().enumerate() {
        let image = array.label_image().filter(|_| label_images.contains(&number));
        let aliases = image.map(|key| [key, key.rsplit('/').next().unwrap_or(key)]);
        let name = Some(key[root.len()..].trim_start_matches('/')).filter(|name| !name.is_empty());
        let sides = Vec::from_iter(shape.iter().rev().map(u64::to_string));
        choice.add(name.unwrap_or("."), sides.join(" x "), aliases.as_ref().map_or(&[], |it| it));
    }
    let only = |rank: usize| {
        let mut mains =
            (0..found.len()).filter(|&n| found[n].is_main && found[n].shape.len() >= rank);
        mains.next().filter(|_| mains.next().is_none())
    };
    let wants_labels = options.labels == Some(true) && !label_images.is_empty();
    let usual = match label_images[..] {
        _ if !wants_labels => only(3).or(only(2)),
        [only] => Some(only),
        _ => None,
    };
    let (chosen, series) = choice.choose(path, options, usual)?;
    let mistake = (wants_labels && found[chosen].label_image().is_none()).then(|| {
        format!("this series is an image; its labels are in '{}'", series[label_images[0]].name)
    });
    let StoredArray { key, listed, .. } = found.swap_remove(chosen);

    let blamed = store.path(&key);
    let blame = |why: String| bad_file(&blamed, why);
    let node = Node::read(&store, &key)?.ok_or_else(|| blame("the array has gone".into()))?;
    let mut array = Metadata::parse(&node.array).map_err(blame)?;
    array.grid.sample_type = cf::sample_type(&node.attributes, array.grid.sample_type);
    let level =
        listed.as_ref().and_then(|(attributes, number)| ome::levels(attributes).nth(*number));
    let mut description = Description::new(path, "zarr", array.grid.sample_type, []);
    description.series = series;
    description.files = files;
    description.warnings.extend(mistake);
    let attributes = listed.as_ref().map_or(&node.attributes, |(attributes, _)| attributes);
    description.labels = labels::table(attributes);
    description.channels = labels::channels(attributes);
    let group = match key.rsplit_once('/') {
        _ if key == root => around.map(|store| (Arc::new(store), "")),
        parts => Some((store.clone(), parts.map_or("", |parts| parts.0))),
    };
    let group = group.map(|(store, key)| describe::Group { store, key });
    describe::add(&node, &array.grid, level, group.as_ref(), &mut description)
        .map_err(|fault| fault.in_file(&blamed))?;

    let selection = description.select(options)?;
    let grid = array.grid.clone();
    let chunks = Chunked::new(Chunks { store, key, array }, grid, &selection);
    let Chunks { store, key, .. } = &chunks.source;
    let stored = |enough| store.stored(key, enough);
    limits::check_sparse_backing(path, chunks.count(), chunks.decoded_len(), stored)?;
    selection.sliced(chunks)
}
