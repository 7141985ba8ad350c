//! Work on a finished mesh.

use pyo3::{prelude::*, types::PyDict};
use quickmarch::Steps;

use crate::{
    arrays::{Blocks, MeshArrays, blocks},
    threads::run,
};

type Given = (Option<f64>, bool, bool, u32, Option<f64>, Option<f64>);

#[pyfunction]
pub fn finish(py: Python<'_>, arrays: MeshArrays, steps: Given) -> PyResult<Blocks> {
    let mut all = Steps::default();
    (all.min_size, all.fill_cavities, all.largest, all.smooth, all.simplify, all.max_error) = steps;
    run(py, || all.apply(arrays.to_mesh()?)).map(blocks)
}

#[pyfunction]
pub fn measure(py: Python<'_>, arrays: MeshArrays) -> PyResult<Bound<'_, PyDict>> {
    let (measures, found) = (run(py, || arrays.to_mesh()?.measure())?, PyDict::new(py));
    macro_rules! put {
        ($($field:ident)*) => { $(found.set_item(stringify!($field), measures.$field)?;)* };
    }
    put!(vertices triangles area volume components euler boundary_edges nonmanifold_edges);
    put!(degenerate_triangles misoriented_edges duplicate_triangles unused_vertices watertight);
    Ok(found)
}
