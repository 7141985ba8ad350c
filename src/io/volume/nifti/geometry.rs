//! The three ways in which a NIfTI header places its samples, and the choice among them.

use super::header::{Header, Version};
use crate::{
    Anatomy, Result, Transform,
    base::transform::dot,
    io::volume::{Parsed, description::complete_steps},
};

/// The sform, or else the qform, or else the spacing alone.
pub fn place(
    header: &Header,
    dims: [usize; 3],
    warnings: &mut Vec<String>,
) -> Parsed<(Transform, Anatomy)> {
    let sform = header.sform.map(|rows| from_sform(rows, dims));
    let qform = header.qform.map(|qform| from_qform(header, qform));
    match (&sform, &qform) {
        (Some(Ok(sform)), Some(Ok(qform))) if differ(sform, qform, dims) => {
            warnings.push("the qform and the sform differ; the sform is used".into());
        }
        (Some(Err(why)), _) => warnings.push(format!("the sform is ignored, because {why}")),
        _ => {}
    }
    if let Some(Ok(sform)) = sform {
        return Ok((sform, Anatomy::Ras));
    }

    for (n, axis) in ["x", "y", "z"].into_iter().enumerate() {
        let given = header.pixdim[n + 1];
        let used = if matches!(qform, Some(Ok(_))) { spacing(given).abs() } else { spacing(given) };
        if used != given && dims[n] > 1 {
            warnings.push(format!("the spacing along {axis} is {given}; {used} is used instead"));
        }
    }
    match qform {
        Some(Ok(qform)) => return Ok((qform, Anatomy::Ras)),
        Some(Err(why)) => warnings.push(format!("the qform is ignored, because {why}")),
        None => {}
    }
    if header.version == Version::Analyze {
        warnings
            .push("an Analyze header gives no orientation: left and right may be swapped, and SPM's origin is not applied".into());
    }
    let plain = Transform::from_spacing([1, 2, 3].map(|n| spacing(header.pixdim[n])), [0.0; 3]);
    Ok((plain.map_err(|why| format!("pixdim is unusable: {why}"))?, Anatomy::Unknown))
}

fn spacing(pixdim: f64) -> f64 {
    if pixdim.is_finite() && pixdim != 0.0 { pixdim } else { 1.0 }
}

fn from_sform(rows: [[f64; 4]; 3], dims: [usize; 3]) -> Result<Transform> {
    let [x, y, z, origin] = [0, 1, 2, 3].map(|n| rows.map(|row| row[n]));
    let steps = if dims[2] == 1 && z == [0.0; 3] { complete_steps(x, y) } else { [x, y, z] };
    Transform::from_steps(steps, origin)
}

fn from_qform(header: &Header, [b, c, d, x, y, z]: [f64; 6]) -> Result<Transform> {
    // The first part of the unit quaternion is left out. Near a half turn it is rounding noise,
    // which a square root would blow up.
    let norm = dot([b, c, d], [b, c, d]);
    let (a, [b, c, d]) = match 1.0 - norm {
        rest if rest > 1e-7 => (rest.sqrt(), [b, c, d]),
        _ => (0.0, [b, c, d].map(|part| part / norm.sqrt())),
    };
    let turned = [
        [1.0 - 2.0 * (c * c + d * d), 2.0 * (b * c + a * d), 2.0 * (b * d - a * c)],
        [2.0 * (b * c - a * d), 1.0 - 2.0 * (b * b + d * d), 2.0 * (c * d + a * b)],
        [2.0 * (b * d + a * c), 2.0 * (c * d - a * b), 1.0 - 2.0 * (b * b + c * c)],
    ];
    let qfac = if header.pixdim[0] < 0.0 { -1.0 } else { 1.0 };
    let lengths =
        [(1, 1.0), (2, 1.0), (3, qfac)].map(|(n, sign)| spacing(header.pixdim[n]).abs() * sign);
    let steps = std::array::from_fn(|n| turned[n].map(|part| part * lengths[n]));
    Transform::from_steps(steps, [x, y, z])
}

/// Whether two forms differ by more than a quaternion in `f32` explains.
fn differ(one: &Transform, other: &Transform, dims: [usize; 3]) -> bool {
    let apart = |a: [f64; 3], b: [f64; 3], slack: f64| (0..3).any(|n| (a[n] - b[n]).abs() > slack);
    let spacing = one.spacing();
    let cell = spacing.into_iter().fold(f64::INFINITY, f64::min);
    apart(one.origin, other.origin, 0.01 * cell)
        || (0..3).any(|n| dims[n] > 1 && apart(one.steps[n], other.steps[n], 2e-3 * spacing[n]))
}
