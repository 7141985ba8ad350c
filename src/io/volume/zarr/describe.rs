//! What the attributes of a Zarr array, and the arrays beside it, say of its axes and its values.

use std::sync::Arc;

use serde_json::Value;

use super::{
    Node,
    chunks::Chunks,
    metadata::Metadata,
    ome::{self, Level},
    store::{Store, join},
};
use crate::{
    Endian, Result,
    base::memory,
    io::{
        fault::Fault,
        scalar::load,
        volume::{
            bad_file, cf,
            chunked::{ChunkGrid, Chunked},
            description::{Axis, Description},
            hints, limits,
            samples::Slices,
        },
    },
};

/// The group that holds an array, and perhaps its coordinates.
pub struct Group<'a> {
    pub store: Arc<Store>,
    pub key: &'a str,
}

impl Group<'_> {
    fn array(&self, name: &str) -> Option<Node> {
        let is_plain = !name.contains(['/', '\\', ':']) && !name.trim_matches('.').is_empty();
        let node = Node::read(&self.store, &join(self.key, Some(name).filter(|_| is_plain)?));
        node.ok()?.filter(|node| !node.array.is_null())
    }

    /// The values of an array that has one axis. `None` if they are not numbers.
    fn numbers(&self, name: &str, node: &Node) -> Result<Option<Vec<f64>>> {
        let key = join(self.key, name);
        let path = self.store.path(&key);
        let array = match Metadata::parse(&node.array) {
            Ok(array) => array,
            Err(why) if why.contains("codec") => return Err(bad_file(&path, why)),
            Err(_) => return Ok(None),
        };
        let grid = array.grid.clone();
        let kind = cf::sample_type(&node.attributes, grid.sample_type);
        let len = grid.shape[0] as usize * kind.size();
        let chunks = Chunked::line(Chunks { store: self.store.clone(), key, array }, grid);
        let stored = |enough| self.store.stored(&chunks.source.key, enough);
        limits::check_sparse_backing(&path, chunks.count(), chunks.decoded_len(), stored)?;
        let mut bytes = memory::zeroed(len, "the coordinates")?;
        chunks.read(0..1, &mut bytes, 1)?;
        Ok(Some(bytes.chunks(kind.size()).map(|one| load(kind, Endian::NATIVE, one)).collect()))
    }
}

/// Fills in the axes and the values.
pub fn add(
    node: &Node,
    grid: &ChunkGrid,
    level: Option<Level<'_>>,
    group: Option<&Group<'_>>,
    description: &mut Description,
) -> Result<(), Fault> {
    let Node { array, attributes } = node;
    let names = array.get("dimension_names").unwrap_or(&attributes["_ARRAY_DIMENSIONS"]);
    let rank = grid.shape.len();
    if let Some(count) = names.as_array().map(Vec::len).filter(|&count| count > 0 && count != rank)
    {
        return Err(format!("{count} axes are described, and the array has {rank}").into());
    }
    let axis = |(n, &size): (usize, &u64)| Axis::named(size, names[n].as_str().unwrap_or_default());
    let mut axes = Vec::from_iter(grid.shape.iter().enumerate().map(axis));
    let warnings = &mut description.warnings;
    if let Some(level) = level {
        axes = ome::axes(level, axes)?;
    } else {
        if let Some(group) = group {
            add_coordinates(&mut axes, attributes, group, warnings);
        }
        hints::apply(attributes, &mut axes, warnings);
    }
    axes.reverse();
    description.axes = axes;

    description.values = cf::values(attributes, grid.sample_type, warnings);
    // In version 2, xarray keeps `_FillValue` as the fill value. For other writers that is only what an
    // unwritten chunk holds, and is nearly always 0.
    let is_cf = ["_ARRAY_DIMENSIONS", "scale_factor"].iter().any(|key| !attributes[key].is_null());
    if array["zarr_format"] == 2 && is_cf && level.is_none() && grid.fill != 0 {
        let fill = load(grid.sample_type, Endian::Little, &grid.fill.to_le_bytes());
        description.values.missing.push(fill);
    }
    Ok(())
}

/// xarray keeps the coordinates of an axis in an array of its name.
fn add_coordinates(
    axes: &mut [Axis],
    attributes: &Value,
    group: &Group<'_>,
    warnings: &mut Vec<String>,
) {
    let mut variables = Vec::new();
    for axis in &mut *axes {
        let Axis { size, ref name, .. } = *axis;
        let Some(node) = group.array(name).filter(|it| it.array["shape"] == Value::from([size]))
        else {
            continue;
        };
        *axis = match cf::wants_coordinates(size) {
            true => {
                let numbers = || Ok(group.numbers(name, &node)?);
                cf::axis_of_variable(name, size, &node.attributes, &numbers, warnings)
            }
            false => cf::axis(name, size, &node.attributes, None),
        };
        variables.push(node.attributes);
    }
    let rank_of = |name: &str| Some(group.array(name)?.array["shape"].as_array()?.len());
    cf::check_placement(attributes, axes, &variables, rank_of, warnings);
}
