//! Filtering an array of samples.

use pyo3::{prelude::*, pybacked::PyBackedStr, types::PyDict};
use quickmarch::{Filters, Volume};

use crate::{
    blocks::Block, errors::parse, extract::PlacedArray, files::place_of, options::Given,
    threads::run,
};

impl<'py> FromPyObject<'_, 'py> for Given<Filters> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let mut filters = Filters::default();
        let inside: PyBackedStr;
        (filters.resample, filters.blur, filters.close_gaps, inside, filters.labels) =
            object.extract()?;
        filters.inside = parse(&inside)?;
        Ok(Self(filters))
    }
}

/// The place, the padding and the packed samples of the filtered volume, or else of its mask. There
/// is a filter that changes that.
#[pyfunction]
pub fn filtered<'py>(
    py: Python<'py>,
    samples: PlacedArray,
    padding: Option<[f64; 2]>,
    mask: Option<PlacedArray>,
    filters: Given<Filters>,
) -> PyResult<Bound<'py, PyDict>> {
    let padded = |volume, [low, high]: [f64; 2]| Volume::with_padding(volume, low..=high);
    let volume = padding.into_iter().fold(samples.volume()?, padded);
    let mask = mask.as_ref().map(PlacedArray::volume).transpose()?;
    let (result, block) = run(py, || {
        let result = match &mask {
            Some(mask) => volume.filtered_mask(mask, &filters.0)?,
            None => volume.filtered(&filters.0)?,
        };
        let result = result.into_shared().expect("a filter makes its own samples");
        Block::of_volume(&result).map(|block| (result, block))
    })?;
    let found = place_of(py, &result)?;
    found.set_item("padding", result.padding().map(|padding| padding.into_inner()))?;
    found.set_item("samples", (block, result.sample_type().to_string(), result.dims()))?;
    Ok(found)
}
