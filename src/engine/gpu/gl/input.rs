//! A source, as the shaders will get it.

use bytemuck::Zeroable;

use super::{
    formula, level,
    parameters::{Job, wide},
    shaders::{Pass, THREADS},
    volume::{Array, GlVolume},
};
use crate::{
    Backend, Emit, Formula, Grid, Inside, Kernel, Normals, Result, SampleType, Transform,
    base::{arena::Arena, threshold::Span, volume::Scale},
    engine::{
        gpu::{Part, Stack},
        request::{Request, Rules},
        source::{MaskRef, SourceRef},
        traversal::Traversal,
        traversal::walk_of,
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
    pub fn new(request: &Request<'a>, arena: &'a Arena) -> Result<Self> {
        let rules = request.rules;
        match request.source {
            SourceRef::Volume(volume) => {
                let walk = walk_of(&volume.layout);
                let samples = Array::of_volume(volume, walk);
                Self::of_array(request, samples, (&volume.parent, volume.start, walk))
            }
            SourceRef::OnGpu(volume) => {
                let volume = volume.as_own::<GlVolume>();
                let place = (&volume.parent, volume.start, volume.walk);
                Self::of_array(request, volume.array(), place)
            }
            SourceRef::Field(field) => {
                let (Function::Formula(formula), grid) = (&field.function, &field.grid) else {
                    unreachable!("a plan gives a GPU no closure");
                };
                formula::check_length(formula)?;
                let parts = Vec::from_iter(rules.has_cells(grid.dims).then(|| Part::of_grid(grid)));
                let content = Content::Formula(formula, grid);
                let mut input =
                    Self::with(request, rules, content, parts, Traversal::of_grid(grid));
                input.job.time = field.time;
                Ok(input)
            }
            SourceRef::Particles(particles) => {
                let inside = Span::inside(rules.level, rules.inside, Scale::NONE);
                let arrays = particles.arrays(inside, arena)?;
                let (parts, traversal) =
                    (Part::of_particles(&arrays), Traversal::new(&arrays.lattice, [0, 1, 2]));
                // Their boxes are outside all round, so there is nothing to close.
                let rules = Rules { closed: false, ..rules };
                Ok(Self::with(request, rules, Content::Particles(arrays), parts, traversal))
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
        let part = rules.has_cells(dims).then(|| Part::of_volume(dims, start, Backend::Gl));
        let mask = request.mask.and_then(MaskRef::on_host).map(|mask| Array::of_volume(mask, walk));
        let (content, parts) =
            (Content::Volume { samples, mask }, Vec::from_iter(part.transpose()?));
        Ok(Self::with(request, rules, content, parts, Traversal::new(parent, walk)))
    }

    fn with(
        request: &Request<'_>,
        rules: Rules,
        content: Content<'a>,
        parts: Vec<Part>,
        traversal: Traversal,
    ) -> Self {
        let (sample_type, scale) = match &content {
            Content::Volume { samples, .. } => (samples.layout.sample_type, samples.scale),
            _ => (SampleType::F32, Scale::NONE),
        };
        let vectors: [[f32; 3]; 7] = bytemuck::cast(traversal.placement);
        let mut job = Job {
            placement: vectors.map(|[x, y, z]| [x, y, z, 0.0]),
            area_scale: wide(geometry::area_scale(traversal.cell).to_bits()),
            outward: if rules.inside == Inside::Below { 1.0 } else { -1.0 },
            closed: rules.closed.into(),
            ..Job::zeroed().with_level(sample_type, scale, rules)
        };
        (0..).zip(traversal.walk).for_each(|(n, axis)| job.axes[axis] = n);
        Self {
            content,
            stack: Stack::new(parts, rules.closed),
            job,
            table: &TABLES[traversal.table() as usize * TABLE..][..TABLE],
            cell: traversal.cell,
            emit: request.emit,
            normals: request.normals,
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
