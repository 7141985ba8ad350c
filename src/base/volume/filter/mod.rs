//! Resampling, blurring and closing the gaps of a volume before it is meshed.
//!
//! [`Filters`] become a list of [`Stage`]s, each of which makes a new volume. This file runs them in
//! memory, and a streamed volume runs the same ones on the disk.

mod block;
mod blur;
mod close;
mod depths;
mod frame;
mod labels;
mod plan;
mod resample;
mod shape;
mod stage;

use std::sync::{Arc, Mutex, PoisonError};

pub(crate) use block::Region;
pub(crate) use stage::Stage;

use super::Volume;
use crate::{Error, Inside, Result, base::memory};

/// What to do to a volume's samples before they are meshed. Lengths are in world units.
///
/// The volume is resampled, then blurred, and then its gaps are closed. If the new cells are longer than
/// the old ones along every axis, blurring comes first.
///
/// ```
/// use quickmarch::{Filters, Transform, Volume};
///
/// let thick = Transform::from_spacing([1.0, 1.0, 4.0], [0.0; 3])?;
/// let scan = Volume::from_vec(Vec::from_iter(0..500i16), [10, 10, 5])?.with_transform(thick);
/// let mut filters = Filters::default();
/// filters.resample = Some(1.0);
/// filters.blur = Some(1.5);
/// assert_eq!(scan.filtered(&filters)?.dims(), [10, 10, 20]);
/// # Ok::<(), quickmarch::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Filters {
    /// The side of the cubic cells of a new grid. Grey values are interpolated by a cubic. Labels, and
    /// a volume that has only two values, are interpolated by their shape.
    pub resample: Option<f64>,
    /// The standard deviation of a Gaussian.
    pub blur: Option<f64>,
    /// Gaps, slits and holes that are narrower than this are filled.
    pub close_gaps: Option<f64>,
    /// The side of the level that is solid, which tells what a gap is. At first it is `Above`.
    pub inside: Inside,
    /// Whether the samples are labels. The result then has the same labels, and nothing between them.
    pub labels: bool,
}

impl Default for Filters {
    fn default() -> Self {
        Self { resample: None, blur: None, close_gaps: None, inside: Inside::Above, labels: false }
    }
}

impl Filters {
    /// Whether they leave a volume as it is.
    pub fn is_empty(&self) -> bool {
        self.resample.or(self.blur).or(self.close_gaps).is_none()
    }
}

impl<'a> Volume<'a> {
    /// A new volume in the same place, of `f32` values or of labels. It has the same bytes on any
    /// number of threads.
    ///
    /// Fails if a length is not positive, if a filter would span too many cells, or if the result would
    /// be too large.
    pub fn filtered(&self, filters: &Filters) -> Result<Volume<'a>> {
        self.after(&filters.stages(self, &|region, visit| self.show(region, visit))?)
    }

    /// Brings a [mask](crate::Extractor::mask) of this volume to the grid that
    /// [`filtered`](Self::filtered) gives. Fails unless it has the volume's size.
    pub fn filtered_mask<'m>(&self, mask: &Volume<'m>, filters: &Filters) -> Result<Volume<'m>> {
        mask.after(&filters.stages_of_mask(self, mask)?)
    }

    fn show(
        &self,
        region: &Region,
        visit: &mut dyn FnMut(&Volume<'_>) -> Result<()>,
    ) -> Result<()> {
        visit(&self.clone().crop(region.ranges())?)
    }

    fn after(&self, stages: &[Stage]) -> Result<Volume<'a>> {
        let mut volume = self.clone();
        for stage in stages {
            let [x, y, z] = stage.result.dims();
            let what = format!("a filtered volume of {x} x {y} x {z} samples");
            let mut words: Vec<u64> = memory::zeroed(stage.bytes().div_ceil(8), &what)?;
            let threads = rayon::current_num_threads();
            let tiles = stage.tiles(u64::MAX);
            let bytes = tiles.bytes.saturating_mul(threads as u64);
            let threads = if memory::fits(bytes) { threads } else { 1 };
            if !memory::fits(tiles.bytes) {
                return Err(Error::OutOfMemory { what, bytes: tiles.bytes });
            }

            let slice_bytes = stage.bytes() / z;
            let samples: &mut [u8] = bytemuck::cast_slice_mut(&mut words);
            let slices = Vec::from_iter(samples.chunks_mut(slice_bytes).map(Mutex::new));
            let write = |at: usize, run: &[u8]| {
                let slice = slices[at / slice_bytes].lock();
                slice.unwrap_or_else(PoisonError::into_inner)[at % slice_bytes..][..run.len()]
                    .copy_from_slice(run);
                Ok(())
            };
            stage.run(&tiles, threads, &|region, visit| volume.show(region, visit), &write)?;
            volume.check_intact()?;
            let samples = Volume::from_shared(Arc::new(super::Owned(words)), stage.layout())?;
            volume = stage.result.filled_from(samples);
        }
        Ok(volume)
    }
}
