//! Chooses the grid on which contours are filled: that of their images, or one of their own.

use std::collections::BTreeMap;

use super::{
    super::{
        Reading,
        grid::{Grid, LONGEST_SIDE, Pixel, length, range, scaled},
        reference::{self, Reference},
        spacing::{self, Basis, Slices, Stated},
        table::Names,
    },
    contours::Contour,
    planes::Planes,
};
use crate::{base::transform::dot, io::volume::Parsed};

/// A grid of the contours' own has so many pixels across the narrowest structure, as far as it then
/// has no more samples than this, and no longer side.
const ACROSS: f64 = 64.0;
const MOST_SAMPLES: f64 = (1 << 26) as f64;
const FINEST_SIDE: f64 = 2048.0;
/// The volume of a structure that is fewer pixels wide may be off by several percent.
const FEW_ACROSS: f64 = 6.0;

/// The grid of the first images whose slices are the contours' planes.
pub fn of_images(
    contours: &[Contour],
    planes: &Planes,
    references: &[Reference],
    reading: &mut Reading<'_>,
) -> Parsed<Option<Grid>> {
    let fits = references.iter().filter_map(|it| Some((it, missing_slices(it, planes)?)));
    let best = fits.min_by_key(|(it, missing)| (!it.is_named, missing.len(), !it.origins.len()));
    let Some((reference, missing)) = best else { return Ok(None) };
    reading.uses(reference);
    let Reference { name, pixel, size, .. } = reference;
    let mut origins = reference.origins.clone();
    let mut note = format!("the contours are filled on the grid of {name}");
    if !missing.is_empty() || origins.len() < 2 {
        let own = origins.iter().map(|&origin| pixel.height(origin));
        let all = spacing::planes(own.chain(missing.iter().copied()).collect(), 0.0);
        let mut slices =
            Slices::between(&all, Stated { spacing: None, thickness: reference.step })?;
        slices.pad([1, 1]);
        origins = pixel.origins_at(&slices.heights, &origins);
        note += &format!(
            ", with {} slices added that it lacks",
            origins.len() - reference.origins.len()
        );
    }

    let heights = Vec::from_iter(origins.iter().map(|&origin| pixel.height(origin)));
    let [mut left, mut top, mut right, mut bottom] = [0.0, 0.0, size[0] as f64, size[1] as f64];
    for contour in contours {
        let origin = origins[spacing::nearest(&heights, pixel.height(contour.points[0]))];
        for &point in &contour.points {
            let [column, row] = pixel.index(origin, point);
            // A side that must grow gets an empty pixel too, so that the surface is closed there.
            let start = |least: f64, at: f64| if at < -1.0 { least.min(at.floor()) } else { least };
            let end = |most: f64, at: f64, side: usize| {
                if at > side as f64 { most.max(at.ceil() + 1.0) } else { most }
            };
            (left, right) = (start(left, column), end(right, column, size[0]));
            (top, bottom) = (start(top, row), end(bottom, row, size[1]));
        }
    }
    let grown = checked_size([right - left, bottom - top])?;
    if grown != *size {
        origins.iter_mut().for_each(|origin| *origin = pixel.moved(*origin, [left, top]));
        note += &format!(", widened to {} x {} pixels to hold them", grown[0], grown[1]);
    }
    reading.warnings.push(note);
    Ok(Some(Grid::in_patient(grown, *pixel, origins)))
}

/// The heights of the planes that the images lack. `None` if they are not the contours' images.
fn missing_slices(reference: &Reference, planes: &Planes) -> Option<Vec<f64>> {
    // Rounded points give their plane's direction only roughly.
    if dot(reference.pixel.normal, planes.pixel.normal).abs() < 0.99999 {
        return None;
    }
    let own = planes.points.iter().map(|&point| reference.pixel.height(point));
    let own = spacing::planes(own.collect(), 0.0);
    let heights = reference.heights(&reference.pixel)?;
    let missing = reference::unmatched(&own, &heights);
    let step = reference.step?;
    let is_apart =
        |&plane: &f64| (plane - heights[spacing::nearest(&heights, plane)]).abs() > 0.75 * step;
    let may_lack = reference.is_named && missing.len() < own.len();
    (missing.is_empty() || (may_lack && missing.iter().all(is_apart))).then_some(missing)
}

fn checked_size(size: [f64; 2]) -> Parsed<[usize; 2]> {
    if !size.iter().all(|&side| side <= LONGEST_SIDE as f64) {
        return Err(format!("its contours reach past the limit of {LONGEST_SIDE} pixels a side"));
    }
    Ok([size[0] as usize, size[1] as usize])
}

/// A grid around the contours, and the steps of the structures that have planes of their own.
pub fn own(
    contours: &[Contour],
    planes: &Planes,
    stated: Stated,
    names: &Names,
    references: &[Reference],
    reading: &mut Reading<'_>,
) -> Parsed<(Grid, BTreeMap<i64, f64>)> {
    let mut is_spanned = vec![false; planes.heights.len()];
    for pair in contours.windows(2) {
        let goes_on = pair[0].number == pair[1].number && pair[0].plane + 1 == pair[1].plane;
        is_spanned[pair[0].plane] |= goes_on;
    }
    let mut slices = Slices::between_spanned(&planes.heights, stated, &is_spanned)?;
    undo_rounding(&mut slices.heights);
    let structures = Vec::from_iter(contours.chunk_by(|a, b| a.number == b.number));
    let step_of = |own: &&[Contour]| Some((own[0].number, sparse_step(own, planes, &slices)?));
    let sparse = BTreeMap::from_iter(structures.iter().filter_map(step_of));
    let reach = sparse.values().fold(0.0, |most: f64, step| most.max(step / 2.0));
    let beyond = (reach / slices.step).min(slices.heights.len() as f64).ceil() as usize;
    slices.pad([1 + beyond; 2]);

    let indices = || {
        let points = contours.iter().flat_map(|contour| &contour.points);
        points.map(|&point| planes.pixel.index([0.0; 3], point))
    };
    let [left, right] = range(indices().map(|index| index[0]));
    let [top, bottom] = range(indices().map(|index| index[1]));
    let widths = Vec::from_iter(structures.iter().map(|own| (own[0].number, width(own))));
    let narrowest = range(widths.iter().map(|own| own.1).filter(|&width| width > 1e-6))[0];
    let side = pixel_side([right - left, bottom - top], slices.heights.len(), narrowest);

    // The borders of pixels are on whole millimetres, and an empty pixel lies all around.
    let first = [(left / side).floor() - 0.5, (top / side).floor() - 0.5];
    let last = [(right / side).ceil() + 0.5, (bottom / side).ceil() + 0.5];
    let size = checked_size([last[0] - first[0] + 1.0, last[1] - first[1] + 1.0])?;
    let pixel = Pixel::new(planes.pixel.steps, [side; 2])?;
    let origin = |&height: &f64| pixel.moved(scaled(pixel.normal, height), first);
    let origins = slices.heights.iter().map(origin).collect();

    let why = match references.iter().find(|reference| reference.is_named) {
        Some(reference) => format!("are not on the slices of {}", reference.name),
        None => "have no images beside them".into(),
    };
    let guess = if slices.basis == Basis::Nothing { ", which is a guess" } else { "" };
    reading.warnings.push(format!(
        "the contours {why}, and are filled on a grid of their own, with pixels of {side:.3} mm and \
         slices {:.3} mm apart{guess}",
        slices.step
    ));
    let narrow = widths.iter().filter(|own| own.1 < FEW_ACROSS * side).map(|own| own.0);
    if let Some(names) = names.spell(narrow) {
        let why = format!(
            "these structures are only a few pixels wide, so their volumes are rough: {names}"
        );
        reading.warnings.push(why);
    }
    Ok((Grid::in_patient(size, pixel, origins), sparse))
}

/// Makes heights even that are so but for their rounding.
fn undo_rounding(heights: &mut [f64]) {
    let [first, .., last] = *heights else { return };
    let step = (last - first) / (heights.len() - 1) as f64;
    let even = |n: usize| first + n as f64 * step;
    if heights.iter().enumerate().all(|(n, height)| (height - even(n)).abs() < 0.1 * step) {
        heights.iter_mut().enumerate().for_each(|(n, height)| *height = even(n));
    }
}

/// The step of a structure that was drawn on other planes than the rest: it repeats, and always passes
/// over some slice.
fn sparse_step(structure: &[Contour], planes: &Planes, slices: &Slices) -> Option<f64> {
    let mut own = Vec::from_iter(structure.iter().map(|contour| planes.heights[contour.plane]));
    own.dedup();
    let numbers = Vec::from_iter(own.iter().map(|&it| spacing::nearest(&slices.heights, it)));
    let gaps = spacing::gaps(&own);
    let least = range(gaps.iter().copied())[0];
    let steps = Vec::from_iter(gaps.into_iter().filter(|&gap| spacing::is_near(gap, least)));
    let skips = numbers.windows(2).all(|pair| pair[1] > pair[0] + 1);
    let is_sparse = skips && steps.len() > 1 && least < spacing::THICKEST * slices.step.max(1.0);
    is_sparse.then(|| steps.iter().sum::<f64>() / steps.len() as f64)
}

/// Of a circle, this is its diameter.
fn width(structure: &[Contour]) -> f64 {
    let areas: f64 = structure.iter().map(|contour| length(contour.area())).sum();
    2.0 * areas / structure.iter().map(Contour::perimeter).sum::<f64>().max(f64::MIN_POSITIVE)
}

/// A whole fraction of a millimetre, or else some whole millimetres.
fn pixel_side([width, height]: [f64; 2], slices: usize, narrowest: f64) -> f64 {
    let by_samples = (width * height * slices as f64 / MOST_SAMPLES).sqrt();
    let least = by_samples.max(width.max(height) / FINEST_SIDE);
    if least > 1.0 {
        return least.ceil();
    }
    1.0 / (ACROSS / narrowest).ceil().min(1.0 / least).floor().max(1.0)
}
