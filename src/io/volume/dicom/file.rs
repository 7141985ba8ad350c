//! The attributes of one DICOM file. Nothing that names the patient is kept.

use std::{ops::RangeInclusive, path::PathBuf, sync::Arc};

use super::{
    Doubts,
    attributes::Attributes,
    dataset::{Body, Pixels, Set},
    frames::{self, Frame},
    mosaic::Mosaic,
    pixels::{Shape, Storage},
    segmentation::{Kind, Segmentation},
    source::Source,
    tags::{self, Tag},
    text, values,
};
use crate::{
    Result,
    io::volume::{Parsed, ReadOptions, bad_file, limits::MOST_PARTS},
};

/// What a DICOM file turns out to hold.
#[allow(clippy::large_enum_variant, reason = "nearly all are images")]
pub enum Content {
    Image(File),
    Segmentation(Segmentation),
    /// Such as a directory or a report.
    Other,
}

pub struct File {
    /// For messages.
    pub path: PathBuf,
    pub source: Source,
    /// The UIDs of its series and of itself.
    pub series: String,
    pub instance: String,
    pub series_number: String,
    /// The modality, and the series' description unless that names the patient.
    pub modality: String,
    pub description: String,
    pub is_localiser: bool,
    /// Of each of `frames`.
    pub shape: Shape,
    /// A fault here, or a doubt, matters only if the series is chosen.
    pub storage: Parsed<Storage>,
    pub doubts: Doubts,
    /// In a mosaic, the tiles.
    pub frames: Vec<Frame>,
    pub mosaic: Option<Mosaic>,
    pub padding: Option<RangeInclusive<f64>>,
}

/// Whether a text has the patient's identifier in it, or any part of the name.
fn names_the_patient(set: &Set<'_>, words: &str) -> bool {
    let private = [0x0010_0010, 0x0010_0020, 0x0010_0030, 0x0010_1000, 0x0010_1001, 0x0008_0050];
    let words = words.to_lowercase();
    let mut values = private.into_iter().filter_map(|tag| set.bytes(tag));
    values.any(|value| {
        text(value)
            .to_lowercase()
            .split(|c: char| !c.is_alphanumeric())
            .any(|part| part.len() > 1 && words.contains(part))
    })
}

/// A text of the file's, unless it names the patient.
pub fn public_text(set: &Set<'_>, tag: Tag) -> String {
    let words = Attributes::of_file(set).text(tag);
    words.filter(|words| !names_the_patient(set, words)).unwrap_or_default()
}

/// Empty if it is no number.
pub fn series_number(set: &Set<'_>) -> String {
    let number = Attributes::of_file(set).text(tags::SERIES_NUMBER).unwrap_or_default();
    number.parse::<i64>().map(|number| number.to_string()).unwrap_or_default()
}

/// Fails unless the frames can be the slices of a volume.
pub fn frame_count(set: &Set<'_>) -> Parsed<usize> {
    let count = Attributes::of_file(set).hint(tags::FRAME_COUNT);
    let count = count.map_or(1, |count| count as usize).max(1);
    if count > MOST_PARTS {
        return Err(format!("it is past the limit of {MOST_PARTS} frames"));
    }
    if count > 1 && set.bytes(tags::TOTAL_PIXEL_MATRIX_COLUMNS).is_some() {
        return Err("its frames are the tiles of a microscope's slide, which are not read".into());
    }
    Ok(count)
}

/// What a file says that changes the meaning of its values or of its axes, and is not followed.
fn doubts(attributes: &Attributes<'_, '_>) -> Doubts {
    const NOT_FOLLOWED: [(Tag, &str, &str); 3] = [
        (
            tags::MODALITY,
            "SEG",
            "it is called a segmentation, but lacks a Segmentation Type, so its frames are read as a \
             plain image",
        ),
        (
            tags::PHOTOMETRIC_INTERPRETATION,
            "PALETTE COLOR",
            "its values are indices into a palette, which is not applied",
        ),
        (
            tags::ANATOMICAL_ORIENTATION_TYPE,
            "QUADRUPED",
            "its axes are those of an animal on four legs, but are named as for a human",
        ),
    ];
    let is_said = |(tag, value, _): &&(Tag, &str, &str)| {
        attributes.text(*tag).is_some_and(|own| own == *value)
    };
    NOT_FOLLOWED.iter().filter(is_said).map(|row| row.2.into()).collect()
}

impl Content {
    /// Without a `source` from which they can be read again, the bytes are kept.
    pub fn read(body: Body, source: Option<Source>, options: &ReadOptions) -> Result<Self> {
        let Body { file, encoding } = body;
        let file = Arc::new(file);
        let source = source.unwrap_or_else(|| Source::Kept(file.clone()));
        file.parse_whole(options, |bytes| {
            let bytes = (**bytes).as_ref();
            let (set, pixels) = encoding.parse(bytes, &[]).map_err(|why| file.error(why))?;
            let is_image =
                [tags::ROWS, tags::BITS_ALLOCATED].iter().all(|&it| set.bytes(it).is_some());
            if is_image && pixels.is_none() {
                return Err(file.error("the file is truncated: it ends before its pixels"));
            }
            if let Some(kind) = Kind::of(&set, pixels.is_some()) {
                let found = Segmentation::new(kind, file.path(), source, encoding.clone(), &set);
                return Ok(Self::Segmentation(found));
            }
            let Some(pixels) = pixels else { return Ok(Self::Other) };
            let mut image = File::new(file.path().into(), source, &set, &pixels);
            image.storage = image.read_frames(&set, pixels, &encoding.syntax, bytes);
            Ok(Self::Image(image))
        })
    }
}

impl File {
    /// With one frame that stands for those that are yet to be read.
    fn new(path: PathBuf, source: Source, set: &Set<'_>, pixels: &Pixels) -> Self {
        let attributes = Attributes::of_file(set);
        let value = |tag: Tag| attributes.text(tag).unwrap_or_default();
        Self {
            path,
            source,
            series: value(tags::SERIES_UID),
            instance: value(tags::INSTANCE_UID),
            series_number: series_number(set),
            modality: public_text(set, tags::MODALITY),
            description: public_text(set, tags::SERIES_DESCRIPTION),
            is_localiser: value(tags::IMAGE_TYPE).to_uppercase().contains("LOCALIZER"),
            shape: Shape::of(set, pixels),
            storage: Err(String::new()),
            doubts: doubts(&attributes),
            frames: vec![Frame::default()],
            mosaic: None,
            padding: None,
        }
    }

    fn read_frames(
        &mut self,
        set: &Set<'_>,
        pixels: Pixels,
        syntax: &str,
        bytes: &[u8],
    ) -> Parsed<Storage> {
        let attributes = Attributes::of_file(set);
        let count = frame_count(set)?;
        let storage = Storage::new(set, pixels, syntax, count, bytes)?;
        let stored = self.shape.sample_type()?;
        let mut frames = frames::read(set, count, stored, &mut self.doubts)?;
        let kind = attributes.text(tags::IMAGE_TYPE).unwrap_or_default().to_uppercase();
        if kind.split('\\').any(|value| value.trim() == "MOSAIC") {
            let [whole] = &frames[..] else {
                return Err("it is a Siemens mosaic of several frames, which is not read".into());
            };
            let (mosaic, tiles) = Mosaic::read(set, self.shape, whole, &mut self.doubts)?;
            self.shape = mosaic.tile;
            self.mosaic = Some(mosaic);
            frames = tiles;
        }
        self.frames = frames;
        self.padding = values::padding(set, stored);
        Ok(storage)
    }

    pub fn storage(&self) -> Result<&Storage> {
        self.storage.as_ref().map_err(|why| bad_file(&self.path, why))
    }
}
