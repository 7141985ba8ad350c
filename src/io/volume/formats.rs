//! The table of formats, and the choice among them.

use std::path::Path;

use super::{
    OpenedFile, ReadOptions, Setting, archive, bad_call,
    bytes::{Stream, compressed},
    cube, dicom, folder, hdf5,
    images::{bmp, jpeg, png},
    metaimage, mgh, mrc, netcdf, nifti, npy, nrrd, opendx, raw,
    samples::SampleStorage,
    segments::channels,
    tiff, vasp, vtk, zarr,
};
use crate::{Result, base::memory};

/// How many of a file's first bytes are enough to know it.
const HEAD: usize = 8192;

/// A format whose files describe themselves. Raw is what is left when none of them fits.
struct Format {
    title: &'static str,
    extensions: &'static [&'static str],
    /// Whether a file's first bytes have the format's signature.
    recognises: fn(&[u8]) -> bool,
    open: fn(Stream, &ReadOptions) -> Result<OpenedFile>,
    /// Whether the options or the name may describe samples within such a file as raw, which an
    /// earlier release allowed.
    may_be_raw: bool,
}

const fn format(
    title: &'static str,
    extensions: &'static [&'static str],
    recognises: fn(&[u8]) -> bool,
    open: fn(Stream, &ReadOptions) -> Result<OpenedFile>,
) -> Format {
    Format { title, extensions, recognises, open, may_be_raw: false }
}

impl Format {
    const fn or_raw(self) -> Self {
        Self { may_be_raw: true, ..self }
    }
}

/// Tried in this order. A DICOM file may also be a TIFF file.
const FORMATS: &[Format] = &[
    format("DICOM", &["dcm", "dicom", "ima"], dicom::recognises, dicom::open_file),
    format("NIfTI", &["nii", "hdr", "img"], nifti::recognises, nifti::open),
    format("NRRD", &["nrrd", "nhdr"], nrrd::recognises, nrrd::open),
    format("NumPy", &["npy"], npy::recognises, npy::open),
    format("NPZ", &["npz"], archive::recognises, archive::open),
    format("tar", &["tar", "tgz"], archive::tar::recognises, archive::open),
    format("TIFF", &["tif", "tiff", "btf", "tf8"], tiff::recognises, tiff::open),
    format("PNG", &["png"], png::recognises, png::open),
    format("BMP", &["bmp"], bmp::recognises, bmp::open).or_raw(),
    format("JPEG", &["jpg", "jpeg"], jpeg::recognises, jpeg::open).or_raw(),
    format("HDF5", &["h5", "hdf5", "he5"], hdf5::recognises, hdf5::open).or_raw(),
    format("NetCDF", &["nc", "nc4", "cdf"], netcdf::recognises, netcdf::open).or_raw(),
    format("MRC", &["mrc", "map", "ccp4", "rec", "mrcs", "st"], mrc::recognises, mrc::open),
    format("MetaImage", &["mha", "mhd"], metaimage::recognises, metaimage::open),
    format("VTK", &["vtk"], vtk::legacy::recognises, vtk::legacy::open),
    format("VTK XML", &["vti", "vtr", "pvti", "pvtr"], vtk::xml::recognises, vtk::xml::open),
    format("cube", &["cube", "cub"], cube::recognises, cube::open),
    format("OpenDX", &["dx", "dxbin"], opendx::recognises, opendx::open),
    format("MGH", &["mgh", "mgz"], mgh::recognises, mgh::open).or_raw(),
    format("CHGCAR", &[], vasp::recognises, vasp::open),
];

const MESH: &str = "a mesh, not a volume";
const MESH_EXTENSIONS: [&str; 5] = ["ply", "stl", "obj", "glb", "gltf"];

/// Files that people mistake for a volume that can be read: a signature, its place, and what it is.
const NOT_VOLUMES: &[(&[u8], usize, &str)] = &[
    (b"ply\n", 0, MESH),
    (b"ply\r", 0, MESH),
    (b"glTF", 0, MESH),
    (b"solid ", 0, MESH),
    (b"\x0e\x03\x13\x01", 0, "an HDF4 file, which `h4toh5` converts to HDF5"),
    (b"<!DOCTYPE html", 0, "a web page, perhaps from a download that failed"),
    (b"<html", 0, "a web page, perhaps from a download that failed"),
    (b"version https://git-lfs", 0, "a Git LFS pointer, which `git lfs pull` replaces by the data"),
];

pub fn open(path: &Path, options: &ReadOptions) -> Result<OpenedFile> {
    // A pipe cannot be opened for each of its channels.
    if options.wants_all_channels() && (path.is_file() || path.is_dir()) {
        return channels::open(&|options| open_frame(path, options), options);
    }
    open_frame(path, options)
}

fn open_frame(path: &Path, options: &ReadOptions) -> Result<OpenedFile> {
    let opened = match zarr::folder_of(path) {
        _ if path.is_dir() && options.describes_raw() => {
            Err(not_raw(path, options, "this is a folder"))
        }
        Some(folder) => zarr::open_folder(path, &folder, options),
        None if path.is_dir() => folder::open(path, options),
        None => open_file(path, options),
    }?;
    check_series(path, opened, options)
}

/// Opens the content of a single file, for which `name` stands.
pub fn open_bytes(name: &Path, bytes: Vec<u8>, options: &ReadOptions) -> Result<OpenedFile> {
    let open_frame = |bytes, options: &ReadOptions| {
        check_series(name, open_stream(Stream::of_bytes(name, bytes), options)?, options)
    };
    if !options.wants_all_channels() {
        return open_frame(bytes, options);
    }
    let copy = || memory::collected(bytes.iter().copied(), &name.display().to_string());
    channels::open(&|options| open_frame(copy()?, options), options)
}

fn check_series(path: &Path, opened: OpenedFile, options: &ReadOptions) -> Result<OpenedFile> {
    if options.series.is_some() && opened.file.series.is_empty() {
        let series = options.spell(Setting::Series);
        return Err(bad_call(
            path,
            format!("the file holds one series, so {series} does not apply"),
        ));
    }
    Ok(opened)
}

fn not_raw(path: &Path, options: &ReadOptions, why: &str) -> crate::Error {
    let settings =
        [Setting::Dims(None), Setting::SampleType(&[]), Setting::Endian, Setting::Offset(None)];
    let [dims, kind, endian, offset] = settings.map(|setting| options.spell(setting));
    bad_call(path, format!("{why}; {dims}, {kind}, {endian} and {offset} are for raw files only"))
}

pub fn open_file(path: &Path, options: &ReadOptions) -> Result<OpenedFile> {
    let mut opened = open_stream(Stream::open(path)?, options)?;
    if let SampleStorage::Packed(packed) = &mut opened.samples {
        packed.may_map = options.may_map();
    }
    Ok(opened)
}

fn open_stream(stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let path = &stream.path().to_owned();
    let raw = raw::Clues::new(path, options);
    let mut stream = compressed::unpack(stream, raw.file_len())?;
    let has_raw_length = raw.file_len().is_some_and(|len| stream.stored_len() == Some(len));
    let head = stream.peek(HEAD)?;
    if head.is_empty() {
        return Err(stream.error("the file is empty"));
    }

    if let Some(format) = FORMATS.iter().find(|format| (format.recognises)(head)) {
        if (options.describes_raw() || has_raw_length) && format.may_be_raw {
            return raw.open(stream);
        }
        if options.describes_raw() {
            return Err(not_raw(
                path,
                options,
                &format!("this file has a {} header", format.title),
            ));
        }
        return (format.open)(stream, options);
    }

    let extension = split_name(path).1;
    let named = FORMATS.iter().find(|format| format.extensions.contains(&&*extension));
    let other_kind = other_kind(head, &extension);
    let is_bare_dicom = dicom::lacks_preamble(head);
    // Bare samples are often called .img, and have no signature to tell them from half of a pair.
    let lone_image =
        extension == "img" && (options.is_from_reader || nifti::partner(path, "hdr").is_none());
    let raw_by_name = (named.is_none() || lone_image) && other_kind.is_none() && raw.is_named();
    if options.describes_raw() || raw_by_name || (raw.file_len().is_some() && extension == "raw") {
        return raw.open(stream);
    }
    match (other_kind, named) {
        (Some(what), _) => Err(stream.error(format!("this is {what}; {}", supported(options)))),
        (None, Some(format)) => (format.open)(stream, options),
        (None, None) if is_bare_dicom => dicom::open_file(stream, options),
        (None, None) => Err(stream.error(format!("the format is unknown; {}", supported(options)))),
    }
}

fn other_kind(head: &[u8], extension: &str) -> Option<&'static str> {
    let signed = NOT_VOLUMES.iter().find(|(signature, at, _)| {
        head.get(*at..at + signature.len()).is_some_and(|part| part.eq_ignore_ascii_case(signature))
    });
    signed.map(|entry| entry.2).or(MESH_EXTENSIONS.contains(&extension).then_some(MESH))
}

fn supported(options: &ReadOptions) -> String {
    let titles = Vec::from_iter(FORMATS.iter().map(|format| format.title)).join(", ");
    let raw = options.spell_raw();
    format!("volumes are read from {titles}, Zarr, folders of slices and, with {raw}, raw files")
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
