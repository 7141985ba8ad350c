//! The grid of a segmentation: parallel slices, each with its own origin.

use crate::{
    Anatomy,
    base::transform::{cross, dot, minus},
    io::volume::{
        Parsed,
        description::{Axis, Place},
        dicom::stack,
    },
};

/// As for any DICOM image.
pub const LONGEST_SIDE: usize = u16::MAX as usize;

pub struct Grid {
    /// The columns and the rows.
    pub size: [usize; 2],
    pub pixel: Pixel,
    /// Two or more, which ascend along the normal.
    pub origins: Vec<[f64; 3]>,
    pub has_units: bool,
    pub anatomy: Anatomy,
}

impl Grid {
    pub fn in_patient(size: [usize; 2], pixel: Pixel, origins: Vec<[f64; 3]>) -> Self {
        Self { size, pixel, origins, has_units: true, anatomy: Anatomy::Lps }
    }

    pub fn dims(&self) -> [usize; 3] {
        [self.size[0], self.size[1], self.origins.len()]
    }

    pub fn axes(&self, warnings: &mut Vec<String>) -> Parsed<Vec<Axis>> {
        let [x, y] = self.pixel.steps;
        let mut steps = [x, y, self.pixel.normal];
        let is_uneven = stack::fit_step(&mut steps, &self.origins, warnings)?;
        let mut axes = Vec::from_iter((0..3).map(|n| Axis::along(self.dims()[n] as u64, steps[n])));
        if is_uneven {
            axes[2].place = Place::Origins { step: steps[2], origins: self.origins.clone() };
        }
        Ok(axes)
    }
}

/// The shape and the direction of the pixels.
#[derive(Clone, Copy)]
pub struct Pixel {
    /// From one column to the next, and from one row to the next.
    pub steps: [[f64; 3]; 2],
    /// Of length 1.
    pub normal: [f64; 3],
    /// A vector's products with these are its columns and its rows.
    duals: [[f64; 3]; 2],
}

impl Pixel {
    pub fn new(directions: [[f64; 3]; 2], spacing: [f64; 2]) -> Parsed<Self> {
        let x = scaled(directions[0], spacing[0]);
        let y = scaled(directions[1], spacing[1]);
        let area = length(cross(x, y));
        if !(1e-30..1e30).contains(&area) {
            return Err("the size or the directions of its pixels are unusable".into());
        }
        let normal = scaled(cross(x, y), 1.0 / area);
        let duals = [scaled(cross(y, normal), 1.0 / area), scaled(cross(normal, x), 1.0 / area)];
        Ok(Self { steps: [x, y], normal, duals })
    }

    /// The columns and the rows from `origin` to `point`.
    pub fn index(&self, origin: [f64; 3], point: [f64; 3]) -> [f64; 2] {
        let apart = minus(point, origin);
        [dot(apart, self.duals[0]), dot(apart, self.duals[1])]
    }

    pub fn moved(&self, origin: [f64; 3], [columns, rows]: [f64; 2]) -> [f64; 3] {
        along(along(origin, self.steps[0], columns), self.steps[1], rows)
    }

    pub fn height(&self, point: [f64; 3]) -> f64 {
        dot(point, self.normal)
    }

    /// The origins of slices at these heights, given those of some, which ascend. The others follow the
    /// same line, which leans if the gantry was tilted.
    pub fn origins_at(&self, heights: &[f64], known: &[[f64; 3]]) -> Vec<[f64; 3]> {
        let origin = |&height: &f64| {
            let next = known.partition_point(|&origin| self.height(origin) < height);
            let (from, to) = match next {
                _ if next == known.len() => (known[next - 1], known[0]),
                0 => (known[0], known[known.len() - 1]),
                _ => (known[next], known[next - 1]),
            };
            let way = if known.len() > 1 { minus(to, from) } else { self.normal };
            along(from, way, (height - self.height(from)) / self.height(way))
        };
        heights.iter().map(origin).collect()
    }
}

pub fn length(vector: [f64; 3]) -> f64 {
    dot(vector, vector).sqrt()
}

pub fn scaled([x, y, z]: [f64; 3], by: f64) -> [f64; 3] {
    [x * by, y * by, z * by]
}

pub fn along(from: [f64; 3], way: [f64; 3], times: f64) -> [f64; 3] {
    minus(from, scaled(way, -times))
}

/// The least and the greatest.
pub fn range(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let none = [f64::INFINITY, f64::NEG_INFINITY];
    values.into_iter().fold(none, |[low, high], value| [low.min(value), high.max(value)])
}
