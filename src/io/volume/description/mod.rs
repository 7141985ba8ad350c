//! What a file says about its axes and values, and the one way from that to a volume.
//!
//! A reader fills in a [`Description`] and decides nothing. [`Description::select`] then finds the
//! axes that lie in space (`guess`), puts them in the world (`placement`), and picks the frame. The
//! reader hands its samples to the [`Selection`] that this gives.

mod foreign;
mod guess;
mod names;
mod placement;
mod selection;

use std::{
    ops::RangeInclusive,
    path::{Path, PathBuf},
};

pub use guess::NamedAxes;
pub use placement::complete_steps;
pub use selection::{FrameAxis, PackedFrame, Selection, check_frame};

use super::{Series, segments::Table};
use crate::{Anatomy, SampleType, io::LabelEntry};

/// An array of any rank, as its file describes it.
#[derive(Clone)]
pub struct Description {
    /// The file that was asked for.
    pub path: PathBuf,
    /// As in [`VolumeFile::format`](super::VolumeFile::format).
    pub format: &'static str,
    pub sample_type: SampleType,
    /// From the fastest in the file to the slowest.
    pub axes: Vec<Axis>,
    pub convention: Convention,
    /// The position of the first sample, to which the starts of the axes are added.
    pub origin: [f64; 3],
    /// Of positions, if the axes have none of their own.
    pub units: Option<String>,
    pub anatomy: Anatomy,
    pub values: Values,
    pub labels: Table,
    /// The names and colours of the channels, if the file gives any.
    pub channels: Vec<LabelEntry>,
    /// Whether its channels are red, green and blue, though each is read as a frame.
    pub is_rgb: bool,
    pub series: Vec<Series>,
    /// What bears on the axes, the geometry or the values, and is doubtful or was not understood.
    pub warnings: Vec<String>,
    /// The other files that were read.
    pub files: Vec<PathBuf>,
}

/// What the users of a format expect of axes that their file does not name well.
#[derive(Clone, Copy, PartialEq)]
pub enum Convention {
    /// x is the fastest axis in space.
    Usual,
    /// Like `Usual`, but programs often label a stack's slices as its times or its channels.
    ImageStack,
    /// Like `ImageStack`, but the order of the numbers in a name says nothing, so of those that are not
    /// labelled, the one with the most values counts the slices.
    FileNames,
    /// x, y and z are the first axes of the shape. Those are the fastest only in Fortran's order.
    NumPy { is_fortran: bool },
}

#[derive(Clone)]
pub struct Axis {
    pub size: u64,
    pub role: Role,
    /// What the file calls it; empty if it has no name.
    pub name: String,
    pub place: Place,
    /// Of a step or of coordinates, as [`units::symbol`](super::units::symbol) gives it.
    pub unit: Option<String>,
    /// Whether it counts the samples within each pixel of a picture, and so cannot be mislabelled slices.
    pub is_in_pixel: bool,
}

/// What the file says that an axis is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// Along that axis of the world.
    X,
    Y,
    Z,
    /// In space, along no named axis.
    Space,
    Time,
    /// Channels, components, or anything else that is known not to lie in space.
    Channel,
    /// Red, green, blue and perhaps more, of which the reader can give the brightness.
    Color,
    Unknown,
}

/// Where the samples along an axis lie.
#[derive(Clone, PartialEq)]
pub enum Place {
    Unknown,
    /// Evenly along one axis of the world, from `start` on.
    Even {
        start: f64,
        step: f64,
    },
    /// Along one axis of the world, with a coordinate for each sample.
    Coordinates(Vec<f64>),
    /// Evenly, by this step through the world.
    Vector([f64; 3]),
    /// Slices that each start at their own position. `step` is the mean from one to the next.
    Origins {
        step: [f64; 3],
        origins: Vec<[f64; 3]>,
    },
}

/// What the stored samples stand for. All but the scale are given as stored values.
#[derive(Clone)]
pub struct Values {
    pub slope: f64,
    pub intercept: f64,
    /// These are read as NaN, and so is anything outside `valid`.
    pub missing: Vec<f64>,
    pub valid: RangeInclusive<f64>,
    /// What fills the image outside the field of view.
    pub padding: Option<RangeInclusive<f64>>,
}

impl Default for Values {
    fn default() -> Self {
        Self {
            slope: 1.0,
            intercept: 0.0,
            missing: Vec::new(),
            valid: f64::NEG_INFINITY..=f64::INFINITY,
            padding: None,
        }
    }
}

impl Values {
    pub fn scaled(slope: f64, intercept: f64) -> Self {
        Self { slope, intercept, ..Self::default() }
    }
}

impl Axis {
    pub fn new(size: u64, role: Role) -> Self {
        Self {
            size,
            role,
            name: String::new(),
            place: Place::Unknown,
            unit: None,
            is_in_pixel: false,
        }
    }

    /// An axis whose role is the one that its name usually means.
    pub fn named(size: u64, name: &str) -> Self {
        Self { name: name.into(), ..Self::new(size, names::role(name)) }
    }

    /// An axis in space, with its step through the world.
    pub fn along(size: u64, step: [f64; 3]) -> Self {
        Self::new(size, Role::Space).at(Place::Vector(step))
    }

    pub fn at(self, place: Place) -> Self {
        Self { place, ..self }
    }
}

impl Role {
    /// The axis of the world that it names.
    fn world_axis(self) -> Option<usize> {
        [Self::X, Self::Y, Self::Z].iter().position(|&role| role == self)
    }

    pub fn is_spatial(self) -> bool {
        matches!(self, Self::X | Self::Y | Self::Z | Self::Space)
    }
}

impl Description {
    /// `axes` are the fastest first.
    pub fn new(
        path: &Path,
        format: &'static str,
        sample_type: SampleType,
        axes: impl IntoIterator<Item = Axis>,
    ) -> Self {
        Self {
            path: path.into(),
            format,
            sample_type,
            axes: axes.into_iter().collect(),
            convention: Convention::Usual,
            origin: [0.0; 3],
            units: None,
            anatomy: Anatomy::Unknown,
            values: Values::default(),
            labels: Table::new(),
            channels: Vec::new(),
            is_rgb: false,
            series: Vec::new(),
            warnings: Vec::new(),
            files: Vec::new(),
        }
    }

    /// With so many components in each sample, which are its fastest axis unless there is one.
    pub fn with_components(mut self, count: u64, role: Role) -> Self {
        if count != 1 {
            self.axes.insert(0, Axis::new(count, role));
        }
        self
    }
}
