//! Finds the parallel planes in which contours lie.

use super::{
    super::{
        grid::{Pixel, along, length, range, scaled},
        spacing,
        table::Names,
    },
    contours::Contour,
};
use crate::{
    base::transform::{cross, dot},
    io::volume::Parsed,
};

/// The heights of a contour's points may differ by so many millimetres, since they are rounded.
const FLAT: f64 = 0.25;
/// Heights that differ by up to so many millimetres may be one plane, rounded in different ways.
const ROUNDING: f64 = 0.11;
/// Contours are parallel if the cosine between their normals is over this.
const PARALLEL: f64 = 0.9999;
/// So many contours are tried as the one whose direction most others share.
const TRIED: usize = 32;

pub struct Planes {
    /// Of 1 mm, with rows and columns as near to the patient's axes as they can be.
    pub pixel: Pixel,
    /// Ascending.
    pub heights: Vec<f64>,
    /// A point in each.
    pub points: Vec<[f64; 3]>,
}

impl Planes {
    /// Sorts the contours by structure and plane, and takes out those that are askew or repeated.
    pub fn of(
        contours: &mut Vec<Contour>,
        names: &Names,
        warnings: &mut Vec<String>,
    ) -> Parsed<Self> {
        let normal = usual_normal(contours).ok_or("none of its contours encloses any area")?;
        let pixel = upright(normal)?;
        let ends = |contour: &Contour| range(contour.points.iter().map(|&at| pixel.height(at)));
        let spread = |contour: &Contour| ends(contour)[1] - ends(contour)[0];
        let height = |contour: &Contour| (ends(contour)[1] + ends(contour)[0]) / 2.0;
        let askew = contours.extract_if(.., |contour| spread(contour) > FLAT);
        if let Some(names) = names.spell(askew.map(|contour| contour.number)) {
            if contours.is_empty() {
                return Err(format!("the contours of {names} do not lie in parallel planes"));
            }
            warnings.push(format!(
                "contours that are not flat, or not parallel to the others, are left out of {names}"
            ));
        }

        let noise = 1e-4 + range(contours.iter().map(spread))[1];
        let mut own = Vec::from_iter(contours.iter().map(|it| (it.number, height(it))));
        own.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let steps = own.windows(2).filter(|pair| pair[0].0 == pair[1].0);
        let steps = steps.map(|pair| pair[1].1 - pair[0].1).filter(|&step| step > noise.max(0.015));
        let rounding = spacing::median(steps.collect()).map_or(ROUNDING, |step| 0.1 * step);
        let all = own.into_iter().map(|(_, height)| height).collect();
        let heights = spacing::planes(all, rounding.min(ROUNDING).max(noise));

        let mut points = vec![[0.0; 3]; heights.len()];
        for contour in contours.iter_mut() {
            contour.plane = spacing::nearest(&heights, height(contour));
            points[contour.plane] = contour.points[0];
        }
        contours.sort_by(|a, b| {
            let by_points = || a.points.partial_cmp(&b.points).expect("coordinates are finite");
            (a.number, a.plane).cmp(&(b.number, b.plane)).then_with(by_points)
        });
        // A contour that is stored twice would otherwise be its own hole.
        contours.dedup_by(|a, b| !a.is_xor && a.number == b.number && a.points == b.points);
        Ok(Self { pixel, heights, points })
    }
}

/// The direction that most contours share. Large ones count for more in its exact value, since rounding
/// turns them the least.
fn usual_normal(contours: &[Contour]) -> Option<[f64; 3]> {
    let areas = Vec::from_iter(contours.iter().map(Contour::area).filter(|&it| length(it) > 1e-12));
    let parallel_to = |own: [f64; 3]| {
        let is_parallel = move |other: &[f64; 3]| {
            dot(own, *other).abs() > PARALLEL * length(own) * length(*other)
        };
        areas.iter().copied().filter(is_parallel)
    };
    let tried = areas.iter().copied().step_by(areas.len() / TRIED + 1);
    let usual = tried.max_by_key(|&own| (parallel_to(own).count(), length(own).to_bits()))?;
    let add = |sum, area| along(sum, area, dot(area, usual).signum());
    let sum = parallel_to(usual).fold([0.0; 3], add);
    Some(scaled(sum, 1.0 / length(sum)))
}

fn upright(normal: [f64; 3]) -> Parsed<Pixel> {
    let nearest = (0..3).max_by(|&a, &b| normal[a].abs().total_cmp(&normal[b].abs())).unwrap_or(2);
    let normal = scaled(normal, normal[nearest].signum());
    let mut axis = [0.0; 3];
    axis[usize::from(nearest == 0)] = 1.0;
    let row = along(axis, normal, -dot(axis, normal));
    let row = scaled(row, 1.0 / length(row));
    Pixel::new([row, cross(normal, row)], [1.0; 2])
}
