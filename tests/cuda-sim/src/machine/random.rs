//! Seeded random numbers, for the orders that a device is free to choose.

pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// By SplitMix64 (Steele, Lea and Flood, 2014).
    pub fn below(&mut self, end: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((u128::from(mixed ^ mixed >> 31) * u128::from(end)) >> 64) as u64
    }

    /// Each number below `count` once. A stride coprime to it needs no table, however large the grid.
    pub fn permutation(&mut self, count: u64) -> impl Iterator<Item = u64> + use<> {
        let mut number = self.below(count);
        let mut stride = self.below(count);
        while common_divisor(stride, count) != 1 {
            stride += 1;
        }
        (0..count).map(move |_| {
            number = (number + stride) % count;
            number
        })
    }
}

fn common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}
