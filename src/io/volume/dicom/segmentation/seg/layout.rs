//! Where the frames of a SEG object lie on one grid.

use std::collections::HashSet;

use super::{
    super::{
        Reading,
        grid::{Grid, LONGEST_SIDE, Pixel, length, range},
        reference::{self, Reference},
        spacing::{self, Basis, Slices, Stated},
    },
    Seg,
};
use crate::{
    Anatomy,
    io::volume::{
        Parsed, Setting,
        dicom::{frames::Frame, stack::UPRIGHT},
    },
};

/// Positions are the same if they differ by less than this share of a pixel.
const SAME_PLACE: f64 = 0.02;

/// Of a frame's first sample.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Place {
    pub column: usize,
    pub row: usize,
    pub slice: usize,
}

/// The grid of the planes that are stored, and the frames' places on it.
pub struct Layout {
    stored: Grid,
    places: Vec<Place>,
    stated: Stated,
}

impl Layout {
    pub(super) fn of(seg: &Seg, reading: &mut Reading<'_>) -> Parsed<Self> {
        let first = &seg.frames[0];
        if !seg.frames.iter().all(|frame| frame.is_parallel_to(first)) {
            return Err("its frames differ in orientation or in pixel spacing, so they make no \
                        one volume"
                .into());
        }
        let spacing = first.spacing.unwrap_or([1.0; 2]);
        let pixel = Pixel::new(first.orientation.unwrap_or(UPRIGHT), spacing)?;
        let is_placed = first.position.is_some() && first.orientation.is_some();
        let position = |frame: &Frame| frame.position.filter(|_| is_placed).unwrap_or_default();
        let positions = Vec::from_iter(seg.frames.iter().map(position));
        if !positions.as_flattened().iter().all(|part| part.abs() < 1e9) {
            return Err("a frame's position is past the limit of 10⁹ mm".into());
        }
        let shifts = whole_shifts(&pixel, &positions)?;

        let heights = Vec::from_iter(positions.iter().map(|&position| pixel.height(position)));
        let planes = spacing::planes(heights, SAME_PLACE * length(pixel.steps[0]).min(1.0));
        let shape = seg.storage.shape();
        let mut size = [0, 0];
        let mut origins = vec![None; planes.len()];
        let mut places = Vec::new();
        let mut taken = HashSet::new();
        for ((frame, &position), &[column, row]) in seg.frames.iter().zip(&positions).zip(&shifts) {
            let slice = spacing::nearest(&planes, pixel.height(position));
            let origin = pixel.moved(position, [-(column as f64), -(row as f64)]);
            let apart = pixel.index(*origins[slice].get_or_insert(origin), origin);
            if apart.iter().any(|by| by.abs() > 2.0 * SAME_PLACE) {
                return Err("its frames in one plane are shifted by parts of a pixel".into());
            }
            let place = Place { column, row, slice };
            if !taken.insert((frame.segment, place)) {
                return Err(match is_placed {
                    true => {
                        "it has a segment twice in one place, as for several times, which is \
                             not read"
                    }
                    false => "its frames have no positions, so they make no volume",
                }
                .into());
            }
            size = [size[0].max(column + shape.columns), size[1].max(row + shape.rows)];
            places.push(place);
        }
        if !is_placed {
            reading.warnings.push("its frames have no position, so they are put at zero".into());
        }
        if first.spacing.is_none() {
            let spacing = reading.options.spell(Setting::Spacing(None));
            let why = format!("it gives no pixel spacing, so 1 is used; {spacing} sets it");
            reading.warnings.push(why);
        }
        let stored = Grid {
            size,
            pixel,
            origins: origins.into_iter().flatten().collect(),
            has_units: first.spacing.is_some(),
            anatomy: if first.is_anatomical { Anatomy::Lps } else { Anatomy::Unknown },
        };
        let stated = Stated {
            spacing: first.slice_spacing.map(f64::abs),
            thickness: first.thickness.map(f64::abs),
        };
        Ok(Self { stored, places, stated })
    }

    /// The grid with the slices that are left out, and each frame's place on it.
    pub fn grid(
        &self,
        is_empty: impl Fn(usize) -> bool,
        references: &[Reference],
        reading: &mut Reading<'_>,
    ) -> Parsed<(Grid, Vec<Place>)> {
        let Grid { pixel, origins: known, .. } = &self.stored;
        let planes = Vec::from_iter(known.iter().map(|&origin| pixel.height(origin)));
        let found = references.iter().find_map(|it| Some((it, self.slices_of(it, &planes)?)));
        let heights = if let Some((reference, heights)) = found {
            reading.uses(reference);
            heights
        } else {
            let mut slices = Slices::between(&planes, self.stated)?;
            reading.warnings.extend(guess_warning(&slices));
            let is_used = |plane: usize| {
                let mut places = self.places.iter().enumerate();
                places.any(|(frame, place)| place.slice == plane && !is_empty(frame))
            };
            let ends = [0, planes.len() - 1];
            slices.pad(ends.map(|end| usize::from(planes.len() == 1 || is_used(end))));
            slices.heights
        };
        let on_grid = |place: &Place| Place {
            slice: spacing::nearest(&heights, planes[place.slice]),
            ..*place
        };
        let grid = Grid { origins: pixel.origins_at(&heights, known), ..self.stored };
        Ok((grid, self.places.iter().map(on_grid).collect()))
    }

    /// The heights of the images, if those are the segmentation's slices too.
    fn slices_of(&self, reference: &Reference, planes: &[f64]) -> Option<Vec<f64>> {
        let mut heights = reference.heights(&self.stored.pixel)?;
        let step = reference.step?;
        let own = self.stored.pixel.steps.iter();
        let mut pixels = own.zip(reference.pixel.steps);
        let has_own_pixels = pixels.any(|(&a, b)| !spacing::is_near(length(a), length(b)));
        // Images can state too small a spacing, which a segmentation on their own grid then copies.
        let is_resampled = self.stated.spacing.is_some_and(|stated| {
            spacing::fits(planes, stated) && (stated > 1.5 * step || has_own_pixels)
        });
        if heights.len() < 2 || is_resampled || !reference::unmatched(planes, &heights).is_empty() {
            return None;
        }
        for &plane in planes {
            let slice = spacing::nearest(&heights, plane);
            heights[slice] = plane;
        }
        Some(heights)
    }
}

/// The column and the row at which each frame starts, if all lie on one lattice of pixels. Otherwise they
/// all start at zero, and their slices are shifted, as by a tilted gantry.
fn whole_shifts(pixel: &Pixel, positions: &[[f64; 3]]) -> Parsed<Vec<[usize; 2]>> {
    let shifts = Vec::from_iter(positions.iter().map(|&at| pixel.index(positions[0], at)));
    if !shifts.as_flattened().iter().all(|by| (by - by.round()).abs() <= SAME_PLACE) {
        return Ok(vec![[0; 2]; shifts.len()]);
    }
    let [left, right] = range(shifts.iter().map(|shift| shift[0]));
    let [top, bottom] = range(shifts.iter().map(|shift| shift[1]));
    if (right - left).max(bottom - top) > LONGEST_SIDE as f64 {
        return Err(format!("its frames lie apart past the limit of {LONGEST_SIDE} pixels"));
    }
    let whole = |&[x, y]: &[f64; 2]| [(x - left).round() as usize, (y - top).round() as usize];
    Ok(shifts.iter().map(whole).collect())
}

fn guess_warning(slices: &Slices) -> Option<String> {
    let basis = match slices.basis {
        Basis::Spacing | Basis::Neighbours => return None,
        Basis::Thickness => "their thickness",
        Basis::Gaps => "the distances of those that are stored",
        Basis::Nothing => "default",
    };
    Some(format!(
        "it states no spacing that fits its slices, and its images are not beside it; the slices \
         are put {:.3} mm apart, by {basis}",
        slices.step
    ))
}
