//! SEG objects (PS3.3, C.8.20): a frame is the mask of one segment in one plane, or a map of all segments.

mod fractions;
mod layout;
mod masks;

use std::sync::Arc;

use super::{
    Reading,
    reference::Reference,
    table::{self, Names},
};
use crate::{
    Result, SampleType,
    io::{
        text::quote,
        volume::{
            OpenedFile, Parsed,
            bytes::random::RandomAccess,
            dicom::{
                Doubts,
                attributes::Attributes,
                dataset::{Pixels, Set},
                file,
                frames::{self, Frame},
                pixels::Storage,
                tags,
            },
            segments::Segments,
        },
    },
};
use layout::Layout;

/// What a frame's samples mean.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Binary,
    /// The share of a voxel that is in the segment, or the chance that it is, where `whole` stands for 1.
    Fractional {
        whole: u16,
    },
    LabelMap {
        background: u16,
    },
}

pub struct Seg {
    file: Arc<RandomAccess>,
    storage: Storage,
    meaning: Meaning,
    frames: Vec<Frame>,
    doubts: Doubts,
}

impl Meaning {
    fn of(set: &Set<'_>, bits: usize) -> Parsed<Self> {
        let number = |tag| set.binary(tag, SampleType::U16).map(|number| number as u16);
        let kind = Attributes::of_item(set).text(tags::SEGMENTATION_TYPE).unwrap_or_default();
        match &*kind {
            "BINARY" => Ok(Self::Binary),
            "FRACTIONAL" => match number(tags::MAXIMUM_FRACTIONAL_VALUE) {
                _ if bits != 8 => Err(format!("its fractions have {bits} bits, and not 8")),
                Some(whole @ 1..=256) => Ok(Self::Fractional { whole }),
                _ => Err("its Maximum Fractional Value is missing, or is not from 1 to 255".into()),
            },
            "LABELMAP" => Ok(Self::LabelMap { background: number(tags::PADDING).unwrap_or(0) }),
            _ => Err(format!("a segmentation of the type {} is not read", quote(kind.as_bytes()))),
        }
    }
}

impl Seg {
    pub fn new(
        set: &Set<'_>,
        pixels: Pixels,
        syntax: &str,
        bytes: &[u8],
        file: &Arc<RandomAccess>,
    ) -> Parsed<Self> {
        let count = file::frame_count(set)?;
        if set.bytes(tags::CONCATENATION_UID).is_some() {
            return Err("it is one part of a concatenation of files, which is not read".into());
        }
        let storage = Storage::new(set, pixels, syntax, count, bytes)?;
        let shape = storage.shape();
        let meaning = Meaning::of(set, shape.bits)?;
        let stored = shape.sample_type()?;
        if shape.channels != 1 || shape.bits > 16 {
            return Err("a segmentation's pixels must be single integers of up to 16 bits".into());
        }
        let mut doubts = Doubts::new();
        let frames = frames::read(set, count, stored, &mut doubts)?;
        Ok(Self { file: file.clone(), storage, meaning, frames, doubts })
    }

    /// The segments that the file describes, and those that its frames name.
    fn names(&mut self, set: &Set<'_>) -> Parsed<Names> {
        let mut names = Names::new(set);
        for segment in set.items(tags::SEGMENTS) {
            let number = segment.binary(tags::OWN_SEGMENT_NUMBER, SampleType::U16);
            let number = number.ok_or("one of its segments has no number")? as u16;
            if self.meaning == (Meaning::LabelMap { background: number }) {
                continue;
            }
            let number = i64::from(number);
            if names.contains(number) {
                return Err(format!("two of its segments have the number {number}"));
            }
            names.set_name(number, segment.bytes(tags::SEGMENT_LABEL));
            names.entry(number).color =
                table::palette_color(set, number).or_else(|| table::display_color(segment));
        }
        let described = names.numbers();
        for frame in &mut self.frames {
            frame.segment = match (self.meaning, frame.segment, &described[..]) {
                (Meaning::LabelMap { .. }, ..) => continue,
                (_, 0, &[only]) => only as u16,
                (_, 0, _) if !names.contains(0) => {
                    return Err("a frame does not say which segment it belongs to".into());
                }
                (_, own, _) => own,
            };
            names.entry(frame.segment.into());
        }
        Ok(names)
    }

    pub fn open(
        mut self,
        set: &Set<'_>,
        references: &[Reference],
        mut reading: Reading<'_>,
    ) -> Result<OpenedFile> {
        let file = self.file.clone();
        let blame = |why: String| file.error(why);
        reading.warnings.extend(std::mem::take(&mut self.doubts));
        let mut names = self.names(set).map_err(blame)?;
        let layout = Layout::of(&self, &mut reading).map_err(blame)?;
        if let Meaning::Fractional { whole } = self.meaning
            && reading.options.labels == Some(false)
        {
            return fractions::open(self, whole, &names, &layout, references, reading);
        }

        let masks = self.masks()?;
        let (grid, places) = layout
            .grid(|frame| masks[frame].is_empty(), references, &mut reading)
            .map_err(blame)?;
        let mut is_used = vec![false; 1 << 16];
        masks.iter().flatten().for_each(|run| is_used[usize::from(run.segment)] = true);
        for number in (0..1 << 16).filter(|&number| is_used[number as usize]) {
            if !names.contains(number) {
                names.entry(number).color = table::palette_color(set, number);
            }
        }
        let (labels, table) = names.labels(&mut reading.warnings);

        let selection = reading.select(&grid, 1)?;
        let mut segments = Segments::new(grid.dims());
        for (mask, place) in masks.into_iter().zip(places) {
            for run in mask {
                let row = place.row + usize::from(run.row);
                let [start, end] = [run.start, run.end].map(|at| place.column + usize::from(at));
                segments.add_run(labels[&run.segment.into()], place.slice, row, start..end)?;
            }
        }
        segments.open(selection, table)
    }
}
