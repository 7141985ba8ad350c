//! A builder for a job of one level, and its calls on the host.

use super::{
    choice::{Choice, Goal, Question},
    description::{Job, Labels},
    devices::Devices,
    mask::Mask,
    plan::Plan,
    refusal::Refusal,
    surface::Surface,
    workspace::Workspace,
};
use crate::{
    Inside, InstructionSet, Level, Mesh, Result, Size, Steps, Volume,
    engine::{
        Backend, Buffers, Contours, Emit, Method, Normals, Slice, Source, contour,
        source::SourceRef,
    },
};

/// The options for one mesh, and the calls that make it. A [`Job`] holds the same options as plain
/// data, with several levels and finishing steps.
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
    pub(super) level: Level,
    /// It has no levels, labels or steps.
    pub(super) job: Job,
    pub(super) mask: Option<Mask<'a>>,
    pub(super) devices: Devices,
}

impl Job {
    /// An extractor for one level, with all of the job's options but its labels and steps.
    pub fn extractor(&self, level: impl Into<Level>) -> Extractor<'static> {
        let job = Self {
            levels: Vec::new(),
            labels: None,
            shared_walls: false,
            steps: Steps::default(),
            ..*self
        };
        Extractor { level: level.into(), job, mask: None, devices: Devices::default() }
    }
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
        Job::default().extractor(level)
    }

    /// Meshes the band `low <= value < high`. Its two sheets have the vertices of those levels, even
    /// where it is thinner than a cell.
    ///
    /// With `cubes` and `mc33` the sheets never cross, and they are joined where the band meets a
    /// cap or NaN. With another method, meshing fails if they touch.
    ///
    /// ```
    /// use quickmarch::{Extractor, Volume};
    ///
    /// let ramp = Vec::from_iter((0..64).map(|n| f64::from(n / 16)));
    /// let slab = Extractor::between(1.25, 1.5).closed(true).extract(&Volume::new(&ramp, [4; 3])?)?;
    /// assert!(slab.measure()?.watertight);
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn between(low: impl Into<Level>, high: impl Into<Level>) -> Self {
        Job { upper_level: Some(high.into()), ..Job::default() }.extractor(low)
    }

    /// Changes the level, keeping the other options.
    pub fn level(self, level: impl Into<Level>) -> Self {
        Self { level: level.into(), ..self }
    }

    /// Sets how the surface is cut into triangles.
    pub fn method(self, method: Method) -> Self {
        Self { job: Job { method, ..self.job }, ..self }
    }

    /// Sets which side of the level is solid. At first it is [`Inside::Below`] for a field, and
    /// [`Inside::Above`] for a volume and for particles.
    pub fn inside(self, inside: Inside) -> Self {
        Self { job: Job { inside: Some(inside), signed: false, ..self.job }, ..self }
    }

    /// Makes the solid side of the level the one away from zero: above a level of 0 or more, and
    /// below a negative one.
    pub fn signed(self) -> Self {
        Self { job: Job { signed: true, ..self.job }, ..self }
    }

    /// Caps the surface where it meets the border, half a cell beyond the last samples.
    pub fn closed(self, closed: bool) -> Self {
        Self { job: Job { closed, ..self.job }, ..self }
    }

    /// Sets how normals are made.
    pub fn normals(self, normals: Normals) -> Self {
        Self { job: Job { normals, ..self.job }, ..self }
    }

    /// Meshes only the cells whose eight samples are all non-zero in `mask`, which must have the
    /// volume's dimensions. NaN counts as zero. The surface is left open where the mask cuts it.
    pub fn mask(self, mask: Volume<'a>) -> Self {
        Self { mask: Some(Mask::Host(mask)), ..self }
    }

    /// Sets how triangles are placed in the output.
    pub fn emit(self, emit: Emit) -> Self {
        Self { job: Job { emit, ..self.job }, ..self }
    }

    /// Picks the back end.
    pub fn backend(self, backend: Backend) -> Self {
        Self { job: Job { backend, ..self.job }, ..self }
    }

    /// Limits the threads: the caller's, and the rest from the current rayon pool. With 0, the
    /// default, there are as many as that pool has, and there are never more. A [`Workspace`] has
    /// threads of its own, and starts no more than there are cores. Small jobs stay on the caller's thread.
    pub fn threads(self, threads: usize) -> Self {
        Self { job: Job { threads, ..self.job }, ..self }
    }

    /// Pins the instruction set of the `cpu` back end, instead of [`InstructionSet::current`].
    pub fn instruction_set(self, set: InstructionSet) -> Self {
        Self { job: Job { instruction_set: Some(set), ..self.job }, ..self }
    }

    /// For `quickmarch bench --sweep block-size`; not part of the stable interface.
    ///
    /// A power of two from 32 to 1,024, which never changes the mesh: the threads in a block or a
    /// work group, for the passes that can have any number, and the words in a tile of `cpu`.
    #[doc(hidden)]
    pub fn block_size(self, size: u32) -> Self {
        Self { job: Job { block_size: Some(size), ..self.job }, ..self }
    }

    /// Meshes a source. The mesh is empty if the level meets no surface, or if there is no cell.
    ///
    /// Fails if the level is not finite, if the mask or the particles are wrong, if the back end,
    /// its method or the instruction set is missing, or if the mesh fits neither memory nor 32-bit
    /// indices.
    pub fn extract(&self, source: &dyn Source) -> Result<Mesh> {
        let plan = self.plan(Goal::Mesh, source.kind())?;
        plan.mesh(&plan.only_request(), &mut Devices::default())
    }

    /// The first half of [`extract`](Self::extract): finds the size of the mesh, so that the caller
    /// can make room for it. [`Emit::Atomic`] has no such half, and is refused.
    ///
    /// ```
    /// use quickmarch::{Buffers, Extractor, Field, Grid, Workspace};
    ///
    /// let ball = Field::from_formula("sphere(0.8)".parse()?, Grid::new([-1.0; 3], [1.0; 3], 32)?);
    /// let extractor = Extractor::new(0);
    /// let mut workspace = Workspace::new();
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
        let plan = self.plan(Goal::Count, source.kind())?;
        plan.count(&plan.only_request(), workspace)
    }

    /// Meshes into the start of the caller's buffers, and tells how much it wrote.
    ///
    /// If they are too small, the error is [`TooSmall`](crate::Error::TooSmall), with the size that is needed.
    /// Nothing has been written then, except by [`Emit::Atomic`], which may fill what room there is.
    pub fn extract_into(
        &self,
        source: &dyn Source,
        workspace: &mut Workspace,
        buffers: Buffers<'_>,
    ) -> Result<Size> {
        let plan = self.plan(Goal::Mesh, source.kind())?;
        plan.write(&plan.only_request(), workspace, buffers)
    }

    /// Meshes each label of a segmentation, or `only` some, and gives them in rising order.
    ///
    /// Each is the closed mesh of its own binary mask, whatever the extractor's level and inside.
    /// Label 0 and NaN are the background, and a label that no sample has gives no mesh. With the
    /// usual options all are made in one pass. A GPU, a mask or another method takes each label's
    /// box in turn. Fails if a sample is not a whole number.
    ///
    /// ```
    /// use quickmarch::{Extractor, Volume};
    ///
    /// let volume = Volume::new(&[3u8, 0, 7, 7], [4, 1, 1])?;
    /// let meshes = Extractor::default().extract_labels(&volume, None)?;
    /// let sizes: Vec<_> = meshes.iter().map(|(label, mesh)| (*label, mesh.triangles().len())).collect();
    /// assert_eq!(sizes, [(3, 8), (7, 16)]);
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn extract_labels(
        &self,
        volume: &Volume<'_>,
        only: Option<&[i128]>,
    ) -> Result<Vec<(i128, Mesh)>> {
        self.extract_selected(volume, only.map_or(Labels::All, |only| Labels::Only(only.into())))
    }

    /// Like [`extract_labels`](Self::extract_labels), for any choice of labels.
    pub fn extract_selected(
        &self,
        volume: &Volume<'_>,
        labels: Labels,
    ) -> Result<Vec<(i128, Mesh)>> {
        let job = Job { labels: Some(labels), ..self.job.clone() };
        let mask = self.mask.as_ref().map(Mask::borrowed);
        let plan = Plan::new(&job, &[], Goal::Mesh, SourceRef::Volume(volume), mask)?;
        Plan { devices: self.devices.clone(), ..plan }.label_meshes()
    }

    /// The lines along which a slice meets the level. Their points are the vertices that the mesh
    /// has in that slice. Two diagonal inside corners are joined if the mean of their cell is inside.
    ///
    /// The level, the inside, closing, the mask and the threads apply. It runs on the CPU.
    ///
    /// ```
    /// use quickmarch::{Extractor, Slice, Volume};
    ///
    /// let heights = Volume::new(&[0u8, 0, 0, 0, 4, 0, 0, 0, 0], [3, 3, 1])?;
    /// let contours = Extractor::new(2).contours(&Slice::new(&heights, 2, 0)?)?;
    /// let ring = contours.iter().next().unwrap();
    /// assert_eq!(ring.points, [[1.5, 1.0], [1.0, 1.5], [0.5, 1.0], [1.0, 0.5], [1.5, 1.0]]);
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn contours(&self, slice: &Slice<'_>) -> Result<Contours> {
        let plan = self.plan(Goal::Contours, slice.source)?;
        let request = plan.only_request();
        request.inputs().guard(|| contour::trace(slice, &request, plan.workers(None)))
    }

    /// Tells which back end would mesh a source, and why. For a large job this may start the GPU.
    ///
    /// Fails if the back end that was named is not in this build, cannot reach the source, or
    /// lacks the method.
    pub fn choose(&self, source: &dyn Source) -> Result<Choice> {
        Ok(self.question(Goal::Mesh, source.kind()).answer()?)
    }

    pub(super) fn question<'s>(&'s self, goal: Goal, source: SourceRef<'s>) -> Question<'s> {
        let mask = self.mask.as_ref().map(Mask::borrowed);
        Question { job: &self.job, goal, source: Some(source), mask }
    }

    pub(super) fn plan<'s>(
        &'s self,
        goal: Goal,
        source: SourceRef<'s>,
    ) -> Result<Plan<'s>, Refusal> {
        let mask = self.mask.as_ref().map(Mask::borrowed);
        let plan = Plan::new(&self.job, std::slice::from_ref(&self.level), goal, source, mask)?;
        Ok(Plan { devices: self.devices.clone(), ..plan })
    }
}
