//! Meshes that stay on the disk, and meshing a volume that stays in its file.

use std::path::PathBuf;

use pyo3::{prelude::*, types::PyDict};
use quickmarch::{
    Filters, Inside, Job, Labels, LevelSpec, Space, Steps, SurfaceOf, Volume,
    io::{self, Object, ReadOptions, StreamedVolume},
};

use crate::{
    arrays::MeshArrays,
    errors::{parse, to_python},
    extract::warn_if_coarse,
    files::{VolumeOptions, warn_of},
    labels, levels,
    options::Given,
    threads::run,
};

/// A mesh in temporary files.
#[pyclass(module = "quickmarch._native")]
pub struct Spool {
    spool: io::Spool,
    #[pyo3(set)]
    color: Option<[u8; 3]>,
}

#[pymethods]
impl Spool {
    /// An empty one, on the disk of the file that it is for.
    #[new]
    fn new(path: PathBuf, has_normals: bool) -> PyResult<Self> {
        let spool = io::check_output(&path).and_then(|()| io::Spool::new(&path, has_normals));
        spool.map(|spool| Self { spool, color: None }).map_err(to_python)
    }

    /// An empty one in the same temporary files.
    fn sibling(&self) -> Self {
        Self { spool: self.spool.sibling(), color: None }
    }

    /// Adds a piece. Its faces index the vertices of all the pieces so far.
    fn append(&mut self, py: Python<'_>, arrays: MeshArrays) -> PyResult<()> {
        let MeshArrays { vertices, faces, normals } = &arrays;
        run(py, || {
            self.spool.append(
                vertices.items()?,
                normals.as_ref().map_or(Ok(&[][..]), |all| all.items())?,
                faces.items()?,
            )
        })
    }

    /// Its vertices and its triangles.
    fn size(&self) -> [usize; 2] {
        [self.spool.size().vertices, self.spool.size().triangles]
    }
}

#[pyfunction]
#[pyo3(signature = (path, named, units, one_object = false))]
pub fn write_spools(
    py: Python<'_>,
    path: PathBuf,
    named: Vec<(String, PyRef<'_, Spool>)>,
    units: Option<&str>,
    one_object: bool,
) -> PyResult<()> {
    let objects = Vec::from_iter(named.iter().map(|(name, spool)| {
        let mut object = Object::spooled(name, &spool.spool);
        object.color = spool.color;
        object.is_part = one_object;
        object
    }));
    warn_of(py, &path, run(py, || io::write_objects_with_warnings(&path, &objects, units))?)
}

/// The volume that `stream` reads.
pub struct StreamedFile {
    path: PathBuf,
    options: ReadOptions,
    space: Space,
    is_centered: bool,
    has_named_axes: bool,
    /// With the options that apply to any file.
    mask: Option<(PathBuf, ReadOptions)>,
    memory: Option<u64>,
    filters: Filters,
}

impl<'py> FromPyObject<'_, 'py> for StreamedFile {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        type File = (PathBuf, VolumeOptions);
        let (file, space, is_centered, mask, memory, Given(filters)): (
            File,
            String,
            _,
            Option<File>,
            _,
            _,
        ) = object.extract()?;
        let for_library = |(path, options): File| options.for_library().map(|it| (path, it));
        let has_named_axes = file.1.axes.is_some();
        let (path, options) = for_library(file).map_err(to_python)?;
        let mask = mask.map(for_library).transpose().map_err(to_python)?;
        let space = parse(&space)?;
        Ok(Self { path, options, space, is_centered, has_named_axes, mask, memory, filters })
    }
}

impl StreamedFile {
    /// Also gives the shift that centres the volume, and how far rounding can move a position.
    fn prepare(
        &self,
        header: StreamedVolume,
    ) -> quickmarch::Result<(StreamedVolume, Option<[f64; 3]>, f64)> {
        let view = header.file().volume.clone().in_space(self.space)?;
        let volume =
            self.memory.into_iter().fold(header.view(view.clone())?, StreamedVolume::memory);
        let volume = match &self.mask {
            Some((path, options)) if self.has_named_axes => {
                let mask = options.clone().axes_like(volume.file()).open(path)?;
                volume.mask(mask)
            }
            Some((path, options)) => volume.mask(options.open(path)?),
            None => volume,
        };
        let volume = volume.filtered(&self.filters)?;
        let view = if self.filters.is_empty() { view } else { volume.file().volume.clone() };
        let shift = self.is_centered.then(|| view.middle().map(|part| 0.0 - part));
        let view = shift.into_iter().try_fold(view, Volume::shifted)?;
        let error = view.position_error();
        Ok((volume.view(view)?, shift, error))
    }
}

/// What `stream` meshes.
pub struct Surfaces {
    /// If there is none, and there are no labels, they are the default ones.
    levels: Vec<LevelSpec>,
    /// Whether the two levels are the ends of a band.
    is_band: bool,
    /// Given the file's table of labels, and whether it has only labels, gives whether labels are meshed,
    /// and which.
    choose_labels: Py<PyAny>,
}

impl<'py> FromPyObject<'_, 'py> for Surfaces {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (levels, is_band, choose_labels): (Vec<Given<LevelSpec>>, _, _) = object.extract()?;
        Ok(Self {
            levels: levels.into_iter().map(|level| level.0).collect(),
            is_band,
            choose_labels,
        })
    }
}

impl Surfaces {
    fn labels(&self, py: Python<'_>, file: &io::VolumeFile) -> PyResult<Option<Labels>> {
        let about = (labels::entries(file.labels.clone()), file.is_only_labels);
        let (has_labels, only): (bool, _) = self.choose_labels.call1(py, about)?.extract(py)?;
        if !has_labels && !file.more_layers.is_empty() {
            let why =
                "the segments overlap, so there is no one value for a level to meet; give labels=";
            return Err(to_python(quickmarch::Error::Invalid(why.into())));
        }
        Ok(has_labels.then(|| labels::of_ranges(only)))
    }

    /// Gives a warning about the levels, if there is one.
    fn set_levels(
        &self,
        job: &mut Job,
        volume: &mut StreamedVolume,
    ) -> quickmarch::Result<Option<String>> {
        if job.labels.is_some() {
            return Ok(None);
        }
        let are_given = self.levels.iter().all(|spec| spec.level(None).is_some());
        let histogram =
            if are_given && !self.levels.is_empty() { None } else { volume.histogram()? };
        let (levels, warning) = levels::choose(histogram.as_ref(), &self.levels, job.signed)?;
        job.levels = levels;
        job.upper_level = self.is_band.then(|| job.levels.pop()).flatten();
        Ok(warning)
    }
}

/// Gives the spools, their labels or levels, the units, the shift, the warnings, and a side that would
/// turn a mesh the right way out.
#[pyfunction]
pub fn stream<'py>(
    py: Python<'py>,
    mut file: StreamedFile,
    output: PathBuf,
    surfaces: Surfaces,
    job: Given<Job>,
    steps: Given<Steps>,
) -> PyResult<Bound<'py, PyDict>> {
    let Given(mut job) = job;
    job.steps = steps.0;
    let header = run(py, || {
        job.choose_streamed()?;
        io::check_output(&output)?;
        file.options.open(&file.path)
    })?;
    job.labels = surfaces.labels(py, header.file())?;
    file.filters.labels = job.labels.is_some();
    let (volume, shift, error, doubt, meshes) = run(py, || {
        job.choose_streamed()?;
        let (mut volume, shift, error) = file.prepare(header)?;
        let doubt = surfaces.set_levels(&mut job, &mut volume)?;
        let mut meshes = volume.extract_job(&job, &|extractor| extractor, &output)?;
        volume.finish(
            &job,
            meshes.iter_mut().map(|mesh| &mut mesh.spool).collect(),
            &mut |_| (),
        )?;
        Ok((volume, shift, error, doubt, meshes))
    })?;
    let mut with_surface = meshes.iter().filter(|mesh| mesh.spool.size().triangles > 0);
    let better_side = with_surface.find_map(|mesh| mesh.better_side).map(Inside::name);
    let meshes = Vec::from_iter(meshes.into_iter().map(|mesh| (mesh.of, mesh.spool)));
    warn_if_coarse(py, error)?;
    let shortfalls = meshes
        .iter()
        .filter_map(|(_, spool)| job.steps.shortfall(spool.size().triangles, &Default::default()));
    let warnings = Vec::from_iter(
        volume.file().warnings.iter().cloned().chain(doubt).chain(shortfalls.take(1)),
    );
    let label = |(of, _): &(SurfaceOf, _)| {
        if let SurfaceOf::Label(label) = of { Some(*label) } else { None }
    };
    let colored = |(of, spool)| match of {
        SurfaceOf::Level(level) if job.signed => {
            Spool { spool, color: Some(Inside::away_from_zero(level).lobe_color()) }
        }
        _ => Spool { spool, color: None },
    };
    let found = PyDict::new(py);
    found.set_item("labels", Vec::from_iter(meshes.iter().filter_map(label)))?;
    found.set_item("levels", Vec::from_iter(job.levels.iter().map(|level| level.to_f64())))?;
    found.set_item("spools", Vec::from_iter(meshes.into_iter().map(colored)))?;
    found.set_item("units", volume.file().units.as_ref().filter(|_| file.space != Space::Index))?;
    found.set_item("better_side", better_side)?;
    found.set_item("shift", shift)?;
    found.set_item("warnings", warnings)?;
    Ok(found)
}
