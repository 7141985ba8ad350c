//! The grid of a volume, a formula or a particle set.

use quickmarch::{Grid, Result, Transform, Volume};

#[derive(Clone, Copy, PartialEq)]
pub struct Lattice {
    pub dims: [usize; 3],
    transform: Transform,
    /// How many of the transform's indices lie between two points.
    steps: [usize; 3],
}

impl Lattice {
    pub fn of_volume(volume: &Volume<'_>) -> Self {
        Self { dims: volume.dims(), transform: volume.transform(), steps: [1; 3] }
    }

    pub fn of_grid(grid: &Grid) -> Self {
        Self { dims: grid.dims(), transform: grid.transform(), steps: [1; 3] }
    }

    /// The multiples of `cell` that cover a box, which is how particles are sampled.
    pub fn around([low, high]: [[f64; 3]; 2], cell: f64) -> Result<Self> {
        let first = low.map(|at| (at / cell).floor());
        let cells = [0, 1, 2].map(|n| ((high[n] / cell).ceil() - first[n]).min(1e9) as usize);
        let transform = Transform::from_spacing([cell; 3], first.map(|index| index * cell))?;
        Ok(Self { dims: cells.map(|cells| cells + 1), transform, steps: [1; 3] })
    }

    pub fn point(&self, index: [usize; 3]) -> [f64; 3] {
        self.transform.apply([0, 1, 2].map(|n| (index[n] * self.steps[n]) as f64))
    }

    pub fn len(&self) -> usize {
        self.dims.iter().product()
    }

    /// The index of the `n`-th point, x fastest.
    pub fn index(&self, n: usize) -> [usize; 3] {
        let [x, y, _] = self.dims;
        [n % x, n / x % y, n / x / y]
    }

    pub fn points(self) -> impl Iterator<Item = [f64; 3]> {
        (0..self.len()).map(move |n| self.point(self.index(n)))
    }

    /// Bit `n` of a corner's number is set if it is the last along axis `n`.
    pub fn corners(&self) -> [[f64; 3]; 8] {
        let last = self.dims.map(|side| side.saturating_sub(1));
        std::array::from_fn(|corner| self.point([0, 1, 2].map(|n| (corner >> n & 1) * last[n])))
    }

    pub fn bounds(&self) -> [[f64; 3]; 2] {
        super::bounds(&self.corners())
    }

    /// The longest edge of a cell.
    pub fn cell(&self) -> f64 {
        let spacing = self.transform.spacing();
        (0..3).map(|n| spacing[n] * self.steps[n] as f64).fold(0.0, f64::max)
    }

    pub fn longest_side(&self) -> usize {
        self.dims.into_iter().max().unwrap_or(0)
    }

    /// A coarser lattice, about evenly spaced and with at most `side` points along an axis. Also
    /// returns its step along each axis.
    pub fn thinned(&self, side: usize) -> (Self, [usize; 3]) {
        let spacing = self.transform.spacing();
        let cells = self.dims.map(|n| n.saturating_sub(1));
        let longest = (0..3).map(|n| spacing[n] * cells[n] as f64).fold(0.0, f64::max);
        let steps = [0, 1, 2].map(|n| {
            let even = (longest / (side - 1) as f64 / spacing[n]).round() as usize;
            even.max(cells[n].div_ceil(side - 1)).clamp(1, cells[n].max(1))
        });
        let dims = [0, 1, 2].map(|n| cells[n] / steps[n] + 1);
        (Self { dims, steps, ..*self }, steps)
    }
}
