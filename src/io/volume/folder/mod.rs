//! A folder: of DICOM files, of one image for each slice, or of one mask for each label.

mod names;
mod slices;

use std::{
    cmp::Ordering,
    collections::HashMap,
    path::{Path, PathBuf},
};

use rayon::prelude::*;

use super::{
    OpenedFile, ReadOptions, bad_file,
    bytes::{Stream, compressed::unpack},
    dicom,
    formats::split_name,
    images::{bmp, jpeg, png},
    limits::{DEEPEST, MOST_PARTS},
    segments::masks,
    tiff,
};
use crate::{Error, Result};

pub fn open(path: &Path, options: &ReadOptions) -> Result<OpenedFile> {
    // To know a file takes reading it, so each is looked at once.
    let mut known = HashMap::new();
    let mut of_kind = |kind: Kind, depth: usize| -> Result<Vec<PathBuf>> {
        let all = files(path, depth)?;
        let new = all.par_iter().filter(|&file| !known.contains_key(file));
        let kinds = new.map(|file| Ok((file.clone(), Kind::of(file)?)));
        known.extend(kinds.collect::<Result<Vec<_>>>()?);
        Ok(all.into_iter().filter(|file| known[file] == kind).collect())
    };
    let images = of_kind(Kind::Image, 0)?;
    let others = of_kind(Kind::OtherImage, 0)?;
    let has_scans = !of_kind(Kind::Dicom, 0)?.is_empty();
    let mut volumes = of_kind(Kind::Other, 0)?;
    volumes.retain(|file| masks::has_volume_name(file));
    let wants_masks = options.labels == Some(true) && !has_scans;
    // Masks often have a picture beside them.
    if wants_masks && volumes.len() >= (images.len() + others.len()).max(1) {
        return masks::open(path, &volumes, options);
    } else if wants_masks && slices::are_volumes(&images, options) {
        return masks::open(path, &images, options);
    }
    if images.len() < 2 || has_scans {
        let scans = of_kind(Kind::Dicom, DEEPEST)?;
        if !scans.is_empty() {
            return dicom::open_folder(path, &scans, options);
        } else if volumes.len() > images.len() + others.len() {
            return masks::open(path, &volumes, options);
        } else if images.is_empty() && others.is_empty() {
            let why = "this folder holds no DICOM files, no PNG, TIFF, BMP or JPEG slices, no masks, and no Zarr";
            return Err(bad_file(path, why));
        }
    }
    let images = images.into_iter().map(|image| (image, Kind::Image));
    let others = others.into_iter().map(|image| (image, Kind::OtherImage));
    slices::open(path, images.chain(others).collect(), options)
}

#[derive(PartialEq)]
pub enum Kind {
    Dicom,
    /// PNG or TIFF.
    Image,
    /// BMP or JPEG.
    OtherImage,
    Other,
}

impl Kind {
    /// By its content, or else by its name: a broken slice must not pass for something else.
    pub fn of(path: &Path) -> Result<Self> {
        let mut stream = unpack(Stream::open(path)?, None)?;
        Ok(match (stream.peek(256).unwrap_or_default(), &*split_name(path).1) {
            (head, _) if dicom::recognises(head) || dicom::lacks_preamble(head) => Self::Dicom,
            (head, _) if png::recognises(head) || tiff::recognises(head) => Self::Image,
            (head, _) if bmp::recognises(head) || jpeg::recognises(head) => Self::OtherImage,
            (_, "bmp" | "jpg" | "jpeg") => Self::OtherImage,
            (_, "png" | "tif" | "tiff") => Self::Image,
            (_, "dcm" | "ima") => Self::Dicom,
            _ => Self::Other,
        })
    }
}

/// The regular files that are not hidden, down to so many folders below, in natural order. Links to
/// folders are not followed.
pub fn files(folder: &Path, depth: usize) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let mut pending = vec![(folder.to_owned(), depth)];
    let mut seen = 0;
    while let Some((inner, depth)) = pending.pop() {
        let refused = |cause| Error::Io { path: inner.clone(), cause };
        for entry in inner.join(".").read_dir().map_err(refused)? {
            let entry = entry.map_err(refused)?;
            let name = entry.file_name();
            let kind = entry.file_type().map_err(refused)?;
            let path = inner.join(&name);
            seen += 1;
            if seen > MOST_PARTS {
                return Err(bad_file(
                    folder,
                    format!("the folder is past the limit of {MOST_PARTS} files"),
                ));
            } else if name.as_encoded_bytes().starts_with(b".") {
            } else if kind.is_dir() {
                pending.extend(depth.checked_sub(1).map(|depth| (path, depth)));
            } else if kind.is_file() || path.is_file() {
                files.push(path);
            }
        }
    }
    files.sort_by(|a, b| natural_paths(a, b));
    Ok(files)
}

fn natural_paths(a: &Path, b: &Path) -> Ordering {
    natural(a.as_os_str().as_encoded_bytes(), b.as_os_str().as_encoded_bytes())
}

/// Runs of digits, and single other bytes.
fn runs(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    name.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit())
}

/// Numbers by their values, and letters in either case.
pub fn natural(a: &[u8], b: &[u8]) -> Ordering {
    fn key(run: &[u8]) -> (u8, usize, &[u8]) {
        let digits = &run[run.iter().take_while(|&&c| c == b'0').count()..];
        if run[0].is_ascii_digit() {
            (b'0', digits.len(), digits)
        } else {
            (run[0].to_ascii_lowercase(), 0, &[])
        }
    }
    runs(a).map(key).cmp(runs(b).map(key)).then(a.cmp(b))
}
