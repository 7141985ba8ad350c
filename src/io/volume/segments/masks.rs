//! A folder with a file for each label's mask.

use std::{
    ops::ControlFlow,
    path::{Path, PathBuf},
};

use super::{
    Segments, Table,
    lattice::Placed,
    rows::{Rows, Stretch, stored_dims},
    survey::Survey,
};
use crate::{
    Result, SampleType,
    base::parallel,
    io::{
        LabelEntry,
        volume::{
            OpenedFile, ReadOptions, VolumeFile, bad_file,
            description::{Axis, Description, check_frame},
            formats::{self, split_name},
        },
    },
};

/// Of the files that hold a whole volume, or are its header.
const EXTENSIONS: [&str; 13] =
    ["nii", "hdr", "nrrd", "nhdr", "mha", "mhd", "mgh", "mgz", "mrc", "npy", "npz", "vtk", "vti"];
/// The grid around all masks may have this many samples, or as many as the largest mask.
const MOST_SAMPLES: u128 = 1 << 35;

pub fn has_volume_name(path: &Path) -> bool {
    EXTENSIONS.contains(&&*split_name(path).1)
}

struct Mask {
    file: VolumeFile,
    segments: Segments,
}

impl Mask {
    /// `None` if the file holds something else.
    fn read(path: &Path, options: &ReadOptions) -> Result<Option<Self>> {
        let opened = formats::open_file(path, options)?;
        let file = opened.file.clone();
        if file.frames > 1 {
            return Ok(None);
        }
        let mut segments = Segments::new(stored_dims(&file.volume));
        let mut survey = Survey::Empty;
        let flow = Rows::new(opened)?.visit_all(&mut |_, Stretch { row, columns, value }| {
            if survey.add(value) {
                segments.add_to_row(1, row, columns)?;
            }
            Ok(if survey == Survey::Other {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        })?;
        Ok(flow.is_continue().then_some(Self { file, segments }))
    }

    fn entry(&self) -> LabelEntry {
        let stem = split_name(&self.file.files[0]).0;
        let stem = stem.file_name().unwrap_or_default().to_string_lossy();
        let mut own = self.file.labels.values();
        LabelEntry {
            name: super::name(stem.strip_suffix(".seg").unwrap_or(&stem)),
            color: own.next().filter(|_| own.len() == 0).and_then(|entry| entry.color),
        }
    }
}

fn file_name(path: &Path) -> std::path::Display<'_> {
    Path::new(path.file_name().unwrap_or_default()).display()
}

/// The files are numbered from 1, in their order.
pub fn open(folder: &Path, files: &[PathBuf], options: &ReadOptions) -> Result<OpenedFile> {
    check_frame(folder, options.frame.unwrap_or(0), 1)?;
    let for_masks = ReadOptions {
        series: None,
        frame: None,
        labels: Some(false),
        expects_channels: false,
        ..options.clone()
    };
    let mut masks = Vec::new();
    let mut others = Vec::new();
    let read = parallel::map(files.len(), &|n| Mask::read(&files[n], &for_masks));
    for (path, mask) in files.iter().zip(read) {
        match mask? {
            Some(mask) => masks.push(mask),
            None => others.push(file_name(path).to_string()),
        }
    }
    if masks.is_empty() {
        let why = format!(
            "none of its volumes is a mask, with one value beside 0; give the path of one, such as {}",
            others[0]
        );
        return Err(bad_file(folder, why));
    }

    let first = &masks[0].file;
    let place = |mask: &Mask| {
        Placed::new(&mask.file, first).map_err(|why| {
            let first = file_name(&first.files[0]);
            bad_file(&mask.file.files[0], format!("it does not fit the grid of {first}: {why}"))
        })
    };
    let places = masks.iter().map(place).collect::<Result<Vec<_>>>()?;
    let corner = [0, 1, 2].map(|n| places.iter().fold(0, |low, it| it.ranges[n].start.min(low)));
    let end = [0, 1, 2].map(|n| places.iter().fold(0, |high, it| it.ranges[n].end.max(high)));
    let dims @ [x, y, z] = [0, 1, 2].map(|n| (end[n] - corner[n]) as usize);
    let largest = masks.iter().map(|mask| mask.segments.samples()).max().unwrap_or(0);
    if x as u128 * y as u128 * z as u128 > MOST_SAMPLES.max(largest.into()) {
        let why = format!("its masks span {x} x {y} x {z} samples, past the limit of 2³⁵");
        return Err(bad_file(folder, why));
    }

    let lattice = first.volume.transform();
    let axes = [0, 1, 2].map(|n| Axis::along(dims[n] as u64, lattice.steps[n]));
    let mut grid = Description::new(folder, "masks", SampleType::U8, axes);
    grid.origin = lattice.apply(corner.map(|at| at as f64));
    grid.anatomy = first.volume.anatomy();
    grid.units = masks.iter().find_map(|mask| mask.file.units.clone());
    grid.files =
        masks.iter().flat_map(|mask| mask.file.files.clone()).chain(files.to_vec()).collect();
    grid.files.sort_unstable();
    grid.files.dedup();
    grid.warnings = warnings(&masks, &others);

    let mut segments = Segments::new(dims);
    let mut table = Table::new();
    for (label, (mask, place)) in (1..).zip(masks.into_iter().zip(places)) {
        place.add_to(&mut segments, corner, label, &mask.segments)?;
        table.insert(label.into(), mask.entry());
    }
    segments.open(grid.select(&ReadOptions::new())?, table)
}

/// What several files share is said once.
fn warnings(masks: &[Mask], others: &[String]) -> Vec<String> {
    let mut all = Vec::<String>::new();
    for Mask { file, .. } in masks {
        for warning in &file.warnings {
            if all.len() < 8 && !all.iter().any(|said| said.ends_with(warning)) {
                all.push(format!("{}: {warning}", file_name(&file.files[0])));
            }
        }
    }
    if !others.is_empty() {
        let first = others[..others.len().min(8)].join(", ");
        let more = if others.len() > 8 { " and more" } else { "" };
        all.push(format!("volumes that are no masks are left out: {first}{more}"));
    }
    all
}
