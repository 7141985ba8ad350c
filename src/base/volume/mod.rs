//! A three-dimensional view of samples, and its place in the world.

mod between;
mod bins;
mod default_level;
pub(crate) mod filter;
mod gather;
mod histogram;
mod index;
mod layout;
pub(crate) mod load;
mod moments;
mod runs;
mod statistics;
mod tally;
mod uneven;

use std::{
    ops::{Range, RangeInclusive},
    sync::Arc,
};

pub use default_level::DefaultLevel;
pub use filter::Filters;
pub(crate) use gather::gather;
pub use histogram::Histogram;
pub use index::LevelIndex;
pub use layout::Layout;
use load::{Load, Number, with_load};
pub use statistics::Statistics;
pub(crate) use uneven::Bend;

use crate::{
    Anatomy, Error, Grid, Level, Result, Sample, SampleType, Space, Transform,
    base::threshold::scaled,
};

/// A borrowed or owned grid of samples, with its index-to-world matrix.
///
/// A volume is a view: cloning, cropping, thinning and meshing it copy no samples.
#[derive(Clone)]
pub struct Volume<'a> {
    bytes: Bytes<'a>,
    pub(crate) layout: Layout,
    pub(crate) scale: Scale,
    /// The matrix of the volume that this one was cropped from, and the index there of the first
    /// sample. With these, a crop computes exactly the same positions as its parent.
    pub(crate) parent: Transform,
    pub(crate) start: [isize; 3],
    /// Whether one more layer of samples lies all round it, for normals to use.
    pub(crate) halo: bool,
    places: Option<Arc<uneven::Places>>,
    anatomy: Anatomy,
    padding: Option<RangeInclusive<f64>>,
    pub(crate) index: Option<LevelIndex>,
}

#[derive(Clone)]
enum Bytes<'a> {
    Borrowed(&'a [u8]),
    Shared(Arc<dyn AsRef<[u8]> + Send + Sync>),
    /// A volume whose samples have not been read yet, and are in a file with this layout. Until
    /// then, every sample reads as zero.
    #[cfg_attr(not(feature = "io"), allow(dead_code))]
    Outline(Layout),
}

#[doc(hidden)]
pub struct RawParts<'a> {
    pub bytes: &'a [u8],
    pub endian: crate::Endian,
    pub strides: [isize; 3],
    pub offset: usize,
    pub scale: [f64; 2],
}

pub(super) struct Owned<T>(pub Vec<T>);

impl<T: Sample> AsRef<[u8]> for Owned<T> {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

/// The map from a stored sample to the value that it stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scale {
    pub slope: f64,
    pub intercept: f64,
}

impl Scale {
    pub const NONE: Self = Self { slope: 1.0, intercept: 0.0 };

    pub fn apply(self, stored: f64) -> f64 {
        stored * self.slope + self.intercept
    }
}

impl Volume<'static> {
    /// Owns packed samples, x fastest. Fails unless their number is the product of `dims`.
    pub fn from_vec<T: Sample>(samples: Vec<T>, dims: [usize; 3]) -> Result<Self> {
        let layout = packed::<T>(samples.len(), dims)?;
        Self::from_shared(Arc::new(Owned(samples)), layout)
    }

    /// Shares bytes that must keep their length, such as a mapped file.
    pub(crate) fn from_shared(
        bytes: Arc<dyn AsRef<[u8]> + Send + Sync>,
        layout: Layout,
    ) -> Result<Self> {
        Self::over(Bytes::Shared(bytes), layout)
    }

    /// An outline: a volume whose samples have not been read yet. It can already be given a matrix,
    /// cropped and thinned.
    #[cfg(feature = "io")]
    pub(crate) fn outline(layout: Layout) -> Result<Self> {
        Self::over(Bytes::Outline(layout.checked(usize::MAX)?), layout.strides([0; 3]).offset(0))
    }

    /// The outline of labels that lie in its place.
    #[cfg(feature = "io")]
    pub(crate) fn outline_of_labels(&self, layout: Layout) -> Result<Self> {
        Ok(Self { scale: Scale::NONE, padding: None, ..self.filled_from(Self::outline(layout)?) })
    }

    /// Where the samples of an outline lie in their file.
    #[cfg(feature = "io")]
    pub(crate) fn outlined(&self) -> Option<Layout> {
        if let Bytes::Outline(layout) = self.bytes { Some(layout) } else { None }
    }

    /// An outline with the samples of another volume, which has its dimensions. For the Python package
    /// too; not part of the stable interface.
    #[doc(hidden)]
    pub fn filled_from<'a>(&self, samples: Volume<'a>) -> Volume<'a> {
        debug_assert_eq!(samples.dims(), self.dims());
        Volume {
            bytes: samples.bytes,
            layout: samples.layout,
            index: samples.index,
            ..self.clone()
        }
    }
}

impl<'a> Volume<'a> {
    /// Borrows packed samples, x fastest. Fails unless their number is the product of `dims`.
    pub fn new<T: Sample>(samples: &'a [T], dims: [usize; 3]) -> Result<Self> {
        Self::from_bytes(bytemuck::cast_slice(samples), packed::<T>(samples.len(), dims)?)
    }

    /// Borrows samples in any arrangement: sample (i, j, k) is
    /// `samples[offset + i * strides[0] + j * strides[1] + k * strides[2]]`.
    ///
    /// ```
    /// // The second component of a field of 3-vectors.
    /// let vectors = vec![[0.0f32, 1.0, 2.0]; 4 * 5 * 6];
    /// let volume = quickmarch::Volume::strided(vectors.as_flattened(), [4, 5, 6], [3, 12, 60], 1)?;
    /// assert_eq!(volume.value([3, 4, 5]), Some(1.0));
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn strided<T: Sample>(
        samples: &'a [T],
        dims: [usize; 3],
        strides: [isize; 3],
        offset: usize,
    ) -> Result<Self> {
        let layout = Layout::in_samples::<T>(dims, strides, offset);
        Self::from_bytes(bytemuck::cast_slice(samples), layout)
    }

    /// Borrows samples whose type is known only at run time. Fails if one lies outside `bytes`.
    pub fn from_bytes(bytes: &'a [u8], layout: Layout) -> Result<Self> {
        Self::over(Bytes::Borrowed(bytes), layout)
    }

    /// The packed samples of a grid, with one more layer all round if `halo`.
    pub(crate) fn of_grid(samples: &'a [f32], grid: &Grid, halo: bool) -> Result<Self> {
        let margin = usize::from(halo);
        let whole = Self::new(samples, grid.dims.map(|side| side + 2 * margin))?;
        let layout =
            Layout { dims: grid.dims, offset: whole.layout.locate([margin; 3]), ..whole.layout };
        Ok(Self {
            layout,
            parent: grid.lattice,
            start: grid.start.map(|n| n as isize),
            halo,
            ..whole
        })
    }

    fn over(bytes: Bytes<'a>, layout: Layout) -> Result<Self> {
        let mut volume = Self {
            bytes,
            layout,
            scale: Scale::NONE,
            parent: Transform::IDENTITY,
            start: [0; 3],
            halo: false,
            places: None,
            anatomy: Anatomy::Unknown,
            padding: None,
            index: None,
        };
        volume.layout = layout.checked(volume.bytes().len())?;
        Ok(volume)
    }

    /// Sets the index-to-world matrix, which is the identity at first. An uneven grid becomes even.
    #[must_use]
    pub fn with_transform(self, transform: Transform) -> Self {
        Self { parent: transform, start: [0; 3], places: None, ..self }
    }

    /// Declares where the world's axes point, so that [`in_space`](Self::in_space) can turn them.
    #[must_use]
    pub fn with_anatomy(self, anatomy: Anatomy) -> Self {
        Self { anatomy, ..self }
    }

    /// Declares that these stored values, before any scale, fill what was not measured, such as the
    /// corners of a CT. They play no part in the default level, and are meshed like any others.
    /// The ends may come in either order.
    #[must_use]
    pub fn with_padding(self, stored: RangeInclusive<f64>) -> Self {
        let (start, end) = stored.into_inner();
        Self { padding: Some(start.min(end)..=start.max(end)), ..self }
    }

    /// The stored values that were [declared](Self::with_padding) to be padding.
    pub fn padding(&self) -> Option<RangeInclusive<f64>> {
        self.padding.clone()
    }

    /// Makes each sample stand for `stored * slope + intercept`, computed in `f64`.
    /// Fails unless both are finite and the slope is not zero.
    pub fn with_scale(self, slope: f64, intercept: f64) -> Result<Self> {
        if slope == 0.0 || !slope.is_finite() || !intercept.is_finite() {
            return Err(Error::Invalid(format!(
                "a slope of {slope} and an intercept of {intercept} cannot scale samples"
            )));
        }
        Ok(Self { scale: Scale { slope, intercept }, ..self })
    }

    /// The same samples in other coordinates. `Ras` and `Lps` fail if the anatomy is unknown.
    pub fn in_space(mut self, space: Space) -> Result<Self> {
        let target = match space {
            Space::World => return Ok(self),
            Space::Index => {
                return Ok(self.with_transform(Transform::IDENTITY).with_anatomy(Anatomy::Unknown));
            }
            Space::Ras => Anatomy::Ras,
            Space::Lps => Anatomy::Lps,
        };
        let Some((from, to)) = self.anatomy.signs().zip(target.signs()) else {
            return Err(Error::Invalid(format!(
                "the volume does not say how it lies in the patient, so it has no {target} space"
            )));
        };
        for vector in self.parent.steps.iter_mut().chain([&mut self.parent.origin]) {
            *vector = std::array::from_fn(|n| vector[n] * from[n] * to[n]);
        }
        Ok(self.with_anatomy(target))
    }

    /// Keeps a box of samples, each at its old place in the world.
    /// Fails if a range is empty or runs past the volume.
    pub fn crop(mut self, ranges: [Range<usize>; 3]) -> Result<Self> {
        for ((range, side), axis) in ranges.iter().zip(self.dims()).zip(["x", "y", "z"]) {
            if range.is_empty() || range.end > side {
                return Err(Error::Invalid(format!(
                    "cannot crop {axis} to {}:{}, because {}",
                    range.start,
                    range.end,
                    if range.start.max(range.end) > side {
                        format!("the volume has {side} samples along it")
                    } else {
                        "that holds no sample".into()
                    }
                )));
            }
        }
        let first = ranges.clone().map(|range| range.start);
        self.start = std::array::from_fn(|n| self.start[n] + first[n] as isize);
        let dims = ranges.map(|range| range.len());
        self.rearranged(|layout| Layout { offset: layout.locate(first), dims, ..layout })
    }

    /// Keeps every `steps[n]`-th sample along each axis, from the first on, each at its old place
    /// in the world. Fails if a step is zero.
    pub fn step(self, steps: [usize; 3]) -> Result<Self> {
        if steps.contains(&0) {
            return Err(Error::Invalid("a step must be at least 1".into()));
        }
        if steps == [1; 3] {
            return Ok(self);
        }
        let world = self.transform();
        let longer = [0, 1, 2].map(|n| world.steps[n].map(|part| part * steps[n] as f64));
        let thin = self.clone().rearranged(|layout| layout.thinned(steps))?;
        let thin = thin.with_transform(Transform::from_steps(longer, world.origin)?);
        self.place_thinned(thin, steps)
    }

    fn rearranged(mut self, change: impl Fn(Layout) -> Layout) -> Result<Self> {
        self.layout = change(self.layout).checked(self.bytes().len())?;
        self.index = None;
        if let Bytes::Outline(layout) = &mut self.bytes {
            *layout = change(*layout).checked(usize::MAX)?;
        }
        Ok(self)
    }

    /// The number of samples along x, y and z.
    pub fn dims(&self) -> [usize; 3] {
        self.layout.dims
    }

    /// The stored type of the samples.
    pub fn sample_type(&self) -> SampleType {
        self.layout.sample_type
    }

    /// The index-to-world matrix.
    pub fn transform(&self) -> Transform {
        Transform { origin: self.parent.apply(self.start.map(|n| n as f64)), ..self.parent }
    }

    /// The middle of its box.
    pub fn middle(&self) -> [f64; 3] {
        self.transform().middle(self.dims())
    }

    /// Adds `by` to every position. A volume that is far from the origin gets precise positions if it
    /// is shifted by the opposite of its [`middle`](Self::middle). Fails if it would be too far away.
    pub fn shifted(self, by: [f64; 3]) -> Result<Self> {
        Ok(Self { parent: self.parent.shifted(by)?, ..self })
    }

    /// How far rounding to `f32` can move a position, in cells. It grows with the distance from
    /// the world's origin. Past 1/100 the mesh is visibly coarser than the samples.
    pub fn position_error(&self) -> f64 {
        let errors = self.transform().rounding_errors(self.dims());
        errors
            .into_iter()
            .zip(self.shortest_gaps())
            .map(|(error, gap)| error / gap)
            .fold(0.0, f64::max)
    }

    /// Where the world's axes point in the patient.
    pub fn anatomy(&self) -> Anatomy {
        self.anatomy
    }

    /// The scaled value of one sample, rounded to `f64`; `None` outside the volume.
    pub fn value(&self, index: [usize; 3]) -> Option<f64> {
        let stored = with_load!(self.layout, L => self.stored::<L>(index)?.to_f64());
        Some(self.scale.apply(stored))
    }

    /// Like [`value`](Self::value), with every digit of a 64-bit integer.
    pub(crate) fn level_at(&self, index: [usize; 3]) -> Option<Level> {
        Some(with_load!(self.layout, L => scaled(self.stored::<L>(index)?, self.scale)))
    }

    /// For the Python package; not part of the stable interface.
    #[doc(hidden)]
    pub fn raw_parts(&self) -> RawParts<'_> {
        let Layout { endian, strides, offset, .. } = self.layout;
        let Scale { slope, intercept } = self.scale;
        RawParts { bytes: self.bytes(), endian, strides, offset, scale: [slope, intercept] }
    }

    /// `None` if it borrows its samples. For the Python package; not part of the stable interface.
    #[doc(hidden)]
    pub fn into_shared(self) -> Option<Volume<'static>> {
        let Bytes::Shared(bytes) = self.bytes else { return None };
        Some(Volume { bytes: Bytes::Shared(bytes), ..self })
    }

    /// Makes it a crop, from this index on, of a volume with its matrix. For the Python package; not
    /// part of the stable interface.
    #[doc(hidden)]
    #[must_use]
    pub fn starting_at(self, index: [u32; 3]) -> Self {
        Self { start: index.map(|at| at as isize), places: None, ..self }
    }

    /// One sample as it is stored; `None` outside the volume.
    pub(crate) fn stored<L: Load>(&self, index: [usize; 3]) -> Option<L::Value> {
        let within = (0..3).all(|n| index[n] < self.layout.dims[n]);
        within.then(|| L::from_bytes(&self.bytes()[self.layout.locate(index)..]))
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        match &self.bytes {
            Bytes::Borrowed(bytes) => bytes,
            Bytes::Shared(bytes) => (**bytes).as_ref(),
            Bytes::Outline(_) => &[0; 8],
        }
    }
}

impl std::fmt::Debug for Volume<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Volume")
            .field("layout", &self.layout)
            .field("transform", &self.transform())
            .finish_non_exhaustive()
    }
}

fn packed<T: Sample>(count: usize, dims: [usize; 3]) -> Result<Layout> {
    let [x, y, z] = dims;
    if dims.iter().fold(1usize, |all, &side| all.saturating_mul(side)) != count {
        return Err(Error::Invalid(format!(
            "{count} samples do not make a {x} x {y} x {z} volume"
        )));
    }
    Ok(Layout::new(T::TYPE, dims))
}
