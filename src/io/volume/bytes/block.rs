//! Reads or maps a range of a stream, and finds out how long the whole stream is.

use std::{ops::Range, sync::Arc};

use super::{Source, Stream};
use crate::{Result, base::memory};

/// Below this size a read is as fast as a mapping, and leaves the file free to change.
const MAP_FROM: u64 = 1 << 20;

pub type Shared = Arc<dyn AsRef<[u8]> + Send + Sync>;

/// How many bytes a stream holds.
#[derive(Clone, Copy, PartialEq)]
pub enum StreamLength {
    Exactly(u64),
    /// Too few, as the size of the encoded data shows.
    AtMost(u64),
    /// So many that counting stopped.
    AtLeast(u64),
}

impl StreamLength {
    pub fn map(self, convert: impl Fn(u64) -> u64) -> Self {
        match self {
            Self::Exactly(len) => Self::Exactly(convert(len)),
            Self::AtMost(len) => Self::AtMost(convert(len)),
            Self::AtLeast(len) => Self::AtLeast(convert(len)),
        }
    }
}

impl std::fmt::Display for StreamLength {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Exactly(len) => write!(f, "{len}"),
            Self::AtMost(len) => write!(f, "at most {len}"),
            Self::AtLeast(len) => write!(f, "at least {len}"),
        }
    }
}

/// Where to stop counting a stream that should hold `len` bytes: it may be endless, or a bomb.
pub fn count_limit(len: u64) -> u64 {
    len.saturating_mul(16).saturating_add(64 << 20)
}

/// What the stream holds, if that is plainly less than `len`.
pub fn shortfall(stream: &Stream, len: u64) -> Option<StreamLength> {
    let bound = stream.bound().filter(|&bound| bound < len)?;
    Some(stream.remaining().map_or(StreamLength::AtMost(bound), StreamLength::Exactly))
}

/// A buffer for `len` bytes: allocated now if the stream can back them, otherwise left to grow.
pub fn buffer(stream: &Stream, len: u64) -> Result<Vec<u8>> {
    match stream.bound() {
        Some(bound) if bound >= len => {
            memory::reserve(clamp(len), &stream.path().display().to_string())
        }
        _ => Ok(Vec::new()),
    }
}

/// The bytes in `keep`, mapped or read. They are all there only if the stream holds enough.
pub fn take(
    mut stream: Stream,
    keep: Range<u64>,
    count_to: u64,
    may_map: bool,
) -> Result<(Shared, StreamLength)> {
    let len = keep.end - keep.start;
    if may_map
        && len >= MAP_FROM
        && let Some(held) = stream.remaining()
        && let Some(map) = stream.map(&keep)
    {
        return Ok((Arc::new(map), StreamLength::Exactly(held)));
    }
    if matches!(stream.source, Source::InMemory) && keep.end <= stream.buffered() as u64 {
        // The bytes are in memory already, and a copy would double the peak.
        let held = StreamLength::Exactly(stream.buffered() as u64);
        stream.ahead.truncate(stream.start + keep.end as usize);
        stream.ahead.drain(..stream.start + keep.start as usize);
        stream.ahead.shrink_to_fit();
        return Ok((Arc::new(stream.ahead), held));
    }
    let mut bytes = buffer(&stream, len)?;
    let held = copy(&mut stream, keep, count_to, &mut bytes)?;
    Ok((Arc::new(bytes), held))
}

/// Appends the bytes in `keep` to `out`, then reads on to the end, where the checksum is.
pub fn copy(
    stream: &mut Stream,
    keep: Range<u64>,
    count_to: u64,
    out: &mut Vec<u8>,
) -> Result<StreamLength> {
    let mut count = stream.skip(keep.start)?;
    count += stream.append(out, clamp(keep.end - keep.start))? as u64;
    if let Some(rest) = stream.remaining() {
        return Ok(StreamLength::Exactly(count + rest));
    }
    count += stream.skip(count_to.saturating_sub(count))?;
    Ok(if count < count_to { StreamLength::Exactly(count) } else { StreamLength::AtLeast(count) })
}

/// The last `len` bytes of a stream, or all of a shorter one. `len` is not zero.
pub fn tail(mut stream: Stream, len: u64) -> Result<Stream> {
    if let Some(held) = stream.remaining() {
        stream.skip(held.saturating_sub(len))?;
        return Ok(stream);
    }
    if shortfall(&stream, len).is_some() {
        return Ok(stream);
    }
    // The end shows only when it comes, so newer bytes overwrite the oldest in a ring.
    let mut ring = buffer(&stream, len)?;
    stream.append(&mut ring, clamp(len))?;
    let mut oldest = 0;
    while ring.len() == clamp(len)
        && let ahead @ [_, ..] = stream.peek(1)?
    {
        let step = ahead.len().min(ring.len() - oldest);
        ring[oldest..][..step].copy_from_slice(&ahead[..step]);
        stream.consume(step);
        oldest = (oldest + step) % ring.len();
    }
    ring.rotate_left(oldest);
    Ok(Stream { ahead: ring, start: 0, source: Source::InMemory, ..stream })
}

fn clamp(len: u64) -> usize {
    len.try_into().unwrap_or(usize::MAX)
}
