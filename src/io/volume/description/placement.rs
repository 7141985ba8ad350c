//! Puts the axes that lie in space into the world.

use super::{Axis, Description, Place};
use crate::{
    Result, Transform, Volume,
    base::transform::{cross, dot},
    io::{
        text::quote,
        volume::{Parsed, ReadOptions, Setting, units},
    },
};

/// Where a volume's samples lie.
pub struct Placement {
    pub transform: Transform,
    /// If the samples are uneven along x or y: the place of each, as an index of the even grid.
    pub uneven_xy: [Option<Vec<f64>>; 2],
    pub slice_origins: Option<Vec<[f64; 3]>>,
    pub units: Option<String>,
}

impl Placement {
    pub fn apply<'a>(&self, volume: Volume<'a>) -> Result<Volume<'a>> {
        let volume = volume.with_transform(self.transform).with_uneven_xy(&self.uneven_xy)?;
        match &self.slice_origins {
            Some(origins) => volume.with_slice_origins(origins),
            None => Ok(volume),
        }
    }
}

/// The steps of a single slice, with a third of unit length across it.
pub fn complete_steps(x: [f64; 3], y: [f64; 3]) -> [[f64; 3]; 3] {
    let across = cross(x, y);
    let length = dot(across, across).sqrt().max(f64::MIN_POSITIVE);
    [x, y, across.map(|part| part / length)]
}

/// For each of the volume's indices, the axis of the world that its name gives, or else the first that
/// is free.
pub fn world_axes(axes: &[Axis], space: &[usize]) -> Vec<usize> {
    let mut named = Vec::from_iter(space.iter().map(|&n| axes[n].role.world_axis()));
    if (1..named.len()).any(|n| named[n].is_some() && named[..n].contains(&named[n])) {
        named.fill(None);
    }
    let mut free = (0..3).filter(|&axis| !named.contains(&Some(axis)));
    named.iter().filter_map(|own| own.or_else(|| free.next())).collect()
}

pub fn of(
    file: &Description,
    space: &[usize],
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<Placement> {
    let axes = Vec::from_iter(space.iter().map(|&n| &file.axes[n]));
    let world = world_axes(&file.axes, space);
    let own_units = Vec::from_iter(axes.iter().map(|axis| axis.unit.clone()));
    let (units, factors) = units::unify(&own_units, warnings);
    let mut steps = [None; 3];
    let mut origin = file.origin;
    let mut uneven = [None, None, None];
    let mut slice_origins = None;
    for (n, axis) in axes.iter().enumerate() {
        let mut along_world = |start: f64, step: f64| {
            origin[world[n]] += start * factors[n];
            Some(std::array::from_fn(|m| if m == world[n] { step * factors[n] } else { 0.0 }))
        };
        steps[n] = match &axis.place {
            Place::Unknown => None,
            &Place::Even { start, step } => along_world(start, step),
            Place::Coordinates(all) => match Volume::even_axis(all) {
                Some(even) if all.len() as u64 == axis.size => {
                    uneven[n] = even.indices;
                    along_world(even.start, even.step)
                }
                _ => {
                    warnings.push(format!(
                        "the coordinates of the axis {} neither rise nor fall throughout, and are not used",
                        quote(axis.name.as_bytes())
                    ));
                    None
                }
            },
            &Place::Vector(step) => Some(step),
            Place::Origins { step, origins } if n == 2 => {
                slice_origins = Some(origins.clone());
                Some(*step)
            }
            Place::Origins { .. } => {
                return Err("its slices are unevenly spaced, so their axis must be z".into());
            }
        };
    }

    let is_spaced = |n: &usize| steps[*n].is_some() && axes[*n].size > 1;
    let lacking = (0..axes.len()).filter(|&n| steps[n].is_none() && axes[n].size > 1);
    let lacking = Vec::from_iter(lacking.map(|n| ["x", "y", "z"][world[n]]));
    if !lacking.is_empty() && (0..axes.len()).any(|n| is_spaced(&n)) {
        warnings.push(format!(
            "the file gives no spacing along {}, so 1 is used; {} sets all three",
            lacking.join(" or "),
            options.spell(Setting::Spacing(None))
        ));
    }
    let is_turned = axes.iter().any(|axis| matches!(axis.place, Place::Vector(_)));
    // A step that is missing goes across the other two, and not against its axis of the world.
    let across = |n: usize, a: [f64; 3], b: [f64; 3]| {
        let step = complete_steps(a, b)[2];
        if world.get(n).is_some_and(|&own| step[own] < 0.0) { step.map(|part| -part) } else { step }
    };
    let steps = match steps {
        [Some(x), Some(y), None] if is_turned => [x, y, across(2, x, y)],
        [Some(x), None, Some(z)] if is_turned => [x, across(1, z, x), z],
        [None, Some(y), Some(z)] if is_turned => [across(0, y, z), y, z],
        _ => {
            let unit = |n: usize| [0, 1, 2].map(|m| f64::from(m == world[n]));
            let step = |n: usize| steps[n].unwrap_or_else(|| unit(n));
            match axes.len() {
                2 => complete_steps(step(0), step(1)),
                _ => [step(0), step(1), step(2)],
            }
        }
    };
    let transform = Transform::from_steps(steps, origin)
        .map_err(|why| format!("the header's spacing, directions or origin are unusable: {why}"))?;
    let [x, y, z] = uneven;
    let origins = |z: Vec<f64>| z.iter().map(|&k| transform.apply([0.0, 0.0, k])).collect();
    let has_own_units = own_units.iter().any(Option::is_some);
    Ok(Placement {
        transform,
        uneven_xy: [x, y],
        slice_origins: slice_origins.or(z.map(origins)),
        units: if has_own_units { units } else { file.units.clone() },
    })
}
