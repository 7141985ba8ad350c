//! Reads the slices of one frame from their files.

use std::{ops::Range, sync::Arc};

use super::{file::File, values::ValueMap};
use crate::{
    Endian, Result, SampleType,
    base::workers::Workers,
    io::{
        scalar::load,
        volume::{
            bytes::random::RandomAccess,
            description::Values,
            pixels::ChannelChoice,
            samples::{Slices, scratch},
        },
    },
};

pub struct Scan {
    files: Vec<File>,
    /// The number of each slice's file, and of its frame there.
    slices: Vec<[usize; 2]>,
    pick: ChannelChoice,
    stored_type: SampleType,
    /// The type of the samples, if their value maps must be applied as they are read.
    mapped_type: Option<SampleType>,
}

/// What a thread keeps from one slice to the next.
#[derive(Default)]
struct Reader {
    /// The last file's number and bytes.
    open: Option<(usize, Arc<RandomAccess>)>,
    /// That file's image, if it is a mosaic.
    mosaic: Vec<u8>,
}

impl Scan {
    pub fn new(
        files: Vec<File>,
        slices: Vec<[usize; 2]>,
        pick: ChannelChoice,
        stored_type: SampleType,
    ) -> Self {
        let mut scan = Self { files, slices, pick, stored_type, mapped_type: None };
        let first = scan.map(scan.slices[0]).linear();
        let maps = || scan.slices.iter().map(|&slice| scan.map(slice));
        if first.is_none() || maps().any(|map| map.linear() != first) {
            let is_exact = stored_type.size() <= 2 && maps().all(ValueMap::fits_f32);
            scan.mapped_type = Some(if is_exact { SampleType::F32 } else { SampleType::F64 });
        }
        scan
    }

    fn map(&self, [file, frame]: [usize; 2]) -> &ValueMap {
        &self.files[file].frames[frame].values
    }

    pub fn sample_type(&self) -> SampleType {
        self.mapped_type.unwrap_or(self.stored_type)
    }

    /// What the samples that this gives stand for. The padding spans that of all slices.
    pub fn values(&self) -> Values {
        let is_mapped = self.mapped_type.is_some();
        let ends = self.slices.iter().filter_map(|&slice| {
            let (low, high) = self.files[slice[0]].padding.clone()?.into_inner();
            Some([low, high].map(|end| if is_mapped { self.map(slice).apply(end) } else { end }))
        });
        let ends = Vec::from_iter(ends.flatten().filter(|end| !end.is_nan()));
        let low = ends.iter().copied().reduce(f64::min);
        let high = ends.iter().copied().reduce(f64::max);
        let scale = self.map(self.slices[0]).linear().filter(|_| !is_mapped);
        let [slope, intercept] = scale.unwrap_or([1.0, 0.0]);
        let padding = low.zip(high).map(|(low, high)| low..=high);
        Values { padding, ..Values::scaled(slope, intercept) }
    }

    fn read_stored(
        &self,
        reader: &mut Reader,
        [number, frame]: [usize; 2],
        out: &mut [u8],
    ) -> Result<()> {
        let file = &self.files[number];
        let storage = file.storage()?;
        let kept = reader.open.take().filter(|(last, _)| *last == number);
        let is_new = kept.is_none();
        let bytes = kept.map_or_else(|| file.source.bytes(), |(_, bytes)| Ok(bytes))?;
        let bytes = &reader.open.insert((number, bytes)).1;
        let Some(mosaic) = file.mosaic else { return storage.read(bytes, frame, self.pick, out) };
        let len = storage.shape().len() / storage.shape().channels;
        let image = scratch(&mut reader.mosaic, len, || "a mosaic".into())?;
        if is_new {
            storage.read(bytes, 0, self.pick, image)?;
        }
        mosaic.cut(image, frame, out);
        Ok(())
    }
}

/// Writes the value of each stored sample, as `f32` or `f64`.
#[inline(always)]
fn apply(
    from: SampleType,
    stored: &[u8],
    value_of: impl Fn(f64) -> f64,
    to: SampleType,
    out: &mut [u8],
) {
    let values =
        stored.chunks_exact(from.size()).map(|one| value_of(load(from, Endian::NATIVE, one)));
    if to == SampleType::F32 {
        let out = out.as_chunks_mut().0.iter_mut();
        out.zip(values).for_each(|(to, value)| *to = (value as f32).to_ne_bytes());
    } else {
        let out = out.as_chunks_mut().0.iter_mut();
        out.zip(values).for_each(|(to, value)| *to = value.to_ne_bytes());
    }
}

impl Slices for Scan {
    fn read(&self, slices: Range<usize>, out: &mut [u8], threads: usize) -> Result<()> {
        let tasks =
            self.slices[slices.clone()].iter().zip(out.chunks_mut(out.len() / slices.len()));
        Workers::new(threads, None).try_share(slices.len(), tasks, |tasks| {
            let mut reader = Reader::default();
            let mut buffer = Vec::new();
            for (&slice, out) in tasks {
                let Some(to) = self.mapped_type else {
                    self.read_stored(&mut reader, slice, out)?;
                    continue;
                };
                let from = self.stored_type;
                let stored =
                    scratch(&mut buffer, out.len() / to.size() * from.size(), || "a frame".into())?;
                self.read_stored(&mut reader, slice, stored)?;
                let map = self.map(slice);
                let [slope, intercept] = map.linear().unwrap_or_default();
                let rescale = |value: f64| value * slope + intercept;
                // With the usual types as constants, the loop is vectorised.
                match (map, from) {
                    (ValueMap::Linear { .. }, SampleType::I16) => {
                        apply(SampleType::I16, stored, rescale, to, out);
                    }
                    (ValueMap::Linear { .. }, SampleType::U16) => {
                        apply(SampleType::U16, stored, rescale, to, out);
                    }
                    _ => apply(from, stored, |value| map.apply(value), to, out),
                }
            }
            Ok(())
        })
    }

    fn scratch(&self) -> u64 {
        let file = &self.files[self.slices[0][0]];
        let frame = file.storage.as_ref().map_or(file.shape, |storage| storage.shape());
        8 * frame.len() as u64 + file.source.scratch()
    }
}
