//! A source, as the kernels will get it.

use std::{ops::Range, sync::Arc};

use bytemuck::Zeroable;

use super::{
    DeviceVolume,
    array::Array,
    formula::Spliced,
    level,
    parameters::{self, Job},
    ptx::{self, Ptx},
    queue::Pass,
    slab::Slab,
};
use crate::{
    Backend, Error, Inside, Method, Result, SampleType, Transform,
    base::{arena::Arena, threshold::Span, volume::Scale},
    engine::{
        gpu::{Part, Stack},
        request::{Request, Rules},
        source::{MaskRef, SourceRef},
        traversal::Traversal,
        traversal::walk_of,
    },
    field::{Function, Kernel, particles::Arrays},
    geometry,
};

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
    pub fn new(request: &Request<'a>, arena: &'a Arena) -> Result<Self> {
        let rules = request.rules;
        match request.source {
            SourceRef::Volume(volume) => {
                let walk = walk_of(&volume.layout);
                let samples = Array::of_volume(volume, walk);
                Self::of_array(request, samples, (&volume.parent, volume.start, walk))
            }
            SourceRef::OnGpu(volume) => {
                let volume = volume.as_own::<DeviceVolume>();
                if let Some(mask) = request.mask.and_then(MaskRef::on_gpu)
                    && !Arc::ptr_eq(&mask.as_own::<DeviceVolume>().gpu.0, &volume.gpu.0)
                {
                    let why = "the volume and its mask must be on the same Gpu";
                    return Err(Error::Invalid(why.into()));
                }
                let samples = volume.array(volume.walk);
                Self::of_array(request, samples, (&volume.parent, volume.start, volume.walk))
            }
            SourceRef::Field(field) => {
                let Function::Formula(formula) = &field.function else {
                    unreachable!("a plan gives a GPU no closure");
                };
                let content = Content::Formula(Spliced::new(formula)?);
                let parts = Vec::from_iter(
                    rules.has_cells(field.grid.dims).then(|| Part::of_grid(&field.grid)),
                );
                Ok(Self::of_field(content, parts, &field.grid.lattice, field.time, rules))
            }
            SourceRef::Particles(particles) => {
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
        request: &Request<'a>,
        samples: Array<'a>,
        (parent, start, walk): (&Transform, [isize; 3], [usize; 3]),
    ) -> Result<Self> {
        let rules = request.rules;
        let (dims, start) = (samples.layout.dims, walk.map(|n| start[n]));
        let part = rules.has_cells(dims).then(|| Part::of_volume(dims, start, Backend::Cuda));
        let parts = Vec::from_iter(part.transpose()?);
        let mask = request.mask.map(|mask| match mask {
            MaskRef::Volume(mask) => Array::of_volume(mask, walk),
            MaskRef::OnGpu(mask) => mask.as_own::<DeviceVolume>().array(walk),
        });
        let mut input = Self::with(
            Content::Volume { samples, mask },
            parts,
            Traversal::new(parent, walk),
            rules,
        );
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
        let mut input = Self::with(content, parts, Traversal::new(lattice, [0, 1, 2]), rules);
        input.job.level = level::level(SampleType::F32, Scale::NONE, rules);
        input.job.field = parameters::Field {
            step: [0, 1, 2].map(|n| lattice.steps[n][n]),
            origin: lattice.origin,
            time,
            sign: if rules.inside == Inside::Below { 1.0 } else { -1.0 },
        };
        input
    }

    fn with(content: Content<'a>, parts: Vec<Part>, traversal: Traversal, rules: Rules) -> Self {
        let mut job = Job {
            placement: traversal.placement,
            table: traversal.table(),
            closed: rules.closed.into(),
            has_patches: (rules.method == Method::Mc33).into(),
            is_above: (rules.inside == Inside::Above).into(),
            ..Job::zeroed()
        };
        (0..).zip(traversal.walk).for_each(|(n, axis)| job.axes[axis] = n);
        job.output.area_scale = geometry::area_scale(traversal.cell);
        let stack = Stack::new(parts, rules.closed);
        Self { content, stack, job, cell: traversal.cell, block_size: rules.block_size }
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
