//! Emitting vertices: a tile's edges along one axis, a block at a time.
//!
//! A block goes through short loops, one after another: locate, fetch, interpolate, place. All but
//! the second vectorise. Apart, each keeps its constants in registers, and the processor overlaps
//! many of its rounds, so neither a cache miss nor a division is waited for.

use std::mem::MaybeUninit;

use super::{
    owners::Lanes,
    reader::{Room, Run},
    sites::{Edges, Samples, Sites},
};
use crate::{
    Result,
    base::{
        arena::Arena,
        simd::{Simd, WIDEST, prefetch_output},
        threshold::Threshold,
        volume::load::{Load, Number, with_load},
    },
    engine::{
        run::VolumeInput,
        vertex::{Crossing, Placement},
    },
};

/// A block has this many groups of sixteen vertices.
const GROUPS: usize = 6;

/// One thread's function that writes the positions and the normals of a run.
pub(super) type Emitter<'a> = &'a mut dyn FnMut(Run<'_>, Room<'_>, Room<'_>);

pub(super) fn emitter<'a, S: Simd>(
    simd: S,
    input: &'a VolumeInput<'a>,
    scratch: &'a Arena,
) -> Result<Emitter<'a>> {
    with_load!(input.volume.layout, L => {
        let level = Threshold::new(input.rules.level, input.rules.inside, input.volume.scale);
        let block = scratch.put(Block::<L>::new())?;
        Ok(scratch.put(move |run: Run<'_>, positions: Room<'_>, normals: Room<'_>| {
            if normals.is_empty() {
                block.emit::<S, false>(simd, input, &level, run, positions, normals);
            } else {
                block.emit::<S, true>(simd, input, &level, run, positions, normals);
            }
        })?)
    })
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
        input: &VolumeInput<'_>,
        level: &Threshold<L::Value>,
        run: Run<'_>,
        positions: Room<'_>,
        normals: Room<'_>,
    ) {
        let edges = Edges::<L>::new(input, run);
        let axes = [0, 1, 2].map(|n| (edges.axis + n) % 3);
        let traversal = Traversal {
            level: *level,
            axes,
            last: axes.map(|n| edges.last[n]),
            start: axes.map(|n| run.at.lattice.start[n]),
            reach: edges.reach,
        };
        let mut own_axes = [0; 3];
        (0..3).for_each(|n| own_axes[input.traversal.walk[axes[n]]] = n);
        let placement = input.traversal.placement;
        simd.run(
            #[inline(always)]
            move || {
                // A copy of its own lets the compiler keep these in registers.
                let (traversal, edges, placement) = (traversal, edges, placement);
                for (number, owners) in run.owners.groups().chunks(GROUPS).enumerate() {
                    let (groups, done) = (owners.len(), number * GROUPS * WIDEST);
                    for (owners, sites) in owners.iter().zip(&mut self.sites) {
                        edges.locate::<NORMALS>(owners, sites);
                    }
                    // SAFETY: these sites were just located.
                    unsafe { edges.fetch::<NORMALS>(&self.sites[..groups], &mut self.samples) };
                    for n in 0..groups {
                        let [indices, outwards] =
                            traversal.interpolate::<L, NORMALS>(&self.sites[n], &self.samples[n]);
                        self.indices[n] = indices;
                        if NORMALS {
                            self.outwards[n] = outwards;
                        }
                    }
                    place::<false>(
                        placement,
                        own_axes,
                        &self.indices[..groups],
                        &mut positions[done..],
                    );
                    if NORMALS {
                        place::<true>(
                            placement,
                            own_axes,
                            &self.outwards[..groups],
                            &mut normals[done..],
                        );
                    }
                }
            },
        );
    }
}

/// What is the same for all edges of a run, by the edge's axis and the two that follow it.
#[derive(Clone, Copy)]
struct Traversal<T: Number> {
    level: Threshold<T>,
    axes: [usize; 3],
    last: [i32; 3],
    start: [i32; 3],
    reach: i32,
}

impl<T: Number> Traversal<T> {
    /// Finds the fractional indices of sixteen vertices, and their outward directions.
    #[inline(always)]
    fn interpolate<L: Load<Value = T>, const NORMALS: bool>(
        self,
        sites: &Sites,
        samples: &Samples<L::Bits>,
    ) -> [Vectors; 2] {
        let [mut indices, mut outwards] = [[[0.0; WIDEST]; 3]; 2];
        let Self { level, axes, last, start, reach } = self;
        let (low, high) = (-reach, [last[0] + reach, last[1] + reach, last[2] + reach]);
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
                    crossing.along(ends, pair::<L>(beyond, n), [along == low, along == high[0]]),
                    crossing.across(
                        pair::<L>(&beside_u[0], n),
                        pair::<L>(&beside_u[1], n),
                        (u == low) | (u == high[1]),
                    ),
                    crossing.across(
                        pair::<L>(&beside_v[0], n),
                        pair::<L>(&beside_v[1], n),
                        (v == low) | (v == high[2]),
                    ),
                ];
                [outwards[0][n], outwards[1][n], outwards[2][n]] =
                    crossing.outward(derivatives, level.starts_inside(ends[0], along, last[0]));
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
    write_groups(
        room,
        groups.len(),
        #[inline(always)]
        |group| {
            let Vectors(group) = &groups[group];
            let [x, y, z] = [&group[axes[0]], &group[axes[1]], &group[axes[2]]];
            let mut placed = [[0.0; 3]; WIDEST];
            for (n, placed) in placed.iter_mut().enumerate() {
                let vector = [x[n], y[n], z[n]];
                *placed =
                    if NORMALS { placement.normal(vector) } else { placement.position(vector) };
            }
            placed
        },
    );
}

/// Writes `groups` groups of sixteen. Of the last one, only what there is room for.
#[inline(always)]
pub(super) fn write_groups<T: Copy>(
    room: &mut [MaybeUninit<T>],
    groups: usize,
    mut group: impl FnMut(usize) -> Lanes<T>,
) {
    let (whole, rest) = room.as_chunks_mut::<WIDEST>();
    for (n, room) in whole.iter_mut().take(groups).enumerate() {
        prefetch_output(room.as_ptr(), size_of::<Lanes<T>>() / 64);
        // SAFETY: the room is that of sixteen items.
        unsafe { room.as_mut_ptr().cast::<Lanes<T>>().write(group(n)) };
    }
    if whole.len() < groups {
        for (slot, item) in rest.iter_mut().zip(&group(whole.len())) {
            slot.write(*item);
        }
    }
}
