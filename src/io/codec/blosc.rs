//! Blosc's first format: blocks that are shuffled, perhaps split by byte, and compressed.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Codec;
use crate::base::workers::Workers;

/// A thread is worth starting for so many bytes. Smaller chunks come in numbers that keep the threads busy.
const BYTES_FOR_A_THREAD: usize = 4 << 20;
const HEADER: usize = 16;
const SHUFFLED: u8 = 1;
const STORED: u8 = 2;
const BIT_SHUFFLED: u8 = 4;
const NOT_SPLIT: u8 = 16;

fn number(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

/// `None` if the data is damaged.
pub fn decode(input: &[u8], out: &mut [u8]) -> Result<Option<usize>, String> {
    let &[version, _, flags, size, ..] = input else { return Ok(None) };
    let codec = match (version, flags >> 5) {
        (3.., _) => return Err("its Blosc data is damaged, or is Blosc2, which is not read".into()),
        _ if flags & STORED != 0 => None,
        (_, 0) => None,
        (_, 1) => Some(Codec::Lz4),
        (_, 3) => Some(Codec::Zlib),
        (_, 4) => Some(Codec::Zstd),
        _ => return Err("its Blosc data is damaged, or holds Snappy, which is not read".into()),
    };
    Ok(blocks(input, flags, usize::from(size).max(1), codec, out))
}

fn blocks(
    input: &[u8],
    flags: u8,
    size: usize,
    codec: Option<Codec>,
    out: &mut [u8],
) -> Option<usize> {
    let len = number(input, 4)?;
    let block_len = number(input, 8).filter(|&len| len > 0)?;
    let Some(out) = out.get_mut(..len) else { return Some(len) };
    if flags & STORED != 0 {
        out.copy_from_slice(input.get(HEADER..)?.get(..len)?);
        return Some(len);
    }
    let by_byte = flags & SHUFFLED != 0 && size > 1;
    let decode = |n: usize, block: &mut [u8], staged: &mut Vec<u8>| {
        let items = block.len() / size;
        let is_shuffled =
            by_byte || (flags & BIT_SHUFFLED != 0 && items > 0 && items.is_multiple_of(8));
        let is_split =
            flags & NOT_SPLIT == 0 && size <= 16 && items >= 128 && block.len() == block_len;
        if is_split && block_len % size != 0 {
            return None;
        }
        if is_shuffled && staged.len() != block.len() {
            *staged = bytemuck::try_zeroed_vec(block.len()).ok()?;
        }
        let mut rest = input.get(number(input, HEADER + 4 * n)?..)?;
        let target = if is_shuffled { &mut staged[..] } else { &mut *block };
        for part in target.chunks_mut(if is_split { items } else { block_len }) {
            let packed_len = number(rest, 0)?;
            let packed = &rest.split_off(..packed_len.checked_add(4)?)?[4..];
            match codec {
                _ if packed.len() == part.len() => part.copy_from_slice(packed),
                Some(codec) => codec.decode_exact(packed, part).ok()?,
                None => blosclz(packed, part)?,
            }
        }
        match is_shuffled {
            true if by_byte => unshuffle(staged, size, block),
            true => unshuffle_bits(staged, size, block),
            false => {}
        }
        Some(())
    };
    let is_sound = AtomicBool::new(true);
    let blocks = out.chunks_mut(block_len).enumerate();
    Workers::new(0, None).share(len / BYTES_FOR_A_THREAD, blocks, |mut blocks| {
        let mut staged = Vec::new();
        if !blocks.all(|(n, block)| decode(n, block, &mut staged).is_some()) {
            is_sound.store(false, Relaxed);
        }
    });
    is_sound.into_inner().then_some(len)
}

/// From all first bytes of the items, then all second ones. What is left over stays as it is.
pub fn unshuffle(planes: &[u8], size: usize, out: &mut [u8]) {
    fn fixed<const N: usize>(planes: &[u8], out: &mut [u8]) {
        let items = out.as_chunks_mut::<N>().0;
        let planes: [&[u8]; N] = std::array::from_fn(|n| &planes[n * items.len()..][..items.len()]);
        for (at, item) in items.iter_mut().enumerate() {
            *item = std::array::from_fn(|n| planes[n][at]);
        }
    }
    let items = out.len() / size;
    match size {
        2 => fixed::<2>(planes, out),
        4 => fixed::<4>(planes, out),
        8 => fixed::<8>(planes, out),
        _ => (0..items * size).for_each(|at| out[at] = planes[at % size * items + at / size]),
    }
    out[items * size..].copy_from_slice(&planes[items * size..]);
}

/// From a row for each bit of the items, whose number is a multiple of eight.
pub fn unshuffle_bits(rows: &[u8], size: usize, out: &mut [u8]) {
    let row = out.len() / size / 8;
    for (byte, at) in (0..size).flat_map(|byte| (0..row).map(move |at| (byte, at))) {
        let mut square =
            u64::from_le_bytes(std::array::from_fn(|bit| rows[(8 * byte + bit) * row + at]));
        // Transposes eight by eight bits, by exchanging ever larger corners.
        for (shift, corner) in
            [(7, 0x00aa_00aa_00aa_00aa), (14, 0x0000_cccc_0000_cccc), (28, 0xf0f0_f0f0)]
        {
            let differs = (square ^ (square >> shift)) & corner;
            square ^= differs ^ (differs << shift);
        }
        for (item, value) in square.to_le_bytes().into_iter().enumerate() {
            out[(8 * at + item) * size + byte] = value;
        }
    }
    out[8 * row * size..].copy_from_slice(&rows[8 * row * size..]);
}

/// Blosc's own method: a byte announces up to 32 literals, or a match of earlier output.
fn blosclz(mut input: &[u8], out: &mut [u8]) -> Option<()> {
    const FAR: usize = 8191;
    let next = |input: &mut &[u8]| input.split_off_first().map(|&byte| usize::from(byte));
    let mut control = next(&mut input)? & 31;
    let mut done = 0;
    loop {
        if control < 32 {
            out.get_mut(done..=done + control)?.copy_from_slice(input.split_off(..=control)?);
            done += control + 1;
        } else {
            let mut len = (control >> 5) + 2;
            let mut goes_on = control >> 5 == 7;
            while goes_on {
                let more = next(&mut input)?;
                len += more;
                goes_on = more == 255;
            }
            let mut back = (control & 31) << 8 | next(&mut input)?;
            if back == FAR {
                back += next(&mut input)? << 8 | next(&mut input)?;
            }
            let from = done.checked_sub(back + 1)?;
            let end = done + len;
            out.get(..end)?;
            // A match may overlap itself, and then repeats.
            while done < end {
                let step = (done - from).min(end - done);
                out.copy_within(from..from + step, done);
                done += step;
            }
        }
        match next(&mut input) {
            Some(byte) => control = byte,
            None => return (done == out.len()).then_some(()),
        }
    }
}
