//! The fourth pass: sharing the tiles, and the mesh's memory, between threads.

use std::{marker::PhantomData, mem::MaybeUninit, ops::Range};

use super::{
    cell::Track,
    lattice::Lattice,
    scan::Place,
    sites,
    survey::Survey,
    triangles::Table,
    vertices::{self, Run},
};
use crate::{Mesh, Result, buffer::Buffer, extract::job::Job, simd::Simd, workers};

/// A thread is worth waking for this many triangles.
const TRIANGLES_A_THREAD: usize = 8192;
/// The samples of a volume of more bytes than this have left the cache since they were classified.
const CACHED: usize = 16 << 20;
/// How many slices of one band are done before the next band.
const COLUMN: usize = 8;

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
    let table = Table::of(job);
    let uncached =
        lattice.dims.iter().product::<usize>() > CACHED / job.volume.sample_type().size();

    let threads = workers::count(threads, survey.triangles as usize / TRIANGLES_A_THREAD);
    workers::share(threads, shares(places, survey.triangles as usize, threads), |shares| {
        let mut emit_vertices = vertices::emitter(simd, job, lattice);
        for n in shares.flat_map(|tiles| by_columns(tiles, lattice.bands)) {
            let (tile, place) = (&survey.tiles[n], &places[n]);
            let (k, band, cells) = (n / lattice.bands, n % lattice.bands, survey.cells(tile));
            if cells.is_empty() {
                continue;
            }
            // SAFETY: the scan gives each tile its own parts, and each tile is taken once.
            let out = unsafe { triangles.part(place.triangles, tile.counts.triangles as usize) };
            if uncached {
                table.emit(
                    simd,
                    cells,
                    place.vertices,
                    out,
                    sites::prefetcher(job, lattice, band, k),
                );
            } else {
                table.emit(simd, cells, place.vertices, out, |_| ());
            }
            for axis in (0..3).filter(|&axis| tile.counts.own[axis] > 0) {
                let first = place.vertices[Track::OWN[axis] as usize] as usize;
                // SAFETY: as above.
                let part =
                    |room| unsafe { Room::part(room, first, tile.counts.own[axis] as usize) };
                let (positions, normals) =
                    (part(&positions), normals.as_ref().map(part).unwrap_or_default());
                emit_vertices(Run { band, k, axis, cells, positions, normals });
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

/// Cuts the tiles into runs that shrink towards the end: long
/// runs keep threads off each other's huge pages, and short ones let them finish together.
fn shares(
    places: &[Place],
    triangles: usize,
    threads: usize,
) -> impl Iterator<Item = Range<usize>> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let (first, done) = (next, places.get(next)?.triangles);
        let share = ((triangles - done) / (2 * threads - 1)).max(TRIANGLES_A_THREAD);
        next = places.partition_point(|place| place.triangles <= done + share);
        Some(first..next)
    })
}

/// Goes up each band for a few slices before the next, so that the samples which neighbouring
/// slices share are still in the second-level cache.
fn by_columns(tiles: Range<usize>, bands: usize) -> impl Iterator<Item = usize> {
    let end = tiles.end;
    tiles.step_by(bands * COLUMN).flat_map(move |slab| {
        (slab..slab + bands).flat_map(move |first| (first..end).step_by(bands).take(COLUMN))
    })
}
