//! Opening the volume that the command line names, and applying the options that change it.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use quickmarch::{
    Anatomy, Endian, SampleType, Space, Transform, Volume,
    io::{ReadOptions, VolumeFile},
};

use crate::{
    console::{Console, size},
    values::{self, Crop, one_of},
};

#[derive(clap::Args)]
#[command(next_help_heading = "Volume")]
#[group(skip)]
pub struct Args {
    /// A volume: .nii, .nii.gz, .hdr, .nrrd, .nhdr, .npy or raw samples
    #[arg(value_name = "SOURCE", help_heading = None::<&str>)]
    pub path: PathBuf,

    /// The frame or component of a 4-D file, from 0
    #[arg(long, value_name = "N")]
    frame: Option<usize>,

    /// Keep these indices; each range ends before its second number, and either may be left out
    #[arg(long, value_name = "X0:X1,Y0:Y1,Z0:Z1", value_parser = values::crop)]
    crop: Option<Crop>,

    /// Keep every N-th sample; or X,Y,Z
    #[arg(long, value_name = "N", value_parser = values::one_or_three::<usize>)]
    step: Option<[usize; 3]>,

    /// Override the distance between samples, keeping the axes' directions
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = values::one_or_three::<f64>)]
    spacing: Option<[f64; 3]>,

    /// Override the position of the file's first sample
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = values::three::<f64>)]
    origin: Option<[f64; 3]>,

    /// The coordinates of the output
    #[arg(long, default_value = "world", value_parser = one_of(SPACES))]
    space: Space,

    /// The samples along each axis, x fastest
    #[arg(long, value_name = "X,Y,Z", help_heading = RAW, value_parser = values::three::<usize>)]
    dims: Option<[usize; 3]>,

    /// The type of a sample: u8, i8, u16, i16, u32, i32, u64, i64, f16, f32, f64 or bool
    #[arg(long, value_name = "TYPE", help_heading = RAW)]
    dtype: Option<SampleType>,

    /// The byte order [default: little]
    #[arg(long, help_heading = RAW, value_parser = one_of(&[("little", Endian::Little), ("big", Endian::Big)]))]
    endian: Option<Endian>,

    /// The bytes to skip before the first sample
    #[arg(long, value_name = "BYTES", help_heading = RAW)]
    offset: Option<u64>,
}

const RAW: &str = "Raw files (a name like skull_256x256x256_uint8.raw needs none of these)";
const SPACES: &[(&str, Space)] =
    &[("world", Space::World), ("index", Space::Index), ("ras", Space::Ras), ("lps", Space::Lps)];

/// An opened volume.
pub struct Source {
    /// The file as it is stored.
    pub file: VolumeFile,
    /// The volume after the options.
    pub volume: Volume<'static>,
}

impl Args {
    pub fn open(&self, console: &mut Console) -> Result<Source> {
        let mut options = ReadOptions::new();
        options = set(options, ReadOptions::frame, self.frame);
        options = set(options, ReadOptions::dims, self.dims);
        options = set(options, ReadOptions::sample_type, self.dtype);
        options = set(options, ReadOptions::endian, self.endian);
        options = set(options, ReadOptions::offset, self.offset);
        let file = read(&self.path, &options, console)?;
        let volume = self.place(file.volume.clone()).and_then(|volume| self.thin(volume));
        Ok(Source { volume: volume.with_context(|| self.name())?, file })
    }

    /// Opens a mask for the source, and crops and thins it alike.
    pub fn open_mask(&self, path: &Path, source: &Source, console: &mut Console) -> Result<Source> {
        let whole = &source.file.volume;
        let file = read(path, &ReadOptions::new(), console).or_else(|error| {
            // A raw mask that does not tell its size has a byte for each sample of the volume.
            let bytes = ReadOptions::new().dims(whole.dims()).sample_type(SampleType::U8);
            let length = path.metadata().map_or(0, |file| file.len());
            let fits = length == whole.dims().iter().product::<usize>() as u64;
            if fits { read(path, &bytes, console).map_err(|_| error) } else { Err(error) }
        })?;
        let name = path.display();
        anyhow::ensure!(
            file.volume.dims() == whole.dims(),
            "{name}: the mask has {} samples, but {} has {}",
            size(file.volume.dims()),
            self.name(),
            size(whole.dims())
        );
        if lie_apart(&file.volume, whole) {
            console.warn(format!(
                "{name}: the mask lies elsewhere in the world than the volume; it is applied index by index"
            ));
        }
        Ok(Source { volume: self.thin(file.volume.clone())?, file })
    }

    fn place(&self, volume: Volume<'static>) -> quickmarch::Result<Volume<'static>> {
        let mut transform = volume.transform();
        transform =
            self.spacing.map_or(Ok(transform), |spacing| transform.with_spacing(spacing))?;
        transform = self.origin.map_or(Ok(transform), |origin| transform.with_origin(origin))?;
        volume.with_transform(transform).in_space(self.space)
    }

    fn thin(&self, mut volume: Volume<'static>) -> quickmarch::Result<Volume<'static>> {
        if let Some(crop) = self.crop {
            let dims = volume.dims();
            volume = volume
                .crop([0, 1, 2].map(|n| crop[n][0].unwrap_or(0)..crop[n][1].unwrap_or(dims[n])))?;
        }
        volume.step(self.step.unwrap_or([1; 3]))
    }

    pub fn name(&self) -> String {
        self.path.display().to_string()
    }

    /// The size and type of the volume, and which frame it is if there are several.
    pub fn describe(&self, Source { file, volume }: &Source) -> String {
        let samples = format!("{} {}", size(volume.dims()), volume.sample_type());
        match file.frames {
            ..=1 => samples,
            frames => {
                format!("{samples}, frame {} of 0 to {}", self.frame.unwrap_or(0), frames - 1)
            }
        }
    }

    /// The coordinates of positions: `index`, `ras`, `las`, `lps`, or `world` if they have no name.
    pub fn space(&self, source: &Source) -> String {
        match (self.space, source.volume.anatomy()) {
            (Space::Index, _) => "index".into(),
            (_, Anatomy::Unknown) => "world".into(),
            (_, anatomy) => anatomy.to_string().to_lowercase(),
        }
    }

    pub fn units<'a>(&self, source: &'a Source) -> Option<&'a str> {
        source.file.units.as_deref().filter(|_| self.space != Space::Index)
    }

    /// The space and the units, for a person.
    pub fn describe_space(&self, source: &Source) -> String {
        let space = match source.volume.anatomy() {
            Anatomy::Unknown => self.space(source),
            anatomy => anatomy.to_string(),
        };
        self.units(source).map_or(space.clone(), |units| format!("{space}, in {units}"))
    }
}

/// Calls a builder's method if there is a value for it.
pub fn set<B, T>(builder: B, method: fn(B, T) -> B, value: Option<T>) -> B {
    match value {
        Some(value) => method(builder, value),
        None => builder,
    }
}

fn read(path: &Path, options: &ReadOptions, console: &mut Console) -> Result<VolumeFile> {
    console.doing(format_args!("reading {}", path.display()));
    let file = options.read(path)?;
    for warning in &file.warnings {
        console.warn(format!("{}: {warning}", path.display()));
    }
    Ok(file)
}

/// Whether both volumes have a place in the world, and a corner differs by over half a cell.
fn lie_apart(a: &Volume<'_>, b: &Volume<'_>) -> bool {
    let last = a.dims().map(|side| side.saturating_sub(1) as f64);
    let [a, b] = [a, b]
        .map(|volume| volume.clone().in_space(Space::Ras).as_ref().unwrap_or(volume).transform());
    let cell = a.spacing().into_iter().fold(f64::INFINITY, f64::min);
    let mut corners = (0..8).map(|corner| [0, 1, 2].map(|n| last[n] * f64::from(corner >> n & 1)));
    ![a, b].contains(&Transform::IDENTITY)
        && corners.any(|at| (0..3).any(|n| (a.apply(at)[n] - b.apply(at)[n]).abs() > cell / 2.0))
}
