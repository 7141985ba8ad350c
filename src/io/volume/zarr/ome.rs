//! OME-Zarr's `multiscales`: the levels of an image, and the axes and the scale of each.

use serde_json::Value;

use crate::io::{
    text::quote,
    volume::{
        Parsed,
        description::{Axis, Place, Role},
        units,
    },
};

/// One of an OME group's `multiscales`, and one of its `datasets`.
#[derive(Clone, Copy)]
pub struct Level<'a> {
    pub multiscale: &'a Value,
    pub dataset: &'a Value,
}

/// The levels that a group's attributes list, the finest of each image first.
pub fn levels(attributes: &Value) -> impl Iterator<Item = Level<'_>> {
    let listed = attributes.get("ome").unwrap_or(attributes)["multiscales"].as_array();
    listed.into_iter().flatten().flat_map(|multiscale| {
        multiscale["datasets"]
            .as_array()
            .into_iter()
            .flatten()
            .map(move |dataset| Level { multiscale, dataset })
    })
}

/// The axes of one level, the slowest first. `axes` are what the array itself says of them.
pub fn axes(level: Level<'_>, mut axes: Vec<Axis>) -> Parsed<Vec<Axis>> {
    let rank = axes.len();
    let Level { multiscale, dataset } = level;
    let listed =
        multiscale["axes"].as_array().or(multiscale["coordinateSystems"][0]["axes"].as_array());
    match listed.filter(|listed| !listed.is_empty()) {
        Some(listed) if listed.len() != rank => {
            return Err(format!("{} axes are described, and the array has {rank}", listed.len()));
        }
        Some(listed) => axes.iter_mut().zip(listed).for_each(|(own, it)| *own = axis(own.size, it)),
        // The first versions fix the axes.
        None if axes.iter().all(|axis| axis.name.is_empty()) => {
            for (own, name) in axes.iter_mut().rev().zip(["x", "y", "z", "c", "t"]) {
                *own = Axis::named(own.size, name);
            }
        }
        None => {}
    }

    let mut scales = vec![1.0; rank];
    let mut shifts = vec![0.0; rank];
    let owners = [dataset, multiscale].into_iter();
    let mut pending = Vec::from_iter(
        owners.filter_map(|owner| owner["coordinateTransformations"].as_array()).flatten(),
    );
    pending.reverse();
    while let Some(change) = pending.pop() {
        let kind = change["type"].as_str().unwrap_or_default();
        let numbers = change[kind]
            .as_array()
            .and_then(|all| all.iter().map(Value::as_f64).collect::<Option<Vec<_>>>());
        match (kind, numbers.filter(|all| all.len() == rank)) {
            ("identity", _) => {}
            ("sequence", _) => {
                pending.extend(change["transformations"].as_array().into_iter().flatten().rev())
            }
            ("scale", Some(by)) => (0..rank)
                .for_each(|n| (scales[n], shifts[n]) = (scales[n] * by[n], shifts[n] * by[n])),
            ("translation", Some(by)) => (0..rank).for_each(|n| shifts[n] += by[n]),
            _ => {
                return Err(format!(
                    "OME's transformation {} is not read, or lacks a number for each axis",
                    quote(kind.as_bytes())
                ));
            }
        }
    }
    for (axis, (step, start)) in axes.iter_mut().zip(scales.into_iter().zip(shifts)) {
        axis.place = Place::Even { start, step };
    }
    Ok(axes)
}

/// From a name, or from an object with a name, a type and a unit.
fn axis(size: u64, described: &Value) -> Axis {
    let name = described.as_str().or(described["name"].as_str()).unwrap_or_default();
    let mut axis = Axis::named(size, name);
    let kind = described["type"].as_str().unwrap_or_default().trim().to_lowercase();
    axis.role = match &*kind {
        "time" => Role::Time,
        "channel" => Role::Channel,
        "" => axis.role,
        _ if axis.role.is_spatial() => axis.role,
        "space" => Role::Space,
        // OME allows types of one's own.
        _ => Role::Channel,
    };
    axis.unit = described["unit"].as_str().and_then(units::symbol);
    axis
}
