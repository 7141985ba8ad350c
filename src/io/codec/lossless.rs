//! Lossless JPEG (ITU-T T.81, annex H): each sample is predicted from three neighbours, and the
//! difference is Huffman coded.
//!
//! It is written here because `jpeg-decoder` silently misreads restart markers and point transforms.

use super::jpeg::{DAMAGED, Decoded, JpegHeader, segments};

/// Codes of up to this many bits are looked up at once.
const QUICK: u32 = 9;

/// Each code at the top of 16 bits, with its length and its symbol, in rising order.
#[derive(Clone, Default)]
struct Table {
    codes: Vec<(u32, u8, u8)>,
    /// The length and the symbol; a length of 0 where the code is longer.
    quick: Vec<(u8, u8)>,
}

impl Table {
    fn parse(rest: &mut &[u8]) -> Option<Self> {
        let mut table = Self { codes: Vec::new(), quick: vec![(0, 0); 1 << QUICK] };
        let mut code = 0;
        for (len, &count) in (1u8..).zip(rest.split_off(..16)?) {
            for &symbol in rest.split_off(..usize::from(count))? {
                let next = Some(code + (1 << (16 - len))).filter(|&next| next <= 1 << 16)?;
                if u32::from(len) <= QUICK {
                    let [from, to] = [code, next].map(|at| (at >> (16 - QUICK)) as usize);
                    table.quick[from..to].fill((len, symbol));
                }
                table.codes.push((code, len, symbol));
                code = next;
            }
        }
        Some(table)
    }
}

struct Bits<'a> {
    rest: &'a [u8],
    /// The next `count` bits, at the top. The count falls below zero if the data has run out.
    ahead: u64,
    count: i32,
}

impl Bits<'_> {
    #[inline(always)]
    fn difference(&mut self, table: &Table) -> Option<i32> {
        while (0..=56).contains(&self.count) {
            let byte;
            (byte, self.rest) = match self.rest {
                [0xff, 0, rest @ ..] => (0xff, rest),
                [byte @ ..=0xfe, rest @ ..] => (*byte, rest),
                _ => break,
            };
            self.ahead |= u64::from(byte) << (56 - self.count);
            self.count += 8;
        }
        let (mut len, mut size) = *table.quick.get((self.ahead >> (64 - QUICK)) as usize)?;
        if len == 0 {
            let (top, code);
            top = (self.ahead >> 48) as u32;
            (code, len, size) =
                table.codes[table.codes.partition_point(|it| it.0 <= top).checked_sub(1)?];
            ((top - code) >> (16 - len) == 0).then_some(())?;
        }
        let extra = if size < 16 { size } else { (size == 16).then_some(0)? };
        let bits = ((self.ahead << len) >> 1 >> (63 - extra)) as i32;
        self.ahead <<= len + extra;
        self.count -= i32::from(len + extra);
        (self.count >= 0).then_some(match size {
            16 => 1 << 15,
            _ if 2 * bits < 1 << size => bits + 1 - (1 << size),
            _ => bits,
        })
    }

    fn restart(&mut self) -> Option<()> {
        let marker = self.rest.iter().position(|&byte| byte != 0xff).filter(|&at| at > 0)?;
        matches!(self.rest[marker], 0xd0..=0xd7).then_some(())?;
        *self = Self { rest: &self.rest[marker + 1..], ahead: 0, count: 0 };
        Some(())
    }
}

pub fn decode(bytes: &[u8], frame: JpegHeader) -> Decoded {
    let mut tables = vec![Table::default(); 4];
    let mut interval = 0;
    for (marker, mut content, data) in segments(bytes) {
        match (marker, content) {
            (0xc4, _) => {
                while let Some(&slot) = content.split_off_first() {
                    let table = Table::parse(&mut content).ok_or(DAMAGED)?;
                    tables
                        .get_mut(usize::from(slot))
                        .into_iter()
                        .for_each(|it| *it = table.clone());
                }
            }
            (0xdd, &[high, low]) => interval = u16::from_be_bytes([high, low]).into(),
            (0xda, &[count, ref selectors @ .., predictor @ 1..=7, _, shift]) => {
                if usize::from(count) != frame.channels || interval % frame.width != 0 {
                    return Err("lossless JPEG with several scans is not read".into());
                }
                let chosen =
                    selectors.chunks_exact(2).map(|pair| &tables[usize::from(pair[1] >> 4 & 3)]);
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
        let mut bits = Bits { rest: data, ahead: 0, count: 0 };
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
