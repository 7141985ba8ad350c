//! Turns each label's layers into its mesh, with the same bytes that its binary mask would give.

use std::ops::Range;

use super::{WHAT, keys::KeyVolume, layers::LabelLayer};
use crate::{
    Activity, Error, Inside, Result, Size,
    base::{
        interrupt, memory,
        progress::Meter,
        simd::{Simd, prefetch},
        threshold::Threshold,
        volume::Scale,
        workers::Workers,
    },
    engine::{
        Buffers,
        cpu::{Table, cell::Track},
        traversal::Traversal,
        vertex::Crossing,
    },
};

pub struct Emitter<'a> {
    pub samples: &'a KeyVolume<'a>,
    pub table: &'a Table,
    pub traversal: Traversal,
    /// The index of the first sample in the uncropped volume, in the order of the walk.
    pub start: [isize; 3],
    pub has_normals: bool,
}

/// Where a layer's output starts.
struct LayerOffsets {
    layer: usize,
    mesh: usize,
    /// The number of the next vertex on each [`Track`].
    vertices: [u32; 8],
    triangles: usize,
}

impl Emitter<'_> {
    /// `labels` has the numbers of each label's layers, in the order of their slices.
    pub fn write<S: Simd>(
        &self,
        simd: S,
        layers: &[LabelLayer<'_>],
        labels: &[Range<usize>],
        sizes: &[Size],
        buffers: &[Buffers<'_>],
        workers: Workers<'_>,
    ) -> Result<()> {
        let mut places = memory::reserve(layers.len(), WHAT)?;
        for (mesh, own) in labels.iter().enumerate() {
            let mut vertices = 0u64;
            let mut triangles = 0;
            for number in own.clone() {
                let counts = layers[number].counts;
                // All edges of the next row are some cell's own too, so both tracks start alike. So
                // do those of the next slice, and if it has any, it has the next layer.
                let next_x = layers[..own.end].get(number + 1).map_or(0, |next| next.counts.own[0]);
                let [x, y, z, after] = [0, 1, 2, 3]
                    .map(|axes| (vertices as u32).wrapping_add(counts.own[..axes].iter().sum()));
                let first = |track: Track| match (track.axis(), track.offset()[1]) {
                    (axis, 0) => [x, y, z][axis],
                    (0, _) => after,
                    _ => after.wrapping_add(next_x),
                };
                places.push(LayerOffsets {
                    layer: number,
                    mesh,
                    vertices: Track::ALL.map(first),
                    triangles: triangles as usize,
                });
                vertices += u64::from(counts.vertices());
                triangles += u64::from(counts.triangles);
            }
        }
        let all: usize = sizes.iter().map(|size| size.triangles).sum();
        let meter = Meter::start(Activity::Meshing, all);
        let level = Threshold::new(0.5.into(), Inside::Above, Scale::NONE);
        let share = layers.len().div_ceil(16 * workers.count(all >> 13)).max(1);
        // Label by label, the output is written in the order of memory, just after it is cleared.
        workers.try_share(all >> 13, places.chunks(share), |shares| {
            let mut owners = Vec::new();
            let mut positions = Vec::new();
            let mut normals = Vec::new();
            let mut places = shares.flatten().peekable();
            while let Some(place) = places.next() {
                // The cells of a label's layers lie far apart.
                if let Some(next) = places.peek().map(|next| &layers[next.layer]) {
                    let cells = next.cells.len().min(512);
                    prefetch(next.cells.as_ptr(), cells / 16 + 1);
                    prefetch(next.places.as_ptr(), cells / 16 + 1);
                }
                let layer = &layers[place.layer];
                let buffers = &buffers[place.mesh];
                interrupt::checkpoint();
                meter.advance(layer.counts.triangles as usize);
                let triangles = buffers.triangles.as_ref().expect("a mesh has triangles");
                // SAFETY: each layer has its own parts, and is taken once.
                let out =
                    unsafe { triangles.part(place.triangles, layer.counts.triangles as usize) };
                let end = self.table.emit(simd, layer.cells, place.vertices, out);
                // Each slice is read for two layers, and may have changed in between.
                if end as usize > sizes[place.mesh].vertices && layer.counts.triangles > 0 {
                    return Err(Error::SamplesChanged);
                }
                owners.resize(owners.len().max(layer.cells.len()), 0);
                for track in Track::OWN {
                    // Whether a cell has a vertex on the track is too hard to predict.
                    let mut count = 0;
                    for (cell, &place) in layer.cells.iter().zip(layer.places) {
                        owners[count] = place;
                        count += usize::from(cell & track.bit() != 0);
                    }
                    let axis = track.axis();
                    let k = layer.k as isize - 1;
                    let froms = owners[..count].iter().map(|&place| {
                        let [i, j] = self.samples.column_and_row(place);
                        [i as isize - 1, j as isize - 1, k]
                    });
                    positions.clear();
                    positions.extend(froms.clone().map(|from| self.position(from, axis)));
                    if self.has_normals {
                        normals.clear();
                        normals
                            .extend(froms.map(|from| self.normal(from, axis, layer.key, &level)));
                    }
                    let first = place.vertices[track as usize] as usize;
                    // SAFETY: as above.
                    unsafe { buffers.put_vertices(first, &positions, &normals) };
                }
            }
            Ok(())
        })
    }

    #[inline(always)]
    fn position(&self, from: [isize; 3], axis: usize) -> [f32; 3] {
        let walked =
            |n: usize| (self.start[n] + from[n]) as f32 + if n == axis { 0.5 } else { 0.0 };
        let [a, b, c] = [walked(0), walked(1), walked(2)];
        let walk = self.traversal.walk;
        let along = |n: usize| {
            if walk[0] == n {
                a
            } else if walk[1] == n {
                b
            } else {
                c
            }
        };
        let index = [along(0), along(1), along(2)];
        self.traversal.placement.position(index)
    }

    /// From central differences of the label's mask.
    #[inline(always)]
    fn normal(&self, from: [isize; 3], axis: usize, key: u64, level: &Threshold<u8>) -> [f32; 3] {
        let samples = self.samples;
        let axes = [axis, (axis + 1) % 3, (axis + 2) % 3];
        let last = |n: usize| samples.dims[n] as isize - 1 - isize::from(n == axis);
        let real = (0..=last(axis)).contains(&from[axis]);
        let mut derivatives = [0.0; 3];
        let (crossing, starts_inside) = if real {
            let first = samples.locate([from[0] as usize, from[1] as usize, from[2] as usize]);
            let second = first.wrapping_add_signed(samples.strides[axis]);
            let mut offsets = [first; 12];
            for (offsets, n) in offsets.as_chunks_mut().0.iter_mut().zip(axes) {
                let back = if from[n] > 0 { -samples.strides[n] } else { 0 };
                let on = if from[n] < last(n) { samples.strides[n] } else { 0 };
                let [a, b] = if n == axis { [0, 0] } else { [back, on] };
                *offsets = [
                    first.wrapping_add_signed(back),
                    second.wrapping_add_signed(a),
                    first.wrapping_add_signed(b),
                    second.wrapping_add_signed(on),
                ];
            }
            let matches = samples.matches(&offsets, key);
            let crossing = Crossing::new([matches[2], matches[1]], true, level);
            for (n, &[a, b, c, d]) in matches.as_chunks().0.iter().enumerate() {
                let one_sided = [from[axes[n]] == 0, from[axes[n]] == last(axes[n])];
                derivatives[n] = match n {
                    0 => crossing.along([c, b], [a, d], one_sided),
                    _ => crossing.across([a, b], [c, d], one_sided[0] | one_sided[1]),
                };
            }
            (crossing, matches[2] == 1)
        } else {
            (Crossing::new([0u8; 2], false, level), from[axis] >= 0)
        };
        let walked = crossing.outward(derivatives, starts_inside);
        let mut outward = [0.0; 3];
        (0..3).for_each(|n| outward[self.traversal.walk[axes[n]] % 3] = walked[n]);
        self.traversal.placement.normal(outward)
    }
}
