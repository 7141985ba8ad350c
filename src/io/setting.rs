//! The settings that messages advise, and their names in Rust.
//!
//! A reader never writes the name of an option into a message. It calls `ReadOptions::spell`,
//! which uses the names that the front end has given.

use crate::SampleType;

/// Something that an error or a warning advises the user to set, with any value that it suggests.
///
/// [`ReadOptions::spelling`](super::ReadOptions::spelling) lets a program give these its own
/// names. Each displays as its name in this library.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Setting<'a> {
    /// The size of a raw file. A value is three numbers or placeholders, with commas between them.
    Dims(Option<&'a str>),
    /// The type of a raw file's samples, with the types that would fit, if any are known.
    SampleType(&'a [SampleType]),
    /// The byte order of a raw file.
    Endian,
    /// The byte at which a raw file's samples start.
    Offset(Option<u64>),
    /// The time, channel or component to read.
    Frame(Option<usize>),
    /// The scan, array or image to read.
    Series,
    /// The names of a file's axes, with letters that could be given.
    Axes(Option<&'a str>),
    /// Permission for a header to name files outside its folder.
    AllowOutside,
    /// The distance between samples. A value is three numbers, with commas between them.
    Spacing(Option<&'a str>),
    /// The position of the first sample.
    Origin,
    /// The memory that streaming may take.
    Memory,
    /// Reading the file as particles instead of a volume.
    Particles,
    /// Reading the file as a segmentation.
    Labels,
}

impl std::fmt::Display for Setting<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let array = |items: &str| format!("[{}]", items.replace(',', ", "));
        let (name, value) = match *self {
            Self::Dims(sides) => ("ReadOptions::dims", sides.map(array)),
            Self::SampleType(types) => {
                let names = Vec::from_iter(types.iter().map(|one| format!("{one:?}")));
                ("ReadOptions::sample_type", (!names.is_empty()).then(|| names.join(" or ")))
            }
            Self::Endian => ("ReadOptions::endian", None),
            Self::Offset(bytes) => ("ReadOptions::offset", bytes.map(|bytes| bytes.to_string())),
            Self::Frame(frame) => ("ReadOptions::frame", frame.map(|frame| frame.to_string())),
            Self::Series => ("ReadOptions::series", None),
            Self::Axes(letters) => ("ReadOptions::axes", letters.map(|it| format!("{it:?}"))),
            Self::AllowOutside => ("ReadOptions::allow_outside", Some("true".into())),
            Self::Spacing(sizes) => ("Transform::with_spacing", sizes.map(array)),
            Self::Origin => ("Transform::with_origin", None),
            Self::Memory => ("StreamedVolume::memory", None),
            Self::Particles => ("read_particles", None),
            Self::Labels => ("ReadOptions::labels", Some("true".into())),
        };
        match value {
            Some(value) => write!(f, "{name}({value})"),
            None => f.write_str(name),
        }
    }
}
