//! Undoing the filters that a chunk has passed through.

use hdf5_reader::{
    filters::{fletcher32, nbit, scaleoffset, szip},
    messages::filter_pipeline::FilterDescription,
};

use crate::io::{
    codec::{Codec, guarded, unshuffle, unshuffle_bits},
    text::quote,
    volume::Parsed,
};

type LibraryDecoder = fn(&[u8], &[u32], usize) -> hdf5_reader::error::Result<Vec<u8>>;

#[derive(Clone)]
pub enum Filter {
    Codec(Codec),
    /// Of values of so many bytes.
    Shuffle(usize),
    Fletcher32,
    Lzf,
    /// Blocks of LZ4, each after its length.
    Lz4,
    /// Blocks whose values are split by bit, and perhaps compressed.
    Bitshuffle {
        size: usize,
        values_in_block: usize,
        codec: Option<Codec>,
    },
    Library {
        name: &'static str,
        decode: LibraryDecoder,
        settings: Vec<u32>,
    },
    /// Its number and name. A chunk may have been stored without it.
    Unknown(String),
}

impl Filter {
    /// By the numbers that The HDF Group has registered. `size` is that of a sample.
    pub fn new(description: FilterDescription, size: usize) -> Self {
        let FilterDescription { id, name, client_data: settings } = description;
        let library = |name, decode| Self::Library { name, decode, settings: settings.clone() };
        match id {
            1 => Self::Codec(Codec::Zlib),
            2 => Self::Shuffle(settings.first().map_or(size, |&size| size.max(1) as usize)),
            3 => Self::Fletcher32,
            4 => library("szip", szip::decompress_with_limit),
            5 => library("n-bit", nbit::decompress_with_limit),
            6 => library("scale-offset", scaleoffset::decompress_with_limit),
            307 => Self::Codec(Codec::Bzip2),
            32000 => Self::Lzf,
            32001 => Self::Codec(Codec::Blosc),
            32004 => Self::Lz4,
            32008 => {
                let setting = |n: usize| settings.get(n).map_or(0, |&value| value as usize);
                let codec = match setting(4) {
                    2 => Some(Codec::Lz4),
                    3 => Some(Codec::Zstd),
                    _ => None,
                };
                Self::Bitshuffle { size, values_in_block: setting(3), codec }
            }
            32015 => Self::Codec(Codec::Zstd),
            _ => Self::Unknown(match name.filter(|name| !name.is_empty()) {
                Some(name) => format!("{id} ({})", quote(name.as_bytes())),
                None => id.to_string(),
            }),
        }
    }

    /// Fills the start of `out`, and gives the number of bytes; more than fit, if there are more.
    pub fn undo(&self, input: &[u8], out: &mut [u8]) -> Parsed<usize> {
        let damaged = |name: &str| format!("its {name} data is damaged");
        match self {
            Self::Codec(codec) => codec.decode(input, out),
            Self::Shuffle(size) => {
                if let Some(out) = out.get_mut(..input.len()) {
                    unshuffle(input, *size, out);
                }
                Ok(input.len())
            }
            Self::Fletcher32 => match fletcher32::verify_and_strip(input) {
                Ok(content) => Ok(copy(&content, out)),
                Err(_) => Err("it fails its checksum".into()),
            },
            Self::Lzf => lzf(input, out).ok_or_else(|| damaged("LZF")),
            Self::Lz4 => lz4(input, out).ok_or_else(|| damaged("LZ4")),
            &Self::Bitshuffle { size, values_in_block, codec } => {
                bitshuffle(input, size, values_in_block, codec, out)
                    .ok_or_else(|| damaged("bitshuffle"))
            }
            Self::Library { name, decode, settings } => {
                match guarded(|| decode(input, settings, out.len())) {
                    Some(Ok(content)) => Ok(copy(&content, out)),
                    Some(Err(why)) => Err(format!("its {name} data cannot be decoded: {why}")),
                    None => Err(damaged(name)),
                }
            }
            Self::Unknown(which) => {
                Err(format!("its filter {which} is not read; store the data set again with gzip"))
            }
        }
    }
}

fn copy(content: &[u8], out: &mut [u8]) -> usize {
    if let Some(out) = out.get_mut(..content.len()) {
        out.copy_from_slice(content);
    }
    content.len()
}

/// A byte announces up to 32 literals, or a match within the last 8 KiB.
fn lzf(mut input: &[u8], out: &mut [u8]) -> Option<usize> {
    let next = |input: &mut &[u8]| input.split_off_first().map(|&byte| usize::from(byte));
    let mut done = 0;
    while let Some(control) = next(&mut input) {
        let len = match control >> 5 {
            0 => control + 1,
            7 => 9 + next(&mut input)?,
            short => 2 + short,
        };
        let end = done + len;
        let out = out.get_mut(..end)?;
        if control < 32 {
            out[done..].copy_from_slice(input.split_off(..len)?);
        } else {
            let back = ((control & 31) << 8 | next(&mut input)?) + 1;
            let from = done.checked_sub(back)?;
            match back >= len {
                true => out.copy_within(from..from + len, done),
                false => (done..end).for_each(|at| out[at] = out[at - back]),
            }
        }
        done = end;
    }
    Some(done)
}

fn big_endian(input: &mut &[u8], len: usize) -> Option<usize> {
    let number = input.split_off(..len)?.iter().fold(0, |all, &byte| all << 8 | u64::from(byte));
    number.try_into().ok()
}

fn lz4(mut input: &[u8], out: &mut [u8]) -> Option<usize> {
    let len = big_endian(&mut input, 8)?;
    let block_len = big_endian(&mut input, 4).filter(|&len| len > 0)?;
    for block in out.get_mut(..len)?.chunks_mut(block_len) {
        let packed_len = big_endian(&mut input, 4)?;
        match input.split_off(..packed_len)? {
            stored if stored.len() == block.len() => block.copy_from_slice(stored),
            packed => Codec::Lz4.decode_exact(packed, block).ok()?,
        }
    }
    Some(len)
}

/// A block has a multiple of eight values. The few that are left over follow as they are.
fn bitshuffle(
    mut input: &[u8],
    size: usize,
    values_in_block: usize,
    codec: Option<Codec>,
    out: &mut [u8],
) -> Option<usize> {
    const USUAL_BLOCK: usize = 8192;
    let (len, block_len) = match codec {
        Some(_) => (big_endian(&mut input, 8)?, big_endian(&mut input, 4)?),
        None => (input.len(), values_in_block * size),
    };
    let block_len = if block_len == 0 { USUAL_BLOCK } else { block_len };
    let eight = Some(8 * size).filter(|&eight| block_len.is_multiple_of(eight))?;
    let (blocks, rest) = out.get_mut(..len)?.split_at_mut(len - len % eight);
    for block in blocks.chunks_mut(block_len) {
        let Some(codec) = codec else {
            unshuffle_bits(input.split_off(..block.len())?, size, block);
            continue;
        };
        let packed_len = big_endian(&mut input, 4)?;
        let mut rows = bytemuck::try_zeroed_vec(block.len()).ok()?;
        codec.decode_exact(input.split_off(..packed_len)?, &mut rows).ok()?;
        unshuffle_bits(&rows, size, block);
    }
    rest.copy_from_slice(input.get(..rest.len())?);
    Some(len)
}
