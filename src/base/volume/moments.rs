//! The sums that give a mean and a deviation. They are whole numbers, so their order is free, and a
//! streamed volume gets the very level that it gets in memory.

/// A *place* tells where a sample lies among the bins of a histogram, in this many bits more than
/// the number of its bin. It has 30 bits at most.
pub(super) const FINE_BITS: u32 = 14;
/// The place of the middle of bin 0.
pub(super) const MIDDLE: u32 = 1 << (FINE_BITS - 1);

/// The sum of some samples' places, and of their squares.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Moments {
    pub sum: u128,
    pub squares: u128,
}

impl Moments {
    pub fn add(&mut self, place: u32, count: u64) {
        let place = u128::from(place);
        self.sum += place * u128::from(count);
        self.squares += place * place * u128::from(count);
    }

    /// With the squares in two halves, the loop is vectorised.
    pub fn add_run(&mut self, places: &[u32]) {
        let (mut sum, mut low, mut high) = (0u64, 0u64, 0u64);
        for &place in places {
            let square = u64::from(place) * u64::from(place);
            sum += u64::from(place);
            low += square & 0xffff_ffff;
            high += square >> 32;
        }
        self.join(Self { sum: sum.into(), squares: u128::from(low) + (u128::from(high) << 32) });
    }

    pub fn join(&mut self, other: Self) {
        self.sum += other.sum;
        self.squares += other.squares;
    }

    /// The mean and the standard deviation of `count` samples, which is not 0, in bins.
    pub fn mean_and_deviation(self, count: u64) -> [f64; 2] {
        let near = self.sum / u128::from(count);
        let rest = self.sum % u128::from(count);
        // The squares of the distances from `near`, which are exact however small they are.
        let squares = self.squares.saturating_sub(near * (self.sum + rest));
        let beyond = rest as f64 / count as f64;
        let variance = (squares as f64 / count as f64 - beyond * beyond).max(0.0);
        let mean = near as f64 - f64::from(MIDDLE) + beyond;
        [mean, variance.sqrt()].map(|places| places / f64::from(1 << FINE_BITS))
    }
}
