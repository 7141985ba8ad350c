//! The attributes of one DICOM file and of its frames. Nothing that names the patient is kept.

use std::{path::PathBuf, sync::Arc};

use super::{
    dataset::{Body, DETECTORS, FRAME_GROUPS, MODALITY_LUT, SHARED_GROUPS, Set, Tag},
    pixels::{Shape, Storage},
    text,
};
use crate::{
    Result, SampleType,
    base::transform::cross,
    io::volume::{
        Parsed, ReadOptions,
        bytes::{Stream, random::RandomAccess},
        limits::MOST_PARTS,
    },
};

const POSITION: Tag = 0x0020_0032;
const ORIENTATION: Tag = 0x0020_0037;

pub struct File {
    pub path: PathBuf,
    /// Its bytes, if they came through a pipe or a reader.
    pub kept: Option<Arc<RandomAccess>>,
    /// The UIDs of its series and of itself.
    pub series: String,
    pub instance: String,
    pub series_number: String,
    /// The modality, and the series' description unless that names the patient.
    pub modality: String,
    pub description: String,
    pub is_localiser: bool,
    pub has_lookup_table: bool,
    pub shape: Shape,
    /// A fault here matters only if the series is chosen.
    pub storage: Parsed<Storage>,
    pub frames: Vec<FrameAttributes>,
}

#[derive(Clone, Copy, Default)]
pub struct FrameAttributes {
    pub position: Option<[f64; 3]>,
    /// The directions of a row and of a column.
    pub orientation: Option<[[f64; 3]; 2]>,
    /// Between columns, and between rows.
    pub spacing: Option<[f64; 2]>,
    /// Between slices, or else their thickness.
    pub step: Option<f64>,
    pub location: Option<f64>,
    /// The slope and the intercept.
    pub scale: [f64; 2],
    pub segment: u16,
    /// What orders the frames at one position: time, trigger, echo, acquisition and instance.
    pub order: [f64; 5],
}

/// The sets that describe a frame, from the most particular.
struct Sources<'s, 'a>(Vec<&'s Set<'a>>);

impl Sources<'_, '_> {
    /// At most so many decimals. A comma for the point breaks the standard, but is written.
    fn list(&self, tag: Tag, most: usize) -> Parsed<Option<Vec<f64>>> {
        // What all frames share is read for each, so it must be short.
        let short =
            |bytes: &[u8]| if bytes.len() / 64 <= most { text(bytes) } else { "long".into() };
        let mut values = self.0.iter().filter_map(|set| set.bytes(tag)).map(short);
        let value = values.find(|value| !value.trim_matches('\\').is_empty());
        let parse = |part: &str| {
            part.trim().replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
        };
        let wrong =
            || format!("element ({:04X},{:04X}) is no list of numbers", tag >> 16, tag & 0xffff);
        value
            .map(|value| value.split('\\').map(parse).collect::<Option<_>>().ok_or_else(wrong))
            .transpose()
    }

    fn numbers<const N: usize>(&self, tag: Tag) -> Parsed<Option<[f64; N]>> {
        let wrong = |_| {
            format!("element ({:04X},{:04X}) does not have {N} numbers", tag >> 16, tag & 0xffff)
        };
        self.list(tag, N)?.map(|list| list.try_into().map_err(wrong)).transpose()
    }

    /// For one that does not bear on the samples or their place.
    fn hint(&self, tag: Tag) -> Option<f64> {
        self.list(tag, 1).ok()??.first().copied()
    }

    fn binary(&self, tag: Tag, kind: SampleType) -> Option<f64> {
        self.0.iter().find_map(|set| set.binary(tag, kind))
    }

    fn frame(&self) -> Parsed<FrameAttributes> {
        let spacing = self
            .numbers(0x0028_0030)?
            .map_or_else(|| self.numbers(0x0018_1164), |found| Ok(Some(found)))?;
        let orientation =
            self.numbers(ORIENTATION)?.map(|[a, b, c, d, e, f]| [[a, b, c], [d, e, f]]);
        let [slope] = self.numbers(0x0028_1053)?.or(self.numbers(0x3004_000e)?).unwrap_or([1.0]);
        let [intercept] = self.numbers(0x0028_1052)?.unwrap_or([0.0]);
        let time = self.binary(0x0020_9128, SampleType::U32).or(self.hint(0x0020_0100));
        let echo = self.binary(0x0018_9082, SampleType::F64).or(self.hint(0x0018_0086));
        Ok(FrameAttributes {
            position: self.numbers(POSITION)?,
            orientation: orientation.filter(|both| cross(both[0], both[1]) != [0.0; 3]),
            spacing: spacing
                .map(|[rows, columns]| [columns, rows])
                .filter(|both| both.iter().all(|&size| size > 0.0)),
            step: [0x0018_0088, 0x0018_0050]
                .into_iter()
                .filter_map(|tag| self.hint(tag))
                .find(|&step| step != 0.0),
            location: self.hint(0x0020_1041),
            scale: [if slope == 0.0 { 1.0 } else { slope }, intercept],
            segment: self.binary(0x0062_000b, SampleType::U16).unwrap_or(0.0) as u16,
            order: [
                time,
                self.hint(0x0018_1060),
                echo,
                self.hint(0x0020_0012),
                self.hint(0x0020_0013),
            ]
            .map(Option::unwrap_or_default),
        })
    }
}

fn frames(set: &Set<'_>, count: usize) -> Parsed<Vec<FrameAttributes>> {
    let shared = set.items(SHARED_GROUPS).first().into_iter().flat_map(Set::inner);
    let common = Sources(shared.chain([set]).chain(set.items(DETECTORS).first()).collect());
    let own = set.items(FRAME_GROUPS);
    let first = common.frame()?;
    if own.len() == count {
        let frame = |groups: &Set<'_>| {
            Sources(groups.inner().chain(common.0.iter().copied()).collect()).frame()
        };
        return own.iter().map(frame).collect();
    } else if !own.is_empty() {
        return Err(format!("it counts {count} frames, and describes {}", own.len()));
    }
    // A dose has an offset for each frame. Other frames follow each other at one distance.
    let offsets = common.list(0x3004_000c, count)?.filter(|offsets| offsets.len() == count);
    let normal = first.orientation.map(|[row, column]| cross(row, column));
    let frame = |n: usize| {
        let offset =
            offsets.as_ref().map(|all| all[n] - all[0]).or(first.step.map(|step| step * n as f64));
        let moved = first
            .position
            .zip(normal)
            .zip(offset)
            .map(|((at, way), by)| [0, 1, 2].map(|n| at[n] + way[n] * by));
        if count == 1 {
            first
        } else {
            FrameAttributes { position: moved, location: None, ..first }
        }
    };
    Ok((0..count).map(frame).collect())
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

impl File {
    /// `None` for one without pixels, such as a directory or a report.
    pub fn read(stream: Stream, options: &ReadOptions) -> Result<Option<Self>> {
        let body = Body::new(stream)?;
        let file =
            body.file.parse_whole(options, |bytes| Self::parse(&body, (**bytes).as_ref()))?;
        let can_reopen = !options.is_from_reader && body.file.path().is_file();
        Ok(file.map(|file| Self { kept: (!can_reopen).then(|| Arc::new(body.file)), ..file }))
    }

    fn parse(body: &Body, bytes: &[u8]) -> Result<Option<Self>> {
        let (set, pixels) = body.parse(bytes).map_err(|why| body.file.error(why))?;
        let Some(pixels) = pixels else {
            return match set.bytes(0x0028_0010).is_some() && set.bytes(0x0028_0100).is_some() {
                true => Err(body.file.error("the file is truncated: it ends before its pixels")),
                false => Ok(None),
            };
        };
        let value = |tag: Tag| {
            set.bytes(tag).map(|bytes| text(&bytes[..bytes.len().min(256)])).unwrap_or_default()
        };
        let public = |tag: Tag| {
            Some(value(tag)).filter(|words| !names_the_patient(&set, words)).unwrap_or_default()
        };
        let kind = value(0x0008_0008).to_uppercase();
        let shape = Shape::of(&set, &pixels);
        let count = Sources(vec![&set]).hint(0x0028_0008).map_or(1, |count| count as usize).max(1);
        let described = match count {
            _ if kind.contains("MOSAIC") => {
                Err("it is a Siemens mosaic, which is not read; convert it with dcm2niix".into())
            }
            ..=MOST_PARTS => Storage::new(&set, pixels, &body.syntax, count, bytes)
                .and_then(|storage| Ok((storage, frames(&set, count)?))),
            _ => Err(format!("it is past the limit of {MOST_PARTS} frames")),
        };
        let (storage, frames) = match described {
            Ok((storage, frames)) => (Ok(storage), frames),
            Err(why) => (Err(why), vec![FrameAttributes::default()]),
        };
        Ok(Some(Self {
            kept: None,
            series: value(0x0020_000e),
            instance: value(0x0008_0018),
            series_number: value(0x0020_0011)
                .parse::<i64>()
                .map(|number| number.to_string())
                .unwrap_or_default(),
            modality: public(0x0008_0060),
            description: public(0x0008_103e),
            is_localiser: kind.contains("LOCALIZER"),
            has_lookup_table: !set.items(MODALITY_LUT).is_empty(),
            path: body.file.path().into(),
            shape,
            storage,
            frames,
        }))
    }
}
