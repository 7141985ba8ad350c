//! What `quickmarch.dask` needs besides, to mesh and finish a volume in pieces.

use pyo3::prelude::*;
use quickmarch::{Job, PreciseMesh, io};

use crate::{arrays::Array, errors::to_python, extract::PlacedArray, options::Given, threads::run};

/// Raises `ValueError` unless the job can mesh a volume in separate parts, as Dask's chunks are.
#[pyfunction]
pub fn check_streamable(job: Given<Job>) -> PyResult<()> {
    job.0.choose_streamed().map(drop).map_err(|refusal| to_python(refusal.into()))
}

/// How far rounding can move a position, in cells.
#[pyfunction]
pub fn position_error(samples: PlacedArray) -> PyResult<f64> {
    Ok(samples.volume()?.position_error())
}

/// `None` unless it is a unit of length.
#[pyfunction]
pub fn metres_in(unit: &str) -> Option<f64> {
    io::metres_in(unit)
}

/// The positions are of `f64`, counted from the lowest corner of a piece's box.
#[pyfunction]
pub fn sides_of_corner(py: Python<'_>, vertices: Array, faces: Array) -> PyResult<Vec<(u32, i32)>> {
    run(py, || PreciseMesh::new(vertices.to_vec()?, faces.to_vec()?)?.sides_of_corner())
}
