//! A box of samples that one thread filters, and reading it from a volume.

use std::ops::{Range, RangeInclusive};

use crate::{
    Error, InstructionSet, Result, Volume,
    base::{
        level::LABEL_SLACK,
        simd::{Simd, with_simd},
        volume::{
            Scale, gather,
            load::{Load, Number, with_load},
        },
    },
};

/// A box of indices of the whole volume. It may reach beyond the samples.
#[derive(Clone, Debug, PartialEq)]
pub struct Region(pub [Range<isize>; 3]);

impl Region {
    pub fn dims(&self) -> [usize; 3] {
        [self.0[0].len(), self.0[1].len(), self.0[2].len()]
    }

    pub fn count(&self) -> usize {
        self.dims().into_iter().fold(1, usize::saturating_mul)
    }

    pub fn grown(&self, by: [isize; 3]) -> Self {
        Self([0, 1, 2].map(|n| self.0[n].start - by[n]..self.0[n].end + by[n]))
    }

    pub fn shared_with(&self, other: &Self) -> Self {
        let [a, b] = [&self.0, &other.0];
        Self([0, 1, 2].map(|n| a[n].start.max(b[n].start)..a[n].end.min(b[n].end)))
    }

    /// The part of it that a volume of this size has.
    pub fn within(&self, dims: [usize; 3]) -> Self {
        self.shared_with(&Self(dims.map(|side| 0..side as isize)))
    }

    pub fn slice(&self, k: isize) -> Self {
        let [x, y, _] = self.0.clone();
        Self([x, y, k..k + 1])
    }

    pub fn first_column(&self) -> Self {
        let [x, y, z] = self.0.clone();
        Self([x.start..x.start + 1, y, z])
    }

    /// The y and the z of each row, in the order of the samples.
    pub fn rows(&self) -> impl Iterator<Item = (isize, isize)> + use<> {
        let [_, rows, slices] = self.0.clone();
        slices.flat_map(move |k| rows.clone().map(move |j| (j, k)))
    }

    /// It lies within the samples.
    pub fn ranges(&self) -> [Range<usize>; 3] {
        self.0.clone().map(|range| range.start as usize..range.end as usize)
    }
}

/// Turns a packed row of stored samples into those of a block.
type Convert<'a, T> = &'a mut dyn FnMut(&[u8], &mut [T]) -> Result<()>;

/// The samples of a region that is not empty, x fastest.
pub struct Block<T> {
    pub region: Region,
    pub samples: Vec<T>,
}

impl<T: Copy + Default> Block<T> {
    pub fn filled(region: &Region, value: T) -> Self {
        Self { region: region.clone(), samples: vec![value; region.count()] }
    }

    /// Has `fill` write each row, given its y and z.
    pub fn from_rows(region: &Region, mut fill: impl FnMut(isize, isize, &mut [T])) -> Self {
        let mut block = Self::filled(region, T::default());
        for ((j, k), row) in region.rows().zip(block.samples.chunks_mut(region.0[0].len())) {
            crate::base::interrupt::checkpoint();
            fill(j, k, row);
        }
        block
    }

    pub fn map<U>(&self, change: impl Fn(T) -> U) -> Block<U> {
        let samples = self.samples.iter().map(|&sample| change(sample)).collect();
        Block { region: self.region.clone(), samples }
    }

    #[inline]
    fn row_range(&self, j: isize, k: isize) -> Range<usize> {
        let [x, y, z] = &self.region.0;
        let nearest = |at: isize, all: &Range<isize>| at.clamp(all.start, all.end - 1) - all.start;
        let first = (nearest(k, z) as usize * y.len() + nearest(j, y) as usize) * x.len();
        first..first + x.len()
    }

    /// A row, or the nearest one that the block has.
    #[inline]
    pub fn row(&self, j: isize, k: isize) -> &[T] {
        &self.samples[self.row_range(j, k)]
    }

    /// Some columns of a row. The block has them.
    #[inline]
    pub fn run(&self, columns: &Range<isize>, j: isize, k: isize) -> &[T] {
        &self.row(j, k)[(columns.start - self.region.0[0].start) as usize..][..columns.len()]
    }

    pub fn run_mut(&mut self, columns: &Range<isize>, j: isize, k: isize) -> &mut [T] {
        let first = self.row_range(j, k).start + (columns.start - self.region.0[0].start) as usize;
        &mut self.samples[first..][..columns.len()]
    }

    /// A copy with these columns, of which it has some. The first and the last that it has repeat.
    pub fn with_columns(&self, columns: Range<isize>) -> Self {
        let [own, y, z] = self.region.0.clone();
        let shared = own.start.max(columns.start)..own.end.min(columns.end);
        let before = (shared.start - columns.start) as usize;
        Self::from_rows(&Region([columns, y, z]), |j, k, row| {
            let run = self.run(&shared, j, k);
            row[..before].fill(run[0]);
            row[before..][..run.len()].copy_from_slice(run);
            row[before + run.len()..].fill(run[run.len() - 1]);
        })
    }

    /// The samples of `volume`, which are those of `region`.
    fn read(volume: &Volume<'_>, region: &Region, convert: Convert<'_, T>) -> Result<Self> {
        let layout = &volume.layout;
        let [columns, rows, slices] = layout.dims;
        let size = layout.sample_type.size();
        let mut block = Self::filled(region, T::default());
        let mut packed = vec![0; columns * size];
        // In the order of memory, so that rows which are not packed share their cache lines.
        let is_z_nearer = layout.strides[2].unsigned_abs() < layout.strides[1].unsigned_abs();
        for n in 0..rows * slices {
            let [j, k] = if is_z_nearer { [n / slices, n % slices] } else { [n % rows, n / rows] };
            gather(volume.bytes(), layout.locate([0, j, k]), layout.strides[0], size, &mut packed);
            convert(&packed, &mut block.samples[(k * rows + j) * columns..][..columns])?;
        }
        Ok(block)
    }
}

/// Converts packed samples to their stored values.
fn widener(volume: &Volume<'_>) -> fn(&[u8], &mut [f64]) {
    with_load!(volume.layout, L => |bytes, values| {
        for (value, bytes) in values.iter_mut().zip(bytes.chunks_exact(L::SIZE)) {
            *value = L::from_bytes(bytes).to_f64();
        }
    })
}

/// The scaled values, with NaN for the stored values in `padding`.
pub fn read_values(
    volume: &Volume<'_>,
    region: &Region,
    padding: Option<RangeInclusive<f64>>,
) -> Result<Block<f32>> {
    let widen = widener(volume);
    let scale = volume.scale;
    let (low, high) = padding.map_or((1.0, 0.0), RangeInclusive::into_inner);
    let mut stored = vec![0.0; volume.dims()[0]];
    Block::read(volume, region, &mut |bytes, values| {
        widen(bytes, &mut stored);
        for (value, &stored) in values.iter_mut().zip(&stored) {
            let is_padding = (low <= stored) & (stored <= high);
            *value = if is_padding { f32::NAN } else { scale.apply(stored) as f32 };
        }
        Ok(())
    })
}

/// 1 for each scaled value that passes a test, and 0 for the others.
pub fn read_flags(
    volume: &Volume<'_>,
    region: &Region,
    is_set: impl Fn(f64) -> bool,
) -> Result<Block<i64>> {
    let widen = widener(volume);
    let mut stored = vec![0.0; volume.dims()[0]];
    Block::read(volume, region, &mut |bytes, flags| {
        widen(bytes, &mut stored);
        for (flag, &stored) in flags.iter_mut().zip(&stored) {
            *flag = is_set(volume.scale.apply(stored)).into();
        }
        Ok(())
    })
}

/// Whether the stored samples are the labels themselves.
pub fn stores_labels(volume: &Volume<'_>) -> bool {
    volume.scale == Scale::NONE && with_load!(volume.layout, L => <L as Load>::Value::WHOLE)
}

/// The labels, with 0 for NaN. Those of a `u64` keep their bits.
pub fn read_labels(volume: &Volume<'_>, region: &Region) -> Result<Block<i64>> {
    if stores_labels(volume) {
        let widen: fn(&[u8], &mut [i64]) = with_load!(volume.layout, L => |bytes, labels| {
            let zero = <L as Load>::Value::default().rank();
            for (label, bytes) in labels.iter_mut().zip(bytes.chunks_exact(L::SIZE)) {
                *label = L::from_bytes(bytes).rank().wrapping_sub(zero) as i64;
            }
        });
        return Block::read(volume, region, &mut |bytes, labels| {
            widen(bytes, labels);
            Ok(())
        });
    }
    let widen = widener(volume);
    let mut stored = vec![0.0; volume.dims()[0]];
    Block::read(volume, region, &mut |bytes, labels| {
        widen(bytes, &mut stored);
        for (label, &stored) in labels.iter_mut().zip(&stored) {
            let value = volume.scale.apply(stored);
            *label = (value + 0.5f64.copysign(value)) as i64;
            if (value - *label as f64).abs() > LABEL_SLACK {
                return Err(Error::Invalid(format!(
                    "labels are whole numbers, but a sample is {value}; mesh a level instead"
                )));
            }
        }
        Ok(())
    })
}

/// Compiles loops for the processor's vectors. Their results are the same on any.
#[inline(always)]
pub fn vectorized(work: impl FnOnce()) {
    let set = InstructionSet::current().unwrap_or(InstructionSet::Scalar);
    with_simd!(set, simd => simd.run(work)).expect("the processor has its current set");
}
