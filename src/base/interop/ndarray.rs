//! Volumes from `ndarray`'s arrays, and a mesh's arrays as `ndarray` views.
//!
//! Axis 0 of an array is x, whatever its order in memory, as in the Python package.

use std::sync::Arc;

use ndarray::{Array3, ArrayBase, ArrayView2, ArrayView3, ArrayViewMut2, Axis, Data, Ix3};

use crate::{
    Error, Layout, Mesh, Result, Sample, Volume,
    base::{memory, volume::Owned},
};

/// Borrows the samples if they fill one block of memory, in any order of the axes, reversed or
/// broadcast. Any other view is copied, because the memory between its samples may be borrowed
/// mutably elsewhere. To mesh a part of an array without a copy, convert the whole array and use
/// [`Volume::crop`] or [`Volume::step`].
impl<'a, T: Sample> TryFrom<ArrayView3<'a, T>> for Volume<'a> {
    type Error = Error;

    fn try_from(view: ArrayView3<'a, T>) -> Result<Self> {
        let dims: [usize; 3] = view.dim().into();
        if view.is_empty() {
            return Self::new::<T>(&[], dims);
        }
        let strides = [0, 1, 2].map(|axis| view.strides()[axis]);
        let mut distinct = view;
        for axis in (0..3).filter(|&axis| strides[axis] == 0) {
            distinct.collapse_axis(Axis(axis), 0);
        }
        if let Some(samples) = distinct.to_slice_memory_order() {
            let first = (view.as_ptr().addr() - samples.as_ptr().addr()) / size_of::<T>();
            return Self::strided(samples, dims, strides, first);
        }
        let samples = memory::collected(view.iter().copied(), "a copy of the array")?;
        owned(samples, dims, [dims[1] * dims[2], dims[2], 1].map(|step| step as isize), 0)
    }
}

/// Converts the array's view, which borrows the samples of any array that has not been sliced.
///
/// ```
/// use quickmarch::{Extractor, Volume};
///
/// let mut samples = ndarray::Array3::<f32>::zeros((4, 5, 6));
/// samples[[1, 2, 3]] = 1.0;
/// let mesh = Extractor::new(0.5).extract(&Volume::try_from(&samples)?)?;
/// let centre = mesh.vertex_array().mean_axis(ndarray::Axis(0));
/// assert_eq!(centre, Some(ndarray::array![1.0, 2.0, 3.0]));
/// # Ok::<(), quickmarch::Error>(())
/// ```
impl<'a, T: Sample, S: Data<Elem = T>> TryFrom<&'a ArrayBase<S, Ix3>> for Volume<'a> {
    type Error = Error;

    fn try_from(array: &'a ArrayBase<S, Ix3>) -> Result<Self> {
        array.view().try_into()
    }
}

/// Takes over the array's memory, and never copies.
impl<T: Sample> TryFrom<Array3<T>> for Volume<'static> {
    type Error = Error;

    fn try_from(array: Array3<T>) -> Result<Self> {
        let dims = array.dim().into();
        let strides = [0, 1, 2].map(|axis| array.strides()[axis]);
        let (samples, first) = array.into_raw_vec_and_offset();
        owned(samples, dims, strides, first.unwrap_or(0))
    }
}

/// The strides and the place of the first sample are counted in samples.
fn owned<T: Sample>(
    samples: Vec<T>,
    dims: [usize; 3],
    strides: [isize; 3],
    first: usize,
) -> Result<Volume<'static>> {
    Volume::from_shared(Arc::new(Owned(samples)), Layout::in_samples::<T>(dims, strides, first))
}

/// Views with a row for each vertex or triangle, and three columns. They need the feature `ndarray`.
impl Mesh {
    /// [`vertices`](Self::vertices) as an array.
    pub fn vertex_array(&self) -> ArrayView2<'_, f32> {
        self.vertices().into()
    }

    /// [`normals`](Self::normals) as an array.
    pub fn normal_array(&self) -> Option<ArrayView2<'_, f32>> {
        self.normals().map(Into::into)
    }

    /// [`triangles`](Self::triangles) as an array.
    pub fn triangle_array(&self) -> ArrayView2<'_, u32> {
        self.triangles().into()
    }

    /// [`vertices_mut`](Self::vertices_mut) as an array.
    pub fn vertex_array_mut(&mut self) -> ArrayViewMut2<'_, f32> {
        self.vertices_mut().into()
    }

    /// [`normals_mut`](Self::normals_mut) as an array.
    pub fn normal_array_mut(&mut self) -> Option<ArrayViewMut2<'_, f32>> {
        self.normals_mut().map(Into::into)
    }
}
