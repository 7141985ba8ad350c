//! DICOM: a folder, an archive, one file of a series, or a file of many frames.
//!
//! `dataset` parses a file's elements, and `file` and `frames` take from them what a volume needs.
//! `stack` sorts the frames of all files into stacks, which `split` divides further. `choice` picks one,
//! `describe` gives its axes, and `scan` reads its samples. A `segmentation` has its own way to a volume.
//!
//! `dicom-object` allocates what an element claims, and builds every element of every file. A volume
//! needs few of them, so they are read here, in place.

mod attributes;
mod choice;
mod dataset;
mod describe;
mod file;
mod frames;
mod labels;
mod mosaic;
mod pixels;
mod scan;
mod segmentation;
mod source;
mod split;
mod stack;
mod tags;
mod values;

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use dataset::Body;
pub use dataset::{lacks_preamble, recognises};
use file::Content;
use rayon::prelude::*;
use segmentation::{Reading, Segmentation};
use source::{Member, Source};

use super::{
    OpenedFile, ReadOptions,
    archive::Archive,
    bad_file,
    bytes::Stream,
    folder::{self, Kind},
};
use crate::{Result, io::text::to_string};

/// The files of an archive that are read side by side.
const BATCH: usize = 256;

/// What a file says about its axes, its geometry or its values that is doubtful or not understood.
type Doubts = BTreeSet<String>;

/// A value without its padding. None that is wanted is long.
fn text(bytes: &[u8]) -> String {
    to_string(&bytes[..bytes.len().min(1 << 16)]).trim_matches(['\0', ' ']).into()
}

fn read_path(path: &Path, options: &ReadOptions) -> Result<Content> {
    Content::read(Body::new(source::open(path)?)?, Some(Source::Path(path.into())), options)
}

pub fn open_folder(path: &Path, files: &[PathBuf], options: &ReadOptions) -> Result<OpenedFile> {
    let contents: Vec<_> = files.par_iter().map(|file| read_path(file, options)).collect();
    open_all(path, contents.into_iter().collect::<Result<_>>()?, options)
}

/// Reads an archive as the folder that it would unpack to.
pub fn open_archive(archive: Archive, options: &ReadOptions) -> Result<OpenedFile> {
    let archive = Arc::new(archive);
    let mut names = Vec::from_iter(archive.names());
    names.sort_by(|a, b| folder::natural(a.as_bytes(), b.as_bytes()));
    let member = |name: &str| Member { archive: archive.clone(), name: name.into() };
    let members = Vec::from_iter(names.into_iter().map(member));
    let stated = members.iter().map(|member| member.entry().unpacked_len);
    archive.check_unpacked(stated.fold(0, u64::saturating_add))?;

    // A member may be compressed itself, and so be larger than the archive states.
    let unpacked = AtomicU64::new(0);
    let read = |member: &Member| {
        archive.check_unpacked(unpacked.load(Ordering::Relaxed))?;
        if !member.is_dicom()? {
            return Ok(None);
        }
        let body = Body::new(member.open()?)?;
        unpacked.fetch_add(body.file.len(), Ordering::Relaxed);
        let source = (!member.is_large()).then(|| Source::Member(member.clone()));
        Content::read(body, source, options).map(Some)
    };
    // In batches, so that the first fault ends the work, and is the same one every time.
    let mut contents = Vec::new();
    for batch in members.chunks(BATCH) {
        let batch: Vec<_> = batch.par_iter().map(read).collect();
        archive.check_unpacked(unpacked.load(Ordering::Relaxed))?;
        for content in batch {
            contents.extend(content?);
        }
    }
    if contents.is_empty() {
        let why = "this archive holds no DICOM files, .npy files or Zarr; unpack it first";
        return Err(archive.file.error(why));
    }
    open_all(archive.file.path(), contents, options)
}

fn open_all(path: &Path, contents: Vec<Content>, options: &ReadOptions) -> Result<OpenedFile> {
    let mut files = Vec::new();
    let mut segmentations = Vec::new();
    for content in contents {
        match content {
            Content::Image(file) => files.push(file),
            Content::Segmentation(found) => segmentations.push(found),
            Content::Other => {}
        }
    }
    if files.is_empty() && segmentations.is_empty() {
        return Err(bad_file(path, "none of its DICOM files has pixels"));
    }
    describe::open(path, files, &segmentations, false, Vec::new(), options)
}

/// The other DICOM files in a file's folder.
fn read_beside(path: &Path, options: &ReadOptions) -> Result<Vec<Result<Content>>> {
    if path.starts_with("/dev") {
        return Ok(Vec::new());
    }
    let is_other = |file: &PathBuf| {
        file.file_name() != path.file_name() && Kind::of(file).is_ok_and(|kind| kind == Kind::Dicom)
    };
    let files = folder::files(path.parent().unwrap_or(Path::new("")), 0)?;
    Ok(files.into_par_iter().filter(is_other).map(|file| read_path(&file, options)).collect())
}

/// A segmentation brings the images that lie beside it, for their grid. It can do without them.
fn open_segmentation(given: &Segmentation, options: &ReadOptions) -> Result<OpenedFile> {
    let series = choice::only(given, options)?;
    let others = match &given.source {
        Source::Path(path) => read_beside(path, options).unwrap_or_default(),
        _ => Vec::new(),
    };
    let image = |other| if let Ok(Content::Image(file)) = other { Some(file) } else { None };
    let images = others.into_iter().filter_map(image).collect();
    given.open(images, Reading::new(&given.path, series, options))
}

/// One slice brings the others of its series that lie beside it.
pub fn open_file(given: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let path = given.path().to_owned();
    let folder = path.parent().unwrap_or(Path::new(""));
    let can_reopen = !options.is_from_reader && path.is_file();
    let source = can_reopen.then(|| Source::Path(path.clone()));
    let is_directory = path.file_name().is_some_and(|name| name.eq_ignore_ascii_case("DICOMDIR"));
    let given = match Content::read(Body::new(given)?, source, options)? {
        Content::Image(file) => file,
        Content::Segmentation(given) => return open_segmentation(&given, options),
        Content::Other if is_directory => {
            options.check_has_folder(&path, "the files that it lists")?;
            return folder::open(&folder.join("."), options);
        }
        Content::Other => return Err(bad_file(&path, "this DICOM file has no pixels")),
    };
    let is_slice = given.frames.len() == 1;
    let mut files = vec![given];
    let mut warnings = Vec::new();
    if is_slice && can_reopen {
        for other in read_beside(&path, options)? {
            match other {
                Ok(Content::Image(other))
                    if other.series == files[0].series && other.frames.len() == 1 =>
                {
                    files.push(other);
                }
                Err(why) if warnings.len() < 8 => warnings
                    .push(format!("a file that may belong to the series is left out: {why}")),
                _ => {}
            }
        }
    }
    describe::open(&path, files, &[], is_slice, warnings, options)
}
