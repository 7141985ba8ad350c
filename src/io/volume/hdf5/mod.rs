//! HDF5, and NetCDF-4, which is stored in it. Each data set is a series.
//!
//! The crate `hdf5-reader` walks the B-trees, the heaps and the indices of chunks, and decodes three of
//! the filters. Its own groups and data sets are not used: they keep the chunks to themselves, and one
//! member or name that they cannot read hides all the others.

mod attributes;
mod axes;
mod chunks;
mod container;
mod contents;
mod dataset;
mod datatype;
mod filters;
mod heaps;
mod links;
mod object;
mod programs;

use container::Container;
use contents::{Chosen, Contents};
use dataset::Dataset;
use object::Object;
use serde_json::Value;

use super::{
    OpenedFile, ReadOptions,
    bytes::Stream,
    cf,
    description::Description,
    netcdf::variables::{self, attribute_text as text},
    pixels::to_native,
};
use crate::io::fault::Fault;

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

/// The signature may follow a block of the user's own, whose size is a power of two from 512 on.
pub fn recognises(head: &[u8]) -> bool {
    let mut places = [0].into_iter().chain((9..16).map(|power| 1 << power));
    places.any(|at| head.get(at..).is_some_and(|rest| rest.starts_with(SIGNATURE)))
}

pub fn open(stream: Stream, options: &ReadOptions) -> crate::Result<OpenedFile> {
    let path = stream.path().to_owned();
    read(stream, options).map_err(|fault| fault.in_file(&path))
}

/// The chosen data set, and what is around it.
struct Context<'a> {
    dataset: Dataset,
    path: &'a str,
    attributes: Value,
    /// `None` if the path cannot be followed again, as with a name that is not valid text.
    group: Option<Object>,
    group_attributes: Value,
    root: &'a Object,
    root_attributes: Value,
    contents: &'a Contents,
    options: &'a ReadOptions,
}

impl Context<'_> {
    /// What has this name in the data set's group.
    fn beside(&self, name: &str) -> Option<Object> {
        self.group.as_ref()?.find(name, self.options).ok()?
    }

    fn is_netcdf(&self) -> bool {
        let marks = ["_Netcdf4Coordinates", "_Netcdf4Dimid", "_NCProperties", "_nc3_strict"];
        marks
            .iter()
            .any(|&key| self.attributes.get(key).or(self.root_attributes.get(key)).is_some())
    }
}

fn read(stream: Stream, options: &ReadOptions) -> Result<OpenedFile, Fault> {
    let root = Object::root(&Container::open(stream)?)?;
    let mut contents = Contents::of(&root)?;
    let Chosen { dataset, path, sample_type, series, mut warnings } =
        contents.choose(&root, options)?;
    let group = root.find(path.rsplit_once('/').map_or("", |parts| parts.0), options)?;
    let mut of_group = |group: Option<&Object>| match group.map(Object::attributes) {
        Some(Err(fault)) => {
            warnings
                .push(format!("the attributes of a group are not read: {}", fault.into_reason()));
            Value::Null
        }
        found => found.and_then(Result::ok).unwrap_or_default(),
    };
    let context = Context {
        attributes: dataset.object.attributes()?,
        dataset,
        path: &path,
        group_attributes: of_group(group.as_ref()),
        group,
        root: &root,
        root_attributes: of_group(Some(&root)),
        contents: &contents,
        options,
    };
    let Context { dataset, attributes, .. } = &context;

    let format = if context.is_netcdf() { "netcdf" } else { "hdf5" };
    let sample_type = cf::sample_type(attributes, sample_type);
    let mut description = Description::new(root.container.path(), format, sample_type, []);
    description.series = series;
    description.warnings = warnings;
    description.files.push(dataset.object.container.path().into());
    context.describe_by_program(&mut description);
    if description.axes.is_empty() {
        let warnings = &mut description.warnings;
        description.axes.extend(context.axes(warnings).into_iter().rev());
        description.values = cf::values(attributes, description.sample_type, warnings);
    }
    let open = |description: Description| dataset.open(description.select(options)?, options);
    match context.is_netcdf() {
        true => variables::open_with_default_fill(description, attributes, &open),
        false => open(description),
    }
}
