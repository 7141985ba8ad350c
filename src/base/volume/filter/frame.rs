//! Where the samples of any grid lie, in three perpendicular directions of the world.
//!
//! The first direction runs along a row, the second across the rows of a slice, and the third across
//! the slices. So sample (i, j, k) of a sheared or uneven grid lies at
//! `(x[i] + skew * y[j] + drift[0][k], y[j] + drift[1][k], z[k])`.

use crate::{
    Volume,
    base::transform::{cross, dot, minus},
};

/// A shear of less than this is the rounding of a file's header.
const NO_SHEAR: f64 = 1e-5;

/// A coordinate for each index, also beyond the samples.
#[derive(Clone)]
pub struct Axis {
    pub len: usize,
    /// The mean step.
    pub step: f64,
    /// At least two, unless the steps are all the same.
    places: Option<Vec<f64>>,
}

impl Axis {
    fn new(len: usize, step: f64, places: Option<Vec<f64>>) -> Self {
        match places.filter(|_| len > 1) {
            Some(all) => {
                Self { len, step: (all[len - 1] - all[0]) / (len - 1) as f64, places: Some(all) }
            }
            None => Self { len, step, places: None },
        }
    }

    pub fn is_even(&self) -> bool {
        self.places.is_none()
    }

    /// Beyond the ends it goes on by the mean step.
    pub fn at(&self, index: isize) -> f64 {
        let Some(places) = &self.places else { return index as f64 * self.step };
        let within = index.clamp(0, self.len as isize - 1);
        places[within as usize] + (index - within) as f64 * self.step
    }

    /// The last sample that is not beyond a coordinate, or else the first.
    pub fn before(&self, place: f64) -> isize {
        let index = match &self.places {
            Some(places) => places.partition_point(|&at| at <= place) as isize - 1,
            None => (place / self.step).floor() as isize,
        };
        index.clamp(0, self.len as isize - 1)
    }

    /// Where the first voxel starts and the last one ends.
    pub fn ends(&self) -> [f64; 2] {
        let last = self.len as isize - 1;
        [1.5 * self.at(0) - 0.5 * self.at(1), 1.5 * self.at(last) - 0.5 * self.at(last - 1)]
    }

    pub fn widest_gap(&self) -> f64 {
        let gaps = self.places.iter().flat_map(|all| all.windows(2)).map(|two| two[1] - two[0]);
        gaps.fold(self.step, f64::max)
    }

    /// The indices whose surroundings may differ: all of them, or one that stands for all.
    pub fn distinct(&self) -> std::ops::Range<isize> {
        0..if self.is_even() { 1 } else { self.len as isize }
    }

    /// The offsets to the indices that are no further than `distance` from one.
    pub fn within(&self, index: isize, distance: f64) -> std::ops::RangeInclusive<isize> {
        let count = |side: isize| {
            (1..).take_while(|n| self.between(index, side * n).abs() <= distance).count() as isize
        };
        -count(-1)..=count(1)
    }

    /// The way from an index to the one at an offset from it.
    pub fn between(&self, index: isize, offset: isize) -> f64 {
        match self.places {
            Some(_) => self.at(index + offset) - self.at(index),
            None => offset as f64 * self.step,
        }
    }

    /// The most indices that lie within `distance` on one side of any.
    pub fn reach(&self, distance: f64) -> isize {
        let all = self.distinct().map(|index| self.within(index, distance));
        all.map(|offsets| (-offsets.start()).max(*offsets.end())).max().unwrap_or(0)
    }
}

/// The geometry of a volume's samples.
#[derive(Clone)]
pub struct Frame {
    /// The three directions, of unit length, and the point where all coordinates are zero.
    pub directions: [[f64; 3]; 3],
    pub origin: [f64; 3],
    pub axes: [Axis; 3],
    pub skew: f64,
    /// How far each slice is shifted within its plane.
    pub drift: [Axis; 2],
}

impl Frame {
    /// No side of the volume is zero.
    pub fn of(volume: &Volume<'_>) -> Self {
        let transform = volume.transform();
        let [x, y, z] = transform.steps;
        let unit = |vector: [f64; 3]| vector.map(|part| part / dot(vector, vector).sqrt());
        let normal = unit(cross(unit(x), unit(y)));
        let sign = transform.determinant().signum();
        let directions = [unit(x), cross(normal, unit(x)), normal.map(|part| part * sign)];
        let steps = [dot(x, directions[0]), dot(y, directions[1]), dot(z, directions[2])];

        let dims = volume.dims();
        let origins = volume.slice_origins();
        let origin = origins.as_ref().map_or(transform.origin, |all| all[0]);
        let of_slices = |n: usize| {
            let place = |&at: &[f64; 3]| dot(minus(at, origin), directions[n]);
            let places = origins.as_ref().map(|all| all.iter().map(place).collect());
            Axis::new(dims[2], dot(z, directions[n]), places)
        };
        let uneven = volume.uneven_xy();
        let in_slice = |n: usize| {
            let places = uneven[n].as_ref().map(|all| all.iter().map(|at| at * steps[n]).collect());
            Axis::new(dims[n], steps[n], places)
        };
        let drift = |n: usize| {
            let drift = of_slices(n);
            let is_slight = |k: isize| drift.at(k).abs() <= NO_SHEAR * steps[2] * k as f64;
            let last = if drift.is_even() { 1 } else { dims[2] as isize - 1 };
            if (1..=last).all(is_slight) { Axis::new(dims[2], 0.0, None) } else { drift }
        };
        let skew = dot(y, directions[0]) / steps[1];
        Self {
            directions,
            origin,
            axes: [in_slice(0), in_slice(1), of_slices(2)],
            skew: if skew.abs() < NO_SHEAR { 0.0 } else { skew },
            drift: [drift(0), drift(1)],
        }
    }

    pub fn dims(&self) -> [usize; 3] {
        [self.axes[0].len, self.axes[1].len, self.axes[2].len]
    }

    /// What a row adds to the first coordinate of its samples.
    pub fn row_start(&self, j: isize, k: isize) -> f64 {
        self.skew * self.axes[1].at(j) + self.drift[0].at(k)
    }
}
