//! Which axes of a Zarr array lie in space, and where: by OME's `multiscales`, or by their names.

use serde_json::Value;

use crate::io::{
    text::quote,
    volume::{Parsed, array::complete_steps, units},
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

pub struct Axes {
    /// The array's axes that are x, y and, if there are three, z. The last is x.
    pub space: Vec<usize>,
    pub steps: [[f64; 3]; 3],
    pub origin: [f64; 3],
    pub units: Option<String>,
}

/// `names` are those that the array gives its own axes.
pub fn of(
    rank: usize,
    level: Option<Level<'_>>,
    names: &Value,
    warnings: &mut Vec<String>,
) -> Parsed<Axes> {
    let listed = level.and_then(|Level { multiscale, .. }| {
        multiscale["axes"].as_array().or(multiscale["coordinateSystems"][0]["axes"].as_array())
    });
    let described = listed.or(names.as_array()).map_or(&[][..], Vec::as_slice);
    if !described.is_empty() && described.len() != rank {
        return Err(format!("{} axes are described, and the array has {rank}", described.len()));
    }
    let name = |axis: usize| {
        let name = described.get(axis).and_then(|it| it.as_str().or(it["name"].as_str()));
        name.unwrap_or_default().to_lowercase()
    };
    let world = |axis: usize| ["x", "y", "z"].iter().position(|own| *own == name(axis));
    let is_space = |&axis: &usize| {
        let kind = described.get(axis).and_then(|it| it["type"].as_str());
        match kind.map(|kind| kind.trim().to_lowercase()).as_deref() {
            Some("space") => true,
            Some("time" | "channel") => false,
            None | Some("") => !matches!(&*name(axis), "t" | "time" | "c" | "channel"),
            // OME allows types of one's own.
            Some(_) => world(axis).is_some(),
        }
    };
    let mut space = Vec::from_iter((0..rank).rev().filter(is_space));
    if space.iter().filter_map(|&axis| world(axis)).count() == 3 {
        space.retain(|&axis| world(axis).is_some());
    } else if space.len() > 3 && level.is_none() {
        warnings.push(format!(
            "the array does not name its {rank} axes; the last three are taken as z, y and x"
        ));
    }
    space.truncate(3);
    if space.len() < 2 {
        return Err("fewer than two of the array's axes lie in space".into());
    }

    let mut scales = vec![1.0; rank];
    let mut shifts = vec![0.0; rank];
    let owners = level.into_iter().flat_map(|level| [level.dataset, level.multiscale]);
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
    let own = space
        .iter()
        .map(|&axis| described.get(axis).and_then(|it| units::symbol(it["unit"].as_str()?)));
    let (units, factors) = units::unify(&Vec::from_iter(own), warnings);
    let named: Option<Vec<_>> = space.iter().map(|&axis| world(axis)).collect();
    let named = named.filter(|all| (1..all.len()).all(|n| !all[..n].contains(&all[n])));
    let mut steps = [[0.0; 3]; 3];
    let mut origin = [0.0; 3];
    for (n, &axis) in space.iter().enumerate() {
        let along = named.as_ref().map_or(n, |all| all[n]);
        steps[n][along] = scales[axis] * factors[n];
        origin[along] = shifts[axis] * factors[n];
    }
    let steps = if space.len() == 2 { complete_steps(steps[0], steps[1]) } else { steps };
    Ok(Axes { space, steps, origin, units })
}
