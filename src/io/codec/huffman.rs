//! JPEG's Huffman codes (ITU-T T.81, annexes C and F), for the lossless and the 12-bit decoder.

/// Codes of up to this many bits are looked up at once.
const QUICK: u32 = 9;

/// Each code at the top of 16 bits, with its length and its symbol, in rising order.
#[derive(Default)]
pub struct Table {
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

/// The tables that a picture has defined. Any other is empty, and decodes nothing.
#[derive(Default)]
pub struct Tables {
    differences: [Table; 4],
    coefficients: [Table; 4],
}

impl Tables {
    /// From the content of a DHT marker.
    pub fn define(&mut self, mut content: &[u8]) -> Option<()> {
        while let Some(&slot) = content.split_off_first() {
            let table = Table::parse(&mut content)?;
            match slot {
                0x00..=0x03 => self.differences[usize::from(slot)] = table,
                0x10..=0x13 => self.coefficients[usize::from(slot & 3)] = table,
                _ => {}
            }
        }
        Some(())
    }

    /// `selector` is the byte with which a scan picks the two tables of a component.
    pub fn of_differences(&self, selector: u8) -> &Table {
        &self.differences[usize::from(selector >> 4 & 3)]
    }

    pub fn of_coefficients(&self, selector: u8) -> &Table {
        &self.coefficients[usize::from(selector & 3)]
    }
}

/// The coded data of a scan.
pub struct Bits<'a> {
    rest: &'a [u8],
    /// The next `count` bits, at the top. The count falls below zero if the data has run out.
    ahead: u64,
    count: i32,
}

impl<'a> Bits<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        Self { rest: data, ahead: 0, count: 0 }
    }

    /// The length and the symbol of the next code, which is not consumed.
    #[inline(always)]
    fn code(&mut self, table: &Table) -> Option<(u8, u8)> {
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
        let quick = *table.quick.get((self.ahead >> (64 - QUICK)) as usize)?;
        if quick.0 > 0 {
            return Some(quick);
        }
        let top = (self.ahead >> 48) as u32;
        let (code, len, symbol) =
            table.codes[table.codes.partition_point(|it| it.0 <= top).checked_sub(1)?];
        ((top - code) >> (16 - len) == 0).then_some((len, symbol))
    }

    /// Consumes a code of `len` bits, and the signed number of `size` bits that follows it.
    #[inline(always)]
    fn number(&mut self, len: u8, size: u8) -> Option<i32> {
        let bits = ((self.ahead << len) >> 1 >> (63 - size)) as i32;
        self.ahead <<= len + size;
        self.count -= i32::from(len + size);
        (self.count >= 0).then_some(if 2 * bits < 1 << size {
            bits + 1 - (1 << size)
        } else {
            bits
        })
    }

    #[inline(always)]
    pub fn difference(&mut self, table: &Table) -> Option<i32> {
        match self.code(table)? {
            (len, size @ ..16) => self.number(len, size),
            (len, 16) => self.number(len, 0).map(|_| 1 << 15),
            _ => None,
        }
    }

    /// A number of zeros, and the coefficient that follows them.
    #[inline(always)]
    pub fn coefficient(&mut self, table: &Table) -> Option<(usize, i32)> {
        let (len, symbol) = self.code(table)?;
        Some((usize::from(symbol >> 4), self.number(len, symbol & 15)?))
    }

    pub fn restart(&mut self) -> Option<()> {
        let marker = self.rest.iter().position(|&byte| byte != 0xff).filter(|&at| at > 0)?;
        matches!(self.rest[marker], 0xd0..=0xd7).then_some(())?;
        *self = Self::new(&self.rest[marker + 1..]);
        Some(())
    }
}
