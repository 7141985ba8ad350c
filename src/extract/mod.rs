//! Turning a source into a mesh: the options, and the choice of back end.

mod cpu;
mod job;
mod reference;
mod threshold;
mod vertex;

use job::Job;
pub(crate) use threshold::Span;

use crate::{Error, Inside, Level, Mesh, Result, Volume, finish, simd::InstructionSet};

/// How vertex normals are made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Normals {
    /// From the gradient of the source: smooth, and the same however the volume is stored.
    #[default]
    Gradient,
    /// From the triangles around each vertex, weighted by their areas.
    Face,
    /// No normals.
    None,
}

/// The code that does the work. All back ends give the same bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// The fastest one that this machine has.
    #[default]
    Auto,
    /// Vector instructions on all cores.
    Cpu,
    /// Plain scalar code on one thread. It defines the right answer.
    Reference,
}

impl std::fmt::Display for Backend {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::Cpu => "cpu",
            Self::Reference => "reference",
        })
    }
}

/// The options of meshing, and the call that does it.
///
/// ```
/// use quickmarch::{Extractor, Volume};
///
/// let mut samples = [0u8; 27];
/// samples[13] = 1;
/// let mesh = Extractor::new(0.5).extract(&Volume::new(&samples, [3, 3, 3])?)?;
/// assert_eq!((mesh.vertices().len(), mesh.triangles().len()), (6, 8));
/// # Ok::<(), quickmarch::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Extractor<'a> {
    level: Level,
    inside: Option<Inside>,
    closed: bool,
    normals: Normals,
    mask: Option<Volume<'a>>,
    backend: Backend,
    threads: usize,
    instruction_set: Option<InstructionSet>,
}

impl<'a> Extractor<'a> {
    /// Meshes the surface at `level`: open at the border, with gradient normals, on all cores.
    pub fn new(level: impl Into<Level>) -> Self {
        Self {
            level: level.into(),
            inside: None,
            closed: false,
            normals: Normals::default(),
            mask: None,
            backend: Backend::default(),
            threads: 0,
            instruction_set: None,
        }
    }

    /// Changes the level, keeping the other options.
    pub fn level(self, level: impl Into<Level>) -> Self {
        Self { level: level.into(), ..self }
    }

    /// Sets which side of the level is solid. For a volume it is [`Inside::Above`] at first.
    pub fn inside(self, inside: Inside) -> Self {
        Self { inside: Some(inside), ..self }
    }

    /// Caps the surface where it meets the border, half a cell beyond the last samples.
    pub fn closed(self, closed: bool) -> Self {
        Self { closed, ..self }
    }

    /// Sets how normals are made.
    pub fn normals(self, normals: Normals) -> Self {
        Self { normals, ..self }
    }

    /// Meshes only the cells whose eight samples are all non-zero in `mask`, which must have the
    /// volume's dimensions. NaN counts as zero. The surface is left open where the mask cuts it.
    pub fn mask(self, mask: Volume<'a>) -> Self {
        Self { mask: Some(mask), ..self }
    }

    /// Picks the back end.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Limits the threads: the caller's, and the rest from the current rayon pool. With 0, the
    /// default, there are as many as that pool has. Small jobs stay on the caller's thread.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Pins the instruction set of the `cpu` back end, instead of [`InstructionSet::current`].
    pub fn instruction_set(self, set: InstructionSet) -> Self {
        Self { instruction_set: Some(set), ..self }
    }

    /// Meshes a volume. The mesh is empty if the level meets no surface, or if there is no cell.
    ///
    /// Fails if the level is not finite, if the mask has other dimensions, if the instruction set
    /// is missing, or if the mesh fits neither memory nor 32-bit indices.
    pub fn extract(&self, volume: &Volume<'_>) -> Result<Mesh> {
        if !self.level.to_f64().is_finite() {
            return Err(Error::Invalid(format!("the level {} is not a finite number", self.level)));
        }
        let job = Job::new(self, volume)?;
        let mut mesh = match self.backend {
            _ if !job.has_cells() => {
                Mesh { normals: job.gradient.then(Default::default), ..Mesh::default() }
            }
            Backend::Reference => reference::extract(&job)?,
            Backend::Auto | Backend::Cpu => {
                let set = self.instruction_set.map_or_else(InstructionSet::current, Ok)?;
                cpu::extract(&job, set, self.threads)?
            }
        };
        if self.normals == Normals::Face {
            let threads = if self.backend == Backend::Reference { 1 } else { self.threads };
            let cell = volume.parent.determinant().abs().cbrt();
            mesh.normals = Some(finish::face_normals(&mesh, cell, threads)?.into());
        }
        Ok(mesh)
    }
}
