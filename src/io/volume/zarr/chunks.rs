//! Decoding the chunks that some slices touch, and copying them into place.

use std::{
    ops::Range,
    sync::{Mutex, PoisonError},
};

use super::{
    metadata::{Metadata, Shards, Step},
    store::{Blob, Store, join},
};
use crate::{
    Endian, Result,
    base::{memory, workers::Workers},
    io::{
        codec::{Codec, unshuffle},
        volume::{Parsed, bad_file, pixels::to_native, samples::Slices},
    },
};

/// One frame of an array.
pub struct Chunks {
    pub store: Store,
    pub key: String,
    pub array: Metadata,
    /// The array's axes that are x, y and, if it has one, z.
    pub space: Vec<usize>,
    /// The index of the frame's first sample.
    pub first: Vec<u64>,
}

/// What one thread keeps from chunk to chunk.
#[derive(Default)]
struct ThreadCache {
    buffers: [Vec<u8>; 2],
    /// The key of the last shard, and if that exists, its bytes and its index.
    shard: (String, Option<(Blob, Vec<u8>)>),
}

fn without_checksum(bytes: &[u8]) -> Parsed<&[u8]> {
    let checked = bytes
        .split_last_chunk()
        .filter(|(rest, sum)| crc32c::crc32c(rest) == u32::from_le_bytes(**sum));
    Ok(checked.ok_or("it fails its checksum")?.0)
}

impl Chunks {
    /// Something of each of x, y and z; 1 for a z that the array lacks.
    fn spatial(&self, all: &[u64]) -> [usize; 3] {
        [0, 1, 2].map(|n| self.space.get(n).map_or(1, |&axis| all[axis] as usize))
    }

    pub fn dims(&self) -> [usize; 3] {
        self.spatial(&self.array.shape)
    }

    /// The chunks that the frame touches.
    pub fn count(&self) -> u64 {
        let dims = self.dims();
        let chunk = self.spatial(&self.array.chunk);
        (0..3).fold(1, |all: u64, n| all.saturating_mul(dims[n].div_ceil(chunk[n]) as u64))
    }

    fn key_of(&self, indices: impl Iterator<Item = u64>) -> String {
        let parts = self
            .array
            .prefix
            .map(String::from)
            .into_iter()
            .chain(indices.map(|index| index.to_string()));
        join(&self.key, &Vec::from_iter(parts).join(&self.array.separator))
    }

    /// The key of a chunk's file, and its stored bytes unless it is missing.
    fn fetch(&self, indices: &[u64], kept: &mut ThreadCache) -> Result<(String, Option<Vec<u8>>)> {
        let Some(shards @ Shards { chunks, index_endian, .. }) = &self.array.shards else {
            let key = self.key_of(indices.iter().copied());
            let bytes = self
                .store
                .get(&key, false)?
                .map(|blob| blob.file.read(0, blob.len()))
                .transpose()?;
            return Ok((key, bytes));
        };
        let key = self.key_of(indices.iter().zip(chunks).map(|(index, each)| index / each));
        let damaged =
            || bad_file(&self.store.path(&key), "the shard is truncated, or its index is damaged");
        if kept.shard.0 != key {
            let with_index = |blob: Blob| {
                Ok::<_, crate::Error>((index(shards, &blob)?.ok_or_else(damaged)?, blob))
            };
            let shard = self.store.get(&key, true)?.map(with_index).transpose()?;
            kept.shard = (key.clone(), shard.map(|(index, blob)| (blob, index)));
        }
        let Some((blob, index)) = &kept.shard.1 else { return Ok((key, None)) };
        let number = indices
            .iter()
            .zip(chunks)
            .fold(0, |number, (index, each)| number * each + index % each);
        let word =
            if *index_endian == Endian::Big { u64::from_be_bytes } else { u64::from_le_bytes };
        let bytes = match [0, 1].map(|n| word(index.as_chunks().0[2 * number as usize + n])) {
            [u64::MAX, u64::MAX] => None,
            [at, len] => Some(blob.read(at, len)?.ok_or_else(damaged)?),
        };
        Ok((key, bytes))
    }

    /// Leaves the chunk's samples, in this machine's byte order, at the start of the first buffer.
    fn decode(&self, stored: Vec<u8>, kept: &mut ThreadCache, key: &str) -> Result<()> {
        let array = &self.array;
        let blame = |why: String| bad_file(&self.store.path(key), why);
        let whole = array.chunk_len() as usize;
        let size = array.sample_type.size();
        let mut len = stored.len();
        let [bytes, spare] = &mut kept.buffers;
        let old = std::mem::replace(bytes, stored);
        if spare.len() < old.len() {
            *spare = old;
        }
        for &step in array.steps.iter().rev() {
            // What one codec gives another may be a little longer than the samples.
            let room =
                if matches!(step, Step::Shuffle(_)) { len } else { whole + whole / 8 + 1024 };
            if spare.len() < room && !matches!(step, Step::Checksum | Step::Delta) {
                *spare =
                    memory::zeroed(room, &format!("{}: a chunk", self.store.path(key).display()))?;
            }
            let input = &bytes[..len];
            len = match step {
                Step::Checksum => without_checksum(input).map_err(blame)?.len(),
                Step::Delta => len,
                Step::Codec(codec) => {
                    codec.decode(input, &mut spare[..room]).map_err(blame)?.min(room)
                }
                Step::SizedLz4 => Codec::Lz4
                    .decode(input.get(4..).unwrap_or_default(), &mut spare[..room])
                    .map_err(blame)?,
                Step::Shuffle(size) => (unshuffle(input, size, &mut spare[..len]), len).1,
            };
            if !matches!(step, Step::Checksum | Step::Delta) {
                std::mem::swap(bytes, spare);
            }
        }
        if len != whole {
            return Err(blame(format!("a chunk has {whole} bytes, and this one gives {len}")));
        }
        if array.steps.first() == Some(&Step::Delta) {
            // Bytes that are added from the lowest up, with their carry, wrap as the type does.
            let low_first = |n: usize| if array.endian == Endian::Big { size - 1 - n } else { n };
            for at in (size..whole).step_by(size) {
                let mut sum = 0;
                for byte in (0..size).map(|n| at + low_first(n)) {
                    sum = (sum >> 8) + u16::from(bytes[byte]) + u16::from(bytes[byte - size]);
                    bytes[byte] = sum as u8;
                }
            }
        }
        to_native(&mut bytes[..whole], size, array.endian);
        Ok(())
    }
}

/// `None` if it is damaged.
fn index(shards: &Shards, blob: &Blob) -> Result<Option<Vec<u8>>> {
    let entries = shards.chunks.iter().fold(16, |len: u64, &side| len.saturating_mul(side));
    let len = entries.saturating_add(if shards.index_has_checksum { 4 } else { 0 });
    let index =
        blob.read(if shards.index_is_first { 0 } else { blob.len().saturating_sub(len) }, len)?;
    Ok(index.filter(|index| !shards.index_has_checksum || without_checksum(index).is_ok()))
}

impl Slices for Chunks {
    fn read(&self, slices: Range<usize>, out: &mut [u8], threads: usize) -> Result<()> {
        let array = &self.array;
        let size = self.array.sample_type.size();
        let dims = self.dims();
        let chunk = self.spatial(&array.chunk);
        let mut strides = vec![0; array.shape.len()];
        let mut stride = size as u64;
        for &axis in array.order.iter().rev() {
            strides[axis] = stride;
            stride *= array.chunk[axis];
        }
        let within = self
            .first
            .iter()
            .zip(&array.chunk)
            .zip(&strides)
            .map(|((at, side), stride)| at % side * stride);
        let start = within.sum::<u64>() as usize;
        let strides = self.spatial(&strides);
        let mut fill = array.fill.to_le_bytes();
        to_native(&mut fill[..size], size, Endian::Little);

        let [columns, rows] = [0, 1].map(|n| dims[n].div_ceil(chunk[n]));
        let layers = slices.start / chunk[2]..slices.end.div_ceil(chunk[2]);
        let tasks = layers.start * rows * columns..layers.end * rows * columns;
        let out = Mutex::new(out);
        Workers::new(threads, None).try_share(tasks.len(), tasks, |tasks| {
            let mut kept = ThreadCache::default();
            for task in tasks {
                let place = [task % columns, task / columns % rows, task / columns / rows];
                let mut indices =
                    Vec::from_iter(self.first.iter().zip(&array.chunk).map(|(at, side)| at / side));
                self.space
                    .iter()
                    .zip(place)
                    .for_each(|(&axis, index)| indices[axis] = index as u64);
                let (key, stored) = self.fetch(&indices, &mut kept)?;
                let (samples, start, strides) = match stored {
                    Some(stored) => self
                        .decode(stored, &mut kept, &key)
                        .map(|()| (&kept.buffers[0][..], start, strides))?,
                    None => (&fill[..], 0, [0; 3]),
                };
                let corner = [0, 1, 2].map(|n| place[n] * chunk[n]);
                let [width, height] = [0, 1].map(|n| chunk[n].min(dims[n] - corner[n]));
                let mut out = out.lock().unwrap_or_else(PoisonError::into_inner);
                for k in corner[2].max(slices.start)..(corner[2] + chunk[2]).min(slices.end) {
                    for j in 0..height {
                        let at =
                            corner[0] + dims[0] * (corner[1] + j + dims[1] * (k - slices.start));
                        let row = &mut out[at * size..][..width * size];
                        let from =
                            &samples[start + j * strides[1] + (k - corner[2]) * strides[2]..];
                        match strides[0] {
                            stride if stride == size => row.copy_from_slice(&from[..row.len()]),
                            0 if array.fill == 0 => row.fill(0),
                            stride => {
                                let samples = row.chunks_exact_mut(size).enumerate();
                                samples.for_each(|(i, to)| {
                                    to.copy_from_slice(&from[i * stride..][..size])
                                });
                            }
                        }
                    }
                }
            }
            Ok(())
        })
    }

    fn scratch(&self) -> u64 {
        3 * self.array.chunk_len()
    }

    fn chunk_depth(&self) -> usize {
        self.spatial(&self.array.chunk)[2]
    }
}
