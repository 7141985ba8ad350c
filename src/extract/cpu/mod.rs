//! The `cpu` back end: one bit for each sample, vector instructions, and all cores.
//!
//! Each slice is cut into [tiles](lattice) of whole rows, whose bits fit the first-level cache.
//!
//! 1. [`classify`] compares samples in their own type and packs the answers into bit rows. It is
//!    the only pass over the whole volume.
//! 2. [`count`] finds, 64 at a time, the cells that the surface touches, and lists them at four
//!    bytes each. It follows `classify` tile by tile, so the bit rows never reach memory.
//! 3. [`scan`] gives each tile its place in the mesh, which is then allocated once.
//! 4. Emit turns each tile's list into [`vertices`] and [`triangles`]. Tiles are independent: there
//!    is no hash map, lock or merge, and the order is fixed.
//!
//! In these modules x, y and z, and i, j and k, are the axes of the [walk](Job::walk).

mod cell;
mod classify;
mod count;
mod emit;
mod lattice;
mod mask;
mod scan;
mod sites;
mod store;
mod survey;
mod triangles;
mod vertices;

use lattice::Lattice;

use super::{job::Job, reference};
use crate::{
    InstructionSet, Mesh, Result,
    simd::{Simd, with_simd},
    workers,
};

/// A thread is worth waking for this many samples.
const SAMPLES_A_THREAD: usize = 1 << 17;

pub(super) fn extract(job: &Job<'_>, set: InstructionSet, threads: usize) -> Result<Mesh> {
    with_simd!(set, simd => march(simd, job, threads))
        .unwrap_or_else(|| Err(set.missing("the extractor")))
}

fn march<S: Simd>(simd: S, job: &Job<'_>, threads: usize) -> Result<Mesh> {
    let Some(lattice) = Lattice::new(job) else {
        return reference::extract(job);
    };
    let samples: usize = lattice.dims.iter().product();
    let threads = workers::count(threads, samples / SAMPLES_A_THREAD);
    let survey = survey::survey(simd, job, &lattice, threads)?;
    let places = scan::scan(&lattice, &survey.tiles)?;
    emit::emit(simd, job, &lattice, &survey, &places, threads)
}
