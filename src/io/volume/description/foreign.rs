//! An image that another library holds in memory. The Python package describes it in JSON, and gets back
//! which of its samples make the volume, and where that lies.

use std::{path::Path, sync::Arc};

use serde_json::Value;

use super::{Axis, Convention, Description, Place, Role};
use crate::{
    Anatomy, Layout, Result, SampleType,
    io::volume::{
        ReadOptions, VolumeFile, bad_call, cf, hints,
        samples::SampleStorage,
        series::SeriesChoice,
        units,
        zarr::{labels, ome},
    },
};

/// For the Python package; not part of the stable interface.
#[doc(hidden)]
pub struct ForeignImage {
    /// Its volume is an outline.
    pub file: VolumeFile,
    /// The axes of the image that are the volume's x, y and, if it has one, z; the fastest is axis 0.
    pub space: Vec<usize>,
    /// The index of the volume's first sample along each axis.
    pub first: Vec<u64>,
    /// The stored values that are missing, and the least and the greatest that are valid.
    pub missing: Vec<f64>,
    pub valid: [f64; 2],
}

impl ReadOptions {
    /// Chooses among the arrays of an image, by their names. For the Python package; not part of the
    /// stable interface.
    #[doc(hidden)]
    pub fn choose_array(
        &self,
        name: &Path,
        arrays: &[[String; 2]],
        usual: Option<usize>,
    ) -> Result<usize> {
        let mut choice = SeriesChoice::default();
        arrays.iter().for_each(|[own, about]| choice.add(own, about, &[]));
        Ok(choice.choose(name, self, usual)?.0)
    }

    /// `json` is what `python/quickmarch/_images.py` writes. For the Python package; not part of the
    /// stable interface.
    #[doc(hidden)]
    pub fn place_foreign(&self, name: &Path, json: &str) -> Result<ForeignImage> {
        let json = hints::parse_json(json).map_err(|why| bad_call(name, why))?;
        let stored: SampleType = json["dtype"].as_str().unwrap_or_default().parse()?;
        let sample_type = cf::sample_type(&json["attributes"], stored);
        let listed = json["axes"].as_array().map_or(&[][..], Vec::as_slice);
        let mut description = Description::new(name, "image", sample_type, listed.iter().map(axis));
        let Description { axes, values, warnings, .. } = &mut description;
        *values = cf::values(&json["attributes"], sample_type, warnings);
        let rank_of = |name: &str| json["ranks"][name].as_u64().map(|rank| rank as usize);
        let variables = listed.iter().map(|axis| &axis["attributes"]);
        cf::check_placement(&json["attributes"], axes, variables, rank_of, warnings);
        let level = json["ome_level"].as_u64().map(|number| number as usize);
        match level.and_then(|number| ome::levels(&json["ome_group"]).nth(number)) {
            Some(level) => {
                *axes = ome::axes(level, axes.clone()).map_err(|why| bad_call(name, why))?;
            }
            None => hints::apply(&json["attributes"], axes, warnings),
        }
        axes.reverse();
        description.labels = labels::table(&json["ome_group"]);
        if json["is_array"] == true {
            description.convention = Convention::NumPy { is_fortran: false };
        }
        description.origin = vector(&json["origin"]).unwrap_or_default();
        description.units = json["units"].as_str().and_then(units::symbol);
        description.anatomy = match json["anatomy"].as_str() {
            Some("RAS") => Anatomy::Ras,
            Some("LPS") => Anatomy::Lps,
            _ => Anatomy::Unknown,
        };

        let values = description.values.clone();
        let options = Self { expects_channels: self.wants_all_channels(), ..self.clone() };
        let selection = description.select(&options)?;
        let (space, first) = (selection.indices.clone(), selection.first.clone());
        let layout = Layout::new(sample_type, selection.dims());
        let file = selection.open(layout, SampleStorage::Loaded(Arc::new([])))?.file;
        let valid = values.valid.into_inner().into();
        Ok(ForeignImage { file, space, first, missing: values.missing, valid })
    }
}

fn vector(json: &Value) -> Option<[f64; 3]> {
    cf::numbers(json)?.try_into().ok()
}

fn axis(json: &Value) -> Axis {
    let size = json["size"].as_u64().unwrap_or(0);
    let name = json["name"].as_str().unwrap_or_default();
    let mut axis = cf::axis(name, size, &json["attributes"], cf::numbers(&json["coordinates"]));
    match json["kind"].as_str() {
        Some("time") => axis.role = Role::Time,
        Some("labels") if axis.role == Role::Unknown => axis.role = Role::Channel,
        _ => {}
    }
    if let Some(step) = vector(&json["step"]) {
        axis.role = Role::Space;
        axis.place = Place::Vector(step);
    }
    axis
}
