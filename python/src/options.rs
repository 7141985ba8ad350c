//! The library's options, from the arguments that the Python code passes.

use pyo3::{exceptions::PyValueError, prelude::*, pybacked::PyBackedStr, types::PyInt};
use quickmarch::{Grid, Job, Level, LevelSpec, Steps};

use crate::errors::{parse, to_python};

/// An argument that Python passes as a number or a tuple, converted to the library's type.
pub struct Given<T>(pub T);

/// An `int` keeps all its digits, which a `float` could not hold.
impl<'py> FromPyObject<'_, 'py> for Given<Level> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match object.is_instance_of::<PyInt>() {
            true => parse(&object.str()?.to_cow()?).map(Self),
            false => Ok(Self(object.extract::<f64>()?.into())),
        }
    }
}

/// Text is a level in sigma.
impl<'py> FromPyObject<'_, 'py> for Given<LevelSpec> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match object.extract::<PyBackedStr>() {
            Ok(text) => parse(&text).map(Self),
            Err(_) => object.extract().map(|Given::<Level>(level)| Self(level.into())),
        }
    }
}

/// The job has no levels; each call passes its own.
impl<'py> FromPyObject<'_, 'py> for Given<Job> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        type Name = PyBackedStr;
        let (inside, closed, normals, method, backend, threads, upper): (
            Name,
            _,
            Name,
            Name,
            Name,
            _,
            Option<Given<Level>>,
        ) = object.extract()?;
        let mut job = Job::default();
        job.signed = &*inside == "signed";
        if !job.signed {
            let why = || format!("inside must be above, below or signed, not '{inside}'");
            job.inside = Some(inside.parse().map_err(|_| PyValueError::new_err(why()))?);
        }
        job.upper_level = upper.map(|upper| upper.0);
        job.closed = closed;
        job.normals = parse(&normals)?;
        job.method = parse(&method)?;
        job.backend = parse(&backend)?;
        job.threads = threads;
        Ok(Self(job))
    }
}

impl<'py> FromPyObject<'_, 'py> for Given<Steps> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (
            min_size,
            fill_cavities,
            largest,
            smooth,
            simplify,
            max_error,
            triangles,
            remesh,
            keep_border,
        ) = object.extract()?;
        let mut steps = Steps::default();
        steps.min_size = min_size;
        steps.fill_cavities = fill_cavities;
        steps.largest = largest;
        steps.smooth = smooth;
        steps.simplify = simplify;
        steps.max_error = max_error;
        steps.triangles = triangles;
        steps.remesh = remesh;
        steps.keep_border = keep_border;
        Ok(Self(steps))
    }
}

impl<'py> FromPyObject<'_, 'py> for Given<Grid> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (low, high, resolution) = object.extract()?;
        Grid::new(low, high, resolution).map(Self).map_err(to_python)
    }
}
