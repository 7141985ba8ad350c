//! The position of samples in the world: the index-to-world matrix, and the names of the world's
//! axes.

use crate::{Error, Result, base::names::names};

/// An invertible affine map from sample indices to world positions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transform {
    /// The world step for one index along each axis.
    pub(crate) steps: [[f64; 3]; 3],
    /// The world position of index (0, 0, 0).
    pub(crate) origin: [f64; 3],
}

impl Transform {
    /// Each sample stands at its own index.
    pub const IDENTITY: Self =
        Self { steps: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], origin: [0.0; 3] };

    /// From the first three rows of the index-to-world matrix.
    ///
    /// Fails if an entry is not finite, if the matrix flattens space, or if `f32` positions
    /// cannot hold its scale.
    pub fn from_rows(rows: [[f64; 4]; 3]) -> Result<Self> {
        let column = |n: usize| rows.map(|row| row[n]);
        Self::from_steps([column(0), column(1), column(2)], column(3))
    }

    /// An axis-aligned grid. A negative spacing mirrors its axis.
    pub fn from_spacing(spacing: [f64; 3], origin: [f64; 3]) -> Result<Self> {
        Self::IDENTITY.with_spacing(spacing)?.with_origin(origin)
    }

    /// From the world step along each index axis, and the position of the first sample.
    pub(crate) fn from_steps(steps: [[f64; 3]; 3], origin: [f64; 3]) -> Result<Self> {
        let transform = Self { steps, origin };
        let refuse = |why: &str| Err(Error::Invalid(format!("the index-to-world matrix {why}")));
        let spacing = transform.spacing();
        let least = spacing.into_iter().fold(f64::INFINITY, f64::min);
        let most = spacing.into_iter().fold(0.0, f64::max);
        if !steps.as_flattened().iter().chain(&origin).all(|entry| entry.is_finite()) {
            return refuse("has an entry that is not a finite number");
        }
        if steps.contains(&[0.0; 3]) {
            return refuse("has a spacing of zero");
        }
        if least < 1e-30 || most > 1e28 || origin.iter().any(|at| at.abs() > 1e37) {
            return refuse("is too large or too small for 32-bit positions");
        }
        if least < most * 1e-12 {
            return refuse("has spacings that differ by more than a factor of 1e12");
        }
        if transform.determinant().abs() < 1e-6 * spacing.iter().product::<f64>() {
            return refuse("is singular: its three axes lie in one plane");
        }
        Ok(transform)
    }

    /// Keeps the direction of each axis and sets its length. A negative length mirrors the axis.
    pub fn with_spacing(&self, spacing: [f64; 3]) -> Result<Self> {
        let old = self.spacing();
        let steps = std::array::from_fn(|n| self.steps[n].map(|part| part / old[n] * spacing[n]));
        Self::from_steps(steps, self.origin)
    }

    /// Moves index (0, 0, 0) to `origin`.
    pub fn with_origin(&self, origin: [f64; 3]) -> Result<Self> {
        Self::from_steps(self.steps, origin)
    }

    pub(crate) fn shifted(&self, by: [f64; 3]) -> Result<Self> {
        self.with_origin([0, 1, 2].map(|n| self.origin[n] + by[n]))
    }

    /// The position half way between the first and the last point of a grid of this size.
    pub(crate) fn middle(&self, dims: [usize; 3]) -> [f64; 3] {
        self.apply(dims.map(|side| side.saturating_sub(1) as f64 / 2.0))
    }

    /// Whether each index runs along an axis of the world.
    pub(crate) fn is_aligned(&self) -> bool {
        self.steps.iter().all(|step| step.iter().filter(|&&part| part != 0.0).count() == 1)
    }

    /// The four rows of the index-to-world matrix.
    pub fn rows(&self) -> [[f64; 4]; 4] {
        let [x, y, z] = self.steps;
        // Adding zero turns -0 into 0.
        let row = |n: usize| [x[n], y[n], z[n], self.origin[n]].map(|entry| entry + 0.0);
        [row(0), row(1), row(2), [0.0, 0.0, 0.0, 1.0]]
    }

    /// The distance between neighbouring samples along each index axis.
    pub fn spacing(&self) -> [f64; 3] {
        self.steps.map(|step| dot(step, step).sqrt())
    }

    /// The world position of an index.
    pub fn apply(&self, index: [f64; 3]) -> [f64; 3] {
        std::array::from_fn(|n| dot(self.steps.map(|step| step[n]), index) + self.origin[n])
    }

    /// The index at a world position: the inverse of [`apply`](Self::apply).
    pub fn index_of(&self, position: [f64; 3]) -> [f64; 3] {
        let away = minus(position, self.origin);
        self.cofactors().map(|row| dot(row, away) / self.determinant())
    }

    /// The largest gap between neighbouring `f32` positions within a grid of this size, in cells.
    pub(crate) fn rounding_error(&self, dims: [usize; 3]) -> f64 {
        self.rounding_errors(dims).into_iter().fold(0.0, f64::max)
    }

    /// The same along each index.
    pub(crate) fn rounding_errors(&self, dims: [usize; 3]) -> [f64; 3] {
        let corner = |n: usize| [0, 1, 2].map(|axis| (dims[axis] * (n >> axis & 1)) as f64);
        let gaps = [0, 1, 2].map(|axis| {
            let far = (0..8).map(|n| self.apply(corner(n))[axis].abs()).fold(0.0, f64::max) as f32;
            f64::from(far.next_up() - far)
        });
        self.cofactors().map(|row| dot(row.map(f64::abs), gaps) / self.determinant().abs())
    }

    /// The rows of the inverse, times the determinant.
    pub(crate) fn cofactors(&self) -> [[f64; 3]; 3] {
        let [x, y, z] = self.steps;
        [cross(y, z), cross(z, x), cross(x, y)]
    }

    /// The signed volume of a cell: negative if the grid is mirrored.
    pub(crate) fn determinant(&self) -> f64 {
        dot(self.steps[0], cross(self.steps[1], self.steps[2]))
    }
}

/// Where the world's x, y and z point in a patient, as the file declares it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Anatomy {
    /// The file does not say.
    #[default]
    Unknown,
    /// Right, anterior, superior: NIfTI's frame.
    Ras,
    /// Left, anterior, superior.
    Las,
    /// Left, posterior, superior: DICOM's and ITK's frame.
    Lps,
}

impl Anatomy {
    /// The sign of each axis against RAS.
    pub(crate) fn signs(self) -> Option<[f64; 3]> {
        match self {
            Self::Unknown => None,
            Self::Ras => Some([1.0, 1.0, 1.0]),
            Self::Las => Some([-1.0, 1.0, 1.0]),
            Self::Lps => Some([-1.0, -1.0, 1.0]),
        }
    }
}

impl std::fmt::Display for Anatomy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Unknown => "unknown",
            Self::Ras => "RAS",
            Self::Las => "LAS",
            Self::Lps => "LPS",
        })
    }
}

/// The coordinates in which positions are given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Space {
    /// The volume's own world frame.
    #[default]
    World,
    /// Sample indices.
    Index,
    /// The world frame, turned so that x, y and z point right, anterior and superior.
    Ras,
    /// The world frame, turned so that x, y and z point left, posterior and superior.
    Lps,
}

names!(Space, "space": World = "world", Index = "index", Ras = "ras", Lps = "lps");

pub(crate) fn minus(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// Twice a triangle's area, along its normal.
pub(crate) fn area([a, b, c]: [[f64; 3]; 3]) -> [f64; 3] {
    cross(minus(b, a), minus(c, a))
}

pub(crate) fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}
