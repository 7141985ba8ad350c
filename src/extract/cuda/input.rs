//! A source, as the kernels will get it.

use bytemuck::Zeroable;

use super::{
    array::Array,
    formula::Spliced,
    level,
    parameters::{self, Job},
    ptx::Ptx,
    queue::Pass,
    slab::{Part, Stack},
};
use crate::{
    Error, Extractor, Grid, Inside, Result, SampleType, Transform,
    arena::Arena,
    extract::{
        Span,
        job::{Frame, Rules, walk_of},
        source::sealed::Kind,
    },
    field::{
        Function, Kernel,
        particles::{Arrays, BLOCK},
    },
    finish,
    volume::Scale,
};

/// The kernels add sides and starts in 32 bits.
const LONGEST_SIDE: usize = 1 << 29;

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
}

impl<'a> Input<'a> {
    pub fn new(options: &'a Extractor<'_>, source: Kind<'a>, arena: &'a Arena) -> Result<Self> {
        options.check_reach(crate::Backend::Cuda, source)?;
        let rules = Rules::new(options, source)?;
        match source {
            Kind::Volume(volume) => {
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
                let parts =
                    Vec::from_iter(rules.has_cells(field.grid.dims).then(|| whole(&field.grid)));
                Ok(Self::of_field(content, parts, &field.grid.lattice, field.time, rules))
            }
            Kind::Particles(particles) => {
                let arrays = particles
                    .arrays(Span::inside(rules.level, rules.inside, Scale::NONE), arena)?;
                let (parts, lattice) = (parts_of(&arrays), arrays.lattice);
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
        let mut parts = Vec::new();
        if rules.has_cells(dims) {
            if (0..3).any(|n| dims[n].max(start[n].unsigned_abs()) > LONGEST_SIDE) {
                return Err(Error::Invalid(format!(
                    "cuda meshes volumes of up to {LONGEST_SIDE} samples a side; use the cpu back end"
                )));
            }
            let (dims, start) = (dims.map(|side| side as i32), start.map(|n| n as i32));
            parts.push(Part { dims, start, blocks: 0..0 });
        }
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
        let [first, second, third] = frame.walk;
        let mut job = Job {
            placement: frame.placement,
            // The walks are in the order of a dictionary.
            table: 4 * first as u32 + 2 * u32::from(second > third) + u32::from(frame.mirrored),
            closed: rules.closed.into(),
            ..Job::zeroed()
        };
        (0..).zip(frame.walk).for_each(|(n, axis)| job.axes[axis] = n);
        job.output.area_scale = finish::area_scale(frame.cell);
        Self { content, stack: Stack::new(parts, rules.closed), job, cell: frame.cell }
    }

    /// How many blocks share a tile in the passes that keep its samples; see `kernels/stored.cuh`.
    pub fn tile_parts(&self) -> u64 {
        let Content::Volume { samples, .. } = &self.content else { return 1 };
        [1, 2, 2, 8][samples.size().ilog2() as usize]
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

fn whole(grid: &Grid) -> Part {
    Part { dims: grid.dims.map(|side| side as i32), start: grid.start, blocks: 0..0 }
}

/// The box around the metaballs, or that around each group of blocks.
fn parts_of(arrays: &Arrays<'_>) -> Vec<Part> {
    let mut done = 0;
    let groups = arrays.blocks.chunk_by(|a, b| a.part == b.part).map(|group| {
        let corner = |pick: fn(i32, i32) -> i32| {
            [0, 1, 2]
                .map(|n| group.iter().map(|block| block.place[n]).fold(group[0].place[n], pick))
        };
        let (low, high) = (corner(i32::min), corner(i32::max));
        let blocks = done..done + group.len() as u32;
        done = blocks.end;
        let dims = [0, 1, 2].map(|n| (high[n] - low[n] + 1) * BLOCK);
        Part { dims, start: low.map(|place| place * BLOCK), blocks }
    });
    arrays.grid.iter().map(whole).chain(groups).collect()
}
