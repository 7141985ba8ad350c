//! From the images of some files to the description of one stack, and to its samples.

use std::path::Path;

use super::{
    Doubts, choice,
    file::File,
    scan::Scan,
    segmentation::{Reading, Segmentation},
    source::Source,
    stack::{self, Image, Placed},
};
use crate::{
    Anatomy, Result, SampleType,
    io::volume::{
        OpenedFile, ReadOptions, Setting, bad_call, bad_file,
        description::{Axis, Description, Place, Role, Selection},
        limits,
        pixels::ChannelChoice,
        samples::volume_bytes,
    },
};

/// Of the different doubts about a stack's files, so many are told.
const MOST_DOUBTS: usize = 8;

/// There must be some file or segmentation. With `of_first`, the volume is the one that holds the first file.
pub fn open(
    path: &Path,
    files: Vec<File>,
    segmentations: &[Segmentation],
    of_first: bool,
    mut warnings: Vec<String>,
    options: &ReadOptions,
) -> Result<OpenedFile> {
    let blame = |why: String| bad_file(path, why);
    let stacks = stack::stacks(&files).map_err(blame)?;
    let (chosen, series) =
        choice::choose(path, &stacks, segmentations, of_first, options, &mut warnings)?;
    let Some(stack) = stacks.get(chosen) else {
        let segmentation = &segmentations[chosen - stacks.len()];
        return segmentation.open(files, Reading::new(path, series, options));
    };
    let first = stack.first();
    // A broken file cannot show which stack of its series it belongs to.
    let kin = files.iter().filter(|file| file.series == first.file.series && !file.is_localiser);
    kin.chain([first.file]).try_for_each(|file| file.storage().map(drop))?;
    let doubts = stack.images.iter().flat_map(|image| &image.file.doubts).cloned();
    warnings.extend(Doubts::from_iter(doubts).into_iter().take(MOST_DOUBTS));

    let placed = stack.place(options, &mut warnings).map_err(blame)?;
    if let images @ [a, b, ..] = &placed.slices[0][..]
        && a.at[0] != b.at[0]
        && options.frame.is_none()
    {
        warnings.push(format!(
            "the series has {} images at each position, such as passes, times or echoes; the first \
             is read, and {} picks another",
            images.len(),
            options.spell(Setting::Frame(None))
        ));
    }
    let stored_type = first.file.shape.sample_type().map_err(blame)?;
    let paths = files.iter().filter(|file| matches!(file.source, Source::Path(_)));
    let description = Description {
        series,
        warnings,
        files: paths.map(|file| file.path.clone()).collect(),
        ..describe(path, first, stored_type, &placed)
    };
    let mut selection = description.select(options)?;
    let stored = files.iter().map(|file| file.source.len()).sum();
    limits::check_backing(path, volume_bytes(path, stored_type, selection.dims())?, stored)?;

    let has_channels = first.file.shape.channels > 1;
    let slices = selected(&selection, usize::from(has_channels), &placed, options)?;
    let pick = match selection.is_brightness {
        true => ChannelChoice::Brightness,
        false => ChannelChoice::Channel(if has_channels { selection.first[0] as usize } else { 0 }),
    };
    let scan = Scan::new(files, slices, pick, stored_type);
    // Each image has its own value map, so the type and the scale depend on the frame.
    selection.description.sample_type = scan.sample_type();
    selection.description.values = scan.values();
    selection.sliced(scan)
}

/// The axes are the channels if there are several, the columns, the rows, the slices, and the images
/// at each position if there are several.
fn describe(
    path: &Path,
    first: Image<'_>,
    stored_type: SampleType,
    placed: &Placed<'_>,
) -> Description {
    let shape = first.file.shape;
    let [x, y, z] = placed.steps;
    let depth = Axis::along(placed.slices.len() as u64, z);
    let mut axes = vec![
        Axis::along(shape.columns as u64, x),
        Axis::along(shape.rows as u64, y),
        match placed.origins.clone() {
            Some(origins) => depth.at(Place::Origins { step: z, origins }),
            None => depth,
        },
    ];
    if let images @ [a, b, ..] = &placed.slices[0][..] {
        let is_contrast =
            a.frame.labels.echo != b.frame.labels.echo || a.frame.kind != b.frame.kind;
        let role = if is_contrast { Role::Channel } else { Role::Time };
        axes.push(Axis::new(images.len() as u64, role));
    }
    let is_anatomical = first.frame.is_anatomical
        && first.frame.position.is_some()
        && first.frame.orientation.is_some();
    let array = Description::new(path, "dicom", stored_type, axes);
    Description {
        origin: placed.origin,
        units: first.frame.spacing.map(|_| "mm".into()),
        anatomy: if is_anatomical { Anatomy::Lps } else { Anatomy::Unknown },
        ..array.with_components(shape.channels as u64, Role::Color)
    }
}

/// The file and the frame of each slice that is read. `columns` is the number of that axis.
fn selected(
    selection: &Selection,
    columns: usize,
    placed: &Placed<'_>,
    options: &ReadOptions,
) -> Result<Vec<[usize; 2]>> {
    if !selection.space.starts_with(&[columns, columns + 1]) {
        let axes = options.spell(Setting::Axes(None));
        let why = format!("{axes} must put the rows and the columns of DICOM images in space");
        return Err(bad_call(selection.path(), why));
    }
    let image = |k: usize| {
        let index = |axis: usize| match selection.space.contains(&axis) {
            true => k,
            false => selection.first.get(axis).map_or(0, |&index| index as usize),
        };
        placed.slices[index(columns + 2)][index(columns + 3)].at
    };
    Ok((0..selection.dims()[2]).map(image).collect())
}
