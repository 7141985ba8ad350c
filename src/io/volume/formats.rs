//! The table of formats, and the choice among them.

use std::path::Path;

use super::{
    ReadOptions, VolumeFile, bad_call,
    bytes::{Stream, compressed},
    nifti, npy, nrrd, png, raw,
};
use crate::Result;

/// How many of a file's first bytes are enough to know it.
const HEAD: usize = 1024;

/// A format whose files describe themselves. Raw is what is left when none of them fits.
struct Format {
    title: &'static str,
    extensions: &'static [&'static str],
    /// Whether a file's first bytes have the format's signature.
    recognises: fn(&[u8]) -> bool,
    read: fn(Stream, &ReadOptions) -> Result<VolumeFile>,
}

const FORMATS: [Format; 4] = [
    Format { title: "NumPy", extensions: &["npy"], recognises: npy::recognises, read: npy::read },
    Format {
        title: "NRRD",
        extensions: &["nrrd", "nhdr"],
        recognises: nrrd::recognises,
        read: nrrd::read,
    },
    Format {
        title: "NIfTI",
        extensions: &["nii", "hdr", "img"],
        recognises: nifti::recognises,
        read: nifti::read,
    },
    Format { title: "PNG", extensions: &["png"], recognises: png::recognises, read: png::read },
];

const MESH: &str = "a mesh, not a volume";
const MESH_EXTENSIONS: [&str; 5] = ["ply", "stl", "obj", "glb", "gltf"];

/// Files that people mistake for a volume that can be read: a signature, its place, and what it is.
const STRANGERS: [(&[u8], usize, &str); 13] = [
    (b"ply\n", 0, MESH),
    (b"ply\r", 0, MESH),
    (b"glTF", 0, MESH),
    (b"solid ", 0, MESH),
    (b"DICM", 128, "a DICOM file"),
    (b"\xff\xd8\xff", 0, "a JPEG image"),
    (b"II*\0", 0, "a TIFF image"),
    (b"MM\0*", 0, "a TIFF image"),
    (b"\x89HDF", 0, "an HDF5 file"),
    (b"PK\x03\x04", 0, "a ZIP or .npz archive, which must be unpacked first"),
    (b"<!DOCTYPE html", 0, "a web page, perhaps from a download that failed"),
    (b"<html", 0, "a web page, perhaps from a download that failed"),
    (b"version https://git-lfs", 0, "a Git LFS pointer, which `git lfs pull` replaces by the data"),
];

pub fn read(path: &Path, options: &ReadOptions) -> Result<VolumeFile> {
    let raw = raw::Description::new(path, options);
    let mut stream = compressed::unpack(Stream::open(path)?, raw.file_len())?;
    let head = stream.peek(HEAD)?;
    if head.is_empty() {
        return Err(stream.error("the file is empty"));
    }

    if let Some(format) = FORMATS.iter().find(|format| (format.recognises)(head)) {
        if options.describes_raw() {
            let advice = "--dims, --dtype, --endian and --offset are for raw files only";
            return Err(bad_call(
                path,
                format!("this file has a {} header; {advice}", format.title),
            ));
        }
        return (format.read)(stream, options);
    }

    let extension = split_name(path).1;
    let named = FORMATS.iter().find(|format| format.extensions.contains(&&*extension));
    let stranger = stranger(head, &extension);
    // Bare samples are often called .img, and have no signature to tell them from half of a pair.
    let lone_image = extension == "img" && nifti::partner(path, "hdr").is_none();
    let raw_by_name = (named.is_none() || lone_image) && stranger.is_none() && raw.is_named();
    if options.describes_raw() || raw_by_name || (raw.file_len().is_some() && extension == "raw") {
        return raw.read(stream);
    }
    match (stranger, named) {
        (Some(what), _) => Err(stream.error(format!("this is {what}; {}", supported()))),
        (None, Some(format)) => (format.read)(stream, options),
        (None, None) => Err(stream.error(format!("the format is unknown; {}", supported()))),
    }
}

fn stranger(head: &[u8], extension: &str) -> Option<&'static str> {
    let signed = STRANGERS.iter().find(|(signature, at, _)| {
        head.get(*at..at + signature.len()).is_some_and(|part| part.eq_ignore_ascii_case(signature))
    });
    signed.map(|entry| entry.2).or(MESH_EXTENSIONS.contains(&extension).then_some(MESH))
}

fn supported() -> String {
    let titles = FORMATS.map(|format| format.title).join(", ");
    format!("volumes are read from {titles} and, with --dims and --dtype, raw files")
}

/// A path without its extension, and that extension in lower case. A last `.gz` or `.bz2` is
/// part of neither.
pub fn split_name(path: &Path) -> (std::path::PathBuf, String) {
    let split = |path: &Path| {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        (path.with_extension(""), extension)
    };
    match split(path) {
        (inner, extension) if extension == "gz" || extension == "bz2" => split(&inner),
        parts => parts,
    }
}
