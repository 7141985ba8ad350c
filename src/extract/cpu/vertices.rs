//! Emitting vertices: a tile's edges along one axis, a block at a time.
//!
//! A block goes through three loops. The first works out where its samples are, the second fetches
//! them, and the third does the [arithmetic](crate::extract::vertex). Apart, the first and third
//! vectorise, and the second has many cache misses in flight at once.

use std::mem::MaybeUninit;

use super::{
    cell::{self, Track},
    lattice::Lattice,
};
use crate::{
    extract::{
        job::Job,
        threshold::Threshold,
        vertex::{Crossing, Neighbours, Placement},
    },
    simd::{Simd, WIDEST},
    volume::load::{Load, with_load},
};

/// The vertices in a block.
const BLOCK: usize = 128;

pub(super) type Out<'a> = &'a mut [MaybeUninit<[f32; 3]>];

/// The edges of one tile along one axis, and the room for their vertices.
pub(super) struct Run<'a> {
    pub band: usize,
    pub k: usize,
    pub axis: usize,
    pub cells: &'a [u32],
    pub positions: Out<'a>,
    /// Empty if none are wanted.
    pub normals: Out<'a>,
}

/// Fills the room of a run. The vector is the calling thread's scratch space.
pub(super) type Emitter<'a> = Box<dyn Fn(Run<'_>, &mut Vec<u32>) + Sync + 'a>;

pub(super) fn emitter<'a, S: Simd>(simd: S, job: &'a Job<'a>, lattice: &'a Lattice) -> Emitter<'a> {
    with_load!(job.volume.layout, L => {
        let level = Threshold::new(job.level, job.inside, job.volume.scale);
        Box::new(move |run, edges| {
            select(simd, run.cells, Track::OWN[run.axis], edges);
            assert_eq!(edges.len(), run.positions.len(), "the vertices were counted");
            edges.resize(edges.len().next_multiple_of(WIDEST), edges[0]);
            if job.gradient {
                emit::<S, L, true>(simd, job, lattice, &level, edges, run);
            } else {
                emit::<S, L, false>(simd, job, lattice, &level, edges, run);
            }
        })
    })
}

/// Lists the cells that have a vertex on a track.
fn select<S: Simd>(simd: S, cells: &[u32], track: Track, edges: &mut Vec<u32>) {
    edges.clear();
    edges.reserve(cells.len() + 2 * WIDEST);
    simd.run(
        #[inline(always)]
        || {
            let to_top = simd.splat(track.bit().leading_zeros());
            let (to, mut len) = (edges.as_mut_ptr(), 0);
            let mut last = [0; 2 * WIDEST];
            let whole = cells.len().saturating_sub(WIDEST - S::LANES) / S::LANES * S::LANES;
            last[..cells.len() - whole].copy_from_slice(&cells[whole..]);
            for part in [
                cells,
                &last[..(cells.len() - whole).next_multiple_of(S::LANES) + WIDEST - S::LANES],
            ] {
                for window in part.windows(WIDEST).step_by(S::LANES) {
                    let cells = simd.load(window.try_into().expect("a window is that long"));
                    let keep = simd.top_bits(simd.shift_left(cells, to_top));
                    // SAFETY: there is room for every cell, and a vector more.
                    unsafe { simd.store_kept(cells, keep, to.add(len)) };
                    len += keep.count_ones() as usize;
                }
            }
            // SAFETY: that many were stored.
            unsafe { edges.set_len(len) };
        },
    );
}

type Lanes<T> = [T; WIDEST];

/// Where the samples of sixteen edges are.
#[repr(align(64))]
#[derive(Clone, Copy)]
struct Sites {
    /// The sample at which each edge starts, along x and y; -1 in a cap.
    index: [Lanes<i32>; 2],
    /// The offset in bytes of the first end from the tile's first row, moved into the volume.
    first: Lanes<i32>,
    /// The offsets of its neighbours before and after it along x, and along y. Along the edge,
    /// "after" is the second end's neighbour, less one stride.
    around: [[Lanes<i32>; 2]; 2],
}

/// The samples of sixteen edges, as stored.
#[repr(align(64))]
#[derive(Clone, Copy)]
struct Samples<B> {
    ends: [Lanes<B>; 2],
    /// Before the first end, and after the second.
    beyond: [Lanes<B>; 2],
    /// By the axis after the edge's and the one after that, before and after, and by end.
    beside: [[[Lanes<B>; 2]; 2]; 2],
}

/// What is the same for all edges of a run.
#[derive(Clone, Copy)]
struct Frame {
    rows: super::lattice::Rows,
    /// The sample index of the tile's first point.
    corner: [i32; 3],
    /// The greatest index at which an edge of the volume can start, along each axis.
    last: [i32; 3],
    /// The row from which offsets are measured.
    base_row: i32,
    strides: [i32; 2],
    /// Row `base_row` of the slice, and of the slices before and after it, moved into the volume.
    base: [*const u8; 3],
    /// From the first end to the second.
    step: isize,
}

impl Frame {
    fn new(job: &Job<'_>, lattice: &Lattice, run: &Run<'_>) -> Self {
        let first = [0, lattice.band(run.band).start, run.k];
        let corner = [0, 1, 2].map(|n| first[n] as i32 - lattice.pad[n] as i32);
        let last = [0, 1, 2].map(|n| lattice.dims[n] as i32 - 1 - i32::from(n == run.axis));
        let within = |axis: usize, index: i32| index.min(last[axis]).max(0);
        let base_row = within(1, corner[1]);
        let base = [-1, 0, 1].map(|dk| {
            let mut index = [0; 3];
            index[job.walk[1]] = base_row as usize;
            index[job.walk[2]] = within(2, corner[2] + dk) as usize;
            job.volume.bytes().as_ptr().wrapping_add(job.volume.layout.locate(index))
        });
        let strides = [0, 1].map(|n| lattice.strides[n] as i32);
        Self {
            rows: lattice.rows,
            corner,
            last,
            base_row,
            strides,
            base,
            step: lattice.strides[run.axis],
        }
    }

    #[inline(always)]
    fn locate<const NORMALS: bool>(&self, edges: &Lanes<u32>) -> Sites {
        let mut sites: Sites =
            Sites { index: [[0; WIDEST]; 2], first: [0; WIDEST], around: [[[0; WIDEST]; 2]; 2] };
        for n in 0..WIDEST {
            let [i, j] = self.rows.split(cell::place(edges[n]));
            let index =
                [(i as i32).wrapping_add(self.corner[0]), (j as i32).wrapping_add(self.corner[1])];
            let (i, j) = (index[0].min(self.last[0]).max(0), index[1].min(self.last[1]).max(0));
            let first = i
                .wrapping_mul(self.strides[0])
                .wrapping_add(j.wrapping_sub(self.base_row).wrapping_mul(self.strides[1]));
            sites.first[n] = first;
            for axis in 0..2 {
                sites.index[axis][n] = index[axis];
                if NORMALS {
                    let stride = self.strides[axis];
                    let back = if index[axis] > 0 { stride } else { 0 };
                    let on = if index[axis].max(0) < self.last[axis] { stride } else { 0 };
                    sites.around[axis][0][n] = first.wrapping_sub(back);
                    sites.around[axis][1][n] = first.wrapping_add(on);
                }
            }
        }
        sites
    }

    /// # Safety
    /// `sites` comes from `locate`, and `B` has the size of a sample.
    #[inline(never)]
    unsafe fn fetch<B: Copy, const AXIS: usize, const NORMALS: bool>(
        &self,
        sites: &Sites,
        samples: &mut MaybeUninit<Samples<B>>,
    ) {
        let to = samples.as_mut_ptr();
        let Self { base, step, .. } = *self;
        for n in 0..WIDEST {
            // SAFETY: `new` and `locate` keep every index within the volume, even when moved on
            // by one along the edge. `to` is only written.
            unsafe {
                let first = sites.first[n] as isize;
                let neighbour = |axis: usize, side: usize| match axis {
                    2 => base[2 * side].offset(first),
                    _ => base[1].offset(sites.around[axis][side][n] as isize),
                };
                let read = |at: *const u8, end: usize| {
                    at.offset(end as isize * step).cast::<B>().read_unaligned()
                };
                for end in 0..2 {
                    (*to).ends[end][n] = read(base[1].offset(first), end);
                    if NORMALS {
                        (*to).beyond[end][n] = read(neighbour(AXIS, end), end);
                        for across in 0..2 {
                            for side in 0..2 {
                                (*to).beside[across][side][end][n] =
                                    read(neighbour((AXIS + 1 + across) % 3, side), end);
                            }
                        }
                    }
                }
            }
        }
    }
}

fn emit<S: Simd, L: Load, const NORMALS: bool>(
    simd: S,
    job: &Job<'_>,
    lattice: &Lattice,
    level: &Threshold<L::Value>,
    edges: &[u32],
    run: Run<'_>,
) {
    let frame = Frame::new(job, lattice, &run);
    let fetch = [
        Frame::fetch::<L::Bits, 0, NORMALS>,
        Frame::fetch::<L::Bits, 1, NORMALS>,
        Frame::fetch::<L::Bits, 2, NORMALS>,
    ][run.axis];
    let start = job.walk.map(|axis| job.volume.start[axis] as i32);
    let axes = [0, 1, 2].map(|n| (run.axis + n) % 3);
    let world = axes.map(|axis| job.walk[axis]);
    let (level, placement) = (*level, job.placement);
    simd.run(
        #[inline(always)]
        || {
            const GROUPS: usize = BLOCK / WIDEST;
            let mut sites = [MaybeUninit::<Sites>::uninit(); GROUPS];
            let mut samples = [MaybeUninit::<Samples<L::Bits>>::uninit(); GROUPS];
            let mut done = 0;
            for block in edges.as_chunks::<WIDEST>().0.chunks(GROUPS) {
                for (edges, sites) in block.iter().zip(&mut sites) {
                    sites.write(frame.locate::<NORMALS>(edges));
                }
                for g in 0..block.len() {
                    unsafe { fetch(&frame, sites[g].assume_init_ref(), &mut samples[g]) };
                }
                for (g, edges) in block.iter().enumerate() {
                    let sites = unsafe { sites[g].assume_init_ref() };
                    let samples = samples[g].as_ptr();
                    let k = [frame.corner[2]; WIDEST];
                    let index = [&sites.index[0], &sites.index[1], &k];
                    let index = [index[axes[0]], index[axes[1]], index[axes[2]]];
                    let last = [frame.last[axes[0]], frame.last[axes[1]], frame.last[axes[2]]];
                    let start = [start[axes[0]], start[axes[1]], start[axes[2]]];
                    let mut at = [[0f32; WIDEST]; 3];
                    let mut outward = [[0f32; WIDEST]; 3];
                    for n in 0..WIDEST {
                        let value =
                            |bits: *const Lanes<L::Bits>| L::from_bits(unsafe { (*bits)[n] });
                        let (i, u, v) = (index[0][n], index[1][n], index[2][n]);
                        let ends = unsafe {
                            [
                                value(&raw const (*samples).ends[0]),
                                value(&raw const (*samples).ends[1]),
                            ]
                        };
                        let crossing = Crossing::new(ends, (i >= 0) & (i <= last[0]), &level);
                        at[0][n] = i.wrapping_add(start[0]) as f32 + crossing.t;
                        at[1][n] = u.wrapping_add(start[1]) as f32;
                        at[2][n] = v.wrapping_add(start[2]) as f32;
                        if NORMALS {
                            let s = unsafe { &*samples };
                            let along = crossing.derivative(Neighbours {
                                before: [value(&s.beyond[0]), ends[0]],
                                after: [ends[1], value(&s.beyond[1])],
                                one_sided: [i == 0, i == last[0]],
                            });
                            let du = crossing.derivative(Neighbours {
                                before: [value(&s.beside[0][0][0]), value(&s.beside[0][0][1])],
                                after: [value(&s.beside[0][1][0]), value(&s.beside[0][1][1])],
                                one_sided: [(u == 0) | (u == last[1]); 2],
                            });
                            let dv = crossing.derivative(Neighbours {
                                before: [value(&s.beside[1][0][0]), value(&s.beside[1][0][1])],
                                after: [value(&s.beside[1][1][0]), value(&s.beside[1][1][1])],
                                one_sided: [(v == 0) | (v == last[2]); 2],
                            });
                            [outward[0][n], outward[1][n], outward[2][n]] =
                                crossing.outward([along, du, dv], edges[n] & cell::INSIDE != 0);
                        }
                    }
                    let mut from = [0; 3];
                    for n in 0..3 {
                        from[world[n]] = n;
                    }
                    store::<false>(
                        &placement,
                        [&at[from[0]], &at[from[1]], &at[from[2]]],
                        &mut run.positions[done..],
                    );
                    if NORMALS {
                        store::<true>(
                            &placement,
                            [&outward[from[0]], &outward[from[1]], &outward[from[2]]],
                            &mut run.normals[done..],
                        );
                    }
                    done += WIDEST;
                }
            }
        },
    );
}

#[inline(always)]
fn store<const NORMAL: bool>(placement: &Placement, [x, y, z]: [&Lanes<f32>; 3], out: Out<'_>) {
    let mut all = [MaybeUninit::uninit(); WIDEST];
    for n in 0..WIDEST {
        let v = [x[n], y[n], z[n]];
        all[n].write(if NORMAL { placement.normal(v) } else { placement.position(v) });
    }
    match out.first_chunk_mut() {
        Some(out) => *out = all,
        None => out.copy_from_slice(&all[..out.len()]),
    }
}
