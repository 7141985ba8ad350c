//! Work on a finished mesh.

use pyo3::{prelude::*, types::PyDict};

use crate::{
    arrays::{Blocks, MeshArrays, blocks},
    threads::run,
};

/// The least volume of a component, whether cavities go, whether all but the largest do, the rounds
/// of smoothing, the share of triangles to keep, and the greatest error.
type Steps = (Option<f64>, bool, bool, u32, f64, Option<f64>);

#[pyfunction]
pub fn finish(py: Python<'_>, arrays: MeshArrays, steps: Steps) -> PyResult<Blocks> {
    let (min_size, fill_cavities, largest, rounds, ratio, max_error) = steps;
    run(py, || {
        let mut mesh = arrays.to_mesh()?;
        if let Some(volume) = min_size {
            mesh = mesh.without_components_under(volume)?;
        }
        mesh = if fill_cavities { mesh.without_cavities()? } else { mesh };
        mesh = if largest { mesh.largest_component()? } else { mesh };
        mesh.smoothed(rounds)?.simplified(ratio, max_error)
    })
    .map(blocks)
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
