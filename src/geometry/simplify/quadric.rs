//! The squared distance from a set of planes (Garland and Heckbert, 1997).

use crate::base::transform::{cross, dot, minus};

pub type Vector = [f64; 3];

/// `x·Ax + 2 b·x + c`: the six entries of the symmetric A, then b, then c.
#[derive(Clone, Copy, Default)]
pub struct Quadric([f64; 10]);

impl Quadric {
    /// The quadric of the plane through a point. The normal has any length; if it is zero, so is
    /// the quadric.
    pub fn of_plane(normal @ [x, y, z]: Vector, point: Vector, weight: f64) -> Self {
        let d = -dot(normal, point);
        let scale = weight / dot(normal, normal);
        let entries = [x * x, y * y, z * z, y * z, z * x, x * y, x * d, y * d, z * d, d * d];
        if scale.is_finite() { Self(entries.map(|entry| entry * scale)) } else { Self::default() }
    }

    pub fn plus(mut self, other: &Self) -> Self {
        (0..10).for_each(|n| self.0[n] += other.0[n]);
        self
    }

    /// The sum of the planes' weights.
    pub fn weight(&self) -> f64 {
        self.0[0] + self.0[1] + self.0[2]
    }

    /// `Ax + b`.
    fn slope(&self, at: Vector) -> Vector {
        let [xx, yy, zz, yz, zx, xy, x, y, z, _] = self.0;
        [dot([xx, xy, zx], at) + x, dot([xy, yy, yz], at) + y, dot([zx, yz, zz], at) + z]
    }

    pub fn error(&self, at: Vector) -> f64 {
        let [.., x, y, z, c] = self.0;
        (dot(self.slope(at), at) + dot([x, y, z], at) + c).max(0.0)
    }

    /// The point of least error. Along directions in which the error hardly changes, it stays near
    /// `start`.
    pub fn best(&self, start: Vector) -> Vector {
        let [xx, yy, zz, yz, zx, xy, ..] = self.0;
        let pull = 1e-3 * self.weight();
        let [x, y, z] = [[xx + pull, xy, zx], [xy, yy + pull, yz], [zx, yz, zz + pull]];
        let inverse = [cross(y, z), cross(z, x), cross(x, y)];
        let slope = self.slope(start);
        let scale = 1.0 / dot(x, inverse[0]);
        let step = [
            dot(inverse[0], slope) * scale,
            dot(inverse[1], slope) * scale,
            dot(inverse[2], slope) * scale,
        ];
        if scale.is_finite() { minus(start, step) } else { start }
    }
}
