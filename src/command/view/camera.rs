//! The camera, which orbits or flies, and the scaled space in which it moves.

use std::f32::consts::FRAC_PI_2;

use super::vector::Vector;

/// Moves and scales the world so that a source's box just fits the unit ball. The camera, the
/// lights and the shaders work only in this space, so they behave alike for a source of any size
/// and position.
#[derive(Clone, Copy, PartialEq)]
pub struct Stage {
    /// It is an `f32`, so that subtracting it from a position nearby is exact.
    pub centre: [f32; 3],
    pub scale: f64,
}

impl Stage {
    pub fn around([low, high]: [[f64; 3]; 2]) -> Self {
        let diagonal = (0..3).map(|n| high[n] - low[n]).fold(0.0, f64::hypot);
        let centre = [0, 1, 2].map(|n| f64::midpoint(low[n], high[n]) as f32);
        Self { centre, scale: if diagonal > 0.0 { 2.0 / diagonal } else { 1.0 } }
    }

    pub fn place(&self, world: [f64; 3]) -> Vector {
        Vector([0, 1, 2].map(|n| ((world[n] - f64::from(self.centre[n])) * self.scale) as f32))
    }
}

/// The direction of the world that points up.
#[derive(Clone, Copy, PartialEq)]
pub struct Up {
    axis: usize,
    sign: f32,
}

impl Up {
    pub const NAMES: &[(&str, Self)] = &[
        ("z", Self { axis: 2, sign: 1.0 }),
        ("y", Self { axis: 1, sign: 1.0 }),
        ("x", Self { axis: 0, sign: 1.0 }),
        ("-z", Self { axis: 2, sign: -1.0 }),
        ("-y", Self { axis: 1, sign: -1.0 }),
        ("-x", Self { axis: 0, sign: -1.0 }),
    ];

    /// Converts a direction from coordinates in which z is up to those of the world.
    fn turn(self, Vector([x, y, z]): Vector) -> Vector {
        let mut turned = [z * self.sign, x, y * self.sign];
        turned.rotate_right(self.axis);
        Vector(turned)
    }

    pub fn zenith(self) -> Vector {
        self.turn(Vector([0.0, 0.0, 1.0]))
    }

    /// How low and how high a box of the world reaches on the stage.
    pub fn heights(self, corners: [[f64; 3]; 2], stage: Stage) -> [f32; 2] {
        let [first, second] = corners.map(|corner| stage.place(corner).dot(self.zenith()));
        [first.min(second), first.max(second)]
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Camera {
    pub up: Up,
    /// The point that it orbits, which is straight ahead.
    target: Vector,
    distance: f32,
    azimuth: f32,
    elevation: f32,
    /// While flying, the azimuth at which the flight began. The light keeps that direction.
    flight: Option<f32>,
}

impl Camera {
    pub fn new(degrees: [f32; 2], up: Up) -> Self {
        let [azimuth, elevation] = degrees.map(f32::to_radians);
        Self { up, target: Vector::default(), distance: 4.0, azimuth, elevation, flight: None }
    }

    pub fn basis(&self) -> [Vector; 3] {
        Vector::basis(self.azimuth, self.elevation).map(|axis| self.up.turn(axis))
    }

    pub fn eye(&self) -> Vector {
        self.target + self.basis()[2] * self.distance
    }

    pub fn is_flying(&self) -> bool {
        self.flight.is_some()
    }

    /// The axes of the main light, which is above the camera and to its left.
    pub fn sun(&self) -> [Vector; 3] {
        let basis = match self.flight {
            Some(azimuth) => Vector::basis(azimuth - 1.1, 0.6),
            None => Vector::basis(self.azimuth - 0.75, 0.55 * self.elevation + 0.5),
        };
        basis.map(|axis| self.up.turn(axis))
    }

    /// One over the tangent of half the field of view, across and up. The shorter side decides.
    pub fn focal(&self, [width, height]: [f32; 2]) -> [f32; 2] {
        let focal = if self.is_flying() { 1.9 } else { 3.6 } * width.min(height);
        [focal / width, focal / height]
    }

    /// Keeps its direction, and comes as close as it can with all these points in view.
    pub fn fit(&mut self, points: &[Vector], size: [f32; 2]) {
        self.flight = None;
        let [right, up, back] = self.basis();
        let [across, upwards] = self.focal(size).map(|focal| 0.88 / focal);
        // Each pair of opposite sides of the view closes in on the points until both touch.
        let touch = |axis: Vector, slope: f32| {
            let reach = |sign: f32| {
                let each = points.iter().map(|&at| sign * at.dot(axis) + slope * at.dot(back));
                each.fold(f32::MIN, f32::max)
            };
            ((reach(1.0) - reach(-1.0)) / 2.0, (reach(1.0) + reach(-1.0)) / (2.0 * slope))
        };
        let (x, first) = touch(right, across);
        let (y, second) = touch(up, upwards);
        let depths = points.iter().map(|at| at.dot(back));
        let depth =
            f32::midpoint(depths.clone().fold(f32::MAX, f32::min), depths.fold(f32::MIN, f32::max));
        self.target = right * x + up * y + back * depth;
        self.distance = (first.max(second) - depth).max(0.01);
    }

    /// Orbits, or turns the head while flying. The drag is in heights of the view, y down.
    pub fn turn(&mut self, [x, y]: [f32; 2]) {
        let eye = self.eye();
        let speed = if self.is_flying() { 1.6 } else { 4.0 };
        self.azimuth -= speed * x;
        self.elevation = (self.elevation + speed * y).clamp(-FRAC_PI_2, FRAC_PI_2);
        if self.is_flying() {
            self.target = eye - self.basis()[2] * self.distance;
        }
    }

    /// Moves sideways, so that points at the target's distance follow the pointer.
    pub fn pan(&mut self, [x, y]: [f32; 2], size: [f32; 2]) {
        let [right, up, _] = self.basis();
        let reach = 2.0 * self.distance / self.focal(size)[1];
        self.target = self.target + (up * y - right * x) * reach;
    }

    /// A factor above 1 comes closer.
    pub fn zoom(&mut self, factor: f32) {
        if self.is_flying() {
            self.travel([0.0, 0.3 * factor.ln(), 0.0]);
        } else {
            self.distance = (self.distance / factor).clamp(0.002, 200.0);
        }
    }

    /// Starts to fly, from the rim of the stage at this height.
    pub fn take_off(&mut self, height: f32) {
        let eye = Vector::basis(self.azimuth, 0.0)[2] * 0.8 + Vector([0.0, 0.0, height + 0.06]);
        self.flight = Some(self.azimuth);
        self.elevation = 0.42;
        self.distance = 0.5;
        self.target = self.up.turn(eye) - self.basis()[2] * self.distance;
    }

    /// Moves to the right, ahead, and straight up.
    pub fn travel(&mut self, [x, y, z]: [f32; 3]) {
        let [right, _, back] = self.basis();
        self.target = self.target + right * x - back * y + self.up.zenith() * z;
    }
}
