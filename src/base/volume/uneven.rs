//! Volumes whose samples are unevenly spaced, or whose slices are shifted, so that no matrix describes
//! them.
//!
//! Engines mesh only even grids. So the mesh is made on the even grid of the volume's matrix, and
//! then a [`Bend`] moves its vertices to their true positions.

use std::sync::Arc;

use super::Volume;
use crate::{
    Error, Result, Transform,
    base::transform::{cross, dot, minus},
};

/// The true positions of the samples of a volume's `parent`, as fractional indices of its even grid.
/// Each list has at least two items, and increases along its axis.
pub(crate) struct Places {
    dims: [usize; 3],
    /// Of each column along x, and of each row along y.
    xy: [Option<Arc<[f64]>>; 2],
    /// What each slice adds to those, and its z.
    slices: Option<Arc<[[f64; 3]]>>,
}

/// The map from the even grid to the true one. It is linear between two samples.
#[derive(Clone)]
pub(crate) struct Bend {
    transform: Transform,
    places: Arc<Places>,
    /// The first and the last of the columns and of the rows that the volume has.
    ends: [[usize; 2]; 2],
    /// Along each axis, how far two `f32` positions can be apart, in cells of the even grid.
    rounding: [f64; 3],
}

/// The even axis that has the same ends as some coordinates.
pub(crate) struct EvenAxis {
    pub start: f64,
    pub step: f64,
    /// The coordinates as its fractional indices, unless they are even but for rounding.
    pub indices: Option<Vec<f64>>,
}

fn between(a: [f64; 3], b: [f64; 3], share: f64) -> [f64; 3] {
    [0, 1, 2].map(|n| a[n] + (b[n] - a[n]) * share)
}

/// Of `len` samples, the one before a fractional index, and the share of the way to the next. The first
/// and last gaps extend beyond the ends.
fn gap(len: usize, index: f64) -> (usize, f64) {
    let before = (index as usize).min(len - 2);
    (before, index - before as f64)
}

/// The neighbours from which a sample's gradient is taken, on an axis with these ends.
fn neighbours([first, last]: [usize; 2], sample: usize) -> [usize; 2] {
    let sample = sample.clamp(first, last);
    [sample.saturating_sub(1).max(first), (sample + 1).min(last)]
}

impl Bend {
    /// Engines keep a vertex far enough from each sample for an even cell. This widens that margin
    /// where the true cell, of this length, is so much shorter that the two would round alike.
    fn off_samples(&self, axis: usize, share: f64, length: f64) -> f64 {
        let rounding = self.rounding[axis];
        let on_sample = (0.75 * rounding).max(1.0 / 4096.0);
        let margin = (2.0 * rounding / length).min(0.5);
        let is_between = (on_sample..1.0 - on_sample).contains(&share);
        if is_between && length < 1.0 { share.clamp(margin, 1.0 - margin) } else { share }
    }

    /// The true position of a point of the even grid.
    pub fn position(&self, even: [f64; 3]) -> [f64; 3] {
        let mut index = self.transform.index_of(even);
        for (n, places) in self.places.xy.iter().enumerate() {
            let Some(places) = places else { continue };
            let (before, share) = gap(places.len(), index[n]);
            let length = places[before + 1] - places[before];
            index[n] = places[before] + length * self.off_samples(n, share, length);
        }
        if let Some(slices) = &self.places.slices {
            let (before, share) = gap(slices.len(), index[2]);
            let [a, b] = [slices[before], slices[before + 1]];
            let [x, y, z] = between(a, b, self.off_samples(2, share, b[2] - a[2]));
            index = [x + index[0], y + index[1], z];
        }
        self.transform.apply(index)
    }

    /// The inverse of [`position`](Self::position).
    pub fn even(&self, position: [f64; 3]) -> [f64; 3] {
        let mut index @ [x, y, z] = self.transform.index_of(position);
        if let Some(slices) = &self.places.slices {
            let before = slices[1..slices.len() - 1].partition_point(|place| place[2] <= z);
            let [a, b] = [slices[before], slices[before + 1]];
            let share = (z - a[2]) / (b[2] - a[2]);
            let [i, j, _] = between(a, b, share);
            index = [x - i, y - j, before as f64 + share];
        }
        for (at, places) in index.iter_mut().zip(&self.places.xy) {
            let Some(places) = places else { continue };
            let before = places[1..places.len() - 1].partition_point(|place| place <= at);
            *at = before as f64 + (*at - places[before]) / (places[before + 1] - places[before]);
        }
        self.transform.apply(index)
    }

    /// Converts a gradient normal from the even grid to the true one. The step along each axis is
    /// interpolated from central differences, as the gradient is, so a linear field gets its exact
    /// normal.
    pub fn normal(&self, even: [f64; 3], normal: [f64; 3]) -> [f64; 3] {
        let index = self.transform.index_of(even);
        let steps = self.transform.steps;
        let mut own = steps;
        for (n, places) in self.places.xy.iter().enumerate() {
            let is_flat = self.ends[n][0] == self.ends[n][1];
            let Some(places) = places.as_ref().filter(|_| !is_flat) else { continue };
            let central = |sample: usize| {
                let [low, high] = neighbours(self.ends[n], sample);
                (places[high] - places[low]) / (high - low) as f64
            };
            let (before, share) = gap(places.len(), index[n]);
            let [a, b] = [central(before), central(before + 1)];
            own[n] = steps[n].map(|part| part * (a + (b - a) * share.clamp(0.0, 1.0)));
        }
        if let Some(slices) = &self.places.slices {
            let central = |sample: usize| {
                let [low, high] = neighbours([0, slices.len() - 1], sample);
                minus(slices[high], slices[low]).map(|part| part / (high - low) as f64)
            };
            let (before, share) = gap(slices.len(), index[2]);
            let step = between(central(before), central(before + 1), share.clamp(0.0, 1.0));
            own[2] = [0, 1, 2].map(|n| dot(steps.map(|even| even[n]), step));
        }
        let [x, y, z] = own;
        let sign = self.transform.determinant().signum();
        let slopes = steps.map(|step| dot(step, normal));
        let rows = [cross(y, z), cross(z, x), cross(x, y)];
        let turned = [0, 1, 2].map(|n| dot(rows.map(|row| row[n]), slopes));
        let length = turned.into_iter().fold(0.0, f64::hypot);
        turned.map(|part| part / length * sign)
    }
}

impl Volume<'_> {
    /// Places a rectilinear grid, which has a coordinate for each sample along each axis. The matrix
    /// then holds the mean steps.
    ///
    /// If the coordinates are uneven, the mesh is finished on the host, so the volume can be neither
    /// uploaded to a GPU nor meshed into its buffers. Fails unless the coordinates of each axis are as
    /// many as its samples, and rise or fall throughout.
    ///
    /// ```
    /// use quickmarch::{Extractor, Volume};
    ///
    /// let volume = Volume::new(&[0u8, 1, 0], [3, 1, 1])?;
    /// let volume = volume.with_coordinates([&[0.0, 1.0, 5.0], &[0.0], &[0.0]])?;
    /// let [low, high] = Extractor::new(0.5).closed(true).extract(&volume)?.bounds().unwrap();
    /// assert_eq!([low[0], high[0]], [0.5, 3.0]);
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn with_coordinates(self, coordinates: [&[f64]; 3]) -> Result<Self> {
        let axis = |n: usize| {
            let [given, side] = [coordinates[n].len(), self.dims()[n]];
            let name = ["x", "y", "z"][n];
            if given != side {
                let why = format!("{given} coordinates were given for {side} samples along {name}");
                return Err(Error::Invalid(why));
            }
            let why = || format!("the coordinates along {name} must rise or fall throughout");
            Self::even_axis(coordinates[n]).ok_or_else(|| Error::Invalid(why()))
        };
        let [x, y, z] = [axis(0)?, axis(1)?, axis(2)?];
        let transform =
            Transform::from_spacing([x.step, y.step, z.step], [x.start, y.start, z.start])?;
        let volume = self.with_transform(transform).with_uneven_xy(&[x.indices, y.indices])?;
        let Some(slices) = z.indices else { return Ok(volume) };
        let origin = |&k: &f64| transform.apply([0.0, 0.0, k]);
        volume.with_slice_origins(&Vec::from_iter(slices.iter().map(origin)))
    }

    /// `None` unless the coordinates are finite, and rise or fall throughout.
    pub(crate) fn even_axis(coordinates: &[f64]) -> Option<EvenAxis> {
        let (&start, &end) = coordinates.first().zip(coordinates.last())?;
        let gaps = coordinates.len() - 1;
        let step = if gaps == 0 { 1.0 } else { (end - start) / gaps as f64 };
        let indices = Vec::from_iter(coordinates.iter().map(|at| (at - start) / step));
        if !start.is_finite() || !indices.is_sorted_by(|a, b| a < b) {
            return None;
        }
        // Coordinates are often rounded to 32 bits, or to six digits.
        let rounding = (1e-6 * start.abs().max(end.abs()) / step.abs()).clamp(1e-4, 1e-2);
        let is_even = indices.iter().enumerate().all(|(i, at)| (at - i as f64).abs() < rounding);
        Some(EvenAxis { start, step, indices: (!is_even).then_some(indices) })
    }

    /// For x and for y, if the samples are uneven along it: where each lies, as a fractional index of
    /// the even grid that the [matrix](Self::transform) describes.
    pub fn uneven_xy(&self) -> [Option<Vec<f64>>; 2] {
        [0, 1].map(|n| {
            let all = self.places.as_ref()?.xy[n].as_ref()?;
            let own = &all[self.start[n] as usize..][..self.dims()[n]];
            Some(own.iter().map(|at| at - self.start[n] as f64).collect())
        })
    }

    /// Sets what [`uneven_xy`](Self::uneven_xy) gives, as for another volume on the same grid. Fails
    /// unless each list has an index for each sample, and they increase.
    pub fn with_uneven_xy(self, indices: &[Option<Vec<f64>>; 2]) -> Result<Self> {
        if *indices == [None, None] && self.uneven_xy() == [None, None] {
            return Ok(self);
        }
        let mut xy = [None, None];
        let mut first = [0.0; 3];
        for (n, own) in indices.iter().enumerate() {
            let Some(own) = own else { continue };
            let is_sound = own.is_sorted_by(|a, b| a < b) && own.iter().all(|at| at.abs() < 1e18);
            if own.len() != self.dims()[n] || !is_sound {
                let name = ["x", "y"][n];
                let why = format!("each sample along {name} needs a place beyond the one before");
                return Err(Error::Invalid(why));
            }
            match own[..] {
                [] => {}
                [only] => first[n] = only,
                _ => xy[n] = Some(own[..].into()),
            }
        }
        let old = self.transform();
        let transform = old.with_origin(old.apply(first))?;
        let shift = minus(transform.origin, old.origin);
        let origins = self.slice_origins();
        let places =
            (xy != [None, None]).then(|| Arc::new(Places { dims: self.dims(), xy, slices: None }));
        let volume = Self { places, ..self.with_transform(transform) };
        let Some(origins) = origins else { return Ok(volume) };
        let shifted = origins.iter().map(|at| [0, 1, 2].map(|n| at[n] + shift[n]));
        volume.with_slice_origins(&Vec::from_iter(shifted))
    }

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
        let places: Arc<[[f64; 3]]> =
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
        let xy = self.uneven_xy();
        if let [only] = origins {
            return self.with_transform(transform.with_origin(*only)?).with_uneven_xy(&xy);
        }
        let volume = self.with_transform(transform).with_uneven_xy(&xy)?;
        if slices == 0 {
            return Ok(volume);
        }
        let xy = volume.places.as_ref().map(|places| places.xy.clone()).unwrap_or_default();
        Ok(Self {
            places: Some(Arc::new(Places { dims: volume.dims(), xy, slices: Some(places) })),
            ..volume
        })
    }

    /// Where the first sample of each slice along z stands, if they are unevenly spaced.
    pub fn slice_origins(&self) -> Option<Vec<[f64; 3]>> {
        let [i, j, k] = self.start;
        let own = &self.places.as_ref()?.slices.as_ref()?[k as usize..][..self.dims()[2]];
        let origin = |&[x, y, z]: &[f64; 3]| self.parent.apply([x + i as f64, y + j as f64, z]);
        Some(own.iter().map(origin).collect())
    }

    /// The way from the even grid, on which engines mesh, to the samples' true places. `None` if they
    /// are even.
    pub(crate) fn bend(&self) -> Option<Bend> {
        let places = self.places.clone()?;
        let first = |n: usize| self.start[n] as usize;
        let ends = [0, 1].map(|n| [first(n), first(n) + self.dims()[n].saturating_sub(1)]);
        let rounding = self.parent.rounding_errors(places.dims);
        Some(Bend { transform: self.parent, places, ends, rounding })
    }

    /// Along each axis, the shortest gap between two samples, in cells of the even grid.
    pub(super) fn shortest_gaps(&self) -> [f64; 3] {
        let shortest =
            |places: &[f64]| places.windows(2).map(|it| it[1] - it[0]).fold(1.0, f64::min);
        let [x, y] = self.uneven_xy().map(|places| places.map_or(1.0, |all| shortest(&all)));
        let slices = self.places.as_ref().and_then(|places| places.slices.as_ref());
        let own =
            slices.into_iter().flat_map(|all| &all[self.start[2] as usize..][..self.dims()[2]]);
        [x, y, shortest(&Vec::from_iter(own.map(|place| place[2])))]
    }

    /// Gives `thin`, which has every `steps[n]`-th of these samples and an even grid, their true places.
    pub(super) fn place_thinned<'a>(
        &self,
        thin: Volume<'a>,
        steps: [usize; 3],
    ) -> Result<Volume<'a>> {
        let mut xy = self.uneven_xy();
        for (places, step) in xy.iter_mut().zip(steps) {
            let Some(places) = places else { continue };
            *places = places.iter().step_by(step).map(|at| at / step as f64).collect();
        }
        let thin = match self.slice_origins() {
            Some(all) => {
                thin.with_slice_origins(&Vec::from_iter(all.into_iter().step_by(steps[2])))?
            }
            None => thin,
        };
        thin.with_uneven_xy(&xy)
    }

    /// Whether the samples are unevenly spaced along any axis.
    pub fn is_uneven(&self) -> bool {
        self.places.is_some()
    }
}
