//! One filter's way from a volume to the next, tile by tile.
//!
//! A sample of the result depends only on the old samples round it, and never on the tile that it is
//! in. So the result has the same bytes for any tiles, on any threads, in memory and on the disk.

use super::{
    block::{Block, Region, read_flags, read_labels, read_values},
    blur::Blur,
    close::Closing,
    labels,
    resample::Resampling,
    shape::Shapes,
};
use crate::{
    Activity, Layout, Result, Volume,
    base::{progress::Meter, workers::Workers},
};

/// The sides of a tile, unless the filter reaches far or memory is short.
const TILE: [usize; 3] = [1024, 64, 32];
/// What a tile should take at most, in bytes, however much memory there is.
const AMPLE: u64 = 96 << 20;

/// Shows a visitor the samples of a region, as a volume.
pub type Reader<'a> =
    &'a (dyn Fn(&Region, &mut dyn FnMut(&Volume<'_>) -> Result<()>) -> Result<()> + Sync);

/// Stores bytes at an offset in the result. They lie within one slice.
pub type Writer<'a> = &'a (dyn Fn(usize, &[u8]) -> Result<()> + Sync);

pub enum Operation {
    Blur(Blur),
    BlurLabels(Blur),
    /// With 1 if the inside is above the level, and otherwise -1.
    Close(Closing, f32),
    CloseLabels(Closing),
    Cubic(Resampling),
    ResampleLabels(Shapes),
    /// Of a volume that has only these two values, the lower first.
    ResampleTwoValues(Shapes, [f32; 2]),
    /// To 1 where a sample is not zero.
    ResampleMask(Shapes),
}

pub struct Stage {
    pub(super) operation: Operation,
    /// The outlines of the volume that it reads and of the one that it makes. The latter is packed, and
    /// if it has a padding, that stands for all that was not measured.
    pub(super) source: Volume<'static>,
    pub result: Volume<'static>,
}

/// The tiles of a stage.
pub struct Tiles {
    sides: [usize; 3],
    dims: [usize; 3],
    /// The most memory that one takes.
    pub bytes: u64,
}

impl Tiles {
    /// Tiles that take little memory if nothing round them is read.
    pub(super) fn small(dims: [usize; 3]) -> Self {
        Self { sides: [1024, 32, 8], dims, bytes: 0 }
    }

    fn count(&self) -> usize {
        (0..3).map(|n| self.dims[n].div_ceil(self.sides[n])).product()
    }

    pub(super) fn all(&self) -> impl Iterator<Item = Region> + Send + use<> {
        let Self { sides, dims, .. } = *self;
        let [columns, rows] = [0, 1].map(|n| dims[n].div_ceil(sides[n]));
        (0..self.count()).map(move |number| {
            let at = [number % columns, number / columns % rows, number / columns / rows];
            let range = |n: usize| (at[n] * sides[n]) as isize..((at[n] + 1) * sides[n]) as isize;
            Region([range(0), range(1), range(2)]).within(dims)
        })
    }
}

impl Stage {
    /// The size of the result.
    pub fn bytes(&self) -> usize {
        self.result.dims().iter().product::<usize>() * self.result.sample_type().size()
    }

    pub fn layout(&self) -> Layout {
        Layout::new(self.result.sample_type(), self.result.dims())
    }

    /// How many samples of the result lie on each side of a tile, and are read again for the next.
    fn halo(&self) -> [isize; 3] {
        match &self.operation {
            Operation::Blur(blur) | Operation::BlurLabels(blur) => blur.halo(),
            Operation::Close(closing, _) | Operation::CloseLabels(closing) => closing.halo(),
            Operation::Cubic(_) => [0; 3],
            Operation::ResampleLabels(shapes)
            | Operation::ResampleTwoValues(shapes, _)
            | Operation::ResampleMask(shapes) => [0, 1, 2].map(|n| {
                (shapes.gauge.halo[n] as f64 * shapes.grid.frame.axes[n].step / shapes.grid.cell)
                    as isize
            }),
        }
    }

    /// The old samples on which a tile depends.
    fn needs(&self, part: &Region) -> Region {
        let around = match &self.operation {
            Operation::Cubic(grid) => grid.needs(part),
            Operation::ResampleLabels(shapes)
            | Operation::ResampleTwoValues(shapes, _)
            | Operation::ResampleMask(shapes) => shapes.grid.needs(part).grown(shapes.gauge.halo),
            _ => part.grown(self.halo()),
        };
        around.within(self.source.dims())
    }

    /// The memory for a tile: the samples as they are stored, and each block that is made of them.
    fn cost(&self, part: &Region) -> u64 {
        let needs = self.needs(part);
        let [old, new] = [&needs, part].map(|region| region.count() as u64);
        let [_, rows, slices] = needs.dims().map(|side| side as u64);
        let widened = (part.grown(self.halo()).dims()[0] as u64).saturating_mul(rows * slices);
        let [columns, new_rows, _] = part.dims().map(|side| side as u64);
        let dilated = |closing: &Closing| closing.widened(part).count() as u64;
        let blocks = match &self.operation {
            Operation::Blur(_) => 8 * old + 4 * widened + 12 * new,
            Operation::BlurLabels(_) => 12 * old + 4 * widened + 16 * new,
            Operation::Close(closing, _) => 4 * (old + widened + dilated(closing) + new),
            Operation::CloseLabels(closing) => 12 * (old + new) + 4 * (widened + dilated(closing)),
            Operation::Cubic(_) => 4 * (old + columns * (rows + new_rows * slices) + new),
            _ => 32 * old + 8 * new,
        };
        blocks + old * self.source.sample_type().size() as u64
    }

    /// Tiles that each take at most `room`, or else the smallest that are worth trying: in a tile that
    /// is thinner than its halo, nearly all the work would be done again for the next.
    pub fn tiles(&self, room: u64) -> Tiles {
        let dims = self.result.dims();
        let halo = self.halo().map(|side| side as usize);
        let sides = [0, 1, 2].map(|n| {
            let count = dims[n].div_ceil(TILE[n].max(6 * halo[n]));
            dims[n].div_ceil(count)
        });
        let mut tiles = Tiles { sides, dims, bytes: 0 };
        for (room, least) in [(AMPLE.min(room), halo.map(|it| 4 * it)), (room, halo)] {
            while tiles.all().any(|part| self.cost(&part) > room) {
                // Long rows are faster, so x counts for less.
                let length = |&n: &usize| tiles.sides[n] * [1, 4, 4][n];
                let can_halve = |&n: &usize| tiles.sides[n] > least[n].max(1);
                let Some(longest) = (0..3).filter(can_halve).max_by_key(length) else { break };
                tiles.sides[longest] = tiles.sides[longest].div_ceil(2);
            }
        }
        tiles.bytes = tiles.all().map(|part| self.cost(&part)).max().unwrap_or(0);
        tiles
    }

    /// Makes the result, on at most so many threads.
    pub fn run(
        &self,
        tiles: &Tiles,
        threads: usize,
        read: Reader<'_>,
        write: Writer<'_>,
    ) -> Result<()> {
        let meter = Meter::start(Activity::Filtering, tiles.count());
        Workers::new(threads, None).try_share(tiles.count(), tiles.all(), |parts| {
            for part in parts {
                let needs = self.needs(&part);
                read(&needs, &mut |old| self.filter(old, &needs, &part, write))?;
                meter.advance(1);
            }
            Ok(())
        })
    }

    /// `old` has the samples of `needs`.
    fn filter(
        &self,
        old: &Volume<'_>,
        needs: &Region,
        part: &Region,
        write: Writer<'_>,
    ) -> Result<()> {
        let values = || read_values(old, needs, self.result.padding().and(self.source.padding()));
        let labels = || read_labels(old, needs);
        match &self.operation {
            Operation::Blur(blur) => self.write_values(blur.apply(&values()?, part), write),
            Operation::Close(closing, sign) => {
                self.write_values(closing.apply(&values()?, part, *sign), write)
            }
            Operation::Cubic(grid) => self.write_values(grid.cubic(&values()?, part), write),
            Operation::ResampleTwoValues(shapes, ends) => {
                let flags = read_flags(old, needs, |value| value as f32 == ends[1])?;
                self.write_values(shapes.mask(&flags, part, *ends), write)
            }
            Operation::BlurLabels(blur) => {
                self.write_labels(labels::blur(blur, &labels()?, part), write)
            }
            Operation::CloseLabels(closing) => {
                self.write_labels(labels::close(closing, &labels()?, part), write)
            }
            Operation::ResampleLabels(shapes) => {
                self.write_labels(shapes.labels(&labels()?, part), write)
            }
            Operation::ResampleMask(shapes) => {
                let flags = read_flags(old, needs, |value| value != 0.0 && !value.is_nan())?;
                self.write_labels(shapes.labels(&flags, part), write)
            }
        }
    }

    fn write_values(&self, mut block: Block<f32>, write: Writer<'_>) -> Result<()> {
        if let Some(padding) = self.result.padding() {
            let padding = *padding.start() as f32;
            block.samples.iter_mut().for_each(|it| *it = if it.is_nan() { padding } else { *it });
        }
        self.write_rows(&block.region, bytemuck::cast_slice(&block.samples), write)
    }

    fn write_labels(&self, mut block: Block<i64>, write: Writer<'_>) -> Result<()> {
        fn pack<const SIZE: usize>(bytes: &mut [u8]) -> &[u8] {
            let low = if cfg!(target_endian = "little") { 0 } else { 8 - SIZE };
            let count = bytes.len() / 8;
            (0..count).for_each(|n| bytes.copy_within(8 * n + low..8 * n + low + SIZE, SIZE * n));
            &bytes[..count * SIZE]
        }
        let bytes = bytemuck::cast_slice_mut(&mut block.samples);
        let packed = match self.result.sample_type().size() {
            1 => pack::<1>(bytes),
            2 => pack::<2>(bytes),
            4 => pack::<4>(bytes),
            _ => bytes,
        };
        self.write_rows(&block.region, packed, write)
    }

    fn write_rows(&self, part: &Region, bytes: &[u8], write: Writer<'_>) -> Result<()> {
        let layout = self.layout();
        let [columns, rows, _] = part.dims();
        let at_once = if columns == layout.dims[0] { rows } else { 1 };
        let runs = bytes.chunks(at_once * columns * layout.sample_type.size());
        part.rows().step_by(at_once).zip(runs).try_for_each(|((j, k), run)| {
            write(layout.locate([part.0[0].start as usize, j as usize, k as usize]), run)
        })
    }
}
