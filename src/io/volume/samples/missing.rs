//! Replaces the values that a file declares as missing by NaN. Whole numbers become floats for that.

use std::{
    ops::{Range, RangeInclusive},
    sync::Arc,
};

use rayon::prelude::*;

use super::{Bands, Slices};
use crate::{
    Endian, Result, SampleType,
    base::{interrupt, memory, workers::Workers},
    io::{scalar::load, volume::description::Values},
};

/// The samples that are converted at a time.
const RUN: usize = 1 << 11;
/// The runs that a thread takes at a time.
const TASK: usize = 1 << 6;
/// About how much is decoded at a time in the search for a missing value.
const SEARCH_BYTES: usize = 8 << 20;

pub struct Missing {
    stored: SampleType,
    values: Vec<f64>,
    valid: RangeInclusive<f64>,
}

impl Missing {
    /// `None` if no sample of the type, other than NaN, can be missing.
    pub fn of(values: &Values, stored: SampleType) -> Option<Self> {
        // A value is declared in decimals, and stands for the nearest that the type has.
        let nearest = |value: f64| match stored {
            SampleType::F16 => half::f16::from_f64(value).into(),
            SampleType::BF16 => half::bf16::from_f64(value).into(),
            SampleType::F32 => (value as f32).into(),
            _ => value,
        };
        let [least, greatest] = range_of(stored);
        let can_occur = |value: &f64| {
            (least..=greatest).contains(value) && (stored.is_float() || value.fract() == 0.0)
        };
        let valid = nearest(*values.valid.start())..=nearest(*values.valid.end());
        let values = Vec::from_iter(values.missing.iter().copied().map(nearest).filter(can_occur));
        let is_all_valid = valid.contains(&least) && valid.contains(&greatest);
        (!values.is_empty() || !is_all_valid).then_some(Self { stored, values, valid })
    }

    /// The smallest type that has NaN and holds the stored values.
    pub fn sample_type(&self) -> SampleType {
        match self.stored {
            stored if stored.size() <= 2 || stored == SampleType::F32 => SampleType::F32,
            _ => SampleType::F64,
        }
    }

    /// Reads slices until it finds a missing value.
    pub fn occurs_in(
        &self,
        slices: &dyn Slices,
        [columns, rows, count]: [usize; 3],
    ) -> Result<bool> {
        let row_len = columns * self.stored.size();
        let band = slices.bands().map_or(rows, |bands| bands.height.min(rows));
        let chunk_depth = slices.chunk_depth().min(count);
        let fitting = |len: usize| (SEARCH_BYTES / len).max(1);
        let height = rows.min(band * fitting(row_len * band * chunk_depth));
        let depth = count.min(chunk_depth * fitting(row_len * height * chunk_depth));
        let mut buffer = memory::zeroed(row_len * height * depth, "a slab")?;
        let threads = Workers::new(0, None).count(fitting(slices.scratch().max(1) as usize).max(2));
        for first in (0..count).step_by(depth) {
            for top in (0..rows).step_by(height) {
                interrupt::checkpoint();
                let (own, band) = (first..count.min(first + depth), top..rows.min(top + height));
                let out = &mut buffer[..row_len * band.len() * own.len()];
                match height == rows {
                    true => slices.read(own, out, threads)?,
                    false => slices.read_band(own, band, out, threads)?,
                }
                let has_missing = |task: &[u8]| {
                    let mut values = [0.0; RUN];
                    task.chunks(RUN * self.stored.size()).any(|run| {
                        self.widen(run, &mut values);
                        values.iter().fold(false, |found, value| found | value.is_nan())
                    })
                };
                if out.par_chunks(TASK * RUN * self.stored.size()).any(has_missing) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    pub fn replaced_in(self, slices: Arc<dyn Slices>) -> impl Slices {
        Replaced { missing: self, slices }
    }

    /// Lets `read` put the stored samples at the end of `out`, and converts them there.
    fn fill(
        &self,
        out: &mut [u8],
        threads: usize,
        read: &dyn Fn(&mut [u8]) -> Result<()>,
    ) -> Result<()> {
        let [from, to] = [self.stored.size(), self.sample_type().size()];
        let stored_start = out.len() - out.len() / to * from;
        read(&mut out[stored_start..])?;
        let workers = Workers::new(threads, None);
        if from == to {
            workers.share(
                out.len() / (TASK * RUN * to),
                out.chunks_mut(TASK * RUN * to),
                |tasks| {
                    let mut values = [0.0; RUN];
                    for run in tasks.flat_map(|task| task.chunks_mut(RUN * to)) {
                        self.widen(run, &mut values);
                        self.narrow(&values, run);
                    }
                },
            );
            return Ok(());
        }
        // Each round converts as many samples as fit before those that are still stored.
        let mut rest = out;
        while rest.len() > RUN * to {
            let left = rest.len() / to;
            let count = left * (to - from) / to;
            let (free, stored) = rest.split_at_mut(left * (to - from));
            let tasks = free[..count * to]
                .chunks_mut(TASK * RUN * to)
                .zip(stored.chunks(TASK * RUN * from));
            workers.share(count / (TASK * RUN), tasks, |tasks| {
                let mut values = [0.0; RUN];
                for (out, stored) in tasks {
                    for (out, stored) in out.chunks_mut(RUN * to).zip(stored.chunks(RUN * from)) {
                        self.widen(stored, &mut values);
                        self.narrow(&values, out);
                    }
                }
            });
            rest = &mut rest[count * to..];
        }
        let mut values = [0.0; RUN];
        self.widen(&rest[rest.len() / to * (to - from)..], &mut values);
        self.narrow(&values, rest);
        Ok(())
    }

    fn widen(&self, stored: &[u8], values: &mut [f64; RUN]) {
        #[inline(always)]
        fn each(kind: SampleType, stored: &[u8], values: &mut [f64]) {
            for (value, one) in values.iter_mut().zip(stored.chunks_exact(kind.size())) {
                *value = load(kind, Endian::NATIVE, one);
            }
        }
        // With the usual types as constants, the loop is vectorised.
        match self.stored {
            SampleType::I16 => each(SampleType::I16, stored, values),
            SampleType::F32 => each(SampleType::F32, stored, values),
            SampleType::F64 => each(SampleType::F64, stored, values),
            other => each(other, stored, values),
        }
        let values = &mut values[..(stored.len() / self.stored.size()).min(RUN)];
        let (least, greatest) = (*self.valid.start(), *self.valid.end());
        for &missing in self.values.iter().chain(self.values.is_empty().then_some(&f64::NAN)) {
            for value in &mut *values {
                let is_missing = (*value == missing) | (*value < least) | (*value > greatest);
                *value = if is_missing { f64::NAN } else { *value };
            }
        }
    }

    fn narrow(&self, values: &[f64; RUN], out: &mut [u8]) {
        if self.sample_type() == SampleType::F32 {
            let pairs = out.as_chunks_mut().0.iter_mut().zip(values);
            pairs.for_each(|(to, &value)| *to = (value as f32).to_ne_bytes());
        } else {
            let pairs = out.as_chunks_mut().0.iter_mut().zip(values);
            pairs.for_each(|(to, value)| *to = value.to_ne_bytes());
        }
    }
}

/// The least and the greatest value of a type.
fn range_of(kind: SampleType) -> [f64; 2] {
    use SampleType::*;
    let count = 2f64.powi(8 * kind.size() as i32);
    match kind {
        Bool => [0.0, 1.0],
        U8 | U16 | U32 | U64 => [0.0, count - 1.0],
        I8 | I16 | I32 | I64 => [-count / 2.0, count / 2.0 - 1.0],
        F16 | BF16 | F32 | F64 => [f64::NEG_INFINITY, f64::INFINITY],
    }
}

struct Replaced {
    missing: Missing,
    slices: Arc<dyn Slices>,
}

impl Slices for Replaced {
    fn read(&self, slices: Range<usize>, out: &mut [u8], threads: usize) -> Result<()> {
        self.missing.fill(out, threads, &|out| self.slices.read(slices.clone(), out, threads))
    }

    fn read_band(
        &self,
        slices: Range<usize>,
        rows: Range<usize>,
        out: &mut [u8],
        threads: usize,
    ) -> Result<()> {
        let read =
            |out: &mut [u8]| self.slices.read_band(slices.clone(), rows.clone(), out, threads);
        self.missing.fill(out, threads, &read)
    }

    fn scratch(&self) -> u64 {
        self.slices.scratch()
    }

    fn chunk_depth(&self) -> usize {
        self.slices.chunk_depth()
    }

    fn bands(&self) -> Option<Bands> {
        self.slices.bands()
    }
}
