//! A volume's samples as *keys*: unsigned numbers that are equal where the labels are.
//!
//! Indices are in the order of the walk.

use std::ops::RangeInclusive;

use crate::{
    Error, Level, Result, Volume,
    base::{
        arena::Arena,
        level::{LABEL_SLACK, nearest_label},
        threshold::scaled,
        volume::{
            Scale,
            load::{Load, Number, Real, with_load},
        },
    },
};

pub trait Key: bytemuck::Pod + Default + Eq + Into<u64> {}
impl<K: bytemuck::Pod + Default + Eq + Into<u64>> Key for K {}

/// What depends on the type of the samples. Offsets and strides are in bytes.
trait ReadKeys: Sync {
    /// Writes keys side by side, in the machine's byte order.
    fn row(&self, first: usize, stride: isize, keys: &mut [u8]);
    /// 1 for each sample that has the key.
    fn matches(&self, offsets: &[usize; 12], key: u64) -> [u8; 12];
    fn value(&self, key: u64) -> Level;
}

struct TypedKeys<'a, L> {
    volume: &'a Volume<'a>,
    bytes: &'a [u8],
    load: std::marker::PhantomData<fn() -> L>,
}

/// The key of a sample that has no scale. A float that is nearly whole has that of the whole number.
#[inline(always)]
fn plain_key<V: Number>(value: V) -> u64 {
    if V::WHOLE {
        return value.rank();
    }
    let real = value.minus(V::default());
    // Adding this rounds away the fraction, and unlike `round` it vectorises on any processor.
    let digits = if size_of::<V>() == 4 { f32::MANTISSA_DIGITS } else { f64::MANTISSA_DIGITS };
    let rounder = V::Real::from_f64((3u64 << (digits - 2)) as f64);
    let whole = (real + rounder) - rounder;
    let is_near = (real - whole).magnitude() <= V::Real::from_f64(LABEL_SLACK);
    if is_near { whole } else { real }.rank()
}

/// The key of the stored value that is nearest to a sample's label.
fn scaled_key<V: Number>(value: V, scale: Scale) -> u64 {
    let Some(label) = nearest_label(scale.apply(value.to_f64())) else { return value.rank() };
    let stored = (label - scale.intercept) / scale.slope;
    match V::WHOLE {
        true => ((stored.round() - V::LEAST.to_f64()) as u64).min(V::GREATEST.rank()),
        false => V::Real::from_f64(stored + 0.0).rank(),
    }
}

impl<L: Load> TypedKeys<'_, L> {
    /// Whether the scale lets several stored values be near one label.
    fn needs_scale(&self) -> bool {
        let scale = self.volume.scale;
        match L::Value::WHOLE {
            true => L::SIZE < 8 && scale.slope.abs() <= 2.0 * LABEL_SLACK,
            false => scale != Scale::NONE,
        }
    }

    #[inline(always)]
    fn key(&self, bytes: &[u8], needs_scale: bool) -> u64 {
        let value = L::from_bytes(bytes);
        if needs_scale { scaled_key(value, self.volume.scale) } else { plain_key(value) }
    }
}

impl<L: Load> ReadKeys for TypedKeys<'_, L> {
    fn row(&self, first: usize, stride: isize, keys: &mut [u8]) {
        let size = size_of::<L::Value>();
        let needs_scale = self.needs_scale();
        let put = |to: &mut [u8], from: &[u8], needs_scale| {
            let low = if cfg!(target_endian = "little") { 0 } else { 8 - size };
            to.copy_from_slice(&self.key(from, needs_scale).to_ne_bytes()[low..][..size]);
        };
        if stride == L::SIZE as isize && !needs_scale {
            keys.chunks_exact_mut(size)
                .zip(self.bytes[first..].chunks_exact(L::SIZE))
                .for_each(|(to, from)| put(to, from, false));
        } else {
            (0..).zip(keys.chunks_exact_mut(size)).for_each(|(n, to)| {
                put(to, &self.bytes[first.wrapping_add_signed(n * stride)..], needs_scale)
            });
        }
    }

    fn matches(&self, offsets: &[usize; 12], key: u64) -> [u8; 12] {
        let mut matches = [0; 12];
        let needs_scale = self.needs_scale();
        for (is, &offset) in matches.iter_mut().zip(offsets) {
            *is = u8::from(self.key(&self.bytes[offset..], needs_scale) == key);
        }
        matches
    }

    fn value(&self, key: u64) -> Level {
        scaled(L::Value::from_rank(key), self.volume.scale)
    }
}

pub struct KeyVolume<'a> {
    pub dims: [usize; 3],
    pub strides: [isize; 3],
    /// The bytes of a key.
    pub key_size: usize,
    offset: usize,
    /// The bits of the last column of cells.
    column_bits: u32,
    typed: &'a dyn ReadKeys,
    /// The labels to mesh, in order; `None` for all.
    wanted: Option<&'a [RangeInclusive<i128>]>,
}

impl<'a> KeyVolume<'a> {
    pub fn new(
        volume: &'a Volume<'a>,
        walk: [usize; 3],
        wanted: Option<&'a [RangeInclusive<i128>]>,
        arena: &'a Arena,
    ) -> Result<Self> {
        let layout = volume.layout;
        let (typed, key_size): (&dyn ReadKeys, _) = with_load!(layout, L => {
            let stored = TypedKeys::<L> { volume, bytes: volume.bytes(), load: std::marker::PhantomData };
            (arena.put(stored)?, size_of::<<L as Load>::Value>())
        });
        let dims = walk.map(|n| layout.dims[n]);
        let strides = walk.map(|n| layout.strides[n]);
        let column_bits = dims[0].max(1).ilog2() + 1;
        Ok(Self { dims, strides, key_size, column_bits, offset: layout.offset, typed, wanted })
    }

    #[inline(always)]
    pub fn locate(&self, [i, j, k]: [usize; 3]) -> usize {
        let [x, y, z] = self.strides;
        self.offset.wrapping_add_signed(i as isize * x + j as isize * y + k as isize * z)
    }

    /// The column and the row of a cell as one number, which rises with the row. The slice is small
    /// enough for that.
    #[inline(always)]
    pub fn place(&self, [i, j]: [usize; 2]) -> u32 {
        (j << self.column_bits | i) as u32
    }

    #[inline(always)]
    pub fn column_and_row(&self, place: u32) -> [usize; 2] {
        [place as usize & ((1 << self.column_bits) - 1), place as usize >> self.column_bits]
    }

    pub fn row<K: Key>(&self, j: usize, k: usize, keys: &mut [K]) {
        self.typed.row(self.locate([0, j, k]), self.strides[0], bytemuck::cast_slice_mut(keys));
    }

    /// Like [`row`](Self::row), for keys of any size.
    pub fn wide_row(&self, j: usize, k: usize, keys: &mut [u64]) {
        fn widened<K: Key>(samples: &KeyVolume<'_>, j: usize, k: usize, keys: &mut [u64]) {
            let len = keys.len();
            samples.row::<K>(j, k, &mut bytemuck::cast_slice_mut(keys)[..len]);
            // From the end, so that no key is overwritten before it is read.
            for n in (0..len).rev() {
                keys[n] = bytemuck::cast_slice::<_, K>(keys)[n].into();
            }
        }
        match self.key_size {
            1 => widened::<u8>(self, j, k, keys),
            2 => widened::<u16>(self, j, k, keys),
            4 => widened::<u32>(self, j, k, keys),
            _ => self.row(j, k, keys),
        }
    }

    pub fn matches(&self, offsets: &[usize; 12], key: u64) -> [u8; 12] {
        self.typed.matches(offsets, key)
    }

    /// `None` for the background, which is 0 and NaN, and for a label that is not wanted.
    pub fn label(&self, key: u64) -> Result<Option<i128>> {
        let value = self.typed.value(key);
        if value.to_f64().is_nan() {
            return Ok(None);
        }
        let label = value.label().ok_or_else(|| {
            Error::Invalid(format!(
                "labels are whole numbers, but a sample is {value}; mesh a level instead"
            ))
        })?;
        let has_label = |ranges: &[RangeInclusive<i128>]| {
            let next = ranges.partition_point(|range| *range.end() < label);
            ranges.get(next).is_some_and(|range| range.contains(&label))
        };
        Ok((label != 0 && self.wanted.is_none_or(has_label)).then_some(label))
    }
}
