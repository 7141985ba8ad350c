//! The volumes, formulas and particles of the checks. They are the same on every machine.

use std::f64::consts::TAU;

use anyhow::{Context, Result};
use quickmarch::{
    Endian, Extractor, Field, Grid, Job, Kernel, Layout, Particles, SampleType, Source, Transform,
    Volume,
};
use rayon::prelude::*;

use crate::command::{
    console::{count, size},
    values::set,
};

/// A real GPU gets large sources, and one that the CPU emulates gets small ones.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scale {
    Small,
    Large,
}

impl Scale {
    pub fn pick<T>(self, small: T, large: T) -> T {
        if self == Self::Small { small } else { large }
    }
}

/// The samples along x, y and z, at each scale.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub small: [usize; 3],
    pub large: [usize; 3],
}

#[derive(Clone, Copy)]
pub enum Input {
    Volume(Samples),
    Formula { text: &'static str, sizes: Sizes },
    Particles(Kernel, Cloud),
}

#[derive(Clone, Copy)]
pub struct Samples {
    pub sample_type: SampleType,
    pub sizes: Sizes,
    pub arrangement: Arrangement,
    /// Noise, with some extreme values and some NaN, in place of a smooth surface.
    pub is_rough: bool,
    /// Whether it has a mirrored and sheared matrix, and a negative scale of values.
    pub is_placed: bool,
    /// Whether its level is beyond all its values.
    pub is_empty: bool,
    pub mask: Option<SampleType>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arrangement {
    Packed,
    Transposed,
    /// Every second sample along x, and y backwards.
    Strided,
    /// The most significant byte first, from an odd address.
    Swapped,
}

/// Where particles of radius 1 lie.
#[derive(Clone, Copy)]
pub enum Cloud {
    Drop,
    Spray,
    /// Long along z.
    Jet,
    /// A block of fluid, large enough to be worth timing.
    Pool,
}

impl Input {
    pub fn formula(text: &'static str, sizes: Sizes) -> Self {
        Self::Formula { text, sizes }
    }

    /// Makes the source, and calls `then` with it.
    pub fn with_source<T>(
        self,
        scale: Scale,
        then: impl FnOnce(&Made<'_>) -> Result<T>,
    ) -> Result<T> {
        match self {
            Self::Volume(samples) => samples.with_source(scale, then),
            Self::Formula { text, sizes } => {
                // The cells are cubes, and the box reaches from -1 to 1 along x.
                let dims = scale.pick(sizes.small, sizes.large);
                let high = dims.map(|side| (side - 1) as f64 / (dims[0] - 1) as f64);
                let longest = dims.into_iter().fold(0, usize::max);
                let grid = Grid::new(high.map(|end| -end), high, longest)?;
                let field = Field::from_formula(text.parse()?, grid).with_time(0.3);
                let cell = grid.transform().spacing()[0];
                then(&Made { source: &field, stored: None, level: 0.0, cell, about: size(dims) })
            }
            Self::Particles(kernel, cloud) => {
                let cell = if kernel == Kernel::Sph { 0.75 } else { scale.pick(0.37, 0.23) };
                let particles = Particles::new(cloud.positions(kernel, scale));
                let particles = particles.radius(1.0).kernel(kernel).cell(cell);
                let about = format!("{} particles", count(particles.positions().len()));
                then(&Made {
                    source: &particles,
                    stored: None,
                    level: particles.level(),
                    cell,
                    about,
                })
            }
        }
    }
}

impl From<Samples> for Input {
    fn from(samples: Samples) -> Self {
        Self::Volume(samples)
    }
}

impl Cloud {
    fn positions(self, kernel: Kernel, scale: Scale) -> Vec<[f32; 3]> {
        let (number, sides) = match self {
            Self::Drop if kernel == Kernel::Metaball => scale.pick((3, [4.0; 3]), (24, [14.0; 3])),
            Self::Drop => scale.pick((6, [4.0; 3]), (700, [22.0; 3])),
            Self::Spray => scale.pick((3, [400.0; 3]), (300, [2000.0; 3])),
            Self::Jet => scale.pick((16, [1.0, 1.0, 48.0]), (4000, [12.0, 12.0, 400.0])),
            Self::Pool => return pool(scale.pick([2; 3], [160, 160, 20])),
        };
        Vec::from_iter((0..number).map(|n| scattered(n, sides)))
    }
}

/// The `n`th of some points at random within a box.
fn scattered(n: u64, sides: [f64; 3]) -> [f32; 3] {
    [0, 1, 2].map(|axis| (sides[axis] * unit(3 * n + axis as u64)) as f32)
}

/// That many particles along each axis, a diameter apart and a little out of line, as in a fluid.
fn pool([x, y, z]: [u64; 3]) -> Vec<[f32; 3]> {
    let place = |n: u64| {
        let site = [n % x, n / x % y, n / x / y];
        let shift = scattered(n, [0.6; 3]);
        [0, 1, 2].map(|axis| 2.0 * site[axis] as f32 + shift[axis])
    };
    Vec::from_iter((0..x * y * z).map(place))
}

/// A source, ready to be meshed.
pub struct Made<'a> {
    pub source: &'a dyn Source,
    /// If it is a volume.
    pub stored: Option<Stored<'a>>,
    pub level: f64,
    /// The shortest side of a cell.
    pub cell: f64,
    /// Its size, in words.
    pub about: String,
}

pub struct Stored<'a> {
    pub volume: &'a Volume<'a>,
    pub bytes: &'a [u8],
    pub layout: Layout,
    pub mask: Option<Volume<'a>>,
}

impl<'a> Made<'a> {
    /// The job's options, with this source's level and mask.
    pub fn extractor(&self, job: &Job) -> Extractor<'a> {
        let mask = self.stored.as_ref().and_then(|stored| stored.mask.clone());
        set(job.extractor(self.level), Extractor::mask, mask)
    }
}

impl Samples {
    pub fn smooth(sample_type: SampleType, sizes: Sizes) -> Self {
        Self {
            sample_type,
            sizes,
            arrangement: Arrangement::Packed,
            is_rough: false,
            is_placed: false,
            is_empty: false,
            mask: None,
        }
    }

    pub fn rough(sample_type: SampleType, sizes: Sizes) -> Self {
        Self { is_rough: true, ..Self::smooth(sample_type, sizes) }
    }

    fn with_source<T>(self, scale: Scale, then: impl FnOnce(&Made<'_>) -> Result<T>) -> Result<T> {
        let dims = scale.pick(self.sizes.small, self.sizes.large);
        let (bytes, layout) = self.store(dims)?;
        let mut volume = Volume::from_bytes(&bytes, layout)?;
        let mut level = if self.is_empty { 1e30 } else { middle_value(self.sample_type)? };
        if self.is_placed {
            let rows = [[-1.5, 0.2, 0.0, 7.0], [0.1, 1.0, 0.3, -3.0], [0.0, -0.2, 2.5, 0.4]];
            volume = volume.with_transform(Transform::from_rows(rows)?).with_scale(-2.0, 7.0)?;
            level = 7.0 - 2.0 * level;
        }
        let mask_bytes = self.mask.map(|mask| (mask, mask_bytes(mask, dims)));
        let mask = mask_bytes
            .as_ref()
            .map(|(of, bytes)| Volume::from_bytes(bytes, Layout::new(*of, dims)));
        let stored =
            Some(Stored { volume: &volume, bytes: &bytes, layout, mask: mask.transpose()? });
        then(&Made { source: &volume, stored, level, cell: 1.0, about: size(dims) })
    }

    fn store(self, dims @ [x, y, z]: [usize; 3]) -> Result<(Vec<u8>, Layout)> {
        let width = self.sample_type.size();
        let layout = Layout::new(self.sample_type, dims).endian(Endian::Little);
        let in_bytes = |strides: [usize; 3]| strides.map(|stride| (stride * width) as isize);
        Ok(match self.arrangement {
            Arrangement::Packed => (self.packed(dims)?, layout),
            Arrangement::Transposed => {
                (self.packed([z, y, x])?, layout.strides(in_bytes([y * z, z, 1])))
            }
            Arrangement::Strided => {
                let [along, row, slice] = in_bytes([2, 2 * x, 2 * x * y]);
                let layout = layout.strides([along, -row, slice]).offset(row as usize * (y - 1));
                (self.packed([2 * x, y, z])?, layout)
            }
            Arrangement::Swapped => {
                let mut bytes = self.packed(dims)?;
                bytes.chunks_mut(width).for_each(<[u8]>::reverse);
                bytes.insert(0, 0);
                (bytes, layout.endian(Endian::Big).offset(1))
            }
        })
    }

    /// A gyroid, x fastest and the least significant byte first.
    fn packed(self, dims @ [x, y, z]: [usize; 3]) -> Result<Vec<u8>> {
        let width = self.sample_type.size();
        let longest = dims.into_iter().fold(0, usize::max);
        let step = if self.is_rough { 0.45 } else { 2.0 * TAU / longest as f64 };
        let waves = Vec::from_iter((0..longest).map(|n| (step * n as f64).sin_cos()));
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(x * y * z * width).context("the samples do not fit the memory")?;
        bytes.resize(x * y * z * width, 0);
        bytes.par_chunks_mut(x * width).enumerate().for_each(|(row, samples)| {
            let (sin_y, cos_y) = waves[row % y];
            let (sin_z, cos_z) = waves[row / y];
            for (i, sample) in samples.chunks_mut(width).enumerate() {
                let (sin_x, cos_x) = waves[i];
                let share = 0.5 + (sin_x * cos_y + sin_y * cos_z + sin_z * cos_x) / 3.1;
                let bits = match self.is_rough {
                    true => roughened(self.sample_type, share, (row * x + i) as u64),
                    false => bits_of(self.sample_type, share),
                };
                sample.copy_from_slice(&bits.to_le_bytes()[..width]);
            }
        });
        Ok(bytes)
    }
}

/// The bits of a sample, whose value rises with a `share` from 0 up to 1. After a first byte of
/// 0x40, the bits of integers and of every floating-point type are in the order of their values.
fn bits_of(sample_type: SampleType, share: f64) -> u64 {
    let rest = 8 * sample_type.size() as u32 - 8;
    match sample_type {
        SampleType::Bool if share < 0.5 => 0,
        _ if rest == 0 => (128.0 * share) as u64,
        _ => 0x40 << rest | (share * (1u64 << rest) as f64) as u64,
    }
}

/// The level, which a few samples equal.
fn middle_value(sample_type: SampleType) -> Result<f64> {
    let bytes = bits_of(sample_type, 0.5).to_le_bytes();
    let one = Volume::from_bytes(&bytes, Layout::new(sample_type, [1; 3]).endian(Endian::Little))?;
    one.value([0; 3]).context("the sample has no value")
}

/// The first 16 bits of extreme values: zero, the least integer, and each type's infinities and NaN.
const EXTREMES: [u64; 8] = [0, 0x8000, 0x7c00, 0x7f80, 0x7ff0, 0xfff0, 0x7fff, 0xffff];

fn roughened(sample_type: SampleType, share: f64, index: u64) -> u64 {
    let random = hash(!index);
    let unused = 64 - 8 * sample_type.size();
    match random % 64 {
        0 => random >> unused,
        1 => EXTREMES[(random >> 8) as usize % EXTREMES.len()] << 48 >> unused,
        2 => bits_of(sample_type, 0.5),
        _ => bits_of(sample_type, share.midpoint(unit(index))),
    }
}

/// One sample in 30 is zero.
fn mask_bytes(sample_type: SampleType, dims: [usize; 3]) -> Vec<u8> {
    let samples = 0..dims.into_iter().product::<usize>() as u64;
    let bytes = samples.map(|n| if hash(n << 20).is_multiple_of(30) { 0 } else { 0x41 });
    bytes.flat_map(|byte| std::iter::repeat_n(byte, sample_type.size())).collect()
}

/// The output function of Steele, Lea and Flood's SplitMix64.
fn hash(index: u64) -> u64 {
    let mut bits = index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

/// From 0 up to 1.
fn unit(index: u64) -> f64 {
    (hash(index) >> 11) as f64 / (1u64 << 53) as f64
}
