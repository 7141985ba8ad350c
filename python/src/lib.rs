//! `quickmarch._native`: the extension module behind the Python package.
//!
//! The package's Python code checks the user's arguments and converts them; this module calls the
//! library. Arrays pass in both directions by the buffer protocol, so it does not depend on NumPy.
//!
//! Groups of arguments arrive as tuples and are unpacked by hand. PyO3's derived conversions look
//! fields up through strings that are made on first use under a lock, and a `fork` at that moment
//! would leave the lock held in the child.

mod allocator;
mod arrays;
mod blocks;
mod check;
mod device;
mod dlpack;
mod errors;
mod extract;
mod files;
mod filter;
mod finish;
mod gpus;
mod labels;
mod levels;
mod options;
mod picture;
mod pieces;
mod ranges;
mod streaming;
mod threads;
mod walls;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `quickmarch` command, and gives its exit status. `launcher` starts it in another process.
#[pyfunction]
fn command(py: Python<'_>, launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| quickmarch::command::run_from(&launcher, arguments))
}

#[pymodule]
mod _native {
    use pyo3::{panic::PanicException, prelude::*};

    /// PyO3 would otherwise make this type on first use, under a lock that `fork` can copy held.
    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.py().get_type::<PanicException>();
        Ok(())
    }

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    use super::{
        blocks::Block,
        check::{check, distance, measure},
        command,
        device::{DeviceMesh, extract_on_device},
        dlpack::dlpack_capsule,
        extract::{
            LevelIndex, contours, extract, extract_formula, extract_into, extract_labels,
            extract_particles, grid,
        },
        files::{
            choose_array, encode, place_coordinates, place_image, read_mesh, read_particles,
            read_volume, write,
        },
        filter::filtered,
        finish::finish,
        gpus::release_gpus,
        labels::{measurements, read_label_table, select_labels},
        levels::{better_side, better_side_of_formula, levels, summands},
        picture::picture,
        pieces::{check_streamable, metres_in, position_error, sides_of_corner},
        ranges::ranges,
        streaming::{Spool, stream, write_spools},
        walls::{Walls, extract_walls},
    };
}
