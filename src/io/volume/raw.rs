//! Raw files: bare samples, x fastest, described by the options or by the file's name.

use std::path::Path;

use super::{
    OpenedFile, ReadOptions, Setting, bad_call, bad_file,
    bytes::{
        Stream,
        block::{self, StreamLength},
    },
    description::{Axis, Description, Role, check_frame},
    formats::split_name,
    samples::{LengthReport, Packed, SampleStorage},
};
use crate::{Endian, Error, FileProblem, Layout, Result, SampleType};

const EXTENSIONS: [&str; 4] = ["raw", "bin", "dat", "vol"];

/// What the options and the name together say about a file, should it be raw.
pub struct Clues<'a> {
    path: &'a Path,
    options: &'a ReadOptions,
    dims: Option<[usize; 3]>,
    sample_type: Option<SampleType>,
    endian: Endian,
}

impl<'a> Clues<'a> {
    pub fn new(path: &'a Path, options: &'a ReadOptions) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let words: Vec<&str> = name.split(|c: char| !c.is_ascii_alphanumeric()).collect();
        let at = words.iter().position(|word| dims_in(word).is_some());
        let after_dims = at.map_or(&[][..], |at| &words[at + 1..]);
        // Words such as "short" may be part of a title, so they count only right after the size.
        let with_digits = words.iter().filter(|word| word.contains(|c: char| c.is_ascii_digit()));
        let type_words = with_digits.chain(after_dims.first().filter(|&&word| word != "half"));
        let types: Vec<_> = type_words.filter_map(|word| type_in(word)).collect();
        let big = types.iter().any(|&(_, big)| big)
            || after_dims.iter().any(|word| matches!(*word, "be" | "bigendian"))
            || after_dims.windows(2).any(|pair| pair == ["big", "endian"]);
        Self {
            path,
            options,
            dims: options.dims.or(unanimous(words.iter().filter_map(|word| dims_in(word)))),
            sample_type: options.sample_type.or(unanimous(types.iter().map(|found| found.0))),
            endian: options.endian.unwrap_or(if big { Endian::Big } else { Endian::Little }),
        }
    }

    /// Whether the name suggests a raw file.
    pub fn is_named(&self) -> bool {
        EXTENSIONS.contains(&&*split_name(self.path).1)
            || (self.dims.is_some() && self.sample_type.is_some())
    }

    /// The size of a file that holds just what is described.
    pub fn file_len(&self) -> Option<u64> {
        volume_len(self.dims?, self.sample_type?)?.checked_add(self.options.offset.unwrap_or(0))
    }

    pub fn open(&self, mut stream: Stream) -> Result<OpenedFile> {
        let (Some(dims), Some(sample_type)) = (self.dims, self.sample_type) else {
            return Err(bad_call(self.path, self.what_is_missing()));
        };
        let [x, y, z] = dims;
        let samples = format!("{x} x {y} x {z} samples of {sample_type}");
        let Some(len) = volume_len(dims, sample_type).filter(|&len| len > 0) else {
            let why = if dims.contains(&0) { "make an empty volume" } else { "fit in no file" };
            return Err(match self.options.dims {
                Some(_) => {
                    let dims = self.options.spell(Setting::Dims(None));
                    bad_call(self.path, format!("{samples} {why}; check {dims}"))
                }
                None => bad_file(self.path, format!("the name gives {samples}, which {why}")),
            });
        };
        let offset = self.options.offset.unwrap_or(0);
        let skipped = stream.skip(offset)?;
        if skipped < offset {
            let name = self.options.spell(Setting::Offset(None));
            let reason = format!("{name} is {offset}, but the file has {skipped} bytes");
            return Err(Error::in_file(self.path, FileProblem::RawSizeMismatch, reason));
        }

        let frame = self.options.frame;
        let expected = ExpectedSize { dims, sample_type, len, options: self.options.clone() };
        let start = len.saturating_mul(frame.unwrap_or(0) as u64).min(u64::MAX - len);
        let count_limit = if frame.is_some() { u64::MAX } else { block::count_limit(len) };
        let check_length = move |path: &Path, held| expected.check_length(path, held);
        let packed = Packed::new(stream, start..start + len, [len, count_limit], check_length)?;
        // Only the file's length tells its frames, so one of them is described.
        let axes = dims.map(|side| Axis::new(side as u64, Role::Space));
        let one_volume = ReadOptions { frame: None, ..self.options.clone() };
        let selection =
            Description::new(self.path, "raw", sample_type, axes).select(&one_volume)?;
        if selection.dims() != dims {
            let axes = self.options.spell(Setting::Axes(None));
            return Err(bad_call(self.path, format!("for a raw file, {axes} needs x, y and z")));
        }
        let layout = Layout::new(sample_type, dims).endian(self.endian);
        selection.open(layout, SampleStorage::Packed(packed))
    }

    fn what_is_missing(&self) -> String {
        let dims = self.options.spell(Setting::Dims(Some("X,Y,Z")));
        let sample_type = self.options.spell(Setting::SampleType(&[]));
        let missing = match (self.dims, self.sample_type) {
            (None, None) => format!("{dims} and {sample_type}"),
            (None, _) => dims,
            _ => sample_type,
        };
        format!("a raw file needs {missing}, or a name like skull_256x256x256_uint8.raw")
    }
}

/// What the options and the name say that a raw file holds.
struct ExpectedSize {
    dims: [usize; 3],
    sample_type: SampleType,
    /// The bytes of one volume.
    len: u64,
    options: ReadOptions,
}

impl ExpectedSize {
    fn check_length(&self, path: &Path, held: StreamLength) -> Result<LengthReport> {
        let Self { dims: [x, y, z], sample_type, len, .. } = *self;
        let ReadOptions { frame, offset, .. } = self.options;
        let after = if offset > Some(0) { " after the offset" } else { "" };
        let mismatch = format!(
            "{x} x {y} x {z} samples of {sample_type} need {len} bytes, but the file holds {held}{after}"
        );
        // A multiple of the size is as likely a wrong type as a series, so a frame must be chosen.
        let (frames, surplus) = match held {
            StreamLength::Exactly(held) => (held / len, held % len),
            _ => (0, 0),
        };
        let accepted = if surplus == 0 { frames == 1 || frame.is_some() } else { offset.is_some() };
        if frames == 0 || !accepted {
            return Err(Error::in_file(
                path,
                FileProblem::RawSizeMismatch,
                format!("{mismatch}; {}", self.hint(held)),
            ));
        }
        let frames = if frame.is_some() { frames as usize } else { 1 };
        check_frame(path, frame.unwrap_or(0), frames)?;
        let warning = (surplus > 0).then(|| format!("{mismatch}; the rest is ignored"));
        Ok(LengthReport { warning, frames: Some(frames) })
    }

    /// What would make the samples fit a file.
    fn hint(&self, held: StreamLength) -> String {
        use SampleType::{F32, F64, I8, I16, I32, U8, U16, U32};
        let Self { dims: [x, y, z], sample_type, len, .. } = *self;
        let options = &self.options;
        let mut fits = Vec::new();
        if let StreamLength::Exactly(held @ 1..) = held {
            let count = len / sample_type.size() as u64;
            let by_size: [&[SampleType]; 4] = [&[U8, I8], &[U16, I16], &[F32, U32, I32], &[F64]];
            let other = by_size
                .iter()
                .find(|types| count.checked_mul(types[0].size() as u64) == Some(held));
            fits.extend(
                other.map(|types| format!("with {}", options.spell(Setting::SampleType(types)))),
            );
            let slice = len / z as u64;
            if held.is_multiple_of(len) {
                let frame = options.spell(Setting::Frame(None));
                fits.push(format!("as {} volumes, of which {frame} picks one", held / len));
            } else if held.is_multiple_of(slice) {
                let sides = format!("{x},{y},{}", held / slice);
                fits.push(format!("with {}", options.spell(Setting::Dims(Some(&sides)))));
            }
            if held > len && !held.is_multiple_of(len) {
                let offset = options.offset.unwrap_or(0) + held - len;
                let offset = options.spell(Setting::Offset(Some(offset)));
                fits.push(format!("with {offset}, if it starts with a header"));
            }
        }
        match held {
            _ if !fits.is_empty() => format!("it would fit {}", fits.join(", or ")),
            StreamLength::AtLeast(_) => format!("check {}", options.spell_raw()),
            _ => format!(
                "it is truncated, or {} or {} is wrong",
                options.spell(Setting::Dims(None)),
                options.spell(Setting::SampleType(&[]))
            ),
        }
    }
}

fn volume_len(dims: [usize; 3], sample_type: SampleType) -> Option<u64> {
    let len = dims.iter().try_fold(sample_type.size(), |len, &side| len.checked_mul(side))?;
    Some(isize::try_from(len).ok()? as u64)
}

/// The size at the end of a word, as in `256x256x128` or `head64x64x93`.
fn dims_in(word: &str) -> Option<[usize; 3]> {
    let size = word.trim_start_matches(|c: char| c.is_ascii_alphabetic());
    let sides: Option<Vec<usize>> = size.split('x').map(|side| side.parse().ok()).collect();
    sides?.try_into().ok()
}

/// The type that a word such as `uint16` or `f32be` names, and whether it says big-endian.
fn type_in(word: &str) -> Option<(SampleType, bool)> {
    let with = |suffix: &str| word.strip_suffix(suffix)?.parse().ok();
    let little = with("").or_else(|| with("le"));
    little.map(|found| (found, false)).or_else(|| Some((with("be")?, true)))
}

/// The one value of all the items. A name that gives two is no guide.
fn unanimous<T: PartialEq>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|first| items.all(|other| other == *first))
}
