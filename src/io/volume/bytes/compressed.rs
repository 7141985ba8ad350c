//! gzip, zlib and bzip2, decoded straight into the caller's buffer, with their checksums verified.

use std::mem::MaybeUninit;

use super::{CHUNK, Decoder, Stream};
use crate::Result;

/// The most that is decoded in one call, so that the checksum finds it still in cache.
const STRIDE: usize = 512 << 10;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b\x08";

/// A compressed stream: one member, or several in a row as `pigz`, `bgzip` and `pbzip2` write.
pub struct Compressed {
    method: Method,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Gzip,
    Bzip2,
    /// These two have no signature, and so one member.
    Zlib,
    Deflate,
}

enum State {
    Start,
    Within(Member),
    Between,
}

enum Member {
    Flate(flate2::Decompress),
    Bzip2(bzip2::Decompress),
}

struct Progress {
    read: usize,
    written: usize,
    ended: bool,
}

impl Method {
    /// The method whose signature starts `head`.
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            _ => head.starts_with(GZIP_MAGIC).then_some(Self::Gzip),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Zlib => "zlib",
            Self::Deflate => "Deflate",
        }
    }

    pub fn decoder(self) -> Compressed {
        let is_bare = matches!(self, Self::Zlib | Self::Deflate);
        Compressed {
            method: self,
            state: if is_bare { State::Within(self.member()) } else { State::Start },
        }
    }

    fn member(self) -> Member {
        match self {
            Self::Gzip => Member::Flate(flate2::Decompress::new_gzip(15)),
            Self::Bzip2 => Member::Bzip2(bzip2::Decompress::new(false)),
            Self::Zlib | Self::Deflate => {
                Member::Flate(flate2::Decompress::new(self == Self::Zlib))
            }
        }
    }
}

impl Member {
    /// `None` if the data is damaged.
    fn step(&mut self, input: &[u8], out: &mut [MaybeUninit<u8>]) -> Option<Progress> {
        let before = self.totals();
        let ended = match self {
            Self::Flate(inner) => {
                let status = inner.decompress_uninit(input, out, flate2::FlushDecompress::None);
                status.ok()? == flate2::Status::StreamEnd
            }
            Self::Bzip2(inner) => {
                inner.decompress_uninit(input, out).ok()? == bzip2::Status::StreamEnd
            }
        };
        let after = self.totals();
        let [read, written] = [0, 1].map(|n| (after[n] - before[n]) as usize);
        Some(Progress { read, written, ended })
    }

    fn totals(&self) -> [u64; 2] {
        match self {
            Self::Flate(inner) => [inner.total_in(), inner.total_out()],
            Self::Bzip2(inner) => [inner.total_in(), inner.total_out()],
        }
    }
}

impl Decoder for Compressed {
    fn decode(&mut self, input: &mut Stream, out: &mut Vec<u8>, room: usize) -> Result<()> {
        let name = self.method.name();
        loop {
            let State::Within(member) = &mut self.state else {
                if Method::of(input.peek(4)?) == Some(self.method) {
                    self.state = State::Within(self.method.member());
                    continue;
                }
                if matches!(self.state, State::Start) {
                    return Err(input.error(format!("there is no {name} data where it should be")));
                }
                // What follows is padding. Passing it lets an outer layer verify its checksum.
                return input.skip(CHUNK as u64).map(drop);
            };
            let spare = &mut out.spare_capacity_mut()[..room.min(STRIDE)];
            let Some(progress) = member.step(input.peek(1)?, spare) else {
                return Err(input.error(format!(
                    "the {name} data is damaged: it cannot be decoded, or fails its checksum"
                )));
            };
            input.consume(progress.read);
            // SAFETY: the decoder has initialised the first `written` bytes of the spare capacity.
            unsafe { out.set_len(out.len() + progress.written) };
            if progress.ended {
                self.state = State::Between;
            } else if progress.read == 0 && progress.written == 0 {
                return Err(
                    input.error(format!("the file is truncated: its {name} data breaks off"))
                );
            }
            if progress.written > 0 {
                return Ok(());
            }
        }
    }

    fn bound(&self, encoded: u64) -> Option<u64> {
        // Deflate spends two bits or more on a match of 258 bytes, and holds a few bytes back.
        (self.method != Method::Bzip2).then(|| encoded.saturating_add(16).saturating_mul(1032))
    }
}

/// The content of a file that may be compressed as a whole.
///
/// Bare samples can start with a signature by chance. So unless the name confirms it, the start
/// must also decode; and a file of `plain_len` bytes, the size of its samples, must decode in full.
pub fn unpack(mut stream: Stream, plain_len: Option<u64>) -> Result<Stream> {
    let fits_plain = plain_len.is_some() && stream.remaining() == plain_len;
    let named = stream.path().extension().is_some_and(|extension| {
        extension.eq_ignore_ascii_case("gz") || extension.eq_ignore_ascii_case("bz2")
    });
    let head = stream.peek(4096)?;
    let Some(method) = Method::of(head) else { return Ok(stream) };
    let packed = named || {
        let mut scratch = Vec::with_capacity(CHUNK);
        let trial = method.member().step(head, scratch.spare_capacity_mut());
        trial.is_some_and(|progress| progress.ended || !fits_plain)
    };
    Ok(if packed { stream.through(method.decoder()) } else { stream })
}
