//! Lossy grey JPEG of 12 bits: the extended sequential process of ITU-T T.81, annex F.
//!
//! It is written here because `jpeg-decoder` reads only 8 bits. The standard leaves the rounding of
//! the inverse transform open, so a sample can differ by 1 from another decoder's.

use std::{array, f64::consts::PI};

use super::{
    huffman::{Bits, Table, Tables},
    jpeg::{DAMAGED, Decoded, JpegHeader, segments},
};

const MIDDLE: f32 = 2048.0;
const HIGHEST: f32 = 4095.0;

/// Eight rows of eight samples or coefficients.
type Block = [[f32; 8]; 8];

/// Where in a block each coefficient lies. They are stored by diagonals, up and down in turn.
const ZIGZAG: [usize; 64] = {
    let mut places = [0; 64];
    let mut count = 0;
    let mut step = 0;
    while count < 64 {
        let diagonal = step / 8;
        let row = if diagonal % 2 == 1 { step % 8 } else { 7 - step % 8 };
        if row <= diagonal && diagonal - row < 8 {
            places[count] = 8 * row + diagonal - row;
            count += 1;
        }
        step += 1;
    }
    places
};

pub fn decode(bytes: &[u8], frame: JpegHeader) -> Decoded {
    Ok(parse_and_decode(bytes, frame).ok_or(DAMAGED)?)
}

fn parse_and_decode(bytes: &[u8], frame: JpegHeader) -> Option<Vec<u16>> {
    let mut tables = Tables::default();
    let mut quantisers = [None; 4];
    let mut quantiser = 0;
    let mut interval = 0;
    for (marker, mut content, data) in segments(bytes) {
        match (marker, content) {
            (0xc0 | 0xc1, &[.., slot]) => quantiser = usize::from(slot),
            (0xc4, _) => tables.define(content)?,
            (0xdb, _) => {
                while let Some(&slot) = content.split_off_first() {
                    let size = if slot < 0x10 { 1 } else { 2 };
                    let steps = content.split_off(..64 * size)?;
                    let step = |n: usize| {
                        let bytes = &steps[n * size..][..size];
                        bytes.iter().fold(0.0, |all, &byte| 256.0 * all + f32::from(byte))
                    };
                    *quantisers.get_mut(usize::from(slot & 15))? = Some(array::from_fn(step));
                }
            }
            (0xdd, &[high, low]) => interval = u16::from_be_bytes([high, low]).into(),
            // The rest of this header has fixed values, which some scanners get wrong.
            (0xda, &[1, _, selector, _, _, _]) => {
                let scan = Scan {
                    differences: tables.of_differences(selector),
                    coefficients: tables.of_coefficients(selector),
                    steps: (*quantisers.get(quantiser)?)?,
                    interval,
                };
                return scan.decode(frame, data);
            }
            _ => {}
        }
    }
    None
}

struct Scan<'a> {
    differences: &'a Table,
    coefficients: &'a Table,
    /// What each coefficient was divided by, in the stored order.
    steps: [f32; 64],
    /// The blocks from one restart marker to the next; 0 without them.
    interval: usize,
}

impl Scan<'_> {
    fn decode(
        &self,
        JpegHeader { width, height, .. }: JpegHeader,
        data: &[u8],
    ) -> Option<Vec<u16>> {
        let columns = width.div_ceil(8);
        let count = columns * height.div_ceil(8);
        // A block takes two bits at least.
        (count / 4 <= data.len()).then_some(())?;
        let mut samples: Vec<u16> = bytemuck::try_zeroed_vec(width * height).ok()?;
        let waves: Block = array::from_fn(|frequency| array::from_fn(|at| wave(frequency, at)));
        let transposed: Block = array::from_fn(|at| array::from_fn(|n| waves[n][at]));
        let mut bits = Bits::new(data);
        let mut mean = 0;
        for number in 0..count {
            if number > 0 && number.checked_rem(self.interval) == Some(0) {
                bits.restart()?;
                mean = 0;
            }
            let coefficients = self.block(&mut bits, &mut mean)?;
            let block = product(&transposed, &product(&coefficients, &waves));
            let left = number % columns * 8;
            let rows = samples[number / columns * 8 * width..].chunks_mut(width);
            for (row, values) in rows.zip(&block) {
                for (sample, value) in row[left..].iter_mut().zip(values) {
                    *sample = (value + (MIDDLE + 0.5)).clamp(0.0, HIGHEST) as u16;
                }
            }
        }
        Some(samples)
    }

    /// The next block's coefficients. The first is coded as a change to `mean`.
    fn block(&self, bits: &mut Bits<'_>, mean: &mut i32) -> Option<Block> {
        let mut block = Block::default();
        *mean = mean.checked_add(bits.difference(self.differences)?)?;
        block[0][0] = *mean as f32 * self.steps[0];
        let mut next = 1;
        while next < 64 {
            let (zeros, value) = bits.coefficient(self.coefficients)?;
            if value == 0 && zeros < 15 {
                break;
            }
            next += zeros;
            let place = *ZIGZAG.get(next)?;
            block.as_flattened_mut()[place] = value as f32 * self.steps[next];
            next += 1;
        }
        Some(block)
    }
}

/// A function of the cosine transform's basis, at a sample (section A.3.3).
fn wave(frequency: usize, at: usize) -> f32 {
    let weight = if frequency == 0 { 0.125f64.sqrt() } else { 0.5 };
    (weight * (((2 * at + 1) * frequency) as f64 * PI / 16.0).cos()) as f32
}

/// Of two matrices, a row at a time, so that it is vectorised.
fn product(left: &Block, right: &Block) -> Block {
    let mut product = Block::default();
    for (sums, factors) in product.iter_mut().zip(left) {
        for (factor, row) in factors.iter().zip(right) {
            for (sum, value) in sums.iter_mut().zip(row) {
                *sum += factor * value;
            }
        }
    }
    product
}
