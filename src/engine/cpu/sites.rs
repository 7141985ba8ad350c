//! Finding and fetching the samples around a tile's edges, sixteen edges at a time.
//!
//! Plain loads do the fetching. Gather instructions are slower on AMD's processors, and on Intel's
//! with current microcode, and cannot read a lone byte.

use std::marker::PhantomData;

use super::{
    cell,
    lattice::{Lattice, Rows},
    owners::Lanes,
    reader::{EdgeRun, TileId},
};
use crate::{
    base::simd::{WIDEST, prefetch},
    engine::run::VolumeInput,
};

/// Where sixteen edges are. Offsets are in bytes from [`Edges::base`].
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Sites {
    /// The sample at which each edge starts; -1 in a cap.
    pub index: [Lanes<i32>; 3],
    /// The offset of the first end, moved into the volume.
    first: Lanes<i32>,
    /// The offsets of its neighbours before and after it, along x and along y. At the border it is
    /// its own neighbour.
    around: [[Lanes<i32>; 2]; 2],
}

/// The stored samples around sixteen edges. The last index of each field is the end of the edge.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Stencils<B> {
    pub ends: [Lanes<B>; 2],
    /// Before the first end, and after the second.
    pub beyond: [Lanes<B>; 2],
    /// Along the two axes that follow the edge's: before it, and after it.
    pub beside: [[[Lanes<B>; 2]; 2]; 2],
}

/// The edges of one tile along one axis.
#[derive(Clone, Copy)]
pub(super) struct Edges<'a> {
    pub axis: usize,
    /// The greatest index at which such an edge of the volume starts.
    pub last: [i32; 3],
    /// How far beyond the volume there are samples: 1 with a halo, else 0.
    pub reach: i32,
    rows: Rows,
    /// The index of the tile's first point.
    corner: [i32; 3],
    strides: [i32; 2],
    /// The tile's first row, moved into the volume.
    base_row: i32,
    /// That row in the slice before, in the tile's own, and in the one after.
    base: [*const u8; 3],
    /// From the first end of an edge to the second.
    step: isize,
    volume: PhantomData<&'a [u8]>,
}

impl<'a> Edges<'a> {
    pub fn new(input: &VolumeInput<'a>, run: EdgeRun<'_>) -> Self {
        let lattice = run.at.lattice;
        let axis = run.track.axis();
        let corner = run.corner();
        let last = run.last();
        let reach = i32::from(input.volume.halo);
        let walk = input.traversal.walk;
        let [base_row, slice] = [1, 2].map(|n| corner[n].min(last[n]).max(0));
        let base = [-1, 0, 1].map(|dk| {
            let mut index = [0; 3];
            index[walk[1]] = base_row as usize;
            index[walk[2]] = (slice + dk).min(last[2] + reach).max(-reach) as usize;
            input.volume.bytes().as_ptr().wrapping_add(input.volume.layout.locate(index))
        });
        Self {
            axis,
            last,
            reach,
            rows: lattice.rows,
            corner,
            strides: [0, 1].map(|n| lattice.strides[n] as i32),
            base_row,
            base,
            step: lattice.strides[axis],
            volume: PhantomData,
        }
    }

    /// Works out where the edges of these cells of the tile are. [`Lattice::new`] has made sure
    /// that no offset overflows.
    #[inline(always)]
    pub fn locate<const NORMALS: bool>(&self, cells: &Lanes<u32>, sites: &mut Sites) {
        let Self { rows, corner, last, reach, strides, base_row, .. } = *self;
        let cells = *cells;
        for (n, cell) in cells.into_iter().enumerate() {
            let [i, j] = rows.split(cell::place(cell));
            let index = [corner[0].wrapping_add_unsigned(i), corner[1].wrapping_add_unsigned(j)];
            let i = index[0].min(last[0]).max(0);
            let j = index[1].min(last[1]).max(0);
            let row = j.wrapping_sub(base_row).wrapping_mul(strides[1]);
            let first = i.wrapping_mul(strides[0]).wrapping_add(row);
            sites.index[0][n] = index[0];
            sites.index[1][n] = index[1];
            sites.index[2][n] = corner[2];
            sites.first[n] = first;
            if NORMALS {
                let step = |room: bool, axis: usize| if room { strides[axis] } else { 0 };
                sites.around[0][0][n] = first.wrapping_sub(step(i > -reach, 0));
                sites.around[0][1][n] = first.wrapping_add(step(i < last[0] + reach, 0));
                sites.around[1][0][n] = first.wrapping_sub(step(j > -reach, 1));
                sites.around[1][1][n] = first.wrapping_add(step(j < last[1] + reach, 1));
            }
        }
    }

    /// Fetches the ends, and with `NORMALS` their neighbours too.
    ///
    /// # Safety
    /// Each of `sites` comes from `self.locate::<NORMALS>`, and a `B` has the size of a sample.
    #[inline(always)]
    pub unsafe fn fetch<B: Copy, const NORMALS: bool>(
        &self,
        sites: &[Sites],
        samples: &mut [Stencils<B>],
    ) {
        let fetch = match self.axis {
            0 => fetch::<B, 0, NORMALS>,
            1 => fetch::<B, 1, NORMALS>,
            _ => fetch::<B, 2, NORMALS>,
        };
        // SAFETY: `new` and `locate` keep each index within the volume and its halo, even after a
        // step along the edge. Along a side of 1 without a halo, that step is 0.
        unsafe { fetch(self.base, self.step, sites, samples) }
    }
}

/// Prefetches the sample above a cell of a tile, in the one slice that its vertices need and the
/// tile below has not touched.
#[derive(Clone, Copy)]
pub(super) struct Prefetcher {
    first: *const u8,
    rows: Rows,
    strides: [isize; 3],
}

impl Prefetcher {
    pub fn new(input: &VolumeInput<'_>, at: TileId<'_>) -> Self {
        let Lattice { rows, strides, pad, .. } = *at.lattice;
        let corner =
            [0, at.lattice.band(at.band).start, at.k + 1 + usize::from(input.rules.gradient)];
        let offsets =
            (0..3).map(|n| (corner[n] as isize - pad[n] as isize).wrapping_mul(strides[n]));
        let first = input.volume.bytes().as_ptr().wrapping_add(input.volume.layout.offset);
        Self { first: offsets.fold(first, <*const u8>::wrapping_offset), rows, strides }
    }

    #[inline(always)]
    pub fn prefetch(self, cell: u32) {
        let [i, j] = self.rows.split(cell::place(cell));
        prefetch(
            self.first.wrapping_offset(i as isize * self.strides[0] + j as isize * self.strides[1]),
            1,
        );
    }
}

/// # Safety
/// A `B` can be read at each offset from each base, and `step` further on.
#[inline(never)]
unsafe fn fetch<B: Copy, const AXIS: usize, const NORMALS: bool>(
    base: [*const u8; 3],
    step: isize,
    sites: &[Sites],
    samples: &mut [Stencils<B>],
) {
    // Stores to one cache line retire together, so each array gets a run of them.
    const RUN: usize = 4;
    for (sites, samples) in sites.iter().zip(samples) {
        for from in (0..WIDEST).step_by(RUN) {
            let read = |to: &mut Lanes<B>, base: *const u8, offsets: &Lanes<i32>, end: isize| {
                for n in from..from + RUN {
                    // SAFETY: the caller's promise.
                    to[n] = unsafe {
                        base.wrapping_offset(end * step)
                            .wrapping_offset(offsets[n] as isize)
                            .cast::<B>()
                            .read_unaligned()
                    };
                }
            };
            let neighbour = |axis: usize, side: usize| match axis % 3 {
                2 => (base[2 * side], &sites.first),
                axis => (base[1], &sites.around[axis][side]),
            };
            read(&mut samples.ends[0], base[1], &sites.first, 0);
            read(&mut samples.ends[1], base[1], &sites.first, 1);
            if NORMALS {
                for side in 0..2 {
                    let (base, offsets) = neighbour(AXIS, side);
                    read(&mut samples.beyond[side], base, offsets, side as isize);
                    for across in 0..2 {
                        let (base, offsets) = neighbour(AXIS + 1 + across, side);
                        read(&mut samples.beside[across][side][0], base, offsets, 0);
                        read(&mut samples.beside[across][side][1], base, offsets, 1);
                    }
                }
            }
        }
    }
}
