//! Turning a source into a mesh: the options, and the choice of back end.

mod bent;
mod choice;
mod contour;
mod cpu;
#[cfg(any(feature = "cuda", feature = "gl"))]
pub(crate) mod gpu;
mod job;
mod labels;
mod method;
mod output;
mod reference;
mod run;
#[cfg(feature = "io")]
pub(crate) mod slab;
mod source;
mod surface;
mod tetrahedra;
mod trilinear;
mod vertex;
mod workspace;

pub use choice::Choice;
pub use contour::{Contour, Contours, Slice};
pub use method::Method;
pub use output::Buffers;
use run::Run;
pub use source::Source;
pub use surface::Surface;
pub use workspace::Workspace;

use crate::{Error, Inside, InstructionSet, Level, Mesh, Result, Size, Volume, base::arena::Arena};

/// How triangles are placed in the output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Emit {
    /// Counted first, in a fixed order, and sharing their vertices.
    #[default]
    Indexed,
    /// In one pass, by an atomic counter, each with three vertices of its own. They are the same
    /// triangles, in an order that differs from run to run. It is only for [`Method::Cubes`].
    Atomic,
}

/// How vertex normals are made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Normals {
    /// From the gradient of the source: smooth, and the same however the volume is stored.
    #[default]
    Gradient,
    /// From the triangles around each vertex, weighted by their areas. With [`Emit::Atomic`] that
    /// is each triangle's own normal.
    Face,
    /// No normals.
    None,
}

/// The code that does the work. All back ends but [`Gl`](Self::Gl) give the same bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// The CPU, unless the job is long enough to pay for starting a GPU, and there is one.
    /// [`Extractor::choose`] tells which, and why.
    #[default]
    Auto,
    /// Vector instructions on all cores.
    Cpu,
    /// Plain scalar code on one thread. It defines the right answer.
    Reference,
    /// An NVIDIA GPU. It takes every source but a closure.
    Cuda,
    /// Any GPU with OpenGL 4.3. It takes every source but a closure. From a volume it gives the
    /// same triangles as the others, with positions within 1e-4 of a cell.
    Gl,
}

impl std::fmt::Display for Backend {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::Cpu => "cpu",
            Self::Reference => "reference",
            Self::Cuda => "cuda",
            Self::Gl => "gl",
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
    method: Method,
    inside: Option<Inside>,
    closed: bool,
    normals: Normals,
    mask: Option<Volume<'a>>,
    emit: Emit,
    backend: Backend,
    threads: usize,
    instruction_set: Option<InstructionSet>,
    block_size: Option<u32>,
    #[cfg(feature = "cuda")]
    cuda: gpu::cuda::Options,
}

/// At level 0.
impl Default for Extractor<'_> {
    fn default() -> Self {
        Self::new(0)
    }
}

impl<'a> Extractor<'a> {
    /// Meshes the surface at `level`: open at the border, with gradient normals, on all cores.
    pub fn new(level: impl Into<Level>) -> Self {
        Self {
            level: level.into(),
            method: Method::default(),
            inside: None,
            closed: false,
            normals: Normals::default(),
            mask: None,
            emit: Emit::default(),
            backend: Backend::default(),
            threads: 0,
            instruction_set: None,
            block_size: None,
            #[cfg(feature = "cuda")]
            cuda: gpu::cuda::Options::default(),
        }
    }

    /// Changes the level, keeping the other options.
    pub fn level(self, level: impl Into<Level>) -> Self {
        Self { level: level.into(), ..self }
    }

    /// Sets how the surface is cut into triangles.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets which side of the level is solid. At first it is [`Inside::Below`] for a field, and
    /// [`Inside::Above`] for a volume and for particles.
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
    pub fn mask(mut self, mask: Volume<'a>) -> Self {
        #[cfg(feature = "cuda")]
        self.cuda.mask.take();
        self.mask = Some(mask);
        self
    }

    /// Sets how triangles are placed in the output.
    pub fn emit(self, emit: Emit) -> Self {
        Self { emit, ..self }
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

    /// For `quickmarch bench --sweep block-size`; not part of the stable interface.
    ///
    /// A power of two from 32 to 1,024, which never changes the mesh: the threads in a block or a
    /// work group, for the passes that can have any number, and the words in a tile of `cpu`.
    #[doc(hidden)]
    pub fn block_size(self, size: u32) -> Self {
        Self { block_size: Some(size), ..self }
    }

    /// Meshes a source. The mesh is empty if the level meets no surface, or if there is no cell.
    ///
    /// Fails if the level is not finite, if the mask or the particles are wrong, if the back end,
    /// its method or the instruction set is missing, or if the mesh fits neither memory nor 32-bit
    /// indices.
    pub fn extract(&self, source: &dyn Source) -> Result<Mesh> {
        if let Some(mesh) = self.bent(source, |even| self.extract(even))? {
            return Ok(mesh);
        } else if let Some(gpu) = self.gpu_for(source)? {
            return self.count_on(gpu, source, &mut Workspace::new())?.into_mesh();
        }
        let (kept, mut scratch) = (Arena::default(), Arena::roomy()?);
        Run::new(self, source, &kept, None)?.mesh(&mut scratch)
    }

    /// The first half of [`extract`](Self::extract): finds the size of the mesh, so that the caller
    /// can make room for it. [`Emit::Atomic`] has no such half, and is refused.
    ///
    /// ```
    /// use quickmarch::{Buffers, Extractor, Field, Grid, Workspace};
    ///
    /// let ball = Field::from_formula("sphere(0.8)".parse()?, Grid::new([-1.0; 3], [1.0; 3], 32)?);
    /// let (extractor, mut workspace) = (Extractor::new(0), Workspace::new());
    /// let surface = extractor.count(&ball, &mut workspace)?;
    ///
    /// // Each vertex is a position, a colour of the caller's, and a normal.
    /// let mut vertices = vec![0u8; 28 * surface.size().vertices];
    /// let mut triangles = vec![[0; 3]; surface.size().triangles];
    /// surface.write(Buffers::interleaved(&mut vertices, 28, 0, Some(16))?.triangles(&mut triangles))?;
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn count<'s>(
        &'s self,
        source: &'s dyn Source,
        workspace: &'s mut Workspace,
    ) -> Result<Surface<'s>> {
        if self.emit == Emit::Atomic {
            return Err(Error::Invalid("atomic emit counts as it writes; use extract_into".into()));
        } else if let Some(mesh) =
            self.bent(source, |even| self.count(even, workspace)?.into_mesh())?
        {
            return Ok(self.surface_of(mesh, workspace));
        } else if let Some(gpu) = self.gpu_for(source)? {
            return self.count_on(gpu, source, workspace);
        }
        let (run, scratch) = self.start(source, workspace)?;
        run.count(scratch, false)
    }

    /// Meshes into the start of the caller's buffers, and tells how much it wrote.
    ///
    /// If they are too small, the error is [`Error::TooSmall`], with the size that is needed.
    /// Nothing has been written then, except by [`Emit::Atomic`], which may fill what room there is.
    pub fn extract_into(
        &self,
        source: &dyn Source,
        workspace: &mut Workspace,
        buffers: Buffers<'_>,
    ) -> Result<Size> {
        let extract = |even: &Volume<'_>| match self.emit {
            Emit::Indexed => self.count(even, workspace)?.into_mesh(),
            Emit::Atomic => self.extract(even),
        };
        if let Some(mesh) = self.bent(source, extract)? {
            return self.surface_of(mesh, workspace).write(buffers);
        } else if let Some(gpu) = self.gpu_for(source)? {
            return self.count_on(gpu, source, workspace)?.write(buffers);
        }
        let (run, scratch) = self.start(source, workspace)?;
        run.write(scratch, buffers)
    }

    fn start<'s>(
        &'s self,
        source: &'s dyn Source,
        workspace: &'s mut Workspace,
    ) -> Result<(Run<'s>, &'s mut Arena)> {
        let Workspace { kept, scratch, crew, .. } = workspace;
        kept.reset();
        scratch.reset();
        Ok((Run::new(self, source, kept, Some(crew))?, scratch))
    }

    fn checked_set(&self) -> Result<InstructionSet> {
        self.instruction_set.map_or_else(InstructionSet::current, InstructionSet::checked)
    }

    fn mask_dims(&self) -> Option<[usize; 3]> {
        #[cfg(feature = "cuda")]
        if let Some(mask) = &self.cuda.mask {
            return Some(mask.dims());
        }
        self.mask.as_ref().map(Volume::dims)
    }
}
