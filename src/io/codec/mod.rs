//! Decompressing the blocks that formats compress one by one: the strips of TIFF, the chunks of Zarr,
//! the arrays of VTK and the frames of DICOM. The caller gives each block's decoded size, so a damaged
//! block cannot cause a large allocation.

mod blosc;
pub mod deflate;
mod extended;
#[cfg(feature = "jpeg")]
mod foreign;
#[cfg(feature = "jpeg")]
mod high_throughput;
mod huffman;
pub mod jpeg;
#[cfg(feature = "jpeg")]
mod jpeg_2000;
mod lossless;

use std::{
    cell::Cell,
    io::Read,
    panic::{AssertUnwindSafe, catch_unwind},
};

use zstd_safe::DCtx;

pub use blosc::{unshuffle, unshuffle_bits};
use deflate::Framing;

/// The most that xz may take for its dictionary, in KiB: twice what its highest preset needs.
const XZ_MEMORY: u32 = 130 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Codec {
    Blosc,
    Bzip2,
    /// Without any header.
    Deflate,
    Gzip,
    /// One block, without its length.
    Lz4,
    /// As TIFF has it.
    Lzw,
    PackBits,
    Xz,
    Zlib,
    Zstd,
}

impl Codec {
    /// Fills the start of `out`, and gives the number of bytes; more than fit, if there are more.
    pub fn decode(self, input: &[u8], out: &mut [u8]) -> Result<usize, String> {
        let decoded = guarded(|| match self {
            Self::Blosc => blosc::decode(input, out),
            Self::Bzip2 => Ok(fill(bzip2::bufread::MultiBzDecoder::new(input), out)),
            Self::Deflate => Ok(deflate::decode(Framing::Bare, input, out)),
            Self::Gzip => Ok(deflate::decode(Framing::Gzip, input, out)),
            Self::Lz4 => Ok(lz4_flex::block::decompress_into(input, out).ok()),
            Self::Lzw => Ok(lzw(input, out)),
            Self::PackBits => Ok(unpack_bits(input, out)),
            Self::Xz => Ok(fill(lzma_rust2::XzReader::new_mem_limit(input, true, XZ_MEMORY), out)),
            Self::Zlib => Ok(deflate::decode(Framing::Zlib, input, out)),
            Self::Zstd => Ok(zstd(input, out)),
        });
        decoded.unwrap_or(Ok(None))?.ok_or_else(|| format!("its {self:?} data is damaged"))
    }

    /// Fails unless the data fills `out` exactly.
    pub fn decode_exact(self, input: &[u8], out: &mut [u8]) -> Result<(), String> {
        match self.decode(input, out)? {
            len if len == out.len() => Ok(()),
            _ => Err(format!(
                "its {self:?} data does not hold the {} bytes that it should",
                out.len()
            )),
        }
    }
}

thread_local!(static GUARDED: Cell<bool> = const { Cell::new(false) });

/// Runs another crate's decoder. `None` if that panics, which callers report as damaged data.
pub fn guarded<T>(decode: impl FnOnce() -> T) -> Option<T> {
    let was = GUARDED.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(decode));
    GUARDED.set(was);
    outcome.ok()
}

/// Whether a panic on this thread will become an error, so that a panic hook can keep quiet. For
/// the command; not part of the stable interface.
pub fn is_guarded() -> bool {
    GUARDED.get()
}

/// Reads on past a full buffer, because the checksum comes last.
fn fill(mut decoder: impl Read, out: &mut [u8]) -> Option<usize> {
    let mut len = 0;
    while len < out.len() {
        match decoder.read(&mut out[len..]).ok()? {
            0 => return Some(len),
            more => len += more,
        }
    }
    Some(len + decoder.read(&mut [0]).ok()?)
}

/// Decodes all frames at once, which takes no window, whatever size a frame asks for.
fn zstd(input: &[u8], out: &mut [u8]) -> Option<usize> {
    thread_local!(static CONTEXT: Cell<Option<DCtx<'static>>> = const { Cell::new(None) });
    let mut context = CONTEXT.take().or_else(DCtx::try_create)?;
    let len = context.decompress(out, input).ok()?;
    CONTEXT.set(Some(context));
    Some(len)
}

fn lzw(mut input: &[u8], out: &mut [u8]) -> Option<usize> {
    use weezl::{BitOrder, LzwStatus, decode::Configuration};
    // Before TIFF 6, codes were packed the other way round, which shows in the first one.
    let style = match input {
        [0, second, ..] if second & 1 == 1 => Configuration::new(BitOrder::Lsb, 8),
        _ => Configuration::with_tiff_size_switch(BitOrder::Msb, 8),
    };
    let mut decoder = style.with_yield_on_full_buffer(true).build();
    let mut len = 0;
    while len < out.len() {
        let step = decoder.decode_bytes(input, &mut out[len..]);
        input = &input[step.consumed_in..];
        len += step.consumed_out;
        if !matches!(step.status.ok()?, LzwStatus::Ok) || step.consumed_in + step.consumed_out == 0
        {
            break;
        }
    }
    Some(len)
}

/// Runs and literals, as in TIFF and in DICOM's RLE. What does not fit is padding.
fn unpack_bits(mut input: &[u8], out: &mut [u8]) -> Option<usize> {
    let mut len = 0;
    while len < out.len()
        && let Some(&control) = input.split_off_first()
    {
        let rest = &mut out[len..];
        let control = usize::from(control);
        let count = if control < 128 { control + 1 } else { 257 - control }.min(rest.len());
        match control {
            ..128 => rest[..count].copy_from_slice(input.split_off(..count)?),
            128 => continue,
            _ => rest[..count].fill(*input.split_off_first()?),
        }
        len += count;
    }
    Some(len)
}
