//! Reading volume files.
//!
//! `formats` has the table of formats, and picks the reader. A reader parses only the header, and fills
//! in a `description`, which picks the frame and places it in the world. The reader then says where the
//! samples are stored: in one packed `array`, in `pictures`, or `chunked`. `samples` reads them all, or
//! `streamed` reads a few slices at a time. `bytes` has the buffered and decompressing input that the
//! readers share.

mod archive;
mod array;
mod bytes;
mod cf;
mod chunked;
mod cube;
mod description;
mod detached;
mod dicom;
mod embedded;
mod folder;
mod formats;
mod hdf5;
mod hints;
mod images;
mod limits;
mod metaimage;
mod mgh;
mod mrc;
mod netcdf;
mod nifti;
mod npy;
mod nrrd;
mod numbers;
mod opendx;
mod pictures;
mod pixels;
mod raw;
mod samples;
mod segments;
mod series;
mod streamed;
mod tiff;
mod units;
mod vasp;
mod vtk;
mod zarr;

use std::{
    collections::BTreeMap,
    io::{Read, Seek},
    path::{Path, PathBuf},
};

use samples::OpenedFile;
pub use series::Series;
pub use streamed::StreamedVolume;
pub(crate) use streamed::{Budget, Pass, SMALL, Window};
#[doc(hidden)]
pub use units::metres_in;

use super::{
    LabelEntry, Setting,
    input::{self, ReadSeek},
};
use crate::{
    Activity, Endian, Error, FileProblem, Result, SampleType, Volume, base::progress::Meter,
};

/// Reads the first frame of a file or a folder in any of the formats, and drops any warnings.
///
/// See [`ReadOptions::read`].
pub fn read_volume(path: impl AsRef<Path>) -> Result<Volume<'static>> {
    Ok(ReadOptions::new().read(path)?.volume)
}

/// Which series and frame of a file to read, and what a raw file holds.
///
/// ```no_run
/// use quickmarch::{SampleType, io::ReadOptions};
///
/// let options = ReadOptions::new().dims([256, 256, 113]).sample_type(SampleType::I16);
/// let volume = options.read("head.raw")?.volume;
/// # Ok::<(), quickmarch::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    frame: Option<usize>,
    series: Option<String>,
    /// Whether labels are wanted, or values to mesh at a level; `None` leaves that to the file.
    labels: Option<bool>,
    axes: Option<String>,
    axes_like: Option<description::NamedAxes>,
    allows_outside: bool,
    never_maps: bool,
    /// Whether the data comes from a reader, so that its name is no path and must not be opened.
    is_from_reader: bool,
    /// Whether the file is one image in a folder of them.
    is_one_of_many: bool,
    /// Whether an axis that the file leaves unnamed is likely to count the channels of labels.
    expects_channels: bool,
    dims: Option<[usize; 3]>,
    sample_type: Option<SampleType>,
    endian: Option<Endian>,
    offset: Option<u64>,
    spelling: Option<fn(Setting<'_>) -> String>,
}

impl ReadOptions {
    /// The first frame, of a file whose header or name says what it holds.
    pub fn new() -> Self {
        Self::default()
    }

    /// Picks a time, channel or component, counted from 0. It also lets a raw file hold several
    /// volumes, one after the other.
    #[must_use]
    pub fn frame(self, frame: usize) -> Self {
        Self { frame: Some(frame), ..self }
    }

    /// Picks one of the [`series`](VolumeFile::series): a scan in a DICOM folder, a named array of
    /// `.npz`, VTK or OpenDX, an image of a TIFF file, an array or a level of Zarr, a data set of HDF5 or a
    /// variable of NetCDF.
    #[must_use]
    pub fn series(self, name: impl Into<String>) -> Self {
        Self { series: Some(name.into()), ..self }
    }

    /// With `true`, reads the file as a segmentation: channels, colours or a folder's masks become labels,
    /// and an OME-Zarr image gives way to its `labels` group. With `false`, a file's own values are read
    /// where it has any, to be meshed at a level. `docs/segmentations.md` describes both.
    #[must_use]
    pub fn labels(self, wants_labels: bool) -> Self {
        Self { labels: Some(wants_labels), ..self }
    }

    /// Names the axes as the file stores them, the slowest first, with the letters `x`, `y`, `z`, `t`
    /// (time) and `c` (channel). Axes of one sample may be left out. The volume's indices x, y and z are
    /// then those axes, and the others number its frames.
    ///
    /// ```no_run
    /// // The second channel of an array that NumPy saved with the shape (2, 40, 256, 256).
    /// let file = quickmarch::io::ReadOptions::new().axes("czyx").frame(1).read("cells.npy")?;
    /// assert_eq!(file.volume.dims(), [256, 256, 40]);
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    #[must_use]
    pub fn axes(self, letters: impl Into<String>) -> Self {
        Self { axes: Some(letters.into()), ..self }
    }

    /// Lets a header name data files outside its own folder. That is refused at first, since a header
    /// from a stranger could then turn any file of the user's into a mesh.
    #[must_use]
    pub fn allow_outside(self, allows_outside: bool) -> Self {
        Self { allows_outside, ..self }
    }

    /// Sets whether a large uncompressed file may be mapped into memory, as it is by default.
    ///
    /// Mapping saves a copy, but the volume then depends on its file. The file may be deleted, or
    /// replaced by a rename. If it is shortened, meshing fails with [`FileProblem::Changed`]; if it
    /// is rewritten in place, the samples change with it. Pass `false` for a file that another
    /// program may write to: the samples are then copied.
    ///
    /// On Unix the first mapping installs a handler of `SIGBUS`, which passes on any signal that is
    /// not about these files.
    #[must_use]
    pub fn map_files(self, may_map: bool) -> Self {
        Self { never_maps: !may_map, ..self }
    }

    /// Sets the number of samples of a raw file along x, y and z, with x fastest.
    #[must_use]
    pub fn dims(self, dims: [usize; 3]) -> Self {
        Self { dims: Some(dims), ..self }
    }

    /// Sets the type of a raw file's samples.
    #[must_use]
    pub fn sample_type(self, sample_type: SampleType) -> Self {
        Self { sample_type: Some(sample_type), ..self }
    }

    /// Sets the byte order of a raw file, which is little-endian unless its name says otherwise.
    #[must_use]
    pub fn endian(self, endian: Endian) -> Self {
        Self { endian: Some(endian), ..self }
    }

    /// Sets the byte at which the samples of a raw file start. Bytes after the samples then give a
    /// warning instead of an error.
    #[must_use]
    pub fn offset(self, offset: u64) -> Self {
        Self { offset: Some(offset), ..self }
    }

    /// Sets how errors and warnings name the settings that they advise, for a program whose users
    /// know those by other names.
    ///
    /// ```
    /// use quickmarch::io::{ReadOptions, Setting};
    ///
    /// let options = ReadOptions::new().spelling(|setting| match setting {
    ///     Setting::Series => "the Series menu".into(),
    ///     other => other.to_string(),
    /// });
    /// ```
    #[must_use]
    pub fn spelling(self, spelling: fn(Setting<'_>) -> String) -> Self {
        Self { spelling: Some(spelling), ..self }
    }

    /// Reads a file or a folder, whose format is known by its content first, then by its name.
    ///
    /// A large uncompressed file is mapped into memory; see [`map_files`](Self::map_files).
    ///
    /// Fails with [`Error::Invalid`] if the frame is out of range, if a series must be chosen, if a
    /// raw file is not fully described, or if a file with a header is described as raw.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<VolumeFile> {
        let _meter = Meter::start(Activity::Reading, 0);
        formats::open(path.as_ref(), self)?.load()
    }

    /// Like [`read`](Self::read), from the reader's position to its end. All of that is brought into
    /// memory.
    ///
    /// `name` stands for the data in messages, and counts as a file's name would, for the format and
    /// for the size of raw samples. No file is opened, so a header whose samples are in other files
    /// fails with [`FileProblem::NeedsOtherFiles`].
    ///
    /// ```
    /// let bytes = std::io::Cursor::new([0u8; 24]);
    /// let file = quickmarch::io::ReadOptions::new().read_from(bytes, "box_2x3x4_uint8.raw")?;
    /// assert_eq!(file.volume.dims(), [2, 3, 4]);
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn read_from(
        &self,
        mut reader: impl Read + Seek,
        name: impl AsRef<Path>,
    ) -> Result<VolumeFile> {
        self.read_from_dyn(&mut reader, name.as_ref())
    }

    fn read_from_dyn(&self, reader: &mut dyn ReadSeek, name: &Path) -> Result<VolumeFile> {
        let options = Self { is_from_reader: true, ..self.clone() };
        let file = formats::open_bytes(name, input::read_all(reader, name)?, &options)?.load()?;
        Ok(VolumeFile { files: Vec::new(), ..file })
    }

    /// Reads only the header, for a volume that may not fit in memory.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<StreamedVolume> {
        StreamedVolume::new(path.as_ref(), self)
    }

    pub(super) fn chosen_frame(&self) -> Option<usize> {
        self.frame
    }

    fn wants_all_channels(&self) -> bool {
        self.labels == Some(true) && self.frame.is_none()
    }

    pub(super) fn may_map(&self) -> bool {
        !self.never_maps
    }

    /// Fails for data from a reader, which has no files beside it. `what` names the one it needs.
    fn check_has_folder(&self, path: &Path, what: &str) -> Result<()> {
        if !self.is_from_reader {
            return Ok(());
        }
        let reason = format!("it needs {what}, so it must be read by its path");
        Err(Error::in_file(path, FileProblem::NeedsOtherFiles, reason))
    }

    /// The name of a setting, for a message.
    pub(crate) fn spell(&self, setting: Setting<'_>) -> String {
        self.spelling.map_or_else(|| setting.to_string(), |spelling| spelling(setting))
    }

    /// The two settings that a raw file needs, for a message.
    fn spell_raw(&self) -> String {
        format!("{} and {}", self.spell(Setting::Dims(None)), self.spell(Setting::SampleType(&[])))
    }

    /// The two settings that place a volume in the world, for a message.
    fn spell_placement(&self) -> String {
        format!("{} and {}", self.spell(Setting::Spacing(None)), self.spell(Setting::Origin))
    }

    fn describes_raw(&self) -> bool {
        self.dims.is_some()
            || self.sample_type.is_some()
            || self.endian.is_some()
            || self.offset.is_some()
    }
}

/// One frame of a file, and what else the file says.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VolumeFile {
    /// The frame, in the file's own world frame.
    pub volume: Volume<'static>,
    /// The name of its format in lower case, such as `"raw"`, `"nifti"` or `"dicom"`.
    pub format: &'static str,
    /// The number of times, channels or components in the file: 1 for a plain volume.
    pub frames: usize,
    /// How the stored axes were read, the slowest first, in the letters of [`ReadOptions::axes`].
    /// Times and channels of which there is only one are left out.
    pub axes: String,
    /// The size of each of those.
    pub shape: Vec<u64>,
    /// The unit of world positions, such as `"mm"` or `"um"`, if the file gives one.
    pub units: Option<String>,
    /// The volumes that could be chosen; none in a format that holds just one.
    pub series: Vec<Series>,
    /// The names and colours that the file gives to its labels.
    pub labels: BTreeMap<i128, LabelEntry>,
    /// Where segments overlap, `volume` cannot hold them all, and the others are in these volumes, on the
    /// same grid. No label is in two of them.
    pub more_layers: Vec<Volume<'static>>,
    /// Whether the samples were made from segments, so that they are to be meshed as labels and not at a
    /// level.
    pub is_only_labels: bool,
    /// What is doubtful about the file. The messages do not repeat its path.
    pub warnings: Vec<String>,
    /// Every file that was read, the given one first. Of a Zarr store, the chunks are left out.
    /// Data from a reader has none.
    pub files: Vec<PathBuf>,
}

/// A fault of a file's content, from code that does not know the file's path.
type Parsed<T> = std::result::Result<T, String>;

fn bad_file(path: &Path, reason: impl Into<String>) -> Error {
    Error::in_file(path, FileProblem::Content, reason)
}

fn bad_call(path: &Path, reason: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("{}: {reason}", path.display()))
}
