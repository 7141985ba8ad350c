//! FreeSurfer's MGH: a header of 284 bytes, big-endian samples, and tags that may name its labels.
//! An `.mgz` is the same file in gzip.

mod color_table;

use super::{
    OpenedFile, ReadOptions,
    bytes::Stream,
    description::{Axis, Description, Role},
    embedded,
};
use crate::{Anatomy, Endian, Result, SampleType, io::scalar::load};

const HEADER: usize = 284;
/// Where its fields are.
const SIDES: usize = 4;
const TYPE: usize = 20;
const HAS_GEOMETRY: usize = 28;
const SPACING: usize = 30;
const DIRECTIONS: usize = 42;
const CENTRE: usize = 78;

/// Where FreeSurfer puts a volume without geometry: its indices run left, down and forwards.
const CORONAL: [[f64; 3]; 3] = [[-1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]];

fn whole(header: &[u8], at: usize) -> i64 {
    load(SampleType::I32, Endian::Big, &header[at..]) as i64
}

fn vector(header: &[u8], at: usize) -> [f64; 3] {
    [0, 1, 2].map(|n| load(SampleType::F32, Endian::Big, &header[at + 4 * n..]))
}

/// Along the three indices, and then the frames.
fn sides(header: &[u8]) -> [i64; 4] {
    [0, 1, 2, 3].map(|n| whole(header, SIDES + 4 * n))
}

/// The version is 1. FreeSurfer 7 notes what the samples mean in the two bytes before it.
fn has_version(head: &[u8]) -> bool {
    head.len() >= HEADER && matches!(head, [0, _, _, 1, ..])
}

/// There is no signature, and raw samples can look like a version and sizes. Unit vectors are rarer.
pub fn recognises(head: &[u8]) -> bool {
    let is_unit = |n: usize| {
        let direction = vector(head, DIRECTIONS + 12 * n);
        (direction.iter().map(|part| part * part).sum::<f64>() - 1.0).abs() < 0.01
    };
    has_version(head) && head[HAS_GEOMETRY..SPACING] == [0, 1] && (0..3).all(is_unit)
}

pub fn open(mut stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let head = stream.peek(HEADER)?;
    if !has_version(head) {
        return Err(stream.error("the file is truncated, or is no MGH volume: it lacks the header"));
    }
    let header = head[..HEADER].to_vec();
    stream.consume(HEADER);
    let sample_type = match whole(&header, TYPE) {
        0 => SampleType::U8,
        1 => SampleType::I32,
        3 => SampleType::F32,
        4 => SampleType::I16,
        10 => SampleType::U16,
        7 | 8 => return Err(stream.error("the samples are complex")),
        other => return Err(stream.error(format!("MGH type {other} is not read"))),
    };
    let sides = sides(&header);
    if sides.iter().any(|&side| side < 0) {
        return Err(stream.error(format!("the header is wrong: its sizes are {sides:?}")));
    }
    if matches!(sides, [(2..), 1, 1, _]) {
        return Err(
            stream.error("this holds a value for each vertex of a surface, and is no volume")
        );
    }

    let has_geometry = load(SampleType::I16, Endian::Big, &header[HAS_GEOMETRY..]) > 0.0;
    let (steps, centre) = if has_geometry {
        let spacing = vector(&header, SPACING);
        let step = |n: usize| vector(&header, DIRECTIONS + 12 * n).map(|part| part * spacing[n]);
        ([step(0), step(1), step(2)], vector(&header, CENTRE))
    } else {
        (CORONAL, [0.0; 3])
    };
    let axes = (0..3).map(|n| Axis::along(sides[n] as u64, steps[n]));
    let axes = axes.chain([Axis::new(sides[3] as u64, Role::Time)]);
    let mut description = Description::new(stream.path(), "mgh", sample_type, axes);
    // The centre is at half of each size, which is half a step past the middle of the samples.
    let to_centre = |m: usize| (0..3).map(|n| steps[n][m] * sides[n] as f64 / 2.0).sum::<f64>();
    description.origin = [0, 1, 2].map(|m| centre[m] - to_centre(m));
    description.units = Some("mm".into());
    description.anatomy = Anatomy::Ras;
    if !has_geometry {
        let assumed = "coronal slices of 1 mm are assumed, as in FreeSurfer";
        description.warnings.push(format!("the header has no geometry, so {assumed}"));
    }
    let mut selection = description.select(options)?;
    // That takes a pass of its own over a compressed file.
    if options.labels == Some(true) && !options.is_from_reader && stream.path().is_file() {
        let end = HEADER as u64 + selection.packed(Endian::Big).len;
        selection.description.labels = color_table::read(stream.path(), end)?;
    }
    embedded::open(selection, stream, Endian::Big)
}
