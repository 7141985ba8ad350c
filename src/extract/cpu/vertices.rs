//! Emitting vertices: a tile's edges along one axis, a block at a time.
//!
//! A block goes through short loops, one after another: locate, fetch, interpolate, place. All but
//! the second vectorise. Apart, each keeps its constants in registers, and the processor overlaps
//! many of its rounds, so neither a cache miss nor a division is waited for.

use std::mem::MaybeUninit;

use super::{
    cell::{self, Track},
    lattice::Lattice,
    sites::{Edges, Lanes, Samples, Sites},
};
use crate::{
    extract::{
        job::Job,
        threshold::Threshold,
        vertex::{Crossing, Placement},
    },
    simd::{Simd, WIDEST, prefetch_output},
    volume::load::{Load, Number, with_load},
};

/// A block has this many groups of sixteen vertices.
const GROUPS: usize = 6;

type Room<'a> = &'a mut [MaybeUninit<[f32; 3]>];

/// The edges of one tile along one axis, and the room for their vertices.
pub(super) struct Run<'a> {
    pub band: usize,
    pub k: usize,
    pub axis: usize,
    pub cells: &'a [u32],
    pub positions: Room<'a>,
    /// Empty if none are wanted.
    pub normals: Room<'a>,
}

/// One thread's function that fills the room of a run.
pub(super) type Emitter<'a> = Box<dyn FnMut(Run<'_>) + 'a>;

pub(super) fn emitter<'a, S: Simd>(simd: S, job: &'a Job<'a>, lattice: &'a Lattice) -> Emitter<'a> {
    with_load!(job.volume.layout, L => {
        let level = Threshold::new(job.level, job.inside, job.volume.scale);
        let (mut owners, mut block) = (Vec::new(), Block::<L>::new());
        Box::new(move |run| {
            select(simd, run.cells, Track::OWN[run.axis], &mut owners);
            assert_eq!(owners.len(), run.positions.len(), "the vertices were counted");
            owners.resize(owners.len().next_multiple_of(WIDEST), owners[0]);
            let edges = Edges::new(job, lattice, run.band, run.k, run.axis);
            if job.gradient {
                block.emit::<S, true>(simd, job, &level, &edges, &owners, run);
            } else {
                block.emit::<S, false>(simd, job, &level, &edges, &owners, run);
            }
        })
    })
}

/// Lists the cells that have a vertex on a track.
fn select<S: Simd>(simd: S, cells: &[u32], track: Track, owners: &mut Vec<u32>) {
    owners.clear();
    owners.reserve(cells.len() + 2 * WIDEST);
    simd.run(
        #[inline(always)]
        || {
            let to_top = simd.splat(track.bit().leading_zeros());
            let (to, mut len) = (owners.as_mut_ptr(), 0);
            let (whole, rest) = cells.as_chunks::<WIDEST>();
            let mut last = [[0; WIDEST]];
            last[0][..rest.len()].copy_from_slice(rest);
            for groups in [whole, &last] {
                for cells in groups.as_flattened().chunks_exact(S::LANES) {
                    let cells = simd.load(cells);
                    let keep = simd.top_bits(simd.shift_left(cells, to_top));
                    // SAFETY: there is room for every cell, and a vector more.
                    unsafe { simd.store_kept(cells, keep, to.add(len)) };
                    len += keep.count_ones() as usize;
                }
            }
            // SAFETY: that many were stored.
            unsafe { owners.set_len(len) };
        },
    );
}

/// Sixteen vectors, by the edge's axis and the two that follow it.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Vectors([Lanes<f32>; 3]);

/// What passes from each loop to the next.
struct Block<L: Load> {
    sites: [Sites; GROUPS],
    samples: [Samples<L::Bits>; GROUPS],
    indices: [Vectors; GROUPS],
    outwards: [Vectors; GROUPS],
}

impl<L: Load> Block<L> {
    fn new() -> Self {
        let vectors = Default::default();
        Self {
            sites: Default::default(),
            samples: Default::default(),
            indices: vectors,
            outwards: vectors,
        }
    }

    fn emit<S: Simd, const NORMALS: bool>(
        &mut self,
        simd: S,
        job: &Job<'_>,
        level: &Threshold<L::Value>,
        edges: &Edges<'_, L>,
        owners: &[u32],
        run: Run<'_>,
    ) {
        let axes = [0, 1, 2].map(|n| (edges.axis + n) % 3);
        let frame = Frame {
            level: *level,
            axes,
            last: axes.map(|n| edges.last[n]),
            start: axes.map(|n| job.volume.start[job.walk[n]] as i32),
        };
        let mut own_axes = [0; 3];
        (0..3).for_each(|n| own_axes[job.walk[axes[n]]] = n);
        let placement = job.placement;
        simd.run(
            #[inline(always)]
            move || {
                // A copy of its own lets the compiler keep these in registers.
                let (frame, edges, placement) = (frame, *edges, placement);
                for (number, owners) in owners.as_chunks::<WIDEST>().0.chunks(GROUPS).enumerate() {
                    let (groups, done) = (owners.len(), number * GROUPS * WIDEST);
                    for (owners, sites) in owners.iter().zip(&mut self.sites) {
                        edges.locate::<NORMALS>(owners, sites);
                    }
                    // SAFETY: these sites were just located.
                    unsafe { edges.fetch::<NORMALS>(&self.sites[..groups], &mut self.samples) };
                    for (n, owners) in owners.iter().enumerate() {
                        let [indices, outwards] = frame.interpolate::<L, NORMALS>(
                            owners,
                            &self.sites[n],
                            &self.samples[n],
                        );
                        self.indices[n] = indices;
                        if NORMALS {
                            self.outwards[n] = outwards;
                        }
                    }
                    place::<false>(
                        placement,
                        own_axes,
                        &self.indices[..groups],
                        &mut run.positions[done..],
                    );
                    if NORMALS {
                        place::<true>(
                            placement,
                            own_axes,
                            &self.outwards[..groups],
                            &mut run.normals[done..],
                        );
                    }
                }
            },
        );
    }
}

/// What is the same for all edges of a run, by the edge's axis and the two that follow it.
#[derive(Clone, Copy)]
struct Frame<T: Number> {
    level: Threshold<T>,
    axes: [usize; 3],
    last: [i32; 3],
    start: [i32; 3],
}

impl<T: Number> Frame<T> {
    /// Finds the fractional indices of sixteen vertices, and their outward directions.
    #[inline(always)]
    fn interpolate<L: Load<Value = T>, const NORMALS: bool>(
        self,
        owners: &Lanes<u32>,
        sites: &Sites,
        samples: &Samples<L::Bits>,
    ) -> [Vectors; 2] {
        let [mut indices, mut outwards] = [[[0.0; WIDEST]; 3]; 2];
        let Self { level, axes, last, start } = self;
        let [along, u, v] = [&sites.index[axes[0]], &sites.index[axes[1]], &sites.index[axes[2]]];
        let Samples { ends, beyond, beside: [beside_u, beside_v] } = samples;
        for n in 0..WIDEST {
            let (along, u, v, ends) = (along[n], u[n], v[n], pair::<L>(ends, n));
            let crossing = Crossing::new(ends, (along >= 0) & (along <= last[0]), &level);
            indices[0][n] = along.wrapping_add(start[0]) as f32 + crossing.t;
            indices[1][n] = u.wrapping_add(start[1]) as f32;
            indices[2][n] = v.wrapping_add(start[2]) as f32;
            if NORMALS {
                let derivatives = [
                    crossing.along(ends, pair::<L>(beyond, n), [along == 0, along == last[0]]),
                    crossing.across(
                        pair::<L>(&beside_u[0], n),
                        pair::<L>(&beside_u[1], n),
                        (u == 0) | (u == last[1]),
                    ),
                    crossing.across(
                        pair::<L>(&beside_v[0], n),
                        pair::<L>(&beside_v[1], n),
                        (v == 0) | (v == last[2]),
                    ),
                ];
                [outwards[0][n], outwards[1][n], outwards[2][n]] =
                    crossing.outward(derivatives, owners[n] & cell::INSIDE != 0);
            }
        }
        [Vectors(indices), Vectors(outwards)]
    }
}

#[inline(always)]
fn pair<L: Load>(ends: &[Lanes<L::Bits>; 2], n: usize) -> [L::Value; 2] {
    [L::from_bits(ends[0][n]), L::from_bits(ends[1][n])]
}

/// Takes vectors into the world, and writes as many as there is room for.
#[inline(always)]
fn place<const NORMALS: bool>(
    placement: Placement,
    axes: [usize; 3],
    groups: &[Vectors],
    room: Room<'_>,
) {
    let (whole, rest) = room.as_chunks_mut();
    for (group, room) in groups.iter().zip(&mut *whole) {
        prefetch_output(room.as_ptr(), 3);
        *room = place_group::<NORMALS>(&placement, axes, group);
    }
    if let Some(group) = groups.get(whole.len()) {
        rest.copy_from_slice(&place_group::<NORMALS>(&placement, axes, group)[..rest.len()]);
    }
}

#[inline(always)]
fn place_group<const NORMALS: bool>(
    placement: &Placement,
    axes: [usize; 3],
    Vectors(group): &Vectors,
) -> Lanes<MaybeUninit<[f32; 3]>> {
    let [x, y, z] = [&group[axes[0]], &group[axes[1]], &group[axes[2]]];
    let mut placed = [MaybeUninit::uninit(); WIDEST];
    for (n, placed) in placed.iter_mut().enumerate() {
        let vector = [x[n], y[n], z[n]];
        placed.write(if NORMALS { placement.normal(vector) } else { placement.position(vector) });
    }
    placed
}
