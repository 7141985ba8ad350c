//! Meshing every label of a segmentation at once.
//!
//! One pass over the volume finds the cells whose corners differ, and lists each under every label
//! that it holds, in [`layers`]. A label's list is what the fast path would make of its mask, so the
//! same tables [`emit`] it. The work goes with the triangles, not with the number of labels.

mod count;
mod emit;
mod keys;
mod layers;
mod merge;
mod net;
mod numbers;
mod rows;
#[cfg(feature = "io")]
mod share;

use std::{
    ops::{Range, RangeInclusive},
    sync::Arc,
};

use emit::Emitter;
use keys::KeyVolume;
use layers::LabelLayer;
pub(crate) use net::net_of;

use super::{Buffers, Method, cpu::Table, share::Layers, traversal::Traversal};
use crate::{
    Error, InstructionSet, Layout, Mesh, Result, SampleType, Size, Volume,
    base::{arena::Arena, interrupt, memory, simd::with_simd, workers::Workers},
};

/// The cells of a slice are counted in 32 bits, with five triangles each.
const LARGEST_SLICE: usize = 1 << 28;
const WHAT: &str = "the list of labels";

/// The cells on the surface of each label of a segmentation.
pub(crate) struct LabelCells<'a> {
    volume: &'a Volume<'a>,
    traversal: Traversal,
    samples: KeyVolume<'a>,
    layers: Vec<LabelLayer<'a>>,
    /// For each label, in rising order, where its layers are.
    labels: Vec<Range<usize>>,
}

/// Tells a label's mesh from all others.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct LabelId {
    pub label: i128,
    /// The stored sample. With a scale, several can stand for one label.
    key: u64,
}

/// What is wanted of a brick of a larger segmentation.
#[derive(Clone, Copy)]
pub(crate) struct LabelPart {
    pub layers: Layers,
    /// If the lists of cells take more bytes, the error is `OutOfMemory`, with about their size.
    pub limit: u64,
}

/// One label's binary mask, within its box and the samples that its normals reach.
pub(crate) struct LabelMask {
    /// It stands where that part of the segmentation does.
    pub volume: Volume<'static>,
    /// The part of the segmentation that it covers.
    pub ranges: [Range<usize>; 3],
}

impl<'a> LabelCells<'a> {
    /// The volume has samples. `only` is sorted, without overlaps. Fails if a sample is not a whole number.
    pub fn find(
        volume: &'a Volume<'a>,
        only: Option<&'a [RangeInclusive<i128>]>,
        part: Option<LabelPart>,
        arena: &'a Arena,
        workers: Workers<'_>,
    ) -> Result<Self> {
        let traversal = Traversal::of_volume(volume);
        let samples = KeyVolume::new(volume, traversal.walk, only, arena)?;
        if (samples.dims[0] + 2).saturating_mul(samples.dims[1] + 2) > LARGEST_SLICE {
            return Err(Error::Invalid(format!(
                "a slice of labels has at most {LARGEST_SLICE} samples; crop the volume"
            )));
        }
        let table = Table::of(&traversal, Method::Cubes);
        let (layers, labels) =
            layers::by_label(layers::layers(&samples, table, part, arena, workers)?)?;
        Ok(Self { volume, traversal, samples, layers, labels })
    }

    /// In rising order.
    pub fn ids(&self) -> impl ExactSizeIterator<Item = LabelId> {
        self.labels.iter().map(|own| {
            let LabelLayer { label, key, .. } = self.layers[own.start];
            LabelId { label, key }
        })
    }

    /// About the length of a cell's edge.
    pub fn cell(&self) -> f64 {
        self.traversal.cell
    }

    /// The size of each label's mesh.
    pub fn sizes(&self) -> Result<Vec<Size>> {
        let mut sizes = memory::reserve(self.labels.len(), WHAT)?;
        for own in &self.labels {
            let counts = self.layers[own.clone()].iter().map(|layer| &layer.counts);
            let vertices = counts.clone().map(|counts| u64::from(counts.vertices())).sum();
            sizes
                .push(Size::new(vertices, counts.map(|counts| u64::from(counts.triangles)).sum())?);
        }
        Ok(sizes)
    }

    /// The closed marching cubes mesh of each label, with gradient normals or with none.
    pub fn meshes(
        &self,
        set: InstructionSet,
        has_normals: bool,
        workers: Workers<'_>,
    ) -> Result<Vec<Mesh>> {
        let sizes = self.sizes()?;
        let total = |count: fn(&Size) -> usize| sizes.iter().map(count).sum();
        let all =
            Size { vertices: total(|size| size.vertices), triangles: total(|size| size.triangles) };
        let meshes =
            memory::fits(all.bytes(has_normals)).then(|| Size::reserve_all(&sizes, has_normals));
        let mut meshes = meshes.flatten().ok_or_else(|| all.out_of_memory(has_normals))?;
        let buffers = memory::collected(meshes.iter_mut().map(Buffers::of), WHAT)?;
        self.write(set, has_normals, &sizes, &buffers, workers)?;
        for (mesh, size) in meshes.iter_mut().zip(sizes) {
            // SAFETY: its layers have filled it.
            unsafe { mesh.assume_written(size) };
        }
        Ok(meshes)
    }

    /// Fills buffers of the [`sizes`](Self::sizes) with those meshes.
    pub fn write(
        &self,
        set: InstructionSet,
        has_normals: bool,
        sizes: &[Size],
        buffers: &[Buffers<'_>],
        workers: Workers<'_>,
    ) -> Result<()> {
        let traversal = self.traversal;
        let emitter = Emitter {
            samples: &self.samples,
            table: Table::of(&traversal, Method::Cubes),
            traversal,
            start: traversal.walk.map(|n| self.volume.start[n]),
            has_normals,
        };
        with_simd!(set, simd => emitter.write(simd, &self.layers, &self.labels, sizes, buffers, workers))
            .expect("the instruction set was checked")
    }

    /// The mask of each label, for any other way of meshing it.
    pub fn masks(&self) -> impl Iterator<Item = Result<LabelMask>> {
        self.labels.iter().map(|own| self.mask_of(&self.layers[own.clone()]))
    }

    fn mask_of(&self, layers: &[LabelLayer<'_>]) -> Result<LabelMask> {
        let Self { volume, samples, traversal, .. } = self;
        let cells = || {
            layers.iter().flat_map(|layer| {
                layer
                    .places
                    .iter()
                    .map(|&it| samples.column_and_row(it))
                    .map(|[i, j]| [i, j, layer.k])
            })
        };
        let walked: [Range<usize>; 3] = [0, 1, 2].map(|n| {
            let (low, high) = cells()
                .fold((usize::MAX, 0), |(low, high), cell| (cell[n].min(low), cell[n].max(high)));
            low.saturating_sub(3)..samples.dims[n].min(high + 3)
        });
        let [columns, rows, slices] = walked.clone();
        let mut mask =
            memory::reserve(columns.len() * rows.len() * slices.len(), "a label's mask")?;
        for (j, k) in slices.flat_map(|k| rows.clone().map(move |j| (j, k))) {
            interrupt::checkpoint();
            for first in columns.clone().step_by(12) {
                let offsets = std::array::from_fn(|n| {
                    samples.locate([(first + n).min(columns.end - 1), j, k])
                });
                mask.extend(
                    &samples.matches(&offsets, layers[0].key)[..(columns.end - first).min(12)],
                );
            }
        }

        let mut ranges = walked.clone();
        let mut strides = [0; 3];
        let mut stride = 1;
        for (axis, range) in traversal.walk.into_iter().zip(walked) {
            strides[axis] = stride;
            stride *= range.len() as isize;
            ranges[axis] = range;
        }
        let part = (*volume).clone().crop(ranges.clone())?;
        let layout = Layout::new(SampleType::U8, part.dims()).strides(strides);
        let mut volume = Volume::from_shared(Arc::new(mask), layout)?;
        volume.parent = part.parent;
        volume.start = part.start;
        Ok(LabelMask { volume, ranges })
    }
}
