//! Emitting vertices: a tile's edges along one axis, a block at a time.
//!
//! A block goes through short loops, one after another: locate, fetch, interpolate, place. All but
//! the second vectorise. Apart, each keeps its constants in registers, and the processor overlaps
//! many of its rounds, so neither a cache miss nor a division is waited for.
//!
//! Each loop is compiled only for what it depends on: locating and placing for each instruction set,
//! fetching for each size of sample, and interpolating for each set and type in native byte order.

use std::mem::MaybeUninit;

use super::{
    owners::Lanes,
    reader::{EdgeRun, VectorSlots},
    sites::{Edges, Sites, Stencils},
};
use crate::{
    Result,
    base::{
        arena::Arena,
        simd::{Simd, WIDEST, prefetch_output},
        threshold::Threshold,
        volume::load::{Load, with_load},
    },
    engine::{
        run::VolumeInput,
        vertex::{Crossing, Placement},
    },
};

/// A block has this many groups of sixteen vertices.
const GROUPS: usize = 6;

/// Sixteen vectors, by the edge's axis and the two that follow it.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Vectors([Lanes<f32>; 3]);

/// What passes from loop to loop, whatever the sample type.
#[derive(Default)]
struct Block {
    sites: [Sites; GROUPS],
    indices: [Vectors; GROUPS],
    outwards: [Vectors; GROUPS],
}

/// Makes the vertices of a volume on one thread.
pub(super) struct VertexEmitter<'a, S> {
    simd: S,
    input: &'a VolumeInput<'a>,
    block: &'a mut Block,
    interpolator: &'a mut dyn Interpolate,
}

impl<'a, S: Simd> VertexEmitter<'a, S> {
    pub fn new(simd: S, input: &'a VolumeInput<'a>, scratch: &'a Arena) -> Result<Self> {
        let interpolator = with_load!(input.volume.layout, L => {
            let to_native = if L::IS_NATIVE { None } else { Some(to_native::<S, L> as ToNative<_, _>) };
            Interpolator::<S, <L as Load>::Native>::in_arena(simd, input, to_native, scratch)?
        });
        Ok(Self { simd, input, block: scratch.put(Block::default())?, interpolator })
    }

    /// Writes every item of `positions` and `normals`. There is a position for each edge of the
    /// run, and a normal for each or for none.
    pub fn emit(&mut self, run: EdgeRun<'_>, positions: VectorSlots<'_>, normals: VectorSlots<'_>) {
        assert_eq!(positions.len(), run.owners.len());
        if normals.is_empty() {
            self.emit_blocks::<false>(run, positions, normals);
        } else {
            assert_eq!(normals.len(), positions.len());
            self.emit_blocks::<true>(run, positions, normals);
        }
    }

    fn emit_blocks<const NORMALS: bool>(
        &mut self,
        run: EdgeRun<'_>,
        positions: VectorSlots<'_>,
        normals: VectorSlots<'_>,
    ) {
        let Self { simd, input, block, interpolator } = self;
        let edges = Edges::new(input, run);
        let axes = [0, 1, 2].map(|n| (edges.axis + n) % 3);
        let bounds = Bounds {
            axes,
            last: axes.map(|n| edges.last[n]),
            start: axes.map(|n| run.at.lattice.start[n]),
            reach: edges.reach,
        };
        let mut own_axes = [0; 3];
        (0..3).for_each(|n| own_axes[input.traversal.walk[axes[n]]] = n);
        let placement = &input.traversal.placement;
        simd.run(
            #[inline(always)]
            || {
                for (number, owners) in run.owners.groups().chunks(GROUPS).enumerate() {
                    let groups = owners.len();
                    let done = number * GROUPS * WIDEST;
                    // A copy of its own lets the compiler keep this in registers.
                    let locator = edges;
                    for (owners, sites) in owners.iter().zip(&mut block.sites) {
                        locator.locate::<NORMALS>(owners, sites);
                    }
                    // SAFETY: these sites were just located, in the interpolator's own volume.
                    unsafe { interpolator.interpolate(&edges, &bounds, block, groups, NORMALS) };
                    let indices = &block.indices[..groups];
                    place::<false>(*placement, own_axes, indices, &mut positions[done..]);
                    if NORMALS {
                        let outwards = &block.outwards[..groups];
                        place::<true>(*placement, own_axes, outwards, &mut normals[done..]);
                    }
                }
            },
        );
    }
}

/// Where the edges of a run can lie, by their axis and the two that follow it.
#[derive(Clone, Copy)]
struct Bounds {
    axes: [usize; 3],
    last: [i32; 3],
    start: [i32; 3],
    reach: i32,
}

/// The loops that depend on the sample type.
trait Interpolate {
    /// Fills the indices of the block's first `groups` groups, and with `normals` their outward
    /// directions.
    ///
    /// # Safety
    /// The edges are in the volume that `self` was made for. They have located the sites of those
    /// groups, with their neighbours if `normals` is set.
    unsafe fn interpolate(
        &mut self,
        edges: &Edges<'_>,
        bounds: &Bounds,
        block: &mut Block,
        groups: usize,
        normals: bool,
    );
}

type ToNative<S, B> = fn(S, &mut [Stencils<B>], bool);

/// Brings the ends into the machine's byte order, and with `normals` their neighbours too.
fn to_native<S: Simd, L: Load>(simd: S, stencils: &mut [Stencils<L::Bits>], normals: bool) {
    simd.run(
        #[inline(always)]
        || {
            for Stencils { ends, beyond, beside } in stencils {
                all_to_native::<L>(ends);
                if normals {
                    all_to_native::<L>(beyond);
                    all_to_native::<L>(beside.as_flattened_mut().as_flattened_mut());
                }
            }
        },
    );
}

#[inline(always)]
fn all_to_native<L: Load>(samples: &mut [Lanes<L::Bits>]) {
    for bits in samples.as_flattened_mut() {
        *bits = L::to_native(*bits);
    }
}

struct Interpolator<S, L: Load> {
    simd: S,
    level: Threshold<L::Value>,
    /// For a volume that is not stored as `L` is.
    to_native: Option<ToNative<S, L::Bits>>,
    stencils: [Stencils<L::Bits>; GROUPS],
}

impl<S: Simd, L: Load> Interpolator<S, L> {
    fn in_arena<'a>(
        simd: S,
        input: &VolumeInput<'_>,
        to_native: Option<ToNative<S, L::Bits>>,
        arena: &'a Arena,
    ) -> Result<&'a mut dyn Interpolate> {
        assert_eq!(L::SIZE, input.volume.sample_type().size());
        let level = Threshold::new(input.rules.level, input.rules.inside, input.volume.scale);
        Ok(arena.put(Self { simd, level, to_native, stencils: Default::default() })?)
    }

    /// # Safety
    /// As for [`Interpolate::interpolate`].
    unsafe fn fetch_and_interpolate<const NORMALS: bool>(
        &mut self,
        edges: &Edges<'_>,
        bounds: &Bounds,
        block: &mut Block,
        groups: usize,
    ) {
        let stencils = &mut self.stencils[..groups];
        // SAFETY: the caller's promise, and `in_arena` has checked the size of a sample.
        unsafe { edges.fetch::<_, NORMALS>(&block.sites[..groups], stencils) };
        if let Some(to_native) = self.to_native {
            to_native(self.simd, stencils, NORMALS);
        }
        let level = &self.level;
        self.simd.run(
            #[inline(always)]
            move || {
                // Copies of their own let the compiler keep these in registers.
                let bounds = *bounds;
                let level = *level;
                for (n, (sites, stencils)) in block.sites.iter().zip(&*stencils).enumerate() {
                    let [indices, outwards] =
                        interpolate::<L, NORMALS>(bounds, level, sites, stencils);
                    block.indices[n] = indices;
                    if NORMALS {
                        block.outwards[n] = outwards;
                    }
                }
            },
        );
    }
}

impl<S: Simd, L: Load> Interpolate for Interpolator<S, L> {
    unsafe fn interpolate(
        &mut self,
        edges: &Edges<'_>,
        bounds: &Bounds,
        block: &mut Block,
        groups: usize,
        normals: bool,
    ) {
        // SAFETY: the caller's promise.
        unsafe {
            match normals {
                true => self.fetch_and_interpolate::<true>(edges, bounds, block, groups),
                false => self.fetch_and_interpolate::<false>(edges, bounds, block, groups),
            }
        }
    }
}

/// Finds the fractional indices of sixteen vertices, and their outward directions.
#[inline(always)]
fn interpolate<L: Load, const NORMALS: bool>(
    bounds: Bounds,
    level: Threshold<L::Value>,
    sites: &Sites,
    stencils: &Stencils<L::Bits>,
) -> [Vectors; 2] {
    let [mut indices, mut outwards] = [[[0.0; WIDEST]; 3]; 2];
    let Bounds { axes, last, start, reach } = bounds;
    let low = -reach;
    let high = [last[0] + reach, last[1] + reach, last[2] + reach];
    let [along, u, v] = [&sites.index[axes[0]], &sites.index[axes[1]], &sites.index[axes[2]]];
    let Stencils { ends, beyond, beside: [beside_u, beside_v] } = stencils;
    for n in 0..WIDEST {
        let [along, u, v] = [along[n], u[n], v[n]];
        let ends = pair::<L>(ends, n);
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
    room: VectorSlots<'_>,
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
