//! Opening the volume that the command line names, and applying the options that change it.

mod opened;

use std::{path::Path, sync::Mutex};

use anyhow::{Context, Result};
use quickmarch::{
    Endian, Filters, SampleType, Space, Transform, Volume,
    io::{ReadOptions, StreamedVolume, VolumeFile},
};

use super::{Purpose, filters, first_given, reading};
use crate::command::{
    console::{Console, size},
    values::{self, Crop, one_of, set},
    wrong_call,
};

pub const HELP: &str = "A volume: DICOM, NIfTI, MGH, NRRD, MetaImage, MRC, TIFF, Zarr, HDF5, NetCDF, VTK, \
                        NumPy, cube, CHGCAR, OpenDX, a folder of slices or masks, or raw samples";

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Volumes")]
#[group(skip)]
pub struct Args {
    /// One of the several scans, arrays or images in a file or a folder, as 'info' lists them
    #[arg(long, value_name = "NAME")]
    series: Option<String>,

    /// Name the axes as the file stores them, slowest first, from x, y, z, t (time) and c (channel)
    #[arg(long, value_name = "LETTERS")]
    axes: Option<String>,

    /// The frame or component of a 4-D file, or the frame of a file of particles, from 0
    #[arg(long, value_name = "N")]
    pub(super) frame: Option<usize>,

    /// Keep these indices; each range ends before its second number, and either may be left out
    #[arg(long, value_name = "X0:X1,Y0:Y1,Z0:Z1", value_parser = values::crop)]
    crop: Option<Crop>,

    /// Keep every N-th sample; or X,Y,Z
    #[arg(long, value_name = "N", value_parser = values::one_or_three::<usize>)]
    pub(super) step: Option<[usize; 3]>,

    /// Override the distance between samples, keeping the axes' directions
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = values::one_or_three::<f64>)]
    spacing: Option<[f64; 3]>,

    /// Override the position of the file's first sample
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = values::three::<f64>)]
    origin: Option<[f64; 3]>,

    #[command(flatten)]
    pub filters: filters::Args,

    /// The coordinates of the output
    #[arg(long, default_value = "world", value_parser = one_of(Space::ALL, Space::name))]
    space: Space,

    /// Stream the volume in and the mesh out within this much memory, as in 256M
    /// [default: stream only what would not fit]
    #[arg(long, value_name = "SIZE", value_parser = values::bytes)]
    pub memory: Option<u64>,

    /// Let a header name data files outside its own folder
    #[arg(long)]
    allow_outside: bool,

    #[command(flatten)]
    pub reading: reading::Args,

    /// Whether the command can do with a volume that stays in its file, and else the option that cannot.
    #[arg(skip)]
    may_stream: bool,
    #[arg(skip)]
    pub needs_whole: Option<String>,

    /// The samples along each axis, x fastest
    #[arg(long, value_name = "X,Y,Z", help_heading = RAW, value_parser = values::three::<usize>)]
    dims: Option<[usize; 3]>,

    /// The type of a sample: u8, i8, u16, i16, u32, i32, u64, i64, f16, bf16, f32, f64 or bool
    #[arg(long, value_name = "TYPE", help_heading = RAW)]
    dtype: Option<SampleType>,

    /// The byte order [default: little]
    #[arg(long, help_heading = RAW, value_parser = one_of(Endian::ALL, Endian::name))]
    endian: Option<Endian>,

    /// The bytes to skip before the first sample
    #[arg(long, value_name = "BYTES", help_heading = RAW)]
    offset: Option<u64>,
}

const RAW: &str = "Raw files (a name like skull_256x256x256_uint8.raw needs none of these)";

/// An opened volume.
pub struct Opened {
    pub name: String,
    /// If the samples stay in the file. The volumes here are then its outlines.
    stream: Option<Mutex<StreamedVolume>>,
    options: ReadOptions,
    /// The file as it is stored.
    pub file: VolumeFile,
    /// The volume after the options.
    pub volume: Volume<'static>,
    /// The other layers of a segmentation, likewise. A stream keeps its own.
    pub more_layers: Vec<Volume<'static>>,
    /// Whether its samples are taken as labels.
    pub has_labels: bool,
    filters: Filters,
    frame: usize,
    output: Space,
    /// The whole of it in the world, with the spacing and the origin that were asked for.
    world: Volume<'static>,
}

impl Args {
    pub fn given(&self) -> Option<&'static str> {
        first_given([
            ("--series", self.series.is_some()),
            ("--axes", self.axes.is_some()),
            ("--memory", self.memory.is_some()),
            ("--allow-outside", self.allow_outside),
            ("--frame", self.frame.is_some()),
            ("--crop", self.crop.is_some()),
            ("--step", self.step.is_some()),
            ("--spacing", self.spacing.is_some()),
            ("--origin", self.origin.is_some()),
            ("--space", self.space != Space::World),
            ("--dims", self.dims.is_some()),
            ("--dtype", self.dtype.is_some()),
            ("--endian", self.endian.is_some()),
            ("--offset", self.offset.is_some()),
        ])
        .or(self.filters.given())
    }

    pub fn streaming(self) -> Self {
        Self { may_stream: true, ..self }
    }

    /// Lowers a number of threads to what `--memory` has room for. 0 stands for all cores.
    pub fn threads(&self, count: usize) -> usize {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        match self.memory.map(StreamedVolume::most_threads) {
            Some(most) if most < if count == 0 { cores } else { count } => most,
            _ => count,
        }
    }

    pub fn open(&self, path: &Path, purpose: Purpose, console: &mut Console) -> Result<Opened> {
        if self.memory.is_some() && !self.may_stream {
            return Err(wrong_call("--memory applies only to the commands mesh and info".into()));
        }
        if self.memory.is_some() {
            quickmarch::memory::keep_no_large_blocks();
        }
        let for_others = self.reading.options().allow_outside(self.allow_outside);
        let mut options = set(for_others.clone(), ReadOptions::labels, purpose.labels);
        let for_others = for_others.labels(false);
        options = set(options, ReadOptions::series, self.series.clone());
        options = set(options, ReadOptions::axes, self.axes.clone());
        options = set(options, ReadOptions::frame, self.frame);
        options = set(options, ReadOptions::dims, self.dims);
        options = set(options, ReadOptions::sample_type, self.dtype);
        options = set(options, ReadOptions::endian, self.endian);
        options = set(options, ReadOptions::offset, self.offset);
        let name = path.display().to_string();
        let streams =
            |header: &StreamedVolume| self.may_stream && (self.memory.is_some() || !header.fits());
        console.doing(format_args!("reading {name}"));
        let header = options.open(path)?;
        purpose.check(header.file(), &name)?;
        if let Some(option) = self.needs_whole.as_ref().filter(|_| !header.fits()) {
            console.warn(format!("{name}: it may not fit in memory, and cannot be streamed, because {option} needs the whole mesh"));
        }
        let (file, stream) = take(path, header, &streams, console)?;
        let world = self.place(file.volume.clone()).with_context(|| name.clone())?;
        let volume = self.before_filters(&world);
        let frame = self.frame.unwrap_or(0);
        let output = self.space;
        let volume = volume.with_context(|| name.clone())?;
        let layers = file.more_layers.iter().filter(|_| stream.is_none());
        let more_layers = layers.map(|layer| self.before_filters(&self.place(layer.clone())?));
        let more_layers = more_layers.collect::<Result<_, _>>()?;
        let has_labels = purpose.takes_labels(&file);
        let stream = stream
            .map(|stream| set(stream, StreamedVolume::memory, self.memory).view(volume.clone()));
        let mut opened = Opened {
            stream: stream.transpose()?.map(Mutex::new),
            options: if self.axes.is_some() { for_others.axes_like(&file) } else { for_others },
            volume,
            more_layers,
            has_labels,
            filters: self.filters.filters(has_labels, purpose.inside),
            name,
            file,
            frame,
            output,
            world,
        };
        if self.filters.given().is_some() {
            console.doing(format_args!("filtering {}", opened.name));
            let name = opened.name.clone();
            opened = self.filter(opened).with_context(|| name)?;
        }
        Ok(opened)
    }

    /// Crops and thins a volume. Filters measure in the world, so indices are given only after them.
    fn before_filters(&self, world: &Volume<'static>) -> quickmarch::Result<Volume<'static>> {
        let stays = self.space == Space::Index && self.filters.given().is_some();
        self.thin(world.clone().in_space(if stays { Space::World } else { self.space })?)
    }

    fn filter(&self, mut opened: Opened) -> Result<Opened> {
        let filters = opened.filters;
        if self.space == Space::Index && filters.resample.is_some() && opened.world.is_uneven() {
            anyhow::bail!("its grid is uneven, so --resample cannot go with --space index");
        }
        let stream = opened.take_stream().map(|stream| stream.filtered(&filters)).transpose()?;
        let mut volume = match &stream {
            Some(stream) => stream.file().volume.clone(),
            None => opened.volume.filtered(&filters)?,
        };
        for layer in &mut opened.more_layers {
            *layer = layer.filtered(&filters)?;
        }
        if self.space == Space::Index {
            let [own, world] = [&volume, &opened.world].map(Volume::transform);
            let transform = match filters.resample {
                Some(_) => through(|index| world.index_of(own.apply(index)))?,
                None => self.thin(opened.world.clone().in_space(Space::Index)?)?.transform(),
            };
            for layer in opened.more_layers.iter_mut().chain([&mut volume]) {
                *layer = layer.clone().in_space(Space::Index)?.with_transform(transform);
            }
        }
        let stream = stream.map(|stream| stream.view(volume.clone())).transpose()?;
        Ok(Opened { stream: stream.map(Mutex::new), volume, ..opened })
    }

    /// Opens a mask for the source, and crops and thins it alike. That of a streamed source joins its
    /// stream, and only its outline is given.
    pub fn open_mask(
        &self,
        path: &Path,
        source: &mut Opened,
        console: &mut Console,
    ) -> Result<VolumeFile> {
        let whole = &source.file.volume;
        let streams = |_: &StreamedVolume| source.stream.is_some();
        let (mut file, stream) =
            read(path, &source.options, &streams, console).or_else(|error| {
                // A raw mask that does not tell its size has a byte for each sample of the volume.
                let bytes = self.reading.options().dims(whole.dims()).sample_type(SampleType::U8);
                let length = path.metadata().map_or(0, |file| file.len());
                let fits = length == whole.dims().iter().product::<usize>() as u64;
                if fits {
                    read(path, &bytes, &streams, console).map_err(|_| error)
                } else {
                    Err(error)
                }
            })?;
        let name = path.display();
        anyhow::ensure!(
            file.volume.dims() == whole.dims(),
            "{name}: the mask has {} samples, but {} has {}",
            size(file.volume.dims()),
            source.name,
            size(whole.dims())
        );
        if lie_apart(&file.volume, whole) {
            console.warn(format!(
                "{name}: the mask lies elsewhere in the world than the volume; it is applied index by index"
            ));
        }
        file.volume = self.thin(file.volume)?;
        let unfiltered = self.before_filters(&source.world)?;
        let filters = source.filters;
        if let Some((own, mask)) = source.take_stream().zip(stream) {
            let mask = set(mask, StreamedVolume::memory, self.memory).view(file.volume.clone())?;
            source.stream = Some(own.mask(mask.filtered_as_mask(&unfiltered, &filters)?).into());
        } else {
            file.volume = unfiltered.filtered_mask(&file.volume, &filters)?;
        }
        Ok(file)
    }

    fn place(&self, volume: Volume<'static>) -> quickmarch::Result<Volume<'static>> {
        let mut transform = volume.transform();
        transform =
            self.spacing.map_or(Ok(transform), |spacing| transform.with_spacing(spacing))?;
        transform = self.origin.map_or(Ok(transform), |origin| transform.with_origin(origin))?;
        // Uneven slices move with the origin, and a spacing makes them even.
        let from = volume.transform().apply([0.0; 3]);
        let to = transform.apply([0.0; 3]);
        let origins = volume.slice_origins().filter(|_| self.spacing.is_none());
        let xy = if self.spacing.is_none() { volume.uneven_xy() } else { [None, None] };
        moved(volume, transform, origins, |at| [0, 1, 2].map(|n| at[n] + (to[n] - from[n])))?
            .with_uneven_xy(&xy)
    }

    fn thin(&self, mut volume: Volume<'static>) -> quickmarch::Result<Volume<'static>> {
        if let Some(crop) = self.crop {
            let dims = volume.dims();
            volume = volume
                .crop([0, 1, 2].map(|n| crop[n][0].unwrap_or(0)..crop[n][1].unwrap_or(dims[n])))?;
        }
        volume.step(self.step.unwrap_or([1; 3]))
    }
}

/// A volume with another matrix, and with its slices, if they have `origins`, where `map` puts those.
fn moved(
    volume: Volume<'static>,
    transform: Transform,
    origins: Option<Vec<[f64; 3]>>,
    map: impl Fn([f64; 3]) -> [f64; 3],
) -> quickmarch::Result<Volume<'static>> {
    match origins {
        Some(all) => volume
            .with_transform(transform)
            .with_slice_origins(&Vec::from_iter(all.into_iter().map(map))),
        None => Ok(volume.with_transform(transform)),
    }
}

/// The matrix of an affine map.
fn through(map: impl Fn([f64; 3]) -> [f64; 3]) -> quickmarch::Result<Transform> {
    let [origin, axes @ ..] =
        [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(map);
    Transform::from_rows([0, 1, 2].map(|n| {
        [axes[0][n] - origin[n], axes[1][n] - origin[n], axes[2][n] - origin[n], origin[n]]
    }))
}

/// Opens a volume that shares the source's world, in the coordinates that the mesh will have.
pub fn open_beside(
    path: &Path,
    source: Option<&Opened>,
    reading: reading::Args,
    console: &mut Console,
) -> Result<VolumeFile> {
    let options = source.map_or_else(|| reading.options(), |source| source.options.clone());
    let mut file = read(path, &options, &|_| false, console)?.0;
    let name = path.display();
    if file.frames > 1 {
        console.warn(format!("{name}: the first of its {} frames is used", file.frames));
    }
    let Some(source) = source else { return Ok(file) };
    if let Some((own, other)) =
        file.units.as_ref().zip(source.file.units.as_ref()).filter(|(a, b)| a != b)
    {
        console.warn(format!(
            "{name} is in {own} and {} in {other}, which are not converted",
            source.name
        ));
    }
    // One that lies on the source's grid goes where that is put.
    let place = |volume: &Volume<'_>| (volume.dims(), volume.transform(), volume.anatomy());
    let own = if place(&file.volume) == place(&source.file.volume) {
        &source.world
    } else {
        &file.volume
    };
    let origins = own.slice_origins();
    let xy = if source.output == Space::Index { [None, None] } else { own.uneven_xy() };
    let own_world = own.transform();
    let in_ras = |volume: &Volume<'_>| {
        volume.clone().in_space(Space::Ras).ok().map(|volume| volume.transform())
    };
    let (own, world) = in_ras(own)
        .zip(in_ras(&source.world))
        .unwrap_or((own.transform(), source.world.transform()));
    let output = source.world.clone().in_space(source.output)?.transform();
    let transform = through(|index| output.apply(world.index_of(own.apply(index))))
        .with_context(|| name.to_string())?;
    let origins = origins.filter(|_| source.output != Space::Index);
    file.volume =
        moved(file.volume, transform, origins, |at| transform.apply(own_world.index_of(at)))?
            .with_uneven_xy(&xy)?;
    Ok(file)
}

/// The file, or if it `streams`, its outline and its stream.
fn read(
    path: &Path,
    options: &ReadOptions,
    streams: &dyn Fn(&StreamedVolume) -> bool,
    console: &mut Console,
) -> Result<(VolumeFile, Option<StreamedVolume>)> {
    console.doing(format_args!("reading {}", path.display()));
    let header = options.open(path)?;
    anyhow::ensure!(
        header.file().more_layers.is_empty(),
        "{}: its segments overlap, so it is not one volume",
        path.display()
    );
    take(path, header, streams, console)
}

fn take(
    path: &Path,
    header: StreamedVolume,
    streams: &dyn Fn(&StreamedVolume) -> bool,
    console: &mut Console,
) -> Result<(VolumeFile, Option<StreamedVolume>)> {
    let (file, stream) = if streams(&header) {
        (header.file().clone(), Some(header))
    } else {
        (header.load()?, None)
    };
    for warning in &file.warnings {
        console.warn(format!("{}: {warning}", path.display()));
    }
    Ok((file, stream))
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
