//! The fourth pass: sharing the tiles, and the mesh's memory, between threads.

use std::{marker::PhantomData, mem::MaybeUninit};

use super::{
    cell::Track,
    lattice::Lattice,
    scan::Place,
    survey::Survey,
    triangles::Table,
    vertices::{self, Run},
};
use crate::{Mesh, Result, buffer::Buffer, extract::job::Job, simd::Simd, workers};

/// The unwritten room of a buffer, of which threads fill separate parts.
struct Room<'a, T> {
    start: *mut MaybeUninit<T>,
    len: usize,
    buffer: PhantomData<&'a mut [T]>,
}

// SAFETY: `part` leaves it to its callers that no two threads touch the same item.
unsafe impl<T: Send> Sync for Room<'_, T> {}

impl<'a, T: Copy> Room<'a, T> {
    fn of(buffer: &'a mut Buffer<T>) -> Self {
        let spare = buffer.room();
        Self { start: spare.as_mut_ptr(), len: spare.len(), buffer: PhantomData }
    }

    /// # Safety
    /// No other part overlaps this one.
    unsafe fn part(&self, first: usize, len: usize) -> &'a mut [MaybeUninit<T>] {
        assert!(first <= self.len && len <= self.len - first);
        // SAFETY: it lies within the room, and is the caller's alone.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(first), len) }
    }
}

pub(super) fn emit<S: Simd>(
    simd: S,
    job: &Job<'_>,
    lattice: &Lattice,
    survey: &Survey,
    places: &[Place],
    threads: usize,
) -> Result<Mesh> {
    let mut mesh = job.reserve(survey.vertices, survey.triangles)?;
    let (positions, triangles) = (Room::of(&mut mesh.vertices), Room::of(&mut mesh.triangles));
    let normals = mesh.normals.as_mut().map(Room::of);
    let (table, emit_vertices) = (Table::of(job), vertices::emitter(simd, job, lattice));

    let threads = workers::count(threads, survey.triangles as usize / 8192);
    let tasks = if threads == 1 { 1 } else { 4 * threads };
    let share = (survey.triangles as usize).div_ceil(tasks);
    let boundary = |task: usize| {
        if task == tasks {
            places.len()
        } else {
            places.partition_point(|place| place.triangles < task * share)
        }
    };
    workers::share(threads, (0..tasks).map(|task| boundary(task)..boundary(task + 1)), |tasks| {
        let mut edges = Vec::new();
        for n in tasks.flatten() {
            let (tile, place) = (&survey.tiles[n], &places[n]);
            let cells = survey.cells(tile);
            if cells.is_empty() {
                continue;
            }
            // SAFETY: the scan gives each tile its own parts, and each tile is taken once.
            let out = unsafe { triangles.part(place.triangles, tile.counts.triangles as usize) };
            table.emit(simd, cells, place.vertices, out);
            for axis in (0..3).filter(|&axis| tile.counts.own[axis] > 0) {
                let first = place.vertices[Track::OWN[axis] as usize] as usize;
                // SAFETY: as above.
                let part =
                    |room| unsafe { Room::part(room, first, tile.counts.own[axis] as usize) };
                let (positions, normals) =
                    (part(&positions), normals.as_ref().map(part).unwrap_or_default());
                let (k, band) = (n / lattice.bands, n % lattice.bands);
                emit_vertices(Run { band, k, axis, cells, positions, normals }, &mut edges);
            }
        }
    });

    // SAFETY: the parts cover each buffer, and each has been filled.
    unsafe {
        mesh.vertices.assume_full();
        mesh.triangles.assume_full();
        if let Some(normals) = &mut mesh.normals {
            normals.assume_full();
        }
    }
    Ok(mesh)
}
