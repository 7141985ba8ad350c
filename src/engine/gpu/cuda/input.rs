//! A source, as the kernels will get it.

use std::ops::Range;

use bytemuck::Zeroable;

use super::{
    array::Array,
    formula::Spliced,
    level,
    parameters::{self, Job},
    ptx::{self, Ptx},
    queue::Pass,
    slab::Slab,
};
use crate::{
    Backend, Error, Extractor, Inside, Method, Result, SampleType, Transform,
    base::{arena::Arena, threshold::Span, volume::Scale},
    engine::{
        gpu::{Part, Stack},
        job::{Frame, Rules, walk_of},
        source::sealed::Kind,
    },
    field::{Function, Kernel, particles::Arrays},
    geometry,
};

pub(super) const CLOSURE: &str = "a closure runs only on the CPU";

pub(super) enum Content<'a> {
    Volume { samples: Array<'a>, mask: Option<Array<'a>> },
    Formula(Spliced),
    Particles(Arrays<'a>),
}

pub(super) struct Input<'a> {
    pub content: Content<'a>,
    /// It has no slices if there is no cell.
    pub stack: Stack,
    /// All that is the same for each slab.
    pub job: Job,
    /// About the length of an edge.
    pub cell: f64,
    pub block_size: Option<u32>,
}

impl<'a> Input<'a> {
    pub fn new(options: &'a Extractor<'_>, source: Kind<'a>, arena: &'a Arena) -> Result<Self> {
        options.check_reach(Backend::Cuda, source)?;
        options.check_method(Backend::Cuda)?;
        let rules = Rules::new(options, source)?;
        match source {
            Kind::Volume(volume) => {
                volume.check_even()?;
                let walk = walk_of(&volume.layout);
                let samples = Array::of_volume(volume, walk);
                Self::of_array(options, rules, samples, (&volume.parent, volume.start, walk))
            }
            Kind::DeviceVolume(volume) => {
                let samples = volume.array(volume.walk);
                Self::of_array(options, rules, samples, (&volume.parent, volume.start, volume.walk))
            }
            #[cfg(feature = "gl")]
            Kind::GlVolume(_) => unreachable!("it is out of reach"),
            Kind::Field(field) => {
                let Function::Formula(formula) = &field.function else {
                    return Err(Error::Invalid(format!("{CLOSURE}; cuda needs a formula")));
                };
                let content = Content::Formula(Spliced::new(formula)?);
                let parts = Vec::from_iter(
                    rules.has_cells(field.grid.dims).then(|| Part::of_grid(&field.grid)),
                );
                Ok(Self::of_field(content, parts, &field.grid.lattice, field.time, rules))
            }
            Kind::Particles(particles) => {
                let arrays = particles
                    .arrays(Span::inside(rules.level, rules.inside, Scale::NONE), arena)?;
                let (parts, lattice) = (Part::of_particles(&arrays), arrays.lattice);
                // Their boxes are outside all round, so there is nothing to close.
                let rules = Rules { closed: false, ..rules };
                Ok(Self::of_field(Content::Particles(arrays), parts, &lattice, 0.0, rules))
            }
        }
    }

    fn of_array(
        options: &'a Extractor<'_>,
        rules: Rules,
        samples: Array<'a>,
        (parent, start, walk): (&Transform, [isize; 3], [usize; 3]),
    ) -> Result<Self> {
        let (dims, start) = (samples.layout.dims, walk.map(|n| start[n]));
        let part = rules.has_cells(dims).then(|| Part::of_volume(dims, start, Backend::Cuda));
        let parts = Vec::from_iter(part.transpose()?);
        let on_host = options.mask.as_ref().map(|mask| Array::of_volume(mask, walk));
        let mask = on_host.or(options.cuda.mask.as_ref().map(|mask| mask.array(walk)));
        let mut input =
            Self::with(Content::Volume { samples, mask }, parts, Frame::new(parent, walk), rules);
        input.job.level = level::level(samples.layout.sample_type, samples.scale, rules);
        input.job.samples = level::volume_samples(samples.layout.sample_type, samples.scale, rules);
        Ok(input)
    }

    fn of_field(
        content: Content<'a>,
        parts: Vec<Part>,
        lattice: &Transform,
        time: f32,
        rules: Rules,
    ) -> Self {
        let mut input = Self::with(content, parts, Frame::new(lattice, [0, 1, 2]), rules);
        input.job.level = level::level(SampleType::F32, Scale::NONE, rules);
        input.job.field = parameters::Field {
            step: [0, 1, 2].map(|n| lattice.steps[n][n]),
            origin: lattice.origin,
            time,
            sign: if rules.inside == Inside::Below { 1.0 } else { -1.0 },
        };
        input
    }

    fn with(content: Content<'a>, parts: Vec<Part>, frame: Frame, rules: Rules) -> Self {
        let mut job = Job {
            placement: frame.placement,
            table: frame.table(),
            closed: rules.closed.into(),
            has_patches: (rules.method == Method::Mc33).into(),
            is_above: (rules.inside == Inside::Above).into(),
            ..Job::zeroed()
        };
        (0..).zip(frame.walk).for_each(|(n, axis)| job.axes[axis] = n);
        job.output.area_scale = geometry::area_scale(frame.cell);
        let stack = Stack::new(parts, rules.closed);
        Self { content, stack, job, cell: frame.cell, block_size: rules.block_size }
    }

    /// How many blocks share a tile in the passes that keep its samples; see `kernels/stored.cuh`.
    pub fn tile_parts(&self) -> u64 {
        let Content::Volume { samples, .. } = &self.content else { return 1 };
        [1, 2, 2, 8][samples.size().ilog2() as usize]
    }

    /// Some of its slices, to be meshed at once.
    pub fn slab(&self, slices: Range<u64>) -> Slab {
        self.stack.slab(slices, self.job.has_patches == 1)
    }

    /// The kernel of `mc33`. One serves every type of sample, and one all that have blocks.
    pub fn patches(&self) -> Pass<'_> {
        let pass = self.pass(&ptx::PATCHES);
        let variant = match &self.content {
            Content::Volume { .. } => Some("stored"),
            Content::Particles(arrays) if arrays.kernel != Kernel::Metaball => Some("particles"),
            _ => pass.variant,
        };
        Pass { variant, ..pass }
    }

    /// The kernel of a file that is for this source.
    pub fn pass(&self, ptx: &'static Ptx) -> Pass<'_> {
        let (variant, formula) = match &self.content {
            Content::Volume { samples, .. } => {
                let variant = match samples.layout.sample_type {
                    SampleType::Bool | SampleType::U8 | SampleType::I8 => "int8",
                    SampleType::U16 | SampleType::I16 => "int16",
                    SampleType::U32 | SampleType::I32 => "int32",
                    SampleType::U64 | SampleType::I64 => "int64",
                    SampleType::F16 => "f16",
                    SampleType::F32 => "f32",
                    SampleType::F64 => "f64",
                };
                (variant, None)
            }
            Content::Formula(formula) => ("formula", Some(formula)),
            Content::Particles(Arrays { kernel: Kernel::Sph, .. }) => ("sph", None),
            Content::Particles(Arrays { kernel: Kernel::Metaball, .. }) => ("metaballs", None),
            Content::Particles(Arrays { kernel: Kernel::Compact, .. }) => ("compact", None),
        };
        Pass { variant: Some(variant), formula, ..Pass::of(ptx) }
    }
}
