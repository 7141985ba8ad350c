//! Levels that depend on the samples, and the side of a level.

use pyo3::prelude::*;
use quickmarch::{Error, Field, Formula, Grid, Histogram, Inside, Job, Level, LevelSpec};

use crate::{arrays::Array, errors::to_python, extract::PlacedArray, options::Given, threads::run};

/// The level of each spec, or without any the default ones; and a warning about those.
pub fn choose(
    histogram: Option<&Histogram>,
    specs: &[LevelSpec],
    is_signed: bool,
) -> quickmarch::Result<(Vec<Level>, Option<String>)> {
    let mut levels = Vec::from_iter(specs.iter().filter_map(|spec| spec.level(histogram)));
    let mut warning = None;
    match histogram.filter(|_| specs.is_empty()) {
        Some(all) if is_signed => levels.extend(all.signed_levels().into_iter().map(Level::from)),
        Some(all) => {
            let default = all.default_level();
            levels.extend(default.map(|default| Level::from(default.level)));
            warning = default.and_then(|default| default.warning("iso"));
        }
        None => {}
    }
    if levels.len() < specs.len().max(1) {
        let why = "there is no level to choose: there are no two different samples";
        return Err(Error::Invalid(why.into()));
    }
    Ok((levels, warning))
}

/// [`choose`] for an array. With `summands`, the array has only the least and the greatest sample
/// of those that they count.
#[pyfunction]
pub fn levels(
    py: Python<'_>,
    samples: PlacedArray,
    padding: Option<[f64; 2]>,
    specs: Vec<Given<LevelSpec>>,
    is_signed: bool,
    summands: Option<Array>,
) -> PyResult<(Vec<f64>, Option<String>)> {
    let mut volume = samples.volume()?;
    if let Some([low, high]) = padding {
        volume = volume.with_padding(low..=high);
    }
    let specs = Vec::from_iter(specs.into_iter().map(|spec| spec.0));
    let (levels, warning) = run(py, || {
        let mut histogram = volume.histogram();
        volume.check_intact()?;
        if let Some(summands) = &summands {
            let summands = summands.items()?;
            let whole = histogram.and_then(|ends| ends.with_summands(summands));
            histogram = Some(whole.ok_or(Error::SamplesChanged)?);
        }
        choose(histogram.as_ref(), &specs, is_signed)
    })?;
    Ok((levels.into_iter().map(Level::to_f64).collect(), warning))
}

/// An array's histogram as `i64` numbers that add up, among arrays of one type and one range.
#[pyfunction]
pub fn summands(py: Python<'_>, samples: Array) -> PyResult<crate::blocks::Block> {
    let volume = samples.volume()?;
    run(py, || {
        let summands = volume.histogram().map(|all| all.summands()).unwrap_or_default();
        crate::blocks::Block::of_vec(summands)
    })
}

/// The side that would turn the surface the right way out, if it is closed and faces inwards.
#[pyfunction]
pub fn better_side(
    samples: PlacedArray,
    iso: Given<Level>,
    job: Given<Job>,
) -> PyResult<Option<&'static str>> {
    Ok(job.0.better_side(&samples.volume()?, iso.0).map(Inside::name))
}

/// Likewise, for a formula.
#[pyfunction]
pub fn better_side_of_formula(
    text: &str,
    grid: Given<Grid>,
    time: f32,
    iso: Given<Level>,
    job: Given<Job>,
) -> PyResult<Option<&'static str>> {
    let formula = Formula::parse(text).map_err(to_python)?;
    let field = Field::from_formula(formula, grid.0).with_time(time);
    Ok(job.0.better_side(&field, iso.0).map(Inside::name))
}
