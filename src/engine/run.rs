//! From options and a source to the work of `cpu` or `reference`.

use super::{
    Backend, Buffers, Emit, Extractor, Normals, Source, Surface, cpu,
    job::{Frame, Job, Rules},
    reference,
    source::sealed::Kind,
    surface::Found,
    tetrahedra,
    tetrahedra::lattice::Lattice,
};
use crate::{
    Error, Grid, InstructionSet, Mesh, Result, Size,
    base::{
        arena::Arena,
        memory,
        threshold::Span,
        volume::Scale,
        workers::{Crew, Workers},
    },
    field::{
        Closure, Function,
        sampler::{Context, Sampler},
    },
};

/// A source, ready to be sampled.
#[derive(Clone, Copy)]
pub(super) enum Prepared<'a> {
    Volume(Job<'a>),
    Sampled(&'a dyn Sampler),
    Closure(&'a Closure<'a>, &'a Grid),
}

/// One extraction, checked.
pub(super) struct Run<'a> {
    pub source: Prepared<'a>,
    pub rules: Rules,
    pub normals: Normals,
    pub context: Context<'a>,
    emit: Emit,
    has_cells: bool,
    pub on_reference: bool,
    /// The most bytes that the mesh may take, if that is not just what memory there is.
    pub limit: Option<u64>,
}

/// The first try at an atomic mesh reserves at most this many bytes. Only those that are written
/// take memory.
const ATOMIC_ROOM: u64 = 2 << 30;

impl<'a> Run<'a> {
    pub fn new(
        options: &'a Extractor<'a>,
        source: &'a dyn Source,
        arena: &'a Arena,
        crew: Option<&'a Crew>,
    ) -> Result<Self> {
        let kind = source.kind();
        let rules = Rules::new(options, kind)?;
        let mut on_reference = options.backend == Backend::Reference;
        let (set, threads) = if on_reference {
            (InstructionSet::Scalar, 1)
        } else {
            (options.checked_set()?, options.threads)
        };
        let inside = Span::inside(rules.level, rules.inside, Scale::NONE);
        let context = Context { arena, workers: Workers::new(threads, crew), set, inside };
        let (source, has_cells) = match kind {
            Kind::Volume(volume) => {
                let job = Job {
                    volume,
                    mask: options.mask.as_ref(),
                    rules,
                    frame: Frame::of_volume(volume),
                };
                let has_cells = rules.has_cells(volume.dims());
                on_reference |= has_cells && !cpu::can_walk(&job);
                (Prepared::Volume(job), has_cells)
            }
            #[cfg(feature = "cuda")]
            Kind::DeviceVolume(_) => unreachable!("only cuda is chosen for it"),
            #[cfg(feature = "gl")]
            Kind::GlVolume(_) => unreachable!("only gl is chosen for it"),
            Kind::Field(field) => {
                let source = match &field.function {
                    Function::Formula(formula) => {
                        Prepared::Sampled(formula.sampler(&field.grid, field.time, context)?)
                    }
                    Function::Closure(closure) => Prepared::Closure(&**closure, &field.grid),
                };
                (source, rules.has_cells(field.grid.dims))
            }
            Kind::Particles(particles) => {
                let sampler = particles.sampler(context)?;
                (Prepared::Sampled(sampler), !sampler.parts().is_empty())
            }
        };
        Ok(Self {
            source,
            rules,
            normals: options.normals,
            context,
            emit: options.emit,
            has_cells,
            on_reference,
            limit: None,
        })
    }

    /// `for_mesh` tells that a whole mesh must fit in memory afterwards.
    pub fn count(&self, scratch: &'a mut Arena, for_mesh: bool) -> Result<Surface<'a>> {
        let found = match Lattice::of(self.rules.method) {
            _ if !self.has_cells => Found::Nothing,
            Some(lattice) => Found::Mesh(tetrahedra::extract(self, lattice, scratch)?),
            None if self.on_reference => {
                Found::Mesh(reference::extract(self, self.emit == Emit::Atomic)?)
            }
            None => Found::Cells(cpu::survey(self, scratch, for_mesh)?),
        };
        let Context { arena: kept, workers, .. } = self.context;
        Ok(Surface { found, normals: self.normals, emit: self.emit, kept, scratch, workers })
    }

    pub fn mesh(&self, scratch: &'a mut Arena) -> Result<Mesh> {
        if self.counts_first() {
            return self.count(scratch, true)?.into_mesh();
        }
        let normals = self.normals != Normals::None;
        let unindexed = |triangles: u64| Size::new(3 * triangles, triangles);
        let room = ATOMIC_ROOM.min(memory::available() / 2) / unindexed(1)?.bytes(normals);
        let mut mesh =
            unindexed(room)?.reserve(normals).or_else(|_| Size::default().reserve(normals))?;
        let size = match cpu::emit_atomic(self, scratch, &Buffers::of(&mut mesh)) {
            Err(Error::TooSmall { needed }) => {
                drop(mesh);
                mesh = needed.reserve(normals)?;
                cpu::emit_atomic(self, scratch, &Buffers::of(&mut mesh))?
            }
            size => size?,
        };
        // SAFETY: `emit_atomic` has filled that much.
        unsafe { mesh.assume_written(size) };
        // A small mesh should not hold on to the whole reservation.
        Ok(if size.bytes(normals) < ATOMIC_ROOM / 128 { mesh.clone() } else { mesh })
    }

    pub fn write(&self, scratch: &'a mut Arena, buffers: Buffers<'_>) -> Result<Size> {
        buffers.check_normals(self.normals != Normals::None)?;
        if self.counts_first() {
            return self.count(scratch, false)?.write(buffers);
        }
        let size = cpu::emit_atomic(self, scratch, &buffers);
        self.context.arena.keep_headroom();
        scratch.keep_headroom();
        size
    }

    fn counts_first(&self) -> bool {
        self.emit == Emit::Indexed || !self.has_cells || self.on_reference
    }
}
