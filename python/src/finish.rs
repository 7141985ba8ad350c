//! Finishing and measuring a mesh.

use pyo3::{prelude::*, types::PyDict};
use quickmarch::Steps;

use crate::{
    arrays::MeshArrays,
    blocks::{Blocks, blocks},
    options::Given,
    threads::run,
};

#[pyfunction]
pub fn finish(py: Python<'_>, arrays: MeshArrays, steps: Given<Steps>) -> PyResult<Blocks> {
    run(py, || blocks(steps.0.apply(arrays.to_mesh()?)?))
}

#[pyfunction]
pub fn measure(py: Python<'_>, arrays: MeshArrays) -> PyResult<Bound<'_, PyDict>> {
    let measures = run(py, || arrays.to_mesh()?.measure())?;
    let found = PyDict::new(py);
    macro_rules! put {
        ($($field:ident)*) => { $(found.set_item(stringify!($field), measures.$field)?;)* };
    }
    put!(vertices triangles area volume components euler boundary_edges nonmanifold_edges);
    put!(degenerate_triangles misoriented_edges duplicate_triangles unused_vertices watertight);
    Ok(found)
}
