//! One frame of a described array, and the joining of that to its samples.

use std::{ops::Range, path::Path, sync::Arc};

use super::{
    Description, Role, guess,
    placement::{self, Placement},
};
use crate::{
    Endian, Layout, Result, SampleType,
    io::LabelEntry,
    io::volume::{
        OpenedFile, ReadOptions, bad_call, bad_file,
        limits::{LONGEST_SIDE, MOST_AXES},
        pixels::{brightness_warning, has_brightness},
        samples::{Missing, SampleStorage, Slices, volume_bytes},
    },
};

/// The frame that the options ask for. Its size is known to be sane.
pub struct Selection {
    pub description: Description,
    /// The stored axes that lie in space, the fastest first. There are two or three.
    pub space: Vec<usize>,
    /// The index of the frame's first sample along each stored axis.
    pub first: Vec<u64>,
    /// Whether the brightness is wanted in place of one of the colours.
    pub is_brightness: bool,
    /// `space` in the order of the volume's indices.
    pub indices: Vec<usize>,
    frames: usize,
    is_one_of_many: bool,
    placement: Placement,
}

/// An axis of several samples that does not lie in space.
#[derive(Clone)]
pub struct FrameAxis {
    pub size: usize,
    pub role: Role,
    /// From one index to the next: the frames, and the samples of the packed array.
    pub frame_step: usize,
    pub sample_step: usize,
    /// Whether the file says that these are colours.
    pub is_rgb: bool,
    /// The names and colours of channels.
    pub entries: Vec<LabelEntry>,
}

pub struct PackedFrame {
    /// The bytes of the whole array.
    pub len: u64,
    /// The bytes from the frame's first sample to its last; `layout` counts from their start.
    pub span: Range<u64>,
    pub layout: Layout,
}

impl Description {
    /// Decides which axes are x, y and z, where they lie, and which frame is read.
    pub fn select(mut self, options: &ReadOptions) -> Result<Selection> {
        let path = self.path.clone();
        let blame = |why: String| bad_file(&path, why);
        if self.axes.len() > MOST_AXES {
            return Err(blame(format!("the array is past the limit of {MOST_AXES} axes")));
        }
        let mut warnings = std::mem::take(&mut self.warnings);
        let alike = || options.axes_like.as_ref()?.letters_for(&self);
        let indices = match &options.axes.clone().or_else(alike) {
            Some(letters) => guess::by_letters(&mut self, letters, options, &mut warnings)
                .map_err(|why| bad_call(&path, why))?,
            None => guess::by_file(&self, options, &mut warnings).map_err(blame)?,
        };
        let samples = self.samples(&indices);
        let mut sides = self.axes.iter().map(|axis| axis.size);
        if sides.clone().any(|side| side == 0) {
            return Err(blame(format!("the volume is empty: it has {samples}")));
        }
        let len = sides.try_fold(self.sample_type.size() as u64, u64::checked_mul);
        if len.is_none_or(|len| len > isize::MAX as u64) {
            return Err(blame(format!("the header is wrong: no file can hold {samples}")));
        }
        if indices.iter().any(|&n| self.axes[n].size > LONGEST_SIDE) {
            return Err(blame("a side is past the limit of 2³¹ - 1 samples".into()));
        }

        let wanted = options.frame.unwrap_or(0);
        let mut first = vec![0; self.axes.len()];
        let mut frames = 1;
        let mut colors = 0;
        for (n, axis) in self.axes.iter().enumerate().filter(|(n, _)| !indices.contains(n)) {
            first[n] = (wanted / frames) as u64 % axis.size;
            frames *= axis.size as usize;
            if axis.role == Role::Color {
                colors = axis.size as usize;
            }
        }
        check_frame(&path, wanted, frames)?;
        let is_brightness =
            options.frame.is_none() && frames == colors && has_brightness(self.sample_type, colors);
        if is_brightness {
            warnings.push(brightness_warning(options));
            frames = 1;
        }
        let placement = placement::of(&self, &indices, options, &mut warnings).map_err(blame)?;
        let mut space = indices.clone();
        space.sort_unstable();
        let description = Self { warnings, ..self };
        let is_one_of_many = options.is_one_of_many;
        Ok(Selection {
            description,
            space,
            first,
            is_brightness,
            indices,
            frames,
            is_one_of_many,
            placement,
        })
    }

    /// The sizes and the type for a message, with those of x, y and z first.
    fn samples(&self, indices: &[usize]) -> String {
        let others = (0..self.axes.len()).filter(|axis| !indices.contains(axis));
        let axes = indices.iter().copied().chain(others);
        let sides = Vec::from_iter(axes.map(|axis| self.axes[axis].size.to_string()));
        format!("{} samples of {}", sides.join(" x "), self.sample_type)
    }
}

impl std::fmt::Display for Selection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.description.samples(&self.indices))
    }
}

impl Selection {
    pub fn path(&self) -> &Path {
        &self.description.path
    }

    /// The sizes of the axes in `space`, and 1 for a third that it lacks.
    pub fn dims(&self) -> [usize; 3] {
        let axes = &self.description.axes;
        [0, 1, 2].map(|n| self.space.get(n).map_or(1, |&axis| axes[axis].size as usize))
    }

    /// How many samples lie between two neighbours along each stored axis, if the array is packed.
    pub fn strides(&self) -> Vec<u64> {
        let sizes = self.description.axes.iter().map(|axis| axis.size);
        sizes.scan(1, |stride, size| Some(std::mem::replace(stride, *stride * size))).collect()
    }

    /// The same for the axes of [`dims`](Self::dims), and 0 for a third that it lacks.
    pub fn space_strides(&self) -> [usize; 3] {
        let all = self.strides();
        [0, 1, 2].map(|n| self.space.get(n).map_or(0, |&axis| all[axis] as usize))
    }

    /// Where the frame lies in the bytes of the packed array.
    pub fn packed(&self, endian: Endian) -> PackedFrame {
        let Description { sample_type, axes, .. } = &self.description;
        let size = sample_type.size();
        let strides = self.space_strides().map(|stride| (stride * size) as isize);
        let layout = Layout::new(*sample_type, self.dims()).strides(strides).endian(endian);
        let start = self.start() * size as u64;
        PackedFrame {
            len: axes.iter().map(|axis| axis.size).product::<u64>() * size as u64,
            span: start..start + layout.span().end as u64,
            layout,
        }
    }

    /// How many samples lie before the frame's first, if the array is packed.
    pub fn start(&self) -> u64 {
        self.first.iter().zip(self.strides()).map(|(index, stride)| index * stride).sum()
    }

    /// The fastest first.
    fn frame_axes(&self) -> Vec<FrameAxis> {
        let Description { axes, channels, is_rgb, .. } = &self.description;
        let mut all = Vec::new();
        let mut frame_step = 1;
        for (n, (axis, stride)) in axes.iter().zip(self.strides()).enumerate() {
            let size = axis.size as usize;
            if size == 1 || self.space.contains(&n) {
                continue;
            }
            let is_channel = axis.role == Role::Channel;
            all.push(FrameAxis {
                size,
                role: axis.role,
                frame_step,
                sample_step: stride as usize,
                is_rgb: axis.role == Role::Color || (is_channel && *is_rgb && all.is_empty()),
                entries: if is_channel && channels.len() == size {
                    channels.clone()
                } else {
                    Vec::new()
                },
            });
            frame_step *= size;
        }
        all
    }

    /// Whether some stored values must be replaced by NaN.
    pub fn has_missing(&self) -> bool {
        Missing::of(&self.description.values, self.description.sample_type).is_some()
    }

    /// With `slices` that give samples of the stored type in this machine's byte order, packed to
    /// [`dims`](Self::dims).
    pub fn sliced(self, slices: impl Slices + 'static) -> Result<OpenedFile> {
        self.sliced_dyn(Arc::new(slices))
    }

    fn sliced_dyn(self, slices: Arc<dyn Slices>) -> Result<OpenedFile> {
        let stored = self.description.sample_type;
        let dims = self.dims();
        // Samples keep their type unless one of them is missing. In a folder, all must have the same.
        let (sample_type, slices): (SampleType, Arc<dyn Slices>) =
            match Missing::of(&self.description.values, stored) {
                Some(missing)
                    if missing.sample_type() == stored
                        || self.is_one_of_many
                        || missing.occurs_in(&*slices, dims)? =>
                {
                    (missing.sample_type(), Arc::new(missing.replaced_in(slices)))
                }
                _ => (stored, slices),
            };
        let len = volume_bytes(self.path(), sample_type, dims)? as usize;
        let samples = SampleStorage::Sliced { slices, count: dims[2], slice_bytes: len / dims[2] };
        self.open(Layout::new(sample_type, dims), samples)
    }

    /// With samples that lie as `layout` says, whose axes are those of [`dims`](Self::dims). No
    /// missing value is replaced.
    pub fn open(self, mut layout: Layout, samples: SampleStorage) -> Result<OpenedFile> {
        let stored = layout;
        for (n, axis) in self.indices.iter().enumerate() {
            let from = self.space.partition_point(|other| other < axis);
            layout.dims[n] = stored.dims[from];
            layout.strides[n] = stored.strides[from];
        }
        let (axes, shape) = guess::letters(&self.description, &self.indices);
        let frame_axes = self.frame_axes();
        let Description { path, format, values, anatomy, labels, series, warnings, files, .. } =
            self.description;
        let mut opened = OpenedFile::new(&path, format, layout, samples)?;
        opened.change(|volume| {
            let volume = values.padding.into_iter().fold(volume, crate::Volume::with_padding);
            let volume = self.placement.apply(volume)?.with_anatomy(anatomy);
            volume.with_scale(values.slope, values.intercept)
        })?;
        opened.frame_axes = frame_axes;
        let file = &mut opened.file;
        file.labels = labels;
        file.frames = self.frames;
        file.axes = axes;
        file.shape = shape;
        file.units = self.placement.units;
        file.series = series;
        file.warnings = warnings;
        file.files.extend(files.into_iter().filter(|other| *other != path));
        Ok(opened)
    }
}

pub fn check_frame(path: &Path, wanted: usize, frames: usize) -> Result<()> {
    let choice = match frames {
        _ if wanted < frames => return Ok(()),
        1 => "the file holds one volume, which is frame 0".into(),
        _ => format!("the file has frames 0 to {}", frames - 1),
    };
    Err(bad_call(path, format!("there is no frame {wanted}: {choice}")))
}
