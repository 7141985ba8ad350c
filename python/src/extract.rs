//! Meshing each kind of source that is on the host.

use std::ffi::CString;

use pyo3::{
    exceptions::{PyUserWarning, PyValueError},
    prelude::*,
};
use quickmarch::{
    Backend, Buffers, Extractor, Field, Formula, Grid, Job, Level, Method, Particles, Slice,
    Source, Transform, Volume, Workspace, interrupt, memory,
};

use crate::{
    arrays::{Array, MeshArrays},
    blocks::{Block, Blocks, blocks},
    errors::{parse, to_python},
    gpus::{Outcome, kept},
    labels,
    options::Given,
    threads::{FEW_SAMPLES, run, run_here},
};

/// The places along x and y, and the slices' origins.
type Uneven = ([Option<Vec<f64>>; 2], Option<Vec<[f64; 3]>>);

/// Where an array's samples stand, and what values they stand for.
struct Placement {
    /// The first three rows of the index-to-world matrix.
    rows: [[f64; 4]; 3],
    /// The slope and the intercept.
    scale: [f64; 2],
    /// Only if the grid is uneven. It is that of the whole array.
    uneven: Option<Uneven>,
    /// The index of the first sample, if the array is a part of a larger one.
    start: [u32; 3],
}

impl Placement {
    fn apply<'a>(&self, volume: Volume<'a>) -> quickmarch::Result<Volume<'a>> {
        let [slope, intercept] = self.scale;
        let transform = Transform::from_rows(self.rows)?;
        let volume = volume.with_transform(transform).with_scale(slope, intercept)?;
        let Some((xy, slice_origins)) = &self.uneven else {
            return Ok(volume.starting_at(self.start));
        };
        let volume = volume.with_uneven_xy(xy)?;
        slice_origins.iter().try_fold(volume, |volume, origins| volume.with_slice_origins(origins))
    }

    /// For a part of an array that has these `sides`.
    fn apply_within<'a>(
        &self,
        part: Volume<'a>,
        sides: [usize; 3],
    ) -> quickmarch::Result<Volume<'a>> {
        let outline = Volume::strided(&[0u8], sides, [0; 3], 0)?;
        let range = |n: usize| self.start[n] as usize..self.start[n] as usize + part.dims()[n];
        Ok(self.apply(outline)?.crop([0, 1, 2].map(range))?.filled_from(part))
    }
}

/// An array of samples. Without a placement, each stands at its own index.
pub struct PlacedArray {
    array: Array,
    placement: Option<Placement>,
    /// The sides of the whole array, if this is a part of one whose grid is uneven.
    whole: Option<[usize; 3]>,
}

impl<'py> FromPyObject<'_, 'py> for PlacedArray {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (array, placement, whole): (_, Option<_>, _) = match object.len()? {
            2 => object.extract().map(|(array, placement)| (array, placement, None))?,
            _ => object.extract()?,
        };
        let named = |(rows, scale, uneven, start)| Placement { rows, scale, uneven, start };
        Ok(Self { array, placement: placement.map(named), whole })
    }
}

impl PlacedArray {
    /// Like `volume`, with a warning if the positions of its mesh will be coarse.
    pub fn for_meshing(&self, py: Python<'_>) -> PyResult<Volume<'_>> {
        let volume = self.volume()?;
        if self.placement.is_some() {
            warn_if_coarse(py, volume.position_error())?;
        }
        Ok(volume)
    }

    pub fn volume(&self) -> PyResult<Volume<'_>> {
        let volume = self.array.volume()?;
        match (&self.placement, self.whole) {
            (Some(placement), None) => placement.apply(volume),
            (Some(placement), Some(sides)) => placement.apply_within(volume, sides),
            (None, _) => Ok(volume),
        }
        .map_err(to_python)
    }
}

/// `error` is how far rounding can move a position, in cells.
pub fn warn_if_coarse(py: Python<'_>, error: f64) -> PyResult<()> {
    if error <= 0.01 {
        return Ok(());
    }
    warn(
        py,
        format!(
            "this far from the origin, 32-bit positions are only good to {error:.2} of a cell; \
         center=True keeps the precision"
        ),
    )
}

/// Gives a warning at the user's own call.
pub fn warn(py: Python<'_>, message: String) -> PyResult<()> {
    PyErr::warn(py, &py.get_type::<PyUserWarning>(), &CString::new(message)?, 2)
}

/// The index of an array. It holds no reference to the samples, so Python may do anything to them.
#[pyclass(frozen, module = "quickmarch._native")]
pub struct LevelIndex(quickmarch::LevelIndex);

#[pymethods]
impl LevelIndex {
    #[new]
    fn new(py: Python<'_>, samples: Array, threads: usize) -> PyResult<Self> {
        let volume = samples.volume()?;
        run(py, || {
            let index = quickmarch::LevelIndex::new(&volume, threads)?;
            // Memory from the allocator's reserve must not be kept, and taking it cancels the call.
            interrupt::checkpoint();
            Ok(Self(index))
        })
    }
}

fn indexed<'a>(volume: Volume<'a>, index: Option<&LevelIndex>) -> PyResult<Volume<'a>> {
    match index {
        Some(LevelIndex(index)) => volume.with_index(index.clone()).map_err(to_python),
        None => Ok(volume),
    }
}

fn masked<'a>(extractor: Extractor<'a>, mask: &'a Option<Array>) -> PyResult<Extractor<'a>> {
    Ok(match mask {
        Some(mask) => extractor.mask(mask.volume()?),
        None => extractor,
    })
}

#[pyfunction]
#[pyo3(signature = (samples, iso, job, mask, index = None))]
pub fn extract(
    py: Python<'_>,
    samples: PlacedArray,
    iso: Given<Level>,
    job: Given<Job>,
    mask: Option<Array>,
    index: Option<&LevelIndex>,
) -> PyResult<Blocks> {
    let Given(job) = job;
    let volume = indexed(samples.for_meshing(py)?, index)?;
    let extractor = masked(job.extractor(iso.0), &mask)?;
    // The other methods and back ends take long enough, even for few samples, to be worth a pool.
    let is_brief = samples.array.len() <= FEW_SAMPLES
        && matches!(job.method, Method::Cubes | Method::Mc33)
        && extractor.choose(&volume).is_ok_and(|choice| choice.backend() == Backend::Cpu);
    match is_brief {
        true => run_here(py, || blocks(extractor.threads(1).extract(&volume)?)),
        false => mesh(py, &extractor, &volume),
    }
}

fn mesh(
    py: Python<'_>,
    extractor: &Extractor<'_>,
    source: &(impl Source + Sync),
) -> PyResult<Blocks> {
    run(py, || Outcome::of(extractor, source, |chosen| blocks(chosen.extract(source)?)))?
        .reported(py)
}

/// Meshes into the start of the caller's arrays, and tells how many vertices and faces there are.
#[pyfunction]
pub fn extract_into(
    py: Python<'_>,
    samples: PlacedArray,
    iso: Given<Level>,
    job: Given<Job>,
    mask: Option<Array>,
    index: Option<&LevelIndex>,
    mut out: MeshArrays,
) -> PyResult<[usize; 2]> {
    let volume = indexed(samples.for_meshing(py)?, index)?;
    let extractor = masked(job.0.extractor(iso.0), &mask)?;
    let into_arrays = |chosen: &Extractor<'_>| {
        // SAFETY: the Python code has checked that they overlap neither each other nor the inputs.
        let buffers = unsafe {
            let normals = out.normals.as_mut().map(|normals| normals.items_mut()).transpose()?;
            Buffers::separate(out.vertices.items_mut()?, normals).triangles(out.faces.items_mut()?)
        };
        chosen.extract_into(&volume, &mut Workspace::new(), buffers)
    };
    let size = run(py, || Outcome::of(&extractor, &volume, into_arrays))?.reported(py)?;
    Ok([size.vertices, size.triangles])
}

#[pyfunction]
pub fn extract_labels(
    py: Python<'_>,
    samples: PlacedArray,
    only: labels::Ranges,
    job: Given<Job>,
    mask: Option<Array>,
) -> PyResult<Vec<(i128, Blocks)>> {
    let volume = samples.for_meshing(py)?;
    let extractor = masked(job.0.extractor(0), &mask)?;
    run(py, || {
        let extractor = match job.0.backend {
            Backend::Cuda => extractor.gpu(&kept(0)?),
            _ => extractor,
        };
        let meshes = extractor.extract_selected(&volume, labels::of_ranges(only))?;
        let mut all = memory::reserve(meshes.len(), "the list of labels")?;
        for (label, mesh) in meshes {
            interrupt::checkpoint();
            all.push((label, blocks(mesh)?));
        }
        Ok(all)
    })
}

/// The points of all the lines, and the number of points in each line as a `usize`.
#[pyfunction]
pub fn contours(
    py: Python<'_>,
    samples: PlacedArray,
    iso: Given<Level>,
    job: Given<Job>,
    mask: Option<Array>,
) -> PyResult<(Block, Block)> {
    const WHAT: &str = "the contour lines";
    let volume = samples.volume()?;
    let extractor = masked(job.0.extractor(iso.0), &mask)?;
    let (blocks, non_roots) = run(py, || {
        let lines = extractor.contours(&Slice::new(&volume, 2, 0)?)?;
        let lengths = memory::collected(lines.iter().map(|line| line.points.len()), WHAT)?;
        let mut points = memory::reserve(lengths.iter().sum(), WHAT)?;
        for chunk in lines.iter().flat_map(|line| interrupt::chunks(line.points)) {
            points.extend_from_slice(chunk);
        }
        Ok(((Block::of_vec(points)?, Block::of_vec(lengths)?), lines.non_roots()))
    })?;
    if non_roots.is_some() {
        let remedy = "mask=~numpy.isnan(image) leaves it out";
        warn(py, format!("part of the lines is not at the level, but runs along NaN; {remedy}"))?;
    }
    Ok(blocks)
}

/// A grid's dimensions and its index-to-world matrix.
#[pyfunction]
pub fn grid(grid: Given<Grid>) -> ([usize; 3], [[f64; 4]; 4]) {
    (grid.0.dims(), grid.0.transform().rows())
}

/// `formula` is its text, its time, and whether only its roots are wanted.
#[pyfunction]
pub fn extract_formula(
    py: Python<'_>,
    formula: (String, f32, bool),
    grid: Given<Grid>,
    shift: Option<[f64; 3]>,
    iso: Given<Level>,
    job: Given<Job>,
) -> PyResult<Blocks> {
    let (text, time, roots_only) = formula;
    let (power_warning, field) = run(py, || {
        let field = Field::from_formula(Formula::parse(&text)?, grid.0);
        let field = field.with_time(time).roots_only(roots_only);
        Ok((field.power_warning(), shift.into_iter().try_fold(field, Field::shifted)?))
    })?;
    power_warning.into_iter().try_for_each(|warning| warn(py, warning))?;
    warn_if_coarse(py, field.grid().position_error())?;
    let checked = |chosen: &Extractor<'_>| {
        let mesh = chosen.extract(&field)?;
        Ok((chosen.non_roots(&field, &mesh)?, blocks(mesh)?))
    };
    let (non_roots, blocks) =
        run(py, || Outcome::of(&job.0.extractor(iso.0), &field, checked))?.reported(py)?;
    if let Some(found) = non_roots {
        warn(
            py,
            format!("part of the surface is no root: {found}; roots_only=True leaves it out"),
        )?;
    }
    Ok(blocks)
}

/// `radii` has one radius for each particle, or one for all. Without it the radius is estimated.
#[pyfunction]
pub fn extract_particles(
    py: Python<'_>,
    positions: Array,
    radii: Option<Array>,
    kernel: &str,
    cell: Option<f64>,
    iso: Option<Given<Level>>,
    job: Given<Job>,
) -> PyResult<Blocks> {
    let mut particles =
        Particles::new(positions.items().map_err(to_python)?).kernel(parse(kernel)?);
    particles = match radii.as_ref().map(Array::items::<f32>).transpose().map_err(to_python)? {
        Some(&[radius]) => particles.radius(radius),
        Some(radii) => particles.radii(radii),
        None => {
            let radius = run(py, || particles.try_estimate_radius())?;
            particles.radius(radius.ok_or_else(|| {
                PyValueError::new_err("the particles do not tell their size; give a radius")
            })?)
        }
    };
    if let Some(cell) = cell {
        particles = particles.cell(cell);
    }
    warn_if_coarse(py, run(py, || Ok(particles.position_error()))?)?;
    let level = iso.map_or(particles.level().into(), |iso| iso.0);
    mesh(py, &job.0.extractor(level), &particles)
}
