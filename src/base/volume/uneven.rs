//! Volumes whose slices are unevenly spaced or shifted, so that no matrix describes them.
//!
//! Engines mesh only even grids. So the mesh is made on the even grid of the volume's matrix, and
//! then a [`Bend`] moves its vertices to their true positions.

use std::sync::Arc;

use super::Volume;
use crate::{
    Error, Result, Transform,
    base::transform::{cross, dot, minus},
};

/// For each slice of a volume's `parent`, the true position of its first sample, as a fractional
/// index of the even grid. There are at least two, and their z increases.
pub(crate) type SlicePositions = Arc<[[f64; 3]]>;

/// The map from the even grid to the true one. It is linear between two slices.
#[derive(Clone)]
pub(crate) struct Bend {
    transform: Transform,
    places: SlicePositions,
}

fn between(a: [f64; 3], b: [f64; 3], share: f64) -> [f64; 3] {
    [0, 1, 2].map(|n| a[n] + (b[n] - a[n]) * share)
}

impl Bend {
    /// The slice before the index `k` of the even grid, and the share of the way to the next. The
    /// first and last gaps extend beyond the ends.
    fn gap(&self, k: f64) -> (usize, f64) {
        let before = (k as usize).min(self.places.len() - 2);
        (before, k - before as f64)
    }

    /// The true position of a point of the even grid.
    pub fn position(&self, even: [f64; 3]) -> [f64; 3] {
        let [i, j, k] = self.transform.index_of(even);
        let (before, share) = self.gap(k);
        let [x, y, z] = between(self.places[before], self.places[before + 1], share);
        self.transform.apply([x + i, y + j, z])
    }

    /// The inverse of [`position`](Self::position).
    pub fn even(&self, position: [f64; 3]) -> [f64; 3] {
        let [x, y, z] = self.transform.index_of(position);
        let before = self.places[1..self.places.len() - 1].partition_point(|place| place[2] <= z);
        let [a, b] = [self.places[before], self.places[before + 1]];
        let share = (z - a[2]) / (b[2] - a[2]);
        let [i, j, _] = between(a, b, share);
        self.transform.apply([x - i, y - j, before as f64 + share])
    }

    /// Converts a gradient normal from the even grid to the true one. The step across slices is
    /// interpolated from central differences, as the gradient is, so a linear field gets its exact
    /// normal.
    pub fn normal(&self, even: [f64; 3], normal: [f64; 3]) -> [f64; 3] {
        let (before, share) = self.gap(self.transform.index_of(even)[2]);
        let central = |k: usize| {
            let low = k.saturating_sub(1);
            let high = (k + 1).min(self.places.len() - 1);
            minus(self.places[high], self.places[low]).map(|part| part / (high - low) as f64)
        };
        let step = between(central(before), central(before + 1), share.clamp(0.0, 1.0));
        let steps @ [x, y, _] = self.transform.steps;
        let z = [0, 1, 2].map(|n| dot(steps.map(|even| even[n]), step));
        let sign = self.transform.determinant().signum();
        let slopes = steps.map(|step| dot(step, normal));
        let rows = [cross(y, z), cross(z, x), cross(x, y)];
        let turned = [0, 1, 2].map(|n| dot(rows.map(|row| row[n]), slopes));
        let length = turned.into_iter().fold(0.0, f64::hypot);
        turned.map(|part| part / length * sign)
    }
}

impl Volume<'_> {
    /// Puts the first sample of each slice along z at its own place in the world, for a scan whose
    /// slices are unevenly spaced. The matrix stays, and should hold the mean step.
    ///
    /// Such a mesh is finished on the host, so the volume can be neither uploaded to a GPU nor
    /// meshed into its buffers. Fails unless there is a place for each slice, and they all advance
    /// the way that the matrix does.
    ///
    /// ```
    /// use quickmarch::{Extractor, Volume};
    ///
    /// let origins = [0.0, 1.0, 5.0].map(|z| [0.0, 0.0, z]);
    /// let volume = Volume::new(&[0u8, 1, 0], [1, 1, 3])?.with_slice_origins(&origins)?;
    /// let [low, high] = Extractor::new(0.5).closed(true).extract(&volume)?.bounds().unwrap();
    /// assert_eq!([low[2], high[2]], [0.5, 3.0]);
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn with_slice_origins(self, origins: &[[f64; 3]]) -> Result<Self> {
        let transform = self.transform();
        let slices = self.dims()[2];
        let places: SlicePositions =
            origins.iter().map(|&origin| transform.index_of(origin)).collect();
        let refuse = |why: String| Err(Error::Invalid(why));
        if places.len() != slices {
            return refuse(format!("{} origins were given for {slices} slices", places.len()));
        }
        if !origins.as_flattened().iter().all(|part| part.abs() < 1e37) {
            return refuse(
                "a slice's origin is not finite, or too far for 32-bit positions".into(),
            );
        }
        if let Some(k) = places.windows(2).position(|pair| pair[1][2] <= pair[0][2]) {
            return refuse(format!("slice {} does not lie beyond slice {k}", k + 1));
        }
        if let [only] = origins {
            return Ok(self.with_transform(transform.with_origin(*only)?));
        }
        Ok(Self { places: (slices > 1).then_some(places), ..self.with_transform(transform) })
    }

    /// Where the first sample of each slice along z stands, if they are unevenly spaced.
    pub fn slice_origins(&self) -> Option<Vec<[f64; 3]>> {
        let [i, j, k] = self.start;
        let own = &self.places.as_ref()?[k as usize..][..self.dims()[2]];
        let origin = |&[x, y, z]: &[f64; 3]| self.parent.apply([x + i as f64, y + j as f64, z]);
        Some(own.iter().map(origin).collect())
    }

    /// The way from the even grid, on which engines mesh, to the slices' true places. `None` if the
    /// slices are even.
    pub(crate) fn bend(&self) -> Option<Bend> {
        Some(Bend { transform: self.parent, places: self.places.clone()? })
    }

    pub(crate) fn is_uneven(&self) -> bool {
        self.places.is_some()
    }
}
