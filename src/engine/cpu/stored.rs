//! The reader of samples that are in memory.

use super::{
    classify::Classifier,
    lattice::Lattice,
    mask::Mask,
    reader::{EdgeRun, Reader, TileId, TileSource, VectorSlots},
    sites::Prefetcher,
    vertices::VertexEmitter,
};
use crate::{
    Result,
    base::{
        arena::{Arena, List},
        simd::Simd,
        threshold::Threshold,
        volume::load::{Load, with_load},
        workers::Workers,
    },
    engine::run::VolumeInput,
};

/// The samples of a volume of more bytes than this have left the cache since they were classified.
const CACHED: usize = 16 << 20;

pub(super) struct VolumeSource<'a, S> {
    simd: S,
    input: VolumeInput<'a>,
    classifier: Classifier<'a>,
    mask: Option<Mask<'a>>,
    distances: Distances<'a>,
}

/// Does the work of [`Reader::distances`], whatever the sample type.
type Distances<'a> = &'a (dyn Fn(TileId<'_>, u32) -> [f64; 8] + Sync);

/// A bit for each corner of a cell that is a sample, and the offsets of those samples.
#[inline(never)]
fn corner_offsets(at: TileId<'_>, cell: u32, first_sample: usize) -> (u8, [usize; 8]) {
    let first @ [i, j, k] = at.first_corner(cell);
    let [x, y, z] = at.lattice.strides;
    let start = first_sample.wrapping_add_signed(i as isize * x + j as isize * y + k as isize * z);
    let mut offsets = [start; 8];
    for (offset, step) in offsets.iter_mut().zip([0, x, y, x + y, z, x + z, y + z, x + y + z]) {
        *offset = start.wrapping_add_signed(step);
    }
    (at.real_corners(first), offsets)
}

fn distances<'a>(input: VolumeInput<'a>, arena: &'a Arena) -> Result<Distances<'a>> {
    let bytes = input.volume.bytes();
    let offset = input.volume.layout.offset;
    with_load!(input.volume.layout, L => {
        let level = Threshold::new(input.rules.level, input.rules.inside, input.volume.scale);
        Ok(arena.put(move |at: TileId<'_>, cell: u32| {
            let (real, offsets) = corner_offsets(at, cell, offset);
            let mut distances = [f64::NAN; 8];
            for corner in 0..8 {
                if real >> corner & 1 == 1 {
                    distances[corner] = level.distance(L::from_bytes(&bytes[offsets[corner]..]));
                }
            }
            distances
        })?)
    })
}

impl<'a, S: Simd> VolumeSource<'a, S> {
    pub fn new(
        simd: S,
        input: VolumeInput<'a>,
        lattice: &'a Lattice,
        arena: &'a Arena,
        workers: Workers<'_>,
    ) -> Result<Self> {
        let walk = input.traversal.walk;
        let rules = input.rules;
        let classifier =
            Classifier::new(simd, input.volume, walk, rules.level, rules.inside, arena)?;
        let mask = input
            .mask
            .map(|mask| Mask::new(simd, mask, walk, lattice, arena, workers))
            .transpose()?;
        Ok(Self { simd, input, classifier, mask, distances: distances(input, arena)? })
    }
}

impl<S: Simd> TileSource for VolumeSource<'_, S> {
    fn kept(&self) -> usize {
        0
    }

    fn reader<'a>(&'a self, scratch: &'a Arena) -> Result<&'a mut dyn Reader> {
        let emitter = VertexEmitter::new(self.simd, &self.input, scratch)?;
        Ok(scratch.put(VolumeReader { source: self, emitter })?)
    }
}

struct VolumeReader<'a, S> {
    source: &'a VolumeSource<'a, S>,
    emitter: VertexEmitter<'a, S>,
}

// SAFETY: the emitter writes every item, and a mask only clears bits.
unsafe impl<S: Simd> Reader for VolumeReader<'_, S> {
    fn classify(&mut self, at: TileId<'_>, bits: &mut [u8]) {
        let lattice = at.lattice;
        if lattice.is_closed() {
            bits[..lattice.band_bytes(at.band)].fill(0);
        }
        if let Some((rows, k, first)) = lattice.samples(at.band, at.k) {
            self.source.classifier.rows(rows, k, &mut bits[first..], lattice.row_bytes);
        }
    }

    fn restrict(&self, at: TileId<'_>, cells: &mut List<'_, u32>) {
        if let Some(mask) = &self.source.mask {
            mask.apply(cells, at.lattice.band(at.band).start, at.k);
        }
    }

    fn distances(&mut self, at: TileId<'_>, cell: u32) -> [f64; 8] {
        (self.source.distances)(at, cell)
    }

    fn vertices(
        &mut self,
        run: EdgeRun<'_>,
        _: &[f32],
        positions: VectorSlots<'_>,
        normals: VectorSlots<'_>,
    ) {
        self.emitter.emit(run, positions, normals);
    }

    fn prefetcher(&self, at: TileId<'_>) -> Option<Prefetcher> {
        let input = &self.source.input;
        (at.lattice.points() > CACHED / input.volume.sample_type().size())
            .then(|| Prefetcher::new(input, at))
    }
}
