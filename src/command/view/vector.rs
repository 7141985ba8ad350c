//! A 3-D vector, for the camera and the guides.

use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vector(pub [f32; 3]);

impl Vector {
    pub fn dot(self, Self(other): Self) -> f32 {
        (0..3).map(|n| self.0[n] * other[n]).sum()
    }

    pub fn length(self) -> f32 {
        self.dot(self).sqrt()
    }

    /// Right, up and backwards for someone who stands in this direction and looks at the origin.
    /// The angles are in radians: round the z axis from x, and up from the horizontal.
    pub fn basis(azimuth: f32, elevation: f32) -> [Self; 3] {
        let (sin, cos) = azimuth.sin_cos();
        let (rise, run) = elevation.sin_cos();
        [[-sin, cos, 0.0], [-rise * cos, -rise * sin, run], [run * cos, run * sin, rise]].map(Self)
    }
}

impl Add for Vector {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self([0, 1, 2].map(|n| self.0[n] + other.0[n]))
    }
}

impl Sub for Vector {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self([0, 1, 2].map(|n| self.0[n] - other.0[n]))
    }
}

impl Mul<f32> for Vector {
    type Output = Self;

    fn mul(self, factor: f32) -> Self {
        Self(self.0.map(|part| part * factor))
    }
}
