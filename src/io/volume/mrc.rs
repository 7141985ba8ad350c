//! MRC2014, CCP4 and IMOD maps: a header of 1,024 bytes, an extension, and columns, rows and sections.

use std::path::Path;

use super::{
    OpenedFile, Parsed, ReadOptions,
    array::Array,
    bad_file,
    bytes::{Decoder, Stream},
    description::{Axis, Description, Role},
};
use crate::{Endian, Result, SampleType, io::scalar::load};

const HEADER: usize = 1024;
/// What IMOD puts before its flags, and two of those.
const IMOD_STAMP: i64 = 1_146_047_817;
const SIGNED_BYTES: i64 = 1;
const STANDARD_ORIGIN: i64 = 4;
/// The mode of two samples in a byte.
const NIBBLES: i64 = 101;

pub fn recognises(head: &[u8]) -> bool {
    matches!(head.get(208..212), Some(b"MAP " | b"MAP\0")) && head[..16].contains(&0)
}

struct Header {
    bytes: Vec<u8>,
    endian: Endian,
}

/// Words are numbered from 1, as in the format's tables.
impl Header {
    fn whole(&self, word: usize) -> i64 {
        load(SampleType::I32, self.endian, &self.bytes[4 * (word - 1)..]) as i64
    }

    fn wholes(&self, first: usize) -> [i64; 3] {
        [0, 1, 2].map(|n| self.whole(first + n))
    }

    fn reals(&self, first: usize) -> [f64; 3] {
        [0, 1, 2].map(|n| load(SampleType::F32, self.endian, &self.bytes[4 * (first + n - 1)..]))
    }

    /// The machine's stamp is often wrong or missing, so the byte order is the one that makes sense.
    fn new(bytes: &[u8]) -> Option<Self> {
        let mut both =
            [Endian::Little, Endian::Big].map(|endian| Self { bytes: bytes.into(), endian });
        if bytes[212] == 0x11 {
            both.reverse();
        }
        let is_sane = |header: &Self| {
            header.wholes(1).iter().all(|side| (1..1 << 24).contains(side))
                && (0..1 << 16).contains(&header.whole(4))
                && header.wholes(17).iter().all(|axis| (0..1 << 16).contains(axis))
        };
        both.into_iter().find(is_sane)
    }

    fn imod_flags(&self) -> Option<i64> {
        (self.whole(39) == IMOD_STAMP).then(|| self.whole(40))
    }

    fn describe(&self, path: &Path) -> Parsed<Description> {
        let mut warnings = Vec::new();
        let sample_type = match (self.whole(4), self.imod_flags()) {
            (0, Some(flags)) => {
                [SampleType::U8, SampleType::I8][usize::from(flags & SIGNED_BYTES != 0)]
            }
            // Before 2014 bytes were often unsigned, which only their range shows.
            (0, None) if matches!(self.reals(20), [0.0..=255.0, 128.0..=255.0, _]) => {
                warnings.push(
                    "the bytes are taken as unsigned, because the header's maximum is over 127"
                        .into(),
                );
                SampleType::U8
            }
            (0, None) => SampleType::I8,
            (1, _) => SampleType::I16,
            (2, _) => SampleType::F32,
            (6, _) => SampleType::U16,
            (12, _) => SampleType::F16,
            (16 | NIBBLES, _) => SampleType::U8,
            (3 | 4, _) => {
                return Err("the samples are complex: this is a transform, not a map".into());
            }
            (mode, _) => return Err(format!("MRC mode {mode} is unknown")),
        };
        let [columns, rows, sections] = self.wholes(1).map(|side| side as u64);
        let mut depth = sections;
        // Space groups from 401 on are stacks of volumes.
        if let (401..=630, own @ 1..) = (self.whole(23), self.whole(10) as u64) {
            if !sections.is_multiple_of(own) {
                return Err(format!("{sections} sections are no stack of volumes of {own}"));
            }
            depth = own;
        }
        let sizes = [columns, rows, depth];
        let (steps, origin) = self.place(sizes, &mut warnings)?;
        let volumes = (depth < sections).then(|| Axis::new(sections / depth, Role::Channel));
        let axes = (0..3).map(|n| Axis::along(sizes[n], steps[n])).chain(volumes);
        let components = if self.whole(4) == 16 { 3 } else { 1 };
        Ok(Description {
            origin,
            units: (self.reals(11) != [0.0; 3]).then(|| "angstrom".into()),
            warnings,
            ..Description::new(path, "mrc", sample_type, axes)
                .with_components(components, Role::Channel)
        })
    }

    /// The steps along columns, rows and sections, and the first sample's position.
    fn place(
        &self,
        sizes: [u64; 3],
        warnings: &mut Vec<String>,
    ) -> Parsed<([[f64; 3]; 3], [f64; 3])> {
        let axes = match self.wholes(17) {
            [0, 0, 0] => [0, 1, 2],
            axes if (1..=3).all(|axis| axes.contains(&axis)) => axes.map(|axis| axis as usize - 1),
            [c, r, s] => return Err(format!("the axes {c}, {r}, {s} are no order of 1, 2, 3")),
        };
        let lengths = self.reals(11);
        let mut intervals = self.wholes(8);
        // A writer that does not count the cell's intervals means the cell to be the map.
        for (axis, size) in axes.into_iter().zip(sizes) {
            if intervals[axis] == 0 {
                intervals[axis] = size as i64;
            }
        }
        let directions = cell_directions(self.reals(14))?;
        let cell = [0, 1, 2].map(|n| {
            let spacing = lengths[n] / intervals[n] as f64;
            let is_given = spacing.is_normal() && spacing > 0.0;
            if !is_given {
                warnings.push(format!(
                    "the header gives no spacing along {}; 1 is used",
                    ["x", "y", "z"][n]
                ));
            }
            directions[n].map(|part| part * if is_given { spacing } else { 1.0 })
        });
        let steps = axes.map(|axis| cell[axis]);
        let start = self.wholes(5);
        let by_start =
            [0, 1, 2].map(|n| (0..3).map(|axis| steps[axis][n] * start[axis] as f64).sum::<f64>());
        let mut origin = self.reals(50);
        if !recognises(&self.bytes) || origin == [0.0; 3] {
            origin = by_start;
        } else if self.imod_flags().is_some_and(|flags| flags & STANDARD_ORIGIN == 0) {
            warnings.push(
                "the origin is taken with IMOD's sign, which is the opposite of other programs'"
                    .into(),
            );
            origin = origin.map(|part| -part);
        } else if start != [0; 3]
            && (0..3).any(|n| (origin[n] - by_start[n]).abs() > 1e-3 * (1.0 + origin[n].abs()))
        {
            warnings.push("the origin and the start indices disagree; the origin is used".into());
        }
        if self.whole(25) == 1 {
            warnings.push("the map's skew matrix is ignored".into());
        }
        Ok((steps, origin))
    }
}

/// The unit vectors of a crystal's cell: a along x, and b in the plane of x and y.
fn cell_directions(degrees: [f64; 3]) -> Parsed<[[f64; 3]; 3]> {
    // A writer that knows no angles leaves zeros.
    let cosine =
        |angle: f64| if angle == 90.0 || angle == 0.0 { 0.0 } else { angle.to_radians().cos() };
    let [alpha, beta, gamma] = degrees.map(cosine);
    let sine = (1.0 - gamma * gamma).sqrt();
    let y = (alpha - beta * gamma) / sine;
    match (1.0 - beta * beta - y * y).sqrt() {
        z if z > 0.0 => Ok([[1.0, 0.0, 0.0], [gamma, sine, 0.0], [beta, y, z]]),
        _ => Err(format!("no cell has the angles {degrees:?}")),
    }
}

pub fn open(mut stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let path = stream.path().to_owned();
    let blame = |why: String| bad_file(&path, why);
    let head = stream.peek(HEADER)?.get(..HEADER);
    let header = Header::new(head.ok_or_else(|| {
        blame("the file is truncated, or is no MRC map: its header is incomplete".into())
    })?);
    let header = header.ok_or_else(|| {
        blame("the MRC header is damaged: its sizes make sense in no byte order".into())
    })?;
    let selection = header.describe(&path).map_err(blame)?.select(options)?;
    let extension = u64::try_from(header.whole(24))
        .map_err(|_| blame("the extended header has a negative length".into()))?;
    if stream.skip(HEADER as u64 + extension)? < HEADER as u64 + extension {
        return Err(stream.error("the file is truncated: it ends within its extended header"));
    }
    if header.whole(4) == NIBBLES {
        stream = stream.through(Nibbles { row: header.whole(1) as u64, done: 0 });
    }
    Array::new(selection, header.endian).open(stream)
}

/// The low half of a byte comes first, and each row starts with a new byte.
struct Nibbles {
    row: u64,
    done: u64,
}

impl Decoder for Nibbles {
    fn decode(&mut self, input: &mut Stream, out: &mut Vec<u8>, room: usize) -> Result<()> {
        let ahead = input.peek(1)?;
        let len = ahead.len().min(room / 2);
        for byte in &ahead[..len] {
            let count = (self.row - self.done).min(2);
            out.extend(&[byte & 15, byte >> 4][..count as usize]);
            self.done = (self.done + count) % self.row;
        }
        input.consume(len);
        Ok(())
    }

    fn bound(&self, encoded: u64) -> Option<u64> {
        Some(encoded.saturating_mul(2))
    }
}
