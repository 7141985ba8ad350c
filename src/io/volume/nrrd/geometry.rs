//! Which axes of a NRRD array lie in space, and where.

use super::header::{Field, Header};
use crate::{
    Anatomy, Transform,
    io::volume::{Parsed, array::complete_steps, bytes::text::quote, units},
};

pub struct Geometry {
    /// The two or three axes that lie in space.
    pub space: Vec<usize>,
    pub transform: Transform,
    pub anatomy: Anatomy,
    pub units: Option<String>,
}

/// The named spaces, each of which also comes with time as a fourth coordinate.
const SPACES: [(&str, &str, Anatomy); 6] = [
    ("rightanteriorsuperior", "ras", Anatomy::Ras),
    ("leftanteriorsuperior", "las", Anatomy::Las),
    ("leftposteriorsuperior", "lps", Anatomy::Lps),
    ("scannerxyz", "scannerxyz", Anatomy::Unknown),
    ("3drighthanded", "3drighthanded", Anatomy::Unknown),
    ("3dlefthanded", "3dlefthanded", Anatomy::Unknown),
];

pub fn parse(header: &Header, sizes: &[u64], warnings: &mut Vec<String>) -> Parsed<Geometry> {
    let (anatomy, coordinates) = parse_space(header, warnings)?;
    let vector = |field: &Field, item: &str| parse_vector(field, item, coordinates);
    let directions = header.per_axis("space directions", sizes.len(), vector)?;
    let origin = header.get("space origin").map(|it| vector(it, &it.value)).transpose()?.flatten();
    let xyz = |[x, y, z, _]: [f64; 4]| [x, y, z];

    let SpatialAxes { space, steps, corner } =
        match directions.filter(|all| all.iter().any(Option::is_some)) {
            Some(directions) => {
                let only_time = |step: [f64; 4]| xyz(step) == [0.0; 3] && step[3] != 0.0;
                let spatial = |(axis, step): (usize, Option<[f64; 4]>)| {
                    step.filter(|&step| !only_time(step)).map(|step| (axis, xyz(step)))
                };
                let (space, steps) = directions.into_iter().enumerate().filter_map(spatial).unzip();
                SpatialAxes { space, steps, corner: [0.0; 3] }
            }
            None => aligned(header, sizes, warnings)?,
        };
    let steps = match steps[..] {
        [x, y] => complete_steps(x, y),
        [x, y, z] => [x, y, z],
        _ => {
            return Err(format!(
                "the header puts {} of its axes in space, and a volume has 3; \
                 check 'sizes', 'kinds' and 'space directions'",
                steps.len()
            ));
        }
    };
    let transform = Transform::from_steps(steps, origin.map_or(corner, xyz)).map_err(|why| {
        format!("the header's spacings, directions or origin are unusable: {why}")
    })?;
    let units = parse_units(header, &space, warnings);
    Ok(Geometry { space, transform, anatomy, units })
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

struct SpatialAxes {
    /// Their numbers among the array's axes.
    space: Vec<usize>,
    steps: Vec<[f64; 3]>,
    /// The position of the first sample.
    corner: [f64; 3],
}

/// For a header without `space directions`, from the per-axis fields.
fn aligned(header: &Header, sizes: &[u64], warnings: &mut Vec<String>) -> Parsed<SpatialAxes> {
    let rank = sizes.len();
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
    let measured = |axis: usize| !spacings[axis].is_nan() || !mins[axis].is_nan();
    let space = spatial_axes(header, sizes, measured, warnings)?;

    let mut steps = Vec::new();
    let mut corner = [0.0; 3];
    let known = |value: f64| Some(value).filter(|value| !value.is_nan());
    for (n, &axis) in space.iter().enumerate() {
        // A cell-centred sample stands half a step inside its axis's ends.
        let inset = if on_nodes.as_ref().is_some_and(|nodes| nodes[axis]) { 0.0 } else { 0.5 };
        let span = (sizes[axis] as f64 - 1.0) + 2.0 * inset;
        let implied = known((maxs[axis] - mins[axis]) / span).filter(|_| span > 0.0);
        let spacing = known(spacings[axis]).or(implied).unwrap_or(1.0);
        if let Some(implied) = implied.filter(|it| (it - spacing).abs() > 1e-3 * spacing.abs()) {
            warnings.push(format!(
                "the ends of axis {axis} give a spacing of {implied}, but 'spacings' gives \
                 {spacing}, which is used"
            ));
        }
        let min = known(mins[axis]).or(known(maxs[axis] - span * spacing));
        corner[n] = min.map_or(0.0, |min| min + inset * spacing);
        steps.push(std::array::from_fn(|m| if m == n { spacing } else { 0.0 }));
    }
    Ok(SpatialAxes { space, steps, corner })
}

/// At most three axes: those that the kinds allow, less those that lack a spacing or a length.
fn spatial_axes(
    header: &Header,
    sizes: &[u64],
    measured: impl Fn(usize) -> bool,
    warnings: &mut Vec<String>,
) -> Parsed<Vec<usize>> {
    let kinds = header.per_axis("kinds", sizes.len(), |_, item| Ok(item.to_lowercase()))?;
    let kind = |axis: usize| kinds.as_ref().map_or("none", |kinds| &kinds[axis]);
    let declared = |axis: usize| matches!(kind(axis), "domain" | "space");
    let mut space: Vec<usize> = (0..sizes.len()).collect();
    space.retain(|&axis| declared(axis) || matches!(kind(axis), "none" | "???"));
    let clues: [&dyn Fn(usize) -> bool; 4] =
        [&|axis| kind(axis) == "space", &declared, &measured, &|axis| sizes[axis] > 1];
    for clue in clues {
        if space.iter().filter(|&&axis| clue(axis)).count() >= 3 {
            space.retain(|&axis| clue(axis));
        }
    }
    if space.len() > 3 {
        let doubt =
            format!("the header does not say which 3 of its {} axes lie in space", sizes.len());
        // A short first axis is as likely to hold components as a last one is to hold times.
        if sizes[space[0]] <= 4 {
            return Err(format!("{doubt}; add a line such as 'kinds: list domain domain domain'"));
        }
        warnings
            .push(format!("{doubt}; the first are taken, unless a 'kinds' line says otherwise"));
        space.truncate(3);
    }
    Ok(space)
}

fn parse_units(header: &Header, space: &[usize], warnings: &mut Vec<String>) -> Option<String> {
    let items = match header.get("space units") {
        Some(field) => field.items().into_iter().take(3).collect(),
        None => {
            let items = header.get("units")?.items();
            space.iter().filter_map(|&axis| items.get(axis).copied()).collect::<Vec<_>>()
        }
    };
    let mut units: Vec<String> = items.into_iter().filter_map(units::symbol).collect();
    units.dedup();
    if units.len() > 1 {
        let units = units.join(", ");
        warnings.push(format!("the axes have different units ({units}), which are not converted"));
        return None;
    }
    units.pop()
}
