//! What tells apart the images of a series, other than their place.

use super::{
    attributes::Attributes,
    dataset::Set,
    tags::{self, Tag},
};
use crate::{SampleType, io::volume::limits::MOST_AXES};

/// The dimensions of a multi-frame object that say where a frame lies, or which volume it is of.
const NOT_FRAMES: [Tag; 12] = [
    tags::STACK_ID,
    tags::IN_STACK_POSITION,
    tags::POSITION,
    tags::PLANE_POSITION,
    tags::ORIENTATION,
    tags::PLANE_ORIENTATION,
    tags::POSITION_IN_VOLUME,
    tags::PLANE_POSITION_IN_VOLUME,
    tags::ORIENTATION_IN_VOLUME,
    tags::PLANE_ORIENTATION_IN_VOLUME,
    tags::SLICE_LOCATION,
    tags::SEGMENT_NUMBER,
];

/// The images at one position are frames in the order of these fields. What a file lacks is zero.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Labels {
    pub stack: i64,
    /// The indices along a multi-frame object's dimensions that are not of space, the slowest first.
    pub dimensions: Vec<u32>,
    pub time: i64,
    pub trigger: i64,
    /// Its number and its time.
    pub echo: [i64; 2],
    pub acquisition: i64,
    /// The digits of the acquisition's date and time.
    pub clock: i64,
    pub instance: i64,
}

/// For each dimension of a multi-frame object, whether it goes from one frame of a volume to another.
pub fn frame_dimensions(set: &Set<'_>) -> Vec<bool> {
    let pointers = set.items(tags::DIMENSIONS).iter().take(MOST_AXES);
    pointers
        .map(|item| item.pointers(tags::DIMENSION_INDEX_POINTER).first().copied())
        .map(|pointer| pointer.is_some_and(|pointer| !NOT_FRAMES.contains(&pointer)))
        .collect()
}

/// Stands for a text of which only equality matters. A number keeps its order.
pub fn code(text: Option<String>) -> i64 {
    text.map_or(0, |text| text.parse().unwrap_or_else(|_| crc32fast::hash(text.as_bytes()).into()))
}

impl Labels {
    pub fn read(attributes: &Attributes<'_, '_>, frame_dimensions: &[bool]) -> Self {
        let thousandths = |number: Option<f64>| (number.unwrap_or(0.0) * 1e3).round() as i64;
        let either = |binary: Tag, kind: SampleType, decimal: Tag| {
            thousandths(attributes.binary(binary, kind).or_else(|| attributes.hint(decimal)))
        };
        let indices = attributes.binaries(tags::DIMENSION_INDEX_VALUES, SampleType::U32, MOST_AXES);
        let of_frames = indices.iter().zip(frame_dimensions).filter(|(_, is_kept)| **is_kept);
        Self {
            stack: code(attributes.text(tags::STACK_ID)),
            dimensions: of_frames.map(|(&index, _)| index as u32).collect(),
            time: either(tags::TEMPORAL_POSITION_INDEX, SampleType::U32, tags::TEMPORAL_POSITION),
            trigger: either(tags::CARDIAC_TRIGGER_DELAY, SampleType::F64, tags::TRIGGER_TIME),
            echo: [
                thousandths(attributes.hint(tags::ECHO_NUMBER)),
                either(tags::EFFECTIVE_ECHO_TIME, SampleType::F64, tags::ECHO_TIME),
            ],
            acquisition: either(
                tags::FRAME_ACQUISITION_NUMBER,
                SampleType::U16,
                tags::ACQUISITION_NUMBER,
            ),
            clock: clock(attributes).unwrap_or(0),
            instance: thousandths(attributes.hint(tags::INSTANCE_NUMBER)),
        }
    }
}

/// To a ten-thousandth of a second. Parts at the end may be left out, and a time zone is ignored.
fn clock(attributes: &Attributes<'_, '_>) -> Option<i64> {
    let apart = || {
        let date = attributes.text(tags::ACQUISITION_DATE).unwrap_or_else(|| "0".repeat(8));
        attributes.text(tags::ACQUISITION_TIME).map(|time| date + &time)
    };
    let stamp = attributes
        .text(tags::FRAME_ACQUISITION_DATE_TIME)
        .or_else(apart)
        .or_else(|| attributes.text(tags::ACQUISITION_DATE_TIME))?;
    let digits = stamp.bytes().take_while(|c| !b"+-".contains(c)).filter(u8::is_ascii_digit);
    let padded = digits.chain(std::iter::repeat(b'0')).take(18);
    Some(padded.fold(0, |all, digit| 10 * all + i64::from(digit - b'0')))
}
