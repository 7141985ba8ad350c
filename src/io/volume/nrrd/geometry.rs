//! What a NRRD header says of its axes, and of their place in the world.

use super::header::{Field, Header};
use crate::{
    Anatomy,
    io::volume::{
        Parsed,
        bytes::text::quote,
        description::{Axis, Description, Place, Role},
        units,
    },
};

/// The named spaces, each of which also comes with time as a fourth coordinate.
const SPACES: [(&str, &str, Anatomy); 6] = [
    ("rightanteriorsuperior", "ras", Anatomy::Ras),
    ("leftanteriorsuperior", "las", Anatomy::Las),
    ("leftposteriorsuperior", "lps", Anatomy::Lps),
    ("scannerxyz", "scannerxyz", Anatomy::Unknown),
    ("3drighthanded", "3drighthanded", Anatomy::Unknown),
    ("3dlefthanded", "3dlefthanded", Anatomy::Unknown),
];

pub fn add(header: &Header, sizes: &[u64], description: &mut Description) -> Parsed<()> {
    let Description { axes, anatomy, origin, units, warnings, is_rgb, .. } = description;
    let coordinates;
    (*anatomy, coordinates) = parse_space(header, warnings)?;
    let vector = |field: &Field, item: &str| parse_vector(field, item, coordinates);
    let directions = header.per_axis("space directions", sizes.len(), vector)?;
    let first = header.get("space origin").map(|it| vector(it, &it.value)).transpose()?.flatten();
    let xyz = |[x, y, z, _]: [f64; 4]| [x, y, z];
    *origin = first.map_or([0.0; 3], xyz);
    *axes = by_kinds(header, sizes)?;
    *is_rgb = header.get("kinds").is_some_and(|kinds| kinds.words().contains("rgb"));

    if let Some(directions) = directions.filter(|all| all.iter().any(Option::is_some)) {
        for (axis, direction) in axes.iter_mut().zip(directions) {
            match direction {
                Some(step) if xyz(step) == [0.0; 3] && step[3] != 0.0 => axis.role = Role::Time,
                Some(step) => *axis = Axis::along(axis.size, xyz(step)),
                None if axis.role == Role::Time => {}
                None => axis.role = Role::Channel,
            }
        }
    } else {
        add_ends(header, axes, first.is_some(), warnings)?;
    }

    if let Some(field) = header.get("space units") {
        let mut all = Vec::from_iter(field.items().into_iter().take(3).filter_map(units::symbol));
        all.dedup();
        if all.len() > 1 {
            let all = all.join(", ");
            warnings
                .push(format!("the axes have different units ({all}), which are not converted"));
        } else {
            *units = all.pop();
        }
    } else if let Some(field) = header.get("units") {
        axes.iter_mut().zip(field.items()).for_each(|(axis, unit)| axis.unit = units::symbol(unit));
    }
    Ok(())
}

/// The anatomy, and the number of coordinates in a vector if the header gives it.
fn parse_space(header: &Header, warnings: &mut Vec<String>) -> Parsed<(Anatomy, Option<usize>)> {
    if let Some(field) = header.get("space") {
        let name = field.words().replace(['-', '_', ' '], "");
        for (long, short, anatomy) in SPACES {
            if name == long || name == short {
                return Ok((anatomy, Some(3)));
            }
            if name == format!("{long}time") || name == format!("{short}t") {
                return Ok((anatomy, Some(4)));
            }
        }
        warnings.push(format!("the space {} is unknown, and is ignored", quote(&field.value)));
    }
    let coordinates = header.get("space dimension").map(|field| field.whole(&field.value));
    Ok((Anatomy::Unknown, coordinates.transpose()?))
}

/// `(x,y,z)` as x, y, z and time, or nothing for `none` and for a vector of NaN.
fn parse_vector(field: &Field, item: &str, coordinates: Option<usize>) -> Parsed<Option<[f64; 4]>> {
    if item.eq_ignore_ascii_case("none") {
        return Ok(None);
    }
    let Some(inner) = item.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) else {
        return Err(field.fault(format!("{} is neither a vector (x,y,z) nor 'none'", quote(item))));
    };
    let parts: Vec<f64> = inner.split(',').map(|part| field.real(part)).collect::<Parsed<_>>()?;
    let expected = coordinates.unwrap_or(parts.len().min(3));
    if parts.len() != expected {
        return Err(field.fault(format!(
            "{} has {} coordinates, and the space has {expected}; write decimals with a point",
            quote(item),
            parts.len()
        )));
    }
    let mut vector = std::array::from_fn(|n| parts.get(n).copied().unwrap_or(0.0));
    // Any coordinate past the third is as good as time.
    vector[3] = parts.iter().skip(3).map(|part| part.abs()).sum();
    Ok((!parts.iter().all(|part| part.is_nan())).then_some(vector))
}

fn by_kinds(header: &Header, sizes: &[u64]) -> Parsed<Vec<Axis>> {
    let kinds = header.per_axis("kinds", sizes.len(), |_, item| Ok(item.to_lowercase()))?;
    let kinds = kinds.unwrap_or_else(|| vec!["none".into(); sizes.len()]);
    let spaces = kinds.iter().filter(|&kind| kind == "space").count();
    let role = |kind: &str| match kind {
        "space" => Role::Space,
        "domain" if spaces < 3 => Role::Space,
        "domain" | "none" | "???" => Role::Unknown,
        "time" => Role::Time,
        _ => Role::Channel,
    };
    let mut axes =
        Vec::from_iter(sizes.iter().zip(&kinds).map(|(&size, kind)| Axis::new(size, role(kind))));
    // Labels are free text, so they count only where the kinds leave a choice.
    let is_open = |axis: &Axis| matches!(axis.role, Role::Space | Role::Unknown);
    if let Some(labels) = header.get("labels")
        && axes.iter().filter(|axis| is_open(axis)).count() > 3
    {
        for (axis, label) in axes.iter_mut().zip(labels.items()).filter(|pair| is_open(pair.0)) {
            match Axis::named(axis.size, label.trim_matches('"')).role {
                Role::Unknown => {}
                named => axis.role = if named.is_spatial() { Role::Space } else { named },
            }
        }
    }
    Ok(axes)
}

/// For a header without `space directions`, from the per-axis fields.
fn add_ends(
    header: &Header,
    axes: &mut [Axis],
    has_origin: bool,
    warnings: &mut Vec<String>,
) -> Parsed<()> {
    let rank = axes.len();
    let reals = |name: &str| -> Parsed<Vec<f64>> {
        Ok(header.per_axis(name, rank, Field::real)?.unwrap_or_else(|| vec![f64::NAN; rank]))
    };
    let spacings = reals("spacings")?;
    let mins = reals("axis mins")?;
    let maxs = reals("axis maxs")?;
    let on_nodes = header.per_axis("centers", rank, |field, item| match &*item.to_lowercase() {
        "node" => Ok(true),
        "cell" | "???" | "none" => Ok(false),
        _ => Err(field.fault(format!("{} is neither 'cell' nor 'node'", quote(item)))),
    })?;
    let may_be_space = |axis: &Axis| matches!(axis.role, Role::Space | Role::Unknown);
    let known = |value: f64| Some(value).filter(|value| !value.is_nan());
    for (n, axis) in axes.iter_mut().enumerate() {
        // A cell-centred sample stands half a step inside its axis's ends.
        let inset = if on_nodes.as_ref().is_some_and(|nodes| nodes[n]) { 0.0 } else { 0.5 };
        let span = (axis.size as f64 - 1.0) + 2.0 * inset;
        let implied = known((maxs[n] - mins[n]) / span).filter(|_| span > 0.0);
        let step = known(spacings[n]).or(implied).unwrap_or(1.0);
        let disagrees = |it: &f64| may_be_space(axis) && (it - step).abs() > 1e-3 * step.abs();
        if let Some(implied) = implied.filter(disagrees) {
            warnings.push(format!(
                "the ends of axis {n} give a spacing of {implied}, but 'spacings' gives {step}, \
                 which is used"
            ));
        }
        let min = known(mins[n]).or(known(maxs[n] - span * step));
        if min.is_some() || !spacings[n].is_nan() {
            let start = min.filter(|_| !has_origin).map_or(0.0, |min| min + inset * step);
            axis.place = Place::Even { start, step };
        }
    }
    // Where three axes have a spacing, NaN is how the format says that another has none.
    let is_measured = |axis: &Axis| may_be_space(axis) && axis.place != Place::Unknown;
    let declared = axes.iter().filter(|axis| axis.role == Role::Space).count();
    if declared != 3 && axes.iter().filter(|axis| is_measured(axis)).count() >= 3 {
        let others = axes.iter_mut().filter(|axis| may_be_space(axis) && !is_measured(axis));
        others.for_each(|axis| axis.role = Role::Channel);
    }
    Ok(())
}
