//! Finding and decoding the chunks of an array.

use std::sync::Arc;

use super::{
    metadata::{Metadata, Shards, Step},
    store::{Blob, Store, join},
};
use crate::{
    Endian, Result,
    io::{
        codec::{Codec, unshuffle},
        volume::{
            Parsed, bad_file,
            chunked::{Chunk, ChunkSource},
            pixels::to_native,
            samples::scratch,
        },
    },
};

pub struct Chunks {
    pub store: Arc<Store>,
    pub key: String,
    pub array: Metadata,
}

/// What one thread keeps from chunk to chunk.
#[derive(Default)]
pub struct ThreadCache {
    /// Each step of decoding reads from the first, and writes to the second.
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
    fn key_of(&self, indices: impl Iterator<Item = u64>) -> String {
        let parts = self
            .array
            .prefix
            .map(String::from)
            .into_iter()
            .chain(indices.map(|index| index.to_string()));
        join(&self.key, &Vec::from_iter(parts).join(&self.array.separator))
    }

    /// The key of a chunk's file. Unless the chunk is missing, its stored bytes are read into the first
    /// buffer, and their number is given.
    fn fetch(&self, indices: &[u64], kept: &mut ThreadCache) -> Result<(String, Option<usize>)> {
        let mut read = |blob: &Blob, at: u64, len: u64| {
            let bytes = scratch(&mut kept.buffers[0], len as usize, || "reading a chunk".into())?;
            blob.file.read_into(blob.bytes.start + at, bytes).map(|()| bytes.len())
        };
        let Some(shards @ Shards { chunks, index_endian, .. }) = &self.array.shards else {
            let key = self.key_of(indices.iter().copied());
            let len = self.store.get(&key, false)?.map(|blob| read(&blob, 0, blob.len()));
            return Ok((key, len.transpose()?));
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
        let len = match [0, 1].map(|n| word(index.as_chunks().0[2 * number as usize + n])) {
            [u64::MAX, u64::MAX] => None,
            [at, len] if at.saturating_add(len) <= blob.len() => Some(read(blob, at, len)?),
            _ => return Err(damaged()),
        };
        Ok((key, len))
    }

    /// Decodes the `len` bytes in the first buffer to samples in this machine's byte order. It shows
    /// them, unless `place` is given and they could be decoded straight into that.
    fn decode<'a>(
        &self,
        mut len: usize,
        [bytes, spare]: &'a mut [Vec<u8>; 2],
        place: Option<&mut [u8]>,
        key: &str,
    ) -> Result<Option<&'a [u8]>> {
        let array = &self.array;
        let blame = |why: String| bad_file(&self.store.path(key), why);
        let whole = array.grid.chunk_len() as usize;
        let is_in_place = |step: &Step| matches!(step, Step::Checksum | Step::Delta);
        let last = array.steps.iter().position(|step| *step != Step::Delta);
        let mut place =
            place.filter(|_| last.is_some_and(|last| matches!(array.steps[last], Step::Codec(_))));
        for (number, &step) in array.steps.iter().enumerate().skip(last.unwrap_or(usize::MAX)).rev()
        {
            let input = &bytes[..len];
            let what = || format!("{}: a chunk", self.store.path(key).display());
            let out = match (&mut place, step) {
                (Some(place), _) if Some(number) == last => place,
                _ if is_in_place(&step) => &mut [][..],
                (_, Step::Shuffle(_)) => scratch(spare, len, what)?,
                // What one codec gives another may be a little longer than the samples.
                _ => scratch(spare, whole + whole / 8 + 1024, what)?,
            };
            len = match step {
                Step::Checksum => without_checksum(input).map_err(blame)?.len(),
                Step::Delta => len,
                Step::Codec(codec) if Some(number) == last => {
                    codec.decode(input, out).map_err(blame)?
                }
                Step::Codec(codec) => codec.decode(input, out).map_err(blame)?.min(out.len()),
                Step::SizedLz4 => {
                    Codec::Lz4.decode(input.get(4..).unwrap_or_default(), out).map_err(blame)?
                }
                Step::Shuffle(size) => {
                    unshuffle(input, size, out);
                    len
                }
            };
            if !is_in_place(&step) {
                std::mem::swap(bytes, spare);
            }
        }
        if len != whole {
            return Err(blame(format!("a chunk has {whole} bytes, and this one gives {len}")));
        }
        let is_placed = place.is_some();
        self.restore(place.unwrap_or_else(|| &mut bytes[..whole]));
        Ok((!is_placed).then(|| &bytes[..whole]))
    }

    /// Undoes the differences, and the byte order.
    fn restore(&self, bytes: &mut [u8]) {
        let array = &self.array;
        let size = array.grid.sample_type.size();
        if array.steps.first() == Some(&Step::Delta) {
            // Bytes that are added from the lowest up, with their carry, wrap as the type does.
            let low_first = |n: usize| if array.endian == Endian::Big { size - 1 - n } else { n };
            for at in (size..bytes.len()).step_by(size) {
                let mut sum = 0;
                for byte in (0..size).map(|n| at + low_first(n)) {
                    sum = (sum >> 8) + u16::from(bytes[byte]) + u16::from(bytes[byte - size]);
                    bytes[byte] = sum as u8;
                }
            }
        }
        to_native(bytes, size, array.endian);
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

impl ChunkSource for Chunks {
    type Cache = ThreadCache;

    fn read<'a>(
        &self,
        indices: &[u64],
        cache: &'a mut ThreadCache,
        place: Option<&mut [u8]>,
    ) -> Result<Chunk<'a>> {
        let (key, Some(len)) = self.fetch(indices, cache)? else { return Ok(Chunk::NotStored) };
        Ok(self
            .decode(len, &mut cache.buffers, place, &key)?
            .map_or(Chunk::InPlace, Chunk::Samples))
    }
}
