//! DICOM: a folder, one file of a series, or a file of many frames.
//!
//! `dicom-object` allocates what an element claims, and builds every element of every file. A volume
//! needs about thirty, so they are read here, in place.

mod dataset;
mod file;
mod pixels;
mod stack;

use std::{
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
};

use dataset::Body;
pub use dataset::{lacks_preamble, recognises};
use file::File;
use rayon::prelude::*;
use stack::{Image, Placed};

use super::{
    OpenedFile, ReadOptions, bad_file,
    bytes::{Stream, compressed::unpack, random::RandomAccess},
    description::check_frame,
    folder::{self, Kind},
    limits,
    pixels::{ChannelChoice, brightness_warning, has_brightness},
    samples::{Slices, scratch, volume_bytes},
    series::SeriesChoice,
};
use crate::{
    Anatomy, Endian, Result, SampleType,
    base::workers::Workers,
    io::{scalar::load, text::to_string},
};

/// A value without its padding. None that is wanted is long.
fn text(bytes: &[u8]) -> String {
    to_string(&bytes[..bytes.len().min(1 << 16)]).trim_matches(['\0', ' ']).into()
}

fn stream(path: &Path) -> Result<Stream> {
    unpack(Stream::open(path)?, None)
}

pub fn open_folder(path: &Path, files: &[PathBuf], options: &ReadOptions) -> Result<OpenedFile> {
    let files: Vec<_> = files.par_iter().map(|file| File::read(stream(file)?, options)).collect();
    let files = files.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
    assemble(path, files, false, Vec::new(), options)
}

/// One slice brings the others of its series that lie beside it.
pub fn open_file(given: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let path = given.path().to_owned();
    let folder = path.parent().unwrap_or(Path::new(""));
    let Some(given) = File::read(given, options)? else {
        return match path.file_name().is_some_and(|name| name.eq_ignore_ascii_case("DICOMDIR")) {
            true => {
                options.check_has_folder(&path, "the files that it lists")?;
                folder::open(&folder.join("."), options)
            }
            false => Err(bad_file(&path, "this DICOM file has no pixels")),
        };
    };
    let is_slice = given.frames.len() == 1;
    let mut files = vec![given];
    let mut warnings = Vec::new();
    if is_slice && !options.is_from_reader && path.is_file() && !path.starts_with("/dev") {
        let is_other = |file: &PathBuf| {
            file.file_name() != path.file_name()
                && Kind::of(file).is_ok_and(|kind| kind == Kind::Dicom)
        };
        let others: Vec<_> = folder::files(folder, 0)?
            .into_par_iter()
            .filter(is_other)
            .map(|file| File::read(stream(&file)?, options))
            .collect();
        for other in others {
            match other {
                Ok(other) => files
                    .extend(other.filter(|other| {
                        other.series == files[0].series && other.frames.len() == 1
                    })),
                Err(why) if warnings.len() < 8 => warnings
                    .push(format!("a file that may belong to the series is left out: {why}")),
                Err(_) => {}
            }
        }
    }
    assemble(&path, files, is_slice, warnings, options)
}

fn choice(stacks: &[Vec<Image<'_>>]) -> SeriesChoice {
    let mut choice = SeriesChoice::default();
    let alike = stacks.chunk_by(|a, b| a[0].file.series_number == b[0].file.series_number);
    for (alike, (n, stack)) in
        alike.flat_map(|alike| (1..).zip(alike).map(|stack| (alike.len(), stack)))
    {
        let File {
            series_number: number, series, modality, description, shape, is_localiser, ..
        } = stack[0].file;
        let number = if number.is_empty() { "0" } else { number };
        let name = if alike > 1 { format!("{number}.{n}") } else { number.into() };
        let size = format!("{} x {} x {}", shape.columns, shape.rows, stack.len());
        let kind = if *is_localiser { "localiser" } else { "" };
        let about =
            [&*size, modality, description, kind].into_iter().filter(|part| !part.is_empty());
        choice.add(&name, Vec::from_iter(about).join(", "), &[series, description, number]);
    }
    choice
}

/// With `of_first`, the volume is the one that holds the first file.
fn assemble(
    path: &Path,
    files: Vec<File>,
    of_first: bool,
    mut warnings: Vec<String>,
    options: &ReadOptions,
) -> Result<OpenedFile> {
    let blame = |why: String| bad_file(path, why);
    let broken = |file: &File| file.storage.as_ref().err().map(|why| bad_file(&file.path, why));
    let mut stacks = stack::stacks(&files).map_err(blame)?;
    if stacks.is_empty() {
        return Err(blame("none of its DICOM files has pixels".into()));
    }
    let mut volumes =
        (0..stacks.len()).filter(|&n| stacks[n].len() > 1 && !stacks[n][0].file.is_localiser);
    let usual = match of_first {
        true => stacks.iter().position(|stack| stack[0].at[0] == 0),
        false => volumes.next().filter(|_| volumes.next().is_none()),
    };
    let (chosen, series) = choice(&stacks).choose(path, options, usual)?;
    let images = stacks.swap_remove(chosen);
    let shape = images[0].file.shape;
    let first = images[0];
    // A broken file cannot show which stack of its series it belongs to.
    files
        .iter()
        .filter(|file| file.series == first.file.series && !file.is_localiser)
        .chain([first.file])
        .find_map(broken)
        .map_or(Ok(()), Err)?;
    if !stacks.is_empty() && options.series.is_none() {
        let count: usize = stacks.iter().map(Vec::len).sum();
        warnings.push(format!(
            "localisers and other images that are no part of the volume are left out: {count}"
        ));
    }
    if first.file.has_lookup_table {
        warnings.push("the modality's lookup table is not applied to the values".into());
    }

    let Placed { slices, frames, transform, origins } =
        stack::place(images, options, &mut warnings).map_err(blame)?;
    let stored_type = shape.sample_type().map_err(blame)?;
    let is_grey =
        has_brightness(stored_type, shape.channels) && frames == 1 && options.frame.is_none();
    let frames = if is_grey { 1 } else { frames * shape.channels };
    let wanted = options.frame.unwrap_or(0);
    check_frame(path, wanted, frames)?;
    warnings.extend(is_grey.then(|| brightness_warning(options)));
    let slices = Vec::from_iter(
        slices
            .iter()
            .map(|slice| slice[wanted / shape.channels])
            .map(|image| (image.at, image.frame.scale)),
    );
    // Slices that differ in their rescale are stored with it applied: in 32 bits if that is exact.
    let is_exact = |&(_, scale): &(_, [f64; 2])| {
        scale.iter().all(|part| part.fract() == 0.0)
            && scale[0].abs() * 65536.0 + scale[1].abs() <= 16_777_216.0
    };
    let (sample_type, [slope, intercept]) = match slices.iter().all(|slice| slice.1 == slices[0].1)
    {
        true => (stored_type, slices[0].1),
        false if stored_type.size() <= 2 && slices.iter().all(is_exact) => {
            (SampleType::F32, [1.0, 0.0])
        }
        false => (SampleType::F64, [1.0, 0.0]),
    };
    let is_rescaled = slices.iter().any(|slice| slice.1 != slices[0].1);
    let dims = [shape.columns, shape.rows, slices.len()];
    let stored = files.iter().map(|file| {
        file.kept
            .as_ref()
            .map(|kept| kept.len())
            .or(file.path.metadata().ok().map(|file| file.len()))
            .unwrap_or(0)
    });
    limits::check_backing(path, volume_bytes(path, stored_type, dims)?, stored.sum())?;

    let is_placed = first.frame.position.is_some() && first.frame.orientation.is_some();
    let units = first.frame.spacing.map(|_| "mm".into());
    let paths = Vec::from_iter(files.iter().map(|file| file.path.clone()));
    let pick = if is_grey {
        ChannelChoice::Brightness
    } else {
        ChannelChoice::Channel(wanted % shape.channels)
    };
    let scan =
        Scan { files, slices, pick, rescale: is_rescaled.then_some([stored_type, sample_type]) };
    let mut opened = OpenedFile::sliced(path, "dicom", (sample_type, dims), scan)?;
    opened.change(|volume| {
        let volume = volume.with_transform(transform).with_anatomy(if is_placed {
            Anatomy::Lps
        } else {
            Anatomy::Unknown
        });
        origins
            .map_or(Ok(volume.clone()), |origins| volume.with_slice_origins(&origins))?
            .with_scale(slope, intercept)
    })?;
    let file = &mut opened.file;
    file.frames = frames;
    file.units = units;
    file.series = series;
    file.warnings = warnings;
    file.files.extend(paths.into_iter().filter(|other| other != path));
    Ok(opened)
}

struct Scan {
    files: Vec<File>,
    /// The file and the frame of each, and its slope and intercept.
    slices: Vec<([usize; 2], [f64; 2])>,
    pick: ChannelChoice,
    /// From which type to which, if the rescales differ.
    rescale: Option<[SampleType; 2]>,
}

/// Applies a slope and an intercept, and writes `f32` or `f64`.
#[inline(always)]
fn rescale(
    from: SampleType,
    stored: &[u8],
    [slope, intercept]: [f64; 2],
    to: SampleType,
    out: &mut [u8],
) {
    let values = stored
        .chunks_exact(from.size())
        .map(|one| load(from, Endian::NATIVE, one) * slope + intercept);
    if to == SampleType::F32 {
        out.as_chunks_mut()
            .0
            .iter_mut()
            .zip(values)
            .for_each(|(to, value)| *to = (value as f32).to_ne_bytes());
    } else {
        out.as_chunks_mut()
            .0
            .iter_mut()
            .zip(values)
            .for_each(|(to, value)| *to = value.to_ne_bytes());
    }
}

impl Slices for Scan {
    fn read(&self, slices: Range<usize>, out: &mut [u8], threads: usize) -> Result<()> {
        let tasks =
            self.slices[slices.clone()].iter().zip(out.chunks_mut(out.len() / slices.len()));
        Workers::new(threads, None).try_share(slices.len(), tasks, |tasks| {
            let mut open: Option<(usize, Arc<RandomAccess>)> = None;
            let mut buffer = Vec::new();
            for (&([number, frame], scale), out) in tasks {
                let file = &self.files[number];
                let bytes = match (open.take(), &file.kept) {
                    (Some((last, bytes)), _) if last == number => bytes,
                    (_, Some(kept)) => kept.clone(),
                    _ => Arc::new(Body::new(stream(&file.path)?)?.file),
                };
                let storage = file.storage.as_ref().map_err(|why| bad_file(&file.path, why))?;
                let bytes = &open.insert((number, bytes)).1;
                let Some([from, to]) = self.rescale else {
                    storage.read(bytes, frame, self.pick, out)?;
                    continue;
                };
                let stored =
                    scratch(&mut buffer, out.len() / to.size() * from.size(), || "a frame".into())?;
                storage.read(bytes, frame, self.pick, stored)?;
                // With the usual types as constants, the loop is vectorised.
                match from {
                    SampleType::I16 => rescale(SampleType::I16, stored, scale, to, out),
                    SampleType::U16 => rescale(SampleType::U16, stored, scale, to, out),
                    _ => rescale(from, stored, scale, to, out),
                }
            }
            Ok(())
        })
    }

    fn scratch(&self) -> u64 {
        8 * self.files[self.slices[0].0[0]].shape.len() as u64
    }
}
