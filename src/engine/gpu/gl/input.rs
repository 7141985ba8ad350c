//! A source, as the shaders will get it.

use bytemuck::Zeroable;

use super::{
    formula, level,
    parameters::{Job, wide},
    shaders::{Pass, THREADS},
    volume::Array,
};
use crate::{
    Backend, Emit, Error, Extractor, Formula, Grid, Inside, Kernel, Normals, Result, SampleType,
    Transform,
    base::{arena::Arena, threshold::Span, volume::Scale},
    engine::{
        gpu::{Part, Stack},
        job::{Frame, Rules, walk_of},
        source::sealed::Kind,
    },
    field::{Function, particles::Arrays},
    geometry,
};

/// A table of triangles for each walk, plain and mirrored.
static TABLES: &[u8; 12 * TABLE] = include_bytes!(concat!(env!("OUT_DIR"), "/cases.bin"));
pub(super) const TABLE: usize = 256 * 8;

pub(super) enum Content<'a> {
    Volume { samples: Array<'a>, mask: Option<Array<'a>> },
    Formula(&'a Formula, &'a Grid),
    Particles(Arrays<'a>),
}

pub(super) struct Input<'a> {
    pub content: Content<'a>,
    /// It has no slices if there is no cell.
    pub stack: Stack,
    /// All that is the same for each slab.
    pub job: Job,
    pub table: &'static [u8],
    /// About the length of an edge.
    pub cell: f64,
    pub emit: Emit,
    pub normals: Normals,
    /// Of a work group, in the passes that are free to have any number.
    pub threads: u64,
}

impl<'a> Input<'a> {
    pub fn new(options: &'a Extractor<'_>, source: Kind<'a>, arena: &'a Arena) -> Result<Self> {
        options.check_reach(Backend::Gl, source)?;
        options.check_method(Backend::Gl)?;
        let rules = Rules::new(options, source)?;
        match source {
            Kind::Volume(volume) => {
                volume.check_even()?;
                let walk = walk_of(&volume.layout);
                let samples = Array::of_volume(volume, walk);
                Self::of_array(options, rules, samples, (&volume.parent, volume.start, walk))
            }
            Kind::GlVolume(volume) => {
                let place = (&volume.parent, volume.start, volume.walk);
                Self::of_array(options, rules, volume.array(), place)
            }
            #[cfg(feature = "cuda")]
            Kind::DeviceVolume(_) => unreachable!("it is out of reach"),
            Kind::Field(field) => {
                let (Function::Formula(formula), grid) = (&field.function, &field.grid) else {
                    let why = "a closure runs only on the CPU; gl needs a formula";
                    return Err(Error::Invalid(why.into()));
                };
                formula::check_length(formula)?;
                let parts = Vec::from_iter(rules.has_cells(grid.dims).then(|| Part::of_grid(grid)));
                let content = Content::Formula(formula, grid);
                let mut input = Self::with(options, rules, content, parts, Frame::of_grid(grid));
                input.job.time = field.time;
                Ok(input)
            }
            Kind::Particles(particles) => {
                let inside = Span::inside(rules.level, rules.inside, Scale::NONE);
                let arrays = particles.arrays(inside, arena)?;
                let (parts, frame) =
                    (Part::of_particles(&arrays), Frame::new(&arrays.lattice, [0, 1, 2]));
                // Their boxes are outside all round, so there is nothing to close.
                let rules = Rules { closed: false, ..rules };
                Ok(Self::with(options, rules, Content::Particles(arrays), parts, frame))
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
        let part = rules.has_cells(dims).then(|| Part::of_volume(dims, start, Backend::Gl));
        let mask = options.mask.as_ref().map(|mask| Array::of_volume(mask, walk));
        let (content, parts) =
            (Content::Volume { samples, mask }, Vec::from_iter(part.transpose()?));
        Ok(Self::with(options, rules, content, parts, Frame::new(parent, walk)))
    }

    fn with(
        options: &Extractor<'_>,
        rules: Rules,
        content: Content<'a>,
        parts: Vec<Part>,
        frame: Frame,
    ) -> Self {
        let (sample_type, scale) = match &content {
            Content::Volume { samples, .. } => (samples.layout.sample_type, samples.scale),
            _ => (SampleType::F32, Scale::NONE),
        };
        let vectors: [[f32; 3]; 7] = bytemuck::cast(frame.placement);
        let mut job = Job {
            placement: vectors.map(|[x, y, z]| [x, y, z, 0.0]),
            area_scale: wide(geometry::area_scale(frame.cell).to_bits()),
            outward: if rules.inside == Inside::Below { 1.0 } else { -1.0 },
            closed: rules.closed.into(),
            ..Job::zeroed().with_level(sample_type, scale, rules)
        };
        (0..).zip(frame.walk).for_each(|(n, axis)| job.axes[axis] = n);
        Self {
            content,
            stack: Stack::new(parts, rules.closed),
            job,
            table: &TABLES[frame.table() as usize * TABLE..][..TABLE],
            cell: frame.cell,
            emit: options.emit,
            normals: options.normals,
            threads: rules.block_size.map_or(THREADS, u64::from),
        }
    }

    /// The variant of a pass that is for this source, at the cost of one of its values.
    pub fn pass(&self, name: &'static str) -> Pass<'a> {
        let mut pass = Pass::of(name).in_groups_of(self.threads);
        match self.content {
            Content::Volume { samples, .. } => {
                pass.with(&level::defines(samples.layout.sample_type))
            }
            Content::Formula(formula, _) => {
                pass.formula = Some(formula);
                pass.cost = formula::cost(formula);
                pass.with("FORMULA")
            }
            Content::Particles(Arrays { kernel: Kernel::Sph, .. }) => pass.times(8).with("SPH"),
            Content::Particles(Arrays { kernel: Kernel::Compact, .. }) => {
                pass.times(8).with("COMPACT")
            }
            Content::Particles(Arrays { kernel: Kernel::Metaball, balls, .. }) => {
                pass.cost = 50 * balls.len() as u64;
                pass.with("METABALLS")
            }
        }
    }
}
