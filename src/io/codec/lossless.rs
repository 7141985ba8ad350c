//! Lossless JPEG (ITU-T T.81, annex H): each sample is predicted from three neighbours, and the
//! difference is Huffman coded.
//!
//! It is written here because `jpeg-decoder` silently misreads restart markers and point transforms.

use super::{
    huffman::{Bits, Table, Tables},
    jpeg::{DAMAGED, Decoded, JpegHeader, segments},
};

pub fn decode(bytes: &[u8], frame: JpegHeader) -> Decoded {
    let mut tables = Tables::default();
    let mut interval = 0;
    for (marker, content, data) in segments(bytes) {
        match (marker, content) {
            (0xc4, _) => tables.define(content).ok_or(DAMAGED)?,
            (0xdd, &[high, low]) => interval = u16::from_be_bytes([high, low]).into(),
            (0xda, &[count, ref selectors @ .., predictor @ 1..=7, _, shift]) => {
                if usize::from(count) != frame.channels || interval % frame.width != 0 {
                    return Err("lossless JPEG with several scans is not read".into());
                }
                let chosen = selectors.chunks_exact(2).map(|pair| tables.of_differences(pair[1]));
                let scan =
                    Scan { frame, predictor, shift: shift & 15, rows: interval / frame.width };
                return Ok(scan.decode(&Vec::from_iter(chosen), data).ok_or(DAMAGED)?);
            }
            _ => {}
        }
    }
    Err(DAMAGED.into())
}

struct Scan {
    frame: JpegHeader,
    predictor: u8,
    /// The point transform: the low bits that were dropped.
    shift: u8,
    /// From one restart marker to the next; 0 without them.
    rows: usize,
}

impl Scan {
    fn decode(&self, tables: &[&Table], data: &[u8]) -> Option<Vec<u16>> {
        let JpegHeader { width, height, channels, precision } = self.frame;
        let row = width * channels;
        let middle = 1 << precision.checked_sub(self.shift + 1)?;
        // A sample takes a bit at least.
        (tables.len() == channels && row * height / 8 <= data.len()).then_some(())?;
        let mut samples: Vec<u16> = bytemuck::try_zeroed_vec(row * height).ok()?;
        let mut bits = Bits::new(data);
        for y in 0..height {
            let is_first = y.checked_rem(self.rows).unwrap_or(y) == 0;
            if is_first && y > 0 {
                bits.restart()?;
            }
            for (x, table) in (0..row).zip(tables.iter().cycle()) {
                let back = |by: usize| i32::from(samples[y * row + x - by]);
                let left = channels;
                let above = row;
                let both = row + channels;
                let prediction = match (is_first, x < channels, self.predictor) {
                    (true, true, _) => middle,
                    (true, ..) | (_, false, 1) => back(left),
                    (_, true, _) | (.., 2) => back(above),
                    (.., 3) => back(both),
                    (.., 4) => back(left) + back(above) - back(both),
                    (.., 5) => back(left) + ((back(above) - back(both)) >> 1),
                    (.., 6) => back(above) + ((back(left) - back(both)) >> 1),
                    _ => (back(left) + back(above)) >> 1,
                };
                samples[y * row + x] = (prediction + bits.difference(table)?) as u16;
            }
        }
        samples.iter_mut().for_each(|sample| *sample <<= self.shift);
        Some(samples)
    }
}
