//! Segmentations: SEG objects, whose frames are masks, and RT Structure Sets, which hold contours.
//!
//! Neither stores its empty slices. So the `reference` images give the `grid` if they are at hand, and
//! otherwise `spacing` works out which slices are missing.

mod charset;
mod grid;
mod reference;
mod seg;
mod spacing;
mod structures;
mod table;

use std::path::{Path, PathBuf};

use super::{
    attributes::Attributes,
    dataset::{Encoding, Set},
    file::{self, File},
    source::Source,
    tags,
};
use crate::{
    Result, SampleType,
    io::volume::{
        OpenedFile, ReadOptions, Series, Setting, bad_call, bad_file,
        description::{Axis, Description, Role, Selection},
        limits,
        samples::volume_bytes,
    },
};
use grid::Grid;
use reference::Reference;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Seg,
    StructureSet,
}

impl Kind {
    pub fn of(set: &Set<'_>, has_pixels: bool) -> Option<Self> {
        let has_type = set.bytes(tags::SEGMENTATION_TYPE).is_some();
        match Attributes::of_file(set).text(tags::MODALITY).as_deref() {
            Some("RTSTRUCT") if !has_pixels => Some(Self::StructureSet),
            Some("SEG") if !has_pixels => Some(Self::Seg),
            _ => has_type.then_some(Self::Seg),
        }
    }

    pub fn modality(self) -> &'static str {
        match self {
            Self::Seg => "SEG",
            Self::StructureSet => "RTSTRUCT",
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Seg => "a DICOM segmentation",
            Self::StructureSet => "an RT Structure Set",
        }
    }
}

/// What it takes to list a segmentation. The rest of its file is read only if it is chosen.
pub struct Segmentation {
    pub kind: Kind,
    pub path: PathBuf,
    pub source: Source,
    encoding: Encoding,
    /// As in [`File`].
    pub series: String,
    pub instance: String,
    pub series_number: String,
    pub description: String,
}

/// What the reading of a segmentation needs besides its own file, and what it has to report.
pub struct Reading<'a> {
    /// The file or the folder that was asked for.
    path: &'a Path,
    options: &'a ReadOptions,
    series: Vec<Series>,
    warnings: Vec<String>,
    /// The files that were read, and their bytes.
    files: Vec<PathBuf>,
    stored: u64,
}

impl Segmentation {
    pub fn new(kind: Kind, path: &Path, source: Source, encoding: Encoding, set: &Set<'_>) -> Self {
        let attributes = Attributes::of_file(set);
        let mut description = file::public_text(set, tags::SERIES_DESCRIPTION);
        if description.is_empty() {
            description = file::public_text(set, tags::STRUCTURE_SET_LABEL);
        }
        Self {
            kind,
            path: path.into(),
            source,
            encoding,
            series: attributes.text(tags::SERIES_UID).unwrap_or_default(),
            instance: attributes.text(tags::INSTANCE_UID).unwrap_or_default(),
            series_number: file::series_number(set),
            description,
        }
    }

    /// `images` may hold those that it was drawn on.
    pub fn open(&self, images: Vec<File>, mut reading: Reading<'_>) -> Result<OpenedFile> {
        reading.stored += self.source.len();
        if matches!(self.source, Source::Path(_)) {
            reading.files.push(self.path.clone());
        }
        let file = self.source.bytes()?;
        file.parse_whole(reading.options, |bytes| {
            let bytes = (**bytes).as_ref();
            let parsed = self.encoding.parse(bytes, &tags::SEGMENTATION_SEQUENCES);
            let (set, pixels) = parsed.map_err(|why| file.error(why))?;
            let references = reference::candidates(&set, images, reading.options);
            match (self.kind, pixels) {
                (Kind::StructureSet, _) => structures::open(&self.path, &set, &references, reading),
                (Kind::Seg, Some(pixels)) => {
                    let seg = seg::Seg::new(&set, pixels, &self.encoding.syntax, bytes, &file);
                    seg.map_err(|why| file.error(why))?.open(&set, &references, reading)
                }
                (Kind::Seg, None) => Err(file.error(
                    "it is a segmentation without pixels, such as one of surfaces, which is not read",
                )),
            }
        })
    }
}

impl<'a> Reading<'a> {
    pub fn new(path: &'a Path, series: Vec<Series>, options: &'a ReadOptions) -> Self {
        Self { path, options, series, warnings: Vec::new(), files: Vec::new(), stored: 0 }
    }

    /// These images give the grid.
    fn uses(&mut self, reference: &Reference) {
        self.files.extend_from_slice(&reference.files);
        self.stored += reference.stored;
    }

    /// Places the grid in the world. It has so many frames, of which the options pick one.
    fn select(mut self, grid: &Grid, frames: usize) -> Result<Selection> {
        let path = self.path;
        limits::check_backing(path, volume_bytes(path, SampleType::U8, grid.dims())?, self.stored)?;
        let mut axes = grid.axes(&mut self.warnings).map_err(|why| bad_file(path, why))?;
        axes.extend((frames > 1).then(|| Axis::new(frames as u64, Role::Channel)));
        let description = Description {
            origin: grid.origins[0],
            units: grid.has_units.then(|| "mm".into()),
            anatomy: grid.anatomy,
            series: self.series,
            warnings: self.warnings,
            files: self.files,
            ..Description::new(path, "dicom", SampleType::U8, axes)
        };
        let selection = description.select(self.options)?;
        if selection.space != [0, 1, 2] {
            let axes = self.options.spell(Setting::Axes(None));
            let why = format!("{axes} must put a segmentation's rows, columns and slices in space");
            return Err(bad_call(path, why));
        }
        Ok(selection)
    }
}
