//! A PNG, BMP or JPEG image, as a volume one sample deep. x is the column, and y the row from the top.

pub mod bmp;
pub mod jpeg;
pub mod png;
pub mod print_resolution;

use std::{path::Path, sync::Arc};

use super::{
    OpenedFile, ReadOptions, Setting,
    description::{Axis, Description, Place, Role},
    pixels::turn_grey,
    samples::SampleStorage,
};
use crate::{Endian, Layout, Result, SampleType};

/// A decoded image.
struct Image {
    /// The rows from the top, without gaps. Samples of 16 bits are big-endian.
    pixels: Vec<u8>,
    sides: [usize; 2],
    /// Grey or three colours, and perhaps an opacity.
    channels: usize,
    sample_type: SampleType,
    pixel_size: Option<[f64; 2]>,
    warnings: Vec<String>,
}

impl Image {
    fn of_bytes(pixels: Vec<u8>, sides: [usize; 2], channels: usize) -> Self {
        let warnings = Vec::new();
        Self { pixels, sides, channels, sample_type: SampleType::U8, pixel_size: None, warnings }
    }

    fn open(
        mut self,
        path: &Path,
        format: &'static str,
        options: &ReadOptions,
    ) -> Result<OpenedFile> {
        let Self { sides, channels, sample_type, .. } = self;
        let size = sample_type.size();
        let axis = |n: usize| {
            let place = self.pixel_size.map(|steps| Place::Even { start: 0.0, step: steps[n] });
            Axis::new(sides[n] as u64, [Role::X, Role::Y][n]).at(place.unwrap_or(Place::Unknown))
        };
        let mut description = Description::new(path, format, sample_type, [0, 1].map(axis));
        description.warnings = self.warnings;
        // Unless a channel is asked for, a grey image has one, however it is stored.
        let wants_channels =
            options.frame.is_some() || options.axes.as_ref().is_some_and(|it| it.len() > 2);
        let mut pixels = self.pixels.chunks(size * channels);
        let has_color = |pixel: &[u8]| pixel[..2 * size] != pixel[size..3 * size];
        if wants_channels || (channels >= 3 && pixels.clone().any(has_color)) {
            let role = if channels >= 3 { Role::Color } else { Role::Channel };
            description = description.with_components(channels as u64, role);
        }
        let is_transparent = |pixel: &[u8]| pixel[size * (channels - 1)] != u8::MAX;
        if !wants_channels && channels % 2 == 0 && pixels.any(is_transparent) {
            let alpha = options.spell(Setting::Frame(Some(channels - 1)));
            description.warnings.push(format!("its transparency is ignored; {alpha} picks it"));
        }

        let has_channels = description.axes.len() > 2;
        let selection = description.select(options)?;
        if selection.is_brightness {
            turn_grey(&mut self.pixels, size, channels, Endian::Big);
        }
        let step = size * if has_channels { 1 } else { channels };
        let layout = Layout::new(sample_type, selection.dims())
            .strides(selection.space_strides().map(|stride| (stride * step) as isize))
            .offset(selection.start() as usize * step)
            .endian(Endian::Big);
        selection.open(layout, SampleStorage::Loaded(Arc::new(self.pixels)))
    }
}
