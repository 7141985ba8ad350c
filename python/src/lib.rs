//! `quickmarch._native`: the library for the Python package, which checks and shapes the arguments.
//!
//! Arrays come and go by the buffer protocol, so nothing here knows NumPy.

mod arrays;
mod device;
mod errors;
mod extract;
mod files;
mod finish;
mod picture;
mod ranges;
mod threads;

use pyo3::prelude::*;

/// Runs the `quickmarch` command, and gives its exit status.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| quickmarch::command::run(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    use super::{
        command,
        device::{DeviceMesh, extract_on_device},
        extract::{
            contours, extract, extract_formula, extract_labels, extract_particles, grid, otsu,
        },
        files::{Spool, read_mesh, read_particles, read_volume, write},
        finish::{finish, measure},
        picture::picture,
        ranges::ranges,
    };
}
