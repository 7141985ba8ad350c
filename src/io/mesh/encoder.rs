//! Writes a file as a list of chunks, which are encoded in parallel and written in order.
//!
//! Nothing seeks, so the same code serves pipes, and text of unknown length.

use std::{
    io::{self, Write},
    ops::Range,
    sync::Arc,
};

use super::{
    Object,
    line::{self, Line},
    object::Shape,
    pipeline,
};
use crate::{
    Activity,
    base::{interrupt, progress::Meter},
};

/// Large enough for the page cache to work in big pieces, small enough to stay in the CPU's cache.
const CHUNK_BYTES: usize = 256 << 10;
/// The most that is encoded at once. No item of a file is shorter than it is in memory.
pub(super) const BATCH_BYTES: usize = pipeline::MOST_SLOTS * CHUNK_BYTES;

/// Writes the chunks of an encoder within an archive.
type Pack = dyn Fn(&Encoder<'_>, &mut dyn Write) -> io::Result<()> + Send + Sync;

/// Puts the bytes of a range of items at the start of a buffer, and gives their number.
type Encode<'a> = dyn Fn(Range<usize>, &mut Vec<u8>) -> io::Result<usize> + Send + Sync + 'a;

enum Chunk<'a> {
    /// Bytes that are in memory as the file needs them.
    Borrowed(&'a [u8]),
    Encoded(Range<usize>, Arc<Encode<'a>>),
}

/// Where a chunk waits to be written.
#[derive(Default)]
pub(super) struct ChunkBuffer {
    /// Keeps its length from chunk to chunk, so that it is zeroed only once.
    buffer: Vec<u8>,
    filled: usize,
}

pub(super) struct Encoder<'a> {
    chunks: Vec<Chunk<'a>>,
    size: Option<u64>,
    /// About the length of the items that were last added.
    item_len: usize,
    pack: Option<Box<Pack>>,
    /// What the user should know about the file.
    pub warnings: Vec<String>,
}

/// What an array of a file has an item for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ItemKind {
    Position,
    Normal,
    /// Both.
    Vertex,
    Triangle,
    /// A triangle, whose vertices are at hand too.
    Face,
}

/// Some of an object, or all of it.
#[derive(Clone, Copy)]
pub(super) struct MeshPart<'a> {
    pub object: Object<'a>,
    /// The number in the object of the first of these vertices.
    pub first: usize,
    pub vertices: &'a [[f32; 3]],
    /// Empty if there are none.
    pub normals: &'a [[f32; 3]],
    pub triangles: &'a [[u32; 3]],
}

impl<'a> Encoder<'a> {
    pub fn new() -> Self {
        Self { chunks: Vec::new(), size: Some(0), item_len: 1, pack: None, warnings: Vec::new() }
    }

    /// Leaves the writing to `pack`.
    pub fn packed_by(
        self,
        pack: impl Fn(&Encoder<'_>, &mut dyn Write) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self { size: None, pack: Some(Box::new(pack)), ..self }
    }

    /// The file's length, unless it has lines.
    pub fn size(&self) -> Option<u64> {
        self.size
    }

    pub fn bytes(&mut self, bytes: impl Into<Vec<u8>>) {
        let bytes = bytes.into();
        self.records(bytes.len(), move |n| [bytes[n]]);
    }

    /// Adds an array for an object. `add` makes one call of `words`, `records` or `lines` for a part
    /// of it. The parts of a spool are brought into memory only as they are written.
    pub fn array(
        &mut self,
        object: Object<'a>,
        kind: ItemKind,
        add: impl for<'p> Fn(&mut Encoder<'p>, MeshPart<'p>) + Send + Sync + 'a,
    ) {
        let one = &[[0.0; 3]][..];
        let normals = &one[..usize::from(object.has_normals())];
        let dummy = MeshPart { object, first: 0, vertices: one, normals, triangles: &[[0; 3]] };
        let spool = match object.shape {
            Shape::Spool(spool) => spool,
            Shape::Mesh(mesh) => {
                let vertices = mesh.vertices();
                let triangles = mesh.triangles();
                let normals = mesh.normals().unwrap_or_default();
                return add(self, MeshPart { vertices, normals, triangles, ..dummy });
            }
        };
        let size = spool.size();
        let mut item = Encoder::new();
        let count = match kind {
            ItemKind::Triangle | ItemKind::Face => size.triangles,
            _ => size.vertices,
        };
        add(&mut item, dummy);
        self.size = self.size.zip(item.size).map(|(size, item)| size + item * count as u64);
        self.add(count, item.item_len, move |items, buffer| {
            spool.with_part(dummy, kind, items, |part| {
                let mut encoder = Encoder::new();
                add(&mut encoder, part);
                encoder.encode_whole(buffer)
            })
        });
    }

    /// For an encoder that holds just one array.
    fn encode_whole(&self, buffer: &mut Vec<u8>) -> io::Result<usize> {
        match self.chunks.last() {
            Some(Chunk::Encoded(last, encode)) => encode(0..last.end, buffer),
            Some(Chunk::Borrowed(bytes)) => {
                buffer.clear();
                buffer.write(bytes)
            }
            None => Ok(0),
        }
    }

    /// Adds an array of 32-bit numbers, little-endian.
    pub fn words(&mut self, items: &'a [impl bytemuck::NoUninit]) {
        let words: &[u32] = bytemuck::cast_slice(items);
        if cfg!(target_endian = "big") {
            return self.records(words.len(), |n| words[n].to_le_bytes());
        }
        self.size = self.size.map(|size| size + size_of_val(words) as u64);
        self.item_len = 12;
        self.chunks.push(Chunk::Borrowed(bytemuck::cast_slice(words)));
    }

    /// Adds `count` records of a fixed length.
    pub fn records<const N: usize>(
        &mut self,
        count: usize,
        record: impl Fn(usize) -> [u8; N] + Send + Sync + 'a,
    ) {
        self.size = self.size.map(|size| size + count as u64 * N as u64);
        self.add(count, N, move |items, buffer| {
            let len = items.len() * N;
            buffer.resize(buffer.len().max(len), 0);
            for (place, n) in buffer.as_chunks_mut().0.iter_mut().zip(items) {
                *place = record(n);
            }
            Ok(len)
        });
    }

    /// Adds `count` lines of text or other rows, each of about `typical_len` bytes.
    ///
    /// Where a number goes depends on the lengths of all before it. So several lines are first
    /// prepared, which the processor can do side by side, and then put in a row.
    pub fn lines<T: Copy + Default>(
        &mut self,
        count: usize,
        typical_len: usize,
        prepare: impl Fn(usize) -> T + Send + Sync + 'a,
        put: impl Fn(&T, &mut Line<'_>) + Send + Sync + 'a,
    ) {
        const BATCH: usize = 32;
        self.size = None;
        self.add(count, typical_len, move |items, buffer| {
            buffer.resize(buffer.len().max(items.len() * typical_len), 0);
            let mut len = 0;
            let mut prepared = [T::default(); BATCH];
            for first in items.clone().step_by(BATCH) {
                let prepared = &mut prepared[..BATCH.min(items.end - first)];
                prepared.iter_mut().zip(first..).for_each(|(one, n)| *one = prepare(n));
                buffer.resize(buffer.len().max(len + BATCH * line::ROOM), 0);
                let bytes = &mut buffer[..];
                for one in prepared {
                    let mut line =
                        Line::new(bytes[len..].first_chunk_mut().expect("there is room"));
                    put(one, &mut line);
                    len += line.len();
                }
            }
            Ok(len)
        });
    }

    fn add(
        &mut self,
        count: usize,
        item_len: usize,
        encode: impl Fn(Range<usize>, &mut Vec<u8>) -> io::Result<usize> + Send + Sync + 'a,
    ) {
        self.item_len = item_len;
        let encode = Arc::new(encode);
        let step = CHUNK_BYTES / item_len;
        for start in (0..count).step_by(step) {
            let items = start..count.min(start + step);
            self.chunks.push(Chunk::Encoded(items, encode.clone()));
        }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        if let Some(pack) = &self.pack {
            return pack(self, out);
        }
        self.in_order(&|number, slot| self.encode(number, slot), &mut |number, slot| {
            self.encoded(number, slot).chunks(BATCH_BYTES).try_for_each(|part| {
                interrupt::checkpoint();
                out.write_all(part)
            })
        })
    }

    /// Calls `make` for each chunk on any thread, and then `write` for each in order on this one.
    pub fn in_order<T: Default + Send>(
        &self,
        make: &(dyn Fn(usize, &mut T) -> io::Result<()> + Sync),
        write: &mut dyn FnMut(usize, &T) -> io::Result<()>,
    ) -> io::Result<()> {
        let steps = |chunk: &Chunk| match chunk {
            Chunk::Borrowed(bytes) => bytes.len().div_ceil(CHUNK_BYTES),
            Chunk::Encoded(..) => 1,
        };
        let meter = Meter::start(Activity::Writing, self.chunks.iter().map(steps).sum());
        pipeline::run(self.chunks.len(), self.chunks.len() / 4, make, &mut |number, slot| {
            write(number, slot).map(|()| meter.advance(steps(&self.chunks[number])))
        })
    }

    pub fn encode(&self, number: usize, slot: &mut ChunkBuffer) -> io::Result<()> {
        if let Chunk::Encoded(items, encode) = &self.chunks[number] {
            slot.filled = encode(items.clone(), &mut slot.buffer)?;
        }
        Ok(())
    }

    /// The bytes of a chunk that has been [encoded](Self::encode) into `slot`.
    pub fn encoded<'s>(&'s self, number: usize, slot: &'s ChunkBuffer) -> &'s [u8] {
        match self.chunks[number] {
            Chunk::Borrowed(bytes) => bytes,
            Chunk::Encoded(..) => &slot.buffer[..slot.filled],
        }
    }
}

/// A record of `N` bytes that holds `words`, little-endian, from byte `start` on, and else zeros.
#[inline(always)]
pub(super) fn record<const N: usize>(start: usize, words: &[impl bytemuck::NoUninit]) -> [u8; N] {
    let mut bytes = [0; N];
    let words: &[u32] = bytemuck::cast_slice(words);
    for (place, word) in bytes[start..].as_chunks_mut().0.iter_mut().zip(words) {
        *place = word.to_le_bytes();
    }
    bytes
}
