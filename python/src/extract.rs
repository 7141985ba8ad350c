//! Meshing each kind of source.

use pyo3::{exceptions::PyValueError, prelude::*, pybacked::PyBackedStr, types::PyInt};
use quickmarch::{
    Backend, Extractor, Field, Formula, Grid, Job, Level, Particles, Slice, Transform, Volume,
};

use crate::{
    arrays::{Array, Block, Blocks, blocks},
    errors::{parse, to_python},
    threads::{run, run_here},
};

/// Up to this many samples are meshed sooner than another thread would wake.
pub const FEW: usize = 1 << 16;

/// A whole number keeps all its digits.
pub struct Iso(pub Level);

impl<'py> FromPyObject<'_, 'py> for Iso {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match object.is_instance_of::<PyInt>() {
            true => object.str()?.to_cow()?.parse().map(Self).map_err(to_python),
            false => Ok(Self(object.extract::<f64>()?.into())),
        }
    }
}

/// The inside, closing, normals, method, back end and threads.
#[derive(FromPyObject)]
pub struct Options(PyBackedStr, bool, PyBackedStr, PyBackedStr, PyBackedStr, usize);

impl Options {
    /// It has no levels.
    pub fn job(&self) -> PyResult<Job> {
        let Self(inside, closed, normals, method, backend, threads) = self;
        let mut job = Job::default();
        job.inside = Some(parse(inside)?);
        job.closed = *closed;
        job.normals = parse(normals)?;
        job.method = parse(method)?;
        job.backend = parse(backend)?;
        job.threads = *threads;
        Ok(job)
    }

    pub fn extractor(&self, level: Level) -> PyResult<Extractor<'static>> {
        Ok(self.job()?.extractor(level))
    }

    /// Whether one thread of the CPU can do it without a pool.
    fn is_plain(&self) -> bool {
        matches!(&*self.3, "cubes" | "mc33") && matches!(&*self.4, "auto" | "cpu")
    }
}

/// The matrix, the slope and the intercept, the slices' origins if they are uneven, and the index
/// of the first sample if the array is cut from a larger one.
#[derive(FromPyObject)]
pub struct Placing(pub [[f64; 4]; 3], [f64; 2], Option<Vec<[f64; 3]>>, [u32; 3]);

/// Samples, and their placing unless that is plain.
#[derive(FromPyObject)]
pub struct Samples(Array, Option<Placing>);

impl Samples {
    fn volume(&self) -> PyResult<Volume<'_>> {
        let volume = self.0.volume()?;
        let Some(Placing(rows, [slope, intercept], origins, start)) = &self.1 else {
            return Ok(volume);
        };
        let place = || {
            let volume = volume
                .with_transform(Transform::from_rows(*rows)?)
                .with_scale(*slope, *intercept)?;
            match origins {
                Some(origins) => volume.with_slice_origins(origins),
                None => Ok(volume.starting_at(*start)),
            }
        };
        place().map_err(to_python)
    }
}

fn masked<'a>(extractor: Extractor<'a>, mask: &'a Option<Array>) -> PyResult<Extractor<'a>> {
    Ok(match mask {
        Some(mask) => extractor.mask(mask.volume()?),
        None => extractor,
    })
}

#[pyfunction]
pub fn extract(
    py: Python<'_>,
    samples: Samples,
    iso: Iso,
    options: Options,
    mask: Option<Array>,
) -> PyResult<Blocks> {
    let (volume, extractor) = (samples.volume()?, masked(options.extractor(iso.0)?, &mask)?);
    match samples.0.len() <= FEW && options.is_plain() {
        true => run_here(py, || extractor.threads(1).backend(Backend::Cpu).extract(&volume)),
        false => run(py, || extractor.extract(&volume)),
    }
    .map(blocks)
}

#[pyfunction]
pub fn otsu(py: Python<'_>, samples: Samples) -> PyResult<Option<f64>> {
    let volume = samples.volume()?;
    run(py, || Ok(volume.otsu_level()))
}

#[pyfunction]
pub fn extract_labels(
    py: Python<'_>,
    samples: Samples,
    only: Option<Vec<i128>>,
    options: Options,
    mask: Option<Array>,
) -> PyResult<Vec<(i128, Blocks)>> {
    let (volume, extractor) = (samples.volume()?, masked(options.extractor(0.into())?, &mask)?);
    let meshes = run(py, || extractor.extract_labels(&volume, only.as_deref()))?;
    Ok(meshes.into_iter().map(|(label, mesh)| (label, blocks(mesh))).collect())
}

/// All the points, and for each line their number.
#[pyfunction]
pub fn contours(
    py: Python<'_>,
    samples: Samples,
    iso: Iso,
    options: Options,
    mask: Option<Array>,
) -> PyResult<(Block, Vec<usize>)> {
    let (volume, extractor) = (samples.volume()?, masked(options.extractor(iso.0)?, &mask)?);
    run(py, || {
        let lines = extractor.contours(&Slice::new(&volume, 2, 0)?)?;
        let points = lines.iter().flat_map(|line| line.points.iter().copied());
        Ok((Block::of_vec(points.collect()), lines.iter().map(|line| line.points.len()).collect()))
    })
}

/// The two corners of a box, and the points on its longest side.
#[derive(FromPyObject)]
pub struct Bounds([f64; 3], [f64; 3], usize);

impl Bounds {
    fn grid(&self) -> PyResult<Grid> {
        Grid::new(self.0, self.1, self.2).map_err(to_python)
    }
}

/// Its sides and its matrix.
#[pyfunction]
pub fn grid(bounds: Bounds) -> PyResult<([usize; 3], [[f64; 4]; 4])> {
    bounds.grid().map(|grid| (grid.dims(), grid.transform().rows()))
}

#[pyfunction]
pub fn extract_formula(
    py: Python<'_>,
    text: &str,
    bounds: Bounds,
    time: f32,
    iso: Iso,
    options: Options,
) -> PyResult<Blocks> {
    let (grid, extractor) = (bounds.grid()?, options.extractor(iso.0)?);
    run(py, || extractor.extract(&Field::from_formula(Formula::parse(text)?, grid).with_time(time)))
        .map(blocks)
}

/// Without `radii` the radius is estimated, and a single one stands for all.
#[pyfunction]
pub fn extract_particles(
    py: Python<'_>,
    positions: Array,
    radii: Option<Array>,
    kernel: &str,
    cell: Option<f64>,
    iso: Option<Iso>,
    options: Options,
) -> PyResult<Blocks> {
    let mut particles =
        Particles::new(positions.items().map_err(to_python)?).kernel(parse(kernel)?);
    particles = match radii.as_ref().map(Array::items::<f32>).transpose().map_err(to_python)? {
        Some(&[radius]) => particles.radius(radius),
        Some(radii) => particles.radii(radii),
        None => {
            let radius = run(py, || Ok(particles.estimate_radius()))?;
            particles.radius(radius.ok_or_else(|| {
                PyValueError::new_err("the particles do not tell their size; give a radius")
            })?)
        }
    };
    if let Some(cell) = cell {
        particles = particles.cell(cell);
    }
    let extractor = options.extractor(iso.map_or(particles.level().into(), |iso| iso.0))?;
    run(py, || extractor.extract(&particles)).map(blocks)
}
