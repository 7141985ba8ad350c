//! Finding the samples around a point of a mesh.

use super::Point;
use crate::Grid;

/// A point that is within this share of a cell from a plane of the grid lies in it.
const IN_PLANE: f32 = 1.0 / 4096.0;

/// The cells of a grid.
pub(super) struct Cells {
    /// Along each axis, the coordinates at which it is sampled.
    planes: [Vec<f32>; 3],
    pub sides: Point,
    /// How far from a plane rounding may put a point that lies in it.
    slack: Point,
}

impl Cells {
    pub fn of(grid: &Grid) -> Self {
        let planes = [0, 1, 2].map(|axis| {
            Vec::from_iter((0..grid.dims[axis]).map(|n| grid.coordinate(axis, n as isize)))
        });
        let sides = grid.lattice.spacing().map(|side| side as f32);
        let slack = [0, 1, 2].map(|axis| {
            let furthest = planes[axis][0].abs().max(planes[axis][grid.dims[axis] - 1].abs());
            (IN_PLANE * sides[axis]).max(2.0 * f32::EPSILON * furthest)
        });
        Self { planes, sides, slack }
    }

    /// The share of a cell by which a point can be moved in any direction, in spite of rounding.
    pub fn least_step(&self) -> f32 {
        (0..3).map(|axis| self.slack[axis] / self.sides[axis]).fold(0.0, f32::max)
    }

    /// The box in which the field is sampled.
    pub fn reach(&self) -> [Point; 2] {
        let [x, y, z] = &self.planes;
        [[x[0], y[0], z[0]], [x[x.len() - 1], y[y.len() - 1], z[z.len() - 1]]]
    }

    /// The lowest and the highest corner of the edge, or else the face or the cell, that holds a
    /// point. `None` for a point of a cap, which lies beyond the grid.
    #[inline]
    pub fn around(&self, at: Point) -> Option<[Point; 2]> {
        let mut corners = [at; 2];
        for (axis, planes) in self.planes.iter().enumerate() {
            let nearest = ((at[axis] - planes[0]) / self.sides[axis] + 0.5) as usize;
            let nearest = nearest.min(planes.len() - 1);
            let past = at[axis] - planes[nearest];
            let is_before = past < -self.slack[axis];
            let is_after = past > self.slack[axis];
            corners[0][axis] = *planes.get(nearest.wrapping_sub(is_before.into()))?;
            corners[1][axis] = *planes.get(nearest + usize::from(is_after))?;
        }
        Some(corners)
    }

    /// The 26 points that are a cell from a point, as far as the grid goes.
    pub fn neighbours(&self, at: Point) -> impl Iterator<Item = Point> {
        let [low, high] = self.reach();
        (0..27).filter(|&n| n != 13).map(move |n| {
            let steps = [n % 3 - 1, n / 3 % 3 - 1, n / 9 - 1];
            [0, 1, 2].map(|n| (at[n] + steps[n] as f32 * self.sides[n]).clamp(low[n], high[n]))
        })
    }
}

/// The different corners of a box, of which an edge has two.
pub(super) fn corners([low, high]: [Point; 2]) -> impl Iterator<Item = Point> {
    let is_new = move |corner: &usize| (0..3).all(|n| corner >> n & 1 == 0 || low[n] != high[n]);
    (0..8).filter(is_new).map(move |corner| [0, 1, 2].map(|n| [low, high][corner >> n & 1][n]))
}
