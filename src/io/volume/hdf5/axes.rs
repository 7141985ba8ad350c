//! The axes of a data set, from its dimension scales or from the coordinates that NeXus names.

use std::sync::Arc;

use serde_json::Value;

use super::{Context, dataset::Dataset, object::Object};
use crate::io::{
    fault::Fault,
    text::quote,
    volume::{
        cf,
        description::{Axis, Place},
        hints,
        netcdf::variables,
    },
};

/// How NetCDF-4 marks a scale that only stands for a dimension.
const NO_COORDINATES: &str = "This is a netCDF dimension but not a netCDF variable";
/// Data sets in which people keep a geometry, in no standard way.
const NOT_APPLIED: [&str; 10] = [
    "x",
    "y",
    "z",
    "affine",
    "origin",
    "spacing",
    "resolution",
    "voxel_size",
    "pixel_size",
    "element_size_um",
];

/// A data set that may have the coordinates of an axis.
struct Scale {
    name: String,
    dataset: Dataset,
    attributes: Value,
}

impl Scale {
    fn of(object: &Object, name: &str) -> Result<Option<Self>, Fault> {
        let Some(dataset) = Dataset::of(object)? else { return Ok(None) };
        Ok(Some(Self { name: name.into(), dataset, attributes: object.attributes()? }))
    }

    fn axis(&self, label: Option<&str>, size: u64, warnings: &mut Vec<String>) -> Axis {
        let own_name = cf::text(&self.attributes["NAME"]).unwrap_or_default();
        let is_bare = own_name.starts_with(NO_COORDINATES);
        let names = [label, Some(own_name).filter(|_| !is_bare), Some(&self.name)];
        let mut names = names.into_iter().flatten().filter(|name| !name.is_empty());
        // h5netcdf names the dimensions that have no name.
        let name = names.next().filter(|name| !name.starts_with("phony_dim_")).unwrap_or_default();
        if is_bare || self.dataset.shape.len() != 1 {
            return Axis::named(size, name);
        }
        let numbers = || {
            let numbers =
                self.dataset.numbers(|stored| cf::sample_type(&self.attributes, stored))?;
            let can_grow = self.dataset.largest_shape[0] == u64::MAX;
            Ok(numbers.map(|mut all| {
                if all.len() as u64 - 1 == size && !can_grow {
                    // They are the edges of cells.
                    all = all.windows(2).map(|ends| ends[0].midpoint(ends[1])).collect();
                } else if can_grow {
                    // NetCDF-4 lets a variable be shorter than its dimension.
                    all.truncate(size as usize);
                }
                all
            }))
        };
        cf::axis_of_variable(name, size, &self.attributes, &numbers, warnings)
    }
}

impl Context<'_> {
    /// The scale that is attached to an axis, or that the group names for it.
    fn scale(&self, axis: usize) -> Result<Option<Scale>, Fault> {
        let container = &self.dataset.object.container;
        if let Some(address) = self.attributes["DIMENSION_LIST"][axis][0].as_u64() {
            let is_listed = Arc::ptr_eq(container, &self.root.container);
            let name = self.contents.name_at(address).filter(|_| is_listed);
            return Scale::of(&Object::read(container, address)?, name.unwrap_or_default());
        }
        let lists = [&self.attributes["axes"], &self.group_attributes["axes"]];
        let names =
            lists.into_iter().map(names_in).find(|names| names.len() == self.dataset.shape.len());
        let Some(name) = names.map(|names| names[axis]).filter(|&name| name != ".") else {
            return Ok(None);
        };
        self.beside(name).map_or(Ok(None), |object| Scale::of(&object, name))
    }

    /// The slowest first.
    pub fn axes(&self, warnings: &mut Vec<String>) -> Vec<Axis> {
        let mut axes = Vec::new();
        let mut of_scales = Vec::new();
        for (n, &size) in self.dataset.shape.iter().enumerate() {
            let label = self.attributes["DIMENSION_LABELS"][n].as_str();
            let scale = self.scale(n).unwrap_or_else(|fault| {
                warnings
                    .push(format!("the scale of axis {n} is not used: {}", fault.into_reason()));
                None
            });
            axes.push(match &scale {
                Some(scale) => scale.axis(label, size, warnings),
                None => Axis::named(size, label.unwrap_or_default()),
            });
            of_scales.extend(scale.map(|scale| scale.attributes));
        }
        if self.attributes.get("DIMENSION_LIST").is_some() && of_scales.is_empty() {
            warnings.push("its dimension scales are attached in a way that is not read".into());
        }
        let rank_of = |name: &str| Some(Dataset::of(&self.beside(name)?).ok()??.shape.len());
        cf::check_placement(&self.attributes, &axes, &of_scales, rank_of, warnings);

        let all =
            variables::merged(&[&self.attributes, &self.group_attributes, &self.root_attributes]);
        hints::apply(&all, &mut axes, warnings);
        if axes.iter().all(|axis| axis.place == Place::Unknown) && !self.is_netcdf() {
            self.warn_of_neighbours(warnings);
        }
        axes
    }

    fn warn_of_neighbours(&self, warnings: &mut Vec<String>) {
        let links = self.group.as_ref().and_then(|group| group.links().ok()).unwrap_or_default();
        let is_other_dataset = |name: &str| {
            let dataset = self.beside(name).and_then(|object| Dataset::of(&object).ok()?);
            dataset.is_some_and(|it| it.object.address != self.dataset.object.address)
        };
        let names = links.iter().map(|link| &*link.name);
        let seen = names
            .filter(|name| NOT_APPLIED.contains(&&*name.to_lowercase()) && is_other_dataset(name));
        let seen = Vec::from_iter(seen.map(|name| quote(name.as_bytes()))).join(", ");
        if !seen.is_empty() {
            let placement = self.options.spell_placement();
            warnings.push(format!(
                "the data sets beside it ({seen}) are not used to place it; give {placement}"
            ));
        }
    }
}

/// From a list, or from one text with colons or commas between them.
fn names_in(attribute: &Value) -> Vec<&str> {
    let texts = attribute.as_array().map_or(std::slice::from_ref(attribute), |list| list);
    texts
        .iter()
        .filter_map(Value::as_str)
        .flat_map(|text| text.split([':', ',']))
        .map(str::trim)
        .collect()
}
