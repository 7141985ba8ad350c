//! A folder with an image for each slice, or with a stack for each time or channel.

use std::{
    collections::BTreeMap,
    ops::Range,
    path::{Path, PathBuf},
};

use super::{
    Kind,
    names::{self, Counters},
};
use crate::{
    Result, Transform, Volume,
    base::volume::gather,
    io::volume::{
        OpenedFile, ReadOptions, Series, Setting, VolumeFile, bad_call, bad_file,
        description::{Axis, Convention, Description, Place, Role, Values},
        formats::{self, split_name},
        limits,
        pixels::to_native,
        samples::{SampleStorage, Slices, read_each, volume_bytes},
        series::SeriesChoice,
    },
};

fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().display().to_string()
}

/// The images that make up one volume.
struct Set {
    files: Vec<PathBuf>,
    series: Vec<Series>,
    warnings: Vec<String>,
}

/// Slices are named alike but for their numbers. A preview or a logo beside them is not. Programs
/// often put BMP or JPEG copies beside their PNG or TIFF slices, so the latter come first.
fn choose(path: &Path, images: Vec<(PathBuf, Kind)>, options: &ReadOptions) -> Result<Set> {
    let mut alike = BTreeMap::<(bool, String), Vec<PathBuf>>::new();
    for (image, kind) in images {
        let is_copy = kind == Kind::OtherImage;
        let ending = if is_copy { format!(".{}", split_name(&image).1) } else { String::new() };
        alike.entry((is_copy, names::pattern(&image) + &ending)).or_default().push(image);
    }
    let lone = alike.extract_if(.., |_, files| files.len() == 1);
    let mut strays = Vec::from_iter(lone.map(|(key, mut files)| (key.0, files.remove(0))));
    if alike.is_empty() {
        let is_copy = strays[0].0;
        let all = strays.extract_if(.., |stray| stray.0 == is_copy).map(|stray| stray.1);
        let mut all = Vec::from_iter(all);
        all.sort_by(|a, b| super::natural_paths(a, b));
        alike.insert((is_copy, "all".into()), all);
    }
    let mut choice = SeriesChoice::default();
    for ((_, name), files) in &alike {
        choice.add(name, format_args!("{} images", files.len()), &[]);
    }
    let usual = (alike.keys().filter(|key| !key.0).count() == 1).then_some(0);
    let (chosen, series) = choice.choose(path, options, usual)?;
    let ((is_copy, _), files) = alike.into_iter().nth(chosen).expect("it is one of the list");

    let mut warnings = Vec::new();
    strays.retain(|stray| is_copy || !stray.0);
    if let Some((_, stray)) = strays.first() {
        let [count, stray] = [strays.len().to_string(), name(stray)];
        warnings.push(format!(
            "images that are not named like the slices are left out: {count}, such as {stray}"
        ));
    }
    if series.len() > 1 && options.series.is_none() {
        let setting = options.spell(Setting::Series);
        warnings.push(format!("BMP and JPEG images are left out; {setting} picks them"));
    }
    Ok(Set { files, series, warnings })
}

/// Whether each of several images is a whole volume, and not a time, a channel or a part of one.
pub fn are_volumes(images: &[PathBuf], options: &ReadOptions) -> bool {
    let [first, _, ..] = images else { return false };
    let is_volume = |file: VolumeFile| file.volume.dims()[2] > 1 && file.files.len() == 1;
    formats::open_file(first, &for_images(options)).is_ok_and(|opened| is_volume(opened.file))
        && !Counters::of(images).axes.iter().all(counts_frames)
}

fn counts_frames(axis: &Axis) -> bool {
    matches!(axis.role, Role::Time | Role::Channel)
}

fn has_colors(image: &OpenedFile) -> bool {
    image.frame_axes.iter().any(|axis| axis.is_rgb)
}

fn for_images(options: &ReadOptions) -> ReadOptions {
    ReadOptions {
        series: None,
        frame: None,
        axes: None,
        axes_like: None,
        is_one_of_many: true,
        expects_channels: false,
        ..options.clone()
    }
}

pub fn open(
    path: &Path,
    images: Vec<(PathBuf, Kind)>,
    options: &ReadOptions,
) -> Result<OpenedFile> {
    let Set { files, series, warnings } = choose(path, images, options)?;
    let for_images = for_images(options);
    let mut first = formats::open_file(&files[0], &for_images)?.file;
    // An OME-TIFF file knows the others of its set.
    if files.len() == 1 || first.files.len() > 1 {
        return formats::open_file(&files[0], &ReadOptions { series: None, ..options.clone() });
    }
    let Counters { axes: counters, indices } = Counters::of(&files);
    let is_stack = first.volume.dims()[2] > 1;
    if is_stack && !counters.iter().all(counts_frames) {
        return Err(own_slices(&files[0], &first.volume));
    }
    // The colours of a picture are frames only when one is asked for, or when they may be labels.
    let first_channel = || formats::open_file(&files[0], &for_images.clone().frame(0));
    let is_rgb = options.labels == Some(true) && has_colors(&first_channel()?);
    let wants_color = (options.frame.is_some() && counters.len() == 1 && !is_stack)
        || (is_rgb && options.expects_channels);
    if wants_color {
        first = first_channel()?.file;
    }

    let mut description = describe(path, &first);
    let inner = description.axes.len();
    description.axes.extend(counters);
    // A slice may tell the spacing of the stack that it was taken from.
    let step = first.volume.transform().steps[2];
    if !is_stack && step != Transform::IDENTITY.steps[2] {
        description.axes[inner..].iter_mut().for_each(|axis| axis.place = Place::Vector(step));
    }
    description.is_rgb = is_rgb;
    description.series = series;
    description.warnings.extend(warnings);
    description.files = files.clone();
    let selection = description.clone().select(options)?;
    let own_space = Vec::from_iter(0..inner - 1);
    let across = match selection.space.strip_prefix(&own_space[..]) {
        Some([]) => None,
        Some(&[axis]) if axis >= inner => Some(axis),
        _ => {
            let axes = options.spell(Setting::Axes(None));
            let why = format!("in a folder, {axes} must leave the axes of each image as they are");
            return Err(bad_call(path, why));
        }
    };
    let is_wanted = |own: &[u64]| {
        (inner..)
            .zip(own)
            .all(|(axis, &index)| Some(axis) == across || index == selection.first[axis])
    };
    let wanted = files.iter().zip(&indices).filter(|file| is_wanted(file.1));
    let wanted = Vec::from_iter(wanted.map(|file| file.0.as_path()));
    if wanted.is_empty() || (across.is_none() && wanted.len() > 1) {
        let [frame, count] = [options.frame.unwrap_or(0), wanted.len()];
        return Err(bad_file(path, format!("{count} images are numbered as frame {frame}")));
    }
    // A frame may have fewer slices than another.
    if let Some(axis) = across {
        let [own, most] = [wanted.len() as u64, description.axes[axis].size];
        description.axes[axis].size = own;
        if own * 2 > most && own < most {
            description.warnings.push(format!("this frame has {own} of the {most} slices"));
        }
    }
    if let Some([a, b]) = names::gap(&wanted).map(|pair| pair.map(name)) {
        description.warnings.push(format!(
            "the numbers of the slices jump between {a} and {b}; they are stacked evenly"
        ));
    }

    let frame = (first.frames > 1 || wants_color).then_some(selection.first[inner - 1] as usize);
    let selection = description.select(options)?;
    let sample_type = first.volume.sample_type();
    let stored = wanted.iter().filter_map(|file| file.metadata().ok()).map(|file| file.len()).sum();
    limits::check_backing(path, volume_bytes(path, sample_type, selection.dims())?, stored)?;
    let options = ReadOptions { frame, ..for_images };
    let images =
        Images { files: wanted.into_iter().map(Into::into).collect(), options, first, is_rgb };
    if !is_stack {
        return selection.sliced(images);
    }
    let OpenedFile { file, samples, .. } = images.open(0)?;
    selection.open(file.volume.outlined().expect("a reader gives an outline"), samples)
}

/// The axes of one image: two or three in space, and then its frames.
fn describe(path: &Path, image: &VolumeFile) -> Description {
    let volume = &image.volume;
    let transform = volume.transform();
    let dims = volume.dims();
    let is_placed = image.units.is_some() || transform.steps != Transform::IDENTITY.steps;
    let axis = |n: usize| {
        let place = if is_placed { Place::Vector(transform.steps[n]) } else { Place::Unknown };
        Axis::new(dims[n] as u64, [Role::X, Role::Y, Role::Z][n]).at(place)
    };
    let mut axes = Vec::from_iter((0..if dims[2] > 1 { 3 } else { 2 }).map(axis));
    axes.push(Axis { is_in_pixel: true, ..Axis::new(image.frames as u64, Role::Channel) });
    Description {
        convention: Convention::FileNames,
        origin: transform.origin,
        units: image.units.clone(),
        values: Values::scaled(volume.scale.slope, volume.scale.intercept),
        labels: image.labels.clone(),
        warnings: image.warnings.clone(),
        ..Description::new(path, "slices", volume.sample_type(), axes)
    }
}

fn own_slices(path: &Path, image: &Volume<'_>) -> crate::Error {
    let depth = image.dims()[2];
    bad_file(
        path,
        format!("it has {depth} slices of its own; give its path instead of the folder's"),
    )
}

struct Images {
    files: Vec<PathBuf>,
    options: ReadOptions,
    /// The outline of the folder's first image, which the others must be like.
    first: VolumeFile,
    /// Whether labels are wanted, and the first image is stored in colours.
    is_rgb: bool,
}

impl Images {
    fn open(&self, number: usize) -> Result<OpenedFile> {
        let path = &self.files[number];
        let opened = formats::open_file(path, &self.options)?;
        let [own, first] = [&opened.file.volume, &self.first.volume];
        let describe = |image: &Volume<'_>| {
            let [x, y, z] = image.dims();
            let depth = if z > 1 { format!(" x {z}") } else { String::new() };
            format!("{x} x {y}{depth} samples of {}", image.sample_type())
        };
        if own.dims()[2] > 1 && first.dims()[2] == 1 {
            return Err(own_slices(path, own));
        }
        let why = if (own.dims(), own.sample_type()) != (first.dims(), first.sample_type()) {
            format!("it has {}, and the first slice has {}", describe(own), describe(first))
        } else if own.scale != first.scale {
            "its values have another scale than those of the first slice".into()
        } else if self.options.labels == Some(true) && !self.is_rgb && has_colors(&opened) {
            "it has colours, and the first slice is stored as grey; save all alike".into()
        } else {
            return Ok(opened);
        };
        Err(bad_file(path, why))
    }
}

impl Slices for Images {
    fn read(&self, slices: Range<usize>, out: &mut [u8], threads: usize) -> Result<()> {
        read_each(slices, out, threads, |k, out, threads| {
            let opened = self.open(k)?;
            if let SampleStorage::Sliced { slices, .. } = &opened.samples {
                return slices.read(0..1, out, threads);
            }
            let image = opened.load()?.volume;
            let layout = image.layout;
            let size = image.sample_type().size();
            for (j, row) in out.chunks_exact_mut(size * layout.dims[0]).enumerate() {
                gather(image.bytes(), layout.locate([0, j, 0]), layout.strides[0], size, row);
            }
            to_native(out, size, layout.endian);
            image.check_intact()
        })
    }

    fn scratch(&self) -> u64 {
        let [x, y, _] = self.first.volume.dims();
        3 * (x * y * self.first.volume.sample_type().size()) as u64
    }
}
