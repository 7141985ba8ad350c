//! One line of a text file, into which numbers are formatted without a call or a loop.

/// The most that a line may hold.
pub(super) const LONGEST: usize = 96;
/// The room that it needs: a number is stored in whole words, whatever its length.
pub(super) const ROOM: usize = 128 + 32;

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

pub(super) struct Line<'a> {
    bytes: &'a mut [u8; ROOM],
    len: usize,
}

/// The decimal digits of a whole number.
#[derive(Clone, Copy, Default)]
pub(super) struct Digits {
    text: u128,
    len: usize,
}

/// The four digits of each number, a byte each, with the highest in the lowest byte.
static FOUR_DIGITS: [u32; 10_000] = {
    let mut all = [0; 10_000];
    let mut number = 1;
    while number < all.len() {
        all[number] = all[number / 10] >> 8 | (number as u32 % 10) << 24;
        number += 1;
    }
    all
};

/// The same for a number below 10⁸.
#[inline(always)]
fn eight_digits(number: u32) -> u64 {
    let high = FOUR_DIGITS[number as usize / 10_000];
    u64::from(high) | u64::from(FOUR_DIGITS[number as usize % 10_000]) << 32
}

impl Digits {
    #[inline(always)]
    pub fn of_corners([i, j, k]: [u32; 3]) -> [Self; 3] {
        [Self::of(i), Self::of(j), Self::of(k)]
    }

    #[inline(always)]
    pub fn of(number: u32) -> Self {
        let short = |number: u32| {
            let digits = eight_digits(number);
            let zeros = (digits | 1 << 56).trailing_zeros() / 8;
            Self { text: ((digits | ZEROS) >> (8 * zeros)).into(), len: 8 - zeros as usize }
        };
        if number < 100_000_000 {
            return short(number);
        }
        let Self { text, len } = short(number / 100_000_000);
        let low = eight_digits(number % 100_000_000) | ZEROS;
        Self { text: text | u128::from(low) << (8 * len), len: len + 8 }
    }
}

/// The exponents of the floats that are formatted here: from 2⁻¹³ up to 2²³.
const EXPONENTS: std::ops::Range<u32> = 127 - 13..127 + 23;

/// For each number of binary places, the least power of ten that is at least that power of two; and
/// the factor that fills as many decimal places up to 11.
const POWERS: [[u64; 2]; 37] = {
    let mut powers = [[1, 10u64.pow(11)]; 37];
    let mut places = 1;
    while places < powers.len() {
        let [power, filler] = powers[places - 1];
        powers[places] =
            if power < 1 << places { [10 * power, filler / 10] } else { [power, filler] };
        places += 1;
    }
    powers
};

impl<'a> Line<'a> {
    pub fn new(bytes: &'a mut [u8; ROOM]) -> Self {
        Self { bytes, len: 0 }
    }

    pub fn len(&self) -> usize {
        assert!(self.len <= LONGEST);
        self.len
    }

    /// Adds at most 32 bytes.
    #[inline(always)]
    pub fn put(&mut self, bytes: &[u8]) {
        self.put_some(bytes, bytes.len());
    }

    /// Stores all the bytes, and keeps the first `len`.
    #[inline(always)]
    fn put_some(&mut self, bytes: &[u8], len: usize) {
        // The remainder changes nothing within `LONGEST`, and spares a check.
        self.bytes[self.len % 128..][..bytes.len()].copy_from_slice(bytes);
        self.len += len;
    }

    #[inline(always)]
    pub fn digits(&mut self, digits: &Digits) {
        self.put_some(&digits.text.to_le_bytes(), digits.len);
    }

    #[inline(always)]
    pub fn decimal(&mut self, decimal: &Decimal) {
        self.put_some(b"-", decimal.is_negative.into());
        self.digits(&decimal.whole);
        self.digits(&decimal.fraction);
    }
}

/// The fewest digits that read back to the bits of a float, just as `zmij` writes them.
#[derive(Clone, Copy, Default)]
pub(super) struct Decimal {
    is_negative: bool,
    whole: Digits,
    /// With the point before it.
    fraction: Digits,
}

impl Decimal {
    #[inline(always)]
    pub fn of_vector([x, y, z]: [f32; 3]) -> [Self; 3] {
        [Self::of(x), Self::of(y), Self::of(z)]
    }

    #[inline(always)]
    fn of(value: f32) -> Self {
        let bits = value.to_bits();
        let exponent = bits >> 23 & 0xff;
        let stored = u64::from(bits & 0x7f_ffff);
        // The neighbours of a power of two are not equally far from it.
        if !EXPONENTS.contains(&exponent) || (stored == 0 && exponent < 127) {
            return Self::of_rare(value);
        }
        let mantissa = stored | 1 << 23;
        let places = 150 - exponent;
        let [power, filler] = POWERS[places as usize];
        let below_one = (1 << places) - 1;

        // The fraction in units of the last decimal place, times 2^places. In those units, the next
        // float is `power` away. So one place fewer is enough if that moves it by less than half of this.
        let scaled = (mantissa & below_one) * power;
        let tens = (scaled >> places) / 10 * 10;
        let over = scaled - (tens << places);
        let under = (10 << places) - over;
        let nearest = (scaled + (below_one >> 1) + (scaled >> places & 1)) >> places;
        let shorter = tens + 10 * u64::from(under < over);
        let is_short = 2 * over.min(under) < power;
        let fraction = std::hint::select_unpredictable(is_short, shorter, nearest) * filler;

        // Twelve digits, of which the first is a zero that becomes the point.
        let first = FOUR_DIGITS[(fraction / 100_000_000) as usize];
        let digits =
            u128::from(first) | u128::from(eight_digits((fraction % 100_000_000) as u32)) << 32;
        let text = digits | u128::from_le_bytes(*b".000000000000000");
        let len = 16 - (digits | 0x100).leading_zeros() as usize / 8;
        Self {
            is_negative: bits >> 31 == 1,
            whole: Digits::of((mantissa >> places) as u32),
            fraction: Digits { text, len },
        }
    }

    /// The text is cut in two wherever the first part is full.
    #[inline(never)]
    fn of_rare(value: f32) -> Self {
        let mut buffer = zmij::Buffer::new();
        let mut parts = buffer.format(value).as_bytes().chunks(16).map(|part| {
            let mut text = [0; 16];
            text[..part.len()].copy_from_slice(part);
            Digits { text: u128::from_le_bytes(text), len: part.len() }
        });
        let whole = parts.next().unwrap_or_default();
        Self { is_negative: false, whole, fraction: parts.next().unwrap_or_default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(write: impl FnOnce(&mut Line<'_>)) -> String {
        let mut bytes = [0; ROOM];
        let mut line = Line::new(&mut bytes);
        write(&mut line);
        let len = line.len();
        String::from_utf8(bytes[..len].into()).unwrap()
    }

    #[test]
    fn numbers_are_written_as_the_libraries_write_them() {
        let around_powers = (0..512u32)
            .flat_map(|top| [0, 1, 1 << 22, u32::MAX].map(|step| (top << 23).wrapping_add(step)));
        let around_tens = (0..10).flat_map(|power| [10u32.pow(power) - 1, 10u32.pow(power)]);
        for bits in (0..u32::MAX).step_by(40_507).chain(around_powers).chain(around_tens) {
            let value = f32::from_bits(bits);
            assert_eq!(
                text(|line| line.decimal(&Decimal::of(value))),
                zmij::Buffer::new().format(value)
            );
            assert_eq!(text(|line| line.digits(&Digits::of(bits))), bits.to_string());
        }
    }
}
