//! Tables of labels, choosing labels from them, and measuring meshes.

use std::{collections::BTreeMap, path::PathBuf};

use pyo3::prelude::*;
use quickmarch::{
    Labels,
    io::{self, LabelEntry, Measurement},
};

use crate::{arrays::MeshArrays, errors::to_python, extract::PlacedArray, threads::run};

/// The first and the last label of each range, or `None` for all labels.
pub type Ranges = Option<Vec<(i128, i128)>>;

pub fn of_ranges(ranges: Ranges) -> Labels {
    let inclusive = |(first, last)| first..=last;
    ranges.map_or(Labels::All, |all| Labels::Ranges(all.into_iter().map(inclusive).collect()))
}

/// A label, its name and its colour.
type Entry = (i128, Option<String>, Option<(u8, u8, u8)>);

pub fn entries(table: BTreeMap<i128, LabelEntry>) -> Vec<Entry> {
    table
        .into_iter()
        .map(|(label, entry)| (label, entry.name, entry.color.map(Into::into)))
        .collect()
}

#[pyfunction]
pub fn read_label_table(py: Python<'_>, path: PathBuf) -> PyResult<Vec<Entry>> {
    run(py, || io::read_label_table(path)).map(entries)
}

#[pyfunction]
pub fn select_labels(text: &str, names: BTreeMap<i128, String>) -> PyResult<Ranges> {
    let entry = |(label, name)| {
        let mut entry = LabelEntry::default();
        entry.name = Some(name);
        (label, entry)
    };
    let labels =
        Labels::select(text, &names.into_iter().map(entry).collect()).map_err(to_python)?;
    Ok(labels.ranges().map(|all| all.into_iter().map(|range| range.into_inner()).collect()))
}

/// A mesh's name, label and units, and the mesh.
type Named = (String, Option<i128>, Option<String>, MeshArrays);

/// Gives the titles of the columns, and each row as JSON.
#[pyfunction]
pub fn measurements(
    py: Python<'_>,
    meshes: Vec<Named>,
    layers: Vec<PlacedArray>,
    by_component: bool,
    csv: Option<PathBuf>,
) -> PyResult<(Vec<&'static str>, Vec<String>)> {
    let layers = layers.iter().map(PlacedArray::volume).collect::<PyResult<Vec<_>>>()?;
    let volume = layers.first();
    run(py, || {
        let needs_counts = !by_component && meshes.iter().any(|(_, label, ..)| label.is_some());
        let mut counts = None;
        for layer in layers.iter().filter(|_| needs_counts) {
            counts.get_or_insert_with(BTreeMap::new).extend(layer.count_labels()?);
        }
        let mut rows = Vec::new();
        for (name, label, units, arrays) in &meshes {
            let mesh = arrays.to_mesh()?;
            let count = label.zip(counts.as_ref()).map(|(label, counts)| counts.get(&label));
            let count = count.map(|count| count.map_or(0, |&count| count as i64));
            let grid = volume.filter(|_| count.is_none());
            let found = match by_component {
                true => Measurement::of_components(name, &mesh, grid)?,
                false => Vec::from_iter(Measurement::of_mesh(name, &mesh, grid)?),
            };
            for mut row in found {
                row.label = *label;
                row.units.clone_from(units);
                row.shape.voxels = count.or(row.shape.voxels);
                rows.push(row);
            }
        }
        csv.map(|path| io::write_measurements(path, &rows)).transpose()?;
        let rows = rows.iter().map(|row| row.to_json().to_string());
        Ok((Measurement::columns().to_vec(), rows.collect()))
    })
}
